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

from icheck._api.models import ModelLike
from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._methods.interpolation.between.interpolant import Sample, join_dumps, over_interpolants
from icheck._methods.interpolation.laws.coefficients import Ratios, mean_stiffness
from icheck._methods.interpolation.laws.completion import dump_times
from icheck._methods.interpolation.stretch import Stretch
from icheck._model.expressions.calculus import derivative
from icheck._physics.drives import Drive
from icheck._physics.fields import Fields
from icheck._physics.terms import FieldTerm
from icheck._sums.sums import Sums
from icheck.paper._following import follow
from icheck.paper._invariant import Invariant, finite, solved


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
        equations = CoupledEquations(basis.stretch)
        friction, focusing = equations.at_dumps[:2, 0]
        g = first * (curvature + friction * slope + 2 * focusing * first) - slope**2 / 2
        return equations.solve(first, slope, g)


class CoupledEquations:
    def __init__(self, stretch: Stretch) -> None:
        if stretch.system.turns_velocities:
            raise InputError(
                "the coupled form has no place for a [magnetic] field or a [frame] rotation. Use `invariant`."
            )
        self._stretch, self._ratios = stretch, Ratios.of(stretch)
        grouping, terms = stretch.series.layout.grouping, stretch.system.field_terms
        # Terms such as x and x y are linear forces to the checker, and part of U here.
        carried = zip((terms[place] for place in grouping.carried), grouping.couplings.T, strict=True)
        self._carried = [(term, couplings) for term, couplings in carried if not term.is_harmonic]
        self._terms = [*stretch.summed_terms, *(term for term, _ in self._carried)]
        self._drive_slopes = _drive_slopes(self._terms, stretch.series.time)
        parts = over_interpolants(
            stretch,
            lambda each: self._coefficients(each.time, each.at_dumps, each.fields_at_dumps),
            self._ratios.table,
        )
        self.at_dumps: Floats = join_dumps(parts)  # (6, F), as `_coefficients` gives them

    def _coefficients(self, t: Floats, sample: Sample, fields: Fields) -> Floats:
        """(6, ...): γ, ω², and over R: Σ m (k − ω²) x v, U, ∂U/∂t and Σ x·∇U."""
        sums, size = sample.sums, fields.dimensions
        extent, focusing = np.abs(sums.totals.xx) + np.finfo(float).tiny, mean_stiffness(sums, fields)
        own = np.stack([sums.about_origin(axis, size + axis) for axis in range(size)], axis=1)
        anisotropy = ((fields.stiffness - focusing) * own).sum(axis=(0, 1))
        if self._ratios.tabulated:
            shapes, _, virials = sample.extras.reshape(3, *fields.strengths.shape)
        else:
            shapes, virials = _term_sums(sums, self._carried) / extent
        strengths, slopes = (
            np.array([drive(t) for drive in drives]).reshape(shapes.shape)
            for drives in ([term.drive for term in self._terms], self._drive_slopes)
        )
        energy = sums.pair_energy / extent + (strengths * shapes).sum(axis=0)
        virial = sums.pair_virial / extent + (strengths * virials).sum(axis=0)
        return np.array(
            [fields.friction, focusing, anisotropy / extent, energy, (slopes * shapes).sum(axis=0), -virial]
        )

    def solve(self, first: float, slope: float, first_g: float) -> CoupledForm:
        def between(t: Floats, sample: Sample) -> Floats:
            return self._coefficients(t, sample, self._stretch.fields(t))

        stretch, rate = self._stretch, 1 / self._stretch.time_scale
        f2, f2_dot, g, damping = follow(
            stretch,
            between,
            self._ratios.table,
            _slope,
            np.array([first, slope, first_g, 0.0]),
            np.array([first, first * rate, (first * rate) ** 2, 1.0]),
            "the coupled form ends there",
        )
        friction, focusing, _, other = self.at_dumps[:4]
        f2_ddot = (g * np.exp(-2 * damping) + f2_dot**2 / 2) / f2 - friction * f2_dot - 2 * focusing * f2
        xx, xv, vv = stretch.series.sums.totals
        square = f2**2 * vv - f2 * f2_dot * xv + f2_dot**2 * xx / 4  # Σ m (f₂ v − ½ f₂' x)²
        value = (np.exp(2 * damping) * (square / 2 + f2**2 * other * xx) + g * xx / 4) / f2
        hamiltonian = np.exp(damping) * (vv / 2 + (focusing / 2 + other) * xx)
        return CoupledForm(dump_times(stretch), f2, f2_dot, f2_ddot, value, hamiltonian, g, focusing)


def _slope(coefficients: list[float], unknowns: list[float]) -> tuple[float, ...]:
    friction, focusing, anisotropy, energy, work, virial = coefficients
    f2, f2_dot, g, damping = unknowns
    growth = math.exp(2 * damping)
    f2_ddot = (g / growth + f2_dot * f2_dot / 2) / f2 - friction * f2_dot - 2 * focusing * f2
    source = f2 * (anisotropy - work - 2 * friction * energy) - f2_dot * (energy + virial / 2)
    return f2_dot, f2_ddot, 4 * f2 * growth * source, friction


def _term_sums(sums: Sums, carried: list[tuple[FieldTerm, Floats]]) -> Floats:
    """(2, terms, ...): Σ φ and Σ x·f for unit drive, of the summed terms and then of the `carried` ones."""
    size = len(sums.layout.axes)
    virials = np.einsum("jdd...->j...", sums.force_moments[:, :size])
    if sums.layout.has_centroid:
        virials = virials + (sums.whole.centroid[:size] * sums.force).sum(axis=1)
    rows = list(zip(sums.potential, virials, strict=True))
    for term, couplings in carried:
        assert term.matrix is not None
        virial, degree = 0.0 * sums.mass, 1 if term.matrix[:, -1].any() else 2
        for row, column in np.argwhere(term.matrix).tolist():
            moment = (
                sums.about_origin(row - size, column)
                if degree == 2
                else sums.mass * sums.centroid[:, row - size]
            )
            virial += term.matrix[row, column] * moment
        total = np.tensordot(couplings, virial, 1)
        rows.append((-total / degree, total))
    return np.reshape(rows, (len(rows), 2, *sums.pair_energy.shape)).swapaxes(0, 1)


def _drive_slopes(terms: list[FieldTerm], time: Floats) -> list[Drive]:
    """The time derivative of each anharmonic term's drive."""
    slopes = []
    for term in terms:
        if term.is_entangled or len(term.drive.edges(time)):
            raise InputError(
                "the coupled form needs ∂U/∂t, so each anharmonic term of [potential] must be a smooth "
                "function of t times one of position. Use `invariant`."
            )
        slopes.append(replace(term.drive, node=derivative(term.drive.node, "t")))
    return slopes
