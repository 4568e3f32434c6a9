"""The pole face of a bend, with its fringe field."""

import math
from typing import Annotated

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import PX, Reference, T, X, thin_lens
from icheck._model.elements.fringes import cross_fringe
from icheck._model.elements.keys import Knob, Side, Size
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number, Positive


class DipoleEdge(Thin):
    """The face is turned by `psi` radians, and the poles are `gap` apart.

    `k0` to `k6` are the fringe integrals of K. Hwang and S. Y. Lee, Phys. Rev. ST Accel. Beams 18, 122401 (2015).
    The linear edge needs only `k2`. The `nonlinear` one also needs its `side`, and the `face_radius`; with `recentre`
    the reference particle follows the shift that the fringe gives it.
    """

    k2: Annotated[Number, Knob("fringe integral")] = 1.0
    psi: Annotated[Number, Knob("face angle")]
    rc: Annotated[Number, Knob("bending", -1)]
    gap: Size = 0.0
    k0: Number = math.pi**2 / 6
    k1: Number = 0.0
    k3: Number = 1 / 6
    k4: Number = 0.0
    k5: Number = 0.0
    k6: Number = 0.0
    face_radius: Positive = 1.0
    nonlinear: bool = False
    side: Side = "entry"
    recentre: bool = False

    symbol = "bend"

    @property
    def is_linear(self) -> bool:
        return not self.nonlinear

    @property
    def _curvature(self) -> float:
        return 1 / self.rc if self.rc else 0.0

    @property
    def _fringe_focusing(self) -> float:
        slant = (1 + math.sin(self.psi) ** 2) / math.cos(self.psi) ** 3
        return self.gap * self.k2 * self._curvature**2 * slant

    def matrix(self, reference: Reference) -> Floats:
        if self.nonlinear:
            return super().matrix(reference)
        wedge = self._curvature * math.tan(self.psi)
        return thin_lens(-wedge, wedge - self._fringe_focusing)

    def passed(self, reference: Reference) -> Reference:
        if not (self.nonlinear and self.recentre):
            return reference
        delay = self._axis_shift(reference)[2]
        return reference._replace(time=reference.time + delay, angle=math.nan)  # codes differ in the angle

    def _axis_shift(self, reference: Reference) -> tuple[float, float, float]:
        """The x, px and t with which the reference particle leaves the fringe."""
        cloud = np.zeros((6, 1))
        self._cross(cloud, reference)
        x, px = float(cloud[X, 0]), float(cloud[PX, 0])
        return x, px, x * px / reference.beta

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        self._cross(cloud, reference)
        if self.recentre:
            cloud[[X, PX, T]] -= np.array(self._axis_shift(reference))[:, None]

    def _cross(self, cloud: Floats, reference: Reference) -> None:
        h, gap, way = self._curvature, self.gap, 1 if self.side == "entry" else -1
        sin, sec, tan = math.sin(self.psi), 1 / math.cos(self.psi), math.tan(self.psi)
        curved = h * sec**3 / self.face_radius
        wedge, shift = h * tan / 2, way * h * gap**2 * self.k0 * sec**2
        shear, hook = way * h * tan**2 / 2, way * h / 2
        steady, chromatic, along_x, along_y = np.zeros((4, 4, 5))
        steady[1, 0] = -curved * sin**2 * gap**2 * self.k4 / 2
        steady[2, 0] = curved * sin * gap * self.k5 / 2 - wedge
        steady[3, 0] = curved * self.k6 / 6
        steady[0, 2], steady[1, 2] = -steady[2, 0], -3 * steady[3, 0]
        chromatic[1, 0] = (h * gap) ** 2 * self.k0 * sin * sec**3 / 2 + shift * wedge
        chromatic[3, 0] = shear * wedge + h**2 * tan**3 / 12
        chromatic[0, 2] = -self._fringe_focusing / 2 - h**2 * gap * self.k1 * sec**3 / 4
        chromatic[1, 2] = (shear - hook) * wedge - h**2 * tan * sec**2 / 4
        chromatic[0, 4] = h**2 * self.k3 * (2 * sec**3 - sec) / (6 * gap) if gap else 0.0
        along_x[0, 0], along_x[2, 0], along_x[0, 2] = -shift, -shear, shear + hook
        along_y[1, 1] = 2 * shear
        cross_fringe(cloud, reference, steady, chromatic, along_x, along_y)
