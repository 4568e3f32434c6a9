"""Verdicts from sparse dumps, against the same runs dumped at every step."""

from dataclasses import replace

import numpy as np
import pytest
from studies.calibration import six_digits, thinned
from support import awkward, planets
from support.replaying import SYSTEMS, sparse, trial_of
from support.sweeps import over_seeds, quick_at, sweep
from support.written_out import Trial

import icheck
from icheck._methods.replay import block_score
from icheck._methods.replay.probe import BudgetSpentError, Probe
from icheck._methods.replay.problem import Hypothesis

FREE = {"interaction": {"kind": "none"}}


@pytest.mark.parametrize(
    ("name", "integrator", "scheme", "gap"),
    quick_at(
        [
            ("beam", "verlet", "kdk", 4),
            ("two species", "verlet", "kdk", 1),
            ("rotating wall", "dkd", "boris", 1.25),
            ("rotating frame", "euler", "euler", 2),
            ("hard edges", "verlet", "kdk", 1),
            ("anharmonic", "rk4", "rk4", 2),
        ],
        0,
        2,
        5,
    ),
)
def test_a_twin_gives_the_dense_figures(name, integrator, scheme, gap):
    trial = trial_of(name, integrator=integrator, steps=64 if integrator == "rk4" else 128)
    data, model, dense = sparse(trial, gap)
    for tolerance, verdict in ((2 * dense.score, "pass"), (dense.score / 2, "fail")):
        report = icheck.validate(data, model, tolerance)
        assert (report.verdict, report.method, report.scheme, report.replayed) == (verdict, "twin", scheme, 1)
    assert report.step == pytest.approx(1 / trial.steps)
    assert report.i0 == pytest.approx(dense.i0, rel=1e-9)
    # The twin is sampled about 40 times a period, and misses a peak by up to 2 %; beside a hard edge, by 4 %.
    assert (report.score_parts["invariants"], report.delta_i, report.f2_max) == pytest.approx(
        (dense.score_parts["invariants"], dense.delta_i, dense.f2_max), rel=0.04
    )
    assert len(report.to_frame()) == report.frames == len(data["time"])


def test_a_gap_may_end_with_a_short_step():
    made, states, time = (
        planets.simulation(planets.system(2), "leapfrog", 0.0137),
        [],
        np.array([0, 2.5, 5.0, 7.5]),
    )
    for t in time:
        made.integrate(t)
        states.append(planets.state(made))
    data = (time, *np.moveaxis(states, 1, 0), [particle.m for particle in made.particles])
    report = icheck.validate(data, planets.MODEL)
    assert (report.verdict, report.scheme, report.step) == ("fail", "dkd", pytest.approx(0.0137, rel=1e-6))


@pytest.mark.parametrize("gap", quick_at([0.5, 1, 4], 1))
@pytest.mark.parametrize(("steps", "verdict"), [(1024, "pass"), (24, "fail")])
def test_an_integrator_without_a_twin_is_bounded(gap, steps, verdict):
    data, model, dense = sparse(trial_of("beam", integrator="heun", steps=steps), gap)
    report = icheck.validate(data, model)
    assert report.verdict == verdict
    assert report.score_low <= dense.score <= report.score_high


@pytest.mark.study
@pytest.mark.parametrize(("steps", "verdict"), [(256, "pass"), (32, "fail")])
def test_late_velocities_and_six_digits(steps, verdict):
    data, model, _ = sparse(trial_of("beam", steps=steps, leapfrog=True), 1.25)
    data |= {key: six_digits(data[key]) for key in ("positions", "velocities")}
    assert icheck.validate(data, model).verdict == verdict


@pytest.mark.parametrize("name", sweep(["two species"], ["line charges"]))
@pytest.mark.parametrize("integrator", quick_at(["verlet", "heun"], 0))
def test_a_run_taken_in_parts_gives_the_same_figures(monkeypatch, name, integrator):
    data, model, _ = sparse(trial_of(name, periods=12, integrator=integrator), 3)
    whole = icheck.validate(data, model, 1.0)
    monkeypatch.setattr(block_score, "_PART", 60)
    parts = icheck.validate(data, model, 1.0)
    # The polynomials differ at the parts' ends.
    assert (parts.score, parts.delta_i, parts.f2_max, parts.i0) == pytest.approx(
        (whole.score, whole.delta_i, whole.f2_max, whole.i0), rel=0.02
    )


@pytest.mark.study
@pytest.mark.parametrize("kind", ["planet", "binary"])
@over_seeds(2, 12)
def test_an_exact_orbit_with_unseen_encounters_passes(kind, seeds):
    for seed in seeds:
        data, model, _ = awkward.kepler(seed, kind)
        assert icheck.validate(data, model).verdict == "pass"
        assert icheck.validate(data, model, 1e-9).verdict != "fail"


@pytest.mark.study
def test_chaos_gives_no_verdict_and_no_figures():
    """Three stars that pass one another closely many times, integrated to round-off."""
    orbits = [{"m": 30.0, "a": 1.0, "e": 0.3}, {"m": 35.0, "a": 1.6, "e": 0.2, "inc": 2.0, "M": 2.0}]
    model = {
        "interaction": {"kind": "gravity", "constant": 1.0},
        "focusing": dict.fromkeys("xyz", "20 + cos(t)"),
    }
    made = planets.simulation(orbits, "ias15", 0.01)

    def trap(_):
        for body in made.particles:
            k = 20 + np.cos(made.t)
            body.ax, body.ay, body.az = body.ax - k * body.x, body.ay - k * body.y, body.az - k * body.z

    made.additional_forces, states = trap, [planets.state(made)]
    made.integrate(40.0)
    data = (
        [0.0, 40.0],
        *np.moveaxis([*states, planets.state(made)], 1, 0),
        [body.m for body in made.particles],
    )
    report = icheck.validate(data, model)
    assert (report.verdict, report.score, report.delta_i, report.f2_max) == ("inconclusive", None, None, None)
    assert "chaotic" in report.reason


@pytest.mark.study
@pytest.mark.parametrize(("steps", "verdict"), [(24, "fail"), (512, "pass")])
def test_where_chaos_outgrows_the_digits_the_advised_interval_decides(steps, verdict):
    system = replace(SYSTEMS["beam"], strength=10 * SYSTEMS["beam"].strength)
    trial = Trial(system, 6, 1, 192, steps)
    every_step, model = trial.run(), trial.model | {"time": {"step": 1 / steps}}
    rounded = every_step | {key: six_digits(every_step[key]) for key in ("positions", "velocities")}
    lost = icheck.validate(thinned(rounded, 64 * steps), model)
    sampling, precision = lost.diagnosis[:2]
    assert (lost.verdict, sampling.cause, precision.cause) == ("inconclusive", "sampling", "precision")
    assert "chaotic" in lost.reason
    assert sampling.value > 1  # period, where interpolation needs 32 dumps
    assert icheck.validate(thinned(rounded, int(sampling.value * steps)), model).verdict == verdict


def test_a_replay_that_runs_out_of_its_budget_is_not_taken_for_chaos(monkeypatch):
    probes, prepare = [], Probe.prepare
    monkeypatch.setattr(Probe, "prepare", lambda probe, tried: probes.append(probe) or prepare(probe, tried))
    icheck.validate(*sparse(trial_of("beam"), 4)[:2])
    ample = Probe(probes[0].problem, probes[0].gaps[:1], 1e9)
    ample.trial(Hypothesis())
    short = Probe(ample.problem, ample.gaps, 1.3 * ample.used)  # too little to replay a nudged start too
    with pytest.raises(BudgetSpentError):
        short.prepare(Hypothesis())
    assert not short.is_lost


def test_advice_to_dump_within_a_step_also_asks_for_a_shorter_step(tmp_path):
    advice = {}
    for steps in (16, 512):
        path = icheck.simulate(
            tmp_path / f"{steps}.csv", particles=8, periods=8, steps_per_period=steps, dumps_per_period=2
        )
        report = icheck.validate(path)
        assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "sampling")
        advice[steps] = report.diagnosis[0].message
    assert "shorten the step too" in advice[16] and "step" not in advice[512]


def test_dumps_in_step_with_the_motion_do_not_pass_a_displaced_trap():
    """The cloud swings about another centre, and is back where it should be at each dump."""
    x, v = np.random.default_rng(0).normal(size=(2, 1, 20, 1))
    for gap, verdict in ((2 * np.pi * 1.00001, "inconclusive"), (5.0, "fail")):
        t = gap * np.arange(3)[:, None, None]
        data = (t.ravel(), 0.01 + x * np.cos(t) + v * np.sin(t), v * np.cos(t) - x * np.sin(t))
        assert icheck.validate(data, FREE | {"focusing": {"x": 1}}).verdict == verdict


@pytest.mark.study
@pytest.mark.parametrize(("step", "verdict"), [(1 / 100, "pass"), (1 / 2.6, "fail")])
def test_planets_dumped_every_fifty_orbits(step, verdict):
    orbits = [{"m": 0.04, "a": 1.0, "e": 0.05}, {"m": 0.012, "a": 1.85, "e": 0.05, "M": 2.0}]
    report = icheck.validate(planets.run(orbits, "whfast", step, 12, round(50 / step)), planets.MODEL)
    assert (report.verdict, report.method) == (verdict, "replay")
    assert [finding.cause for finding in report.diagnosis] == ["time_step"] * (verdict == "fail")


def test_growth_of_f2_is_not_shown_as_an_error():
    """An unstable trap, followed exactly."""
    t = np.linspace(0, 30, 1201)[:, None, None]
    x, v = np.random.default_rng(0).normal(size=(2, 1, 20, 1))
    data = (t.ravel(), x * np.cosh(t) + v * np.sinh(t), x * np.sinh(t) + v * np.cosh(t))
    report = icheck.validate(data, FREE | {"focusing": {"x": -1}})
    assert (report.verdict, report.delta_i) == ("pass", None)
    assert any("ΔI/I₀ is not given" in note for note in report.notes)


def test_an_unresolved_run_shows_no_f2():
    data, model, _ = sparse(trial_of("beam", periods=8), 1)
    report = icheck.validate(data, model, replay="never")
    assert (report.verdict, report.f2_max, report.delta_i) == ("inconclusive", None, None)
    assert not any("property of the physics" in note for note in report.notes)


@pytest.mark.parametrize("name", quick_at(["beam", "stiff static trap", "Penning trap", "anharmonic"], 0))
@pytest.mark.parametrize("keywords", [{"replay": "never"}, {"replay_budget": 10}])
def test_the_advised_interval_works_at_the_first_try(name, keywords):
    trial = trial_of(name, periods=8, steps=512)
    every_step = trial.run()
    report = icheck.validate(thinned(every_step, 700), trial.model, **keywords)
    assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "sampling")
    advised = thinned(every_step, int(report.diagnosis[0].value * 512))
    assert icheck.validate(advised, trial.model, **keywords).verdict == "pass"


def test_stretches_between_losses_are_replayed():
    trial = trial_of("flat, no pair force", periods=6)
    for own, verdict in ((trial, "pass"), (trial.with_fault(external=(1.01,) * 3), "fail")):
        data = replace(own, steps=512).run(512)
        frames = [
            icheck.readers.Frame(time=t, positions=x[: 12 - n // 3], velocities=v[: 12 - n // 3])
            for n, (t, x, v) in enumerate(zip(*data.values(), strict=True))
        ]
        assert icheck.validate(frames, trial.model).verdict == "inconclusive"
        assert icheck.validate(frames, trial.model | {"check": {"losses": "allow"}}).verdict == verdict
