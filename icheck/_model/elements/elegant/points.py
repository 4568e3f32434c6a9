"""What acts at one point of a lattice in slopes."""

from typing import Annotated

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.apertures import Aperture
from icheck._model.elements.base import LIGHT, Reference
from icheck._model.elements.elegant import chart
from icheck._model.elements.keys import Knob, Side
from icheck._model.elements.markers import Marker
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number, Positive


class Shift(Thin, chart.Sloped):
    """It displaces the beam: by `z` along its way, by `t` in seconds, and by the shares `p` and `e` of p₀ and of γ."""

    x: Annotated[Number, Knob("shift in x")] = 0.0
    xp: Annotated[Number, Knob("shift in x'")] = 0.0
    y: Annotated[Number, Knob("shift in y")] = 0.0
    yp: Annotated[Number, Knob("shift in y'")] = 0.0
    z: Number = 0.0
    t: Number = 0.0
    p: Annotated[Number, Knob("shift in momentum")] = 0.0
    e: Number = 0.0

    @property
    def keeps_time(self) -> bool:  # type: ignore[override]
        return not self.is_linear

    @property
    def is_linear(self) -> bool:
        return not (self.z or self.t or self.p or self.e)

    def adjustable(self) -> dict[str, Knob]:
        return {key: knob for key, knob in self.knobs.items() if key != "p" or self.p}

    def matrix(self, reference: Reference) -> Floats:
        if not self.is_linear:
            return super().matrix(reference)
        return np.eye(7) + np.outer([self.x, self.xp, self.y, self.yp, 0, 0, 0], np.eye(7)[-1])

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        chart.glide(cloud, reference, self.z)
        cloud[:4] += np.array([[self.x], [self.xp], [self.y], [self.yp]])
        before = reference.beta_gamma * (1 + chart.excess(cloud, reference))
        after = before + self.p * reference.beta_gamma
        if self.e:
            after = np.sqrt((1 + before**2) * (1 + self.e) ** 2 - 1)
        chart.set_along(cloud, reference, chart.delay(cloud, reference) + LIGHT * self.t, after)


class Recentring(Marker, chart.Sloped):
    """The reference particle takes the beam's mean momentum. No particle moves.

    The run tells what that is: the new `gamma`, or else the `factor` on the old.
    """

    gamma: Positive | None = None
    factor: Positive = 1.0

    keeps_time = True

    @property
    def slice_count(self) -> int:
        return 0

    def passed(self, reference: Reference) -> Reference:
        return reference._replace(gamma=self.gamma or self.factor * reference.gamma)

    def matrix(self, reference: Reference) -> Floats:
        after = self.passed(reference)
        if not (reference.gamma > 1 and after.gamma > 1):
            return np.full((7, 7), np.nan)
        ratio, rescaled = reference.beta_gamma / after.beta_gamma, np.eye(7)
        rescaled[5, 5:] = ratio, ratio - 1
        return np.asarray(chart.from_paths(after) @ rescaled @ np.linalg.inv(chart.from_paths(reference)))


class Pipe(Aperture):
    """The wall at one end of its neighbour, for which the code counts no step.

    If it is `sampled`, the code also looks for losses within that neighbour, and so may lose more.
    """

    side: Side = "exit"
    sampled: bool = False

    symbol = "none"

    @property
    def slice_count(self) -> int:
        return 0
