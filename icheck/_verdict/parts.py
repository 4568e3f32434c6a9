"""One verdict for a file of several parts: each is judged, and the worst counts."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol, TypeVar

from icheck._errors import InputError
from icheck._model.tables import Check
from icheck._sums.parts import Part, parts_of, with_clock_running_on
from icheck._sums.series import Series
from icheck._sums.unwritten import written_rows
from icheck._verdict.judgement import Judgement, Verdict

_SEVERITY: tuple[Verdict, ...] = ("pass", "inconclusive", "fail")
_MISFIT = 2.0  # times the sum of its parts' scores; a joined run that scores more has a false joint or clock
T = TypeVar("T")


class Outcome(Protocol):
    @property
    def verdict(self) -> Verdict: ...

    @property
    def score(self) -> float | None: ...


def chosen(parts: list[T], check: Check) -> dict[int, T]:
    """The parts to judge, by their number from 1."""
    if check.part is None:
        return dict(enumerate(parts, start=1))
    if check.part > len(parts):
        raise InputError(
            f"[check] part is {check.part}, but the data has {len(parts)}. A part ends where time goes back."
        )
    return {check.part: parts[check.part - 1]}


def worst_of(outcomes: dict[int, Outcome], count: int) -> tuple[int, str, list[str]]:
    """The number of the part that counts, its name, and notes. The file has `count` parts."""

    def badness(number: int) -> tuple[int, float]:
        outcome = outcomes[number]
        return _SEVERITY.index(outcome.verdict), math.inf if outcome.score is None else outcome.score

    worst = max(outcomes, key=badness)
    if count == 1:
        return worst, "", []
    verdicts = Counter(outcome.verdict for outcome in outcomes.values())
    tally = ", ".join(f"{verdicts[verdict]} {verdict}" for verdict in _SEVERITY if verdicts[verdict])
    note = f"Time goes back, so the data has {count} parts, such as runs or pages, that do not replace each other. "
    if len(outcomes) > 1:
        note += f"They are judged one by one ({tally}), and this is the report of the worst, part {worst}. "
        note += "[check] part selects one."
    else:
        note += f"Only part {worst} is judged."
    return worst, f"Part {worst} of {count}", [note]


def judge_parts(series: Series, check: Check, judge: Callable[[Part, bool], Judgement]) -> Judgement:
    """`judge` is told whether the part is the only one, which it may then refuse as too short."""
    written, notes = written_rows(series)
    parts, of_restarts = parts_of(series[:written] if notes else series, check)
    notes += of_restarts
    wanted = chosen(parts, check)
    judged, count = _each(wanted, judge), len(parts)
    all_pass = len(judged) == len(wanted) and all(each.verdict == "pass" for each in judged.values())
    if count > 1 and not check.part and (any(part.resumes for part in parts) or not all_pass):
        joined = with_clock_running_on(parts)
        # Whether the drive went on or began anew, only the motion can tell.
        if len(joined) < count and _fits([*(as_one := _each(joined, judge)).values()], [*judged.values()]):
            notes.append(
                f"The counter is reset {count - len(joined)} time(s) while the motion goes on. The times after "
                "a reset are counted on from those before it."
            )
            wanted, judged, count = joined, as_one, count if len(joined) > 1 else 1
    if len(judged) < len(wanted):
        notes.append(
            f"{len(wanted) - len(judged)} part(s) of a single dump show no motion, and are left out."
        )
    number, name, more = worst_of(dict(judged), count)
    return replace(judged[number], part=name, notes=notes + more + judged[number].notes)


def _each(parts: dict[int, Part], judge: Callable[[Part, bool], Judgement]) -> dict[int, Judgement]:
    moving = {number: part for number, part in parts.items() if len(part.series) > 1}
    moving = moving or dict([max(parts.items())])  # for `judge` to refuse
    return {number: judge(part, len(moving) == 1) for number, part in moving.items()}


def _fits(joined: Sequence[Judgement], apart: Sequence[Judgement]) -> bool:
    scores = [each.score for each in apart if each.score is not None]
    return all(
        each.verdict == "pass" or not scores or (each.score or math.inf) <= _MISFIT * sum(scores)
        for each in joined
    )
