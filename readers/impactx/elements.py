"""ImpactX's elements as ours. Its deck and its Python lattice give the same parameters, under other types' names."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

from .profiles import BUILT_IN

Entry = dict[str, Any]


class Parameters(Protocol):
    """One element's, by the deck's names. Without a default, a missing one is an error."""

    def has(self, key: str) -> bool: ...
    def number(self, key: str, default: float | None = None) -> float: ...
    def numbers(self, key: str) -> list[float]: ...
    def word(self, key: str, default: str) -> str: ...
    def flag(self, key: str) -> bool: ...


class Translation(NamedTuple):
    """How one of ImpactX's types of element becomes ours.

    `python` is the type's name in Python, and `kind` ours. `keys` has our name for each number that is only renamed;
    a ? marks those that may be absent.
    """

    python: str
    kind: str
    keys: str = ""
    hamiltonian: str | None = None
    thick: bool = True
    rest: Callable[[Parameters], Entry] | None = None


# They move no particle, so their other keys do not matter.
PASSIVE = ("beam_monitor", "empty", "marker", "source", "spin_map")


def _in_tesla(stated: Parameters) -> Entry:
    return {"tesla": stated.number("units", 0.0) == 1}


def _stepped(stated: Parameters) -> Entry:
    steps = {"steps": int(stated.number("mapsteps", 10.0)), "order": int(stated.number("int_order", 2.0))}
    return steps | _in_tesla(stated)


def _multipoles(stated: Parameters) -> Entry:
    lists = {key: stated.numbers(f"k_{key}") if stated.has(f"k_{key}") else [] for key in ("normal", "skew")}
    return lists | _stepped(stated)


def _curved_multipoles(stated: Parameters) -> Entry:
    """The first normal strength is the bend's own. ImpactX ignores the first skew one."""
    entry = _multipoles(stated)
    dipole = (entry["normal"] or [0.0])[0]
    orbit = {"b": dipole} if entry["tesla"] else {"rc": 1 / dipole if dipole else 0.0}
    return entry | orbit | {key: entry[key][1:] for key in ("normal", "skew")}


def _profile(kind: str, stated: Parameters) -> Entry:
    cos = stated.numbers("cos_coefficients") if stated.has("cos_coefficients") else BUILT_IN[kind]
    sin = stated.numbers("sin_coefficients") if stated.has("sin_coefficients") else []
    entry = {"cos": cos, "sin": sin if any(sin) else [], "steps": int(stated.number("mapsteps", 10.0))}
    return entry | (_in_tesla(stated) if kind == "solenoid" else {})


def _uniform(stated: Parameters) -> Entry:
    """The deck gives wavenumbers."""
    rates = {axis: stated.number(key) for axis, key in zip("xyz", ("kx", "ky", "kt"), strict=True)}
    return {axis: rate * abs(rate) for axis, rate in rates.items()}


def _edge(stated: Parameters) -> Entry:
    is_nonlinear, side = stated.word("model", "linear") != "linear", stated.word("location", "entry")
    return {"nonlinear": is_nonlinear, "side": side, "recentre": stated.flag("modify_ref_part")}


def _mask(stated: Parameters) -> Entry:
    periods = {key: stated.number(key, 0.0) for key in ("repeat_x", "repeat_y")}
    absorbs = stated.word("action", "transmit") == "absorb"
    return periods | {"absorb": absorbs, "staggered": stated.flag("shift_odd_x")}


def _aperture(stated: Parameters) -> Entry:
    sizes = {
        key: max(stated.number(f"{u}max" if stated.has(f"{u}max") and not stated.has(key) else key), 0.0)
        for u, key in (("x", "aperture_x"), ("y", "aperture_y"))
    }
    return sizes | _mask(stated) | {"shape": stated.word("shape", "rectangular")}


def _polygon(stated: Parameters) -> Entry:
    radius = math.sqrt(max(stated.number("min_radius2", 0.0), 0.0))
    return {u: stated.numbers(f"vertices_{u}") for u in "xy"} | _mask(stated) | {"inner_radius": radius}


def _matrix(stated: Parameters) -> Entry:
    return {"r": [stated.number(f"R{i}{j}", float(i == j)) for i in range(1, 7) for j in range(1, 7)]}


def _kicker(stated: Parameters) -> Entry:
    return {"tesla": stated.word("units", "dimensionless") == "T-m"}


def _quadrupole_edge(stated: Parameters) -> Entry:
    return _in_tesla(stated) | {"side": stated.word("flag", "entry")}


def _exact_bend(stated: Parameters) -> Entry:
    return {"b": field} if (field := stated.number("B", 0.0)) else {}


_thin = partial(Translation, thick=False)
_WITHOUT_PIPE = ("face_rotation", "polygon_aperture", "roll")
_FRINGE = "psi rc gap=g face_radius=R? " + " ".join(f"k{n}=K{n}?" for n in range(7))
TYPES = {
    "aperture": _thin("Aperture", "aperture", rest=_aperture),
    "beam_monitor": _thin("BeamMonitor", "monitor"),
    "buncher": _thin("Buncher", "buncher", "voltage=V k"),
    "cfbend": Translation("CFbend", "bend", "rc k"),
    "cfbend_exact": Translation("ExactCFbend", "bend", "", "exact", rest=_curved_multipoles),
    "constf": Translation("ConstF", "focusing", rest=_uniform),
    "dipedge": _thin("DipEdge", "dipole_edge", _FRINGE, rest=_edge),
    "drift": Translation("Drift", "drift"),
    "drift_chromatic": Translation("ChrDrift", "drift", "", "chromatic"),
    "drift_exact": Translation("ExactDrift", "drift", "", "exact"),
    "empty": _thin("None", "marker"),
    "kicker": _thin("Kicker", "kicker", "xkick ykick", rest=_kicker),
    "linear_map": _thin("LinearMap", "linear_map", "length=ds?", rest=_matrix),
    "marker": _thin("Marker", "marker"),
    "multipole": _thin("Multipole", "thin_multipole", "index=multipole normal=k_normal skew=k_skew"),
    "multipole_exact": Translation("ExactMultipole", "multipole", rest=_multipoles),
    "nonlinear_lens": _thin("NonlinearLens", "nonlinear_lens", "knll cnll"),
    "plane_xyrotation": _thin("PlaneXYRot", "roll", "angle"),
    "plasma_lens_chromatic": Translation("ChrPlasmaLens", "plasma_lens", "k", "chromatic", rest=_in_tesla),
    "polygon_aperture": _thin("PolygonAperture", "polygon_aperture", rest=_polygon),
    "prot": _thin("PRot", "face_rotation", "angle_in=phi_in angle_out=phi_out"),
    "quad": Translation("Quad", "quadrupole", "k"),
    "quad_chromatic": Translation("ChrQuad", "quadrupole", "k", "chromatic", rest=_in_tesla),
    "quad_exact": Translation("ExactQuad", "quadrupole", "k", "exact", rest=_stepped),
    "quadedge": _thin("QuadEdge", "quadrupole_edge", "k", rest=_quadrupole_edge),
    "quadrupole_softedge": Translation(
        "SoftQuadrupole", "soft_quadrupole", "k=gscale", rest=partial(_profile, "quadrupole")
    ),
    "rfcavity": Translation(
        "RFCavity", "rf_cavity", "ez=escale frequency=freq phase", rest=partial(_profile, "cavity")
    ),
    "sbend": Translation("Sbend", "bend", "rc"),
    "sbend_exact": Translation("ExactSbend", "bend", "angle=phi", "exact", rest=_exact_bend),
    "shortrf": _thin("ShortRF", "rf_gap", "voltage=V frequency=freq phase?"),
    "solenoid": Translation("Sol", "solenoid", "ks"),
    "solenoid_softedge": Translation(
        "SoftSolenoid", "soft_solenoid", "ks=bscale", rest=partial(_profile, "solenoid")
    ),
    "source": _thin("Source", "marker"),
    "spin_map": _thin("SpinMap", "marker"),
    "tapered_plasma_lens": _thin("TaperedPL", "tapered_lens", "k taper", rest=_in_tesla),
    "thin_dipole": _thin("ThinDipole", "thin_bend", "angle=theta rc"),
    "uniform_acc_chromatic": Translation("ChrAcc", "acceleration", "ez bz", "chromatic"),
}


def translated(word: str, name: str | None, stated: Parameters, slices: float) -> Entry:
    """An entry of `[[lattice]]`. `slices` is for a thick element that states none. Counts round down, as in AMReX."""
    entry: Entry = {"name": name} if name else {}
    rule = TYPES.get(word)
    if rule is None:
        length = stated.number("ds", 0.0)
        count = int(stated.number("nslice", slices if length else 1.0))
        return entry | {"kind": "unknown", "type": word, "length": length, "slices": count}
    entry["kind"] = rule.kind
    if rule.kind in ("marker", "monitor"):
        return entry
    if rule.thick:
        entry["slices"] = int(stated.number("nslice", slices))
    if rule.hamiltonian:
        entry["hamiltonian"] = rule.hamiltonian
    common = "length=ds" if rule.thick else ""
    placing = "" if rule.kind == "face_rotation" else "dx? dy? rotation?"
    for item in f"{common} {rule.keys} {placing}".split():
        ours, _, theirs = item.rstrip("?").partition("=")
        if not item.endswith("?") or stated.has(theirs or ours):
            entry[ours] = stated.number(theirs or ours)
    for key in ("aperture_x", "aperture_y"):
        if rule.kind not in _WITHOUT_PIPE and stated.has(key):
            entry[key] = max(stated.number(key), 0.0)  # a negative one sets no bound
    return entry | (rule.rest(stated) if rule.rest else {})
