"""Gather the parts of a replayed block into one `Assessment`, without keeping all their samples."""

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._methods.assessment import Assessment
from icheck._methods.interpolation.columns import largest_of

_RUNNING = ("score", "score_low", "score_high")
_MOST_DRAWN = 8000  # samples that are kept for the plot
Columns = dict[str, Floats]


class BlockTable:
    """Keeps the report's columns at the dumps, their largest values, and a thinned copy of all samples."""

    def __init__(self) -> None:
        self._dumps: list[Columns] = []
        self._drawn: Columns = {}
        self._stride, self._last = 1, dict[str, float]()
        self._largest, self._floor_parts, self._invariants_low = dict[str, float](), dict[str, float](), 0.0

    def add(
        self, table: Columns, is_dump: Bools, floor_parts: dict[str, float], invariants_low: float
    ) -> None:
        """Add the next part, which starts on the last sample of the one before. `is_dump` is for all later samples.

        The running scores in `table` may start afresh.
        """
        table = table | {name: np.maximum(table[name], self._last.get(name, 0.0)) for name in _RUNNING}
        self._dumps.append(_rows(table, np.append(not self._last, is_dump)))
        self._last = {name: float(values[-1]) for name, values in table.items()}
        self._drawn = _joined([self._drawn, _rows(table, slice(None, None, self._stride))])
        while len(self._drawn["t"]) > _MOST_DRAWN:
            self._drawn, self._stride = _rows(self._drawn, slice(None, None, 2)), 2 * self._stride
        for known, more in ((self._largest, largest_of(table)), (self._floor_parts, floor_parts)):
            known |= {name: float(np.maximum(known.get(name, 0.0), value)) for name, value in more.items()}
        self._invariants_low = max(self._invariants_low, invariants_low)

    def result(self, method: str) -> Assessment:
        table = _joined(self._dumps)
        drawn = _joined([self._drawn, _rows(table, slice(-1, None))])
        time, scores, lows, highs = (table.pop(name) for name in ("t", *_RUNNING))
        columns = {name: values for name, values in table.items() if not name.startswith(("rms_", "sigma_"))}
        largest = {name: self._largest[name] for name in columns}
        return Assessment(
            method,
            time,
            scores,
            lows,
            highs,
            columns,
            largest,
            self._invariants_low,
            self._floor_parts,
            drawn,
        )


def _rows(table: Columns, rows: Bools | slice) -> Columns:
    return {name: values[rows] for name, values in table.items()}


def _joined(tables: list[Columns]) -> Columns:
    """A plane that one part does not check counts as zero there."""
    tables = [table for table in tables if table]
    names = dict.fromkeys(name for table in tables for name in table)
    return {name: np.concatenate([table.get(name, 0 * table["t"]) for table in tables]) for name in names}
