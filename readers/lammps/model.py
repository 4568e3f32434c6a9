"""One model for the stages of a deck that wrote output."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any, TypeVar

from icheck import InputError
from icheck.toolkit.models import MAX_EXPRESSION, Node, is_larger, names

from .formulas import call, replaced, total, written
from .history import History
from .lines import USE_THE_LOG
from .species import AtomKinds, interaction
from .stages import FixedSystem, RunStage
from .units import ENERGY_CONSTANT, ENERGY_FACTORS

Part = TypeVar("Part", bound=Hashable)
_Time = float | None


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


def _spans(stages: list[RunStage], parts: list[list[Part]]) -> Iterator[tuple[Part, _Time, _Time]]:
    """Each part, with the start and end of each row of stages that has it. None is the output's own."""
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
    found = (
        {"name": name, "where": where, "start": start, "end": end} for (name, where), start, end in spans
    )
    return [{key: stated for key, stated in each.items() if stated is not None} for each in found]


def _time(stages: list[RunStage]) -> dict[str, Any]:
    table: dict[str, Any] = {"integrator": "verlet" if all(stage.is_verlet for stage in stages) else "other"}
    clocks = [next(row) for _, row in groupby(stages, key=lambda stage: (stage.clock.dt, stage.clock.lead))]
    if len({stage.clock.dt for stage in stages}) == 1:
        table["step"] = stages[0].clock.dt
        if all(not stage.clock.lead or math.isnan(stage.clock.lead) for stage in stages):
            return table
    table["steps"] = [[each.first, _known(each, each.first), each.clock.dt] for each in clocks]
    return table
