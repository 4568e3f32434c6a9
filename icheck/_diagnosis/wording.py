"""Findings in plain words, each with the next step. Those that only a lattice has are in lattice/wording.py."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from icheck._diagnosis.finding import Finding
from icheck._numerics.fitting import Fit, Parameter
from icheck._physics.faults import velocity_lag

# These choose what is said after the first finding. They are ratios to what the likeliest fit leaves.
INDISTINCT = 1.3  # a fit within this is said to be as good
OUT_OF_THE_RACE = 10.0  # one beyond this is not mentioned
_MOST_FINDINGS = 5

BROKEN_KINEMATICS = "positions and velocities disagree too"
_SUBJECTS = {
    "pair_force": "the pair force's strength",
    "external_force": "the external force's strength",
    "element": "the strength of element",
    "constant": "the constant",
    "friction": "extra friction",
    "clock": "a wrong clock",
    "drive_lag": "a late drive",
    "velocity_lag": "late velocities",
    "time_step": "a stale pair force",
}
_UNEXPLAINED = {
    "forces": "No single fault that icheck knows explains the score. Look for a force that the model lacks or has in "
    "another form, or for several faults at once. If a smaller step lowers the score, it is the step after all.",
    "kinematics": "Positions, velocities and times disagree grossly, whatever the forces. Check their units and "
    "columns, and whether the step is beyond the integrator's stability limit.",
    "noise": "The energy changes at random from dump to dump. Look for a thermostat or another random force, which "
    "the model cannot describe, and check a run without it.",
}


def corrected_score(remaining: float, tolerance: float) -> str:
    """The evidence for a fault that was fitted to the laws, as a clause."""
    partly = ", which is still too high: it is not the whole story" * (remaining > tolerance)
    return f"with that corrected the score would be {remaining:.1e}{partly}"


def corrected_miss(miss: float, before: float) -> str:
    """The evidence for a fault that was fitted by replay, as a clause."""
    return f"with that, a replay misses the next dump by {miss:.1e}, not {before:.1e}"


def amount(value: float) -> str:
    """A value's size to two digits, and without an exponent."""
    rounded = float(f"{abs(value):.2g}")
    return f"{abs(value):.{max(0, 1 - math.floor(math.log10(rounded))) if 0 < rounded < math.inf else 0}f}"


def steps_needed(score: float, tolerance: float, order: int) -> float:
    """How many times as many steps a method of this order needs, to score half the tolerance."""
    return float((2 * max(score / tolerance, 1.0)) ** (1 / order))


def ranked(
    evidence: Mapping[Fit[Any], str], tied: Collection[Fit[Any]], step: float | None, stated_lag: float
) -> list[Finding]:
    """A finding for each distinct cause among these fits, in their order. Those `tied` fit as well as the first."""
    distinct: dict[tuple[str, str | None], Fit[Any]] = {}
    for fit in evidence:
        distinct.setdefault((fit.parameter.cause, fit.parameter.name), fit)
    fits, findings = list(distinct.values())[:_MOST_FINDINGS], []
    for fit in fits:
        finding = fitted(fit.parameter, fit.value, fit.uncertainty, evidence[fit], step, stated_lag)
        message = finding.message
        if fit not in tied:
            message = f"Less likely: {message[0].lower()}{message[1:]}"
        elif rivals := [_subject(each.parameter) for each in fits if each in tied and each is not fit]:
            message += f" This data cannot tell it apart from {' or '.join(rivals)}."
        findings.append(replace(finding, message=message))
    return findings


def fitted(
    fault: Parameter[Any], value: float, uncertainty: float, evidence: str, step: float | None = None,
    stated_lag: float = 0.0,
) -> Finding:  # fmt: skip
    """The finding for a fault of this size. `step` is the run's, and `stated_lag` that of its velocities."""
    statement, next_step = _describe(fault, value - fault.stated, step, stated_lag)
    finding = Finding(cause=fault.cause, name=fault.name, message=f"{statement}; {evidence}. {next_step}")
    return finding if fault.cause == "time_step" else replace(finding, value=value, uncertainty=uncertainty)


def _subject(fault: Parameter[Any]) -> str:
    if fault.species:
        return f"a wrong {fault.variant} of one species"
    name = f" along {fault.name}" if fault.cause == "external_force" else f" {fault.name}"
    return _SUBJECTS[fault.cause] + (name if fault.name else "")


def _strength(excess: float) -> str:
    """How a force acts, to stand before "the model says"."""
    if excess < -1:
        return f"the other way, and {-1 - excess:.3g} times as strongly as"
    if excess > 1:
        return f"{1 + excess:.4g} times as strongly as"
    return f"{amount(100 * excess)} % {'stronger' if excess > 0 else 'weaker'} than"


def is_half_step(lag: float, step: float | None) -> bool:
    return step is not None and abs(abs(lag) / step - 0.5) < 0.1


def _describe(fault: Parameter[Any], excess: float, step: float | None, stated_lag: float) -> tuple[str, str]:
    """What is wrong, and what to do about it."""
    name, strength = fault.name, _strength(excess)
    delay = f"{abs(excess):.3g}" + (f" ({abs(excess) / step:.2f} steps)" if step else "")
    match fault.cause:
        case _ if fault.species:
            force = {"charge": "Every force on the charge of", "mass": "Every force on"}.get(fault.variant)
            next_step = (
                f"Check their {fault.variant}." if force else "Check the charge and mass that the field uses."
            )
            return (
                f"{force or 'The external force on'} the particles with {fault.species} acts {strength} the model says",
                next_step,
            )
        case "pair_force" if fault.variant == "space charge":
            next_step = "Check the bunch's charge and the particles' weights."
            return f"The space charge acts {strength} the model says", next_step
        case "pair_force":
            next_step = "Check the charges or masses, the particle weights and the force constant."
            if excess < 0:
                next_step += (
                    " A cutoff looks the same, and so does a mesh, which softens the force: refine it, "
                    "or state about half a cell as [interaction] softening."
                )
            return f"The pair force acts {strength} the model says", next_step
        case "external_force":
            statement = f"The external force{f' along {name}' if name else ''} acts {strength} the model says"
            return statement, "Check its amplitude and units, and the charge-to-mass ratio."
        case "element":
            return f"Element {name} acts {strength} the model says", "Check its strength and length."
        case "constant":
            statement = (
                f"The run fits {name} = {fault.stated + excess:.7g}, not the model's {fault.stated:.7g}"
            )
            return statement, "Compare it with the code's input."
        case "friction":
            kind = "damped" if excess > 0 else "heated (negative friction)"
            next_step = "Look for a thermostat, a drag, or an integrator that does not conserve phase space."
            return f"The motion is {kind} at a rate of {abs(excess):.3g} beyond the model's", next_step
        case "clock":
            moved = f"{amount(100 * excess)} % {'more' if excess > 0 else 'less'} time than the data says"
            if excess > 0.5 or fault.since is not None:
                moved = f"{1 + excess:.4g} times the time that the data says"
            if fault.since is not None:
                next_step = (
                    "The step was changed there: write the time into the output, or state [time] steps."
                )
                return f"From t = {fault.since:.6g} on, the particles move through {moved}", next_step
            next_step = "Check the time step, [time] step and the unit of time."
            if fault.variant:
                next_step = "The drive keeps the data's time, so check the step that the integrator uses."
            return f"The particles move through {moved}", next_step
        case "time_step":
            statement = (
                f"The pair force is {'late' if excess > 0 else 'early'} by {delay}, an error of first order"
            )
            return statement, "Take it from the positions after the drift, and renew it in every step."
        case "drive_lag":
            statement = f"The drive acts {'late' if excess > 0 else 'early'} by {delay}"
            return statement, "Check at which time the code evaluates the field within a step."
    if fault.variant:
        statement = (
            f"The stored velocities {'lack' if excess > 0 else 'hold an extra'} {delay} of the pair kick"
        )
        return statement, "That is first-order splitting: use a half kick on each side of the map."
    total = stated_lag + excess
    statement = (
        f"The stored velocities {'lag behind' if excess > 0 else 'run ahead of'} the positions by {delay}"
    )
    return statement, f"If that is by design, as in a leapfrog code, set [time] velocity_lag = {total:.3g}."


def with_the_column(finding: Finding) -> Finding:
    """For a wrong pair force in a table that brings its own W."""
    message = (
        f"{finding.message} Or the force is right, and the W column holds {1 / (finding.value or math.inf):.3g} times "
        "the true pair energy: a table cannot tell the two apart, and a particle dump can."
    )
    return replace(finding, message=message)


def met_until(time: float) -> Finding:
    message = (
        f"A replay reproduces the run up to t = {time:.6g}, but not the gap after that. Look for what changes there: "
        "a force, the step, or how the output is written."
    )
    return Finding(cause="unexplained", message=message)


def half_step_lag(lag: float, step: float, stated_lag: float) -> Finding:
    return fitted(
        velocity_lag(lag), lag, 0.0, "with that, a leapfrog replay reproduces the run", step, stated_lag
    )


def first_order_scheme() -> Finding:
    message = (
        "A first-order scheme such as symplectic Euler gives the same output as velocities half a step off. "
        "This data cannot tell the two apart."
    )
    return Finding(cause="time_step", message=message)


def _smaller_step(score: float, tolerance: float, step: float | None, order: int) -> str:
    factor = steps_needed(score, tolerance, order)
    return f"a step of {step / factor:.2g}" if step else f"a step {factor:.2g} times smaller"


def second_order_step(score: float, tolerance: float, step: float | None) -> Finding:
    """For residuals that have the very pattern of a second-order method."""
    aim = _smaller_step(score, tolerance, step, 2)
    message = f"This is the truncation error of a second-order integrator. To pass, it needs {aim}."
    return Finding(cause="time_step", message=message)


def likely_time_step(since: str, score: float, tolerance: float, step: float | None) -> Finding:
    """`since` is a clause that gives the reason."""
    message = (
        f"This looks like the integrator's truncation error, since {since}. A second-order method would need "
        f"{_smaller_step(score, tolerance, step, 2)}, and an adaptive one a tighter tolerance. Test that with "
        "`icheck compare`: if the score does not fall, look for physics outside the model, such as a bend."
    )
    return Finding(cause="time_step", message=message)


def twins_step(label: str, order: int, score: float, tolerance: float, step: float) -> Finding:
    message = (
        f"This is the truncation error of {label} with a step of {step:.4g}, which a replay reproduces. "
        f"To pass, it needs {_smaller_step(score, tolerance, step, order)}."
    )
    return Finding(cause="time_step", message=message)


def particle(name: str, figure: float, stands_out: bool) -> Finding:
    """`figure` is the miss over the impulse."""
    message = (
        f"Particle {name} (its id, or without ids its place from 1) misses the velocity that the model gives it "
        f"by {100 * figure:.2g} % of its impulse."
    )
    if stands_out:
        message += (
            " Most others do far better: check its mass and charge, and whether the step resolves its motion."
        )
    return Finding(cause="particle", name=name, value=figure, message=message)


def jump(intervals: list[tuple[float, float]]) -> Finding:
    start, end = intervals[0]
    others = f" (jumps in all: {len(intervals)})" if len(intervals) > 1 else ""
    message = (
        f"The state jumps between t = {start:.6g} and {end:.6g}{others}. Look there for a restart, a thin kick, "
        "rescaled velocities, a wrap at a periodic wall, or a close encounter."
    )
    return Finding(cause="jump", value=(start + end) / 2, uncertainty=(end - start) / 2, message=message)


def unexplained(hint: str) -> Finding:
    """`hint` is a key of `_UNEXPLAINED`."""
    return Finding(cause="unexplained", message=_UNEXPLAINED[hint])
