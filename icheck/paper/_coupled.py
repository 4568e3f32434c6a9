"""The auxiliary equation as a second-order equation coupled to a first-order one for g.

With ω² the mean linear focusing, and U all other potential energy, the pair energy included:

    f₂ f₂'' − ½ f₂'² + γ f₂ f₂' + 2 ω² f₂² = g exp(−2F)
    g' = 4 f₂ exp(2F)/R × [f₂ Σ m (k − ω²) x v − (f₂' + 2γ f₂) U − f₂ ∂U/∂t − ½ f₂' Σ x·∇U]

For the spring this g is the paper's g_x, and for the Coulomb bunch its g.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from icheck._api.inputs import ModelLike
from icheck._arrays import Floats
from icheck._between.fields import Fields
from icheck._between.interpolant import Interpolant, Run, join_dumps, over_interpolants
from icheck._between.state import State
from icheck._errors import InputError
from icheck._laws.coefficients import Ratios
from icheck._model.drives import Formula
from icheck._model.expressions.calculus import derivative
from icheck._model.expressions.tree import names
from icheck.paper._following import follow
from icheck.paper._invariant import Invariant
from icheck.paper._runs import finite, solved


@dataclass(frozen=True)
class CoupledForm(Invariant):
    """`value` is the paper's alternative form of I, which has g in place of f₂'' and the linear focusing.

    Attributes:
        g: (F,): the paper's g, or for one particle its g_x.
        omega_squared: (F,): its average focusing function.
    """

    g: Floats
    omega_squared: Floats


def coupled_form(
    data: Any,
    model: ModelLike | None = None,
    *,
    f2: float = 1.0,
    f2_dot: float = 0.0,
    f2_ddot: float = 0.0,
    end: float | None = None,
) -> CoupledForm:
    """Solve the coupled equations from these values at the first dump.

    They divide by f₂, so this raises `InputError` where f₂ ≤ 0. Elsewhere it agrees with `invariant`.
    """
    first, slope, curvature = finite(f2=f2, f2_dot=f2_dot, f2_ddot=f2_ddot)
    with solved(data, model, end) as (basis, _):
        equations = CoupledEquations(basis.run)
        friction, focusing = equations.at_dumps[:2, 0]
        g = first * (curvature + friction * slope + 2 * focusing * first) - slope**2 / 2
        return equations.solve(first, slope, g)


class CoupledEquations:
    def __init__(self, run: Run) -> None:
        if run.physics.magnetic:
            raise InputError("the coupled form has no place for a [magnetic] field. Use `invariant`.")
        self._run, self._ratios = run, Ratios.of(run)
        self._drive_slopes = _drive_slopes(run)
        parts = over_interpolants(
            run, lambda p: self._coefficients(p.time, *p.at_dumps()).T, self._ratios.table
        )
        self.at_dumps: Floats = join_dumps(parts).T  # (6, F), as `_coefficients` gives them

    def _coefficients(self, t: Floats, state: State, fields: Fields) -> Floats:
        """(6, ...): γ, ω², and over R: Σ m (k − ω²) x v, U, ∂U/∂t and Σ x·∇U."""
        tiny, axes = np.finfo(float).tiny, len(self._run.physics.axes)
        spreads = np.abs(state.moments[:, :, 0]) + tiny
        spread = spreads.sum(axis=(0, 1))
        focusing = (fields.stiffness * (spreads / spread)).sum(axis=(0, 1))
        anisotropy = ((fields.stiffness - focusing) * state.moments[:, :, 1]).sum(axis=(0, 1))
        if self._ratios.tabulated:
            shapes, _, virials = state.extras.reshape(3, *fields.strengths.shape)
        else:
            shapes, virials = state.terms[:, 0] / spread, -state.terms[:, 1 + axes :].sum(axis=1) / spread
        slopes = np.array([drive(t) for drive in self._drive_slopes]).reshape(shapes.shape)
        energy = state.energy / spread + (fields.strengths * shapes).sum(axis=0)
        virial = state.virial / spread + (fields.strengths * virials).sum(axis=0)
        return np.array(
            [fields.friction, focusing, anisotropy / spread, energy, (slopes * shapes).sum(axis=0), -virial]
        )

    def solve(self, first: float, slope: float, first_g: float) -> CoupledForm:
        def between(interpolant: Interpolant, t: Floats, state: State) -> Floats:
            return self._coefficients(t, state, interpolant.fields(t))

        run, rate = self._run, 1 / self._run.time_scale()
        f2, f2_dot, g, damping = follow(
            run,
            between,
            self._ratios.table,
            _slope,
            np.array([first, slope, first_g, 0.0]),
            np.array([first, first * rate, (first * rate) ** 2, 1.0]),
            "the coupled form ends there",
        )
        friction, focusing, _, other = self.at_dumps[:4]
        f2_ddot = (g * np.exp(-2 * damping) + f2_dot**2 / 2) / f2 - friction * f2_dot - 2 * focusing * f2
        spread, moment, speed = np.einsum("fgdc->cf", run.series.moments)
        square = f2**2 * speed - f2 * f2_dot * moment + f2_dot**2 * spread / 4  # Σ m (f₂ v − ½ f₂' x)²
        value = (np.exp(2 * damping) * (square / 2 + f2**2 * other * spread) + g * spread / 4) / f2
        hamiltonian = np.exp(damping) * (speed / 2 + (focusing / 2 + other) * spread)
        return CoupledForm(run.series.time, f2, f2_dot, f2_ddot, value, hamiltonian, g, focusing)


def _slope(coefficients: list[float], unknowns: list[float]) -> tuple[float, ...]:
    friction, focusing, anisotropy, energy, work, virial = coefficients
    f2, f2_dot, g, damping = unknowns
    growth = math.exp(2 * damping)
    f2_ddot = (g / growth + f2_dot * f2_dot / 2) / f2 - friction * f2_dot - 2 * focusing * f2
    source = f2 * (anisotropy - work - 2 * friction * energy) - f2_dot * (energy + virial / 2)
    return f2_dot, f2_ddot, 4 * f2 * growth * source, friction


def _drive_slopes(run: Run) -> list[Formula]:
    """The time derivative of each anharmonic term's drive."""
    slopes = []
    for term in run.series.layout.summed_terms(run.physics):
        if (
            not isinstance(term.drive, Formula)
            or "t" in names(term.shape)
            or len(term.drive.edges(run.series.time))
        ):
            raise InputError(
                "the coupled form needs ∂U/∂t, so each anharmonic term of [potential] must be a smooth "
                "function of t times one of position. Use `invariant`."
            )
        slopes.append(replace(term.drive, node=derivative(term.drive.node, "t")))
    return slopes
