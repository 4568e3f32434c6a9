"""The findings that only a run along a lattice has, in plain words."""

import math

from icheck._diagnosis.finding import Finding
from icheck._diagnosis.lattice.element_fits import ElementFault
from icheck._diagnosis.wording import amount, corrected_score, steps_needed
from icheck._model.elements.elegant.chart import Sloped
from icheck._propagate.lattice.optics import Optics

_SPLITTINGS = {
    "ends": "at both ends of each slice",
    "middle": "in the middle of each slice",
    "first": "at the start of each slice, which is of first order",
}


def _digits(value: float, uncertainty: float) -> str:
    """As many as the fit gives, from two to six."""
    known = math.log10(abs(value) / uncertainty) if value and 0 < uncertainty < math.inf else 6
    return f"{value:.{min(max(math.ceil(known) + 1, 2), 6)}g}"


def _listed(names: list[str], most: int) -> str:
    return ", ".join(names[:most]) + ", ..." * (len(names) > most)


def element(optics: Optics, fault: ElementFault, remaining: float | None, tolerance: float) -> Finding:
    """`remaining` is the score with it corrected; None for a fault that only fits as well as an earlier finding."""
    index, knob, fit, stated = (
        fault.suspect.indices[0],
        fault.suspect.knob,
        fault.fit,
        fault.fit.parameter.stated,
    )
    name, (word, power, unit) = optics.name(index), optics.elements[index].adjustable()[knob]
    ratio = uncertainty = None
    if power and stated and (fit.value or power > 0):
        ratio = (fit.value / stated) ** power
        uncertainty = fit.uncertainty * abs(ratio / fit.value if power < 0 else 1 / stated)
    if knob == "phase":
        late = (fit.value - stated + 180) % 360 - 180
        state = f"is {amount(late)}° {'late' if late > 0 else 'early'}"
    elif ratio is None:
        state = f"is off by {_digits(fit.value - stated, fit.uncertainty)}{unit}"
    elif ratio < 0.02:
        state = "has the wrong sign" if ratio < -0.02 else "is missing"
    else:
        state = f"is {amount(100 * (ratio - 1))} % too {'large' if ratio > 1 else 'small'}"
    shown = 0.0 if abs(fit.value) < 1e-9 * abs(stated) else fit.value
    family = list(dict.fromkeys(map(optics.name, fault.suspect.indices)))[1:]
    like = f", like {_listed(family, 5)}" if family else ""
    acting = f"It acts as {knob} = {_digits(shown, fit.uncertainty)}, not {stated:.6g}"
    statement = f"{name}{like}: the {word} {state}. {acting}"
    message = f"Or, which fits as well, {statement}. A row between these elements would tell them apart."
    if remaining is not None:
        message = f"{statement}; {corrected_score(remaining, tolerance)}. Check what the run was given."
    finite = uncertainty if uncertainty is not None and math.isfinite(uncertainty) else None
    return Finding(cause="element", name=name, value=ratio, uncertainty=finite, message=message)


def too_few_steps(
    optics: Optics, errors: dict[int, float], score: float, tolerance: float, is_guess: bool
) -> Finding:
    """It `is_guess` unless the model states the steps, and the departure is of the size that those give."""
    ranked = sorted(errors, key=lambda index: -errors[index])
    worst = optics.elements[ranked[0]]
    names = list(
        dict.fromkeys(optics.name(index) for index in ranked if errors[index] >= errors[ranked[0]] / 10)
    )
    steps, order = getattr(worst, "steps", None), getattr(worst, "order", 2)
    factor = math.ceil(steps_needed(score, tolerance, order))
    advice = (
        f"Take about {factor * steps} steps in each slice, not {steps}"
        if steps
        else f"Take {factor} times as many"
    )
    others = f" The same goes for {_listed(names[1:], 5)}." if names[1:] else ""
    setting = "ImpactX: mapsteps"
    if getattr(worst, "split", None):
        setting = (
            "Xsuite: num_multipole_kicks" if steps else "MAD-X: slice, for makethin; Xsuite: the slicing"
        )
    if isinstance(worst, Sloped):
        setting, advice = "elegant: N_SLICES", advice.replace("steps in each slice", "slices")
    message = (
        f"{names[0]}: the code takes too few steps through it. The error is of the size that these steps should give, "
        f"and no parameter accounts for it. {advice} ({setting}).{others}"
    )
    if is_guess:
        why = "it is larger than the stated ones should give" if steps else "the model does not state them"
        message = (
            f"{names[0]}: the code may take too few steps through it. This is a guess: no parameter accounts for "
            f"the error and steps could cause it, but {why}. {advice} ({setting}).{others} If the score does not "
            "fall, look for a missing element, several faults at once, or a setting that changes the code's physics."
        )
    return Finding(cause="time_step", name=names[0], message=message)


def too_few_slices(name: str, splitting: str, score: float, remaining: float, tolerance: float) -> Finding:
    factor = math.ceil(steps_needed(score, tolerance, 1 if splitting == "first" else 2))
    message = (
        f"{name}: its slices are too long for the space charge, which kicks {_SPLITTINGS[splitting]}; "
        f"{corrected_score(remaining, tolerance)}. Take about {factor} times as many slices (ImpactX: nslice)."
    )
    return Finding(cause="time_step", name=name, message=message)


def mesh(length: float, share: float, remaining: float | None, pair_free: float) -> Finding:
    """`remaining` is None if the length could not be fitted, and comes from the deck's cells."""
    without = (
        "No dump of the particles allows a fit, so that is from the deck's cells"
        if remaining is None
        else f"With that smoothing in the model the score would be {remaining:.1e}"
    )
    message = (
        f"The space charge is smoothed as on a mesh, over {length:.2g} m, or {100 * share:.2g} % of the beam's rms "
        f"size. {without}. The laws without a pair term score {pair_free:.1e}. Take more cells and particles, or set "
        "a tolerance that allows for the mesh."
    )
    return Finding(cause="mesh", value=length, message=message)


def launch(name: str, found: float, stated: float) -> Finding:
    message = (
        f"The beam starts with {name} = {found:.7g}, and the model says {stated:.7g}. Check which was meant."
    )
    return Finding(cause="constant", name=name, value=found, message=message)


def aperture(name: str, figure: float, s: float) -> Finding:
    message = (
        f"{name}: the losses by s = {s:.6g} do not fit its aperture. A particle was lost inside it, or kept outside, "
        f"by {amount(100 * figure)} % of its size. Check its size and place."
    )
    return Finding(cause="element", name=name, message=message)


def unexplained(first: float, last: float, names: list[str]) -> Finding:
    message = (
        f"No single parameter explains the score. It arises from s = {first:.6g} to {last:.6g}, "
        f"in {_listed(names, 6)}. Look "
        "there for a missing element, another kind or Hamiltonian, or several faults at once."
    )
    return Finding(cause="unexplained", message=message)


def particle(name: str, miss: float, s: float) -> Finding:
    message = (
        f"Particle {name} arrives at s = {s:.6g} off its orbit by {miss:.1e} of the beam's size, while nearly "
        "all others keep to theirs. Look at what sets it apart, and at how the code stores and exchanges particles."
    )
    return Finding(cause="particle", name=name, value=miss, message=message)
