"""`icheck simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from icheck._report.formatting import printable
from icheck._simulate.options import Faults, Options


def _start(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Model and start")


def _steps(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Stepping")


def _fault(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Faults, which the file does not reveal")


def simulate(
    output: Annotated[
        Path, typer.Option("--output", "-o", help="openPMD particles (.h5, .bp) or a moment table (.csv).")
    ],
    model: Annotated[Path | None, _start("A model.toml to run, in place of the paper's bunch.")] = None,
    sigma0: Annotated[float, _start("Tune without space charge, in degrees a period.")] = Options.sigma0,
    sigma: Annotated[
        float, _start("Tune with space charge. With --model only the ratio counts.")
    ] = Options.sigma,
    particles: Annotated[int | None, _start("By default the model's count, else 300.")] = None,
    softening: Annotated[float | None, _start("Plummer length. The paper's bunch has radius 1.")] = None,
    seed: Annotated[int, _start("Seed of the random start.")] = Options.seed,
    axes: Annotated[str | None, _start("Coordinates, such as xy. By default from the model.")] = None,
    size: Annotated[float | None, _start("Rms size of the start. By default matched.")] = None,
    periods: Annotated[int, _steps("Length of the run, in periods.")] = Options.periods,
    period: Annotated[float | None, _steps("Length of a period. By default from the model.")] = None,
    steps_per_period: Annotated[int, _steps("A multiple of --dumps-per-period.")] = Options.steps_per_period,
    dumps_per_period: Annotated[int, _steps("Frames or rows written.")] = Options.dumps_per_period,
    integrator: Annotated[
        str, _steps("verlet, symplectic4, symplectic6, rk4 or euler.")
    ] = Options.integrator,
    force_scale: Annotated[float, _fault("True over stated pair force.")] = Faults.force_scale,
    external_scale: Annotated[float, _fault("True over stated external force.")] = Faults.external_scale,
    external_axis: Annotated[str | None, _fault("Apply --external-scale to this axis only.")] = None,
    element: Annotated[str | None, _fault("A lattice element's name, or its place from 1.")] = None,
    element_scale: Annotated[float | None, _fault("True over stated strength of --element.")] = None,
    constant: Annotated[str | None, _fault("The name of one of the model's constants.")] = None,
    constant_value: Annotated[float | None, _fault("The true value of --constant.")] = None,
    extra_friction: Annotated[float, _fault("Friction rate beyond the stated one.")] = Faults.extra_friction,
    clock: Annotated[float, _fault("True over stated elapsed time.")] = Faults.clock,
    drive_lag: Annotated[float, _fault("Time by which the drive lags.")] = Faults.drive_lag,
    velocity_lag: Annotated[float, _fault("Time by which the stored velocities lag.")] = Faults.velocity_lag,
    jump_time: Annotated[float | None, _fault("Time of a one-off velocity kick.")] = None,
    jump_size: Annotated[
        float, _fault("Fraction by which the kick raises each velocity.")
    ] = Faults.jump_size,
    loss_time: Annotated[float | None, _fault("Time at which particles vanish.")] = None,
    loss_count: Annotated[int, _fault("How many particles vanish.")] = Faults.loss_count,
    digits: Annotated[int | None, _fault("Significant digits stored.")] = None,
    float32: Annotated[bool, _fault("Store single precision.", "--float32")] = False,
) -> None:
    """Write a run whose truth is known: the paper's bunch or any model, with or without planted faults."""
    keywords = dict(locals())
    from icheck._simulate.simulate import simulate as run

    typer.echo(printable(f"Wrote {run(**keywords)}"))
