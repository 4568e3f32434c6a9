"""What all replays of a stretch share, and what each of them supposes about the run."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from icheck._arrays import Floats
from icheck._effort import evaluation_cost
from icheck._methods.replay.gaps import Bodies
from icheck._model.expressions.tree import Node
from icheck._model.schema import Model, with_constants
from icheck._physics.building import build_system
from icheck._physics.deviation import Deviation
from icheck._physics.program import Program, compile_rows
from icheck._physics.system import System
from icheck._propagate.kernels.field import (
    CHARGE,
    EXTERNAL,
    FIXED_ROWS,
    MASS,
    POSITION,
    TURNING,
    TYPE,
    VELOCITY,
)
from icheck._propagate.schemes import Scheme

_MOST_CACHED = 128
_WORK_PER_EDGE = 3000  # as in `evaluation_cost`


@dataclass(frozen=True)
class Hypothesis:
    """How the run was made.

    Attributes:
        scheme, step: Its twin; if there is none, it is followed exactly.
        true_lag: Whether velocities that lag are the true ones of their time. If not, they lack a kick.
    """

    scheme: Scheme | None = None
    step: float = 0.0
    deviation: Deviation = field(default_factory=Deviation)
    true_lag: bool = False

    @property
    def has_error(self) -> bool:
        """Whether it departs from the model's exact motion."""
        return self.scheme is not None or self.deviation != Deviation()

    @property
    def exact(self) -> "Hypothesis":
        return replace(self, scheme=None, step=0.0)


@dataclass(frozen=True)
class Forces:
    system: System
    program: Program
    turns: bool  # whether they depend on the velocity


@dataclass(frozen=True)
class ReplayProblem:
    """`lag` is the stated one of the stored velocities, `time_error` that of the times, and `end` the last."""

    model: Model
    axes: str
    bodies: Bodies
    lag: float
    time_error: float
    end: float
    _forces: dict[str, Forces] = field(default_factory=dict, repr=False, compare=False)
    _edges: dict[object, Floats] = field(default_factory=dict, repr=False, compare=False)
    _counts: Counter[str] = field(default_factory=Counter, repr=False, compare=False)

    @cached_property
    def cost(self) -> float:
        return evaluation_cost(len(self.bodies), self.bodies.sources, self.bodies.pairs)

    def forces(self, deviation: Deviation) -> Forces:
        """Without the deviations that `Replayer` applies itself."""
        deviation = replace(deviation, pair=1.0, clock=1.0, velocity_lag=0.0, pair_lag=0.0)
        if (forces := self._forces.get(key := repr(deviation))) is None:
            # A deviating constant would be right only to first order inside a potential's shape.
            model = with_constants(self.model, deviation.constants)
            system = build_system(model, self.axes, replace(deviation, constants={}))
            accelerations, turning = system.expressions()
            rows = dict(enumerate(accelerations, start=EXTERNAL))
            rows |= {TURNING + 3 * axis + other: slope for (axis, other), slope in turning.items()}
            forces = Forces(system, compile_forces(self.axes, rows), bool(turning))
            _remember(self._forces, key, forces)
        return forces

    def edges(self, deviation: Deviation, start: float, end: float) -> Floats:
        key = (start, end, deviation.drive_lag, deviation.drive_rate, *deviation.constants.items())
        if (edges := self._edges.get(key)) is None:
            edges = self.forces(deviation).system.edges(np.array([start, end]))
            _remember(self._edges, key, edges)
            self._counts["edges"] += len(edges)
        return edges

    @property
    def spent_on_edges(self) -> int:
        """The work of finding them so far, in force evaluations. A fit of the drive moves them at each try."""
        return int(self._counts["edges"] * _WORK_PER_EDGE / self.cost)


def compile_forces(axes: str, outputs: dict[int, Node]) -> Program:
    """Code that fills these rows of a `Field`."""
    moving = {axis: POSITION + place for place, axis in enumerate(axes)}
    moving |= {f"v{axis}": VELOCITY + place for place, axis in enumerate(axes)}
    return compile_rows(moving | {"m": MASS, "q": CHARGE, "type": TYPE}, moving, outputs, FIXED_ROWS)


def _remember(cache: dict[Any, Any], key: object, value: object) -> None:
    if len(cache) >= _MOST_CACHED:
        cache.clear()
    cache[key] = value
