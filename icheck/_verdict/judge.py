"""The one judge: from the evidence on a run, in time or along a lattice, to its verdict."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, Literal, TypeVar

from icheck._errors import InputError
from icheck._methods.scope import Scope, Shown
from icheck._model.schema import Model
from icheck._model.tables import Check, Outside
from icheck._verdict.evidence import Evidence, ScorePart, Trouble

Verdict = Literal["pass", "fail", "inconclusive"]
AnyEvidence = TypeVar("AnyEvidence", bound=Evidence, covariant=True)
Found = TypeVar("Found", bound=Evidence)
T = TypeVar("T")

_SEVERITY = ("pass", "inconclusive", "in doubt", "fail")


@dataclass(frozen=True)
class Judgement(Generic[AnyEvidence]):
    """A run passes if the upper bound on its score is within the tolerance, and fails if the lower one is beyond it.

    Attributes:
        doubts: The `[[outside]]` physics that may be all that makes it depart. They take the lower bound away.
        part: Which part of the file this is, in words; empty if it has only one.
        notes: On how that part was chosen.
    """

    evidence: AnyEvidence
    tolerance: float
    doubts: list[Outside] = field(default_factory=list)
    part: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def model(self) -> Model:
        return self.evidence.model

    @cached_property
    def _largest(self) -> ScorePart | None:
        """Over the stretches and the other parts of the score."""
        parts = [ScorePart(each.score, each.low, each.high) for each in self.evidence.assessments]
        others = filter(None, self.evidence.score_parts.values())
        return ScorePart(*map(max, zip(*parts, *others, strict=True))) if parts else None

    @property
    def score(self) -> float | None:
        """None if there is none, or if it comes from a replay that has lost its way and proves nothing."""
        if self._largest is None or (self.high is None and not self.low and self.evidence.is_astray):
            return None
        return self._largest.value

    @cached_property
    def low(self) -> float | None:
        """A lower bound on the true score."""
        if self._largest is None or any(each.spoils_score for each in self.evidence.obstacles):
            return None
        return 0.0 if self.doubts else self._largest.low

    @cached_property
    def high(self) -> float | None:
        """An upper bound; None if there is none."""
        if self._largest is None or self.evidence.obstacles or not self._largest.high < math.inf:
            return None
        return self._largest.high

    @property
    def departs(self) -> bool:
        """Whether the score is surely beyond the tolerance."""
        return (self.low or 0.0) > self.tolerance

    @property
    def verdict(self) -> Verdict:
        if self.departs or any(each.kind is Trouble.BLOW_UP for each in self.evidence.obstacles):
            return "fail"
        return "pass" if self.high is not None and self.high <= self.tolerance else "inconclusive"

    @property
    def floor(self) -> float | None:
        """The distance to the further bound, or to the deciding one if score ± floor would else undo the verdict."""
        score, low, high, verdict = self.score, self.low, self.high, self.verdict
        if score is None or low is None or (high is None and verdict != "fail"):
            return None
        above, below = math.inf if high is None else high - score, score - low
        floor = max(above, below)
        if verdict == "fail" and not score - floor > self.tolerance:
            return below
        return above if verdict == "pass" and not score + floor <= self.tolerance else floor

    @cached_property
    def plane_figures(self) -> dict[str, float]:
        """The largest figure of each plane that was checked, as it enters the score."""
        largest: dict[str, float] = {}
        for stretch in self.evidence.assessments if self.score is not None else ():
            for column, figure in stretch.largest.items():
                if (name := column.removeprefix("plane_")) != column:
                    largest[name] = max(largest.get(name, 0.0), figure)
        return largest

    def weighing(self, shown: Shown) -> "Judgement[AnyEvidence]":
        """With the doubts that are left once this much is shown. One stretch that fails beyond doubt is enough."""
        plain, scope = replace(self, doubts=[]), Scope(self.model.outside)
        if not plain.departs:
            return plain
        failing = [each.time for each in self.evidence.assessments if each.low > self.tolerance]
        doubts = [scope.doubts(time, shown) for time in failing or [self.evidence.stations]]
        by_name = {doubt.name: doubt for some in doubts for doubt in some}
        return replace(self, doubts=list(by_name.values())) if all(doubts) else plain


def judge(evidence: Found, tolerance: float) -> Judgement[Found]:
    """The verdict before any diagnosis, which may yet dispel its doubts."""
    return Judgement(evidence, tolerance).weighing(Shown.NOTHING)


def chosen_parts(parts: list[T], check: Check) -> dict[int, T]:
    """The parts of a file that are to be judged, by their number from 1."""
    if check.part is None:
        return dict(enumerate(parts, start=1))
    if check.part > len(parts):
        raise InputError(
            f"[check] part is {check.part}, but the data has {len(parts)}. A part ends where time goes back."
        )
    return {check.part: parts[check.part - 1]}


def worst_part(judged: dict[int, Judgement[Found]], count: int, notes: list[str]) -> Judgement[Found]:
    """The judgement that counts for a file of `count` parts. `notes` are on how it was split."""
    states = {number: "in doubt" if each.doubts else each.verdict for number, each in judged.items()}

    def badness(number: int) -> tuple[int, float]:
        score = judged[number].score
        return _SEVERITY.index(states[number]), math.inf if score is None else score

    worst = max(judged, key=badness)
    if count == 1:
        return replace(judged[worst], notes=notes)
    counts = Counter(states.values())
    tally = ", ".join(f"{counts[state]} {state}" for state in _SEVERITY if counts[state])
    note = f"Time goes back, so the data has {count} parts, such as runs or pages, that do not replace each other. "
    if len(judged) > 1:
        note += f"They are judged one by one ({tally}), and this is the report of the worst, part {worst}. "
        note += "[check] part selects one."
    else:
        note += f"Only part {worst} is judged."
    return replace(judged[worst], part=f"Part {worst} of {count}", notes=[*notes, note])
