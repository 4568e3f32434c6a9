"""An Xsuite line as the model: what `line.to_json()` wrote, or the line itself."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from icheck import InputError

from .. import DeckReader
from ..common import listed, word_list
from ..lattices.parts import MAX_ELEMENTS, beam_tables, joined
from .elements import SLICE, Cut, LineOptions, extent, parts_of
from .json_files import ElementFields, is_xtrack, loaded, opening
from .magnets import MAGNETS, PLACING

MAX_BYTES = 100_000_000
MAX_PARENTS = 32
_SAVE = "Save it with `line.to_json(FILE)`."
_OPENING = re.compile(
    r'"__class__"\s*:\s*"(Line|Environment)"|"elements"\s*:\s*[{\[].{0,4000}"__class__"', re.S
)
# Keys that do not move a particle, unless the whole line radiates; and those that repeat another.
_IDLE = word_list(
    """__class__ order inv_factorial_order prototype extra name_associated_aperture isthick radiation_flag delta_taper
    lag_taper phase_taper _internal_record_id length length_straight rbend_compensate_sagitta rbend_shift model
    integrator num_multipole_kicks num_kicks edge_entry_active edge_exit_active r21 r43"""
)
_EFFECTS = {
    "_radiation_model": "synchrotron radiation",
    "_beamstrahlung_model": "beamstrahlung",
    "_bhabha_model": "Bhabha scattering",
    "enable_time_dependent_vars": "variables that change with time",
}


def _refusal(label: str, fault: str) -> InputError:
    return InputError(f"{label}: {fault}. {_SAVE}")


def _table(content: Mapping[str, Any], key: str, label: str) -> Mapping[str, Any]:
    if not isinstance(table := content.get(key) or {}, Mapping):
        raise _refusal(label, f"{key} is {table!r:.60}, and no table")
    return table


def _only_line(content: Mapping[str, Any], label: str) -> Mapping[str, Any]:
    """An environment holds the elements and the particles of its lines."""
    if content.get("__class__") == "Environment" and not content.get("lines"):
        raise _refusal(label, "the environment holds no line that has a name. Give the line itself")
    if "element_names" in content or not (lines := _table(content, "lines", label)):
        return content
    if len(lines) > 1:
        raise _refusal(label, f"it holds {len(lines)} lines: {listed(lines)}. Give this run's alone")
    shared = {"elements": content.get("elements"), "env_particles": content.get("particles")}
    return {**_table(lines, next(iter(lines)), label), **shared}


class _Elements:
    def __init__(self, line: Mapping[str, Any], label: str) -> None:
        names = line.get("element_names")
        if not (isinstance(names, list | tuple) and names and all(isinstance(name, str) for name in names)):
            raise _refusal(label, "it has no list of element_names")
        if len(names) > MAX_ELEMENTS:
            raise InputError(f"{label}: it has {len(names):,} elements; the limit is {MAX_ELEMENTS:,}.")
        self.names: list[str] = list(names)
        self.label, self.entries = label, _table(line, "elements", label)
        self.keys: dict[str, ElementFields] = {}

    def _original(self, name: str) -> ElementFields:
        """Of the element that a replica stands for."""
        for _ in range(MAX_PARENTS):
            if not isinstance(entry := self.entries.get(name), Mapping) or "__class__" not in entry:
                raise _refusal(self.label, f"it has no element {name!r:.60} with a __class__")
            if entry["__class__"] != "Replica":
                return self.keys.setdefault(name, ElementFields(entry, f"{self.label}, element {name:.60}"))
            name = str(entry.get("parent_name"))
        raise InputError(
            f"{self.label}: the replicas of {name!r:.60} nest over {MAX_PARENTS} deep, the limit."
        )

    def resolved(self, name: str) -> tuple[str, ElementFields, Cut]:
        """A slice that acts is called by the name of its parent."""
        keys = self._original(name)
        if not (found := SLICE.fullmatch(keys.kind)):
            return name, keys, Cut()
        parent, cut = keys.word("parent_name", ""), found[4] or found[1]
        share = Cut(cut, keys.number("weight"), keys.number("slice_offset"))
        return name if cut == "Drift" else parent, self._original(parent), share


def _reference(line: Mapping[str, Any], label: str) -> tuple[float, float, float] | None:
    """mc², the charge and pc."""
    if isinstance(name := line.get("particle_ref"), str):
        particle = _table(_table(line, "env_particles", label), name, label)
    else:
        particle = _table(line, "particle_ref", label)
    if not particle:
        return None
    keys = ElementFields(particle, f"{label}, particle_ref")
    mass, charge, momentum = keys.number("mass0"), keys.number("q0", 1.0), keys.number("p0c")
    if not (mass > 0 and momentum > 0):
        raise _refusal(keys.place, "it has no positive mass0 and p0c")
    return mass, charge, momentum


def _unplaced_edges(elements: list[tuple[str, ElementFields, Cut]]) -> list[dict[str, str]]:
    """Xsuite leaves a DipoleEdge's shifts and rotations out of its JSON. They are likely if its magnet has any."""
    whole = [(name, keys) for name, keys, cut in elements if cut.kind != "Drift" or keys.kind == "DipoleEdge"]
    acting = [(name, keys) for name, keys in whole if keys.kind in ("DipoleEdge", *MAGNETS)]
    edges: dict[str, list[str]] = {"unseen": [], "omitted": []}
    for place, (name, keys) in enumerate(acting):
        if keys.kind != "DipoleEdge" or keys.values.keys() & set(PLACING):
            continue
        if any(map(keys.number, ("e1", "e1_fd", "fint"))) or keys.word("model", "linear") == "full":
            magnet = acting[(place + (-1 if keys.word("side", "entry") == "exit" else 1)) % len(acting)][1]
            edges["unseen" if any(map(magnet.number, PLACING)) else "omitted"].append(name)
    remedy = "Xsuite does not save those. Give the line itself to `icheck.validate`, or add them to its JSON."
    return [
        {"name": f"the shifts and rotations of {listed(names)}", "where": where, "remedy": remedy}
        for where, names in edges.items()
        if names
    ]


def line_tables(content: Mapping[str, Any], label: str) -> tuple[dict[str, Any], bool]:
    """And whether the line has thin slices."""
    line = _only_line(content, label)
    elements, config = _Elements(line, label), _table(line, "config", label)
    resolved = {name: elements.resolved(name) for name in dict.fromkeys(elements.names)}
    length = sum(extent(*resolved[name][1:]) for name in elements.names)
    options, tables = LineOptions(bool(config.get("XTRACK_USE_EXACT_DRIFTS")), length), {}
    if reference := _reference(line, label):
        mass, charge, momentum = reference
        options = replace(options, mass=mass, charge=charge, beta=momentum / math.hypot(mass, momentum))
        tables = beam_tables(*reference)
    parts = {}
    for name, (called, keys, cut) in resolved.items():
        try:
            parts[name] = called, parts_of(keys, cut, options)
        except (OverflowError, ZeroDivisionError):
            raise InputError(f"{keys.place}: its numbers are out of range. Check them.") from None
    extra = _table(line, "_extra_config", label)
    effects = [name for key, name in _EFFECTS.items() if extra.get(key)]
    if line.get("energy_program") or "energy_program" in elements.entries:
        effects.append("an energy program")
    if config.get("XTRACK_CAVITY_PRESERVE_ANGLE"):
        effects.append("cavities that keep the slopes")
    radiates = (keys.values.get("radiation_flag") in (1, 2) for keys in elements.keys.values())
    if config.get("XTRACK_MULTIPOLE_NO_SYNRAD") is False and any(radiates):
        effects.append(_EFFECTS["_radiation_model"])
    outside = [{"name": name, "where": "everywhere"} for name in dict.fromkeys(effects)]
    judged = (resolved[name][1] for name in parts if all(x["kind"] != "unknown" for x in parts[name][1]))
    if unread := [f"{keys.kind}.{key}" for keys in judged for key in keys.unread() if key not in _IDLE]:
        outside.append({"name": f"the line's {listed(unread)}", "where": "omitted"})
    outside += _unplaced_edges([resolved[name] for name in elements.names])
    lattice = joined(parts[name] for name in elements.names)
    is_sliced = any(cut.kind == "Thin" for _, _, cut in resolved.values())
    return tables | {"interaction": {"kind": "none"}, "outside": outside, "lattice": lattice}, is_sliced


class XsuiteLine(DeckReader):
    """The model of a line: its elements in their order, and its reference particle."""

    name = "Xsuite line"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return _OPENING.search(opening(path)) is not None

    @classmethod
    def tables_of(cls, lattice: Any) -> dict[str, Any] | None:
        if isinstance(lattice, Mapping) and "element_names" in lattice:  # from `to_dict`
            return line_tables(lattice, "the line")[0]
        if not is_xtrack(lattice, "Line", "Environment"):
            return None
        content = lattice.to_dict(include_var_management=False)
        for name, entry in content["elements"].items():
            if entry.get("__class__") == "DipoleEdge":  # its to_dict leaves these out
                entry |= {key: getattr(lattice.get(name), key, 0.0) for key in PLACING}
        return line_tables(content, "the line")[0]

    def tables(self) -> dict[str, Any]:
        tables, is_sliced = line_tables(loaded(self.path, MAX_BYTES, _SAVE), str(self.path))
        if is_sliced:
            self.note(
                "The line is sliced, so its kicks count as the intended lattice. To test the slicing, give the line "
                "from before it."
            )
        return tables
