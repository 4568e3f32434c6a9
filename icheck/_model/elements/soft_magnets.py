"""Magnets whose field follows a profile."""

import math
from typing import Annotated, Any

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import Knob, Reference
from icheck._model.elements.profiled import Profiled
from icheck._model.elements.thick import add_focusing, add_solenoid, drifting
from icheck._model.sections import Number


class SoftQuadrupole(Profiled):
    """The gradient is `k` times the profile, in 1/m² or in T/m."""

    k: Annotated[Number, Knob("gradient")]
    tesla: bool = False

    symbol = "quadrupole"

    def generators(self, reference: Reference, s: Any, gamma: Any, time: Any) -> Floats:
        gradient = reference.per_rigidity(self.k, self.tesla) * self.profile(s)
        return add_focusing(drifting(np.full(np.shape(s), reference.beta_gamma)), gradient, -gradient)

    def wavenumber(self, reference: Reference) -> float:
        return self.ripple + math.sqrt(abs(reference.per_rigidity(self.k, self.tesla)) * self.peak)


class SoftSolenoid(Profiled):
    """The field is `ks` times the profile, over the rigidity or in tesla."""

    ks: Annotated[Number, Knob("field")]
    tesla: bool = False

    symbol = "solenoid"

    def generators(self, reference: Reference, s: Any, gamma: Any, time: Any) -> Floats:
        larmor = reference.per_rigidity(self.ks, self.tesla) * self.profile(s) / 2
        return add_solenoid(drifting(np.full(np.shape(s), reference.beta_gamma)), larmor)

    def wavenumber(self, reference: Reference) -> float:
        return 2 * self.ripple + abs(reference.per_rigidity(self.ks, self.tesla)) * self.peak
