"""The sums at any set of times, and their packing into rows for interpolation."""

from dataclasses import dataclass

import numpy as np

from icheck._arrays import Floats
from icheck._sums.series import Series

_CROSS = ((0, 2), (0, 3), (1, 2), (1, 3))  # of `Series.cross`, in a block (x, vx, y, vy, ...)


@dataclass(frozen=True)
class State:
    """As in `Series`, but with the times (...) last.

    Attributes:
        moments: (G, D, 3, ...).
        cross: (G, 4 or 0, ...).
        terms: (J, 1 + 2 D, ...).
        energy, virial, gyration: (...).
        extras: (E, ...): whatever else was interpolated plainly.
    """

    moments: Floats
    cross: Floats
    terms: Floats
    energy: Floats
    virial: Floats
    gyration: Floats
    extras: Floats


class Packing:
    """The order of a series' quantities in a row: the blocks' upper triangles first."""

    def __init__(self, series: Series) -> None:
        _, self._groups, self._axes, _ = series.moments.shape
        self._term_shape = series.terms.shape[1:]
        self._coupled = series.cross.shape[2] > 0
        size = 2 * self._axes
        places = np.zeros((size, size), dtype=int)
        places[np.triu_indices(size)] = np.arange(size * (size + 1) // 2)
        self._width = size * (size + 1) // 2 if self._coupled else 3 * self._axes
        self._own = np.array(
            [[places[x, x], places[x, x + 1], places[x + 1, x + 1]] for x in range(0, size, 2)]
        )
        self._cross = [places[pair] for pair in _CROSS] if self._coupled else []

    def pack(self, series: Series, extras: Floats) -> Floats:
        """(F, Q), with `extras` (F, E) last."""
        rows = len(series)
        blocks = series.moments
        if self._coupled:
            blocks = np.zeros((rows, self._groups, self._width))
            blocks[:, :, self._own] = series.moments
            blocks[:, :, self._cross] = series.cross
        parts = (blocks, series.terms, series.pair[:, :2], series.gyration, extras)
        return np.concatenate([part.reshape(rows, part.size // rows) for part in parts], axis=1)

    def unpack(self, columns: Floats) -> State:
        """From (Q, ...)."""
        shape = columns.shape[1:]
        first_term = self._groups * self._width
        first_sum = first_term + self._term_shape[0] * self._term_shape[1]
        blocks = columns[:first_term].reshape(self._groups, self._width, *shape)
        return State(
            blocks[:, self._own] if self._coupled else blocks.reshape(self._groups, self._axes, 3, *shape),
            blocks[:, self._cross],
            columns[first_term:first_sum].reshape(*self._term_shape, *shape),
            energy=columns[first_sum],
            virial=columns[first_sum + 1],
            gyration=columns[first_sum + 2],
            extras=columns[first_sum + 3 :],
        )
