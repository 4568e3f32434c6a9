"""Thin RF cavities."""

import math
from typing import Annotated

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import LIGHT, ONE, PT, PX, PY, Reference, T, X, Y, identity_with
from icheck._model.elements.keys import Knob
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number


class RfGap(Thin):
    """The reference particle's γ grows by `voltage` × cos(`phase`). The phase is in degrees from its arrival.

    It has no transverse kick. With `fixed_reference` the reference particle keeps its energy,
    and that gain goes into pt.
    """

    phase: Annotated[Number, Knob("phase", 0, "°")] = -90.0
    voltage: Annotated[Number, Knob("voltage")]
    frequency: Annotated[Number, Knob("frequency")]
    fixed_reference: bool = False

    symbol = "cavity"

    @property
    def _gain(self) -> float:
        return self.voltage * math.cos(math.radians(self.phase))

    def passed(self, reference: Reference) -> Reference:
        return reference if self.fixed_reference else reference._replace(gamma=reference.gamma + self._gain)

    def matrix(self, reference: Reference) -> Floats:
        after = self.passed(reference).beta_gamma
        slope = self.voltage * 2 * math.pi * self.frequency / LIGHT * math.sin(math.radians(self.phase))
        damping = {(row, row): reference.beta_gamma / after for row in (PX, PY, PT)}
        offset = -self._gain / after * self.fixed_reference
        return identity_with(damping | {(PT, T): slope / after, (PT, ONE): offset})

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        after, half = self.passed(reference).beta_gamma, math.pi * self.frequency / LIGHT * cloud[T]
        cloud[1::2] *= reference.beta_gamma / after
        cloud[PT] += 2 * self.voltage / after * np.sin(half) * np.sin(math.radians(self.phase) + half)
        if self.fixed_reference:
            cloud[PT] -= self._gain / after


class Buncher(Thin):
    """At its zero crossing, to first order. `voltage` is the peak energy gain over pc, and `k` the RF's wavenumber."""

    voltage: Annotated[Number, Knob("voltage")]
    k: Number

    symbol = "cavity"

    def matrix(self, reference: Reference) -> Floats:
        slope = self.k * self.voltage
        defocusing = slope / (2 * reference.beta_gamma**2)
        return identity_with({(PX, X): defocusing, (PY, Y): defocusing, (PT, T): -slope})
