"""REBOUND's Simulationarchive and its live simulation, each as data and as a model."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from .. import DeckReader, Frame, ParticleReader, Rank
from ..common import Model, Note
from .file import has_one_snapshot, states_of, written_by
from .state import IMAGES, State, change_between, is_rebound, state_of, tables_from


def _held_states(held: Any, note: Note) -> Iterator[State]:
    if isinstance(held, list):
        return iter(held)
    return iter([state_of(held, is_live=True)]) if is_rebound(held, "Simulation") else states_of(held, note)


class Rebound(ParticleReader):
    """The particles of an archive, or of a live simulation as it is now."""

    name = "rebound"
    fixed_columns = True
    objects = "a REBOUND archive"

    def __init__(self, paths: list[Path], model: Model) -> None:
        super().__init__(paths, model)
        self._latest: State | None = None  # of a live simulation, which is read again and again
        self._steps: Counter[float] = Counter()

    def __getstate__(self) -> dict[str, Any]:
        """A worker cannot be sent REBOUND's pointers."""
        return vars(self) | {"held": None if self.held is None else list(_held_states(self.held, self.note))}

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return path.is_file() and written_by(path) is not None

    @classmethod
    def takes(cls, data: Any) -> bool:
        return is_rebound(data, "Simulationarchive", "Simulation")

    @classmethod
    def rank(cls, path: Path) -> Rank:
        return Rank.LAST_RESORT if has_one_snapshot(path) else Rank.EXTRA

    @classmethod
    def is_snapshot(cls, path: Path) -> bool:
        return has_one_snapshot(path)

    def frames(self) -> Iterator[Callable[[], Frame]]:
        earlier = self._latest
        for state in self._states():
            change = IMAGES if IMAGES in state.beyond else change_between(earlier or state, state)
            self._count_step(state)
            if state.muted:
                self.note("The test particles have mass but attract nothing, so they count as massless.")
            yield partial(
                Frame,
                time=state.time,
                positions=state.positions,
                velocities=state.velocities,
                masses=state.masses,
                rounding=sys.float_info.epsilon,
                outside=change,
            )
            earlier = state
        self._latest = earlier if is_rebound(self.held, "Simulation") else None

    def _count_step(self, state: State) -> None:
        """The commonest step is the run's, since one may be cut short to end on time."""
        if step := state.step:
            self._steps[step] += 1
            if self._steps[step] >= self._steps[self.time_step or 0.0]:
                self.time_step = step

    def _states(self) -> Iterator[State]:
        if self.held is not None:
            yield from _held_states(self.held, self.note)
        for path in self.paths:
            yield from states_of(path, self.note)


class ReboundDeck(DeckReader):
    """The model that the settings of an archive or a simulation state."""

    name = "REBOUND archive"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return written_by(path) is not None

    @classmethod
    def preferred(cls, decks: list[Path], data: list[Path]) -> list[Path]:
        """Files of one snapshot are the frames of a run, or its checkpoints."""
        whole = [deck for deck in decks if not has_one_snapshot(deck)]
        return [deck for deck in decks if deck in data][:1] or whole or decks

    @classmethod
    def tables_of(cls, lattice: Any) -> dict[str, Any] | None:
        return tables_from(_held_states(lattice, lambda _: None)) if Rebound.takes(lattice) else None

    def tables(self) -> dict[str, Any]:
        return tables_from(states_of(self.path, lambda _: None))
