"""Gather the parts of a replayed run into one `Assessment`, without keeping all their samples."""

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._methods.assessment import Assessment
from icheck._methods.interpolation.columns import largest_of

_RUNNING = ("score", "score_low", "score_high")
_MOST_DRAWN = 8000  # samples
Table = dict[str, Floats]


class Gathering:
    def __init__(self) -> None:
        self._dumps: list[Table] = []
        self._drawn: Table = {}
        self._stride, self._last = 1, dict[str, float]()
        self._largest, self._floor_parts, self._invariants_low = dict[str, float](), dict[str, float](), 0.0

    def add(self, table: Table, is_dump: Bools, floor_parts: dict[str, float], invariants_low: float) -> None:
        """The next part, which starts on the last sample of the one before. `is_dump` is for all later samples.

        `table` has the report's columns, whose running figures start afresh.
        """
        table = table | {name: np.maximum(table[name], self._last.get(name, 0.0)) for name in _RUNNING}
        self._dumps.append(
            {name: values[np.append(not self._last, is_dump)] for name, values in table.items()}
        )
        self._last = {name: float(values[-1]) for name, values in table.items()}
        self._drawn = _joined(
            [self._drawn, {name: values[:: self._stride] for name, values in table.items()}]
        )
        while len(self._drawn["t"]) > _MOST_DRAWN:
            self._drawn, self._stride = (
                {name: values[::2] for name, values in self._drawn.items()},
                2 * self._stride,
            )
        for known, more in ((self._largest, largest_of(table)), (self._floor_parts, floor_parts)):
            known |= {name: float(np.maximum(known.get(name, 0.0), value)) for name, value in more.items()}
        self._invariants_low = max(self._invariants_low, invariants_low)

    def result(self, method: str) -> Assessment:
        table = _joined(self._dumps)
        time, scores, lows, highs = (table[name] for name in ("t", *_RUNNING))
        own = [
            name for name in table if name not in ("t", *_RUNNING) and not name.startswith(("rms_", "sigma_"))
        ]
        columns, largest = {name: table[name] for name in own}, {name: self._largest[name] for name in own}
        drawn = _joined([self._drawn, {name: values[-1:] for name, values in table.items()}])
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


def _joined(tables: list[Table]) -> Table:
    """A plane that one part does not check counts as zero there."""
    tables = [table for table in tables if table]
    names = dict.fromkeys(name for table in tables for name in table)
    return {name: np.concatenate([table.get(name, 0 * table["t"]) for table in tables]) for name in names}
