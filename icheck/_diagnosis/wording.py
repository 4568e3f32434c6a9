"""Findings in plain words, each with the next step."""

import math

from icheck._diagnosis.candidates import Candidate
from icheck._diagnosis.finding import Finding
from icheck._diagnosis.fitting import Fit
from icheck._model.schema import Model
from icheck._verdict.judgement import Judgement

_SUBJECTS = {
    "pair_force": "the pair force's strength",
    "external_force": "the external force's strength",
    "element": "the strength of element",
    "constant": "the constant",
    "friction": "extra friction",
    "clock": "a wrong clock",
    "drive_lag": "a late drive",
    "velocity_lag": "late velocities",
}
_UNEXPLAINED = {
    "forces": "No single fault that icheck knows explains the score. Look for a force that the model lacks or has in "
    "another form, or for several faults at once. If a smaller step lowers the score, it is the step after all.",
    "kinematics": "Positions, velocities and times disagree grossly, whatever the forces. Check their units and "
    "columns, and whether the step is beyond the integrator's stability limit.",
    "noise": "The energy changes at random from dump to dump. Look for a thermostat or another random force, which "
    "the model cannot describe, and check a run without it.",
}


def fitted(
    fit: Fit,
    uncertainty: float,
    remaining: float,
    twins: list[Candidate] | None,
    judgement: Judgement,
    step: float | None,
) -> Finding:
    """`remaining` is the corrected score. `twins` fit as well as this one; None if it is a less likely one."""
    candidate = fit.candidate
    statement, next_step = _describe(fit, judgement.model, step)
    partly = ", which is still too high: it is not the whole story" * (remaining > judgement.tolerance)
    message = f"{statement}; with that corrected the score would be {remaining:.1e}{partly}. {next_step}"
    if twins is None:
        message = f"Less likely: {message[0].lower()}{message[1:]}"
    elif twins:
        message += f" This data cannot tell it apart from {' or '.join(map(_subject, twins))}."
    value = candidate.stated + fit.excess
    return Finding(
        cause=candidate.cause, name=candidate.name, value=value, uncertainty=uncertainty, message=message
    )


def _subject(candidate: Candidate) -> str:
    name = f" along {candidate.name}" if candidate.cause == "external_force" else f" {candidate.name}"
    return _SUBJECTS[candidate.cause] + (name if candidate.name else "")


def _percent(excess: float, more: str, less: str) -> str:
    size = abs(100 * excess)
    decimals = max(0, 1 - math.floor(math.log10(size))) if size else 0
    return f"{size:.{decimals}f} % {more if excess > 0 else less}"


def is_half_step(lag: float, step: float | None) -> bool:
    return step is not None and abs(abs(lag) / step - 0.5) < 0.1


def _describe(fit: Fit, model: Model, step: float | None) -> tuple[str, str]:
    candidate, excess = fit.candidate, fit.excess
    name, strength = candidate.name, _percent(excess, "stronger", "weaker")
    delay = f"{abs(excess):.3g}" + (f" ({abs(excess) / step:.2f} steps)" if step else "")
    match candidate.cause:
        case "pair_force":
            next_step = "Check the charges or masses, the particle weights and the force constant."
            if excess < 0:
                next_step += (
                    " A cutoff looks the same, and so does a mesh, which softens the force: refine it, "
                    "or state about half a cell as [interaction] softening."
                )
            return f"The pair force acts {strength} than the model says", next_step
        case "external_force":
            statement = (
                f"The external force{f' along {name}' if name else ''} acts {strength} than the model says"
            )
            return statement, "Check its amplitude and units, and the charge-to-mass ratio."
        case "element":
            return f"Element {name} acts {strength} than the model says", "Check its strength and length."
        case "constant":
            statement = f"The run fits {name} = {candidate.stated + excess:.7g}, not the model's {candidate.stated:.7g}"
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
            if candidate.variant:
                return (
                    statement,
                    "The drive keeps the data's time, so check the step that the integrator uses.",
                )
            return statement, "Check the time step, [time] step and the unit of time."
        case "drive_lag":
            statement = f"The drive acts {'late' if excess > 0 else 'early'} by {delay}"
            return statement, "Check at which time the code evaluates the field within a step."
    if candidate.variant:
        statement = (
            f"The stored velocities {'lack' if excess > 0 else 'hold an extra'} {delay} of the pair kick"
        )
        return statement, "That is first-order splitting: use a half kick on each side of the map."
    total = model.time.velocity_lag + excess
    statement = (
        f"The stored velocities {'lag behind' if excess > 0 else 'run ahead of'} the positions by {delay}"
    )
    return statement, f"If that is by design, as in a leapfrog code, set [time] velocity_lag = {total:.3g}."


def first_order_scheme() -> Finding:
    message = (
        "A first-order scheme such as symplectic Euler gives the same output as velocities half a step off. "
        "This data cannot tell the two apart."
    )
    return Finding(cause="time_step", message=message)


def time_step(score: float, tolerance: float, step: float | None, confirmed: bool) -> Finding:
    """`confirmed`: the residuals have the very pattern of a second-order method."""
    factor = math.sqrt(min(tolerance / score, 1.0) / 2)
    aim = f"a step of {factor * step:.2g}" if step else f"a step {1 / factor:.2g} times smaller"
    message = f"This is the truncation error of a second-order integrator. To pass, it needs {aim}."
    if not confirmed:
        message = (
            "This looks like the integrator's truncation error, since positions and velocities disagree too. "
            f"A second-order method would need {aim}. Test that with `icheck compare`: if the score does not "
            "fall, look for physics outside the model, such as a bend."
        )
    return Finding(cause="time_step", message=message)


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
