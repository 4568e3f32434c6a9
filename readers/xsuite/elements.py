"""An element of an Xsuite line as typed elements."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from ..beams.kinematics import C
from ..common import word_list
from ..lattices.parts import Part, cavity, drift, hole, racetrack, trimmed, unknown
from .json_files import ElementFields
from .magnets import MAGNETS, MODELS, XsuiteMagnet, aligned

SLICE = re.compile(r"(Thin|Thick|Drift)(Exact)?Slice(\w*?)(Entry|Exit)?")
_PASSIVE = word_list(
    """Marker LongitudinalLimitRect ParticlesMonitor LastTurnsMonitor BeamPositionMonitor BeamSizeMonitor
    BeamProfileMonitor"""
)
# These have a length over which they act, but take up none of the line.
_THIN_WITH_LENGTH = word_list("Multipole SpaceCharge Simple Elens Wire Exciter ElectronCooler IBS")
_MOST_KICKS = 1000  # of a cavity
_OPEN = 1.0  # metres: Xsuite loses what is further out, so an aperture's open side may as well end here


@dataclass(frozen=True)
class LineOptions:
    """What holds for the whole line. mc² is in eV; it and the others are NaN without a reference particle."""

    exact_drifts: bool
    length: float = math.nan
    mass: float = math.nan
    charge: float = math.nan
    beta: float = math.nan


@dataclass(frozen=True)
class Cut:
    """Which of an element a slice is: "Thin", "Thick", "Drift", "Entry" or "Exit". The whole has none."""

    kind: str = ""
    weight: float = 1.0
    start: float = 0.0


def extent(keys: ElementFields, cut: Cut) -> float:
    is_thin = keys.kind.startswith(_THIN_WITH_LENGTH) and not keys.number("isthick") > 0
    if cut.kind in ("Thin", "Entry", "Exit") or (is_thin and not cut.kind):
        return 0.0
    return keys.number("length") * cut.weight


def _magnet(keys: ElementFields, cut: Cut, options: LineOptions) -> list[Part]:
    magnet = XsuiteMagnet(keys)
    if keys.word("rbend_model", "curved-body") != "curved-body":
        return unknown("RBend with a straight body", extent(keys, cut))
    if cut.kind in ("Entry", "Exit"):
        parts = magnet.face(cut.kind.lower())
    elif cut.kind == "Thin" or not magnet.is_thick:
        parts = magnet.kick(cut.weight)
    else:
        parts = magnet.body(cut.weight)
        parts = parts if cut.kind else [*magnet.face("entry"), *parts, *magnet.face("exit")]
    curvature = magnet.angle / magnet.length if magnet.is_bend and magnet.length else 0.0
    parts = aligned(parts, keys, extent(keys, cut), curvature, cut.start)
    if curvature and cut.kind == "Thin" and parts[0]["kind"] == "frame_change":
        return unknown("thin slice of a misaligned bend", 0.0)
    return parts


def _solenoid(keys: ElementFields, cut: Cut, options: LineOptions) -> list[Part]:
    if cut.kind in ("Entry", "Exit"):
        return []
    if keys.number("ksi") or any(keys.numbers("knl") + keys.numbers("ksl")) or cut.kind == "Thin":
        return unknown("thin solenoid, or one with multipoles", extent(keys, cut))
    part = {"kind": "solenoid", "length": extent(keys, cut), "ks": keys.number("ks"), "hamiltonian": "exact"}
    part |= {"dx": keys.number("x0"), "dy": keys.number("y0")}
    return aligned([part], keys, extent(keys, cut), 0.0, cut.start)


def _cavity(keys: ElementFields, cut: Cut, options: LineOptions) -> list[Part]:
    """Its kicks are taken as it states them, since nothing else says what its field is."""
    length, scheme = extent(keys, cut), keys.word("integrator", "uniform")
    count = max(math.ceil(keys.number("num_kicks") * cut.weight), 1) if length else 1
    gain = abs(options.charge) * keys.number("voltage") * cut.weight / options.mass
    if math.isnan(gain):
        return unknown("Cavity in a line without particle_ref", length)
    is_known = count <= _MOST_KICKS and (not length or scheme in ("uniform", "teapot"))
    if keys.number("absolute_time") or not is_known:
        return unknown("Cavity with absolute_time, or with this integrator", length)
    frequency, harmonic = keys.number("frequency"), keys.number("harmonic")
    frequency += harmonic * options.beta * C / options.length if harmonic and options.length else 0.0
    parts = [cavity(gain / count, frequency, keys.number("lag") + math.degrees(keys.number("phase")))]
    if length:
        exact = MODELS.get(keys.word("model", ""), (False,))[0]
        end = length / (2 * count + 2 * (scheme == "teapot" and count > 1))
        between = [drift((length - 2 * end) / max(count - 1, 1), exact), *parts] * (count - 1)
        parts = [drift(end, exact), *parts, *between, drift(end, exact)]
    return aligned(parts, keys, length, 0.0, cut.start)


def _drift(keys: ElementFields, cut: Cut, options: LineOptions) -> list[Part]:
    exact = keys.word("model", "expanded") == "exact" or keys.kind == "DriftExact" or options.exact_drifts
    return aligned([drift(extent(keys, cut), exact)], keys, extent(keys, cut), 0.0, cut.start)


def _dipole_edge(keys: ElementFields) -> list[Part]:
    names = {"field": "k", "psi": "e1", "psi_y": "e1_fd", "hgap": "hgap", "fint": "fint"}
    part: Part = {"kind": "pole_face"} | {ours: keys.number(theirs) for ours, theirs in names.items()}
    model, side = keys.word("model", "linear"), keys.word("side", "entry")
    return [] if model == "suppressed" else [part | {"nonlinear": model != "linear", "side": side}]


def _multipole_edge(keys: ElementFields) -> list[Part]:
    normal, skew, side = keys.numbers("kn"), keys.numbers("ks"), "exit" if keys.number("is_exit") else "entry"
    if any(skew[:1]):
        return unknown("MultipoleEdge with a skew dipole", 0.0)
    return [{"kind": "pole_face", "nonlinear": True, "side": side, **trimmed(normal[1:], skew[1:])}]


def _frame(**keys: float) -> list[Part]:
    return [{"kind": "frame_change", **keys}]


def _rotation(keys: ElementFields) -> list[Part]:
    defaults = {"_first_rot": 1, "_second_rot": 0, "_third_rot": 2}
    order = (int(keys.number(key, axis)) for key, axis in defaults.items())
    turns = {
        "x": _frame(pitch=-math.degrees(keys.number("rot_x_rad"))),
        "y": _frame(yaw=math.degrees(keys.number("rot_y_rad"))),
        "s": _frame(roll=math.degrees(keys.number("rot_s_rad"))),
    }
    axes = keys.word("seq", "".join("xys"[axis % 3] for axis in order))
    return [part for axis in axes[:3] for part in turns.get(axis, unknown("Rotation", 0.0))]


def _box(keys: ElementFields) -> list[Part]:
    """Also with round corners."""
    halves, centres = [], {}
    for axis in "xy":
        low, high = keys.number(f"min_{axis}", -1e10), keys.number(f"max_{axis}", 1e10)
        low, high = max(low, min(-_OPEN, high - _OPEN)), min(high, max(_OPEN, low + _OPEN))
        halves.append((high - low) / 2)
        centres[f"d{axis}"] = (high + low) / 2
    return [racetrack(halves[0], halves[1], keys.number("a"), keys.number("b")) | centres]


def _ellipse(keys: ElementFields) -> list[Part]:
    keys.asked.update(("a", "b", "a_b_squ"))
    return [hole("elliptical", *(math.sqrt(abs(keys.number(f"{key}_squ", 1e20))) for key in "ab"))]


def _polygon(keys: ElementFields) -> list[Part]:
    keys.asked.update(("x_normal", "y_normal", "resc_fac", "svg"))
    return [{"kind": "polygon_aperture", "x": keys.numbers("x_vertices"), "y": keys.numbers("y_vertices")}]


_SLICEABLE = {
    **dict.fromkeys(MAGNETS, _magnet),
    **dict.fromkeys(("Drift", "DriftExact", "Device"), _drift),
    **dict.fromkeys(("UniformSolenoid", "Solenoid"), _solenoid),
    "Cavity": _cavity,
}
_MOVABLE: dict[str, Callable[[ElementFields], list[Part]]] = {
    "DipoleEdge": _dipole_edge,
    "MultipoleEdge": _multipole_edge,
    "LimitRect": _box,
    "LimitRacetrack": _box,
    "LimitEllipse": _ellipse,
    "LimitRectEllipse": lambda keys: [
        hole("rectangular", keys.number("max_x", 1e10), keys.number("max_y", 1e10)),
        *_ellipse(keys),
    ],
    "LimitPolygon": _polygon,
}
_FRAMES: dict[str, Callable[[ElementFields, float], list[Part]]] = {
    "Rotation": lambda keys, _: _rotation(keys),
    "SRotation": lambda keys, _: _frame(roll=keys.number("angle")),
    "XRotation": lambda keys, _: _frame(pitch=-keys.number("angle")),
    "YRotation": lambda keys, _: _frame(yaw=keys.number("angle")),
    "Translation": lambda keys, _: _frame(**{u: keys.number(f"shift_{u.replace('z', 's')}") for u in "xyz"}),
    "XYShift": lambda keys, _: _frame(x=keys.number("dx"), y=keys.number("dy")),
    "TimeDelay": lambda keys, beta: _frame(delay=keys.number("shift_zeta") / beta),
    "ZetaShift": lambda keys, beta: _frame(delay=keys.number("dzeta") / beta),
}


def parts_of(keys: ElementFields, cut: Cut, options: LineOptions) -> list[Part]:
    """Of an element, or of this cut from it."""
    if cut.kind == "Drift" and keys.kind not in ("Drift", "DriftExact"):
        if keys.word("rbend_model", "curved-body") != "curved-body":
            return unknown("RBend with a straight body", extent(keys, cut))
        return [drift(extent(keys, cut), options.exact_drifts)]
    if keys.kind in _SLICEABLE:
        return _SLICEABLE[keys.kind](keys, cut, options)
    if keys.kind in _MOVABLE:
        return aligned(_MOVABLE[keys.kind](keys), keys)
    if keys.kind in _FRAMES:
        parts = _FRAMES[keys.kind](keys, options.beta)
        is_open = math.isnan(parts[0].get("delay", 0))
        return unknown("delay in a line without particle_ref", 0.0) if is_open else parts
    keys.asked.update(keys.values)
    if keys.kind in _PASSIVE:
        return [{"kind": "monitor" if keys.kind == "ParticlesMonitor" else "marker"}]
    return unknown(keys.kind, extent(keys, cut))
