"""What all replays of a stretch share, and what each of them supposes about the run."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from icheck._arrays import Floats
from icheck._effort import evaluation_cost
from icheck._methods.replay.gaps import Bodies
from icheck._model.schema import Model, with_constants
from icheck._physics.building import build_system
from icheck._physics.deviation import Deviation
from icheck._physics.system import System
from icheck._propagate.equations import Equations, Workload
from icheck._propagate.schemes import Scheme

_MOST_CACHED = 128
# As in `evaluation_cost`: for finding an edge, and for a force that no kernel can take.
_WORK_PER_EDGE, _WORK_IN_PYTHON, _WORK_PER_PARTICLE = 3000, 20_000, 100


@dataclass(frozen=True)
class Hypothesis:
    """How the run was made.

    Attributes:
        scheme, step: Those of its twin, which takes the very steps that the code took. Without a scheme, the
            motion is followed exactly.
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
class ReplayProblem:
    """The model, along `axes`, and the `bodies` that it moves.

    Attributes:
        lag: The stated one of the stored velocities.
        time_error, end: The error of the dumps' times, and the last of them.
        workload: Of all replays so far, which decides when they go to kernels.
    """

    model: Model
    axes: str
    bodies: Bodies
    lag: float
    time_error: float
    end: float
    workload: Workload = field(default_factory=Workload, repr=False, compare=False)
    _systems: dict[str, System] = field(default_factory=dict, repr=False, compare=False)
    _edges: dict[object, Floats] = field(default_factory=dict, repr=False, compare=False)
    _counts: Counter[str] = field(default_factory=Counter, repr=False, compare=False)

    @cached_property
    def cost(self) -> float:
        """Of one force evaluation, as in `evaluation_cost`."""
        cost = evaluation_cost(len(self.bodies), self.bodies.sources, self.bodies.pairs)
        return cost + (_WORK_IN_PYTHON + _WORK_PER_PARTICLE * len(self.bodies)) * bool(self.model.forces)

    def for_a_task(self, tasks: int) -> "ReplayProblem":
        """With its own share of the workload, so that a task's last digits do not depend on which ran before it."""
        return replace(self, workload=Workload(self.workload.allowance / tasks))

    def system(self, deviation: Deviation) -> System:
        """Without the deviations that `equations` and `Replayer` apply."""
        deviation = replace(deviation, pair=1.0, clock=1.0, velocity_lag=0.0, pair_lag=0.0)
        if (system := self._systems.get(key := repr(deviation))) is None:
            # A deviating constant would be right only to first order inside a potential's shape.
            model = with_constants(self.model, deviation.constants)
            system = build_system(model, self.axes, replace(deviation, constants={}))
            _remember(self._systems, key, system)
        return system

    def equations(self, deviation: Deviation) -> Equations:
        stated, species = self.bodies.properties, deviation.species
        properties = species.true_properties(stated) if species else stated
        scale = self.bodies.pair_scale * deviation.pair
        return Equations(self.system(deviation), properties, scale, deviation.pair_lag, self.workload)

    def edges(self, deviation: Deviation, start: float, end: float) -> Floats:
        key = (start, end, deviation.drive_lag, deviation.drive_rate, *deviation.constants.items())
        if (edges := self._edges.get(key)) is None:
            edges = self.system(deviation).edges(np.array([start, end]))
            _remember(self._edges, key, edges)
            self._counts["edges"] += len(edges)
        return edges

    @property
    def spent_on_edges(self) -> int:
        """The work of finding them so far, in force evaluations. A fit of the drive moves them at each try."""
        return int(self._counts["edges"] * _WORK_PER_EDGE / self.cost)


def _remember(cache: dict[Any, Any], key: object, value: object) -> None:
    if len(cache) >= _MOST_CACHED:
        cache.clear()
    cache[key] = value
