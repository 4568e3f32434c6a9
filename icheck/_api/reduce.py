"""`icheck reduce`: store a run's sums, and its particles only if the report needs them."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from icheck._api.checking import check
from icheck._api.inputs import Inputs, naming
from icheck._api.routes import route_of
from icheck._effort import Effort
from icheck._errors import InputError
from icheck._files import check_output
from icheck._report.report import Report
from icheck._verdict.options import CheckOptions, choose_tolerance

_SAME = 1e-6  # of a figure, or of the tolerance: far less than a report shows


def reduce_to_file(inputs: Inputs, output: Path, tolerance: float | None, effort: Effort) -> tuple[int, int]:
    """Returns the number of frames, and of those whose particles are stored too."""
    check_output(output, inputs.paths)
    stated = inputs.stated
    options = CheckOptions(choose_tolerance(tolerance, stated.model), effort=effort)
    with naming(inputs.label, inputs.data_paths):
        reduction = inputs.reduce(options.tolerance, effort)
    with suppress(InputError):  # `validate` will say why, and another model may mend it
        judgement, report = check(reduction, stated, options, {})
        reduction = judgement.evidence.reduction  # the judge may have taken a lag out of its ends
        if reduction.counts[1] and effort.replay != "always" and not judgement.part:
            lean = judgement.evidence.without_particles()
            if _say_the_same(report, check(replace(lean, is_stored=True), stated, options, {}).report):
                reduction = lean
    route_of(stated.model).save(output, reduction, stated.model)
    return reduction.counts


def _say_the_same(first: Report, second: Report) -> bool:
    def words(report: Report) -> list[object]:
        # Along a lattice the particles are followed for their figure alone, and that counts as replay too.
        replayed = None if report.beamline else report.replayed
        return [report.verdict, report.step, replayed, *(each.message for each in report.diagnosis)]

    def figures(report: Report) -> list[float]:
        return [
            math.inf if each is None else each for each in (report.score, report.score_low, report.score_high)
        ]

    return words(first) == words(second) and all(
        math.isclose(ours, theirs, rel_tol=_SAME, abs_tol=_SAME * first.tolerance)
        for ours, theirs in zip(figures(first), figures(second), strict=True)
    )
