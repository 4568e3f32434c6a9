"""A solenoid whose field follows a profile."""

from typing import Any, ClassVar

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import Knob, Reference
from icheck._model.elements.thick import add_solenoid, drifting
from icheck._model.elements.varying import Profiled
from icheck._model.sections import Number


class SoftSolenoid(Profiled):
    """The field is `ks` times the profile, over the rigidity or in tesla."""

    ks: Number
    tesla: bool = False

    knobs: ClassVar[dict[str, Knob]] = {"ks": Knob("field")}
    symbol = "solenoid"

    def generators(self, reference: Reference, s: Any, gamma: Any, time: Any) -> Floats:
        larmor = reference.per_rigidity(self.ks, self.tesla) * self.profile(s) / 2
        return add_solenoid(drifting(np.full(np.shape(s), reference.beta_gamma)), larmor)

    def wavenumber(self, reference: Reference) -> float:
        return 2 * self.ripple + abs(reference.per_rigidity(self.ks, self.tesla)) * self.peak
