"""Centroids and centred second moments of groups of particles."""

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.jit import kernel

_RUN = 256  # particles in a plain running sum, whose round-off would otherwise grow with their number


def group_moments(
    x: Floats, v: Floats, masses: Floats, groups: Ints, count: int
) -> tuple[Floats, Floats, Floats]:
    """Mass (G, B), centroid (G, n, B) and upper triangle of the moments (G, E, B) of frames x, v (B, N, D)."""
    frames, size = len(x), 2 * x.shape[2]
    entries = size * (size + 1) // 2
    results = np.zeros((count, frames)), np.zeros((count, size, frames)), np.zeros((count, entries, frames))
    _add_up(x, v, masses, groups, (0,) * x.shape[2], np.zeros((2, count, 1 + size + entries)), results)
    return results


@kernel()
def _add_up(
    x: Floats,
    v: Floats,
    masses: Floats,
    groups: Ints,
    tag: tuple[int, ...],
    room: Floats,
    results: tuple[Floats, ...],
) -> None:
    (frames, particles, _), (_, count, columns), axes = x.shape, room.shape, len(tag)
    (mass, centroid, moments), totals, partial, size = results, room[0], room[1], 2 * axes
    apart = np.empty(size)
    for frame in range(frames):
        for centred in (False, True):  # the second pass also mends the first one's round-off
            for group in range(count):
                for column in range(columns):
                    totals[group, column] = 0.0
            for particle in range(particles):
                own, group = masses[frame, particle], max(groups[frame, particle], 0)
                for axis in range(axes):
                    apart[axis] = x[frame, particle, axis] - centroid[group, axis, frame]
                    apart[axes + axis] = v[frame, particle, axis] - centroid[group, axes + axis, frame]
                partial[group, 0] += own
                column = 1 + size
                for i in range(size):
                    partial[group, 1 + i] += own * apart[i]
                    for j in range(i, size if centred else 0):
                        partial[group, column] += own * apart[i] * apart[j]
                        column += 1
                if particle % _RUN == 0 or particle == particles - 1:
                    for group in range(count):
                        for column in range(columns):
                            totals[group, column] += partial[group, column]
                            partial[group, column] = 0.0
            for group in range(count):
                mass[group, frame] = totals[group, 0]
                for i in range(size):
                    centroid[group, i, frame] += totals[group, 1 + i] / (totals[group, 0] or 1.0)
                for entry in range(moments.shape[1]):
                    moments[group, entry, frame] = totals[group, 1 + size + entry]
