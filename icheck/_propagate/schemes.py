"""The table of fixed-step schemes: those that the common codes have, for a twin, and those of the engine."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats

DRIFT, KICK, EXACT_KICK, SLOPE = range(4)


class SchemeStage(NamedTuple):
    """A part of a step. Its `weight` and `time` are in units of the step.

    A DRIFT moves the positions, and a KICK the momenta, by the force at that time. If that depends on the
    velocity, it sees the one `theta` of the way through the kick. An EXACT_KICK follows friction and the
    magnetic force exactly instead. A SLOPE is Runge and Kutta's: it adds to the step with its weight, and puts
    the next stage `theta` along itself from the step's start. The last has a `theta` of zero.
    """

    kind: int
    weight: float
    time: float = 0.0
    theta: float = 0.0


@dataclass(frozen=True)
class Scheme:
    """One way to take a step.

    Attributes:
        name: Its word in `[time] integrator`, and `label` its name in a report.
        reversible: Whether a step backward undoes a step forward.
        at_edges: A step with a hard edge inside is "cut" there, or the edge is "moved" to the nearest step's end.
            Else the drive is taken as it comes, and on an edge from the side "before" or "after".
    """

    name: str
    label: str
    order: int
    stages: tuple[SchemeStage, ...]
    reversible: bool = True
    at_edges: str = "cut"

    @property
    def table(self) -> Floats:
        """(stages, 4)."""
        return np.array(self.stages, dtype=float)

    @property
    def evaluations(self) -> int:
        """Of the forces, in a step: one for each move of the positions."""
        kinds = [stage.kind for stage in self.stages]
        return kinds.count(SLOPE) or kinds[1:].count(DRIFT) or 1

    @property
    def needs_a_start(self) -> bool:
        """Whether a step reuses the forces of the one before, so that the first step takes one more evaluation."""
        return len(self.stages) > 1 and {self.stages[0].kind, self.stages[-1].kind} <= {KICK, EXACT_KICK}

    @property
    def is_implicit(self) -> bool:
        """Whether a kick allows for its own change of the velocity."""
        return any(stage.kind == EXACT_KICK or (stage.kind == KICK and stage.theta) for stage in self.stages)


def _kdk(first: float, second: float, kind: int = KICK, how: str = "") -> Scheme:
    """`first` and `second` are the kicks' θ."""
    stages = (
        SchemeStage(kind, 0.5, 0.0, first),
        SchemeStage(DRIFT, 1.0),
        SchemeStage(kind, 0.5, 1.0, second),
    )
    return Scheme(
        "kdk", f"kick-drift-kick leapfrog{how}", 2, stages, kind == EXACT_KICK or first + second == 1
    )


def _dkd(theta: float, kind: int = KICK) -> Scheme:
    stages = (SchemeStage(DRIFT, 0.5), SchemeStage(kind, 1.0, 0.5, theta), SchemeStage(DRIFT, 0.5))
    return Scheme("dkd", "drift-kick-drift leapfrog", 2, stages, kind == EXACT_KICK or theta == 0.5)


def _euler(kind: int) -> tuple[Scheme, Scheme]:
    drift = SchemeStage(DRIFT, 1.0)
    return (
        Scheme("euler", "symplectic Euler, kick first", 1, (SchemeStage(kind, 1.0), drift), False),
        Scheme("euler", "symplectic Euler, drift first", 1, (drift, SchemeStage(kind, 1.0, 1.0)), False),
    )


def _composition(label: str, order: int, *first_half: float) -> Scheme:
    """Leapfrog steps of these lengths, a middle one that completes the step, and their mirror image.

    Some run backward, but no stage lies outside the step. So one that ends on a hard edge keeps its order.
    """
    drifts = [*first_half, 1 - 2 * sum(first_half), *reversed(first_half)]
    times = [*np.cumsum(drifts[:-1]).tolist(), 1.0]
    stages = [SchemeStage(EXACT_KICK, drifts[0] / 2)]
    for (drift, following), time in zip(pairwise([*drifts, 0.0]), times, strict=True):
        stages += [SchemeStage(DRIFT, drift), SchemeStage(EXACT_KICK, (drift + following) / 2, time)]
    return Scheme("other", label, order, tuple(stages))


_RK4_STAGES = ((1 / 6, 0.0, 0.5), (1 / 3, 0.5, 0.5), (1 / 3, 0.5, 1.0), (1 / 6, 1.0, 0.0))
_SUZUKI = 1 / (4 - 4 ** (1 / 3))
_KAHAN_LI = (0.39216144400731413928, 0.33259913678935943860, -0.70624617255763935981, 0.08221359629355080023)

RK4 = Scheme("rk4", "classical Runge-Kutta", 4, tuple(SchemeStage(SLOPE, *row) for row in _RK4_STAGES), False)
LEAPFROGS = (_kdk(0.0, 1.0), _dkd(0.5))
# By their word in `icheck simulate --integrator`.
ENGINE_SCHEMES = {
    "verlet": _kdk(0.0, 0.0, EXACT_KICK),
    "symplectic4": _composition("Suzuki's composition", 4, _SUZUKI, _SUZUKI),
    "symplectic6": _composition("Kahan and Li's composition", 6, *_KAHAN_LI),
    "rk4": RK4,
    "euler": _euler(EXACT_KICK)[0],
}
_PLAIN = (*LEAPFROGS, *_euler(KICK), RK4)
# With friction or a magnetic force, codes differ in the velocity that a kick's force sees.
_TURNING = (
    *(replace(each, name="boris", label=f"Boris's {each.label}") for each in (*LEAPFROGS, _kdk(0.5, 0.5))),
    _kdk(-1.0, 0.0, how=" (forces see the velocities of half a step before)"),  # LAMMPS
    _kdk(1.0, 0.0),
    _kdk(0.0, 0.0),
    ENGINE_SCHEMES["verlet"],
    _dkd(0.0),  # REBOUND
    _dkd(0.0, EXACT_KICK),
    *_euler(KICK),
    ENGINE_SCHEMES["euler"],
    RK4,
)


def lone_kick(time: float, theta: float) -> Scheme:
    """A kick with no drift, such as lies between a leapfrog's velocities and those at the time of its positions."""
    return Scheme("", "", 1, (SchemeStage(KICK, 1.0, time, theta),))


def schemes_for(stated: str | None, turns: bool, has_edges: bool) -> list[Scheme]:
    """Those worth a try for a twin, the `stated` ones first. `turns`: a force depends on the velocity."""
    schemes = sorted(_TURNING if turns else _PLAIN, key=lambda scheme: scheme.name != stated)
    ways = ("cut", "moved", "after", "before") if has_edges else ("cut",)
    return [replace(scheme, at_edges=way) for way in ways for scheme in schemes]
