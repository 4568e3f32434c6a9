"""The end of a magnet, as MAD-X and Xsuite have it."""

import math
from collections.abc import Callable
from typing import Annotated, Self

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements import flows
from icheck._model.elements.base import PT, PX, PY, LatticeElement, Reference, T, X, Y, thin_lens
from icheck._model.elements.bend import Bend
from icheck._model.elements.fringes import multipole_fringe
from icheck._model.elements.keys import Knob, Multipoles, Side, complex_strengths
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number

_IMAGINARY = 1e-30  # a complex step, which gives a derivative to round-off


class PoleFace(Thin):
    """The dipole `field` (1/m) ends at a face that is turned by `psi` radians. `hgap` is half of the poles' gap.

    The linear face focuses y as if it were turned by `psi_y` more. The `nonlinear` one is the hard edge of
    E. Forest's "Beam Dynamics": of the dipole, and of `normal` and `skew`, which start with the quadrupole.
    A `rectangular` one has half of its bend's angle in `psi`. The wedge that the turned face adds to the magnet lacks
    `stray_field` of the dipole, and `stray_k` of the gradient.
    """

    psi: Annotated[Number, Knob("face angle")] = 0.0
    fint: Annotated[Number, Knob("fringe integral")] = 0.0
    field: Annotated[Number, Knob("field at the face")] = 0.0
    psi_y: Number = 0.0
    hgap: Number = 0.0
    normal: Multipoles = ()
    skew: Multipoles = ()
    stray_field: Number = 0.0
    stray_k: Number = 0.0
    nonlinear: bool = False
    rectangular: bool = False
    side: Side = "entry"

    symbol = "none"

    @property
    def is_linear(self) -> bool:
        return not self.nonlinear

    def adjustable(self) -> dict[str, Knob]:
        return self.knobs if self.field else {}

    def following(self, before: LatticeElement, after: LatticeElement) -> Self:
        changes = {key: getattr(after, key) for key in ("dx", "dy", "rotation")}
        if isinstance(before, Bend) and isinstance(after, Bend) and before.angle and after.angle:
            turn = math.radians(after.angle - before.angle)
            changes["field"] = self.field + turn / before.length + (after.dipole or 0) - (before.dipole or 0)
            changes["psi"] = self.psi + turn / 2 * self.rectangular
        return self.model_copy(update=changes)

    def matrix(self, reference: Reference) -> Floats:
        if self.nonlinear:
            return super().matrix(reference)
        psi = self.psi + self.psi_y
        lag = 2 * self.field * self.hgap * self.fint * (1 + math.sin(psi) ** 2) / math.cos(psi)
        return thin_lens(-self.field * math.tan(self.psi), self.field * math.tan(psi - lag))

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        way, slowness = 1 if self.side == "entry" else -1, 1 / reference.beta
        strengths = [way * each for each in complex_strengths(self.normal, self.skew)]
        stages: list[Callable[[], None]] = [
            lambda: flows.wedge(cloud, 0.0, self.psi, 0.0, slowness),
            lambda: _dipole_fringe(cloud, slowness, way * self.field, self.hgap * self.fint),
            lambda: multipole_fringe(cloud, reference, strengths),
            lambda: self._gradient_wedge(cloud),
            lambda: flows.wedge(cloud, self.field - self.stray_field, -self.psi, 0.0, slowness),
        ]
        for stage in stages[::way]:
            stage()

    def _gradient_wedge(self, cloud: Floats) -> None:
        if strength := (sum(self.normal[:1]) - self.stray_k) * self.psi:
            cloud[PX] += strength * (cloud[X] ** 2 - cloud[Y] ** 2 / 2)
            cloud[PY] -= strength * cloud[X] * cloud[Y]


def _dipole_fringe(cloud: Floats, slowness: float, field: float, depth: float) -> None:
    """A lens in y whose strength depends on the momenta, and an octupole term. `depth` is hgap × fint."""
    if not field:
        return
    px, py, pt = cloud[1::2, None] + 1j * _IMAGINARY * np.eye(3)[:, :, None]
    square = 1 + pt * (pt - 2 * slowness)
    pz = np.sqrt(square - px**2 - py**2)
    slope, steep = px / pz, 1 + (py / pz) ** 2
    tangent = slope / steep
    lag = 2 * field * depth * (1 + slope**2 * (1 + steep)) / (1 + tangent**2) / pz
    lens = field * (tangent - np.tan(lag)) / (1 + tangent * np.tan(lag))
    by_px, by_py, by_pt = lens.imag / _IMAGINARY
    y = 2 * cloud[Y] / (1 + np.sqrt(1 - 2 * by_py * cloud[Y]))
    octupole = field**2 / (72 * depth * np.sqrt(square[0].real)) if depth > 1e-9 else 0.0
    cloud[X] += by_px * y**2 / 2
    cloud[T] += by_pt * y**2 / 2 + octupole * y**4 * (slowness - cloud[PT]) / square[0].real
    cloud[PY] -= lens[0].real * y + 4 * octupole * y**3
    cloud[Y] = y
