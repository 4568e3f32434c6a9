"""The external forces at given times, as the matrices that the sums over the particles obey. See `terms`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from icheck._arrays import Floats


@dataclass(frozen=True)
class Grouping:
    """Particles on which F and g act alike form a group. There are G groups.

    Attributes:
        carried: The places of the H field terms that go into F and g. The others are summed over the particles.
        couplings: (G, H): species factor over mass.
    """

    carried: tuple[int, ...]
    couplings: Floats


NO_GROUPS = Grouping((), np.empty((1, 0)))  # every field term is summed


@dataclass(frozen=True)
class Fields:
    """F and g of each of G groups, and the drives of the other terms, at times of any shape (...).

    Attributes:
        linear: (G, ...) for each row and column of F and g that is not always zero.
        strengths: (J, ...): the drive of each summed term, and `scales` (J, D) its factor on each axis.
    """

    dimensions: int
    linear: dict[tuple[int, int], Floats]
    strengths: Floats
    scales: Floats

    def map(self, function: Callable[[Floats], Floats]) -> "Fields":
        """`function` on each array over the times."""
        linear = {place: function(values) for place, values in self.linear.items()}
        return replace(self, linear=linear, strengths=function(self.strengths))

    def entry(self, row: int, column: int) -> Floats:
        """(G, ...), also where it is zero."""
        values = self.linear.get((row, column))
        return np.broadcast_to(0.0, self.linear[0, self.dimensions].shape) if values is None else values

    @property
    def stiffness(self) -> Floats:
        """(G, D, ...): the k in each axis's own acceleration −k x."""
        return -np.stack(
            [self.entry(self.dimensions + axis, axis) for axis in range(self.dimensions)], axis=1
        )

    @property
    def has_friction(self) -> bool:
        return (self.dimensions, self.dimensions) in self.linear

    @property
    def friction(self) -> Floats:
        """(...): the γ that all groups and axes have at least."""
        size = self.dimensions
        if not self.has_friction:
            return np.zeros(self.entry(0, 0).shape[1:])
        return np.asarray(0.0 - np.max([self.entry(row, row) for row in range(size, 2 * size)], axis=(0, 1)))

    def forces(self) -> dict[tuple[int, int], Floats]:
        """The entries of `linear` that accelerate."""
        return {place: values for place, values in self.linear.items() if place[0] >= self.dimensions}

    def matrices(self) -> Floats:
        """(..., G, 2 D, 2 D + 1)."""
        size, (groups, *times) = 2 * self.dimensions, self.entry(0, 0).shape
        result = np.zeros((*times, groups, size, size + 1))
        for (row, column), values in self.linear.items():
            result[..., row, column] = np.moveaxis(values, 0, -1)
        return result

    def natural_rate(self) -> Floats:
        """(...): a bound on the angular frequencies at which F makes particles oscillate."""
        size, zero = self.dimensions, 0.0 * self.entry(0, 0)
        rows = [[zero] * size, [zero] * size]  # of the forces from positions, and from other axes' velocities
        for (row, column), values in self.forces().items():
            if column not in (row, 2 * size):
                rows[column // size][row - size] = rows[column // size][row - size] + np.abs(values)
        stiffness, turning = np.max(rows, axis=1)
        return np.asarray((turning / 2 + np.sqrt(turning**2 / 4 + stiffness)).max(axis=0))
