"""The reason for a verdict, in a sentence, and its findings: the same steps in time and along a lattice."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np

from icheck._diagnosis.advice import FoundFaults, Remedy
from icheck._diagnosis.finding import Finding
from icheck._diagnosis.obstacles import (
    doubt_finding,
    doubt_reason,
    obstacle_findings,
    obstacle_reason,
    swelling_findings,
)
from icheck._verdict.judge import Found, Judgement

AnyFaults = TypeVar("AnyFaults", bound=FoundFaults)


@dataclass(frozen=True)
class Diagnosis(Generic[Found, AnyFaults]):
    """`judgement` is the final one: the faults may have dispelled its doubts. `faults` are those of a fail."""

    judgement: Judgement[Found]
    reason: str
    findings: list[Finding] = field(default_factory=list)
    faults: AnyFaults | None = None


@np.errstate(all="ignore")  # a fit that overflows is dropped, and an absurd model still gets advice
def diagnose(
    judgement: Judgement[Found],
    search: Callable[[Judgement[Found]], AnyFaults],
    remedy: Callable[[Judgement[Found]], Remedy],
) -> Diagnosis[Found, AnyFaults]:
    """`search` finds the faults of a run that departs, and `remedy` what would decide one that the bounds do not."""
    evidence, plain = judgement.evidence, replace(judgement, doubts=[])
    if judgement.verdict == "pass":
        return Diagnosis(judgement, "The run follows the model to within the tolerance.")
    obstacles = obstacle_findings(evidence)
    if plain.departs:
        faults = search(plain)
        judgement = judgement.weighing(faults.shown)
        if doubts := judgement.doubts:
            findings = [*map(doubt_finding, doubts), *faults.findings, *obstacles]
            return Diagnosis(judgement, doubt_reason(doubts), findings)
        place = f", in {faults.place}" if faults.place else ""
        reason = f"The run departs from the model by more than the tolerance{place}."
        if not (findings := faults.findings):
            advice, findings, _ = remedy(judgement)
            reason += f" To learn why, lower the floor. {advice}"
        return Diagnosis(judgement, reason, findings + obstacles, faults)
    swelling = swelling_findings(evidence) if judgement.verdict == "inconclusive" else []
    if barred := obstacle_reason(evidence):
        return Diagnosis(judgement, barred, swelling + obstacles)
    advice, findings, reason = remedy(judgement)
    why = "." if judgement.score is None else ": the tolerance lies between the score's bounds."
    return Diagnosis(
        judgement, reason or f"The data cannot tell{why} {advice}", swelling + findings + obstacles
    )
