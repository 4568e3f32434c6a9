"""Carry the moments across every interval at once, under the force of the ellipsoid that has those moments.

These are the envelope equations, integrated by the lattice's matrices from node to node with a linear kick at each.
"""

from dataclasses import dataclass

import numpy as np

from icheck._arrays import Floats
from icheck._methods.transport.charge import SpaceCharge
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


@dataclass(frozen=True)
class EnvelopeFlight:
    """What the ellipsoid's force does in each of I intervals, in the rest frame.

    E stands for κ tr V, which in a bunch is the pair energy. F_xx is the part of the lattice's generator that takes
    positions to positions, as in a bend or a solenoid.

    Attributes:
        moments: (I, 6, 6), at the end.
        matrices: (I, 6, 6): the lattice and the kicks together.
        responses: (I, n, 6, 6): what each of the `forcings` adds to the moments, if its rate is E.
        advance: (I,): ∫ds.
        exposure: (I,): ∫E ds.
        heating: (I,): the kinetic energy that the kicks give.
        strain: (I, D, D): ∫E F_xx ds.
        straining: (I,): ∫κ F_xx : V ds, the pair energy that the lattice takes by deforming the beam.
        drift: (I, 6): what the centroid gains, since the force acts at one time and not at one s.
        kicked: (nodes, 7, 7): each node's matrix with its kick.
        energies: (nodes, 2): κW and E there.
    """

    moments: Floats
    matrices: Floats
    responses: Floats
    advance: Floats
    exposure: Floats
    heating: Floats
    strain: Floats
    straining: Floats
    drift: Floats
    kicked: Floats
    energies: Floats


def carry_envelope(
    law: SpaceCharge,
    parts: list[Nodes],
    start: Floats,
    perveances: Floats,
    rule: int,
    responding: bool = True,
) -> EnvelopeFlight:
    """Take the first node of every interval, then the second, and so on.

    Args:
        parts: Each interval's nodes.
        start: (I, 6, 6): the moments at each interval's start. Several such sets may follow one another.
        perveances: One for each of `start`, as in `PlacedRun`.
        rule: The column of `Nodes.weights` that gives the kicks their lengths.
        responding: If false, only the result's `moments` are worked out.
    """
    nodes, counts = joined(parts), np.array([len(part.lengths) for part in parts])
    offsets, size, total = np.cumsum(counts) - counts, law.dimension, len(start)
    offsets, counts = np.resize(offsets, total), np.resize(counts, total)
    at, along = slice(0, 2 * size, 2), slice(1, 2 * size, 2)
    basis = forcings(size)[0][: None if responding else 0]
    flight = EnvelopeFlight(
        start.copy(),
        np.tile(np.eye(6), (total, 1, 1)),
        np.zeros((total, *basis.shape)),
        np.array([part.lengths.sum() for part in parts]),
        np.zeros(total),
        np.zeros(total),
        np.zeros((total, size, size)),
        np.zeros(total),
        np.zeros((total, 6)),
        nodes.matrices.copy(),
        np.zeros((len(nodes.lengths), 2)),
    )
    strains = (
        _strains(nodes.matrices[:, :6, :6], at) if responding else np.zeros((len(nodes.lengths), size, size))
    )
    for step in range(counts.max(initial=0)):
        active = np.flatnonzero(counts > step)
        here = offsets[active] + step
        matrix, weight, momentum = (
            nodes.matrices[here, :6, :6],
            nodes.weights[here, rule],
            nodes.momenta[here],
        )
        moments = matrix @ flight.moments[active] @ matrix.transpose(0, 2, 1)
        kappa = perveances[active] / momentum ** (5 - size)
        gradient, trace = law.gradient(moments[:, at, at])
        gradient = np.nan_to_num(kappa[:, None, None] * gradient, posinf=0.0)
        kick = np.tile(np.eye(6), (len(active), 1, 1))
        kick[:, along, at] = weight[:, None, None] * gradient
        flight.moments[active] = after = kick @ moments @ kick.transpose(0, 2, 1)
        if not responding:
            continue
        whole, virial, energy = (
            kick @ matrix,
            moments[:, at, at] @ gradient,
            np.nan_to_num(kappa * trace, posinf=0.0),
        )
        flight.matrices[active] = whole @ flight.matrices[active]
        responses = whole[:, None] @ flight.responses[active] @ whole.transpose(0, 2, 1)[:, None]
        flight.responses[active] = responses + (weight * energy)[:, None, None, None] * basis
        heat = np.einsum("nii->n", (after - moments)[:, 1::2, 1::2]) / 2
        flight.exposure[active] += weight * energy
        flight.heating[active] += heat
        flight.strain[active] += energy[:, None, None] * strains[here]
        flight.straining[active] += np.einsum("nij,nij->n", strains[here], virial)
        drift = (matrix @ flight.drift[active, :, None])[..., 0]
        if size == 3:
            drift[:, at] -= (weight / np.hypot(1.0, momentum))[:, None] * virial[:, 2]
            drift[:, 5] += heat / np.hypot(1.0, momentum)
        flight.drift[active] = drift
        flight.kicked[here, :6, :6] = whole
        flight.energies[here] = np.column_stack([kappa * law.energy(moments[:, at, at], trace), energy])
    return flight


def _strains(matrices: Floats, at: slice) -> Floats:
    """F_xx ds of each step. The inverse's part takes out what is of second order in the step."""
    finite = np.nan_to_num(matrices, posinf=0.0, neginf=0.0)
    singular = ~(np.abs(np.linalg.det(finite)) > 1e-100)
    finite[singular] = np.eye(6)
    return np.asarray((finite - np.linalg.inv(finite))[:, at, at] / 2)
