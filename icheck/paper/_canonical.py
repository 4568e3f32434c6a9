"""The canonical transformation to the equivalent autonomous system."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from icheck._api.models import ModelLike
from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._input.contract import ParticleReader
from icheck._input.opening import open_data
from icheck._input.records import Frame
from icheck._methods.interpolation.between.interpolant import Sample
from icheck._methods.interpolation.laws.coefficients import Ratios
from icheck._methods.interpolation.laws.rates import all_rates
from icheck._methods.interpolation.stretch import Stretch
from icheck._model.schema import Model
from icheck._sums.from_frames import Reducer
from icheck._sums.reduced_file import is_reduced
from icheck._verdict.options import DEFAULT_TOLERANCE
from icheck.paper._following import follow
from icheck.paper._invariant import finite, first_multipliers_of, solution, solved


@dataclass(frozen=True)
class AutonomousSystem:
    """A run in the coordinates and the time in which its Hamiltonian has no explicit time dependence.

    Attributes:
        t, tau: (F,): the times of the dumps, and τ = ∫ exp(−F)/f₂ dt from the first.
        x_bar, p_bar: (F, N, D): x/√f₂ and m exp(F) (f₂ v − ½ f₂' x)/√f₂, in the order of the ids.
        hamiltonian: (F,): H̃ = Σ p̄²/2m + V̄, which equals I.
    """

    t: Floats
    tau: Floats
    x_bar: Floats
    p_bar: Floats
    hamiltonian: Floats


def autonomous_system(
    data: Any,
    model: ModelLike | None = None,
    *,
    f2: float = 1.0,
    f2_dot: float = 0.0,
    f2_ddot: float = 0.0,
    end: float | None = None,
) -> AutonomousSystem:
    """Transform particle data with the f₂ that has these values at the first dump.

    The transformation is real only while f₂ > 0, so this raises `InputError` where it is not.
    """
    start = finite(f2=f2, f2_dot=f2_dot, f2_ddot=f2_ddot)
    with solved(data, model, end) as (basis, stated):
        stretch = basis.stretch
        if stretch.system.turns_velocities or stretch.series.layout.velocity_lag:
            raise InputError(
                "the transformation allows no [magnetic] field, [frame] rotation or velocity_lag. Use `invariant`."
            )
        x, v, masses = _particles(data, stated, stretch)
        tau = _new_time(stretch, first_multipliers_of(basis, start))
    own, growth = solution(basis, start), np.exp(basis.damping)
    f, slope = own.f2, own.f2_dot
    x_bar = x / np.sqrt(f)[:, None, None]
    p_bar = masses * ((growth * np.sqrt(f)) * v.T - (growth * slope / 2) * x_bar.T).T
    potential = own.hamiltonian - growth * (masses * v**2).sum(axis=(1, 2)) / 2
    inertial = growth**2 * (f * (own.f2_ddot + basis.intervals.friction * slope) - slope**2 / 2) / 4
    quadratic = p_bar**2 / (2 * masses) + inertial[:, None, None] * masses * x_bar**2
    return AutonomousSystem(own.t, tau, x_bar, p_bar, quadratic.sum(axis=(1, 2)) + f * growth * potential)


def _particles(data: Any, model: Model, stretch: Stretch) -> tuple[Floats, Floats, Floats]:
    """Positions and velocities (F, N, D), and masses (F, N, 1), at the run's dumps."""
    reduced = isinstance(data, str | os.PathLike) and is_reduced(Path(data))
    reader = None if reduced else open_data(data).reader(model)
    if not isinstance(reader, ParticleReader):
        raise InputError(
            "the transformation needs the particles, and this data has only sums. Give a particle dump."
        )
    frames = [load() for load in reader.frames()]
    # The run's times may have been restored from rounded ones. Of two frames at one time the later counts.
    times = np.array([frame.time for frame in reversed(frames)])
    chosen = [frames[-1 - np.abs(times - time).argmin()] for time in stretch.series.time]
    properties = Reducer.starting_at(chosen[0], model, DEFAULT_TOLERANCE)[0].properties

    def arrays(frame: Frame) -> tuple[Floats, Floats, Floats]:
        order = np.arange(len(frame.positions)) if frame.ids is None else np.argsort(frame.ids, kind="stable")
        kept = order[:, None], [(frame.axes or "xyz").index(axis) for axis in stretch.system.axes]
        masses, _, weights, _ = properties.of(frame)
        return frame.positions[kept], frame.velocities[kept], (masses * weights)[order, None]

    x, v, masses = map(np.array, zip(*map(arrays, chosen), strict=True))
    return x, v, masses


def _new_time(stretch: Stretch, multipliers: Floats) -> Floats:
    """(F,): τ. It needs f₂ between the dumps, where that may also dip below zero unseen."""
    ratios = Ratios.of(stretch)

    def coefficients(t: Floats, sample: Sample) -> Floats:
        fields = stretch.fields(t)
        matrix = ratios.matrix(sample, all_rates(sample.sums, fields), np.zeros(1))
        return np.array([fields.friction, matrix[0, 1], matrix[0, 2], matrix[1, 2]])

    def slope(known: list[float], unknowns: list[float]) -> tuple[float, ...]:
        """λ' = −Aᵀ λ, F' = γ and τ' = exp(F)/λ₁."""
        friction, a12, a13, a23 = known
        first, second, third, damping, _ = unknowns
        return (
            2 * (friction * first - second),
            friction * second - a12 * first - 2 * third,
            -a13 * first - a23 * second,
            friction,
            math.exp(damping) / first,
        )

    first, scale = multipliers[0], stretch.time_scale
    start = np.append(multipliers, [0.0, 0.0])
    scales = np.array([first, first / scale, first / scale**2, 1.0, scale / (first or 1.0)])
    consequence = "the transformation is imaginary and the autonomous system does not exist"
    return np.asarray(follow(stretch, coefficients, ratios.table, slope, start, scales, consequence)[-1])
