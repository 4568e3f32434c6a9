"""The schemes that a twin can take, as the common codes have them."""

from dataclasses import dataclass, replace

import numpy as np

from icheck._arrays import Floats
from icheck._propagate.kernels.stepping import DECAY, DRIFT, KICK, SLOPE

Stage = tuple[int, float, float, float]  # kind, weight, time and θ, as in `kernels.stepping`


@dataclass(frozen=True)
class Scheme:
    """Attributes:
    name: Its word in `[time] integrator`, and `label` its name in a report.
    reversible: Whether a step backward undoes a step forward.
    at_edges: A step with a hard edge inside is "cut" there, or the edge is "moved" to the nearest step's end.
        Else the drive is taken as it comes, and on an edge from the side "before" or "after".
    """

    name: str
    label: str
    order: int
    stages: tuple[Stage, ...]
    reversible: bool = True
    at_edges: str = "cut"

    @property
    def table(self) -> Floats:
        return np.array(self.stages, dtype=float)

    @property
    def evaluations(self) -> int:
        """Of the forces, in a step."""
        return len(self.stages) if self.stages[0][0] == SLOPE else 1


def _kdk(first: float, second: float, kind: int = KICK, how: str = "") -> Scheme:
    stages = ((kind, 0.5, 0.0, first), (DRIFT, 1.0, 0.0, 0.0), (kind, 0.5, 1.0, second))
    return Scheme("kdk", f"kick-drift-kick leapfrog{how}", 2, stages, kind == DECAY or first + second == 1)


def _dkd(theta: float, kind: int = KICK, how: str = "") -> Scheme:
    stages = ((DRIFT, 0.5, 0.0, 0.0), (kind, 1.0, 0.5, theta), (DRIFT, 0.5, 0.0, 0.0))
    return Scheme("dkd", f"drift-kick-drift leapfrog{how}", 2, stages, kind == DECAY or theta == 0.5)


def _euler(kind: int) -> tuple[Scheme, Scheme]:
    kick, drift = (kind, 1.0, 0.0, 0.0), (DRIFT, 1.0, 0.0, 0.0)
    return (
        Scheme("euler", "symplectic Euler, kick first", 1, (kick, drift), False),
        Scheme("euler", "symplectic Euler, drift first", 1, (drift, (kind, 1.0, 1.0, 0.0)), False),
    )


_RK4_STAGES = (
    (SLOPE, 1 / 6, 0.0, 0.5),
    (SLOPE, 1 / 3, 0.5, 0.5),
    (SLOPE, 1 / 3, 0.5, 1.0),
    (SLOPE, 1 / 6, 1.0, 0.0),
)
RK4 = Scheme("rk4", "classical Runge-Kutta", 4, _RK4_STAGES, False)
LEAPFROGS = (_kdk(0.0, 1.0), _dkd(0.5))
_PLAIN = (*LEAPFROGS, *_euler(KICK), RK4)
# With friction or a magnetic force, codes differ in the velocity that a kick's force sees.
_TURNING = (
    *(replace(each, name="boris", label=f"Boris's {each.label}") for each in (*LEAPFROGS, _kdk(0.5, 0.5))),
    _kdk(-1.0, 0.0, how=" (forces see the velocities of half a step before)"),  # LAMMPS
    _kdk(1.0, 0.0),
    _kdk(0.0, 0.0),
    _kdk(0.0, 0.0, DECAY),
    _dkd(0.0),  # REBOUND
    _dkd(0.0, DECAY),
    *_euler(KICK),
    _euler(DECAY)[0],
    RK4,
)
# From the velocities at a time to those that a leapfrog code stores, over the span back to theirs; and back again.
TO_STORED = Scheme("", "", 1, ((KICK, 1.0, 0.0, 0.0),))
FROM_STORED = Scheme("", "", 1, ((KICK, 1.0, 1.0, 1.0),))


def schemes_for(stated: str | None, turns: bool, has_edges: bool) -> list[Scheme]:
    """Those worth a try, the `stated` ones first. `turns`: a force depends on the velocity."""
    schemes = sorted(_TURNING if turns else _PLAIN, key=lambda scheme: scheme.name != stated)
    ways = ("cut", "moved", "after", "before") if has_edges else ("cut",)
    return [replace(scheme, at_edges=way) for way in ways for scheme in schemes]
