"""The particles of some dumps, kept for replay within a fixed amount of memory.

Which dumps are kept depends only on their numbers and sizes. So workers, `Monitor` and a reduced series agree.
"""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import Floats
from icheck._effort import Effort, evaluation_cost
from icheck._input.records import Frame

SAMPLED_PARTICLES = 4096  # of a larger dump without a pair force, whose particles can be replayed alone
FEWEST_EVALUATIONS = 64  # that a gap takes
MEMORY, _MOST_MEMORY = 32e6, 2e9  # bytes
_FEWEST_DUMPS = 6  # that fit the memory
_GOLDEN = 0.6180339887498949


def priority(number: Any) -> Any:
    """Of the gap after a dump, from 0 to 1. The lowest few are spread over any run, and in step with no drive."""
    return number * _GOLDEN % 1


@dataclass(frozen=True, slots=True)
class Snapshot:
    """One dump as it was stored, along the judged axes.

    Attributes:
        number: Its place among the file's frames.
        state: (2, N, D): positions and velocities.
        properties: (4, N): masses, charges, weights and types.
        labels: (N,): the ids if `has_ids`, else the places from 1.
        on_time: Whether its velocities do not have the stated lag.
    """

    number: int
    state: Floats
    properties: Floats
    labels: NDArray[Any]
    has_ids: bool
    pair_scale: float
    on_time: bool

    @property
    def size(self) -> int:
        """About its bytes."""
        return 400 + 80 * len(self.labels)


@dataclass
class ParticleStore:
    """Keeps both ends of each gap whose priority is below `share`, which is halved whenever the memory is full.

    `memory` is in bytes. Of each dump it keeps the `particle_share`, chosen by the ids.
    """

    memory: float
    particle_share: float = 1.0
    share: float = 1.0
    snapshots: dict[int, Snapshot] = field(default_factory=dict)
    _used: int = 0
    _last: Snapshot | None = None

    @classmethod
    def for_run(cls, effort: Effort, particles: int, interacting: bool, pairs: int | None = None) -> Self:
        kept = particles if interacting else min(particles, SAMPLED_PARTICLES)
        cost = evaluation_cost(kept, kept * interacting, pairs)
        if effort.budget(cost) < (FEWEST_EVALUATIONS if kept > SAMPLED_PARTICLES else 1):
            return cls(0.0, share=0.0)
        memory = min(MEMORY * effort.generosity(cost), _MOST_MEMORY)
        return cls(max(memory, _FEWEST_DUMPS * 81 * kept), kept / particles)

    def emptied(self) -> "ParticleStore":
        return ParticleStore(self.memory, self.particle_share, self.share)

    def _wants(self, number: int) -> bool:
        return bool(min(priority(number), priority(number - 1)) < self.share)

    def offer(
        self, number: int, frame: Frame, x: Floats, v: Floats, properties: Floats, on_time: bool
    ) -> None:
        if not self._wants(number):
            return
        labels = np.arange(1, len(x) + 1) if frame.ids is None else np.array(frame.ids)
        if self.particle_share < 1:
            mixed = labels.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
            chosen = np.flatnonzero(mixed / 2.0**64 < self.particle_share)[: 2 * SAMPLED_PARTICLES]
            x, v, properties, labels = x[chosen], v[chosen], properties[:, chosen], labels[chosen]
        last = self._last
        # Shared with the dump before where they are the same, which later spares sorting them.
        if (
            last
            and last.labels.tobytes() == labels.tobytes()
            and last.properties.tobytes() == properties.tobytes()
        ):
            labels, properties = last.labels, last.properties
        else:
            properties = properties.copy()
        self._last = Snapshot(
            number, np.array((x, v)), properties, labels, frame.ids is not None, frame.pair_scale, on_time
        )
        self._add(self._last)

    def merge(self, other: "ParticleStore") -> None:
        self._thin(min(self.share, other.share))
        for snapshot in other.snapshots.values():
            if self._wants(snapshot.number):
                self._add(snapshot)

    def _add(self, snapshot: Snapshot) -> None:
        self.snapshots[snapshot.number] = snapshot
        self._used += snapshot.size
        while self._used > self.memory and self.share:
            self._thin(self.share / 2)

    def _thin(self, share: float) -> None:
        self.share = share
        self.snapshots = {number: each for number, each in self.snapshots.items() if self._wants(number)}
        self._used = sum(each.size for each in self.snapshots.values())

    def by_row(self, numbers: NDArray[Any]) -> dict[int, Snapshot]:
        """The snapshots by their place among these rising frame `numbers`."""
        kept = sorted(self.snapshots)
        return {
            row: self.snapshots[number]
            for row, number in zip(np.searchsorted(numbers, kept).tolist(), kept, strict=True)
        }
