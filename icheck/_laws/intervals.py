"""Solve the auxiliary equation across each interval, and weigh with it what could be wrong there."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from icheck._arrays import Floats
from icheck._between.fields import Fields
from icheck._between.interpolant import Interpolant, Run, join_dumps, over_interpolants
from icheck._between.polynomials import Part
from icheck._between.state import State
from icheck._laws.aliasing import Aliasing, cloud_sizes, unseen_drive
from icheck._laws.coefficients import Ratios
from icheck._laws.laws import STAGES, Laws, laws_of
from icheck._numerics.jit import kernel, thread_map
from icheck._numerics.ode.gauss import Rule, chain, collocate, gauss_rule
from icheck._numerics.ode.refinement import refine, relative_error


class Source(IntEnum):
    """What adds to the invariants and the energy balance over an interval."""

    DEFECT = 0  # the run's own violation of the laws
    DEGREE = 1  # the last terms of the interpolating polynomials
    ROUGHNESS = 2  # noise, of the size that the dumps' highest differences show
    ALIASED_ENERGY = 3
    ALIASED_VIRIAL = 4
    PAIR_SCALE = 5  # per unit relative error of the pair sums
    EXTERNAL_SCALE = 6  # per unit relative error of the external force
    ENCOUNTERS = 7  # the roughness of the pair sums and the summed terms alone
    ODE = 8  # a solution of lower order in place of ours


@dataclass(frozen=True)
class Intervals:
    """The I intervals between F dumps.

    Attributes:
        propagators: (I, 3, 3): λ at an interval's end is this times λ at its start.
        increments: For each `Source`, (I, 4): dotted with λ at the start, the first three entries give the
            change in that invariant. The last is the change in the energy balance.
        residuals: (I, 3): by how much the change of y exceeds what the laws give.
        damping: (I,): ∫γ dt.
        unseen_drive: (I,): the share of the drives that the dumps do not show.
        unseen_energy: (I,): by how much T rises above its value at both ends.
        mean_potential, friction: (F,): a = V/R, and γ.
        rates: (F, 3): y'.
    """

    propagators: Floats
    residuals: Floats
    damping: Floats
    unseen_drive: Floats
    unseen_energy: Floats
    mean_potential: Floats
    friction: Floats
    rates: Floats
    increments: list[Floats]


def solve_intervals(run: Run) -> Intervals:
    ratios = Ratios.of(run)
    parts = over_interpolants(
        run,
        lambda interpolant: _Solver(interpolant, ratios).solve(),
        lambda series: np.hstack([cloud_sizes(series), ratios.table(series)]),
    )
    intervals = len(run.series) - 1

    def joined(pieces: tuple[Floats, ...]) -> Floats:
        return np.concatenate(pieces) if sum(map(len, pieces)) == intervals else join_dumps(list(pieces))

    columns = thread_map(joined, zip(*parts, strict=True))
    fields: list[Any] = [*columns[: -len(Source)], columns[-len(Source) :]]
    return Intervals(*fields)


class _Solver:
    def __init__(self, interpolant: Interpolant, ratios: Ratios) -> None:
        self.interpolant, self.ratios, self.physics = interpolant, ratios, interpolant.run.physics
        self.aliasing = Aliasing(interpolant)
        scales = interpolant.time_scale ** np.arange(3.0)
        self.units = scales[:, None] / scales
        self.y = interpolant.run.series[interpolant.rows].balances()
        spread = self.y[:, 2]
        self.nearby = np.maximum(spread[:-1], spread[1:])

    def solve(self) -> tuple[Floats, ...]:
        """The fields of `Intervals`, with the increments of each source spread out at the end."""
        interpolant, y = self.interpolant, self.y
        # A panel is judged by the rule of one stage less, whose error per step has this order.
        panels = refine(interpolant.mesh, self._attempt, interpolant.run.ode_tolerance, 2 * STAGES - 1)
        ends, increments, integrals, damping, kinetic_peaks = panels.results
        starts, propagators = (
            part[:, 0] for part in chain(ends[:, None], interpolant.interval_of(panels.left))
        )
        first_panels = np.searchsorted(panels.left, interpolant.time[:-1])
        increments[..., :3] = increments[..., :3] @ starts
        increments = np.add.reduceat(increments, first_panels)
        defect = increments[:, Source.DEFECT]
        defect[:, :3] = np.einsum("ik,ikj->ij", y[1:], propagators) - y[:-1] - defect[:, :3]
        defect[:, 3] = np.diff(y[:, 0]) - defect[:, 3]

        state, fields = interpolant.at_dumps()
        laws = laws_of(state, fields, self.physics)
        matrix = self.ratios.matrix(state, fields, laws, np.append(self.nearby, self.nearby[-1]))
        damping = np.add.reduceat(damping, first_panels)
        residuals = np.diff(y, axis=0) - np.add.reduceat(integrals, first_panels)
        kinetic = y[:, 0] - state.energy
        rise = np.maximum.reduceat(kinetic_peaks, first_panels) - np.maximum(kinetic[:-1], kinetic[1:])
        unseen = unseen_drive(interpolant), np.maximum(rise, 0)
        at_dumps = -matrix[0, 1] / 2, fields.friction, laws.rates.T
        return propagators, residuals, damping, *unseen, *at_dumps, *increments.swapaxes(0, 1)

    def _system(self, left: Floats, t: Floats, state: State) -> tuple[Fields, Laws, Floats]:
        fields = self.interpolant.fields(t)
        laws = laws_of(state, fields, self.physics)
        nearby = self.nearby[self.interpolant.interval_of(left), None]
        return fields, laws, self.ratios.matrix(state, fields, laws, nearby)

    def _adjoint(self, rule: Rule, matrix: Floats, widths: Floats) -> tuple[Floats, Floats]:
        ends, values, _ = collocate(rule, np.negative(matrix.swapaxes(0, 1), order="C"), widths, self.units)
        return ends, values

    def _attempt(self, left: Floats, right: Floats) -> tuple[Floats, list[Floats]]:
        widths = right - left
        lower_rule, rule = gauss_rule(STAGES - 1), gauss_rule(STAGES)
        t = lower_rule.times(left, right)
        _, lower_laws, matrix = self._system(left, t, *self.interpolant.states(left, t, Part.VALUE))
        lower_ends, _ = self._adjoint(lower_rule, matrix, widths)

        t = rule.times(left, right)
        state, last_terms, rough = self.interpolant.states(
            left, t, Part.VALUE, Part.LAST_TERMS, Part.ROUGHNESS
        )
        fields, laws, matrix = self._system(left, t, state)
        ends, values = self._adjoint(rule, matrix, widths)

        # For each source, its change to y and to the rates.
        changes = np.zeros((Source.ODE, 2, 3, *t.shape))
        changes[Source.DEFECT] = laws.y, laws.rates
        last_laws, rough_laws = (laws_of(part, fields, self.physics) for part in (last_terms, rough))
        changes[Source.DEGREE] = last_laws.y, last_laws.rates
        changes[Source.ROUGHNESS] = rough_laws.y, rough_laws.rates
        if not self.interpolant.run.is_linear:
            changes[Source.ENCOUNTERS, 0, 0] = rough.energy
            changes[Source.ENCOUNTERS, 1, 0] = rough_laws.term_power.sum(axis=0)
            changes[Source.ENCOUNTERS, 1, 1] = rough_laws.term_virial.sum(axis=0) + rough.virial
            aliased = self.aliasing.errors(left, t, state, fields, laws)
            changes[Source.ALIASED_ENERGY, 1, 0], changes[Source.ALIASED_VIRIAL, 1, 1] = aliased
        changes[Source.PAIR_SCALE, 0, 0], changes[Source.PAIR_SCALE, 1, 1] = state.energy, state.virial
        changes[Source.EXTERNAL_SCALE, 1, :2] = laws.power, laws.virial
        increments = _weigh(changes, matrix, values, rule.weights, widths)

        work = increments[:, Source.DEFECT, 3] - lower_laws.rates[0] @ lower_rule.weights * widths
        increments[:, Source.ODE, :3] = np.einsum("kp,pkj->pj", laws.y[..., -1], ends - lower_ends)
        increments[:, Source.ODE, 3] = work
        error = relative_error(ends - lower_ends, ends, self.units, left, right)
        integrals = (laws.rates @ rule.weights * widths).T
        kinetic_peaks = np.max(list((laws.y[0] - state.energy).T), axis=0)
        return error, [ends, increments, integrals, fields.friction @ rule.weights * widths, kinetic_peaks]


@kernel(fastmath={"contract"})
def _weigh(changes: Floats, matrix: Floats, values: Floats, weights: Floats, widths: Floats) -> Floats:
    """(P, Source, 4): ∫ Λᵀ (rates − A y) dt and ∫ K' dt over each panel, for each pair (y, rates)."""
    result = np.zeros((len(widths), len(changes) + 1, 4))
    for source in range(len(changes)):
        y, rates = changes[source, 0], changes[source, 1]
        for panel in range(len(widths)):
            for stage in range(len(weights)):
                weight = weights[stage] * widths[panel]
                result[panel, source, 3] += weight * rates[0, panel, stage]
                for i in range(3):
                    remainder = rates[i, panel, stage]
                    for k in range(3):
                        remainder -= matrix[i, k, panel, stage] * y[k, panel, stage]
                    for j in range(3):
                        result[panel, source, j] += weight * remainder * values[panel, stage, i, j]
    return result
