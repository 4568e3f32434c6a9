"""One model for the stages of a deck that wrote output: its forces, its species and their pair force."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import combinations_with_replacement, groupby
from typing import Any, TypeVar

import numpy as np

from icheck import InputError
from icheck.toolkit.models import MAX_EXPRESSION, Node, is_larger, names

from ..common import Floats, Ints, check_limit
from .formulas import call, product, replaced, total, written
from .history import History
from .lines import USE_THE_LOG
from .pairs import Term, Types
from .population import shared
from .stages import FixedSystem, RunStage
from .units import ENERGY_CONSTANT, ENERGY_FACTORS
from .variables import Constants

Part = TypeVar("Part", bound=Hashable)
Time = float | None  # None is the output's own start or end
MAX_SPECIES = 256
_STATED = {"mass": "m", "charge": "q"}


def model_tables(history: History) -> dict[str, Any]:
    stages, outside = _judged(history)
    system, stage_builder = _commonest(stages), history.stage_builder
    stages = [each if each.system == system else _set_aside(each, system) for each in stages]
    dumps = [dump for stage in stages for dump in stage.dumps]
    read = {name for stage in stages for force in stage.forces for part in force for name in names(part)}
    traits = {name: values for name, values in stage_builder.traits.items() if name in read}
    species = AtomKinds(system.atoms, list(traits.values()), all("id" in dump.columns for dump in dumps))
    trees = {name: species.tree(values) for name, values in traits.items()}
    if None in trees.values():
        force = "a force on atoms that neither type nor id tells apart"
        outside.append({"name": force, "where": "everywhere"})
    forces = _forces(stages, {name: tree or 0.0 for name, tree in trees.items()})
    pair, energy = interaction(system, species, stage_builder.constants)
    is_named = any(name.startswith("type") for tree in (*forces, energy) for name in names(tree))
    constants: dict[str, Any] = stage_builder.constants.table([*forces, energy])
    if system.units in ENERGY_FACTORS and any(stage.has_moments for stage in stages):
        constants[ENERGY_CONSTANT] = ENERGY_FACTORS[system.units]
    tables = {
        "constants": constants,
        "force": {u: written(force) for u, force in zip("xyz", forces, strict=True) if force != 0.0},
        "interaction": pair,
        "particles": species.table(is_named, bool(dumps) and all("type" in dump.columns for dump in dumps)),
        "time": _time(stages),
        "outside": outside + _outside(stages),
    }
    return {name: table for name, table in tables.items() if table}


def _judged(history: History) -> tuple[list[RunStage], list[dict[str, Any]]]:
    """The stages from the first with output to the last, since the clock last went back; and doubts about them."""
    stages, outside = history.stages, list[dict[str, Any]]()
    writing = [place for place, stage in enumerate(stages) if stage.dumps or stage.has_moments]
    places = writing or list(range(len(stages)))
    last = stages[places[-1]]
    first = next(place for place in places if stages[place].epoch == last.epoch)
    if first > places[0] and any(stages[place].physics() != last.physics() for place in places):
        name = "runs with other physics from before `reset_timestep` or `clear`"
        outside.append({"name": name, "where": "unknown"})
    if not history.is_whole:
        history.notes.append("The log is cut off, so what the run did after its last command is not known.")
        start = _known(stages[-1], stages[-1].last, last) if stages[-1].epoch == last.epoch else None
        outside.append({"name": "whatever followed the log's end", "where": "unknown", "start": start})
    return stages[first : places[-1] + 1], outside


def _commonest(stages: list[RunStage]) -> FixedSystem:
    """That of the most steps that can be judged."""
    steps: dict[FixedSystem, float] = {}
    for stage in reversed(stages):
        length = 1.0 if math.isnan(stage.last - stage.first) else stage.last - stage.first
        is_judged = all(where != "everywhere" for _, where in stage.outside)
        steps[stage.system] = steps.get(stage.system, 0.0) + is_judged * length
    return max(steps, key=lambda system: steps[system])


def _set_aside(stage: RunStage, system: FixedSystem) -> RunStage:
    what = "another pair force" if stage.system.key == system.key else "other atoms, masses or charges"
    return replace(stage, forces=[], outside=[*stage.outside, (f"a run with {what}", "everywhere")])


def _known(stage: RunStage, step: float, blamed: RunStage | None = None) -> float:
    """The time at one of its steps. If that is not known, the message names the stage `blamed`, or else this one."""
    if not math.isfinite(time := stage.clock.at(step)):
        place = (blamed or stage).place
        raise InputError(
            f"{place}: its times depend on the steps that a run or `minimize` took. {USE_THE_LOG}"
        )
    return time


def _spans(stages: list[RunStage], parts: list[list[Part]]) -> Iterator[tuple[Part, Time, Time]]:
    """Each part, with the start and end of each row of stages that has it."""
    places: dict[tuple[Part, int], list[int]] = {}
    for place, own in enumerate(parts):
        for part, count in Counter(own).items():
            for copy in range(count):
                places.setdefault((part, copy), []).append(place)
    for (part, _), found in places.items():
        for _, pairs in groupby(enumerate(found), key=lambda pair: pair[1] - pair[0]):
            row = [stages[place] for _, place in pairs]
            start = None if row[0] is stages[0] else _known(row[0], row[0].first)
            end = None if row[-1] is stages[-1] else _known(row[-1], row[-1].last)
            yield part, start, end


def _forces(stages: list[RunStage], traits: dict[str, Node]) -> list[Node]:
    forces = []
    for axis in range(3):
        terms = []
        for part, start, end in _spans(stages, [[force[axis] for force in stage.forces] for stage in stages]):
            on = 1.0 if start is None else call(">=", "t", start)
            gate = on if end is None else call("-", on, call(">=", "t", end))
            terms.append(call("*", gate, replaced(part, traits)))
        if is_larger(terms, MAX_EXPRESSION // 3):
            raise InputError(
                f"the forces of its runs pass the limit of an expression, {MAX_EXPRESSION:,} characters. "
                "Write them with `time` in one run, or write a model.toml."
            )
        forces.append(total(terms))
    return forces


def _outside(stages: list[RunStage]) -> list[dict[str, Any]]:
    spans = list(_spans(stages, [list(dict.fromkeys(stage.outside)) for stage in stages]))
    for before, stage in zip([None, *stages], stages, strict=False):
        if stage.events:  # they act between the last dump of one run and the first step of the next
            start = None if before is None else _known(before, before.last, stage)
            event = f"`{stage.events[0]}` between two runs", "everywhere"
            spans.append((event, start, _known(stage, stage.first + 1)))
    found = (zip(("name", "where", "start", "end"), (*what, *times), strict=True) for what, *times in spans)
    return [{key: stated for key, stated in each if stated is not None} for each in found]


def _time(stages: list[RunStage]) -> dict[str, Any]:
    table: dict[str, Any] = {"integrator": "verlet" if all(stage.is_verlet for stage in stages) else "other"}
    clocks = [next(row) for _, row in groupby(stages, key=lambda stage: (stage.clock.dt, stage.clock.lead))]
    if len({stage.clock.dt for stage in stages}) == 1:
        table["step"] = stages[0].clock.dt
        if all(not stage.clock.lead or math.isnan(stage.clock.lead) for stage in stages):
            return table
    table["steps"] = [[each.first, _known(each, each.first), each.clock.dt] for each in clocks]
    return table


class AtomKinds:
    """LAMMPS's types, split where a force tells their atoms apart, or their masses or charges differ.

    `labels` has each atom's species. The first of a type keeps its number.
    """

    def __init__(self, atoms: dict[str, Floats], traits: list[Floats], has_ids: bool) -> None:
        self.atoms, types = atoms, atoms["type"]
        self.has_ids = has_ids and not np.isnan(atoms["id"]).any()
        own = [atoms[name] for name in _STATED.values() if name in atoms and not np.isnan(atoms[name]).any()]
        self.labels = types.astype(int)
        for columns in ([*traits, *own], traits) if self.has_ids else ():
            keys = _ranks(types)
            for column in columns:
                keys = _ranks(keys * len(keys) + _ranks(column))
            if keys.max() < MAX_SPECIES:
                self._label(keys)
                break
        self.members = {int(label): np.flatnonzero(self.labels == label) for label in np.unique(self.labels)}
        self.is_split = bool((self.labels != types).any())

    def _label(self, keys: Any) -> None:
        types, seen = self.atoms["type"], set()
        highest = int(types.max())
        for first in sorted(np.unique(keys, return_index=True)[1]):
            if types[first] in seen:
                self.labels[keys == keys[first]] = (highest := highest + 1)
            seen.add(types[first])

    def tree(self, values: Floats, variable: str = "type") -> Node | None:
        """Each atom's value, by its species; None if that does not settle it."""
        own = {label: shared(values[rows]) for label, rows in self.members.items()}
        if any(map(math.isnan, own.values())):
            return None
        if len(set(own.values())) == 1:
            return float(values[0])
        return total(call("*", amount, call("==", variable, float(label))) for label, amount in own.items())

    def table(self, is_named: bool, has_types: bool) -> dict[str, Any]:
        """`is_named`: whether an expression reads the species. `has_types`: whether the dumps give the type."""
        unknown = np.full(len(self.labels), np.nan)

        def stated(rows: Any) -> dict[str, Any]:
            found = {key: shared(self.atoms.get(name, unknown)[rows]) for key, name in _STATED.items()}
            return {key: amount for key, amount in found.items() if math.isfinite(amount)}

        species = {str(label): stated(rows) for label, rows in self.members.items()}
        if not is_named and all(each == stated(slice(None)) for each in species.values()):
            return stated(slice(None))
        for label, rows in self.members.items() if self.has_ids and (self.is_split or not has_types) else ():
            species[str(label)]["ids"] = _ranges(self.atoms["id"][rows])
        return {"species": species}


def _ranks(values: Any) -> Ints:
    """Equal values get the same number, from 0 upwards."""
    return np.unique(values, return_inverse=True)[1]


def _ranges(ids: Floats) -> list[int | list[int]]:
    ids = np.sort(ids)
    breaks = np.flatnonzero(np.diff(ids) != 1)
    ends = zip(ids[np.r_[0, breaks + 1]], ids[np.r_[breaks, -1]], strict=True)
    return [int(first) if first == last else [int(first), int(last)] for first, last in ends]


def interaction(system: FixedSystem, species: AtomKinds, constants: Constants) -> tuple[dict[str, Any], Node]:
    """The table, and the tree of its energy."""
    acting: dict[Term, list[Types]] = {}
    for pair, terms in system.pairs:
        for term in terms:
            acting.setdefault(term, []).append(pair)
    if not acting:
        return {"kind": "none"}, 0.0
    types = species.atoms["type"]
    every = list(combinations_with_replacement(map(int, np.unique(types)), 2))
    cutoff = max(term.cutoff for term in acting)
    if acting == {Term("coulomb", cutoff): every}:
        return {"kind": "coulomb", "constant": system.coulomb, "cutoff": cutoff}, 0.0

    def is_of(kind: int, variable: str) -> Node:
        return species.tree((types == kind) * 1.0, variable) or 0.0

    def named(term: Term, key: str, name: str) -> Node:
        """After the first pair of types that has this value, if the values differ."""
        peers = {pairs[0]: getattr(each, key) for each, pairs in acting.items() if each.law == term.law}
        amount = float(getattr(term, key))
        i, j = next((pair for pair, other in peers.items() if other == amount), acting[term][0])
        return constants.named(name if set(peers.values()) == {amount} else f"{name}_{i}_{j}", amount)

    parts = []
    for term, pairs in acting.items():
        r = "r" if term.cutoff == cutoff else call("min", "r", term.cutoff)
        if term.law == "lj":
            ratio = call("/", named(term, "sigma", "sigma"), r)
            shape = call("-", call("**", ratio, 12.0), call("**", ratio, 6.0))
            energy = product(4.0, named(term, "strength", "epsilon"), shape)
        else:
            is_coulomb = term.law == "coulomb"
            size = product(system.coulomb, "q1", "q2") if is_coulomb else named(term, "strength", "A")
            decay = call("exp", product(-1.0, named(term, "kappa", "kappa"), r)) if term.kappa else 1.0
            energy = call("/", call("*", size, decay), r)
        if term.law != "coulomb":
            energy = call("/", energy, ENERGY_FACTORS.get(system.units, 1.0))
        ordered = [each for i, j in pairs for each in dict.fromkeys([(i, j), (j, i)])]
        masks = (product(is_of(i, "type1"), is_of(j, "type2")) for i, j in ordered)
        parts.append(call("*", 1.0 if pairs == every else total(masks), energy))
    tree = total(parts)
    check_limit(len(acting), MAX_SPECIES, "the pair force has", "terms")
    return {"kind": "pair", "energy": written(tree), "cutoff": cutoff}, tree
