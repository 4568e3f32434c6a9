"""The kinds of element, by the word for `kind`."""

from icheck._model.elements.acceleration import Acceleration
from icheck._model.elements.apertures import Aperture, PolygonAperture
from icheck._model.elements.base import LatticeElement
from icheck._model.elements.bend import Bend
from icheck._model.elements.dipole_edge import DipoleEdge
from icheck._model.elements.elegant.cavity import SlopedCavity
from icheck._model.elements.elegant.magnet import SlopedMagnet
from icheck._model.elements.elegant.points import Pipe, Recentring, Shift
from icheck._model.elements.fringes import QuadrupoleEdge
from icheck._model.elements.kicks import Kicker, NonlinearLens, TaperedLens, ThinMultipole
from icheck._model.elements.markers import BeamMonitor, Marker, NamedLine, Unknown
from icheck._model.elements.pole_face import PoleFace
from icheck._model.elements.profiled import SoftQuadrupole, SoftSolenoid
from icheck._model.elements.rf_cavity import RfCavity
from icheck._model.elements.rf_gap import Buncher, RfGap
from icheck._model.elements.rotations import FaceRotation, FrameChange, Roll
from icheck._model.elements.straight import Drift, Multipole, PlasmaLens, Quadrupole, Solenoid
from icheck._model.elements.thick import UniformFocusing
from icheck._model.elements.thin import LinearMap
from icheck._model.elements.thin_magnet import ThinBend, ThinMagnet, ThinSolenoid

KINDS: dict[str, type[LatticeElement]] = {
    "acceleration": Acceleration,
    "aperture": Aperture,
    "bend": Bend,
    "buncher": Buncher,
    "dipole_edge": DipoleEdge,
    "drift": Drift,
    "face_rotation": FaceRotation,
    "focusing": UniformFocusing,
    "frame_change": FrameChange,
    "kicker": Kicker,
    "line": NamedLine,
    "linear_map": LinearMap,
    "marker": Marker,
    "monitor": BeamMonitor,
    "multipole": Multipole,
    "nonlinear_lens": NonlinearLens,
    "pipe": Pipe,
    "plasma_lens": PlasmaLens,
    "pole_face": PoleFace,
    "polygon_aperture": PolygonAperture,
    "quadrupole": Quadrupole,
    "quadrupole_edge": QuadrupoleEdge,
    "recentring": Recentring,
    "rf_cavity": RfCavity,
    "rf_gap": RfGap,
    "roll": Roll,
    "shift": Shift,
    "sloped_cavity": SlopedCavity,
    "sloped_magnet": SlopedMagnet,
    "soft_quadrupole": SoftQuadrupole,
    "soft_solenoid": SoftSolenoid,
    "solenoid": Solenoid,
    "tapered_lens": TaperedLens,
    "thin_bend": ThinBend,
    "thin_magnet": ThinMagnet,
    "thin_multipole": ThinMultipole,
    "thin_solenoid": ThinSolenoid,
    "unknown": Unknown,
}
