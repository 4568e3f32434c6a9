"""What the run's own defect, and each source of error, add to the laws and the invariants over a panel."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._methods.interpolation.between.interpolant import Sample
from icheck._methods.interpolation.between.transfer import Carriers
from icheck._methods.interpolation.laws.aliasing import Aliasing
from icheck._methods.interpolation.laws.laws import TRACE_LAWS, Laws
from icheck._methods.interpolation.laws.rates import FieldRates, LinearRates, PairRates, all_rates
from icheck._numerics.jit import kernel
from icheck._numerics.lanes import read, write
from icheck._numerics.ode.gauss import integrated
from icheck._numerics.simd import WIDTH, broadcast

Rows = Floats | Sequence[Floats]


class Contribution(IntEnum):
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


PLANE_SOURCES = Contribution.ALIASED_VIRIAL + 1


class AtNodes(NamedTuple):
    """What is known at s nodes in each of P panels.

    Attributes:
        weights: (s,).
        given: (3 + L, s, P): the rates that the laws give.
        matrix, adjoint: (3, 3, s, P) each: A, and the propagator of λ from the panel's start.
    """

    carriers: Carriers
    weights: Floats
    sample: Sample
    rates: tuple[LinearRates, FieldRates, PairRates]
    given: Floats
    matrix: Floats
    adjoint: Floats

    @property
    def t(self) -> Floats:
        return self.carriers.t

    def only(self, node: int) -> "AtNodes":
        """As a rule of one node."""

        def at_node(values: Floats) -> Floats:
            return np.ascontiguousarray(values[..., node, None, :])

        sample = Sample(self.sample.sums.map(at_node), at_node(self.sample.extras))
        carriers = Carriers(at_node(self.t), self.carriers.fields.map(at_node), at_node(self.carriers.maps))
        rates = all_rates(sample.sums, carriers.fields)
        others = map(at_node, (self.given, self.matrix, self.adjoint))
        return AtNodes(carriers, np.ones(1), sample, rates, *others)


class Ledger:
    """Attributes:
    increments, integrals: (Contribution, 4, P) and (PLANE_SOURCES, 3 + L, P): as in `Intervals`, for λ at a panel's start.
    """

    def __init__(self, laws: Laws, widths: Floats) -> None:
        self._laws, self._widths = laws, widths
        self.increments = np.zeros((len(Contribution), 4, len(widths)))
        self.integrals = np.zeros((PLANE_SOURCES, len(laws), len(widths)))

    def _weigh(self, nodes: AtNodes, source: Contribution, of_y: Rows, of_rates: Rows) -> None:
        """For a source that changes y and the trace laws' rates by so much."""
        rows = tuple(np.ascontiguousarray(row) for row in (*of_y, *of_rates))
        _weigh(rows, nodes.matrix, nodes.adjoint, nodes.weights, self._widths, self.increments[source])

    def _note(self, nodes: AtNodes, source: Contribution, of_y: Rows, of_rates: Floats) -> None:
        self._weigh(nodes, source, of_y, of_rates[:TRACE_LAWS])
        integrated(of_rates, nodes.weights, self._widths, out=self.integrals[source])

    def add_defect(self, nodes: AtNodes, y: Floats) -> None:
        self._note(nodes, Contribution.DEFECT, y, nodes.given)

    def add_interpolation(self, nodes: AtNodes, last_terms: Sample, rough: Sample) -> None:
        sums, fields, laws = nodes.sample.sums, nodes.rates[0].fields, self._laws
        for source, error in ((Contribution.DEGREE, last_terms.sums), (Contribution.ROUGHNESS, rough.sums)):
            if sums.layout.has_centroid:
                moved = sums.map(np.add, error)
                of_rates = laws.rates(*all_rates(moved, fields)) - nodes.given
                self._note(nodes, source, moved.balances() - sums.balances(), of_rates)
            else:  # the laws are linear in the other sums
                self._note(nodes, source, error.balances(), laws.rates(*all_rates(error, fields)))

    def add_unseen(
        self, nodes: AtNodes, last_terms: Sample, rough: Sample, aliasing: Aliasing, left: Floats
    ) -> None:
        """What the dumps can miss of the forces that are not linear."""
        sums, fields, nothing = nodes.sample.sums, nodes.rates[0].fields, np.zeros(nodes.t.shape)
        shaken = self._laws.rates(FieldRates(sums, fields, rough.sums), PairRates(rough.sums, fields))
        self._note(nodes, Contribution.ENCOUNTERS, (rough.sums.pair_energy, nothing, nothing), shaken)
        aliased = aliasing.errors(left, nodes.t, [nodes.sample, last_terms, rough], nodes.rates)
        self.integrals[Contribution.ALIASED_VIRIAL] = integrated(aliased, nodes.weights, self._widths)
        self._weigh(nodes, Contribution.ALIASED_VIRIAL, [nothing] * 3, (nothing, *aliased[1:TRACE_LAWS]))
        self._weigh(nodes, Contribution.ALIASED_ENERGY, [nothing] * 3, (aliased[0], nothing, nothing))

    def add_scales(self, nodes: AtNodes) -> None:
        sums, friction, nothing = nodes.sample.sums, nodes.rates[0].fields.friction, np.zeros(nodes.t.shape)
        if sums.pair_energy.any() or sums.pair_virial.any():
            of_y, of_rates = (sums.pair_energy, nothing, nothing), (nothing, sums.pair_virial, nothing)
            self._weigh(nodes, Contribution.PAIR_SCALE, of_y, of_rates)
        power = nodes.given[0] + friction * sums.totals.vv
        virial = sum(cause.trace(0, 1) for cause in nodes.rates[:2]) + friction * sums.totals.xv
        self._weigh(nodes, Contribution.EXTERNAL_SCALE, [nothing] * 3, (power, virial, nothing))


@kernel()
def _weigh(
    rows: tuple[Floats, ...], matrix: Floats, adjoint: Floats, weights: Floats, widths: Floats, out: Floats
) -> None:
    """Write ∫ Λᵀ (rates − A y) dt and ∫ K' dt over each panel to `out` (4, P). `rows` are y, then the rates."""
    for first in range(0, len(widths), WIDTH):
        of_energy = of_virial = of_extent = work = broadcast(0.0)
        for stage in range(len(weights)):
            weight = weights[stage] * read(widths, first)
            work += weight * read(rows[3][stage], first)
            for i in range(3):
                remainder = read(rows[3 + i][stage], first)
                for k in range(3):
                    remainder -= read(matrix[i, k, stage], first) * read(rows[k][stage], first)
                of_energy += weight * remainder * read(adjoint[i, 0, stage], first)
                of_virial += weight * remainder * read(adjoint[i, 1, stage], first)
                of_extent += weight * remainder * read(adjoint[i, 2, stage], first)
        for row, value in enumerate((of_energy, of_virial, of_extent, work)):
            write(out[row], first, value)
