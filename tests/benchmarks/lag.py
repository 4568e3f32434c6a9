"""Frames of a million particles with a stated velocity lag, beside the same without."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from benchmarks.timing import Row, at_most, in_turns

import icheck

COUNT, FRAMES = 1_000_000, 5


def rows() -> Iterator[Row]:
    """Free flight, which is right with any lag. A pair force too weak to matter costs as much as any other."""
    (x, v), time = np.random.default_rng(0).normal(size=(2, COUNT, 3)), np.linspace(0, 0.1, FRAMES)
    data = time, x + time[:, None, None] * v, np.tile(v, (FRAMES, 1, 1))
    for name, interaction in (
        ("a pair force", {"kind": "coulomb", "constant": 1e-15}),
        ("no pair force", {"kind": "none"}),
    ):
        model = {"interaction": interaction, "particles": {"mass": 1, "charge": 1}}
        calls = (
            partial(icheck.validate, data, model | {"time": {"velocity_lag": lag}}) for lag in (1e-3, 0.0)
        )
        (ours, lagging), (peer, plain) = in_turns(*calls, 3)
        assert lagging.verdict == plain.verdict == "pass"
        yield at_most(f"Validating 1e6 particles with {name} and a stated lag, against no lag", ours, peer, 2)
