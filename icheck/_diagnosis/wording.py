"""Findings in plain words, each with the next step."""

import math
from collections.abc import Sequence
from dataclasses import replace

from icheck._diagnosis.finding import Finding
from icheck._model.schema import Model
from icheck._physics.deviation import Deviation
from icheck._physics.faults import Fault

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
    partly = ", which is still too high: it is not the whole story" * (remaining > tolerance)
    return f"with that corrected the score would be {remaining:.1e}{partly}"


def fitted(
    fault: Fault, excess: float, uncertainty: float, evidence: str, twins: Sequence[Fault] | None, model: Model,
    step: float | None,
) -> Finding:  # fmt: skip
    """`evidence` is a clause on how well it fits. `twins` fit as well as this one; None if it is a less likely one."""
    statement, next_step = _describe(fault, excess, model, step)
    message = f"{statement}; {evidence}. {next_step}"
    if twins is None:
        message = f"Less likely: {message[0].lower()}{message[1:]}"
    elif twins:
        message += f" This data cannot tell it apart from {' or '.join(map(_subject, twins))}."
    if fault.since is not None:
        return changed_step(fault.since, 1 + excess, uncertainty, evidence)
    if fault.cause == "time_step":
        return Finding(cause=fault.cause, message=message)
    value = fault.stated + excess
    return Finding(cause=fault.cause, name=fault.name, value=value, uncertainty=uncertainty, message=message)


def _subject(fault: Fault) -> str:
    if fault.species:
        return f"a wrong {fault.variant} of one species"
    name = f" along {fault.name}" if fault.cause == "external_force" else f" {fault.name}"
    return _SUBJECTS[fault.cause] + (name if fault.name else "")


def _percent(excess: float, more: str, less: str) -> str:
    size = abs(100 * excess)
    decimals = max(0, 1 - math.floor(math.log10(size))) if size else 0
    return f"{size:.{decimals}f} % {more if excess > 0 else less}"


def _strength(excess: float) -> str:
    if excess < -1:
        return f"the other way, and {-1 - excess:.3g} times as strongly as"
    return (
        f"{1 + excess:.4g} times as strongly as"
        if excess > 1
        else f"{_percent(excess, 'stronger', 'weaker')} than"
    )


def is_half_step(lag: float, step: float | None) -> bool:
    return step is not None and abs(abs(lag) / step - 0.5) < 0.1


def _describe(fault: Fault, excess: float, model: Model, step: float | None) -> tuple[str, str]:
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
            statement = (
                f"The particles move through {_percent(excess, 'more', 'less')} time than the data says"
            )
            if excess > 0.5:
                statement = f"The particles move through {1 + excess:.4g} times the time that the data says"
            if fault.variant:
                return (
                    statement,
                    "The drive keeps the data's time, so check the step that the integrator uses.",
                )
            return statement, "Check the time step, [time] step and the unit of time."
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
    total = model.time.velocity_lag + excess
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


def changed_step(since: float, ratio: float, uncertainty: float, evidence: str) -> Finding:
    message = (
        f"From t = {since:.6g} on, the particles move through {ratio:.4g} times the time that the data says; "
        f"{evidence}. The step was changed there: write the time into the output, or state [time] steps."
    )
    return Finding(cause="clock", value=ratio, uncertainty=uncertainty, message=message)


def met_until(time: float) -> Finding:
    message = (
        f"A replay reproduces the run up to t = {time:.6g}, but not the gap after that. Look for what changes there: "
        "a force, the step, or how the output is written."
    )
    return Finding(cause="unexplained", message=message)


def half_step_lag(lag: float, model: Model, step: float) -> Finding:
    fault = Fault("velocity_lag", None, 0.0, lag, lambda excess: Deviation(velocity_lag=excess))
    return fitted(fault, lag, 0.0, "with that, a leapfrog replay reproduces the run", [], model, step)


def first_order_scheme() -> Finding:
    message = (
        "A first-order scheme such as symplectic Euler gives the same output as velocities half a step off. "
        "This data cannot tell the two apart."
    )
    return Finding(cause="time_step", message=message)


def _smaller_step(score: float, tolerance: float, step: float | None, order: int) -> str:
    factor = (min(tolerance / score, 1.0) / 2) ** (1 / order)
    return f"a step of {factor * step:.2g}" if step else f"a step {1 / factor:.2g} times smaller"


def time_step(score: float, tolerance: float, step: float | None, confirmed: bool) -> Finding:
    """`confirmed`: the residuals have the very pattern of a second-order method."""
    if not confirmed:
        return likely_time_step("positions and velocities disagree too", score, tolerance, step)
    aim = _smaller_step(score, tolerance, step, 2)
    message = f"This is the truncation error of a second-order integrator. To pass, it needs {aim}."
    return Finding(cause="time_step", message=message)


def likely_time_step(since: str, score: float, tolerance: float, step: float | None) -> Finding:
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
