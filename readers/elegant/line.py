"""elegant's line as a model's: its elements, with the walls and the changes of p₀ that lie between them."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from icheck import InputError

from .elements import Entry, GlobalOptions, translated
from .lattice import BENDS, MAX_ELEMENTS, Definition, ElementKeys, full_type

_SEEN_THROUGH = ("MARK", "WATCH")  # by two parts of one bend
_BY_PASS = ("MALIGN", "ROTATE")  # these may act on one pass only
_LOOK_WITHIN = ("KQUAD", "KSEXT", "KOCT", "KQUSE", "CSBEND", "CSRCSBEND", "EHKICK", "EVKICK", "EKICKER")


@dataclass
class ModelLine:
    """Builds the model's lattice from elegant's line.

    `entries` has the `[[lattice]]` entries by name. An element that occurs in several forms is Q, Q#2, Q#3 and so on.
    """

    options: GlobalOptions
    always_recentres: bool
    entries: dict[str, Entry] = field(default_factory=dict)
    _names: dict[tuple[str, str], str] = field(default_factory=dict)
    _forms: dict[str, int] = field(default_factory=dict)
    _known: dict[Any, list[str]] = field(default_factory=dict)

    def beam(self, elements: list[Definition], passes: int, place: str) -> dict[str, Any]:
        """The keys of [beam]. If the passes differ, they are written out."""
        types = [full_type(each.type) for each in elements]
        if passes > 1 and "RECIRC" in types[1:]:
            raise InputError(
                f"{place}: later passes start at a RECIRC within the line, which icheck cannot follow. Remove it, "
                "and give what stands before it ON_PASS=0."
            )
        special = {_pass_of(each) for each, kind in zip(elements, types, strict=True) if kind in _BY_PASS}
        first, wall = self._pass(elements, types, 0, None)
        later = self._pass(elements, types, -1, wall)[0] if passes > 1 else first
        if first == later and not any(0 < each < passes for each in special):
            return {"line": first, "periods": passes}
        if passes * len(later) > MAX_ELEMENTS:
            raise InputError(
                f"{place}: the passes differ, by ON_PASS or MAXAMP, and written out they have over "
                f"{MAX_ELEMENTS:,} elements, the limit. Check a run of fewer passes."
            )
        for number in range(1, passes):
            first += self._pass(elements, types, number, wall)[0] if number in special else later
        return {"line": self._with_clocks(first, passes), "periods": 1}

    def _with_clocks(self, names: list[str], passes: int) -> list[str]:
        """Written out, a cavity must still keep the phase of its first pass."""
        places = [at for at, name in enumerate(names) if self.entries[name]["kind"] == "sloped_cavity"]
        entries = {name: self.entries.pop(name) for name in {names[at] for at in places}}
        self._names.clear()
        for count, at in enumerate(places):
            entry = dict(entries[names[at]])
            entry["clock"] = entry["clock"] or -1 - count % (len(places) // passes)
            names[at] = self._named(entry.pop("name"), entry)
        return names

    def _pass(
        self, elements: list[Definition], types: list[str], number: int, wall: Definition | None
    ) -> tuple[list[str], Definition | None]:
        """Its names, and the MAXAMP that holds at its end."""
        solid = [at for at, kind in enumerate(types) if kind not in _SEEN_THROUGH]
        bends = [(one, other) for one, other in pairwise(solid) if types[one] in BENDS]
        joined = [(one, other) for one, other in bends if elements[one].name == elements[other].name]
        open_exits, open_entries = {pair[0] for pair in joined}, {pair[1] for pair in joined}
        names: list[str] = []
        for at, (element, kind) in enumerate(zip(elements, types, strict=True)):
            wall = element if kind == "MAXAMP" else wall
            is_idle = kind in _BY_PASS and _pass_of(element) not in (-1, number)
            key = id(element), id(wall), is_idle, (at in open_entries, at in open_exits)
            if key not in self._known:
                entry = {"kind": "marker"} if is_idle else translated(element, self.options, key[-1])
                self._known[key] = self._with_neighbours(ElementKeys(element), entry, wall)
            names += self._known[key]
        return names, wall

    def _with_neighbours(self, keys: ElementKeys, entry: Entry, wall: Definition | None) -> list[str]:
        name, length = keys.element.name, entry.get("length")
        if self.always_recentres and entry["kind"] == "sloped_cavity":
            entry["moves_reference"] = True
        names = [self._named(name, entry)]
        if keys.type in ("RCOL", "ECOL") and entry["kind"] != "unknown" and (pipe := _pipe(keys)):
            names.insert(0, self._named(f"{name} entry", pipe | {"side": "entry"}))
            names += [self._named(f"{name} exit", pipe)] if length else []
        moves = entry["kind"] not in ("marker", "monitor") or keys.type == "MAXAMP"
        if wall and moves and (pipe := _pipe(ElementKeys(wall))):
            sampled = {"sampled": True} if keys.type in _LOOK_WITHIN else {}
            names.append(self._named(f"{wall.name} wall", pipe | sampled))
        asks_for_it = keys.values.get("CHANGEP0") or keys.type == "ENERGY"
        if asks_for_it or (self.always_recentres and keys.type != "WATCH"):
            names.append(self._named("change of p0", {"kind": "recentring"}))
        return names

    def _named(self, name: str, entry: Entry) -> str:
        if (key := (name, repr(entry))) not in self._names:
            own = name
            while own in self.entries:
                self._forms[name] = self._forms.get(name, 1) + 1
                own = f"{name}#{self._forms[name]}"
            self._names[key], self.entries[own] = own, {"name": own} | entry
        return self._names[key]


def _pass_of(element: Definition) -> int:
    return int(ElementKeys(element).number("ONPASS", -1))


def _pipe(keys: ElementKeys) -> Entry | None:
    x, y = (max(keys.number(key), 0.0) for key in ("XMAX", "YMAX"))
    shape = "elliptical" if keys.type == "ECOL" or keys.number("ELLIPTICAL") else "rectangular"
    if not (x or y):
        return None
    offsets = {key.lower(): keys.number(key) for key in ("DX", "DY") if keys.number(key)}
    return {"kind": "pipe", "aperture_x": x, "aperture_y": y, "shape": shape} | offsets
