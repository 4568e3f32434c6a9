"""Integrate the laws and the auxiliary equation from each dump to the next, with what could be wrong there."""

import itertools
from dataclasses import dataclass

import numpy as np

from icheck._arrays import Floats
from icheck._methods.interpolation.between.interpolant import Interpolant, over_interpolants
from icheck._methods.interpolation.laws.aliasing import cloud_sizes
from icheck._methods.interpolation.laws.coefficients import Ratios
from icheck._methods.interpolation.laws.laws import STAGES, TRACE_LAWS, Laws
from icheck._methods.interpolation.laws.panels import PanelIntegrals, PanelSolver
from icheck._methods.interpolation.laws.rates import all_rates
from icheck._methods.interpolation.laws.sources import Contribution
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.ode.gauss import chain
from icheck._numerics.ode.refinement import refine
from icheck._sums.sums import Sums


@dataclass(frozen=True)
class Intervals:
    """What is known of each of the I intervals between the dumps.

    Attributes:
        propagators: (3, 3, I): λ at an interval's end is this matrix times λ at its start.
        increments: (contributions, 4, I): what each `Contribution` adds. Dotted with λ at the interval's start, the
            first three entries give the change in that invariant. The last is the change in the energy balance.
        integrals: (ON_PLANES, 3 + L, I): for the defect, the `residuals`. For the other contributions, how much of
            those they could cause.
        travel: (C, D, I): how far the particles move along each axis: ∫ √(Σ m v² + |Σ x f|) dt, where f is the force
            that is not linear. It is taken about the centroid, and if that is known (C = 2) also about the origin.
        peaks: (C, n, I): likewise, the largest Σ m z² of each coordinate.
        impulse: (D, I): ∫ |Σ force| dt along each axis, or no rows if the centroid is unknown.
        kinetic_peak, damping: (I,): the largest T, and ∫γ dt.
        unseen_drive, detuning: (I,): as in `Aliasing`.
    """

    propagators: Floats
    increments: Floats
    integrals: Floats
    travel: Floats
    peaks: Floats
    impulse: Floats
    kinetic_peak: Floats
    damping: Floats
    unseen_drive: Floats
    detuning: Floats

    @property
    def residuals(self) -> Floats:
        """(3 + L, I): by how much the change of each law's value exceeds what the law gives."""
        return np.asarray(self.integrals[Contribution.DEFECT])


@dataclass(frozen=True)
class AtDumps:
    """What the laws need at the F dumps themselves.

    Attributes:
        mean_potential, friction: (F,): a = V/R, and γ.
        rates: (3 + L, F): the rates of change that the laws give.
    """

    mean_potential: Floats
    friction: Floats
    rates: Floats


def solve_intervals(stretch: Stretch, ratios: Ratios, rows: range) -> tuple[Intervals, AtDumps]:
    """Between the dumps `rows` of the stretch. Raises `UnresolvedError` if they are too far apart."""
    laws = Laws(stretch)

    def extras(sums: Sums, time: Floats) -> Floats:
        return np.vstack([*([] if stretch.is_linear else [cloud_sizes(sums)]), ratios.table(sums, time)])

    wholes: list[
        list[Floats]
    ] = []  # the arrays of the two results, which each interpolant writes its share of
    rules_agreed = False

    def fill_in(interpolant: Interpolant) -> None:
        nonlocal rules_agreed
        solver = PanelSolver(interpolant, laws, ratios, rules_agreed)
        parts = [list(vars(part).values()) for part in _solve(interpolant, solver, laws, ratios)]
        if not wholes:  # the first comes alone
            rules_agreed = solver.rules_agree
            lengths = len(rows) - 1, len(rows)
            wholes.extend(
                [np.zeros((*a.shape[:-1], n)) for a in part] for part, n in zip(parts, lengths, strict=True)
            )
        # Neighbours share a dump. The later of them has it just after a hard edge, which is the side that is judged.
        shared = interpolant.time[-1] < stretch.series.time[rows[-1]]
        parts[1] = [array[..., : array.shape[-1] - shared] for array in parts[1]]
        for whole, array in zip(itertools.chain(*wholes), itertools.chain(*parts), strict=True):
            _copy_rows(array, whole[..., interpolant.first - rows.start :])

    over_interpolants(stretch, fill_in, extras, rows)
    return Intervals(*wholes[0]), AtDumps(*wholes[1])


def _copy_rows(array: Floats, zeros: Floats) -> None:
    """To the start of each row of `zeros`. A contribution that a run lacks is left out, and so takes no memory."""
    for part, room in zip(array, zeros, strict=True) if array.ndim > 2 else [(array, zeros)]:
        if part[..., -1].any() or part.any():
            room[..., : part.shape[-1]] = part


def _solve(
    interpolant: Interpolant, solver: PanelSolver, laws: Laws, ratios: Ratios
) -> tuple[Intervals, AtDumps]:
    dumped = interpolant.at_dumps
    # A panel is judged by the rule of one stage less, whose error per step has this order.
    accepted = refine(interpolant.mesh, solver.attempt, interpolant.stretch.ode_tolerance, 2 * STAGES - 1)
    panels = PanelIntegrals(*accepted.results)
    if len(accepted.left) >= len(interpolant.time):
        panels = _joined(panels, interpolant, accepted.left)
    values, defect = laws.values(dumped.sums), panels.increments[Contribution.DEFECT]
    y = values[:TRACE_LAWS]
    # The defect is the change from dump to dump, less what the laws give.
    defect[:3] = np.einsum("ki,kji->ji", y[:, 1:], panels.propagators) - y[:, :-1] - defect[:3]
    defect[3] = np.diff(y[0]) - defect[3]
    panels.integrals[Contribution.DEFECT] = np.diff(values) - panels.integrals[Contribution.DEFECT]
    rates = all_rates(dumped.sums, interpolant.fields_at_dumps)
    matrix = ratios.matrix(dumped, rates, np.append(solver.nearby, solver.nearby[-1]))
    return (
        Intervals(*panels, solver.aliasing.unseen_drive, solver.aliasing.detuning),
        AtDumps(-matrix[0, 1] / 2, rates.linear.fields.friction, laws.rates(*rates)),
    )


def _joined(panels: PanelIntegrals, interpolant: Interpolant, left: Floats) -> PanelIntegrals:
    """Those of whole intervals, from those of the panels that start at `left`."""
    starts, propagators = chain(panels.propagators, interpolant.interval_of(left))
    firsts = np.searchsorted(left, interpolant.time[:-1])
    panels.increments[:, :3] = np.einsum("skp,kjp->sjp", panels.increments[:, :3], starts)
    joined = {
        name: (np.maximum if "peak" in name else np.add).reduceat(values, firsts, axis=-1)
        for name, values in panels._asdict().items()
    }
    return PanelIntegrals(**joined | {"propagators": propagators})
