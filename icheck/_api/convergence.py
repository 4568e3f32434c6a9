"""How the score falls with the time step."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from icheck._report.report import Report

_CLEAR_OF_FLOOR = 3.0  # floors; a lower score may be mostly the checker's
_STALLED = 0.5  # an order below this between the two finest runs
_SAME_STEP = 1e-6
_AIM = 0.7  # of the tolerance, since another step gives a slightly different trajectory


@dataclass(frozen=True)
class Convergence:
    order: float | None
    recommended_step: float | None
    notes: list[str]


def finest(runs: list[Report]) -> Report:
    """The run of the smallest step, then of the most particles. Among equals the worst stands for all."""
    smallest = min((run.step for run in runs if run.step), default=None)
    tied = [run for run in runs if smallest is None or (run.step and run.step <= smallest * (1 + _SAME_STEP))]
    verdicts = ("pass", "inconclusive", "fail")
    return max(tied, key=lambda run: (run.particles or 0, verdicts.index(run.verdict), run.score or 0.0))


def convergence(runs: list[Report], tolerance: float) -> Convergence:
    notes, points = [], []
    particles = finest(runs).particles
    for run in runs:
        label = run.provenance["data"]
        if run.step is None:
            notes.append(
                f"{label} is left out of the order: its step is unknown. Give --steps, or [time] step."
            )
        elif run.score is None or run.floor is None:
            notes.append(f"{label} is left out of the order: it could not be scored.")
        elif run.score <= _CLEAR_OF_FLOOR * run.floor:
            notes.append(f"{label} is left out of the order: its score is at its floor.")
        elif particles and run.particles and run.particles != particles:
            notes.append(f"{label} is left out of the order: its particle count is not the finest run's.")
        else:
            points.append((run.step, run.score, run.floor))
    points.sort()
    if len(points) < 2:
        return Convergence(
            None, None, [*notes, "An order needs two runs with different steps, above their floors."]
        )
    if any(coarse[0] <= fine[0] * (1 + _SAME_STEP) for fine, coarse in pairwise(points)):
        return Convergence(None, None, [*notes, "Some runs have the same step, so they are only ranked."])

    log_steps, log_scores = np.log(np.array(points)[:, :2].T)
    order = float(np.polyfit(log_steps, log_scores, 1)[0])
    local = np.diff(log_scores) / np.diff(log_steps)
    if local[0] < _STALLED or order < _STALLED:
        notes.append(
            f"The score has stopped falling: it is {points[1][1]:.2g} at step {points[1][0]:.3g} and "
            f"{points[0][1]:.2g} at step {points[0][0]:.3g}. What is left is not the time step's error; "
            "see the finest run's findings."
        )
        return Convergence(order, None, notes)
    if np.ptp(local) > _STALLED:
        listed = ", ".join(f"{slope:.2f}" for slope in local[::-1])
        notes.append(
            f"The order varies from coarse to fine ({listed}), so the recommended step is a rough guide."
        )
    # Anchored at the run nearest the aim, so as to extrapolate least.
    aim = _AIM * tolerance
    step, score, floor = min(points, key=lambda point: abs(math.log(point[1] / aim)))
    if floor > tolerance - aim:
        notes.append(
            "The floor is near the tolerance: to pass, a rerun also needs denser dumps or more digits."
        )
    slope = min(order, float(local[0])) if score > aim else max(order, float(local[-1]))
    return Convergence(order, step * (aim / score) ** (1 / slope), notes)
