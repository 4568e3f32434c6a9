"""Where in the model's lattice a code has looked at its particles, turn after turn."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from icheck.toolkit.models import one_period

from .. import BeamOutput, Dump, Ensemble, Frame, Station, Unstated
from ..common import Floats, Model, Note

_SAME_PLACE = 3e-9  # of the ring's length, which MAD-X writes to ten digits
_GRID = 2.0**30  # a share of a step on it is the same in every turn, so that the maps can be reused

NO_DUMP = Dump(Station(math.nan), Ensemble(np.empty((6, 0)), np.empty(0)), 0.0)  # icheck passes it over


class Observation(NamedTuple):
    """The particles as a code recorded them, after `turn` whole turns and `s` metres.

    `where` is the code's name or number for the place, and `gamma` the reference particle's.
    """

    turn: int
    s: float
    where: str | int
    cloud: Ensemble
    gamma: float = math.nan


class Ring:
    """One period of the model. A place in it is a step, which counts slices as in `Station`.

    The parts that bear one name in a row are one of the code's elements. `starts` has the first part of each, and
    then the number of parts.
    """

    def __init__(self, model: Model) -> None:
        self.parts = one_period(model)
        self.distances = np.append(0.0, np.cumsum([part.extent for part in self.parts]))
        self.steps = np.append(0, np.cumsum([part.slice_count for part in self.parts]))
        self.length = float(self.distances[-1])
        self.slack = _SAME_PLACE * abs(self.length) + 1e-12
        names = [None, *(part.name for part in self.parts), None]
        starts = []
        for place, (before, name, after) in enumerate(zip(names, names[1:], names[2:], strict=False)):
            is_spacer = not name and before and before == after and self.parts[place].kind == "marker"
            if not is_spacer and not (name and name == before):
                starts.append(place)
        self.starts = np.array([*starts, len(self.parts)])

    def before(self, element: int) -> float:
        return float(self.steps[self.starts[element]])

    def _is_framed(self, place: int) -> bool:
        """Whether the coordinates just before this part are those of a misaligned element, and not the beam's."""
        first = self.starts[np.searchsorted(self.starts, place, side="right") - 1]
        return bool(first < place and any(part.kind == "frame_change" for part in self.parts[first:place]))

    def at(self, s: float) -> float | None:
        """For a marker between two of the code's elements, or within one. None if that leaves it open."""
        if (near := self.starts[np.abs(self.distances[self.starts] - s) <= self.slack]).size:
            kinds = [part.kind for part in self.parts[near[0] : near[-1]]]
            if kinds.count("monitor") == 1:
                return float(self.steps[near[0] + kinds.index("monitor")])
            return float(self.steps[near[0]]) if {*kinds} <= {"marker", "monitor"} else None
        entries, exits = self.distances[:-1] + self.slack, self.distances[1:] - self.slack
        inside = np.flatnonzero((entries < s) & (s < exits))
        if len(inside) != 1 or self._is_framed(place := int(inside[0])):
            return None
        part = self.parts[place]
        within = (s - self.distances[place]) / part.extent * part.slice_count
        return float(self.steps[place] + round(within * _GRID) / _GRID)

    def around(self, s: float) -> tuple[float | None, float | None]:
        """On arriving at the end of an element, and on leaving for the next, whatever acts in between."""
        near = np.flatnonzero(np.abs(self.distances - s) <= self.slack)
        if not np.isin(near, self.starts).any():
            return None, None
        first, last = (None if self._is_framed(at) else float(self.steps[at]) for at in near[[0, -1]])
        return first, last

    def output(
        self, placed: Iterable[tuple[Observation, float | None]], length: float, rounding: float, note: Note
    ) -> BeamOutput:
        """From observations in their order, each with its step in the period. `length` is a turn's, or 0."""
        dumps, last, unplaced = [], None, set()
        for observation, within in placed:
            if within is None:
                unplaced.add(observation.where)
            elif (step := observation.turn * float(self.steps[-1]) + within) != last:
                s, last = observation.turn * (length or self.length) + observation.s, step
                dumps.append(partial(Dump, Station(s, step, observation.gamma), observation.cloud, rounding))
        if unplaced:
            note(
                f"The particles at {len(unplaced)} places were left out: those lie among the kicks of a sliced "
                "magnet, or on an unknown side of a thin element of the model, or beyond its end."
            )
        return BeamOutput(dumps=dumps, is_placed=True)


def plain_frames(
    observations: list[Observation], length: float, rounding: float, model: Model
) -> Iterator[Callable[[], Frame]]:
    """For a model whose elements have no kind: x and y against the path, with the energy spread neglected."""
    length = length or sum(element.length for element in model.lattice)
    if not length and any(observation.turn for observation in observations):
        raise Unstated(
            "the data counts turns, and only a lattice can tell how long one is. Give the lattice as the model.",
            {"lattice": "the data counts turns, whose length only the lattice can tell"},
        )
    for observation in observations:
        z: Floats = observation.cloud.coordinates
        beta_gamma = math.sqrt(observation.gamma**2 - 1) if 1 < observation.gamma < 1e100 else None
        spread = float(np.abs(np.nan_to_num(z[5], posinf=1, neginf=1)).max())
        yield partial(
            Frame,
            time=observation.turn * length + observation.s,
            positions=z[[0, 2]].T,
            velocities=z[[1, 3]].T,
            ids=observation.cloud.ids,
            rounding=rounding,
            neglected=spread * observation.gamma / beta_gamma if beta_gamma else spread,
            reference_momentum=beta_gamma,
        )
