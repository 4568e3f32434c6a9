"""Carry the moments across every interval at once, under the force of the ellipsoid that has those moments.

These are the envelope equations, integrated by the lattice's matrices from node to node with a linear kick at each.
"""

import numpy as np

from icheck._arrays import Floats
from icheck._methods.transport.charge import SpaceCharge
from icheck._methods.transport.moments import finite
from icheck._methods.transport.nodes import Nodes, joined


def forcings(dimension: int) -> tuple[Floats, int]:
    """The n ways (n, 6, 6) in which a force beyond the ellipsoid's can move the moments, and how many are V's.

    Those come first: one for each entry of V's upper triangle. The others each move one moment of two velocities.
    """
    positions, velocities = range(0, 2 * dimension, 2), range(1, 2 * dimension, 2)
    patterns = [[(i, j + 1), (j, i + 1)] for i in positions for j in positions if i <= j]
    count = len(patterns)
    patterns += [[(i, j)] for i in velocities for j in range(i, 6) if j not in positions]
    basis = np.zeros((len(patterns), 6, 6))
    for matrix, entries in zip(basis, patterns, strict=True):
        for i, j in entries:
            matrix[i, j] = matrix[j, i] = 1.0
    return basis, count


class EnvelopeFlight:
    """What the ellipsoid's force does in each of I intervals, in the rest frame.

    E stands for κ tr V, which in a bunch is the pair energy. F_xx is the part of the lattice's generator that takes
    positions to positions, as in a bend or a solenoid.

    Args:
        parts: Each interval's nodes.
        start: (I, 6, 6): the moments at each interval's start. Several such sets may follow one another.
        perveances: One for each of `start`, as in `PlacedRun`.
        rule: The column of `Nodes.weights` that gives the kicks their lengths.
        responding: If false, only the `moments` are worked out.

    Attributes:
        moments: (I, 6, 6), at the end.
        matrices: (I, 6, 6): the lattice and the kicks together.
        responses: (I, n, 6, 6): what each of the `forcings` adds to the moments, if its rate is E.
        exposure: (I,): ∫E ds.
        heating: (I,): the kinetic energy that the kicks give.
        strain: (I, D, D): ∫E F_xx ds.
        straining: (I,): ∫κ F_xx : V ds, the pair energy that the lattice takes by deforming the beam.
        drift: (I, 6): what the centroid gains, since the force acts at one time and not at one s.
        kicked: (nodes, 7, 7): each node's matrix with its kick.
        energies: (nodes, 2): κW and E there.
    """

    def __init__(
        self,
        law: SpaceCharge,
        parts: list[Nodes],
        start: Floats,
        perveances: Floats,
        rule: int,
        responding: bool,
    ) -> None:
        nodes, counts = joined(parts), np.array([len(part.lengths) for part in parts])
        size, total = law.dimension, len(start)
        offsets, counts = np.resize(np.cumsum(counts) - counts, total), np.resize(counts, total)
        at, along = slice(0, 2 * size, 2), slice(1, 2 * size, 2)
        self.moments = start.copy()
        if responding:
            basis, strains = forcings(size)[0], _strains(nodes.matrices[:, :6, :6], at)
            self.matrices, self.responses = np.tile(np.eye(6), (total, 1, 1)), np.zeros((total, *basis.shape))
            self.exposure, self.heating, self.straining = np.zeros((3, total))
            self.strain, self.drift = np.zeros((total, size, size)), np.zeros((total, 6))
            self.kicked, self.energies = nodes.matrices.copy(), np.zeros((len(nodes.lengths), 2))
        for step in range(counts.max(initial=0)):  # the first node of every interval, then the second, ...
            active = np.flatnonzero(counts > step)
            here = offsets[active] + step
            matrix, weight = nodes.matrices[here, :6, :6], nodes.weights[here, rule]
            before = matrix @ self.moments[active] @ matrix.mT
            spread, kappa = before[:, at, at], law.kappa(perveances[active], nodes.momenta[here])
            gradient, trace = law.gradient(spread)
            gradient = np.nan_to_num(kappa[:, None, None] * gradient, posinf=0.0)
            kick = np.tile(np.eye(6), (len(active), 1, 1))
            kick[:, along, at] = weight[:, None, None] * gradient
            self.moments[active] = after = kick @ before @ kick.mT
            if not responding:
                continue
            whole, virial, energy = kick @ matrix, spread @ gradient, np.nan_to_num(kappa * trace, posinf=0.0)
            self.matrices[active] = whole @ self.matrices[active]
            responses = whole[:, None] @ self.responses[active] @ whole.mT[:, None]
            self.responses[active] = responses + (weight * energy)[:, None, None, None] * basis
            heat = np.einsum("nii->n", (after - before)[:, 1::2, 1::2]) / 2
            self.exposure[active] += weight * energy
            self.heating[active] += heat
            self.strain[active] += energy[:, None, None] * strains[here]
            self.straining[active] += np.einsum("nij,nij->n", strains[here], virial)
            if size == 3:
                gamma = np.hypot(1.0, nodes.momenta[here])
                self.drift[active] = np.einsum("nij,nj->ni", matrix, self.drift[active])
                self.drift[active, at] -= (weight / gamma)[:, None] * virial[:, 2]
                self.drift[active, 5] += heat / gamma
            self.kicked[here, :6, :6] = whole
            self.energies[here] = np.column_stack([kappa * law.energy(spread, trace), energy])


def _strains(matrices: Floats, at: slice) -> Floats:
    """F_xx ds of each step. The inverse's part takes out what is of second order in the step."""
    steps = finite(matrices)
    steps[~(np.abs(np.linalg.det(steps)) > 1e-100)] = np.eye(6)
    return np.asarray((steps - np.linalg.inv(steps))[:, at, at] / 2)
