"""Lanes that are tracked side by side end as each would alone."""

import itertools

import numpy as np
import pytest

from icheck._model.elements.base import Reference
from icheck._model.elements.kinds import KINDS
from icheck._propagate.lattice.optics import Optics, Place, Transit
from icheck._propagate.lattice.tracker import Tracker, as_cloud, as_state
from icheck._propagate.lattice.tracking import Scrapes, stage_count, tracked

CELL = [
    {"kind": "quadrupole", "length": 0.3, "k": 2.0, "hamiltonian": "chromatic"},
    {"kind": "drift", "length": 1.0, "aperture_x": 2e-3},
    {"kind": "thin_multipole", "index": 3, "normal": 30.0},
]


def test_lanes_with_like_and_unlike_ways():
    optics = Optics([KINDS[keys["kind"]](**keys) for keys in CELL], range(3))
    ways = [(0, 3), (3, 6, 9), (1, 2), (6, 9, 12), (4, 4), (3, 6)]
    plan = [
        [optics.transit(Place(a), Place(b), Reference(1.5)) for a, b in itertools.pairwise(way)]
        for way in ways
    ]
    clouds = np.random.default_rng(0).normal(0, 1e-3, (len(plan), 6, 20))
    trajectory = Tracker().advance(
        np.array([as_state(cloud) for cloud in clouds]), list(map(Transit.joined, plan))
    )
    assert trajectory.evaluations == sum(stage_count(transit) for lane in plan for transit in lane)
    assert trajectory.scrapes[0].reach.max() > 1
    for cloud, lane, state, found in zip(clouds, plan, trajectory.states, trajectory.scrapes, strict=True):
        scrapes = Scrapes.none(20)
        for transit in lane:
            cloud = tracked(transit, cloud, scrapes)
        assert as_cloud(state) == pytest.approx(cloud, rel=0, abs=1e-16)  # round-off of millimetres
        assert (state[1, :, 0] == as_cloud(state)[1]).all()
        assert found.reach == pytest.approx(scrapes.reach, rel=1e-12)
        assert (found.aperture == scrapes.aperture).all()
