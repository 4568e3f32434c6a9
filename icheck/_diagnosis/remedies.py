"""What to change when the floor is too high."""

import math

import numpy as np

from icheck._arrays import Floats
from icheck._diagnosis.finding import Finding
from icheck._dynamics.building import build_dynamics
from icheck._dynamics.dynamics import Dynamics
from icheck._replay.probe import SATURATED
from icheck._sums.sums import Layout
from icheck._verdict.errors.misses import MISS_DOUBT
from icheck._verdict.judgement import Judgement
from icheck._verdict.scope import neglected_physics

_SAMPLING_ORDER = 4  # a cautious power for how the floor falls with the dump interval
_DUMPS_PER_OSCILLATION = 32
_FEWEST_GAPS = 16
_MOST_THINNING = 16.0  # beyond this factor the floor's power law is no guide
_CHAOTIC = 1e6  # the growth of a small error in a gap
ADVICE = {
    "ode": "The auxiliary equation's error sets the floor: lower --ode-tolerance, or raise --tolerance.",
    "pair_sums": "The error of the pair energy sets the floor: write W, or reduce again with this tolerance.",
    "velocity_lag": "Taking out the velocity lag sets the floor: write velocities at the time of the positions.",
    "thin_plane": "One plane holds too little of the energy for this table to show its forces: add the pair virial "
    "of each axis (the columns xfx, yfy and zfz), or dump particles.",
    "focusing_table": "The focusing table is too coarse: add rows, or set [focusing] interpolation.",
}


def floor_remedy(judgement: Judgement, needed: float) -> tuple[str, list[Finding]]:
    """Advice on the largest part of the floor, and a finding for each part that must come down to `needed`."""
    stretch, figure = max(judgement.scored, key=lambda each: each.high), judgement.particles
    if figure and figure.high > stretch.high:
        advice = f"The figure of particle {figure.name} is known only within a factor."
        if figure.high < 10 * figure.low:
            return f"{advice} It is so near the tolerance that only another --tolerance can decide.", []
        return f"{advice} Dump more often.", [sampling_finding(judgement, None)]
    parts = stretch.floor_parts
    ranked = sorted(parts, key=lambda cause: -parts[cause])
    replays = [each.scored for each in judgement.replays]
    if any(each is None or each.high == math.inf for each in replays) and stretch.method != "interpolation":
        return replay_remedy(judgement)
    if judgement.replays and ranked[0] == ("sampling" if stretch.method == "interpolation" else "replay"):
        return replay_remedy(judgement)
    if stretch.method != "interpolation" and ranked[0] == "sampling":
        return (
            "Even every step of the run would not resolve its motion. Take a smaller step, or smooth the forces.",
            [],
        )
    layout = judgement.series.layout
    if ranked[0] == "pair_sums" and not layout.has_virial:  # it came from a derivative, so from the sampling
        parts, ranked[0] = parts | {"sampling": parts["pair_sums"]}, "sampling"
    findings = []
    for cause in dict.fromkeys(ranked):
        excess = parts[cause] / needed
        if cause == "precision" and (excess > 1 or cause == ranked[0]):
            findings.append(_precision_finding(judgement, excess))
        elif cause == "sampling" and (excess > 1 or cause == ranked[0]):
            # Noise from few digits shows as roughness too, and denser dumps would not remove it.
            if parts["precision"] < parts[cause] / 10 or judgement.rounding < 1e-12:
                findings.append(sampling_finding(judgement, excess))
            else:
                findings.append(_precision_finding(judgement, (parts[cause] + parts["precision"]) / needed))
    findings = list({finding.cause: finding for finding in findings}.values())
    if ranked[0] == "neglected":
        clause = neglected_physics(judgement.series)
        return (
            f"The floor is set by what the model leaves out: {clause}. Raise --tolerance, or set [check] end.",
            findings,
        )
    if ranked[0] in ADVICE:
        return ADVICE[ranked[0]], findings
    return "Write more digits." if findings[0].cause == "precision" else "Dump more often.", findings


def replay_remedy(judgement: Judgement) -> tuple[str, list[Finding]]:
    """Why replay has not decided, and what would."""
    dump = sampling_finding(judgement, None)
    if not judgement.replays:
        return (
            "The particles cannot be replayed within the budget. Dump more often, or raise --replay-budget.",
            [dump],
        )
    main = min(judgement.replays, key=lambda each: each.share)
    if (main.misses > SATURATED).any() or (main.growths > _CHAOTIC).any():
        return (
            "The motion is chaotic, so that a replay loses its way from one dump to the next. Dump more often.",
            [dump],
        )
    if main.share < 1:
        budget = f"its budget of {main.inquiry.budget:.2g} force evaluations"
        wanted = max(main.needed, 4 * main.inquiry.budget)
        more = f"give --replay-budget {wanted:.0e}" if wanted < math.inf else "raise --replay-budget"
        return f"Replaying all gaps is too dear for {budget}. Dump more often, or {more}.", [dump]
    if judgement.rounding > 1e-12 and np.median(main.misses / main.noises) < MISS_DOUBT:
        excess = 4 * (judgement.high or 1.0) / judgement.tolerance
        return "The file's digits explain the replay's miss. Write more digits.", [
            _precision_finding(judgement, excess),
            dump,
        ]
    return "No twin reproduces the run, and an exact replay only estimates its score. Dump more often.", [
        dump
    ]


def _precision_finding(judgement: Judgement, excess: float) -> Finding:
    series = judgement.series
    timing = float(series.time_error.max() / np.ptp(series.time))
    stored = math.log10(5 / max(judgement.rounding, timing))
    digits = min(17, math.ceil(stored + math.log10(max(excess, 2.0)) + 0.5))
    what = "times" if timing > judgement.rounding else "numbers"
    message = (
        f"The {what} are stored to about {stored:.0f} digits. Write at least {digits}; 17 keep everything."
    )
    return Finding(cause="precision", value=float(digits), message=message)


def sampling_finding(judgement: Judgement, excess: float | None) -> Finding:
    """`excess` is the factor by which the floor is too high, if there is one."""
    series = judgement.series
    widest = float(np.diff(series.time).max())
    thinning = min(max(excess or 1.0, 1.0) ** (1 / _SAMPLING_ORDER), _MOST_THINNING)
    dynamics = build_dynamics(judgement.model, series.layout.axes)
    fastest = min(_drive_interval(dynamics, series.layout, series.time), _motion_interval(judgement))
    needed = min(widest / max(thinning, 2.0), fastest * min(judgement.tolerance / 1e-4, 1.0) ** (1 / 8))
    needed = _rounded_down(min(needed, float(np.ptp(series.time)) / _FEWEST_GAPS))
    message = (
        f"The dumps are up to {widest:.3g} apart, too far to follow the run between them. "
        f"Dump every {needed:.2g} or more often."
    )
    if dynamics.pair and not dynamics.pair.softening:
        message += " Close encounters between unsoftened particles can need more."
    return Finding(cause="sampling", value=needed, message=message)


def _rounded_down(value: float) -> float:
    """To the two digits that the advice shows."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit) * unit:.2g}")


def _motion_interval(judgement: Judgement) -> float:
    """A dump interval that resolves the particles' own motion, which a pair force can make faster than any drive."""
    inquiry = judgement.inquiry
    if inquiry and inquiry.was_consulted and inquiry.recognition and inquiry.recognition.best:
        return inquiry.recognition.probe.pace / 2
    sums = judgement.series.sums
    xx, _, vv = (part.sum(axis=0) for part in sums.centred)
    rate = np.sqrt(np.max((vv + np.abs(sums.pair_virial)) / xx.max())) if xx.any() else 0.0
    return float(2 * np.pi / (_DUMPS_PER_OSCILLATION * rate)) if 0 < rate < math.inf else math.inf


def _drive_interval(dynamics: Dynamics, layout: Layout, time: Floats) -> float:
    """A dump interval that resolves the smooth drives, and the oscillations that they cause."""
    # Scattered by an irrational stride, so that no drive can be in step with the samples.
    t = time[0] + np.ptp(time) * (np.arange(1, 513) * 0.6180339887498949 % 1) * 0.999
    nudge = max(1e-7 * float(np.diff(time).min()), 64 * float(np.spacing(np.abs(time).max())))

    def drives(t: Floats) -> Floats:
        fields = dynamics.at(t, layout.grouping)
        return np.vstack([*fields.forces().values(), fields.strengths])

    values = drives(t)
    slopes = np.median(np.abs(drives(t + nudge) - values), axis=1) / nudge  # the median passes over edges
    swings = values.std(axis=1)
    fastest = max(
        [*(slopes[swings > 0] / swings[swings > 0]), dynamics.at(t, layout.grouping).natural_rate().max()]
    )
    return float(2 * np.pi / (_DUMPS_PER_OSCILLATION * fastest)) if 0 < fastest < math.inf else math.inf
