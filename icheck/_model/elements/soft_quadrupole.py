"""A quadrupole whose gradient follows a profile."""

import math
from typing import Any, ClassVar

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import Knob, Reference
from icheck._model.elements.thick import add_focusing, drifting
from icheck._model.elements.varying import Profiled
from icheck._model.sections import Number


class SoftQuadrupole(Profiled):
    """The gradient is `k` times the profile, in 1/m² or in T/m."""

    k: Number
    tesla: bool = False

    knobs: ClassVar[dict[str, Knob]] = {"k": Knob("gradient")}
    symbol = "quadrupole"

    def generators(self, reference: Reference, s: Any, gamma: Any, time: Any) -> Floats:
        gradient = reference.per_rigidity(self.k, self.tesla) * self.profile(s)
        return add_focusing(drifting(np.full(np.shape(s), reference.beta_gamma)), gradient, -gradient)

    def wavenumber(self, reference: Reference) -> float:
        return self.ripple + math.sqrt(abs(reference.per_rigidity(self.k, self.tesla)) * self.peak)
