"""The reason for a verdict, in a sentence, and its findings."""

import numpy as np

from icheck._diagnosis import wording
from icheck._diagnosis.feasible import Feasible
from icheck._diagnosis.finding import Finding
from icheck._diagnosis.from_replay import replay_faults
from icheck._diagnosis.from_sums import find_faults
from icheck._diagnosis.remedies import denser, floor_remedy, replay_remedy, sampling_finding
from icheck._factors import FACTORS
from icheck._methods.interpolation.errors.stroboscope import dumped_only_in_drifts
from icheck._model.schema import pair_constants
from icheck._physics.faults import species_faults
from icheck._verdict.judgement import FEWEST_DUMPS, Judgement, Obstacle
from icheck._verdict.scope import BEND, Lack

_CLEAR_OF_FLOOR = 4.0  # floors; a lower score may be mostly the checker's
_STANDS_OUT = 10.0  # times the figure of a plane that is not named
_EXPLOSION = 1e12  # in R
_BLOW_UP = "The usual cause is a time step beyond the stability limit, or an unsoftened close encounter."


def diagnose(judgement: Judgement, step: float | None, format: str | None) -> tuple[str, list[Finding]]:
    """`step` is the run's time step, if it is known, and `format` that of its file."""
    with np.errstate(all="ignore"):  # a fit that overflows is dropped, and an absurd model still gets advice
        reason, findings = _explain(judgement, step, Feasible.of(judgement, step, format))
    if judgement.verdict != "inconclusive":
        return reason, findings
    series = judgement.series
    extent = series.sums.totals.xx
    if len(exploded := np.flatnonzero(extent > _EXPLOSION * extent[:FEWEST_DUMPS].max())):
        when = float(series.time[exploded[0]])
        message = (
            f"The cloud has grown a millionfold by t = {when:.6g}. Unless meant, it has blown up. {_BLOW_UP}"
        )
        findings.insert(0, Finding(cause="jump", value=when, message=message))
    return reason, findings


def _explain(judgement: Judgement, step: float | None, feasible: Feasible) -> tuple[str, list[Finding]]:
    score, floor = judgement.score, judgement.floor
    if judgement.obstacle and not judgement.may_replay:
        return _obstacle(judgement, feasible)
    if judgement.verdict == "pass":
        return "The run follows the model to within the tolerance.", []
    if judgement.verdict == "inconclusive" and any(dumped_only_in_drifts(run) for run in judgement.runs):
        reason = (
            "All dumps lie in or at the end of a drift, where velocities that are stored late would not show. "
            "Dump inside an element too."
        )
        return reason, [sampling_finding(judgement, feasible)]
    if judgement.obstacle is Obstacle.UNRESOLVED and not any(
        each.session.scheme_fit and each.session.scheme_fit.best for each in judgement.replays
    ):
        return _obstacle(judgement, feasible)
    if score is None:
        advice, findings = replay_remedy(judgement, feasible)
        return f"The data cannot tell. {advice}", findings
    faults = _faults(judgement, step)
    if judgement.series.layout.from_table and judgement.series.layout.has_energy:
        faults = [wording.with_the_column(each) if each.cause == "pair_force" else each for each in faults]
    needed = (
        score / (2 * _CLEAR_OF_FLOOR)
        if judgement.verdict == "fail"
        else _floor_needed(score, floor or np.inf, judgement.tolerance)
    )
    advice, findings = floor_remedy(judgement, feasible, needed)
    if judgement.verdict == "fail":
        reason = f"The run departs from the model by more than the tolerance{_where(judgement)}."
        return (reason, faults) if faults else (f"{reason} To learn why, lower the floor. {advice}", findings)
    return f"The data cannot tell: the tolerance lies between the score's bounds. {advice}", findings + faults


def _faults(judgement: Judgement, step: float | None) -> list[Finding]:
    """From the sums where they are densely known, else from replay; and a mere guess only if neither is sure."""
    figure, worst = judgement.particles, judgement.worst
    in_the_sums = not figure or figure.value <= worst.score or worst.low > judgement.tolerance
    ways = [replay_faults]
    if judgement.assessments and in_the_sums:
        ways.insert(worst.method != "interpolation" or _needs_replay(judgement), find_faults)
    guesses = []
    for way in ways:
        findings, is_sure = way(judgement, step)
        if is_sure:
            break
        guesses.append(findings)
    else:
        findings = min(filter(None, guesses), key=lambda each: each[0].cause == "unexplained", default=[])
    if figure and figure.value > judgement.tolerance and figure.low:
        stands_out = figure.value > _STANDS_OUT * figure.typical
        if stands_out or not in_the_sums:
            explaining = [each for each in findings if each.cause != "unexplained" or in_the_sums]
            return [
                *explaining,
                wording.particle(figure.name, figure.value / FACTORS.verdict.plane_weight, stands_out),
            ]
    return findings


def _needs_replay(judgement: Judgement) -> bool:
    """The sums cannot vary a constant of the pair energy, nor the forces on one species."""
    session, model = judgement.session, judgement.model
    if pair_constants(model):
        return True
    if (
        judgement.verdict != "fail"
        or not session
        or not any(species_faults(model, session.dumps.bodies.properties))
    ):
        return False
    found = session.scheme_fit
    return bool(found and found.fits and found.fits[0].fault.species)


def _where(judgement: Judgement) -> str:
    """A phrase that names the planes at fault, if some stand out from the rest."""
    figures, particles = judgement.plane_figures, judgement.particles
    if particles and particles.value > _STANDS_OUT * judgement.worst.score:
        return f", in the motion of particle {particles.name}"
    own = {name: figure for name, figure in figures.items() if len(name) == 1}
    largest = max(figures.values(), default=0.0)
    # A fault in one plane also shows in its laws with the others, so those count only if it does not.
    named = [name for name, figure in own.items() if _STANDS_OUT * figure >= largest]
    if (
        not largest
        or len(named) == len(own)
        or _STANDS_OUT * largest < (judgement.score or 0.0) * FACTORS.verdict.plane_weight
    ):
        return ""
    if not named:
        return f", in the coupling of {' and '.join(max(figures, key=lambda name: figures[name]))}"
    return f", in the {' and '.join(named)} plane{'s' * (len(named) > 1)}"


def _floor_needed(score: float, floor: float, tolerance: float) -> float:
    """A score that is mostly floor will move once the floor falls, so then the tolerance sets the aim."""
    margin = abs(score - tolerance) if score > _CLEAR_OF_FLOOR * floor else tolerance
    return max(margin, 1e-3 * tolerance) / 4


def _obstacle(judgement: Judgement, feasible: Feasible) -> tuple[str, list[Finding]]:
    series = judgement.series
    match judgement.obstacle:
        case Obstacle.BLOW_UP:
            when = float(series.time[np.argmin(series.finite_rows())])
            message = f"The data holds NaN or infinity from t = {when:.6g} on. {_BLOW_UP}"
            return f"The run blew up at t = {when:.6g}.", [Finding(cause="jump", value=when, message=message)]
        case Obstacle.LOSSES:
            return "The laws hold for a fixed set of particles, and this run's changes.", [_loss(judgement)]
        case Obstacle.BEYOND_MODEL if judgement.lack:
            return _lacking(judgement)
        case Obstacle.BEYOND_MODEL:
            reason = (
                f"The run has physics outside the model: {judgement.detail}. "
                "Select a part without it through [check] start, end and axes."
            )
            losses = [_loss(judgement)] if len(judgement.changes) else []
            return reason, [*losses, _outside(judgement.detail)]
        case Obstacle.TOO_FEW:
            return f"It has too few dumps to be judged: {len(series)}. Select another with [check] part.", []
        case Obstacle.UNRESOLVED:
            reason = "The model's forces change too fast to be followed from one dump to the next."
            return f"{reason} Check its units and constants, or {denser(feasible)}.", [
                sampling_finding(judgement, feasible)
            ]
    return "Nothing that has mass moves, so there is nothing to check. Check the data's columns.", []


def _lacking(judgement: Judgement) -> tuple[str, list[Finding]]:
    """For what the model itself lists as outside."""
    if judgement.lack is Lack.IN_PART:
        reason = f"No fault shows in the rest, but part of the run is outside the model: {judgement.detail}."
        message = "The model lacks this: {}. For a verdict on the rest alone, set [check] start and end."
    elif judgement.lack is Lack.PERHAPS:
        reason = "The run departs from the model, but may have physics that the model lacks."
        message = (
            'This may be why: {}. If it does not act, write outside = [] below deck = "FILE" in a model.toml.'
        )
    else:
        reason = f"The run has physics outside the model: {judgement.detail}."
        message = "The model lacks this: {}. To check the rest of the set-up, run the deck without it."
    return reason, [
        Finding(cause="outside_model", name=name, message=message.format(name)) for name in judgement.lacking
    ]


def _outside(detail: str) -> Finding:
    """`detail` is a clause of `beyond_the_model`, or a reader's."""
    names = {BEND: "bend", "the reference energy": "acceleration", "the motion is relativistic": "relativity"}
    name = next((name for start, name in names.items() if detail.startswith(start)), None)
    message = f"The model lacks this: {detail}."
    if name in ("bend", "acceleration"):
        message += " Give the code's deck as the model, or state the elements with their kinds."
    return Finding(cause="outside_model", name=name or detail.partition(", ")[2], message=message)


def _loss(judgement: Judgement) -> Finding:
    series, row = judgement.series, int(judgement.changes[0])
    before, after = series.count[row - 1 : row + 1]
    when, interval = float(series.time[row]), float(series.time[row] - series.time[row - 1])
    event = f"The count goes from {before} to {after}"
    if before == after:
        event = "The particles' ids, total mass or total charge change"
    remedy = (
        'Set [check] losses = "allow" to judge the stretches between the changes, or end the check before.'
    )
    if judgement.model.check.losses == "allow":
        remedy = "No stretch between two changes has enough dumps. Dump more often."
    message = f"{event} by t = {when:.6g} (changes in all: {len(judgement.changes)}). {remedy}"
    return Finding(cause="particle_loss", value=when, uncertainty=interval, message=message)
