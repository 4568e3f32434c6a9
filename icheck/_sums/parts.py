"""Where time goes back: tell restarts from reset counters and from separate runs."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from icheck._arrays import EPSILON, Floats, Ints
from icheck._errors import InputError
from icheck._model.tables import Check
from icheck._sums.series import Series, concatenate
from icheck._sums.timeline import in_window, put_in_order, restore_times, time_slack

MOST_PARTS = 1000
_SAME_STATE = 1e-9  # relative, beyond the file's digits; the particles may be summed in another order


@dataclass(frozen=True)
class Part:
    """Dumps whose time never goes back.

    Attributes:
        origins: Their rows in the file.
        resumes: Whether the first holds the state in which the part before ended.
    """

    series: Series
    origins: Ints
    resumes: bool = False


def parts_of(series: Series, check: Check) -> tuple[list[Part], list[str]]:
    """The parts within the window, in the file's order, and notes. Only what a restart replaces is left out."""
    if not np.isfinite(series.time).all():
        row = np.argmin(np.isfinite(series.time))
        raise InputError(f"dump {row + 1} has no finite time. Mend or remove it.")
    rows = np.flatnonzero(in_window(series.time, check))
    time = series.time[rows]
    slack = time_slack(time)
    rewinds = np.flatnonzero(np.diff(time) < -slack) + 1
    if not len(rewinds):
        return [Part(series, np.arange(len(series)))], []
    lineage = _Lineage(series[rows], slack)
    for first, end in pairwise([0, *rewinds.tolist(), len(rows)]):
        lineage.add(first, end)
    parts = [Part(series[rows[line]], rows[line], resumes) for line, resumes in lineage.lines()]
    replaced = len(rows) - len(np.unique(np.concatenate([part.origins for part in parts])))
    if not replaced:
        return parts, []
    return parts, [
        f"Time goes back from {time[rewinds[0] - 1]:.9g} to {time[rewinds[0]]:.9g}, as at a restart "
        f"({len(rewinds)} in all). The later data counts; {replaced} earlier dumps that it replaces are left out."
    ]


class _Lineage:
    """Which row follows from which. A restart branches off the run so far; any other rewind begins a new one."""

    def __init__(self, series: Series, slack: float) -> None:
        self.series, self.time, self.slack = series, series.time, slack
        with np.errstate(all="ignore"):
            xx, xv, vv = series.sums.uncentred
            self.states, self.scales = np.vstack([xx, xv, vv]), np.vstack([xx, np.sqrt(xx * vv), vv])
        self.parents = np.arange(len(series)) - 1
        self.line: list[int] = []
        self.abandoned: list[int] = []  # the last rows of the branches that restarts have left
        self.ends: list[int] = []
        self.resuming: set[int] = set()

    def add(self, first: int, end: int) -> None:
        """The rows from `first` to before `end`, in rising time."""
        line, now = self.line, self.time[first]
        earlier = len(line)
        while earlier and self.time[line[earlier - 1]] >= now - self.slack:
            earlier -= 1
        if line:
            repeats = self.time[line[earlier]] <= now + self.slack and self._same(line[earlier], first)
            resumes = not repeats and self._same(line[-1], first)
            # A new run whose first step is not dumped also begins after the first dump of the old one.
            if not resumes and earlier >= (1 if repeats else 2):
                self.abandoned.append(line[-1])
                del line[earlier:]
            else:
                self._close(keep=not self._is_repeated(first, end))
                self.resuming |= {first} if resumes else set()
        self.parents[first] = self.line[-1] if self.line else -1
        self.line.extend(range(first, end))

    def lines(self) -> list[tuple[Ints, bool]]:
        """The rows of each part, and whether it resumes the part before."""
        self._close(keep=True)
        if len(self.ends) > MOST_PARTS:
            raise InputError(
                f"time goes back so often that there are {len(self.ends):,} separate parts; the limit is "
                f"{MOST_PARTS:,}. Sort the rows by time, or give each run its own file."
            )
        lines, parents = [], self.parents.tolist()
        for row in sorted(self.ends):
            line = [row]
            while parents[line[-1]] >= 0:
                line.append(parents[line[-1]])
            lines.append((np.array(line[::-1]), line[-1] in self.resuming))
            self.resuming.discard(line[-1])
        return lines

    def _close(self, keep: bool) -> None:
        """A branch is replaced only if a later one gets as far."""
        reached = self.time[self.line[-1]]
        self.ends += self.line[-1:] * keep
        for row in reversed(self.abandoned):
            if self.time[row] > reached + self.slack:
                self.ends.append(row)
                reached = self.time[row]
        self.line, self.abandoned = [], []

    def _same(self, row: int, other: int) -> bool:
        digits = np.nan_to_num(self.series.rounding[[row, other]]).min()
        with np.errstate(all="ignore"):
            differences = np.abs(self.states[:, row] - self.states[:, other])
            return bool((differences <= (_SAME_STATE + 4 * digits) * self.scales[:, row]).all())

    def _is_repeated(self, first: int, end: int) -> bool:
        """Whether these rows begin with all of the run so far, as when it was cut short and run again."""
        again = slice(first, min(first + len(self.line), end))
        return np.array_equal(self.time[self.line], self.time[again]) and np.array_equal(
            self.series[np.array(self.line)].sums.packed(), self.series[again].sums.packed()
        )


def with_clock_running_on(parts: list[Part]) -> dict[int, Part]:
    """The runs if only a counter was reset between parts, by the number of their first part, from 1.

    Where no part shows that it resumes another, each that begins after time 0 is tried as if it did.
    """
    is_shown = any(part.resumes for part in parts)
    chains, first = {1: parts[:1]}, 1
    for number, (before, part) in enumerate(pairwise(parts), start=2):
        goes_on = part.resumes if is_shown else part.series.time[0] > 0 and len(part.series) > 1
        if not goes_on or part.origins[0] == before.origins[0]:  # branches of one run share their start
            first = number
        chains.setdefault(first, []).append(part)
    return {number: chain[0] if len(chain) == 1 else _joined(chain) for number, chain in chains.items()}


def _joined(chain: list[Part]) -> Part:
    pieces: list[Series] = []
    origins = []
    for part in chain:
        ordered, rows, _ = put_in_order(part.series, Check())
        series, _ = restore_times(ordered)  # the digits of the times are lost in the sum
        if pieces:
            last = pieces[-1]
            time, step = (
                _run_on(getattr(last, name), getattr(series, name), part) for name in ("time", "step")
            )
            error = series.time_error + last.time_error[-1] + EPSILON * np.abs(time)
            series = replace(series, time=time, step=step, time_error=error)
        pieces.append(series)
        origins.append(part.origins[rows])
    return Part(concatenate(pieces), np.concatenate(origins))


def _run_on(before: Floats, counted: Floats, part: Part) -> Floats:
    return np.asarray(before[-1] + (counted - counted[0] if part.resumes else counted))
