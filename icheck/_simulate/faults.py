"""Plant the faults: the true forces, the one-off events, and the loss of digits."""

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError, suggest
from icheck._model.schema import Model, with_constants
from icheck._physics.building import build_system
from icheck._physics.deviation import Deviation
from icheck._physics.system import System
from icheck._simulate.options import Faults

_ALL_DIGITS = 16


def true_system(model: Model, axes: str, faults: Faults) -> System:
    """The forces that act, as against those that `model` states."""
    if faults.force_scale != 1 and model.interaction.kind == "none":
        raise InputError('--force-scale scales the pair force, but [interaction] kind is "none". Drop it.')
    if faults.external_axis not in (None, *axes):
        raise InputError(f"--external-axis is {faults.external_axis!r}. Choose from: {', '.join(axes)}.")
    x, y, z = (faults.external_scale if faults.external_axis in (None, axis) else 1.0 for axis in "xyz")
    deviation = Deviation(
        pair=faults.force_scale,
        external=(x, y, z),
        elements=_element_scales(model, faults),
        friction=faults.extra_friction,
        drive_lag=faults.drive_lag,
    )
    return build_system(_with_true_constant(model, faults), axes, deviation)


def _element_scales(model: Model, faults: Faults) -> dict[int, float]:
    if faults.element_scale is None:
        return {}
    if not model.lattice:
        raise InputError("--element names an element of a [[lattice]]. Give a --model that has one.")
    wanted = str(faults.element)
    labels = [element.name or str(place + 1) for place, element in enumerate(model.lattice)]
    places = [place for place, label in enumerate(labels) if wanted in (label, str(place + 1))]
    if not places:
        raise InputError(f"--element {wanted!r} is not in the lattice. {suggest(wanted, labels)}")
    return dict.fromkeys(places, faults.element_scale)


def _with_true_constant(model: Model, faults: Faults) -> Model:
    """`Deviation.constants` would be right only to first order for a constant inside a potential's shape."""
    if faults.constant is None or faults.constant_value is None:
        return model
    if faults.constant not in model.constants:
        remedy = suggest(faults.constant, model.constants) if model.constants else "The model has none."
        raise InputError(f"--constant {faults.constant!r} is not in [constants]. {remedy}")
    return with_constants(model, {faults.constant: faults.constant_value})


def rounded(values: Floats, faults: Faults) -> Floats:
    """What is left of `values` in the output: their first digits, then single precision."""
    if faults.digits is not None and faults.digits <= _ALL_DIGITS:
        # Through text, so that each is the very double that a reader of those digits would get.
        form = f"%.{faults.digits - 1}e"
        values = np.array([float(form % value) for value in values.ravel().tolist()]).reshape(values.shape)
    if faults.float32:
        largest, limits = np.abs(values).max(initial=0.0), np.finfo(np.float32)
        if largest > float(limits.max) or 0 < largest < float(limits.tiny):
            raise InputError(f"--float32 cannot hold a value of {largest:.3g}. Drop it, or change the units.")
        values = values.astype(np.float32).astype(np.float64)
    return values
