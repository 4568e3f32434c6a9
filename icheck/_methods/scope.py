"""The meaning of `[[outside]]`, the physics that a model admits to lack. No other part of the checker reads its words.

An entry either acts or is a doubt. Where one acts, the run is not judged, so that it can fail elsewhere but cannot
pass. A doubt leaves a pass alone. It bars a fail, unless the diagnosis shows a fault that it cannot have caused.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Flag, auto

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._model.tables import Outside


class Shown(Flag):
    """What the diagnosis has shown of a run's departure from its model."""

    NOTHING = 0
    WRONG_START = auto()  # the beam starts with another energy, before any physics has acted
    WRONG_ELEMENTS = auto()  # single elements account for it
    WRONG_VALUE = auto()  # a value that the model states is another in the run
    NO_IDLE_APERTURE = auto()  # it is not just that the run went through an aperture


@dataclass(frozen=True)
class Doubt:
    """`dispelled_by` is what this kind of physics cannot cause, and `remedy` the usual way to a verdict."""

    dispelled_by: Shown
    remedy: str


_AMEND = 'If it does not act, write outside = [] below deck = "FILE" in a model.toml.'
_DOUBTS = {
    "unknown": Doubt(Shown.NOTHING, _AMEND),
    "unseen": Doubt(Shown.WRONG_START, "Run without it."),
    "unstated": Doubt(
        Shown.WRONG_START | Shown.WRONG_ELEMENTS,
        'State what the run has: for a lattice alone, with deck = "FILE" and [interaction] in a model.toml.',
    ),
    "omitted": Doubt(Shown.WRONG_START | Shown.WRONG_VALUE, "Write the deck again, in full."),
    "apertures": Doubt(
        Shown.NO_IDLE_APERTURE,
        "The run lost no particle. Apply them in the run, or leave them out of the deck.",
    ),
}
_EDGE_SLACK = 1e-6  # of an interval: times that were rounded must not drag in the interval beside


@dataclass(frozen=True)
class Scope:
    """How far a model reaches, by its `[[outside]]` entries."""

    entries: Sequence[Outside] = ()

    def acting(self, has_length: bool = True, is_bend: bool = False) -> list[Outside]:
        """The entries that act in a piece of the run. Any interval in time has a length, and is no bend."""
        acts = {"everywhere": True, "lengths": has_length, "bends": has_length and is_bend}
        return [entry for entry in self.entries if acts.get(entry.where)]

    def acting_between(self, time: Floats) -> tuple[list[str], Bools]:
        """The names of the entries that act between these rising times (F,), and in which intervals (F − 1,)."""
        met = [(entry.name, _intervals_of(entry, time)) for entry in self.acting()]
        touched = np.logical_or.reduce([np.zeros(len(time) - 1, dtype=bool), *(own for _, own in met)])
        return list(dict.fromkeys(name for name, own in met if own.any())), touched

    def doubts(self, time: Floats, shown: Shown) -> list[Outside]:
        """The entries that may be why a run departs between these times. What it is known to have comes first."""
        left = [
            entry
            for entry in self.entries
            if entry.where in _DOUBTS
            and not shown & _DOUBTS[entry.where].dispelled_by
            and _intervals_of(entry, time).any()
        ]
        return sorted(left, key=lambda entry: entry.where != "unseen")


def remedy_for(doubt: Outside) -> str:
    """The way to a verdict, in a sentence or two."""
    return doubt.remedy or _DOUBTS[doubt.where].remedy


def _intervals_of(entry: Outside, time: Floats) -> Bools:
    slack = _EDGE_SLACK * np.diff(time)
    start = -np.inf if entry.start is None else entry.start
    end = np.inf if entry.end is None else entry.end
    return (time[1:] - slack > start) & (time[:-1] + slack < end)
