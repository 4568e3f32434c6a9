"""A row of a twiss table as typed elements, with the physics that MAD-X's `track` gives it."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from icheck import InputError

from ..common import word_list
from ..lattices.parts import Part, cavity, drift, hole, mirrored, racetrack, thin_kick, trimmed, unknown

IN_FULL = "Write it in full: put `select, flag=twiss, clear;` before `twiss, file=twiss.tfs;`."
ORDERS = 21  # K0L to K20L
_COMMON_ORDERS = 4  # up to the octupole
_PASSIVE = word_list(
    "DRIFT MARKER MONITOR HMONITOR VMONITOR INSTRUMENT PLACEHOLDER COLLIMATOR RCOLLIMATOR ECOLLIMATOR"
)
# The table cannot show whether `makethin` sliced a magnet for the run.
_MAGNET = {"hamiltonian": "chromatic", "split": "drift"}


class TwissRow(NamedTuple):
    """A row of a twiss table, or its header.

    `mass` is the particle's, in GeV. `omitted` collects the columns that the table lacks, and that were taken as zero.
    """

    cells: Mapping[str, str]
    place: str
    mass: float
    omitted: dict[str, None]

    def word(self, column: str) -> str:
        return self.cells.get(column, "").strip('"').strip()

    def shown(self, column: str) -> float:
        """Zero if the table lacks it."""
        with suppress(ValueError):
            if math.isfinite(value := float(self.cells.get(column, 0.0))):
                return value
        raise InputError(f"{self.place}: {column} is {self.cells[column]!r:.40}. It must be a finite number.")

    def optional(self, column: str) -> float:
        if column not in self.cells:
            self.omitted[column] = None
        return self.shown(column)

    def needed(self, column: str) -> float:
        if column not in self.cells:
            element = f"{self.word('KEYWORD').lower():.40} {self.word('NAME'):.60}"
            raise InputError(
                f"{self.place}: the {element} needs the column {column}, which the table lacks. {IN_FULL}"
            )
        return self.shown(column)


def whole_name(name: str) -> str:
    """That of the magnet, for one of the slices that `makethin` cuts from it."""
    return re.sub(r"\.\.\d+$", "", name.split(":")[0])


def _quadrupole(row: TwissRow, length: float) -> list[Part]:
    k, skew = row.needed("K1L") / length, row.optional("K1SL") / length
    return [{"kind": "quadrupole", "length": length, "k": k, "skew": skew or None, **_MAGNET}]


def _thick_multipole(order: int, row: TwissRow, length: float) -> list[Part]:
    normal = row.needed(f"K{order}L")
    skew = (row.shown if normal else row.optional)(f"K{order}SL")
    strengths = trimmed([0.0] * order + [normal / length], [0.0] * order + [skew / length], order + 1)
    return [{"kind": "multipole", "length": length, **strengths, **_MAGNET, "hamiltonian": "exact"}]


def _bend(row: TwissRow, length: float) -> list[Part]:
    """The table gives a rectangular one's arc, and its faces as a sector's."""
    angle = row.needed("ANGLE")
    field, fint = (row.optional("K0L") or angle) / length, row.optional("FINT")
    hgap, fintx = row.optional("HGAP"), row.optional("FINTX")
    fintx = fintx if fintx >= 0 and "FINTX" in row.cells else fint
    is_rectangular = row.word("KEYWORD").upper() == "RBEND"
    face = {"kind": "pole_face", "field": field, "hgap": hgap, "rectangular": is_rectangular}
    halved = angle / 2 * is_rectangular
    entry, exit = (row.shown(key) if key in row.cells else halved + row.optional(key) for key in ("E1", "E2"))
    body = {"kind": "bend", "length": length, "angle": math.degrees(angle), "k": row.optional("K1L") / length}
    if row.shown("K2L") or row.shown("K1SL"):
        body |= trimmed([0.0, row.shown("K2L") / length], [row.shown("K1SL") / length])
    return [
        face | {"psi": entry, "fint": fint},
        body | _MAGNET | {"dipole": field - angle / length},
        face | {"psi": exit, "fint": fintx, "side": "exit"},
    ]


def _multipole(row: TwissRow, length: float) -> list[Part]:
    """Its dipole terms bend the orbit."""
    row.needed("K1L")
    getters = [row.optional if n < _COMMON_ORDERS else row.shown for n in range(ORDERS)]
    normal, skew = ([get(f"K{n}{way}L") for n, get in enumerate(getters)] for way in ("", "S"))
    arc = row.needed("LRAD") if normal[0] or skew[0] else 0.0
    parts = [thin_kick([0.0, *normal[1:]], [0.0, *skew[1:]], normal[0], arc)]
    return parts + [thin_kick([], [], skew[0], arc) | {"rotation": -90.0}] * bool(skew[0])


def _solenoid(row: TwissRow, length: float) -> list[Part]:
    ksi = row.needed("KSI")
    if length:
        return [{"kind": "solenoid", "length": length, "ks": ksi / length, "hamiltonian": "exact"}]
    if arc := row.shown("LRAD"):
        return [{"kind": "thin_solenoid", "ksi": ksi, "arc": arc}]
    return unknown("thin solenoid without LRAD", 0.0) if ksi else []


def _in_the_middle(part: Part, length: float) -> list[Part]:
    return [drift(length / 2, True), part, drift(length / 2, True)] if length else [part]


def _kicker(row: TwissRow, length: float) -> list[Part]:
    keyword = row.word("KEYWORD").upper()
    x = 0.0 if keyword == "VKICKER" else row.needed("HKICK")
    y = 0.0 if keyword == "HKICKER" else row.needed("VKICK")
    return _in_the_middle({"kind": "kicker", "xkick": x, "ykick": y}, length)


def _cavity(row: TwissRow, length: float) -> list[Part]:
    """MAD-X leaves the particles' charge out of the gain."""
    gap = cavity(row.needed("VOLT") * 1e-3 / row.mass, row.needed("FREQ") * 1e6, 360 * row.needed("LAG"))
    return _in_the_middle(gap, length)


def _dipole_edge(row: TwissRow, length: float) -> list[Part]:
    psi, fint, hgap = map(row.needed, ("E1", "FINT", "HGAP"))
    field = row.needed("H1") if psi or fint * hgap else row.shown("H1")
    return [{"kind": "pole_face", "field": field, "psi": psi, "fint": fint, "hgap": hgap}]


def _rotation(key: str, sign: int = 1) -> Callable[[TwissRow, float], list[Part]]:
    return lambda row, _: [{"kind": "frame_change", key: sign * math.degrees(row.needed("ANGLE"))}]


_THICK: dict[str, Callable[[TwissRow, float], list[Part]]] = {
    "QUADRUPOLE": _quadrupole,
    "SEXTUPOLE": partial(_thick_multipole, 2),
    "OCTUPOLE": partial(_thick_multipole, 3),
    "SBEND": _bend,
    "RBEND": _bend,
}
_TILTED = _THICK | {
    "MULTIPOLE": _multipole,
    "DIPEDGE": _dipole_edge,
    **dict.fromkeys(("KICKER", "HKICKER", "VKICKER", "TKICKER"), _kicker),
}
_RULES = _TILTED | {
    "SOLENOID": _solenoid,
    "RFCAVITY": _cavity,
    "SROTATION": _rotation("roll"),
    "YROTATION": _rotation("yaw"),
    "XROTATION": _rotation("pitch", -1),
}


def _apertures(row: TwissRow) -> list[Part]:
    """Where the table shows them. An unknown outline stops nothing here, so its losses stay unexplained."""
    shape, (a, b, c, d) = row.word("APERTYPE").upper(), (abs(row.shown(f"APER_{n}")) for n in range(1, 5))
    if not a:
        return []
    box = hole("rectangular", a, b)
    outlines = {
        "CIRCLE": lambda: [hole("elliptical", a, a)],
        "ELLIPSE": lambda: [hole("elliptical", a, b)],
        "RECTANGLE": lambda: [box],
        "RECTELLIPSE": lambda: [box, hole("elliptical", c, d)],
        **dict.fromkeys(("RECTCIRCLE", "LHCSCREEN"), lambda: [box, hole("elliptical", c, c)]),
        "RACETRACK": lambda: [racetrack(a, b, c, d)],
        "OCTAGON": lambda: [mirrored([(a, a * math.tan(c)), (b / math.tan(d or math.pi / 2), b)])],
    }
    x, y, tilt = row.shown("APOFF_1"), row.shown("APOFF_2"), row.shown("TILT")
    offset = {"dx": x * math.cos(tilt) - y * math.sin(tilt), "dy": x * math.sin(tilt) + y * math.cos(tilt)}
    return [part | offset for part in outlines.get(shape, list)()]


def quirk_of(row: TwissRow) -> str | None:
    """What `track` of MAD-X 5.09 is known to get wrong in this element, unless `makethin` replaces it."""
    keyword = row.word("KEYWORD").upper()
    if keyword == "COLLIMATOR" and row.shown("L"):
        return "does not drift through a collimator that has a length"
    if keyword in ("SBEND", "RBEND") and (row.shown("K2L") or row.shown("K1SL")):
        return "leaves out k2 and k1s in a thick bend"
    if keyword == "MULTIPOLE" and row.shown("K0SL") and row.shown("LRAD"):
        return "gives the weak focusing of a skew dipole the wrong sign"
    return None


def parts_of(row: TwissRow) -> list[Part]:
    keyword, length = row.word("KEYWORD").upper(), row.needed("L")
    if keyword in _PASSIVE or (keyword in _THICK and not length and not row.shown("ANGLE")):
        parts = [drift(length, True)] if length else []
    elif keyword in _RULES and (length or keyword not in _THICK):
        parts = _RULES[keyword](row, length)
    else:
        return unknown(keyword.lower(), length)
    parts = _apertures(row) * (keyword != "DRIFT") + parts
    if tilt := math.degrees(row.optional("TILT") if keyword in _TILTED else row.shown("TILT")):
        return [part | {"rotation": part.get("rotation", 0.0) + tilt} for part in parts]
    return parts
