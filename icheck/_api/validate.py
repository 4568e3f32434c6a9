"""`validate`: from a run's output to a report."""

from typing import Any

from icheck._api.checking import check
from icheck._api.inputs import Inputs, find_inputs, naming
from icheck._api.models import ModelLike
from icheck._effort import Effort
from icheck._report.report import Report
from icheck._verdict.options import DEFAULT_ODE_TOLERANCE, CheckOptions, choose_tolerance


def validate(
    data: Any,
    model: ModelLike | None = None,
    tolerance: float | None = None,
    *,
    ode_tolerance: float = DEFAULT_ODE_TOLERANCE,
    format: str | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    replay: str = "auto",
    replay_budget: float | None = None,
) -> Report:
    """Check a run against the physics that it was meant to follow, and return a `Report`.

    Args:
        data: A file, a run's folder or a pattern; a DataFrame of moments or particles; or arrays, as a
            dict or a tuple of time (F,), positions and velocities (F, N, D), and optionally masses and
            charges (N,); or a code's own object, such as a REBOUND archive or an Xsuite monitor.
        model: A `Model`, a dict of its tables, the path of a model.toml or of a deck, or a code's own
            object: an ImpactX lattice or its `to_dicts()`, an Xsuite line, a REBOUND simulation or archive.
            If None, the model.toml beside the data, else the model stored in it, else the run's own deck.
        tolerance: The highest score that passes. If None, the model's `[check] tolerance`, else 1e-4.
        ode_tolerance: The relative error allowed in each step of the auxiliary equation.
        format: A reader's name, for data that is not recognised by its content.
        workers: Local processes that share the frames, and the gaps to replay.
        scheduler: The address of a dask scheduler whose workers share them.
        replay: When to follow the particles from each dump to the next: "auto", where interpolation cannot
            decide; "always"; or "never", which also leaves out the particle figure.
        replay_budget: The evaluations of all particles' forces that replay may take. If None, as many as take
            up to about a minute.

    Raises:
        InputError: For bad data or a bad model. A run that fails is no error: see `Report.verdict`.
    """
    effort = Effort(replay, replay_budget, workers, scheduler)
    return validate_inputs(find_inputs(data, model, format), tolerance, ode_tolerance, effort)


def validate_inputs(inputs: Inputs, tolerance: float | None, ode_tolerance: float, effort: Effort) -> Report:
    stated = inputs.stated
    options = CheckOptions(choose_tolerance(tolerance, stated.model), ode_tolerance, effort)
    origin = {"data": inputs.label, "format": inputs.format, "files": len(inputs.data_paths)}
    with naming(inputs.label, inputs.data_paths):
        return check(inputs.reduce(options.tolerance, effort), stated, options, origin).report
