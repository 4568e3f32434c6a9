"""Solve the auxiliary equation λ' = −Aᵀ λ across panels, and integrate the laws along with it."""

from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._factors import FACTORS
from icheck._methods.interpolation.between.interpolant import Interpolant
from icheck._methods.interpolation.between.polynomials import PolynomialPart
from icheck._methods.interpolation.laws.aliasing import Aliasing
from icheck._methods.interpolation.laws.coefficients import Ratios
from icheck._methods.interpolation.laws.laws import STAGES, Laws
from icheck._methods.interpolation.laws.rates import AllRates, all_rates
from icheck._methods.interpolation.laws.sources import AtNodes, Contribution, Ledger
from icheck._numerics.ode.gauss import Collocation, collocate, gauss_rule, integrated
from icheck._numerics.ode.refinement import relative_error, spot_check
from icheck._sums.sums import Sums

_SPOT_CHECKED_FROM = 2000  # panels. With fewer, a spot check would save no time
# A polynomial's error is an arch over each interval. At this node it stands a little above its mean.
_TYPICAL_NODE = 1


class PanelIntegrals(NamedTuple):
    """As in `Intervals`, but for P panels. The defect holds what the laws give, and not yet what the dumps show."""

    propagators: Floats
    increments: Floats
    integrals: Floats
    travel: Floats
    peaks: Floats
    impulse: Floats
    kinetic_peak: Floats
    damping: Floats


class PanelSolver:
    """Solves panels within one interpolant, by two Gauss rules whose difference is the error.

    The rule with more nodes gives the result. But if the two `agreed_earlier` in the run, a dense interpolant takes the
    cheaper one, and has to show that they still agree.

    Attributes:
        nearby: (I,): the size of R in each interval.
        rules_agree: Whether the two have agreed far within the tolerance on all panels so far.
    """

    def __init__(self, interpolant: Interpolant, laws: Laws, ratios: Ratios, agreed_earlier: bool) -> None:
        self._interpolant, self._laws, self._ratios = interpolant, laws, ratios
        self._stretch = interpolant.stretch
        scales, extent = self._stretch.time_scale ** np.arange(3.0), interpolant.at_dumps.sums.totals.xx
        self._units = scales[:, None] / scales
        self.aliasing, self.nearby = Aliasing(interpolant, laws), np.maximum(extent[:-1], extent[1:])
        self._is_smooth = interpolant.is_dense and not self.aliasing.unseen_motion.any()
        self._takes_fewer_nodes, self.rules_agree = agreed_earlier and self._is_smooth, True

    def attempt(self, left: Floats, right: Floats) -> tuple[Floats, list[Floats]]:
        """Each panel's relative error, and the `PanelIntegrals`, as `refine` asks for them."""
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
        panels = PanelIntegrals(
            solved.ends,
            ledger.increments,
            ledger.integrals,
            travel=integrated(np.sqrt(np.abs(speeds_squared)), nodes.weights, widths),
            peaks=peaks,
            impulse=integrated(forces, nodes.weights, widths),
            kinetic_peak=sums.totals.vv.max(axis=0) / 2,
            damping=integrated(nodes.motion.fields.friction, nodes.weights, widths),
        )
        return errors, list(panels)

    def _solved(self, stages: int, left: Floats, right: Floats) -> tuple[AtNodes, Collocation]:
        rule = gauss_rule(stages)
        motion = self._interpolant.linear_motion(rule, left, right)
        sample = self._interpolant.sample(motion)
        rates = all_rates(sample.sums, motion.fields)
        matrix = self._ratios.matrix(sample, rates, self.nearby[self._interpolant.interval_of(left)])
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
            ledger.add_unseen(nodes, last_terms, rough, self.aliasing)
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
