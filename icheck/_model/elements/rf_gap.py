"""A thin RF gap. It has no transverse kick."""

import math
from typing import ClassVar

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import LIGHT, ONE, PT, PX, PY, Knob, Reference, T, identity_with
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number


class RfGap(Thin):
    """The reference particle's γ grows by `voltage` × cos(`phase`). The phase is in degrees from its arrival.

    With `fixed_reference` the reference particle keeps its energy, and that gain goes into pt.
    """

    voltage: Number
    frequency: Number
    phase: Number = -90.0
    fixed_reference: bool = False

    knobs: ClassVar[dict[str, Knob]] = {
        "phase": Knob("phase", 0, "°"),
        "voltage": Knob("voltage"),
        "frequency": Knob("frequency"),
    }
    symbol = "cavity"

    @property
    def is_linear(self) -> bool:
        return False

    @property
    def _gain(self) -> float:
        return self.voltage * math.cos(math.radians(self.phase))

    def passed(self, reference: Reference) -> Reference:
        return reference if self.fixed_reference else reference._replace(gamma=reference.gamma + self._gain)

    def matrix(self, reference: Reference) -> Floats:
        after = self.passed(reference).beta_gamma
        slope = self.voltage * 2 * math.pi * self.frequency / LIGHT * math.sin(math.radians(self.phase))
        damping = {(row, row): reference.beta_gamma / after for row in (PX, PY, PT)}
        return identity_with(
            damping | {(PT, T): slope / after, (PT, ONE): -self._gain / after * self.fixed_reference}
        )

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        after, half = self.passed(reference).beta_gamma, math.pi * self.frequency / LIGHT * cloud[T]
        cloud[1::2] *= reference.beta_gamma / after
        cloud[PT] += 2 * self.voltage / after * np.sin(half) * np.sin(math.radians(self.phase) + half)
        if self.fixed_reference:
            cloud[PT] -= self._gain / after
