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

    def advance(self, starts: Floats, plan: Sequence[Sequence[Transit]]) -> LatticeTrajectory:
        """Take each of the G states in `starts` (G, 2, N, 3) through the transits of its lane, one after another.

        The plan cannot be given in s, since both sides of a thin element have the same.
        """
        lanes, count, evaluations = len(starts), starts.shape[2], 0
        clouds = np.array(starts.transpose(3, 1, 0, 2), order="C").reshape(6, lanes, count)
        none = Scrapes.none(lanes * count)
        reach, aperture = none.reach.reshape(lanes, count), none.aperture.reshape(lanes, count)
        for stop in range(max(map(len, plan), default=0)):
            alike: dict[tuple[Leg, ...], list[int]] = defaultdict(list)
            for lane, transits in enumerate(plan):
                if stop < len(transits):
                    alike[tuple(transits[stop].legs)].append(lane)
            for together in alike.values():
                transit, shape = plan[together[0]][stop], (len(together), count)
                scrapes = Scrapes(reach[together].ravel(), aperture[together].ravel())
                ends = tracked(transit, clouds[:, together].reshape(6, -1), scrapes)
                clouds[:, together] = ends.reshape(6, *shape)
                reach[together], aperture[together] = (each.reshape(shape) for each in scrapes)
                evaluations += len(together) * stage_count(transit)
        states = clouds.reshape(3, 2, lanes, count).transpose(2, 1, 3, 0)
        return LatticeTrajectory(states, evaluations, scrapes=list(map(Scrapes, reach, aperture)))
