"""An RF cavity whose field is uniform along its length."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from icheck._arrays import Floats
from icheck._model.elements.base import LIGHT, PX, PY, Reference, X, Y
from icheck._model.elements.elegant import chart
from icheck._model.elements.keys import Knob
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number

MAX_KICKS = 10_000


class SlopedCavity(Thin, chart.Sloped):
    """A particle's γ grows by `voltage` × sin(`phase` + ω × its delay at the middle). The phase is in degrees.

    The delay counts from the ct of `fiducial`. Without one, it counts from the beam's mean time on its first pass,
    through this cavity or the first with the same `clock`. With `kicks`, the gain comes in so many thin steps, of a
    wave that travels with the light unless it is `standing`. `body_focus` is the focusing of a standing wave, after
    J. Rosenzweig and L. Serafini, Phys. Rev. E 49, 1599 (1994).

    If it occurs several times, `fiducials` pairs the reference particle's ct at each entry with the fiducial there.
    """

    phase: Annotated[Number, Knob("phase", 0, "°")] = 0.0
    voltage: Annotated[Number, Knob("voltage")]
    frequency: Annotated[Number, Knob("frequency")] = 0.0
    length: Annotated[Number, Knob("length")] = 0.0
    entry_focus: bool = False
    exit_focus: bool = False
    body_focus: bool = False
    kicks: Annotated[int, Field(ge=0, le=MAX_KICKS)] = 0
    standing: bool = False
    moves_reference: bool = False
    fiducial: Number | None = None
    clock: int = 0
    fiducials: tuple[tuple[Number, Number], ...] = ()

    keeps_time = True
    symbol = "cavity"

    @property
    def extent(self) -> float:
        return self.length

    @property
    def _cells(self) -> int:
        return max(self.kicks, 1) if self.length else 1

    def passed(self, reference: Reference) -> Reference:
        gain = self.moves_reference * self.voltage * math.sin(math.radians(self.phase))
        half = reference.after(self.length / 2)
        return half._replace(gamma=reference.gamma + gain).after(self.length / 2)

    def maps(self, reference: Reference, marks: Floats) -> tuple[Floats, list[Reference]]:
        if marks[-1] - marks[0] < 1:  # no row lies within it
            return np.full((1, 7, 7), math.nan), [self.passed(reference)]
        return super().maps(reference, marks)

    def arrival(self, cloud: Floats, reference: Reference) -> float:
        """The mean ct at which these particles would reach the middle of the first step, along the axis."""
        momenta = reference.beta_gamma * (1 + chart.excess(cloud, reference))
        flight = self.length / self._cells / 2 * chart.slowness(momenta)
        return reference.time + float(np.mean(chart.delay(cloud, reference) + flight))

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        step, peak = self.length / self._cells, self.voltage / self._cells
        _, fiducial = min(self.fiducials or [(0, self.fiducial)], key=lambda at: abs(at[0] - reference.time))
        start = -step / 2 / reference.beta if fiducial is None else reference.time - fiducial
        late = chart.delay(cloud, reference)
        momenta = reference.beta_gamma * (1 + chart.excess(cloud, reference))
        for cell in range(self._cells):
            late += step / 2 * (1 + chart.obliquity(cloud)) * chart.slowness(momenta)
            wave = late + start - (0.0 if self.standing and not self.body_focus else cell * step)
            gain = peak * np.sin(math.radians(self.phase) + 2 * math.pi * self.frequency / LIGHT * wave)
            gamma = np.hypot(1.0, momenta)
            after = np.sqrt(momenta**2 + gain * (2 * gamma + gain))
            if step and self.entry_focus and not cell:
                cloud[[PX, PY]] -= cloud[[X, Y]] * gain / (2 * gamma * step)
            if step and self.body_focus and peak:
                _focus_body(cloud, step, gamma, gain, peak)
            elif self.kicks or not step:
                _kick(cloud, step, momenta, after)
            else:
                _accelerate(cloud, step, after / momenta - 1)
            # Without kicks, the first speed holds to the end.
            speeds = after if self.kicks and not self.body_focus else momenta
            late += step / 2 * (1 + chart.obliquity(cloud)) * chart.slowness(speeds)
            if step and self.exit_focus and cell == self._cells - 1:
                cloud[[PX, PY]] += cloud[[X, Y]] * gain / (2 * (gamma + gain) * step)
            momenta = after
        end = self.passed(reference)
        chart.set_along(cloud, end, late - self.length / 2 * (1 / reference.beta + 1 / end.beta), momenta)


def _log_over(ratio: Floats) -> Floats:
    """ln(1 + r)/r."""
    return np.asarray(np.divide(np.log1p(ratio), ratio, where=ratio != 0, out=np.ones_like(ratio)))


def _accelerate(cloud: Floats, length: float, growth: Floats) -> None:
    """The momentum grows evenly by this share, and its transverse part stays."""
    cloud[[X, Y]] += cloud[[PX, PY]] * length * _log_over(growth)
    cloud[[PX, PY]] /= 1 + growth


def _kick(cloud: Floats, length: float, before: Floats, after: Floats) -> None:
    """Half a drift, a thin gain of momentum along the axis, and another half."""
    forward = before / (1 + chart.obliquity(cloud))
    cloud[[X, Y]] += length / 2 * cloud[[PX, PY]]
    cloud[[PX, PY]] *= forward / np.sqrt(forward**2 + (after - before) * (after + before))
    cloud[[X, Y]] += length / 2 * cloud[[PX, PY]]


def _focus_body(cloud: Floats, length: float, gamma: Floats, gain: Floats, peak: float) -> None:
    """The matrix of Rosenzweig and Serafini, without the edges' lenses."""
    rate = peak / (math.sqrt(8) * length)  # of the betatron phase, times γ
    phase = rate * length / gamma * _log_over(gain / gamma)
    places, momenta, cos, sin = cloud[[X, Y]], gamma * cloud[[PX, PY]], np.cos(phase), np.sin(phase)
    cloud[[X, Y]] = cos * places + sin * momenta / rate
    cloud[[PX, PY]] = (cos * momenta - sin * rate * places) / (gamma + gain)
