"""The paper's invariants along a beamline. docs/method.md has the three laws and their adjoint, λ.

λ is carried through the linear motion of the beam's sums, from node to node. What the run has beyond that motion, a
nonlinear element's doing included, is in each interval's residuals: ΔI is the sum of λ times those.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from icheck._arrays import Floats
from icheck._methods.transport import moments
from icheck._methods.transport.misses import ENERGY, LawMisses
from icheck._methods.transport.nodes import nodes_of
from icheck._methods.transport.placed import PlacedRun
from icheck._numerics.jit import kernel

MOST_GROWTH = 1e4  # of λ; beyond it ΔI/I₀ would show only that, so the invariants start afresh


@kernel()
def _sums(second: Floats) -> tuple[float, float, float]:
    """T, M and R, from the moments about the axis."""
    return (
        (second[1, 1] + second[3, 3] + second[5, 5]) / 2,
        second[0, 1] + second[2, 3] + second[4, 5],
        second[0, 0] + second[2, 2] + second[4, 4],
    )


@kernel()
def _carry(second: Floats, matrices: Floats, lengths: Floats, energies: Floats, adjoint: Floats) -> float:
    """Move the rows of `adjoint` in place: half a free flight, the kick that the sums show, and another half.

    `energies` has W and the pair virial at the start and at each node. Returns V/R of the first step with a length.
    """
    product, first = np.empty((7, 7)), np.nan
    for node in range(len(lengths)):
        half, matrix = lengths[node] / 2, matrices[node]
        energy, motion, extent = _sums(second)
        for i in range(7):
            for j in range(7):
                product[i, j] = 0.0
                for k in range(7):
                    product[i, j] += matrix[i, k] * second[k, j]
        for i in range(7):
            for j in range(7):
                second[i, j] = 0.0
                for k in range(7):
                    second[i, j] += product[i, k] * matrix[j, k]
        next_energy, next_motion, next_extent = _sums(second)
        energy, next_energy = energy + energies[node, 0], next_energy + energies[node + 1, 0]
        extent += 2 * half * (motion + half * energy)
        motion += 2 * half * energy
        next_extent -= 2 * half * (next_motion - half * next_energy)
        next_motion -= 2 * half * next_energy
        kick = (next_motion - motion) / extent if extent > 0 else 0.0
        pair = 2 * (energies[node, 0] + energies[node + 1, 0]) - energies[node, 1] - energies[node + 1, 1]
        pull = kick + half * pair / extent if extent > 0 else 0.0
        work = (next_energy - energy - pull * motion) / extent if extent > 0 else 0.0
        stretch = next_extent / extent if extent > 0 and next_extent > 0 else 1.0
        if half and first != first:
            first = -pull / (4 * half)
        for row in adjoint:
            for is_second_half in range(2):
                if is_second_half:
                    row[1] -= pull * row[0]
                    row[2] = (row[2] - work * row[0] - kick * row[1]) / stretch
                row[0] += 2 * half * (half * row[2] - row[1])
                row[1] -= 2 * half * row[2]
        largest = 0.0
        for row in adjoint:
            largest = max(largest, abs(row[0]), abs(row[1]), abs(row[2]))
        if largest > 1e100:  # only the directions count from here on
            for row in adjoint:
                for column in range(3):
                    row[column] *= 1e50 / largest
    return first


@dataclass(frozen=True)
class Invariants:
    """Attributes:
    sums: (R, 3): K, M and R, as means over the particles. sizes: (R, 3): the size of each.
    adjoint: (R, 3, 3): λ of the three invariants, on arriving at each row.
    traces: (I, 3, 28): gives the residuals of K, M and R from those of the laws.
    starts: The intervals from which new invariants hold. values: I₀ of each.
    """

    sums: Floats
    sizes: Floats
    pair_energy: Floats
    adjoint: Floats
    traces: Floats
    starts: list[int]
    values: list[float]

    @classmethod
    def of(cls, placed: PlacedRun, misses: LawMisses, least: Floats) -> Self:
        """`least` is as in `BeamScales`."""
        factors = moments.newtonian(np.where(placed.momenta > 0, placed.momenta, 1.0))
        factors = factors * np.repeat([axis in placed.axes for axis in "xyz"], 2)
        states = misses.states * moments.products(factors)
        centroid = np.column_stack([states[:, moments.CENTROID], np.ones(len(states))])
        seconds = centroid[:, :, None] * centroid[:, None, :]
        seconds[:, :6, :6] += states[:, moments.ENTRY]
        pair = np.zeros(len(states)) if misses.pair_energy is None else misses.pair_energy
        is_coasting = placed.space_charge is not None and placed.space_charge.dimension == 2
        zero = pair[0] if is_coasting else 0.0  # a coasting beam's W has no natural one
        sums = np.array(_sums.function(seconds.transpose(1, 2, 0))).T  # type: ignore[attr-defined]
        floor = ((least * factors) ** 2).reshape(-1, 3, 2).sum(axis=1)
        kinetic, extent = np.maximum(sums[:, 0], floor[:, 1]), np.maximum(sums[:, 2], floor[:, 0])
        virial = max((part[:, 1].max(initial=0.0) for part in misses.energies or ()), default=0.0)
        energy = kinetic + (virial if is_coasting else np.abs(pair))
        sizes = np.column_stack([energy, np.sqrt(2 * kinetic * extent), extent])
        sums[:, 0] += pair - zero
        adjoint, starts, values = _adjoint(placed, misses, seconds, sums, zero)
        traces = _traces(centroid[1:], moments.products(factors[1:]))
        return cls(sums, sizes, pair - zero, adjoint, traces, starts, values)


def _adjoint(
    placed: PlacedRun, misses: LawMisses, seconds: Floats, sums: Floats, zero: float
) -> tuple[Floats, list[int], list[float]]:
    steps, ratios = np.tile(np.eye(3), (len(placed), 1, 1)), np.full(len(placed) + 1, np.nan)
    for row, transit in enumerate(placed.transits):
        nodes = nodes_of(transit) if misses.nodes is None else misses.nodes[row]
        energies = np.zeros((len(nodes.lengths) + 1, 2))
        if misses.energies and len(nodes.lengths):
            energies[1:] = misses.energies[row] - [zero, 0.0]
            energies[0] = energies[1]
        ratios[row] = _carry(seconds[row].copy(), nodes.matrices, nodes.lengths, energies, steps[row])
    ratios[-1] = 0.0
    known = np.flatnonzero(np.isfinite(ratios))
    ratios = ratios[known[np.searchsorted(known, np.arange(len(ratios)))]]
    fresh = np.tile(np.eye(3), (len(sums), 1, 1))
    fresh[:, 0, 2] = ratios
    adjoint, starts, current = fresh.copy(), [0], fresh[0]
    for row, step in enumerate(steps, start=1):
        current = current @ step
        if abs(current[0, 0]) <= MOST_GROWTH and np.isfinite(current).all():
            adjoint[row] = current
        else:  # the invariants that take over are those which are fresh on arriving here
            current, starts = fresh[row], [*starts, row - 1]
    values = [float(fresh[row, 0] @ sums[row]) for row in (0, *(start + 1 for start in starts[1:]))]
    return adjoint, starts, values


def _traces(centroid: Floats, scales: Floats) -> Floats:
    traces = np.zeros((len(centroid), 3, ENERGY + 1))
    for x, u in ((0, 1), (2, 3), (4, 5)):
        for law, (first, second, factor) in enumerate(((u, u, 0.5), (x, u, 1.0), (x, x, 1.0))):
            traces[:, law, moments.ENTRY[first, second]] = factor
            traces[:, law, first] += factor * centroid[:, second]
            traces[:, law, second] += factor * centroid[:, first]
    traces[..., :ENERGY] *= scales[:, None]
    traces[:, 0, ENERGY] = 1.0
    return traces
