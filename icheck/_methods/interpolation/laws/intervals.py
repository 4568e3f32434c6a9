"""Solve the auxiliary equation λ' = −Aᵀ λ from each dump to the next, and integrate the laws along with it."""

from dataclasses import dataclass

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._factors import FACTORS
from icheck._methods.interpolation.between.interpolant import Interpolant, over_interpolants
from icheck._methods.interpolation.between.polynomials import PolynomialPart
from icheck._methods.interpolation.laws.aliasing import Aliasing, cloud_sizes
from icheck._methods.interpolation.laws.coefficients import Ratios
from icheck._methods.interpolation.laws.laws import STAGES, TRACE_LAWS, Laws
from icheck._methods.interpolation.laws.rates import AllRates, all_rates
from icheck._methods.interpolation.laws.sources import AtNodes, Contribution, Ledger
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.ode.gauss import Collocation, chain, collocate, gauss_rule, integrated
from icheck._numerics.ode.refinement import Results, refine, relative_error, spot_check
from icheck._sums.sums import Sums

_SPOT_CHECKED_FROM = 2000  # panels. With fewer, a spot check would save no time
# A polynomial's error is an arch over each interval. At this node it stands a little above its mean.
_TYPICAL_NODE = 1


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
        mean_potential, friction: (F,): at the dumps themselves, a = V/R and γ.
        rates: (3 + L, F): there, the rates of change that the laws give.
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
    mean_potential: Floats
    friction: Floats
    rates: Floats

    @property
    def residuals(self) -> Floats:
        """(3 + L, I): by how much the change of each law's value exceeds what the law gives."""
        return np.asarray(self.integrals[Contribution.DEFECT])


def solve_intervals(stretch: Stretch, ratios: Ratios, rows: range) -> Intervals:
    """Between the dumps `rows` of the stretch. Raises `UnresolvedError` if they are too far apart."""
    laws = Laws(stretch)

    def extras(sums: Sums, time: Floats) -> Floats:
        return np.vstack([*([] if stretch.is_linear else [cloud_sizes(sums)]), ratios.table(sums, time)])

    whole: Results = {}  # each interpolant writes its share at once, so that no copies pile up
    rules_agreed = False

    def fill_in(interpolant: Interpolant) -> None:
        nonlocal rules_agreed
        solver = _Solver(interpolant, laws, ratios, rules_agreed)
        own, dumps, first = vars(solver.solve()), len(interpolant.time), interpolant.first - rows.start
        if not whole:  # the first comes alone
            rules_agreed = solver.rules_agree
            for name, array in own.items():
                whole[name] = np.zeros((*array.shape[:-1], array.shape[-1] + len(rows) - dumps))
        # Neighbours share a dump. The later of them has it just after a hard edge, which is the side that is judged.
        kept = slice(None if first + dumps == len(rows) else dumps - 1)
        for name, array in own.items():
            _copy_rows(array[..., kept], whole[name][..., first:])

    over_interpolants(stretch, fill_in, extras, rows)
    return Intervals(**whole)


def _copy_rows(array: Floats, zeros: Floats) -> None:
    """To the start of each row of `zeros`. A contribution that a run lacks is left out, and so takes no memory."""
    for part, room in zip(array, zeros, strict=True) if array.ndim > 2 else [(array, zeros)]:
        if part[..., -1].any() or part.any():
            room[..., : part.shape[-1]] = part


class _Solver:
    """Solves panels within one interpolant, by two Gauss rules whose difference is the error.

    The rule with more nodes gives the result. But if the two `agreed_earlier` in the run, a dense interpolant takes the
    cheaper one, and has to show that they still agree.

    Attributes:
        rules_agree: Whether the two have agreed far within the tolerance on all panels so far.
    """

    def __init__(self, interpolant: Interpolant, laws: Laws, ratios: Ratios, agreed_earlier: bool) -> None:
        self._interpolant, self._laws, self._ratios = interpolant, laws, ratios
        self._stretch = interpolant.stretch
        scales, extent = self._stretch.time_scale ** np.arange(3.0), interpolant.at_dumps.sums.totals.xx
        self._units = scales[:, None] / scales
        self._aliasing = Aliasing(interpolant, laws)
        self._nearby = np.maximum(extent[:-1], extent[1:])  # the size of R in each interval
        self._is_smooth = interpolant.is_dense and not self._aliasing.unseen_motion.any()
        self._takes_fewer_nodes, self.rules_agree = agreed_earlier and self._is_smooth, True

    def solve(self) -> Intervals:
        """For the interpolant's intervals."""
        interpolant, laws, dumped = self._interpolant, self._laws, self._interpolant.at_dumps
        # A panel is judged by the rule of one stage less, whose error per step has this order.
        left, panels = refine(interpolant.mesh, self._attempt, self._stretch.ode_tolerance, 2 * STAGES - 1)
        if len(left) >= len(interpolant.time):
            panels = _joined(panels, interpolant, left)
        rates = all_rates(dumped.sums, interpolant.fields_at_dumps)
        matrix = self._ratios.matrix(dumped, rates, np.append(self._nearby, self._nearby[-1]))
        intervals = Intervals(
            **panels,
            unseen_drive=self._aliasing.unseen_drive,
            detuning=self._aliasing.detuning,
            mean_potential=-matrix[0, 1] / 2,
            friction=rates.linear.fields.friction,
            rates=laws.rates(*rates),
        )
        # So far the defect holds what the laws give. It is the change from dump to dump, less that.
        values, defect = laws.values(dumped.sums), intervals.increments[Contribution.DEFECT]
        y = values[:TRACE_LAWS]
        defect[:3] = np.einsum("ki,kji->ji", y[:, 1:], intervals.propagators) - y[:, :-1] - defect[:3]
        defect[3] = np.diff(y[0]) - defect[3]
        intervals.residuals[:] = np.diff(values) - intervals.residuals
        return intervals

    def _attempt(self, left: Floats, right: Floats) -> tuple[Floats, Results]:
        """Each panel's relative error, and its share of the `Intervals`."""
        widths, (nodes, solved) = right - left, self._solved(STAGES - self._takes_fewer_nodes, left, right)
        ledger, sums = Ledger(self._laws, widths), nodes.sample.sums
        y = sums.balances()
        ledger.add_defect(nodes, y)
        self._add_errors(ledger, nodes.only(_TYPICAL_NODE) if self._is_smooth else nodes)
        errors, ledger.increments[Contribution.ODE] = self._against_other_rule(
            left, right, solved, y[:, -1], ledger.increments[Contribution.DEFECT, 3]
        )
        margin = FACTORS.interpolation.fewer_nodes_margin
        self.rules_agree &= bool(margin * errors.max() <= self._stretch.ode_tolerance)
        peaks, speeds_squared, forces = _motion(sums, nodes.rates)
        return errors, {
            "propagators": solved.ends,
            "increments": ledger.increments,
            "integrals": ledger.integrals,
            "travel": integrated(np.sqrt(np.abs(speeds_squared)), nodes.weights, widths),
            "peaks": peaks,
            "impulse": integrated(forces, nodes.weights, widths),
            "kinetic_peak": sums.totals.vv.max(axis=0) / 2,
            "damping": integrated(nodes.motion.fields.friction, nodes.weights, widths),
        }

    def _solved(self, stages: int, left: Floats, right: Floats) -> tuple[AtNodes, Collocation]:
        rule = gauss_rule(stages)
        motion = self._interpolant.linear_motion(rule, left, right)
        sample = self._interpolant.sample(motion)
        rates = all_rates(sample.sums, motion.fields)
        matrix = self._ratios.matrix(sample, rates, self._nearby[self._interpolant.interval_of(left)])
        transposed = {(column, row): values for (row, column), values in matrix.items()}
        solved = collocate(
            rule, transposed, left - right, self._units
        )  # negative widths give the sign of −Aᵀ
        given = self._laws.rates(*rates)
        return AtNodes(motion, rule.weights, sample, rates, given, matrix, solved.at_nodes), solved

    def _add_errors(self, ledger: Ledger, nodes: AtNodes) -> None:
        last_terms = self._interpolant.sample(nodes.motion, PolynomialPart.LAST_TERMS)
        rough = self._interpolant.sample(nodes.motion, PolynomialPart.ROUGHNESS)
        ledger.add_interpolation(nodes, last_terms, rough)
        if not self._stretch.is_linear:
            ledger.add_unseen(nodes, last_terms, rough, self._aliasing)
        ledger.add_scales(nodes)

    def _against_other_rule(
        self, left: Floats, right: Floats, solved: Collocation, y: Floats, work: Floats
    ) -> tuple[Floats, Floats]:
        """Each panel's relative error (P,), and the increments (4, P) of `Contribution.ODE`.

        `y` (3, P) is that at the last node, and `work` (P,) is ∫ K' dt.
        """
        ends, increments = solved.ends, np.zeros((4, len(left)))
        stages, margin = STAGES - 1, 1.0
        if self._takes_fewer_nodes:
            stages, margin = STAGES, FACTORS.interpolation.fewer_nodes_margin

        def errors(chosen: Ints) -> Floats:
            start, stop, own = left[chosen], right[chosen], ends.take(chosen, axis=-1)
            nodes, other = self._solved(stages, start, stop)
            difference = own - other.ends
            increments[:3, chosen] = np.einsum("kp,kjp->jp", y[:, chosen], difference)
            increments[3, chosen] = work[chosen] - integrated(nodes.given[0], nodes.weights, stop - start)
            return margin * relative_error(difference, own, self._units, start, stop)

        if min(len(left), len(self._interpolant.time)) < _SPOT_CHECKED_FROM:
            return errors(np.arange(len(left))), increments
        unevenness = relative_error(solved.tails, ends, self._units, left, right)
        error, weights = spot_check(errors, unevenness, self._stretch.ode_tolerance)
        return error, increments * weights


def _motion(sums: Sums, rates: AllRates) -> tuple[Floats, Floats, Floats]:
    """The `peaks` of `Intervals`; and at the nodes, the squared speeds for `travel` and the forces for `impulse`.

    Linear forces show in the speeds, unless others hold the particles in place, as in a crystal. So the virial of only
    those others is added: a fast drive's force is large, and yet hardly moves the particles.
    """
    size, xx, virials = len(sums.layout.axes), sums.centred.xx, np.zeros(sums.centred.xx.shape)
    if sums.pair_virial.any():  # for a table that lacks each axis's share
        virials = np.abs(sums.pair_virial) * xx / (xx.sum(axis=0) + np.finfo(float).tiny)
    for axis in range(size):
        if (axis, axis) in sums.layout.tensor_entries:
            virials[axis] = np.abs(rates.pair.moment(axis, size + axis))
        if len(sums.potential):
            virials[axis] += np.abs(rates.field.moment(axis, size + axis))
    abouts = [sums.centred, sums.uncentred][: 1 + sums.layout.has_centroid]
    forces = np.zeros((size * sums.layout.has_centroid, *sums.pair_energy.shape))
    for axis in range(len(forces)):
        forces[axis] = sum(np.abs(cause.push(size + axis)) for cause in rates)
    peaks = np.array([np.vstack([each.xx.max(axis=1), each.vv.max(axis=1)]) for each in abouts])
    return peaks, np.array([each.vv + virials for each in abouts]), forces


def _joined(panels: Results, interpolant: Interpolant, left: Floats) -> Results:
    """Those of whole intervals, from those of the panels that start at `left`."""
    starts, propagators = chain(panels["propagators"], interpolant.interval_of(left))
    firsts = np.searchsorted(left, interpolant.time[:-1])
    of_invariants = panels["increments"][:, :3]
    of_invariants[:] = np.einsum("skp,kjp->sjp", of_invariants, starts)
    joined = {
        name: (np.maximum if "peak" in name else np.add).reduceat(values, firsts, axis=-1)
        for name, values in panels.items()
    }
    return joined | {"propagators": propagators}
