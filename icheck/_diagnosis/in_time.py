"""The faults of a run in time, and the way to a verdict where the data cannot tell."""

import numpy as np

from icheck._diagnosis import wording
from icheck._diagnosis.advice import FoundFaults, Remedy
from icheck._diagnosis.feasible import Feasible
from icheck._diagnosis.finding import Finding
from icheck._diagnosis.from_replay import replay_faults
from icheck._diagnosis.from_sums import find_faults
from icheck._diagnosis.remedies import denser, floor_remedy, replay_remedy, sampling_finding
from icheck._factors import FACTORS
from icheck._methods.interpolation.errors.sampling import dumped_only_in_drifts
from icheck._methods.scope import Shown
from icheck._model.schema import pair_constants
from icheck._physics.faults import species_faults
from icheck._verdict.evidence import Trouble
from icheck._verdict.in_time.evidence import TimeJudgement

# These two shape the advice and the wording, not the verdict.
_CLEAR_OF_FLOOR = 4.0  # floors; a lower score may be mostly the checker's
_STANDS_OUT = 10.0  # times the figure of a plane or a particle that is not named
_STATED_VALUES = ("element", "constant", "external_force", "pair_force")


def faults_in_time(judgement: TimeJudgement) -> FoundFaults:
    findings, is_sure = _from_the_sums_or_replay(judgement)
    first = findings[0].cause if findings and is_sure else None
    shown = Shown.NO_IDLE_APERTURE
    shown |= Shown.WRONG_ELEMENTS if first == "element" else Shown.NOTHING
    shown |= Shown.WRONG_VALUE if first in _STATED_VALUES else Shown.NOTHING
    findings = _with_the_particle(findings, judgement)
    layout = judgement.evidence.series.layout
    if layout.from_table and layout.has_energy:
        findings = [
            wording.with_the_column(each) if each.cause == "pair_force" else each for each in findings
        ]
    return FoundFaults(findings, shown, _place(judgement))


def remedy_in_time(judgement: TimeJudgement) -> Remedy:
    evidence, score, feasible = judgement.evidence, judgement.score, Feasible.of(judgement.evidence)
    if score and judgement.departs:
        return floor_remedy(judgement, feasible, score / (2 * _CLEAR_OF_FLOOR))
    trouble = evidence.obstacle and evidence.obstacle.kind
    if trouble is Trouble.TOO_FEW and not evidence.may_replay:
        reason = (
            f"It has too few dumps to be judged: {len(evidence.series)}. Select another with [check] part."
        )
        return Remedy("", [], reason)
    if (evidence.may_replay or not trouble) and any(map(dumped_only_in_drifts, evidence.stretches)):
        reason = (
            "All dumps lie in or at the end of a drift, where velocities that are stored late would not show. "
            "Dump inside an element too."
        )
        return Remedy("", [sampling_finding(judgement, feasible)], reason)
    fits = (each.session.scheme_fit for each in evidence.replays)
    if trouble is Trouble.UNRESOLVED and not any(fit and fit.best for fit in fits):
        reason = (
            "The model's forces change too fast to be followed from one dump to the next. "
            f"Check its units and constants, or {denser(feasible)}."
        )
        return Remedy("", [sampling_finding(judgement, feasible)], reason)
    if score is None:
        return replay_remedy(judgement, feasible)
    faults = faults_in_time(judgement).findings
    remedy = floor_remedy(
        judgement, feasible, _floor_needed(score, judgement.floor or np.inf, judgement.tolerance)
    )
    return remedy._replace(findings=remedy.findings + faults)


def _floor_needed(score: float, floor: float, tolerance: float) -> float:
    """A score that is mostly floor will move once the floor falls, so then the tolerance sets the aim."""
    margin = abs(score - tolerance) if score > _CLEAR_OF_FLOOR * floor else tolerance
    return max(margin, 1e-3 * tolerance) / 4


def _is_in_the_sums(judgement: TimeJudgement) -> bool:
    figure, worst = judgement.evidence.particles, judgement.evidence.worst
    return not figure or figure.value <= worst.score or worst.low > judgement.tolerance


def _from_the_sums_or_replay(judgement: TimeJudgement) -> tuple[list[Finding], bool]:
    """The sums come first where they are densely known. The findings are mere guesses if neither way is sure."""
    evidence, ways, guesses = judgement.evidence, [replay_faults], []
    if evidence.interpolations and _is_in_the_sums(judgement):
        ways.insert(evidence.worst.method != "interpolation" or _needs_replay(judgement), find_faults)
    for way in ways:
        findings, is_sure = way(judgement, evidence.step)
        if is_sure:
            return findings, True
        guesses.append(findings)
    return min(filter(None, guesses), key=lambda each: each[0].cause == "unexplained", default=[]), False


def _needs_replay(judgement: TimeJudgement) -> bool:
    """The sums cannot vary a constant of the pair energy, nor the forces on one species."""
    session, model = judgement.evidence.session, judgement.model
    if pair_constants(model):
        return True
    if not (judgement.departs and session and any(species_faults(model, session.dumps.bodies.properties))):
        return False
    found = session.scheme_fit
    return bool(found and found.fits and found.fits[0].parameter.species)


def _with_the_particle(findings: list[Finding], judgement: TimeJudgement) -> list[Finding]:
    """The worst particle is named if it stands out, or if the sums show nothing."""
    figure, in_the_sums = judgement.evidence.particles, _is_in_the_sums(judgement)
    if not (figure and figure.value > judgement.tolerance and figure.low):
        return findings
    stands_out = figure.value > _STANDS_OUT * figure.typical
    if in_the_sums and not stands_out:
        return findings
    explaining = [each for each in findings if each.cause != "unexplained" or in_the_sums]
    return [
        *explaining,
        wording.particle(figure.name, figure.value / FACTORS.verdict.plane_weight, stands_out),
    ]


def _place(judgement: TimeJudgement) -> str:
    """The particle or the planes at fault, if some stand out from the rest."""
    figures, particles = judgement.plane_figures, judgement.evidence.particles
    if particles and particles.value > _STANDS_OUT * judgement.evidence.worst.score:
        return f"the motion of particle {particles.name}"
    own = {name: figure for name, figure in figures.items() if len(name) == 1}
    largest = max(figures.values(), default=0.0)
    # A fault in one plane also shows in its laws with the others, so those count only if it does not.
    named = [name for name, figure in own.items() if _STANDS_OUT * figure >= largest]
    is_faint = _STANDS_OUT * largest < (judgement.score or 0.0) * FACTORS.verdict.plane_weight
    if not largest or len(named) == len(own) or is_faint:
        return ""
    if not named:
        return f"the coupling of {' and '.join(max(figures, key=lambda name: figures[name]))}"
    return f"the {' and '.join(named)} plane{'s' * (len(named) > 1)}"
