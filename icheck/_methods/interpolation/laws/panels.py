"""Solve the auxiliary equation on panels, and integrate the laws along with it."""

from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._methods.interpolation.between.interpolant import Interpolant
from icheck._methods.interpolation.between.polynomials import PolynomialPart
from icheck._methods.interpolation.laws.aliasing import Aliasing
from icheck._methods.interpolation.laws.coefficients import Ratios
from icheck._methods.interpolation.laws.laws import STAGES, Laws
from icheck._methods.interpolation.laws.rates import FieldRates, LinearRates, PairRates, all_rates
from icheck._methods.interpolation.laws.sources import AtNodes, Contribution, Ledger
from icheck._numerics.ode.gauss import Solved, collocate, gauss_rule, integrated
from icheck._numerics.ode.refinement import AMPLE, relative_error, spot_check
from icheck._sums.sums import Sums

_SPOT_CHECKED_FROM = 2000  # dumps; with fewer, the rule of lower order is solved on every panel
# An interpolant's error is an arch over each interval, which at this node stands a little above its mean.
_TYPICAL_NODE = 1


class PanelIntegrals(NamedTuple):
    """As in `Intervals`, with P panels as the last axis. `increments` are for λ at the panel's start."""

    propagators: Floats
    increments: Floats
    integrals: Floats
    travel: Floats
    peaks: Floats
    impulse: Floats
    kinetic_peak: Floats
    damping: Floats


class PanelSolver:
    """Attributes:
    nearby: (I,): the size of R in each interval.
    rules_agree: Whether the rules of either order have agreed far within the tolerance. If they did so
        `earlier` in the run, a dense stretch takes the lower one, and has to show that they still do.
    """

    def __init__(self, interpolant: Interpolant, laws: Laws, ratios: Ratios, earlier: bool) -> None:
        self._interpolant, self._stretch, self._laws, self._ratios = (
            interpolant,
            interpolant.stretch,
            laws,
            ratios,
        )
        scales, extent = self._stretch.time_scale ** np.arange(3.0), interpolant.at_dumps.sums.totals.xx
        self._units = scales[:, None] / scales
        self.aliasing, self.nearby = Aliasing(interpolant, laws), np.maximum(extent[:-1], extent[1:])
        self._is_smooth = interpolant.is_dense and not self.aliasing.unseen_motion.any()
        self._is_spared, self.rules_agree = earlier and self._is_smooth, True

    def attempt(self, left: Floats, right: Floats) -> tuple[Floats, list[Floats]]:
        """Each panel's relative error, and the `PanelIntegrals`."""
        widths, (nodes, solved) = right - left, self._solved(STAGES - self._is_spared, left, right)
        ledger, sums = Ledger(self._laws, widths), nodes.sample.sums
        y = sums.balances()
        ledger.add_defect(nodes, y)
        self._add_errors(ledger, left, nodes.only(_TYPICAL_NODE) if self._is_smooth else nodes)
        errors, ledger.increments[Contribution.ODE] = self._against_other_rule(
            left, right, solved, y[:, -1], ledger.increments[Contribution.DEFECT, 3]
        )
        self.rules_agree &= bool(AMPLE * errors.max() <= self._stretch.ode_tolerance)
        peaks, agitation, pushes = _motion(sums, nodes.rates)
        panels = PanelIntegrals(
            solved.ends,
            ledger.increments,
            ledger.integrals,
            travel=integrated(np.sqrt(np.abs(agitation)), nodes.weights, widths),
            peaks=peaks,
            impulse=integrated(pushes, nodes.weights, widths),
            kinetic_peak=sums.totals.vv.max(axis=0) / 2,
            damping=integrated(nodes.rates[0].fields.friction, nodes.weights, widths),
        )
        return errors, list(panels)

    def _solved(self, stages: int, left: Floats, right: Floats) -> tuple[AtNodes, Solved]:
        rule = gauss_rule(stages)
        carriers = self._interpolant.carriers(rule, left, right)
        sample = self._interpolant.sample(left, carriers)
        rates = all_rates(sample.sums, carriers.fields)
        matrix = self._ratios.matrix(sample, rates, self.nearby[self._interpolant.interval_of(left)])
        solved = collocate(rule, matrix, right - left, self._units, is_adjoint=True)
        return AtNodes(
            carriers, rule.weights, sample, rates, self._laws.rates(*rates), matrix, solved.within
        ), solved

    def _add_errors(self, ledger: Ledger, left: Floats, nodes: AtNodes) -> None:
        last_terms, rough = (
            self._interpolant.sample(left, nodes.carriers, part)
            for part in (PolynomialPart.LAST_TERMS, PolynomialPart.ROUGHNESS)
        )
        ledger.add_interpolation(nodes, last_terms, rough)
        if not self._stretch.is_linear:
            ledger.add_unseen(nodes, last_terms, rough, self.aliasing, left)
        ledger.add_scales(nodes)

    def _against_other_rule(
        self, left: Floats, right: Floats, solved: Solved, y: Floats, work: Floats
    ) -> tuple[Floats, Floats]:
        """Each panel's relative error (P,), and the increments (4, P) of `Contribution.ODE`.

        `y` (3, P) is that at the last node, and `work` (P,) is ∫ K' dt.
        """
        ends, increments = solved.ends, np.zeros((4, len(left)))
        stages, margin = (STAGES, AMPLE) if self._is_spared else (STAGES - 1, 1.0)

        def errors(chosen: Ints) -> Floats:
            start, stop = left[chosen], right[chosen]
            nodes, other = self._solved(stages, start, stop)
            difference = ends[..., chosen] - other.ends
            increments[:3, chosen] = np.einsum("kp,kjp->jp", y[:, chosen], difference)
            increments[3, chosen] = work[chosen] - integrated(nodes.given[0], nodes.weights, stop - start)
            return margin * relative_error(difference, ends[..., chosen], self._units, start, stop)

        if min(len(left), len(self._interpolant.time)) < _SPOT_CHECKED_FROM:
            return errors(np.arange(len(left))), increments
        unevenness = relative_error(solved.tails, ends, self._units, left, right)
        error, weights = spot_check(errors, unevenness, self._stretch.ode_tolerance)
        return error, increments * weights


def _motion(sums: Sums, rates: tuple[LinearRates, FieldRates, PairRates]) -> tuple[Floats, Floats, Floats]:
    """The `peaks`, and what `travel` and `impulse` are taken from.

    Linear forces show in the speeds, unless others hold the particles in place, as in a crystal. So only
    those others are added: a fast drive's force is large, and yet hardly moves the particles.
    """
    size, xx, virials = len(sums.layout.axes), sums.centred.xx, np.zeros(sums.centred.xx.shape)
    if sums.pair_virial.any():  # for a table's unknown shares
        virials = np.abs(sums.pair_virial) * xx / (xx.sum(axis=0) + np.finfo(float).tiny)
    for axis in range(size):
        if (axis, axis) in sums.layout.tensor_entries:
            virials[axis] = np.abs(rates[2].moment(axis, size + axis))
        if len(sums.potential):
            virials[axis] += np.abs(rates[1].moment(axis, size + axis))
    abouts = [sums.centred, sums.uncentred][: 1 + sums.layout.has_centroid]
    pushes = np.zeros((size * sums.layout.has_centroid, *sums.pair_energy.shape))
    for axis in range(len(pushes)):
        pushes[axis] = sum(np.abs(cause.push(size + axis)) for cause in rates)
    peaks = np.array([np.vstack([each.xx.max(axis=1), each.vv.max(axis=1)]) for each in abouts])
    return peaks, np.array([each.vv + virials for each in abouts]), pushes
