"""What to change when the floor of a run in time is too high."""

import math

import numpy as np

from icheck._arrays import Floats
from icheck._diagnosis.advice import Remedy, digits_needed
from icheck._diagnosis.feasible import Feasible
from icheck._diagnosis.finding import Finding
from icheck._factors import FACTORS
from icheck._physics.building import build_system
from icheck._physics.system import System
from icheck._sums.sums import Layout
from icheck._verdict.in_time.evidence import TimeJudgement
from icheck._verdict.in_time.neglect import neglected_physics

_SAMPLING_ORDER = 4  # a cautious power for how the floor falls with the dump interval
_DUMPS_PER_OSCILLATION = 32
_FEWEST_GAPS = 16
_MOST_THINNING = 16.0  # beyond this factor the floor's power law is no guide
_CHAOTIC = 1e6  # the growth of a small error in a gap
_ADVICE = {
    "ode": "The auxiliary equation's error sets the floor: lower --ode-tolerance, or raise --tolerance.",
    "focusing_table": "The focusing table is too coarse: add rows, or set [focusing] interpolation.",
}
# What sets the floor, and the other output that would lower it.
_OTHER_OUTPUT = {
    "pair_sums": (
        "The error of the pair energy sets the floor",
        "write W, or reduce again with this tolerance",
    ),
    "velocity_lag": (
        "Taking out the velocity lag sets the floor",
        "write velocities at the time of the positions",
    ),
    "thin_plane": (
        "One plane holds too little of the energy for this table to show its forces",
        "add the pair virial of each axis (the columns xfx, yfy and zfz), or dump particles",
    ),
}
_INSTEAD = "validate a particle dump, or raise --tolerance"


def denser(feasible: Feasible) -> str:
    """How to get more dumps, as a clause."""
    return "take a smaller step" if feasible.why_no_more_dumps else "dump more often"


def _more_digits(feasible: Feasible, advice: str = "Write more digits.") -> str:
    if feasible.fixed_format:
        return f"This format has no more digits: {_INSTEAD}."
    return "Raise --tolerance." if feasible.all_digits else advice


def floor_remedy(judgement: TimeJudgement, feasible: Feasible, needed: float) -> Remedy:
    """Advice on the largest part of the floor, and a finding for each part that must come down to `needed`."""
    stretch, figure = (
        max(judgement.evidence.assessments, key=lambda each: each.high),
        judgement.evidence.particles,
    )
    if _horizon(judgement, feasible):
        return replay_remedy(judgement, feasible)
    if figure and figure.high > stretch.high:
        advice = f"The figure of particle {figure.name} is known only within a factor."
        if figure.high < 10 * figure.low:
            return Remedy(
                f"{advice} It is so near the tolerance that only another --tolerance can decide.", []
            )
        return Remedy(f"{advice} {denser(feasible).capitalize()}.", [sampling_finding(judgement, feasible)])
    parts = stretch.floor_parts
    ranked = sorted(parts, key=lambda cause: -parts[cause])
    replays = [each.assessment for each in judgement.evidence.replays]
    if any(each is None or each.high == math.inf for each in replays) and stretch.method != "interpolation":
        return replay_remedy(judgement, feasible)
    if judgement.evidence.replays and ranked[0] == (
        "sampling" if stretch.method == "interpolation" else "replay"
    ):
        return replay_remedy(judgement, feasible)
    if stretch.method != "interpolation" and ranked[0] == "sampling":
        return Remedy(
            "Even every step of the run would not resolve its motion. Take a smaller step, or smooth the forces.",
            [],
        )
    layout = judgement.evidence.series.layout
    if ranked[0] == "pair_sums" and not layout.has_virial:  # it came from a derivative, so from the sampling
        parts, ranked[0] = parts | {"sampling": parts["pair_sums"]}, "sampling"
    findings = {}
    for cause in dict.fromkeys(ranked):
        excess = parts[cause] / needed
        if cause == "precision" and (excess > 1 or cause == ranked[0]):
            findings["precision"] = _precision_finding(judgement, feasible, excess)
        elif cause == "sampling" and (excess > 1 or cause == ranked[0]):
            # Noise from few digits shows as roughness too, and denser dumps would not remove it.
            if parts["precision"] < parts[cause] / 10 or judgement.evidence.rounding < 1e-12:
                findings["sampling"] = sampling_finding(judgement, feasible, excess)
            else:
                both = (parts[cause] + parts["precision"]) / needed
                findings["precision"] = _precision_finding(judgement, feasible, both)
    return Remedy(_advice(judgement, feasible, ranked[0], list(findings)), list(findings.values()))


def _advice(judgement: TimeJudgement, feasible: Feasible, cause: str, found: list[str]) -> str:
    """On the `cause` that sets the floor. `found` are those that have a finding."""
    if cause == "neglected":
        clause = neglected_physics(judgement.evidence.series)[1]
        return (
            f"The floor is set by what the model leaves out: {clause}. Raise --tolerance, or set [check] end."
        )
    if cause in _OTHER_OUTPUT:
        statement, remedy = _OTHER_OUTPUT[cause]
        return f"{statement}: {_INSTEAD if feasible.fixed_format else remedy}."
    if cause in _ADVICE:
        return _ADVICE[cause]
    return _more_digits(feasible) if found[0] == "precision" else f"{denser(feasible).capitalize()}."


def replay_remedy(judgement: TimeJudgement, feasible: Feasible) -> Remedy:
    """Why replay has not decided, and what would."""
    dump, remedy = sampling_finding(judgement, feasible), denser(feasible).capitalize()
    if not judgement.evidence.replays:
        advice = f"The particles cannot be replayed within the budget. {remedy}, or raise --replay-budget."
        return Remedy(advice, [dump])
    main = min(judgement.evidence.replays, key=lambda each: each.share)
    horizon = _horizon(judgement, feasible)
    if horizon or (main.misses > FACTORS.replay.lost_miss).any() or (main.growths > _CHAOTIC).any():
        findings = [_within_horizon(judgement, horizon) if horizon else dump]
        if horizon and judgement.evidence.rounding > 1e-12 and not feasible.fixed_format:
            findings.append(_precision_finding(judgement, feasible, 1e17))
            remedy += ", or write more digits"
        return Remedy(
            f"The motion is chaotic, so that a replay loses its way from one dump to the next. {remedy}.",
            findings,
        )
    if main.share < 1:
        budget = f"its budget of {main.session.budget:.2g} force evaluations"
        wanted = max(main.needed, 4 * main.session.budget)
        more = f"give --replay-budget {wanted:.0e}" if wanted < math.inf else "raise --replay-budget"
        return Remedy(f"Replaying all gaps is too dear for {budget}. {remedy}, or {more}.", [dump])
    if (
        judgement.evidence.rounding > 1e-12
        and np.median(main.misses / main.noises) < FACTORS.replay.noise_margin
    ):
        digits = _precision_finding(judgement, feasible, 4 * (judgement.high or 1.0) / judgement.tolerance)
        return Remedy(
            f"The file's digits explain the replay's miss. {_more_digits(feasible)}", [digits, dump]
        )
    return Remedy(
        f"No twin reproduces the run, and an exact replay only estimates its score. {remedy}.", [dump]
    )


def _horizon(judgement: TimeJudgement, feasible: Feasible) -> float | None:
    """Where the rounding alone throws a replay off, the gap that would mend that."""
    recognitions = (each.session.scheme_fit for each in judgement.evidence.replays)
    probe = next((each.probe for each in recognitions if each and each.probe.is_lost), None)
    return probe.horizon if probe and not feasible.why_no_more_dumps else None


def _within_horizon(judgement: TimeJudgement, horizon: float) -> Finding:
    needed, widest = _rounded_down(horizon), float(np.diff(judgement.evidence.series.time).max())
    message = (
        f"The dumps are up to {widest:.3g} apart. "
        f"A replay can follow the run for about {needed:.2g}: dump at least that often."
    )
    return Finding(cause="sampling", value=needed, message=message)


def _precision_finding(judgement: TimeJudgement, feasible: Feasible, excess: float) -> Finding:
    series = judgement.evidence.series
    timing = float(series.time_error.max() / np.ptp(series.time))
    rounding = max(judgement.evidence.rounding, timing)
    stored, digits = math.log10(5 / rounding), digits_needed(rounding, excess)
    what = "times" if timing > judgement.evidence.rounding else "numbers"
    remedy = _more_digits(
        feasible, f"Write at least {digits}; 17 keep everything." if digits < 17 else "Write all 17."
    )
    message = f"The {what} are stored to about {stored:.0f} digits. {remedy}"
    return Finding(cause="precision", value=float(digits), message=message)


def sampling_finding(judgement: TimeJudgement, feasible: Feasible, excess: float | None = None) -> Finding:
    """`excess` is the factor by which the floor is too high, if there is one."""
    series = judgement.evidence.series
    widest = float(np.diff(series.time).max())
    thinning = min(max(excess or 1.0, 1.0) ** (1 / _SAMPLING_ORDER), _MOST_THINNING)
    system = build_system(judgement.model, series.layout.axes)
    fastest = min(_drive_interval(system, series.layout, series.time), _motion_interval(judgement))
    needed = min(widest / max(thinning, 2.0), fastest * min(judgement.tolerance / 1e-4, 1.0) ** (1 / 8))
    needed = _rounded_down(min(needed, float(np.ptp(series.time)) / _FEWEST_GAPS))
    if why := feasible.why_no_more_dumps:
        factor = max(widest / needed, 2.0)
        message = (
            f"{why}, and that is too coarse for the forces. Take a step at least {factor:.2g} times smaller."
        )
        if feasible.every_step:
            return Finding(cause="time_step", message=message)
        return Finding(cause="sampling", value=needed, message=message)
    message = (
        f"The dumps are up to {widest:.3g} apart, too far to follow the run between them. "
        f"Dump every {needed:.2g} or more often."
    )
    if feasible.step and needed < feasible.step:
        message += f" That is less than the run's step of {feasible.step:.3g}, so shorten the step too."
    if system.pair and not system.pair.softening:
        message += " Close encounters between unsoftened particles can need more."
    return Finding(cause="sampling", value=needed, message=message)


def _rounded_down(value: float) -> float:
    """To the two digits that the advice shows."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit) * unit:.2g}")


def _motion_interval(judgement: TimeJudgement) -> float:
    """A dump interval that resolves the particles' own motion, which a pair force can make faster than any drive."""
    session = judgement.evidence.session
    if session and session.has_searched and session.scheme_fit and session.scheme_fit.best:
        return session.scheme_fit.probe.exact_step / 2
    sums = judgement.evidence.series.sums
    xx, _, vv = (part.sum(axis=0) for part in sums.centred)
    rate = np.sqrt(np.max((vv + np.abs(sums.pair_virial)) / xx.max())) if xx.any() else 0.0
    return float(2 * np.pi / (_DUMPS_PER_OSCILLATION * rate)) if 0 < rate < math.inf else math.inf


def _drive_interval(system: System, layout: Layout, time: Floats) -> float:
    """A dump interval that resolves the smooth drives, and the oscillations that they cause."""
    # Scattered by an irrational stride, so that no drive can be in step with the samples.
    t = time[0] + np.ptp(time) * (np.arange(1, 513) * 0.6180339887498949 % 1) * 0.999
    nudge = max(1e-7 * float(np.diff(time).min()), 64 * float(np.spacing(np.abs(time).max())))

    def drives(t: Floats) -> Floats:
        fields = system.at(t, layout.grouping)
        return np.vstack([*fields.forces().values(), fields.strengths])

    values = drives(t)
    slopes = np.median(np.abs(drives(t + nudge) - values), axis=1) / nudge  # the median passes over edges
    swings = values.std(axis=1)
    fastest = max(
        [*(slopes[swings > 0] / swings[swings > 0]), system.at(t, layout.grouping).natural_rate().max()]
    )
    return float(2 * np.pi / (_DUMPS_PER_OSCILLATION * fastest)) if 0 < fastest < math.inf else math.inf
