"""What the run's own defect, and each of the checker's errors, add to the laws and the invariants over a panel.

If the sums y miss their laws by y' − A y, the invariant I = λ·y changes by ∫ λ·(y' − A y) dt. Within a panel λ is
Λ(t) times its value at the start. So ∫ Λᵀ (y' − A y) dt serves every invariant, and needs nothing from earlier panels.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._methods.interpolation.between.interpolant import Sample
from icheck._methods.interpolation.between.transfer import LinearMotion
from icheck._methods.interpolation.laws.aliasing import Aliasing
from icheck._methods.interpolation.laws.laws import TRACE_LAWS, Laws
from icheck._methods.interpolation.laws.rates import AllRates, FieldRates, PairRates, all_rates
from icheck._numerics.ode.gauss import SparseMatrix, integrated

Rows = Floats | Sequence[Any]  # (s, P) for each of K, M and R, or a plain 0
_NOTHING = 0.0, 0.0, 0.0


class Contribution(IntEnum):
    """What adds to a curve over an interval. Those up to ALIASED_VIRIAL act on the planes too."""

    DEFECT = 0  # the run's own violation of the laws
    DEGREE = 1  # the last terms of the interpolating polynomials
    ROUGHNESS = 2  # noise, of the size that the dumps' highest differences show
    ENCOUNTERS = 3  # the roughness of the pair sums and the summed terms alone
    ALIASED_VIRIAL = 4  # what the dumps miss of the forces, in all laws but that of the energy
    ALIASED_ENERGY = 5  # the same, in that one
    PAIR_SCALE = 6  # per unit relative error of the pair sums
    EXTERNAL_SCALE = 7  # per unit relative error of the external force
    ODE = 8  # a solution of lower order in place of ours


ON_PLANES = Contribution.ALIASED_VIRIAL + 1  # how many act on the planes


class AtNodes(NamedTuple):
    """What is known at s nodes in each of P panels.

    Attributes:
        weights: (s,): of the quadrature.
        given: (3 + L, s, P): the rates of change that the laws give.
        matrix: A.
        adjoint: (3, 3, s, P): Λ, which carries λ from the panel's start.
    """

    motion: LinearMotion
    weights: Floats
    sample: Sample
    rates: AllRates
    given: Floats
    matrix: SparseMatrix
    adjoint: Floats

    def only(self, node: int) -> "AtNodes":
        """As if this were the only node, with all the weight."""

        def at_node(values: Floats) -> Floats:
            return np.ascontiguousarray(values[..., node, None, :]) if values.ndim else values

        sample = Sample(self.sample.sums.map(at_node), at_node(self.sample.extras))
        left, right, fractions, fields, maps = self.motion
        motion = LinearMotion(left, right, fractions[[node]], fields.map(at_node), at_node(maps))
        matrix = {place: at_node(values) for place, values in self.matrix.items()}
        rates = all_rates(sample.sums, motion.fields)
        return AtNodes(motion, np.ones(1), sample, rates, at_node(self.given), matrix, at_node(self.adjoint))


class Ledger:
    """The integrals of each `Contribution` over P panels.

    Attributes:
        increments: (contributions, 4, P): ∫ Λᵀ (y' − A y) dt, and then ∫ K' dt. Here y' are the rates that the laws
            give; for an error, y and y' are the errors in those.
        integrals: (ON_PLANES, 3 + L, P): those of each law's rate.
    """

    def __init__(self, laws: Laws, widths: Floats) -> None:
        self._laws, self._widths = laws, widths
        self.increments = np.zeros((len(Contribution), 4, len(widths)))
        self.integrals = np.zeros((ON_PLANES, len(laws), len(widths)))

    def _add_to_invariants(self, nodes: AtNodes, source: Contribution, y: Rows, rates: Rows) -> None:
        remainders, weights = list(rates), nodes.weights[:, None] * self._widths
        for (row, column), entry in nodes.matrix.items():
            if np.ndim(y[column]):
                remainders[row] = remainders[row] - entry * y[column]
        for remainder, adjoint in zip(remainders, nodes.adjoint, strict=True):
            if np.ndim(remainder):
                self.increments[source, :3] += np.einsum("jsp,sp->jp", adjoint, weights * remainder)
        if np.ndim(rates[0]):
            self.increments[source, 3] = integrated(rates[0], nodes.weights, self._widths)

    def _add(self, nodes: AtNodes, source: Contribution, y: Rows, rates: Floats) -> None:
        self._add_to_invariants(nodes, source, y, rates[:TRACE_LAWS])
        self.integrals[source] = integrated(rates, nodes.weights, self._widths)

    def add_defect(self, nodes: AtNodes, y: Floats) -> None:
        """What the laws give. Its difference from what the dumps show is the run's defect."""
        self._add(nodes, Contribution.DEFECT, y, nodes.given)

    def add_interpolation(self, nodes: AtNodes, last_terms: Sample, rough: Sample) -> None:
        """The polynomials' own two estimates of their error."""
        sums, fields, laws = nodes.sample.sums, nodes.motion.fields, self._laws
        for source, error in ((Contribution.DEGREE, last_terms.sums), (Contribution.ROUGHNESS, rough.sums)):
            if sums.layout.has_centroid:
                moved = sums.map(np.add, error)
                rates = laws.rates(*all_rates(moved, fields)) - nodes.given
                self._add(nodes, source, moved.balances() - sums.balances(), rates)
            else:  # the laws are linear in the other sums
                self._add(nodes, source, error.balances(), laws.rates(*all_rates(error, fields)))

    def add_unseen(self, nodes: AtNodes, last_terms: Sample, rough: Sample, aliasing: Aliasing) -> None:
        """What the dumps can miss of the forces that are not linear."""
        sums, fields = nodes.sample.sums, nodes.motion.fields
        rates = self._laws.rates(FieldRates(sums, fields, rough.sums), PairRates(rough.sums, fields))
        self._add(nodes, Contribution.ENCOUNTERS, (rough.sums.pair_energy, 0.0, 0.0), rates)
        aliased = aliasing.errors(nodes.motion, [nodes.sample, last_terms, rough], nodes.rates)
        self.integrals[Contribution.ALIASED_VIRIAL] = integrated(aliased, nodes.weights, self._widths)
        self._add_to_invariants(nodes, Contribution.ALIASED_VIRIAL, _NOTHING, (0.0, aliased[1], 0.0))
        self._add_to_invariants(nodes, Contribution.ALIASED_ENERGY, _NOTHING, (aliased[0], 0.0, 0.0))

    def add_scales(self, nodes: AtNodes) -> None:
        """What the pair force, or the external one, would do if it were off by its whole size."""
        sums, friction = nodes.sample.sums, nodes.motion.fields.friction
        if sums.pair_energy.any() or sums.pair_virial.any():
            y, rates = (sums.pair_energy, 0.0, 0.0), (0.0, sums.pair_virial, 0.0)
            self._add_to_invariants(nodes, Contribution.PAIR_SCALE, y, rates)
        power = nodes.given[0] + friction * sums.totals.vv
        virial = sum(cause.trace(0, 1) for cause in nodes.rates[:2]) + friction * sums.totals.xv
        self._add_to_invariants(nodes, Contribution.EXTERNAL_SCALE, _NOTHING, (power, virial, 0.0))
