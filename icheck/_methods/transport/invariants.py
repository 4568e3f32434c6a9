"""The paper's invariants along a beamline. `_methods/adjoint.py` says what K, M, R and λ are.

λ is carried through the linear motion of the beam's sums, from node to node. What the run has beyond that motion, a
nonlinear element's doing included, is in each interval's residuals: ΔI is the sum of λ times those.
"""

from collections.abc import Iterator

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.adjoint import balance_sizes, first_multipliers
from icheck._methods.transport import moments
from icheck._methods.transport.misses import ENERGY, LawMisses
from icheck._methods.transport.nodes import Nodes, joined, nodes_of
from icheck._methods.transport.placed import PlacedRun
from icheck._numerics.products import running_products
from icheck._numerics.threads import ahead, thread_count

_BATCH = 4096  # nodes, whose matrices fit the cache


class Invariants:
    """The three invariants of a run with R rows and I intervals. All sums are means over the particles.

    Attributes:
        sums: (R, 3): K, M and R.
        sizes: (R, 3): the sizes z that their errors are measured against.
        pair_energy: (R,): W.
        adjoint: (R, 3, 3): λ of each invariant, on arriving at each row.
        traces: (I, 3, 28): the matrices that give the residuals of K, M and R from those of the 28 laws.
        starts: The intervals from which new invariants hold. The first is 0.
        values: The paper's I₀ for each of those.
    """

    def __init__(self, placed: PlacedRun, misses: LawMisses, least: Floats) -> None:
        """`least` (6,) are the sizes that stand in for those of a beam that has none."""
        factors = moments.newtonian(np.where(placed.momenta > 0, placed.momenta, 1.0))
        factors = factors * np.repeat([axis in placed.axes for axis in "xyz"], 2)
        states = misses.states * moments.products(factors)
        centroid = np.column_stack([states[:, moments.CENTROID], np.ones(len(states))])
        about_axis = centroid[:, :, None] * centroid[:, None, :]
        about_axis[:, :6, :6] += states[:, moments.ENTRY]
        pair = np.zeros(len(states)) if misses.pair_energy is None else misses.pair_energy
        is_coasting = placed.space_charge is not None and placed.space_charge.dimension == 2
        zero = pair[0] if is_coasting else 0.0  # a coasting beam's W has no natural one
        sums = _sums(about_axis, np.broadcast_to(np.eye(7), about_axis.shape)).T
        floor = ((least * factors) ** 2).reshape(-1, 3, 2).sum(axis=1)
        kinetic, extent = np.maximum(sums[:, 0], floor[:, 1]), np.maximum(sums[:, 2], floor[:, 0])
        virial = max((part[:, 1].max(initial=0.0) for part in misses.energies or ()), default=0.0)
        self.sizes = balance_sizes(kinetic, virial if is_coasting else pair, extent).T
        sums[:, 0] += pair - zero
        self.sums, self.pair_energy = sums, pair - zero
        steps, ratios = _interval_steps(placed, misses, about_axis, zero)
        self.adjoint, self.starts, self.values = _follow_adjoint(steps, ratios, sums)
        self.traces = _traces(centroid[1:], moments.products(factors[1:]))


def _sums(left: Floats, right: Floats) -> Floats:
    """(3, n): T, M and R, if the moments about the axis are `left` @ `right`ᵀ. Each is (n, 7, 7)."""
    positions, velocities = slice(0, 6, 2), slice(1, 6, 2)
    pairs = ((velocities, velocities), (positions, velocities), (positions, positions))
    sums = np.array([np.einsum("nij,nij->n", left[:, first], right[:, second]) for first, second in pairs])
    sums[0] /= 2
    return sums


def _batches(placed: PlacedRun, misses: LawMisses) -> Iterator[dict[int, Nodes]]:
    """The nodes of the intervals that have any, by interval, some thousands at a time."""
    batch, count = {}, 0
    for row, nodes in enumerate(misses.nodes or map(nodes_of, placed.transits)):
        if len(nodes.lengths):
            batch[row], count = nodes, count + len(nodes.lengths)
        if batch and (count >= _BATCH or row == len(placed) - 1):
            yield batch
            batch, count = {}, 0


def _interval_steps(
    placed: PlacedRun, misses: LawMisses, about_axis: Floats, zero: float
) -> tuple[Floats, Floats]:
    """(I, 3, 3): the matrix by which each interval multiplies λ, as a row. And (I,): V/R at its start.

    V/R is NaN for an interval without length. `about_axis` (R, 7, 7) are the moments of (z, 1). W counts from `zero`.
    """
    steps, ratios = np.tile(np.eye(3), (len(placed), 1, 1)), np.full(len(placed), np.nan)

    def carry(batch: dict[int, Nodes]) -> None:
        nodes, counts = joined(list(batch.values())), [len(each.lengths) for each in batch.values()]
        rows, lasts = np.repeat(list(batch), counts), np.cumsum(counts) - 1
        is_first = np.diff(rows, prepend=-1) > 0
        matrices = np.ldexp(*running_products(nodes.matrices, is_first))
        starts = about_axis[list(batch)]
        after = np.zeros((5, len(rows)))
        after[:3] = _sums(matrices @ np.repeat(starts, counts, axis=0), matrices)
        if misses.energies:
            after[3:] = (np.concatenate([misses.energies[row] for row in batch]) - [zero, 0.0]).T
        before = np.roll(after, 1, axis=1)
        before[:3, is_first] = _sums(starts, np.broadcast_to(np.eye(7), starts.shape))
        before[3:, is_first] = after[3:, is_first]
        node_steps, pulls = _node_steps(before, after, nodes.lengths / 2)
        products, exponents = running_products(node_steps, is_first)
        # Beyond 1e100 the invariants start afresh, whatever the product is.
        products = np.ldexp(products[lasts], np.minimum(exponents[lasts], 400))
        steps[list(batch)] = products.transpose(0, 2, 1)
        thick = np.flatnonzero((nodes.lengths != 0) & ~np.isnan(pulls))
        firsts = thick[np.diff(rows[thick], prepend=-1) > 0]
        ratios[rows[firsts]] = -pulls[firsts] / (2 * nodes.lengths[firsts])

    list(ahead(carry, _batches(placed, misses), thread_count()))
    return steps, ratios


def _node_steps(before: Floats, after: Floats, half: Floats) -> tuple[Floats, Floats]:
    """(n, 3, 3): what each step from node to node does to λ, as a column. And (n,): its kick's share of ΔK over M.

    A step is half a free flight, a kick, and another half. The kick is the linear map of (K, M, R) that takes the sums
    from where the first half leaves them to where the second must begin. `before` and `after` (5, n) are T, M, R, W and
    the pair virial at the step's ends.
    """

    def flown(sums: Floats, way: Floats) -> tuple[Floats, Floats, Floats]:
        energy = sums[0] + sums[3]
        return energy, sums[1] + 2 * way * energy, sums[2] + 2 * way * (sums[1] + way * energy)

    energy, motion, extent = flown(before, half)
    next_energy, next_motion, next_extent = flown(after, -half)

    def over_extent(values: Floats) -> Floats:
        return np.where(extent > 0, values / extent, 0.0)

    kick = over_extent(next_motion - motion)
    pull = kick + over_extent(half * (2 * (before[3] + after[3]) - before[4] - after[4]))
    work = over_extent(next_energy - energy - pull * motion)
    stretch = np.where((extent > 0) & (next_extent > 0), next_extent / extent, 1.0)
    rows = np.repeat(np.eye(3)[:, :, None], len(half), axis=2)  # λ_K, λ_M and λ_R, for each unit λ
    for is_second_half in (False, True):
        if is_second_half:
            rows[1] -= pull * rows[0]
            rows[2] = (rows[2] - work * rows[0] - kick * rows[1]) / stretch
        rows[0] += 2 * half * (half * rows[2] - rows[1])
        rows[1] -= 2 * half * rows[2]
    return np.ascontiguousarray(rows.transpose(2, 0, 1)), pull


def _follow_adjoint(steps: Floats, ratios: Floats, sums: Floats) -> tuple[Floats, list[int], list[float]]:
    """`adjoint`, `starts` and `values` of `Invariants`. A row without a V/R of its own takes the next."""
    ratios = np.append(ratios, 0.0)
    known = np.flatnonzero(np.isfinite(ratios))
    fresh = first_multipliers(ratios[known[np.searchsorted(known, np.arange(len(ratios)))]])
    adjoint, starts, current = fresh.copy(), [0], fresh[0]
    for row, step in enumerate(steps, start=1):
        current = current @ step
        if abs(current[0, 0]) <= FACTORS.transport.most_growth and np.isfinite(current).all():
            adjoint[row] = current
        else:  # the invariants that take over are those which are fresh on arriving here
            current, starts = fresh[row], [*starts, row - 1]
    values = [float(fresh[row, 0] @ sums[row]) for row in (0, *(start + 1 for start in starts[1:]))]
    return adjoint, starts, values


def _traces(centroid: Floats, factors: Floats) -> Floats:
    """`Invariants.traces`, from the centroid at each interval's end and the `factors` (I, 27) into the rest frame."""
    traces = np.zeros((len(centroid), 3, ENERGY + 1))
    for x, u in ((0, 1), (2, 3), (4, 5)):
        for law, (first, second, weight) in enumerate(((u, u, 0.5), (x, u, 1.0), (x, x, 1.0))):
            traces[:, law, moments.ENTRY[first, second]] = weight
            traces[:, law, first] += weight * centroid[:, second]
            traces[:, law, second] += weight * centroid[:, first]
    traces[..., :ENERGY] *= factors[:, None]
    traces[:, 0, ENERGY] = 1.0
    return traces
