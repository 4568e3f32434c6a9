"""What a run can be asked for: the defaults and their checks. Light, for the command line's sake."""

import math
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from icheck._errors import InputError

_LEAST = {"particles": 1, "periods": 1, "steps_per_period": 1, "dumps_per_period": 1, "seed": 0}
_LEAST |= {"loss_count": 1, "digits": 1}
_POSITIVE = ("sigma0", "sigma", "period", "size", "clock")
_WORDS = ("integrator", "axes", "external_axis", "element", "constant", "float32")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _check_numbers(record: "Options | Faults") -> None:
    for field in fields(record):
        name, value = field.name, getattr(record, field.name)
        if name in _WORDS or (value is None and field.default is None):
            continue
        if wanted := _unmet(name, value):
            raise InputError(f"{flag(name)} is {value!r:.40}. Give {wanted}.")


def _unmet(name: str, value: Any) -> str | None:
    if name in _LEAST:
        whole = isinstance(value, Integral) and int(value) >= _LEAST[name]
        return None if whole else f"a whole number, {_LEAST[name]} or more"
    if not (isinstance(value, Real) and math.isfinite(value)):
        return "a finite number"
    if name in _POSITIVE and float(value) <= 0:
        return "a number above zero"
    return "zero or more" if name == "softening" and float(value) < 0 else None


@dataclass(frozen=True, kw_only=True)
class Options:
    """The run as intended. None leaves a value to the model."""

    sigma0: float = 45.0
    sigma: float = 9.0
    particles: int | None = None
    periods: int = 4
    steps_per_period: int = 1024
    dumps_per_period: int = 32
    integrator: str = "verlet"
    softening: float | None = None
    seed: int = 0
    period: float | None = None
    axes: str | None = None
    size: float | None = None

    def __post_init__(self) -> None:
        _check_numbers(self)
        if not self.sigma < self.sigma0 < 180:
            raise InputError(
                f"--sigma0 is {self.sigma0:g} and --sigma is {self.sigma:g}. "
                "Give degrees per period, with 0 < sigma < sigma0 < 180."
            )


@dataclass(frozen=True, kw_only=True)
class Faults:
    """How the run departs from its stated model. Scales are true over stated; times are true times."""

    force_scale: float = 1.0
    external_scale: float = 1.0
    external_axis: str | None = None
    element: str | None = None
    element_scale: float | None = None
    constant: str | None = None
    constant_value: float | None = None
    extra_friction: float = 0.0
    clock: float = 1.0
    drive_lag: float = 0.0
    velocity_lag: float = 0.0
    jump_time: float | None = None
    jump_size: float = 0.01
    loss_time: float | None = None
    loss_count: int = 1
    digits: int | None = None
    float32: bool = False

    def __post_init__(self) -> None:
        _check_numbers(self)
        for name, value in (("element", "element_scale"), ("constant", "constant_value")):
            if (getattr(self, name) is None) != (getattr(self, value) is None):
                raise InputError(f"{flag(name)} and {flag(value)} go together. Give both or neither.")
