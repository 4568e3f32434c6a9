"""elegant's elements as typed ones. Any key that is not understood makes an element unknown."""

import math
from collections.abc import Callable

from ..beams.kinematics import C
from . import magnets
from .element_types import BENDS, MARKERS, full_type
from .keys import ElementKeys
from .lattice import Definition
from .magnets import Entry, GlobalOptions


def translated(element: Definition, options: GlobalOptions, open_ends: tuple[bool, bool]) -> Entry:
    """`open_ends` says on which sides a bend goes on in another of its name, and so has no face."""
    keys = ElementKeys(element, full_type(element.type))
    length = keys.number("L")
    if keys.type in MARKERS:
        return {"kind": "monitor" if keys.type == "WATCH" else "marker"}
    if keys.type in BENDS:
        entry: Entry | None = magnets.bend(keys, options, open_ends)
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
    return entry if entry["voltage"] else magnets.exact(keys)


def _shift(keys: ElementKeys, options: GlobalOptions) -> Entry:
    keys.ignore("ONPASS", "FORCEMODIFYMATRIX", "FLOOR", "EXCLUDEORBIT")
    return {"kind": "shift"} | {
        key: keys.number(f"D{key.upper()}") or None for key in ("x", "xp", "y", "yp", "z", "t", "p", "e")
    }


def _roll(keys: ElementKeys, options: GlobalOptions) -> Entry:
    keys.ignore("ONPASS", "EXCLUDEFLOOR", "EXCLUDEOPTICS")
    return {"kind": "roll", "angle": -math.degrees(keys.number("TILT"))}


def _wall(keys: ElementKeys, options: GlobalOptions) -> Entry:
    keys.ignore("XMAX", "YMAX", "ELLIPTICAL")
    return {"kind": "marker"}


_TRANSLATIONS: dict[str, Callable[[ElementKeys, GlobalOptions], Entry | None]] = {
    **dict.fromkeys(("DRIF", "MONI", "HMON", "VMON"), magnets.drift),
    **dict.fromkeys(("EDRIFT", "CSRDRIFT", "LSCDRIFT", "RCOL", "ECOL"), magnets.exact_drift),
    **dict.fromkeys(("QUAD", "SEXT", "OCTU"), magnets.matrix_multipole),
    **dict.fromkeys(("KQUAD", "KSEXT", "KOCT"), magnets.kick_multipole),
    **dict.fromkeys(("HKICK", "VKICK", "KICKER", "EHKICK", "EVKICK", "EKICKER"), magnets.corrector),
    **dict.fromkeys(("RFCA", "RFCW"), _cavity),
    "KQUSE": magnets.quadrupole_with_sextupole,
    "MULT": magnets.multipole,
    "SOLE": magnets.solenoid,
    "MALIGN": _shift,
    "ROTATE": _roll,
    "MAXAMP": _wall,
}
