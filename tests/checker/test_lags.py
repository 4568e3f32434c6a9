"""A stated lag is taken out by moving the positions, and the bounds cover what that leaves."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from studies.systems import TUNING
from support import clusters
from support.sweeps import quick_at
from support.written_out import Fault, Trial

import icheck
from icheck import paper
from icheck._api.inputs import find_inputs
from icheck._effort import Effort
from icheck._numerics.pairs import arrays
from icheck._sums import late_velocities

STEP = 0.004
LJ = {"kind": "pair", "energy": "4*(r**-12 - r**-6)"}
COULOMB = {"kind": "coulomb", "constant": 0.1, "softening": 0.5}


def coulomb(t, x, v):
    return clusters.trap(t, x, v) + clusters.pair_forces(x, lambda r: 0.1 * r / (r * r + 0.25) ** 1.5)


def solid(t, x, v):
    return clusters.trap(t, x, v) + clusters.pair_forces(x, clusters.lennard_jones(cutoff=np.inf))


def walls(t, x, v):
    return clusters.trap(t, x, v) - (x / 1.3) ** 11


@cache
def leapfrog(strength=1.0):
    """As such a code writes it: x after a whole drift, and the v of that drift. Also x in the middle of the drift."""
    (x, v), rows = clusters.grid(8), []
    for step in range(1, 641):
        x = x + STEP * v
        if step % 16 == 0:
            rows.append((step * STEP, x, v, x - STEP / 2 * v))
        v = v + STEP * strength * coulomb(step * STEP, x, v)
    time, x, v, middle = map(np.array, zip(*rows, strict=True))
    return (time, x, v, np.ones(8), np.ones(8)), middle


LAGGING = {"force": clusters.TRAP, "interaction": COULOMB, "time": {"velocity_lag": STEP / 2}}


@pytest.mark.parametrize("replay", ["auto", "never"])
def test_leapfrog_output_passes_only_with_its_lag_and_its_forces(replay):
    cases = [(1.0, LAGGING), (1.001, LAGGING), (1.0, LAGGING | {"time": {"velocity_lag": STEP / 4}})]
    reports = [icheck.validate(leapfrog(strength)[0], model, replay=replay) for strength, model in cases]
    assert [report.verdict for report in reports] == ["pass", "fail", "fail"]
    assert reports[2].diagnosis[0].cause == "velocity_lag"
    assert reports[2].diagnosis[0].value == pytest.approx(STEP / 4, rel=0.01)  # the fit is of first order


def test_it_scores_as_the_same_run_dumped_in_the_middle_of_its_drifts_but_keeps_its_times():
    data, middle = leapfrog()
    late = icheck.validate(data, LAGGING, replay="never")
    on_time = icheck.validate((data[0] - STEP / 2, middle, *data[2:]), LAGGING | {"time": {}}, replay="never")
    assert late.score == pytest.approx(on_time.score, rel=1e-6)  # round-off, in a score of 1e-6
    assert np.array_equal(late.to_frame()["t"], data[0])
    assert (late.provenance["start"], late.provenance["end"]) == (data[0][0], data[0][-1])
    assert paper.invariant(data, LAGGING).t == pytest.approx(data[0], rel=1e-15)


@pytest.mark.parametrize(
    "name", quick_at(["beam", "Penning trap", "hard edges", "two species", "single ion"], 0)
)
def test_exact_orbits_with_late_velocities_have_no_lower_bound(name):
    trial, time = (
        Trial(TUNING[name], TUNING[name].count or 8, periods=2, steps=64, leapfrog=True),
        np.arange(1, 65) / 32,
    )

    def judged(fault):
        both = replace(trial, fault=fault).converged(
            np.column_stack([time - 1 / 128, time]).ravel(), faulty=True
        )
        late = {"time": time, "positions": both["positions"][1::2], "velocities": both["velocities"][::2]}
        return icheck.validate(both | late, trial.model, replay="never")

    assert judged(Fault()).score_low == 0
    assert judged(Fault(external=(1.05, 1.0, 1.0))).verdict == "fail"


@cache
def exact(force, count, spacing, speed, lag):
    """Four steps of Runge-Kutta to a dump, whose error is far below the lag's."""
    x, v = clusters.grid(count, spacing)
    run = clusters.run(x, speed * v, force, lag / 2, 400, 2, method="rk4")
    return run["time"][1::2], run["positions"][1::2], run["velocities"][:-1:2], run["masses"]


@pytest.mark.study
@pytest.mark.parametrize("is_sampled", [False, True])
@pytest.mark.parametrize(
    ("run", "tables"),
    [
        ((solid, 125, 1.12, 0.3, 0.004), {"force": clusters.TRAP, "interaction": LJ}),
        (
            (walls, 1000, 0.2, 1.0, 0.008),
            {
                "force": {u: f"{f} - ({u}/1.3)**11" for u, f in clusters.TRAP.items()},
                "interaction": {"kind": "none"},
            },
        ),
    ],
    ids=["solid", "walls"],
)
def test_nor_have_those_under_steep_forces(run, tables, is_sampled, monkeypatch):
    if is_sampled:
        monkeypatch.setattr(late_velocities, "_MOST_PAIRS", 1)
    model = tables | {"time": {"velocity_lag": run[-1]}}
    sound = icheck.validate(exact(*run), model, replay="never")
    assert sound.score > 1e-4 and sound.score_low == 0
    assert icheck.validate(exact(*run), model | {"friction": {"rate": 0.5}}, replay="never").verdict == "fail"


@pytest.mark.study
def test_the_neighbours_of_a_sample_give_its_forces():
    x, v = clusters.grid(4096, 1.1)
    data = np.arange(5.0) / 100, x + np.arange(5)[:, None, None] / 100 * v, np.tile(v, (5, 1, 1))
    cut = {"interaction": LJ | {"cutoff": 2.0}, "time": {"velocity_lag": 0.002}, "particles": {"mass": 1}}
    written_out = cut | {"interaction": {"kind": "pair", "energy": f"step(2 - r)*{LJ['energy']}"}}
    ours, theirs = (
        find_inputs(data, model).reduce(1e-4, Effort("never")).series.lag_error
        for model in (cut, written_out)
    )
    assert ours == pytest.approx(theirs, rel=1e-9)


def test_the_pair_forces_of_a_crowd_are_taken_on_a_few_particles_only(monkeypatch):
    rows, field_function = [], arrays.field_function
    monkeypatch.setattr(
        arrays, "field_function", lambda *given: rows.append(len(given[2])) or field_function(*given)
    )
    (x, v), time = np.random.default_rng(0).normal(size=(2, 20_000, 3)), np.arange(5) / 50
    data = time, x + time[:, None, None] * v, np.tile(v, (5, 1, 1)), np.ones(len(x)), np.ones(len(x))
    model = {"interaction": {"kind": "coulomb", "constant": 1e-12}, "time": {"velocity_lag": 0.005}}
    assert icheck.validate(data, model, replay="never").verdict == "pass"
    assert len(rows) == 5 and max(rows) <= 64
