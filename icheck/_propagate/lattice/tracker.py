"""Tracking through the elements as a `Propagator`: many clouds side by side, with s for the time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from icheck._arrays import Floats
from icheck._propagate.lattice.optics import Leg, Transit
from icheck._propagate.lattice.tracking import Scrapes, stage_count, tracked
from icheck._propagate.propagator import Trajectory


def as_state(cloud: Floats) -> Floats:
    """(2, N, 3): the positions (x, y, t) and the momenta (px, py, pt) of a cloud (6, N)."""
    return cloud.reshape(3, 2, -1).transpose(1, 2, 0)


def as_cloud(state: Floats) -> Floats:
    """The inverse of `as_state`."""
    return state.transpose(2, 0, 1).reshape(6, -1)


@dataclass(frozen=True)
class LatticeTrajectory(Trajectory):
    """`states` has each lane's end. `scrapes` says, for each lane, how near its particles came to an aperture."""

    scrapes: list[Scrapes] = field(default_factory=list)


class Tracker:
    """Lanes that pass the same stretch of the lattice, as the turns of a ring do, go through it as one cloud.

    NumPy moves one large cloud far faster than many small ones.
    """

    def advance(self, starts: Floats, plan: Sequence[Transit]) -> LatticeTrajectory:
        """Take each of the G states in `starts` (G, 2, N, 3) through its own transit.

        The plan cannot be given in s, since both sides of a thin element have the same.
        """
        alike: dict[tuple[Leg, ...], list[int]] = defaultdict(list)
        for lane, transit in enumerate(plan):
            alike[tuple(transit.legs)].append(lane)
        lanes, count = len(starts), starts.shape[2]
        states, reach = np.empty(starts.shape), np.empty((lanes, count))
        aperture = np.full((lanes, count), -1)
        for together in alike.values():
            cloud = np.hstack([as_cloud(starts[lane]) for lane in together])
            cloud = tracked(plan[together[0]], cloud, scrapes := Scrapes.none(cloud.shape[1]))
            states[together] = list(map(as_state, np.hsplit(cloud, len(together))))
            reach[together], aperture[together] = (each.reshape(len(together), count) for each in scrapes)
        work = sum(map(stage_count, plan))
        return LatticeTrajectory(states, work, scrapes=list(map(Scrapes, reach, aperture)))
