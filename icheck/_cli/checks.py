"""`icheck validate`, `icheck compare` and `icheck reduce`."""

from pathlib import Path
from typing import Annotated

import typer

from icheck._cli import options
from icheck._cli.ending import Ending
from icheck._effort import Effort
from icheck._errors import InputError
from icheck._input.isolation import expect


def validate(
    data: options.Data,
    model: options.ModelFile = None,
    format: options.Format = None,
    tolerance: options.Tolerance = None,
    ode_tolerance: options.OdeTolerance = 1e-10,
    json: options.Json = None,
    csv: options.Csv = None,
    plot: options.Plot = None,
    html: options.Html = None,
    junit: options.Junit = None,
    baseline: Annotated[
        Path | None,
        typer.Option(metavar="REPORT.json", help="Also fail if the score is clearly worse than this."),
    ] = None,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    replay: options.Replay = "auto",
    replay_budget: options.ReplayBudget = None,
) -> Ending:
    """Check a run against the physics that it was meant to follow.

    It prints the verdict and the score. Unless the run passes, it also prints the likeliest causes.
    """
    expect(data)
    from icheck._api.baseline import against_baseline, load_baseline
    from icheck._api.inputs import find_inputs
    from icheck._api.validate import validate_inputs
    from icheck._cli.delivery import Outputs

    effort = Effort(replay, replay_budget, workers, scheduler)
    inputs = find_inputs(data, model, format)
    stored = load_baseline(baseline) if baseline else None
    read = [*inputs.paths, *([baseline] if baseline else [])]
    outputs = Outputs(read, json=json, csv=csv, plot=plot, html=html, junit=junit)
    report = validate_inputs(inputs, tolerance, ode_tolerance, effort)
    return outputs.deliver(against_baseline(report, stored) if stored else report)


def compare(
    data: Annotated[
        list[str], typer.Argument(help="Two or more runs, in any order.", metavar="DATA DATA...")
    ],
    model: options.ModelFile = None,
    format: options.Format = None,
    tolerance: options.Tolerance = None,
    ode_tolerance: options.OdeTolerance = 1e-10,
    steps: Annotated[
        str | None,
        typer.Option(metavar="A,B,...", help="Each run's time step, if the data does not give it."),
    ] = None,
    expect_order: Annotated[
        float | None, typer.Option(help="Fail unless the order is within 0.3 of this.")
    ] = None,
    json: options.Json = None,
    plot: options.Plot = None,
    html: options.Html = None,
    replay: options.Replay = "auto",
    replay_budget: options.ReplayBudget = None,
) -> Ending:
    """Rank runs, and find the order of convergence and the step that meets the tolerance.

    The verdict and the exit status are those of the finest run, unless --expect-order is not met.
    """
    from icheck._api.compare import compare_inputs
    from icheck._api.inputs import find_inputs
    from icheck._cli.delivery import Outputs

    try:
        given = None if steps is None else [float(step) for step in steps.split(",")]
    except ValueError:
        raise InputError(
            f"--steps is {steps!r}. Give numbers with commas between, such as 0.02,0.01."
        ) from None
    inputs = [find_inputs(run, model, format) for run in data]
    outputs = Outputs((path for run in inputs for path in run.paths), json=json, plot=plot, html=html)
    return outputs.deliver(
        compare_inputs(inputs, tolerance, given, expect_order, ode_tolerance, Effort(replay, replay_budget))
    )


def reduce(
    data: options.Data,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The reduced series (HDF5).")
    ],
    model: options.ModelFile = None,
    format: options.Format = None,
    tolerance: Annotated[
        float | None,
        typer.Option(help="The tolerance to be validated at, which sets the pair sums' accuracy."),
    ] = None,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    replay: options.Replay = "auto",
    replay_budget: options.ReplayBudget = None,
) -> None:
    """Sum particle dumps once, into a small series that validates to the same score."""
    from icheck._api.inputs import find_inputs
    from icheck._api.reduce import reduce_to_file
    from icheck._report.formatting import printable

    effort = Effort(replay, replay_budget, workers, scheduler)
    frames, kept = reduce_to_file(find_inputs(data, model, format), output, tolerance, effort)
    particles = f" The particles of {kept:,} are kept too, for replay." if kept else ""
    typer.echo(printable(f"Wrote the sums of {frames:,} frames, with the model, to {output}.{particles}"))
