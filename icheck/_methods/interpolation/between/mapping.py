"""Carry centroids and second moments through linear maps: c → U c + u, and S → U S Uᵀ."""

import numpy as np

from icheck._arrays import Floats
from icheck._methods.interpolation.between.transfer import Blocks
from icheck._numerics.ode.gauss import product
from icheck._sums.sums import Layout


class SumMapper:
    """Lets maps act on sums that are laid in one array (Q, ...), as by `Sums.packed`.

    Further rows may follow the sums. If the maps have a u, it acts through the last row, which must then hold 1 for
    the sums themselves. In their differences, slopes and errors it holds 0, and u drops out as it should.
    """

    def __init__(self, layout: Layout, blocks: Blocks) -> None:
        groups, size, per_group = len(layout.grouping.couplings), 2 * len(layout.axes), blocks.per_group
        self._size = size // per_group
        first = groups * (1 + size * layout.has_centroid)  # the masses and centroids come before the moments
        self._centroids = slice(groups, first)
        self._moments = slice(first, first + groups * len(layout.entries))

        # The row of each coordinate of each block's centroid.
        by_group = groups + np.arange(groups * size).reshape(groups, self._size, per_group)
        rows = by_group.swapaxes(0, 1).reshape(self._size, blocks.count)
        self._vectors = np.vstack([rows, np.full((int(blocks.has_offset), blocks.count), -1)])

        # S falls into square pieces, each between a left and a right block. Entries that the data lacks lie between
        # axes that no force mixes, so any row can stand in for them.
        pairs = sorted({(row % per_group, column % per_group) for row, column in layout.entries})
        pairs = [pair for pair in pairs if pair[0] <= pair[1] or pair[::-1] not in pairs]
        squares = [(group, *pair) for group in range(groups) for pair in pairs]
        self._matrices = np.zeros((self._size, self._size, len(squares)), dtype=np.int64)
        for i, j, square in np.ndindex(self._matrices.shape):
            group, left, right = squares[square]
            if (place := layout.places.get((i * per_group + left, j * per_group + right))) is not None:
                self._matrices[i, j, square] = first + group * len(layout.entries) + place
        known, places = np.unique(self._matrices, return_index=True)
        self._results = np.unravel_index(places[known >= first], self._matrices.shape)
        sides = [[group * per_group + pair[side] for group, *pair in squares] for side in (0, 1)]
        self._sides = None if sides == [list(range(blocks.count))] * 2 else sides

    def apply(self, maps: Floats, packed: Floats) -> Floats:
        """The sums `packed` (Q, ...) after the `maps` (b, b, B, ...). Only centroids and moments change."""
        mapped, linear = np.empty(packed.shape), maps[: self._size, : self._size]
        for unmoved in (slice(self._centroids.start), slice(self._moments.stop, None)):
            mapped[unmoved] = packed[unmoved]
        if self._centroids.stop > self._centroids.start:
            mapped[self._vectors[: self._size]] = product(maps[: self._size], packed[self._vectors[:, None]])[
                :, 0
            ]
        left, right = [linear.take(side, axis=2) for side in self._sides] if self._sides else (linear, linear)
        moments = product(product(left, packed[self._matrices]), right.swapaxes(0, 1))
        mapped[self._moments] = moments[self._results]
        return mapped


def inverses(maps: Floats) -> Floats:
    """Of `maps` (b, b, ...). Not finite where one is singular."""
    if len(maps) == 2:
        (a, b), (c, d) = maps
        return np.asarray(np.array([[d, -b], [-c, a]]) / (a * d - b * c))
    try:
        inverted = np.linalg.inv(np.moveaxis(maps, (0, 1), (-2, -1)))
    except np.linalg.LinAlgError:
        return np.full(maps.shape, np.nan)
    return np.ascontiguousarray(np.moveaxis(inverted, (-2, -1), (0, 1)), dtype=float)
