"""`icheck.simulate`: a run whose truth is known, written to a file."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from icheck._errors import InputError
from icheck._files import atomic_output, check_output
from icheck._model.schema import Model
from icheck._progress import progress
from icheck._simulate.options import Faults, Options
from icheck._simulate.run import frames
from icheck._simulate.setup import make_setup


def simulate(
    output: str | os.PathLike[str] | None = None,
    *,
    model: Model | Mapping[str, Any] | str | os.PathLike[str] | None = None,
    sigma0: float = Options.sigma0,
    sigma: float = Options.sigma,
    particles: int | None = None,
    periods: int = Options.periods,
    steps_per_period: int = Options.steps_per_period,
    dumps_per_period: int = Options.dumps_per_period,
    integrator: str = Options.integrator,
    softening: float | None = None,
    seed: int = Options.seed,
    period: float | None = None,
    axes: str | None = None,
    size: float | None = None,
    positions: ArrayLike | None = None,
    velocities: ArrayLike | None = None,
    force_scale: float = Faults.force_scale,
    external_scale: float = Faults.external_scale,
    external_axis: str | None = None,
    element: str | None = None,
    element_scale: float | None = None,
    constant: str | None = None,
    constant_value: float | None = None,
    extra_friction: float = Faults.extra_friction,
    clock: float = Faults.clock,
    drive_lag: float = Faults.drive_lag,
    velocity_lag: float = Faults.velocity_lag,
    jump_time: float | None = None,
    jump_size: float = Faults.jump_size,
    loss_time: float | None = None,
    loss_count: int = Faults.loss_count,
    digits: int | None = None,
    float32: bool = False,
) -> Path:
    """Run the reference engine, and return the path of its output.

    Args:
        output: openPMD particles (.h5, .bp) or a moment table (.csv); dump.h5 if None. The intended
            model is stored in it, and no fault is.
        model: A `Model`, a dict of its tables, or the path of a model.toml. If None, the paper's bunch.
        sigma0, sigma: The tunes without and with space charge, in degrees a period. With a model only
            their ratio counts: it sets how warm the start is.
        particles: If None, the model's `[particles] count`, else 300.
        periods, steps_per_period, dumps_per_period: The dumps must divide the steps.
        integrator: "verlet", "symplectic4", "symplectic6", "rk4" or "euler".
        softening: The Plummer length, in place of the model's. The paper's bunch has a radius near 1.
        seed: Of the start.
        period, axes, size: The unit of time, the coordinates (such as "xy") and the rms size of the
            start, in place of those found from the model.
        positions, velocities: (N, D) each, in place of the matched start.

    The others plant faults. Scales are true over stated, and times are in the model's units.
        force_scale: Of the pair force.
        external_scale, external_axis: Of the external force; along one axis only, if that is given.
        element, element_scale: Of one lattice element, by its name or its place from "1".
        constant, constant_value: The true value of one of the `[constants]`.
        extra_friction: A friction rate beyond the stated one.
        clock: Of the elapsed time.
        drive_lag, velocity_lag: The time by which the drive, or the stored velocities, lag.
        jump_time, jump_size: At that time every velocity grows by that fraction.
        loss_time, loss_count: At that time so many particles vanish.
        digits, float32: Store only so many significant digits, or single precision.
    """
    keywords = dict(locals())
    del keywords["output"]
    path = Path("dump.h5" if output is None else output)
    if path.suffix == ".csv":
        from icheck._simulate.moment_table import write_moment_table as write
    elif path.suffix in (".h5", ".bp"):
        from icheck._simulate.openpmd import write_openpmd as write
    else:
        raise InputError(f"{path}: end the name in .h5 or .bp for particles, or in .csv for moments.")
    check_output(path, [Path(model)] if isinstance(model, str | os.PathLike) else [])
    setup = make_setup(**keywords)
    every, left_over = divmod(steps_per_period, dumps_per_period)
    if left_over:
        raise InputError(
            f"--steps-per-period ({steps_per_period}) must be a multiple of --dumps-per-period "
            f"({dumps_per_period}). Change one of them."
        )
    unrounded = replace(setup, faults=replace(setup.faults, digits=None, float32=False))
    with atomic_output(path) as scratch, progress("Simulating", setup.steps) as advance:
        write(scratch, setup, frames(unrounded, every, advance))
    return path
