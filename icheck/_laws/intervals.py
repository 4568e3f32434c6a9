"""Integrate the laws and the auxiliary equation across each interval, beside what could be wrong there."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._between.interpolant import Interpolant, Sample, join_dumps, over_interpolants
from icheck._between.polynomials import Part
from icheck._between.run import Run
from icheck._laws.aliasing import Aliasing, cloud_sizes
from icheck._laws.coefficients import Ratios
from icheck._laws.laws import STAGES, TRACE_LAWS, Laws
from icheck._laws.rates import FieldRates, LinearRates, PairRates, all_rates
from icheck._numerics.jit import kernel
from icheck._numerics.ode.gauss import Rule, chain, collocate, gauss_rule
from icheck._numerics.ode.refinement import refine, relative_error, spot_check
from icheck._sums.sums import Sums


class Source(IntEnum):
    """What adds to a curve over an interval. Those up to ALIASED_VIRIAL act on the planes too."""

    DEFECT = 0  # the run's own violation of the laws
    DEGREE = 1  # the last terms of the interpolating polynomials
    ROUGHNESS = 2  # noise, of the size that the dumps' highest differences show
    ENCOUNTERS = 3  # the roughness of the pair sums and the summed terms alone
    ALIASED_VIRIAL = 4
    ALIASED_ENERGY = 5
    PAIR_SCALE = 6  # per unit relative error of the pair sums
    EXTERNAL_SCALE = 7  # per unit relative error of the external force
    ODE = 8  # a solution of lower order in place of ours


PLANE_SOURCES = Source.ALIASED_VIRIAL + 1
_SPOT_CHECKED_FROM = 2000  # dumps; with fewer, the rule of lower order is solved on every panel


@dataclass(frozen=True)
class Intervals:
    """The I intervals between the dumps, which are the last axis.

    Attributes:
        propagators: (3, 3, I): λ at an interval's end is this times λ at its start.
        increments: (Source, 4, I): dotted with λ at the start, the first three entries give the change in
            that invariant. The last is the change in the energy balance.
        integrals: (PLANE_SOURCES, 3 + L, I): for DEFECT, by how much the change of each law's value exceeds
            what the law gives. For the others, how much of that they could cause.
        travel: (C, D, I): ∫ √(Σ m v² + |Σ x f|) dt of each axis, with the nonlinear f. C is 1, about the
            centroid; or 2, if that is known, and then also about the origin.
        peaks: (C, n, I): likewise the largest Σ m z² of each coordinate.
        impulse: (D, I): ∫ |Σ F| dt, or no rows if the centroid is unknown.
        kinetic_peak, damping: (I,): the largest T, and ∫γ dt.
        unseen_drive, detuning: (I,), as in `Aliasing`.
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
        """(3 + L, I)."""
        return np.asarray(self.integrals[Source.DEFECT])


@dataclass(frozen=True)
class AtDumps:
    """a = V/R and γ, each (F,); and the rates (3 + L, F) that the laws give."""

    mean_potential: Floats
    friction: Floats
    rates: Floats


def solve_intervals(run: Run) -> tuple[Intervals, AtDumps]:
    ratios, laws, scales = Ratios.of(run), Laws(run), run.time_scale() ** np.arange(3.0)
    parts = over_interpolants(
        run,
        lambda interpolant: _Solver(interpolant, laws, ratios, scales[:, None] / scales).solve(),
        lambda sums, time: np.vstack([cloud_sizes(sums), ratios.table(sums, time)]),
    )

    def gathered(place: int) -> list[list[Any]]:
        return [[getattr(part[place], field.name) for part in parts] for field in fields(parts[0][place])]

    return Intervals(*(np.concatenate(pieces, axis=-1) for pieces in gathered(0))), AtDumps(
        *map(join_dumps, gathered(1))
    )


class _Panels(NamedTuple):
    """As in `Intervals`, but with a row for each panel. `increments` are for λ at the panel's start."""

    propagators: Floats
    increments: Floats
    integrals: Floats
    travel: Floats
    peaks: Floats
    impulse: Floats
    kinetic_peak: Floats
    damping: Floats


class _System(NamedTuple):
    """The rates and A at the nodes; the propagator of λ to the panels' ends; it and its slope at the nodes."""

    rates: tuple[LinearRates, FieldRates, PairRates]
    matrix: Floats
    ends: Floats
    within: Floats
    slopes: Floats


Rows = Floats | Sequence[Floats]


class _Solver:
    def __init__(self, interpolant: Interpolant, laws: Laws, ratios: Ratios, units: Floats) -> None:
        self.interpolant, self.run, self.laws, self.ratios, self.units = (
            interpolant,
            interpolant.run,
            laws,
            ratios,
            units,
        )
        self.aliasing = Aliasing(interpolant, laws)
        self.dumped = interpolant.at_dumps()
        extent = self.dumped.sums.totals.xx
        self.nearby = np.maximum(extent[:-1], extent[1:])

    def solve(self) -> tuple[Intervals, AtDumps]:
        interpolant, values = self.interpolant, self.laws.values(self.dumped.sums)
        # A panel is judged by the rule of one stage less, whose error per step has this order.
        accepted = refine(interpolant.mesh, self._attempt, self.run.ode_tolerance, 2 * STAGES - 1)
        panels, first_panels = (
            _Panels(*accepted.results),
            np.searchsorted(accepted.left, interpolant.time[:-1]),
        )

        def joined(by_panel: Floats, operation: np.ufunc = np.add) -> Floats:
            whole = (
                by_panel if len(by_panel) == len(first_panels) else operation.reduceat(by_panel, first_panels)
            )
            return np.moveaxis(whole, 0, -1)

        propagators = panels.propagators
        if len(propagators) > len(first_panels):
            chained = chain(propagators[:, None], interpolant.interval_of(accepted.left))
            starts, propagators = (part[:, 0] for part in chained)
            panels.increments[..., :3] = panels.increments[..., :3] @ starts
        increments, integrals, y = joined(panels.increments), joined(panels.integrals), values[:TRACE_LAWS]
        defect = increments[Source.DEFECT]
        defect[:3] = np.einsum("ki,ikj->ji", y[:, 1:], propagators) - y[:, :-1] - defect[:3]
        defect[3] = np.diff(y[0]) - defect[3]
        integrals[Source.DEFECT] = np.diff(values) - integrals[Source.DEFECT]
        intervals = Intervals(
            np.moveaxis(propagators, 0, -1),
            increments,
            integrals,
            travel=joined(panels.travel),
            peaks=joined(panels.peaks, np.maximum),
            impulse=joined(panels.impulse),
            kinetic_peak=joined(panels.kinetic_peak, np.maximum),
            damping=joined(panels.damping),
            unseen_drive=self.aliasing.unseen_drive,
            detuning=self.aliasing.detuning,
        )
        rates = all_rates(self.dumped.sums, interpolant.fields_at_dumps())
        matrix = self.ratios.matrix(self.dumped, rates, np.append(self.nearby, self.nearby[-1]))
        return intervals, AtDumps(-matrix[0, 1] / 2, rates[0].fields.friction, self.laws.rates(*rates))

    def _system(self, rule: Rule, left: Floats, right: Floats, sample: Sample) -> _System:
        rates = all_rates(sample.sums, self.run.fields(rule.times(left, right)))
        matrix = self.ratios.matrix(sample, rates, self.nearby[self.interpolant.interval_of(left), None])
        adjoint = np.negative(matrix.swapaxes(0, 1), order="C")
        return _System(rates, matrix, *collocate(rule, adjoint, right - left, self.units))

    def _against_lower_rule(
        self, left: Floats, right: Floats, system: _System, y: Floats, work: Floats
    ) -> tuple[Floats, Floats]:
        """Each panel's relative error (P,), and the increments (P, 4) of `Source.ODE`.

        `y` (3, P) is that at the last node, and `work` (P,) is ∫ K' dt.
        """
        rule, ends, increments = gauss_rule(STAGES - 1), system.ends, np.zeros((len(left), 4))

        def errors(chosen: Ints) -> Floats:
            start, stop = left[chosen], right[chosen]
            (sample,) = self.interpolant.samples(start, rule.times(start, stop), Part.VALUE)
            lower = self._system(rule, start, stop, sample)
            power = sum(cause.trace(1, 1) for cause in lower.rates) + np.zeros(rule.nodes.shape)
            difference = ends[chosen] - lower.ends
            increments[chosen, :3] = np.einsum("kp,pkj->pj", y[:, chosen], difference)
            increments[chosen, 3] = work[chosen] - power @ rule.weights * (stop - start)
            return relative_error(difference, ends[chosen], self.units, start, stop)

        def unevenness() -> Floats:
            tail = np.einsum("s,psij->pij", gauss_rule(STAGES).tail, system.slopes)
            return relative_error(tail * (right - left)[:, None, None], ends, self.units, left, right)

        if min(len(left), len(self.interpolant.time)) < _SPOT_CHECKED_FROM:
            return errors(np.arange(len(left))), increments
        error, weights = spot_check(len(left), errors, unevenness, self.run.ode_tolerance)
        return error, increments * weights[:, None]

    def _attempt(self, left: Floats, right: Floats) -> tuple[Floats, list[Floats]]:
        widths, rule = right - left, gauss_rule(STAGES)
        t = rule.times(left, right)
        sample, last_terms, rough = self.interpolant.samples(
            left, t, Part.VALUE, Part.LAST_TERMS, Part.ROUGHNESS
        )
        system = self._system(rule, left, right, sample)
        rates = system.rates

        def integrals(values: Floats) -> Floats:
            return np.moveaxis(values @ rule.weights * widths, -1, 0)

        def peaks(values: Floats) -> Floats:
            largest: Floats = reduce(np.maximum, np.moveaxis(values, -1, 0))
            return np.moveaxis(largest, -1, 0)

        sums, fields = sample.sums, rates[0].fields
        y, given = sums.balances(), self.laws.rates(*rates)
        increments = np.zeros((len(left), len(Source), 4))
        by_source = np.zeros((len(left), PLANE_SOURCES, len(self.laws)))
        nothing = np.zeros(t.shape)

        def weigh(source: Source, of_y: Rows, of_rates: Rows) -> None:
            """For a source that changes y and the trace laws' rates by so much."""
            rows = tuple(np.ascontiguousarray(row) for row in (*of_y, *of_rates))
            _weigh(rows, system.matrix, system.within, rule.weights, widths, int(source), increments)

        def note(source: Source, of_y: Rows, of_rates: Floats) -> None:
            weigh(source, of_y, of_rates[:TRACE_LAWS])
            by_source[:, source] = integrals(of_rates)

        note(Source.DEFECT, y, given)
        for source, error in ((Source.DEGREE, last_terms.sums), (Source.ROUGHNESS, rough.sums)):
            if sums.layout.has_centroid:
                moved = sums.map(np.add, error)
                note(source, moved.balances() - y, self.laws.rates(*all_rates(moved, fields)) - given)
            else:  # the laws are linear in the other sums
                note(source, error.balances(), self.laws.rates(*all_rates(error, fields)))
        if not self.run.is_linear:
            shaken = self.laws.rates(FieldRates(sums, fields, rough.sums), PairRates(rough.sums, fields))
            note(Source.ENCOUNTERS, (rough.sums.pair_energy, nothing, nothing), shaken)
            aliased = self.aliasing.errors(left, t, [sample, last_terms, rough], rates)
            by_source[:, Source.ALIASED_VIRIAL] = integrals(aliased)
            weigh(Source.ALIASED_VIRIAL, [nothing] * 3, (nothing, *aliased[1:TRACE_LAWS]))
            weigh(Source.ALIASED_ENERGY, [nothing] * 3, (aliased[0], nothing, nothing))
        if sums.pair_energy.any() or sums.pair_virial.any():
            weigh(
                Source.PAIR_SCALE, (sums.pair_energy, nothing, nothing), (nothing, sums.pair_virial, nothing)
            )
        power = given[0] + fields.friction * sums.totals.vv
        virial = sum(cause.trace(0, 1) for cause in rates[:2]) + fields.friction * y[1]
        weigh(Source.EXTERNAL_SCALE, [nothing] * 3, (power, virial, nothing))
        errors, increments[:, Source.ODE] = self._against_lower_rule(
            left, right, system, y[..., -1], increments[:, Source.DEFECT, 3]
        )
        extents, agitation, pushes = _motion(sums, rates)
        panels = _Panels(
            system.ends,
            increments,
            by_source,
            travel=integrals(np.sqrt(np.abs(agitation))),
            peaks=peaks(extents),
            impulse=integrals(pushes),
            kinetic_peak=peaks(sums.totals.vv / 2),
            damping=integrals(fields.friction),
        )
        return errors, list(panels)


def _motion(sums: Sums, rates: tuple[LinearRates, FieldRates, PairRates]) -> tuple[Floats, Floats, Floats]:
    """What `peaks`, `travel` and `impulse` are taken from.

    Linear forces show in the speeds, unless others hold the particles in place, as in a crystal. So only
    those others are added: a fast drive's force is large, and yet hardly moves the particles.
    """
    size, xx = len(sums.layout.axes), sums.centred.xx
    virials = (
        np.abs(sums.pair_virial) * xx / (xx.sum(axis=0) + np.finfo(float).tiny)
    )  # for a table's unknown shares
    for axis in range(size):
        if (axis, axis) in sums.layout.tensor_entries:
            virials[axis] = np.abs(rates[2].moment(axis, size + axis))
        virials[axis] += np.abs(rates[1].moment(axis, size + axis))
    extents, agitation = [np.vstack([sums.centred.xx, sums.centred.vv])], [sums.centred.vv + virials]
    pushes = np.zeros((size * sums.layout.has_centroid, *sums.pair_energy.shape))
    if sums.layout.has_centroid:
        for axis in range(size):
            pushes[axis] = sum(np.abs(cause.push(size + axis)) for cause in rates)
        extents.append(np.vstack([sums.uncentred.xx, sums.uncentred.vv]))
        agitation.append(sums.uncentred.vv + virials)
    return np.array(extents), np.array(agitation), pushes


@kernel(fused=True)
def _weigh(
    rows: tuple[Floats, ...],
    matrix: Floats,
    values: Floats,
    weights: Floats,
    widths: Floats,
    source: int,
    out: Floats,
) -> None:
    """Write ∫ Λᵀ (rates − A y) dt and ∫ K' dt over each panel to `out`. `rows` are y, then the rates."""
    y0, y1, y2, rate0, rate1, rate2 = rows
    for panel in range(len(widths)):
        first = second = third = work = 0.0
        for stage in range(STAGES):
            y = y0[panel, stage], y1[panel, stage], y2[panel, stage]
            rates = rate0[panel, stage], rate1[panel, stage], rate2[panel, stage]
            weight = weights[stage] * widths[panel]
            work += weight * rates[0]
            for i in range(3):
                remainder = rates[i]
                for k in range(3):
                    remainder -= matrix[i, k, panel, stage] * y[k]
                first += weight * remainder * values[panel, stage, i, 0]
                second += weight * remainder * values[panel, stage, i, 1]
                third += weight * remainder * values[panel, stage, i, 2]
        for place, total in enumerate((first, second, third, work)):
            out[panel, source, place] = total
