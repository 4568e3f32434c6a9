"""From the keywords of `simulate` to everything that a run needs."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from icheck._arrays import Floats
from icheck._errors import InputError, suggest
from icheck._model.decks import with_deck
from icheck._model.schema import Model
from icheck._physics.building import build_system
from icheck._propagate.schemes import ENGINE_SCHEMES
from icheck._simulate.cloud import Cloud, unit_cloud
from icheck._simulate.matching import fastest_rate, match
from icheck._simulate.options import Faults, Options
from icheck._simulate.paper_case import paper_model
from icheck._simulate.period import drive_period
from icheck._simulate.population import Population, choose_axes, choose_count, natural_axes, populate

_SLOW_DRIVE = 2.0  # a drive this many oscillations long no longer sets the period


@dataclass(frozen=True, kw_only=True)
class Setup:
    """A run. `model` is the intended physics, and `positions` and `velocities` (N, D) are at `start`."""

    model: Model
    axes: str
    population: Population
    positions: Floats
    velocities: Floats
    start: float
    period: float
    periods: int
    steps_per_period: int
    integrator: str
    faults: Faults

    @property
    def steps(self) -> int:
        return self.periods * self.steps_per_period

    @property
    def stated_step(self) -> float:
        """The time step by the run's own clock."""
        return self.period / self.steps_per_period / self.faults.clock


def make_setup(
    *,
    model: Model | Mapping[str, Any] | str | os.PathLike[str] | None = None,
    positions: ArrayLike | None = None,
    velocities: ArrayLike | None = None,
    **keywords: Any,
) -> Setup:
    """Takes the keywords of `simulate`. The start depends on neither the faults nor the stepping."""
    faults = Faults(
        **{field.name: keywords.pop(field.name) for field in fields(Faults) if field.name in keywords}
    )
    options = Options(**keywords)
    if options.integrator not in ENGINE_SCHEMES:
        raise InputError(
            f"--integrator is {options.integrator!r}. {suggest(str(options.integrator), ENGINE_SCHEMES)}"
        )
    state = _explicit_state(positions, velocities, options.particles)
    model = Model(**with_deck(model, Path())[0]) if isinstance(model, Mapping) else model
    stated = model if model is None or isinstance(model, Model) else Model.from_file(model)
    count = choose_count(stated, len(state[0]) if state else options.particles)
    intended = stated or paper_model(options.sigma0, options.sigma, count)
    axes = choose_axes(intended, options.axes, state[0].shape[1] if state else None)
    if options.softening is not None:
        intended = _with_key(intended, "interaction", softening=options.softening)
    if axes != (intended.check.axes or natural_axes(intended)):
        intended = _with_key(intended, "check", axes=axes)
    system, population = build_system(intended, axes), populate(intended, count)

    start, fixed_period = _span(intended, options)
    period = fixed_period or drive_period(intended)
    shape, motion = unit_cloud(count, len(axes), 0 if state else options.seed)
    cloud = Cloud(system, population, shape, start, period)
    if state:
        sizes = np.sqrt((state[0] ** 2).mean(axis=0))
        sizes[sizes == 0] = sizes.max() or 1.0
    else:
        sizes, slopes, spreads = match(cloud, options.sigma / options.sigma0, options.size)
        points = shape * sizes
        # The match was made in the frame that turns at the Larmor rate.
        turning = np.einsum("nij,nj->ni", _turning(cloud), points) / 2
        state = points, slopes * points + spreads * motion + turning
    return Setup(
        model=intended,
        axes=axes,
        population=population,
        positions=state[0],
        velocities=state[1],
        start=start,
        period=fixed_period or _natural_period(cloud, sizes),
        periods=options.periods,
        steps_per_period=options.steps_per_period,
        integrator=options.integrator,
        faults=faults,
    )


def _explicit_state(
    positions: ArrayLike | None, velocities: ArrayLike | None, count: int | None
) -> tuple[Floats, Floats] | None:
    if positions is None and velocities is None:
        return None
    remedy = "Give positions and velocities together, as finite numbers of one shape (N, D), D from 1 to 3."
    try:
        x, v = (np.array(values, dtype=float, order="C") for values in (positions, velocities))
    except (TypeError, ValueError):
        raise InputError(f"The start is not an array of numbers. {remedy}") from None
    if x.shape != v.shape or x.ndim != 2 or not x.size or x.shape[1] > 3 or not np.isfinite([x, v]).all():
        raise InputError(f"positions has shape {x.shape} and velocities {v.shape}. {remedy}")
    if count not in (None, len(x)):
        raise InputError(f"particles is {count}, but there are {len(x)} positions. Drop particles.")
    return x, v


def _with_key(model: Model, table: str, **entry: Any) -> Model:
    content = model.to_dict()
    return Model(**content | {table: content.get(table, {}) | entry})


def _span(model: Model, options: Options) -> tuple[float, float | None]:
    """The first time, and the period if the user, a lattice or a table fixes it."""
    table = model.focusing.table if model.focusing else None
    if table is None:
        return 0.0, options.period or (drive_period(model) if model.lattice else None)
    longest = (table.t[-1] - table.t[0]) / options.periods
    if options.period and options.period > longest * (1 + 1e-12):
        raise InputError(
            f"{options.periods} periods of {options.period:g} outlast the focusing table, which runs from "
            f"{table.t[0]:g} to {table.t[-1]:g}. Lower --periods or --period."
        )
    return table.t[0], options.period or longest


def _turning(cloud: Cloud) -> Floats:
    """(N, D, D): each particle's acceleration per velocity at the start, without friction."""
    population = cloud.population
    species, places = np.unique([population.masses, population.charges], axis=1, return_inverse=True)
    return np.array([cloud.turning(np.array(cloud.start), *own) for own in species.T])[places.ravel()]


def _natural_period(cloud: Cloud, sizes: Floats) -> float:
    """The drive's period, unless the particles oscillate much faster; 1 if nothing sets a time."""
    cyclotron = np.sqrt((_turning(cloud) ** 2).sum(axis=(1, 2)).max() / 2)
    rate = max(fastest_rate(cloud, sizes), float(cyclotron))
    if cloud.period and cloud.period * rate <= 2 * math.pi * _SLOW_DRIVE:
        return cloud.period
    return 2 * math.pi / rate if rate else 1.0
