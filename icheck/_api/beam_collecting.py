"""What a `Monitor` keeps of a beam along elements with a kind."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from icheck._api.beam_data import outputs_of
from icheck._api.beam_report import beam_report
from icheck._effort import Effort
from icheck._input.contract import ParticleReader
from icheck._methods.transport.gathering import Gatherer
from icheck._methods.transport.setup import space_charge_of
from icheck._model.schema import Model
from icheck._report.report import Report
from icheck._verdict.along_lattice import judge_gathered


class DumpCollector:
    """The sums of each dump, and as many of its particles as `validate` would keep."""

    def __init__(self, model: Model, tolerance: float, effort: Effort) -> None:
        self._gatherer, self._effort = Gatherer(space_charge_of(model), model, tolerance), effort
        self._is_placed = False

    def take(self, reader: ParticleReader) -> None:
        for output in outputs_of(reader):
            self._is_placed = output.is_placed
            for load in output.dumps:
                self._gatherer.add(copy.deepcopy(load()))  # the code goes on to move its particles

    def report(self, model: Model, tolerance: float, notes: list[str], origin: Mapping[str, Any]) -> Report:
        judgement = judge_gathered(
            replace(self._gatherer.run(None), is_placed=self._is_placed),
            notes,
            model,
            tolerance,
            self._effort,
        )
        return beam_report(judgement, origin, [])
