"""A file in which time goes back: each of its parts is judged, or all as one if only a counter was reset."""

import math
from collections.abc import Callable, Sequence

from icheck._factors import FACTORS
from icheck._model.tables import Check
from icheck._sums.parts import Part, parts_of, with_clock_running_on
from icheck._sums.series import Series
from icheck._sums.unwritten import written_rows
from icheck._verdict.in_time.evidence import TimeJudgement
from icheck._verdict.judge import chosen_parts, worst_part

JudgePart = Callable[[Part, bool], TimeJudgement]


def judge_parts(series: Series, check: Check, judge: JudgePart) -> TimeJudgement:
    """`judge` is told whether the part is the only one, which it may then refuse as too short."""
    written, notes = written_rows(series)
    parts, of_restarts = parts_of(series[:written] if notes else series, check)
    notes += of_restarts
    wanted = chosen_parts(parts, check)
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
    return worst_part(judged, count, notes)


def _each(parts: dict[int, Part], judge: JudgePart) -> dict[int, TimeJudgement]:
    moving = {number: part for number, part in parts.items() if len(part.series) > 1}
    moving = moving or dict([max(parts.items())])  # for `judge` to refuse
    return {number: judge(part, len(moving) == 1) for number, part in moving.items()}


def _fits(joined: Sequence[TimeJudgement], apart: Sequence[TimeJudgement]) -> bool:
    scores = [each.score for each in apart if each.score is not None]
    most = FACTORS.verdict.false_joint * sum(scores)
    return all(each.verdict == "pass" or not scores or (each.score or math.inf) <= most for each in joined)
