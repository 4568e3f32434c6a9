"""Each tuned factor behind the verdict has a run that is judged worse without it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from studies.calibration import judged
from support import awkward
from support.exact import cloud

import icheck
from icheck._factors import FACTORS as FACTORS_RECORD
from icheck._sums import timeline
from icheck.readers import Frame

# The factor, the value that switches it off, the run, and a tolerance at which that shows.
FACTORS = [
    (timeline, "CONTENT_SLACK", 0.0, partial(awkward.weighed_in_turn), 0.0003),
]
WRONG, UNDECIDED, RIGHT = range(3)


def quality(data, model, truth, tolerance):
    verdict = replace(judged(data, icheck.Model(**model)), tolerance=tolerance).verdict
    return (
        UNDECIDED
        if verdict == "inconclusive"
        else RIGHT
        if (verdict == "pass") == (truth <= tolerance)
        else WRONG
    )


@pytest.mark.study
@pytest.mark.parametrize(
    ("module", "name", "off", "case", "tolerance"), FACTORS, ids=[row[1] for row in FACTORS]
)
def test_a_run_is_judged_worse_without(monkeypatch, module, name, off, case, tolerance):
    run = case()
    with_it = quality(*run, tolerance)
    monkeypatch.setattr(module, name, off)
    assert with_it > quality(*run, tolerance)


def test_a_large_correction_is_not_taken_for_a_small_one(monkeypatch):
    x, v = cloud(4)
    frames = [Frame(time=t, positions=x + t * v, velocities=v, neglected=0.2) for t in range(8)]
    assert icheck.validate(frames, awkward.FREE, 1.0).verdict == "inconclusive"
    monkeypatch.setitem(vars(FACTORS_RECORD.verdict), "small_correction", np.inf)
    assert icheck.validate(frames, awkward.FREE, 1.0).verdict == "pass"


def test_a_dump_on_the_windows_end_counts(monkeypatch):
    (x, v), time = cloud(4), 0.1 * np.arange(-4, 4)[:, None, None]  # the last is 0.30000000000000004
    data, model = (time.ravel(), x + time * v, v + 0 * time), awkward.FREE | {"check": {"end": 0.3}}
    assert icheck.validate(data, model).frames == 8
    monkeypatch.setattr(timeline, "ROUND_OFF", 0.0)
    assert icheck.validate(data, model).frames == 7
