"""What the user asks of a check, beside the model."""

import math
from dataclasses import dataclass, field
from numbers import Real

from icheck._effort import Effort
from icheck._errors import InputError
from icheck._model.schema import Model

DEFAULT_TOLERANCE = 1e-4
DEFAULT_ODE_TOLERANCE = 1e-10
_TIGHTEST_ODE_TOLERANCE, _LOOSEST_ODE_TOLERANCE = 1e-14, 1e-2


@dataclass(frozen=True)
class CheckOptions:
    """As the arguments of `validate`."""

    tolerance: float = DEFAULT_TOLERANCE
    ode_tolerance: float = DEFAULT_ODE_TOLERANCE
    effort: Effort = field(default_factory=Effort)

    def __post_init__(self) -> None:
        if not _TIGHTEST_ODE_TOLERANCE <= self.ode_tolerance <= _LOOSEST_ODE_TOLERANCE:
            raise InputError(
                f"the ODE tolerance is {self.ode_tolerance!r}. Choose one from {_TIGHTEST_ODE_TOLERANCE:g} "
                f"to {_LOOSEST_ODE_TOLERANCE:g}."
            )


def choose_tolerance(tolerance: float | None, model: Model) -> float:
    """The caller's, else the model's, else the default."""
    if tolerance is None:
        return model.check.tolerance or DEFAULT_TOLERANCE
    if not (isinstance(tolerance, Real) and 0 < float(tolerance) < math.inf):
        raise InputError(f"the tolerance is {tolerance!r}. It must be a positive number, such as 1e-4.")
    return float(tolerance)
