"""The particle figure: one wrong particle fails a run, and nothing else does."""

import numpy as np
import pytest
from studies.calibration import six_digits, thinned
from support import planets
from support.replaying import trial_of
from support.sweeps import quick_at

import icheck
from icheck.readers import Frame

INNER = [{"m": 0.0, "a": 0.05, "e": 0.3}, {"m": 0.04, "a": 1.0, "e": 0.05}]


def frames_of(data, order=lambda n: slice(None), ids=None):
    return [
        Frame(
            time=t, positions=x[order(n)], velocities=v[order(n)], ids=None if ids is None else ids[order(n)]
        )
        for n, (t, x, v) in enumerate(zip(data["time"], data["positions"], data["velocities"], strict=True))
    ]


@pytest.fixture(scope="module")
def crowd():
    """Of 400 particles, the first feels the trap 2 % too strongly."""
    trial = trial_of("beam", count=400, periods=2, steps=256)
    return trial.model, trial.run(8), trial.with_fault(stray=1.02).run(8)


def test_one_wrong_particle_in_a_crowd_is_named(crowd):
    model, sound, faulty = crowd
    assert icheck.validate(faulty, model, replay="never").verdict == "pass"
    report = icheck.validate(faulty, model)
    assert (report.verdict, report.diagnosis[0].cause, report.diagnosis[0].name) == ("fail", "particle", "1")
    # The trap gives most of its impulse.
    assert 20 * report.score_parts["particles"] == pytest.approx(0.02, rel=0.2)
    report = icheck.validate(sound, model)
    assert report.verdict == "pass" and 0 <= report.score_parts["particles"] < report.score


@pytest.mark.parametrize("stride", quick_at([1, 32], 0))
@pytest.mark.parametrize("ids", quick_at([None, 1000 + np.arange(400)], 1))
def test_particles_are_matched_by_id_or_by_the_data(crowd, ids, stride):
    model, sound, faulty = crowd

    def shuffled(number):
        return np.random.default_rng(number).permutation(400)

    assert icheck.validate(frames_of(thinned(sound, stride), shuffled, ids), model).verdict == "pass"
    report = icheck.validate(frames_of(thinned(faulty, stride), shuffled, ids), model)
    assert report.verdict != "pass"
    if ids is not None and stride == 1:
        assert (report.verdict, report.diagnosis[0].name) == ("fail", "1000")


@pytest.mark.parametrize("mass", [0.0, 1e-9])
@pytest.mark.parametrize("every", quick_at([4, 400], 0))
def test_a_light_body_counts(mass, every):
    orbits = [INNER[0] | {"m": mass}, INNER[1]]
    coarse = planets.run(orbits, "leapfrog", 2e-4, 4000 // every, every)
    report = icheck.validate(coarse, planets.MODEL)
    assert report.score_parts["invariants"] < 1e-5
    assert report.verdict == "fail"
    assert [(finding.cause, finding.name) for finding in report.diagnosis] == [
        ("time_step", None),
        ("particle", "2"),
    ]
    assert "its place from 1" in report.diagnosis[1].message
    fine = planets.run(orbits, "leapfrog", 1e-5, 4000 // every, 20 * every)
    assert icheck.validate(fine, planets.MODEL).verdict == "pass"


def test_a_moons_few_digits_do_not_fail_it():
    made = planets.simulation([{"m": 0.04, "a": 1.0}], "ias15", 1e-4)
    made.add(primary=made.particles[1], m=0.0, a=1e-3)
    time, states = np.linspace(0, 0.2, 301), []
    for t in time:
        made.integrate(t)
        states.append(planets.state(made))
    data = (time, *six_digits(np.moveaxis(states, 1, 0)), [body.m for body in made.particles])
    assert icheck.validate(data, planets.MODEL).verdict == "pass"


@pytest.mark.study
def test_a_large_dump_without_a_pair_force_is_sampled():
    x, v = np.random.default_rng(0).normal(size=(2, 1, 30_000, 2))
    t = np.array([0.0, 20.0])[:, None, None]
    data = (t.ravel(), x * np.cos(t) + v * np.sin(t), v * np.cos(t) - x * np.sin(t))
    for k, verdict in ((1.0, "pass"), (1.01, "fail")):
        report = icheck.validate(data, {"interaction": {"kind": "none"}, "focusing": {"x": k, "y": k}})
        assert report.verdict == verdict and any("sample of 4," in note for note in report.notes)
        assert report.i0 == pytest.approx((k * (x**2).sum() + (v**2).sum()) / 2)


@pytest.mark.study
def test_light_bodies_that_are_far_off_do_not_pass_for_a_shuffled_file():
    asteroids = [{"m": 0.0, "a": 0.15 + 0.01 * n, "e": 0.5, "M": n, "omega": 2 * n} for n in range(8)]
    orbits = [*asteroids, {"m": 0.04, "a": 1.0, "e": 0.05}]
    assert icheck.validate(planets.run(orbits, "whfast", 0.02, 2, 100), planets.MODEL).verdict != "pass"
    assert icheck.validate(planets.run(orbits, "ias15", 0.02, 2, 100), planets.MODEL).verdict == "pass"
