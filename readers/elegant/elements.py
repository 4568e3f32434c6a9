"""elegant's elements as typed ones. Any key that is not understood makes an element unknown."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from icheck import InputError

from ..beams.kinematics import C
from .lattice import BENDS, BINNING, MARKERS, Definition, ElementKeys

Entry = dict[str, Any]

# The forms of a bend's faces, as the key `faces` of a "sloped_magnet" numbers them.
NO_FACE, LENS, BROWN, CANONICAL_LENS, CSBEND_BROWN = range(5)


class GlobalOptions(NamedTuple):
    """What the .ele says of all elements.

    Attributes:
        order: Of the matrices; 1 whatever an element says, if they are concatenated to that order.
        volt: The gain of γ from one volt.
    """

    order: int
    is_concatenated: bool
    volt: float


def _placed(keys: ElementKeys) -> Entry:
    found = {key.lower(): keys.number(key) for key in ("DX", "DY", "DZ")}
    found["rotation"] = math.degrees(keys.number("TILT"))
    if not (any(found.values()) and keys.type in BENDS):
        keys.number("MALIGNMETHOD")
    return {key: value for key, value in found.items() if value}


def _matrix(keys: ElementKeys, options: GlobalOptions, highest: int, **fields: Any) -> Entry:
    degree = min(int(keys.number("ORDER")) or options.order, highest)
    return {"kind": "sloped_magnet", "length": keys.number("L"), "degree": degree, **fields}


def exact(keys: ElementKeys, **fields: Any) -> Entry:
    form = {"hamiltonian": "chromatic"} if keys.number("EXPANDHAMILTONIAN") else {}
    return {"kind": "sloped_magnet", "length": keys.number("L"), **form, **fields}


def _stepped(keys: ElementKeys, slices: int, kicks: int = 0) -> Entry:
    order = int(keys.number("INTEGRATIONORDER", 4))
    if (count := keys.number("NKICKS", kicks)) > 0:
        return {"order": order, "steps": math.ceil(count / order) if order > 2 else math.ceil(count)}
    return {"order": order, "steps": int(keys.number("NSLICES", slices))}


def _steering(keys: ElementKeys) -> Entry:
    kicks = {side: keys.number(f"{side}KICK") * keys.number(f"{side}CALIBRATION", 1.0) for side in "HV"}
    return {f"{side.lower()}kick": kick or None for side, kick in kicks.items()}


def _strength(keys: ElementKeys, n: int) -> float:
    return keys.number(f"K{n}") * (1 + keys.number("FSE"))


def drift(keys: ElementKeys, options: GlobalOptions) -> Entry:
    keys.ignore("DX", "DY", "DZ", "TILT")  # of a monitor's reading
    return _matrix(keys, options, 2)


def exact_drift(keys: ElementKeys, options: GlobalOptions) -> Entry | None:
    if keys.type in ("RCOL", "ECOL"):
        keys.ignore("XMAX", "YMAX", "DX", "DY")
    if keys.type in ("CSRDRIFT", "LSCDRIFT"):
        if keys.number(keys.type[:3], 1.0) or keys.number("LSCBINS"):
            return None
        keys.ignore(*keys.values)
    return exact(keys)


def matrix_multipole(keys: ElementKeys, options: GlobalOptions) -> Entry:
    n = {"QUAD": 1, "SEXT": 2, "OCTU": 3}[keys.type]
    fields = {f"k{n}": _strength(keys, n)}
    if keys.type == "QUAD":  # without a fringe field these do nothing
        keys.ignore("EDGE1EFFECTS", "EDGE2EFFECTS", "FRINGETYPE")
    entry = _matrix(keys, options, 3, **fields) | _placed(keys)
    kicks = _steering(keys) if n == 1 else {}
    return entry | kicks | {"kicks_at_ends": any(kicks.values()) or None}


def kick_multipole(keys: ElementKeys, options: GlobalOptions) -> Entry:
    n = {"KQUAD": 1, "KSEXT": 2, "KOCT": 3}[keys.type]
    fields: Entry = {f"k{n}": _strength(keys, n)}
    if bore := keys.number("BORE"):
        tip = keys.number("B") * (1 + keys.number("FSE"))
        fields = {f"k{n}": -math.factorial(n) * tip / bore**n, "tesla": True}
    elif n == 2:
        fields |= {"k1": keys.number("K1") or None, "j1": -keys.number("J1") or None}
    steps = _stepped(keys, 4, 4) if n == 3 else _stepped(keys, 1)
    return exact(keys, **fields) | steps | _steering(keys) | _placed(keys)


def quadrupole_with_sextupole(keys: ElementKeys, options: GlobalOptions) -> Entry:
    fields = {f"k{n}": keys.number(f"K{n}") * (1 + keys.number(f"FSE{n}")) for n in (1, 2)}
    return exact(keys, **fields) | _stepped(keys, 1) | _placed(keys)


def multipole(keys: ElementKeys, options: GlobalOptions) -> Entry:
    strength = keys.number("KNL") * keys.number("FACTOR", 1.0)
    steps = int(keys.number("NKICKS", keys.number("NSLICES", 4)))
    return exact(keys, knl=strength, index=int(keys.number("ORDER", 1)), steps=steps) | _placed(keys)


def solenoid(keys: ElementKeys, options: GlobalOptions) -> Entry:
    strength, field = keys.number("KS"), keys.number("B")
    fields = {"ks": field, "tesla": True} if field and not strength else {"ks": strength}
    return _matrix(keys, options, 2, **fields) | _placed(keys)


def corrector(keys: ElementKeys, options: GlobalOptions) -> Entry:
    kicks = {key: kick or 0.0 for key, kick in _steering(keys).items()}
    if (side := keys.type.removeprefix("E")[0].lower()) in "hv":
        kicks = {f"{side}kick": keys.number("KICK") * keys.number("CALIBRATION", 1.0)}
    if keys.type.startswith("E"):
        return exact(keys, **{key: math.sin(kick) for key, kick in kicks.items()}) | _placed(keys)
    entry = _matrix(keys, options, 2 if keys.number("L") else 1, hamiltonian="chromatic", **kicks)
    return entry | _placed(keys)


def bend(keys: ElementKeys, options: GlobalOptions, open_ends: tuple[bool, bool]) -> Entry:
    length, angle, fse = keys.number("L"), keys.number("ANGLE"), keys.number("FSE")
    is_matrix = keys.type in ("SBEN", "RBEN")
    entry = _matrix(keys, options, 2) if is_matrix else exact(keys)
    if not length and angle:
        raise InputError(f"{keys.element.place}: the bend has an angle but no length. Give it one.")
    wedge = angle / 2 if keys.type == "RBEN" else 0.0
    entry["length"] = length * wedge / math.sin(wedge) if wedge else length
    if not angle:  # a drift; what elegant makes of other fields in it depends on the version
        keys.ignore("E1", "E2", "HGAP", "FINT", "TILT", "NSLICES", "NKICKS", "INTEGRATIONORDER", "EDGEORDER")
        keys.ignore("EDGE1EFFECTS", "EDGE2EFFECTS", "FINT1", "FINT2")
        return entry
    entry |= {"angle": angle, "fse": fse + keys.number("FSEDIPOLE"), "hgap": abs(keys.number("HGAP"))}
    entry["k1"] = keys.number("K1") * (1 + fse + keys.number("FSEQUADRUPOLE"))
    entry["k2"] = keys.number("K2") * (1 + fse) or None
    edge_order = keys.number("EDGEORDER", 0 if is_matrix else 1) or entry.get("degree", 1)
    forms, integrals, ends = [], [], (2, 1) if keys.element.is_reversed else (1, 2)
    for side, end, is_open in zip((1, 2), ends, open_ends, strict=True):
        effects = keys.number(f"EDGE{end}EFFECTS", 1)
        if effects not in (0, 1, 3) and not is_matrix:
            keys.refuse(f"EDGE{end}EFFECTS")
        form = LENS if edge_order < 2 else BROWN if is_matrix else CSBEND_BROWN
        form = CANONICAL_LENS if effects == 3 and not is_matrix else form
        forms.append(form if effects and not is_open else NO_FACE)
        entry |= {f"e{side}": keys.number(f"E{end}"), f"h{side}": keys.number(f"H{end}") or None}
        own = keys.number(f"FINT{end}", -1.0)
        integrals.append(own if own >= 0 else keys.number("FINT", 0.5))
    entry |= {"faces": forms, "rectangular": bool(wedge) or None}
    if entry["hgap"]:
        entry |= {"fint": integrals[0], "fint2": integrals[1] if integrals[1] != integrals[0] else None}
    if "hamiltonian" in entry:
        keys.refuse("EXPAND_HAMILTONIAN")
    if not is_matrix:
        entry["k3"] = keys.number("K3") * (1 + entry["fse"]) or None
        steps = int(keys.number("NKICKS", keys.number("NSLICES", 4)))
        entry |= {"steps": steps, "order": int(keys.number("INTEGRATIONORDER", 4))}
    if keys.type == "CSRCSBEND":
        keys.ignore(*filter(BINNING.fullmatch, keys.values))
        if keys.number("CSR", 1.0):
            keys.refuse("CSR")
    placed = _placed(keys)
    if placed.get("rotation") and len(placed) > 1:  # the exit of such a bend is not where a rigid one has it
        keys.refuse("TILT and an offset")
    return entry | placed


def translated(element: Definition, options: GlobalOptions, open_ends: tuple[bool, bool]) -> Entry:
    """`open_ends` says on which sides a bend goes on in another of its name, and so has no face."""
    keys = ElementKeys(element)
    length = keys.number("L")
    if keys.type in MARKERS:
        return {"kind": "monitor" if keys.type == "WATCH" else "marker"}
    if keys.type in BENDS:
        entry: Entry | None = bend(keys, options, open_ends)
    else:
        entry = _TRANSLATIONS[keys.type](keys, options) if keys.type in _TRANSLATIONS else None
    if entry is None or (unread := keys.unread()):
        what = keys.type if entry is None else f"{keys.type} with {', '.join(unread[:4])}"
        return {"kind": "unknown", "type": what[:100], "length": (entry or {}).get("length", length)}
    if "degree" in entry and options.is_concatenated:
        entry["degree"] = 1
    return {key: value for key, value in entry.items() if value is not None}


def _cavity(keys: ElementKeys, options: GlobalOptions) -> Entry:
    keys.ignore("CHANGEP0")
    if keys.type == "RFCW":
        keys.ignore_wakes()
    body, fiducial = keys.word("BODYFOCUSMODEL", "none"), keys.word("FIDUCIAL", "tmean")
    if not ("none".startswith(body) or "srs".startswith(body)):
        keys.refuse("BODYFOCUSMODEL")
    start = keys.number("TREFERENCE", -1.0)
    if start == -1 and not "tmean".startswith(fiducial):
        keys.refuse("FIDUCIAL")
    entry = {
        "kind": "sloped_cavity",
        "length": keys.number("L"),
        "voltage": keys.number("VOLT") * options.volt,
        "phase": keys.number("PHASE"),
        "frequency": keys.number("FREQ", 5e8),
        "entry_focus": bool(keys.number("END1FOCUS")),
        "exit_focus": bool(keys.number("END2FOCUS")),
        "body_focus": body.startswith("s"),
        "kicks": max(int(keys.number("NKICKS")), 0),
        "standing": bool(keys.number("STANDINGWAVE")),
        "moves_reference": bool(keys.number("CHANGEP0")),
        "fiducial": None if start == -1 else start * C,
        "clock": int(keys.number("PHASEREFERENCE")),
        "dx": keys.number("DX"),
        "dy": keys.number("DY"),
    }
    return entry if entry["voltage"] else exact(keys)


def _shift(keys: ElementKeys, options: GlobalOptions) -> Entry:
    keys.ignore("ONPASS", "FORCEMODIFYMATRIX", "FLOOR", "EXCLUDEORBIT")
    shifts = ("x", "xp", "y", "yp", "z", "t", "p", "e")
    return {"kind": "shift"} | {key: keys.number(f"D{key.upper()}") or None for key in shifts}


def _roll(keys: ElementKeys, options: GlobalOptions) -> Entry:
    keys.ignore("ONPASS", "EXCLUDEFLOOR", "EXCLUDEOPTICS")
    return {"kind": "roll", "angle": -math.degrees(keys.number("TILT"))}


def _wall(keys: ElementKeys, options: GlobalOptions) -> Entry:
    keys.ignore("XMAX", "YMAX", "ELLIPTICAL")
    return {"kind": "marker"}


_TRANSLATIONS: dict[str, Callable[[ElementKeys, GlobalOptions], Entry | None]] = {
    **dict.fromkeys(("DRIF", "MONI", "HMON", "VMON"), drift),
    **dict.fromkeys(("EDRIFT", "CSRDRIFT", "LSCDRIFT", "RCOL", "ECOL"), exact_drift),
    **dict.fromkeys(("QUAD", "SEXT", "OCTU"), matrix_multipole),
    **dict.fromkeys(("KQUAD", "KSEXT", "KOCT"), kick_multipole),
    **dict.fromkeys(("HKICK", "VKICK", "KICKER", "EHKICK", "EVKICK", "EKICKER"), corrector),
    **dict.fromkeys(("RFCA", "RFCW"), _cavity),
    "KQUSE": quadrupole_with_sextupole,
    "MULT": multipole,
    "SOLE": solenoid,
    "MALIGN": _shift,
    "ROTATE": _roll,
    "MAXAMP": _wall,
}
