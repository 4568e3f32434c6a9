"""The integrators, each as the stages of one step.

No stage lies outside its step, although the compositions run backward in places. So a step that
ends on a hard edge never sees the far side, and keeps its order.
"""

from dataclasses import dataclass

import numpy as np

from icheck._arrays import Floats


@dataclass(frozen=True)
class Method:
    """Each array has an entry for each stage, in units of the step.

    A splitting method's stage kicks for `weights` at `times`, then drifts for `advances`. A Runge-Kutta
    stage adds its slope with `weights`, and puts the next stage `advances` along it from the step's start.
    """

    order: int
    times: Floats
    weights: Floats
    advances: Floats
    runge_kutta: bool = False


def _composition(order: int, *first_half: float) -> Method:
    """Verlet steps of these lengths, a middle one that completes the step, and their mirror image."""
    drifts = np.array([*first_half, 1 - 2 * sum(first_half), *reversed(first_half), 0.0])
    times = np.append(0.0, np.cumsum(drifts[:-2]))
    return Method(order, np.append(times, 1.0), (drifts + np.roll(drifts, 1)) / 2, drifts)


_SUZUKI = 1 / (4 - 4 ** (1 / 3))
_KAHAN_LI = (0.39216144400731413928, 0.33259913678935943860, -0.70624617255763935981, 0.08221359629355080023)

METHODS = {
    "verlet": _composition(2),
    "symplectic4": _composition(4, _SUZUKI, _SUZUKI),
    "symplectic6": _composition(6, *_KAHAN_LI),
    "rk4": Method(
        4,
        np.array([0, 0.5, 0.5, 1]),
        np.array([1, 2, 2, 1]) / 6,
        np.array([0.5, 0.5, 1, 0]),
        runge_kutta=True,
    ),
    "euler": Method(1, np.zeros(1), np.ones(1), np.ones(1)),
}
