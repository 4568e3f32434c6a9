"""`compare`: rank runs, and measure the order of convergence."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from icheck._api.convergence import convergence, finest
from icheck._api.inputs import Inputs, find_inputs
from icheck._api.models import ModelLike
from icheck._api.validate import validate_inputs
from icheck._effort import Effort
from icheck._errors import InputError
from icheck._factors import FACTORS
from icheck._report.comparison import Comparison
from icheck._verdict.options import DEFAULT_ODE_TOLERANCE, choose_tolerance


def compare(
    runs: Iterable[Any],
    model: ModelLike | None = None,
    tolerance: float | None = None,
    *,
    steps: Sequence[float] | None = None,
    expect_order: float | None = None,
    ode_tolerance: float = DEFAULT_ODE_TOLERANCE,
    replay: str = "auto",
    replay_budget: float | None = None,
) -> Comparison:
    """Validate runs with different time steps, particle counts or algorithms, and rank them in a `Comparison`.

    Args:
        runs: Two or more, in any order, each as `validate` takes it.
        model, tolerance, ode_tolerance, replay, replay_budget: As for `validate`. One tolerance holds for all: by
            default the tightest that their models state.
        steps: Each run's time step, where the data and the model do not give it.
        expect_order: If given, the verdict is "fail" unless the observed order is within 0.3 of it.
    """
    if isinstance(runs, str | os.PathLike):
        raise InputError("compare takes a list of two or more runs, not one path.")
    effort = Effort(replay, replay_budget)
    return compare_inputs(
        [find_inputs(run, model) for run in runs], tolerance, steps, expect_order, ode_tolerance, effort
    )


def compare_inputs(
    inputs: list[Inputs],
    tolerance: float | None,
    steps: Sequence[float] | None,
    expect_order: float | None,
    ode_tolerance: float,
    effort: Effort,
) -> Comparison:
    if len(inputs) < 2:
        raise InputError(f"a comparison needs two or more runs, not {len(inputs)}. For one, use validate.")
    if steps is not None and (len(steps) != len(inputs) or not all(0 < step < math.inf for step in steps)):
        raise InputError(
            f"the steps are {list(steps)}. Give one positive step for each of the {len(inputs)} runs."
        )
    if expect_order is not None and not 0 < expect_order < math.inf:
        raise InputError(f"the expected order is {expect_order}. It must be a positive number.")
    tolerance = min(choose_tolerance(tolerance, run.stated.model) for run in inputs)
    labelled = [
        run if run.data_paths else replace(run, label=f"run {n}") for n, run in enumerate(inputs, start=1)
    ]
    reports = [validate_inputs(run, tolerance, ode_tolerance, effort) for run in labelled]
    if steps is not None:
        reports = [replace(report, step=float(step)) for report, step in zip(reports, steps, strict=True)]
    reports.sort(key=lambda report: (report.floor is None, report.score or 0.0, report.provenance["data"]))

    found, deciding = convergence(reports, tolerance), finest(reports)
    verdict = deciding.verdict
    title = "The finest run is" if deciding.step else "No step is known, so the verdict is that of"
    notes = [*found.notes, f"{title} {deciding.provenance['data']}. {deciding.reason}"]
    # One run's advice on its step assumes an order. The recommended step rests on the measured one.
    notes += [
        finding.message
        for finding in deciding.diagnosis[:1]
        if not (finding.cause == "time_step" and found.recommended_step)
    ]
    if expect_order is not None and found.order is None:
        verdict = "fail" if verdict == "fail" else "inconclusive"
        notes.append(f"No order could be measured, so the expected {expect_order:g} is not confirmed.")
    elif (
        expect_order is not None
        and found.order is not None
        and abs(found.order - expect_order) > FACTORS.verdict.order_slack
    ):
        verdict = "fail"
        notes.append(f"The observed order {found.order:.2f} misses the expected {expect_order:g}.")
    return Comparison(
        verdict=verdict,
        runs=reports,
        order=found.order,
        recommended_step=found.recommended_step,
        tolerance=tolerance,
        notes=notes,
    )
