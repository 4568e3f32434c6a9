"""Runs that are damaged, sparse or outside the model never pass silently, and sound ones never fail."""

import json
from dataclasses import replace

import numpy as np
import pytest
import rebound
from support.awkward import kepler_orbit, with_gaps
from support.exact import arrays_of, cloud, moment_table, trajectory
from support.sweeps import quick_at
from support.systems import run

import icheck

FREE = {"interaction": {"kind": "none"}}


@pytest.fixture(scope="module")
def beam():
    return run("beam", particles=8, periods=4)


def stating(model, **tables):
    return model.to_dict() | tables


def test_the_run_that_the_others_damage_passes_with_no_finding(beam):
    report = icheck.validate(*beam)
    assert (report.verdict, report.diagnosis, report.frames, report.particles) == ("pass", [], 129, 8)


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("field", ["positions", "velocities"])
def test_a_blow_up_fails_with_its_time(beam, field, value):
    frames, model = beam
    broken = [*frames[:64], *(replace(f, **{field: np.full((8, 3), value)}) for f in frames[64:])]
    report = icheck.validate(broken, model)
    assert (report.verdict, report.diagnosis[0].value) == ("fail", 2.0)
    assert json.loads(report.to_json(), parse_constant=pytest.fail)["score"] is None


@pytest.mark.study
@pytest.mark.parametrize(("growth", "verdict"), [(1.5, "fail"), (30.0, "inconclusive")])
def test_an_explosion_that_stays_finite_never_passes(beam, growth, verdict):
    frames, model = beam
    factors = growth ** np.maximum(np.arange(len(frames)) - 100, 0)
    exploding = [
        replace(f, positions=f.positions * k, velocities=f.velocities * k)
        for f, k in zip(frames, factors, strict=True)
    ]
    assert icheck.validate(exploding, model).verdict == "fail"
    report = icheck.validate(exploding, model, replay="never")
    assert report.verdict == verdict
    # Too fast for the dumps to follow, interpolation cannot prove it, but it is pointed out.
    assert verdict == "fail" or "blown up" in report.diagnosis[0].message


def test_losses_are_inconclusive_unless_allowed():
    frames, model = run("beam", particles=8, periods=4, loss_time=1.51)
    report = icheck.validate(frames, model)
    assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "particle_loss")
    assert report.diagnosis[0].value == 1.53125
    assert "from 8 to 7" in report.diagnosis[0].message
    allowed = stating(model, check={"losses": "allow"})
    assert icheck.validate(frames, allowed).verdict == "pass"
    faulty, _ = run("beam", particles=8, periods=4, loss_time=1.51, jump_time=3.0)
    assert icheck.validate(faulty, allowed).verdict == "fail"
    assert icheck.validate(frames, stating(model, check={"end": 1.5})).verdict == "pass"


def test_an_exchanged_particle_counts_as_a_loss(beam):
    frames, model = beam
    swapped = [
        *frames[:50],
        *(replace(frame, ids=frame.ids + (frame.ids == 3) * 100) for frame in frames[50:]),
    ]
    assert icheck.validate(swapped, model).diagnosis[0].cause == "particle_loss"


def test_after_a_restart_the_later_data_counts(beam):
    frames, model = beam
    spoilt = [replace(frame, velocities=2 * frame.velocities) for frame in frames[60:80]]
    report = icheck.validate([*frames[:60], *spoilt, *frames[60:], frames[-1]], model)
    assert report.score == icheck.validate(frames, model).score
    assert "restart" in report.notes[0]
    assert icheck.validate([*frames[:80], *spoilt, *frames[80:]], model).verdict == "fail"


def test_uneven_spacing_with_gaps_and_near_repeats():
    frames, model = run("beam", dumps_per_period=256, particles=8, periods=4)
    kept = sorted({*range(0, 1025, 8), 9, 401, 1023} - {200, 208, 600})
    assert icheck.validate([frames[row] for row in kept], model).verdict == "pass"
    scattered = np.sort(np.random.default_rng(0).choice(1025, 400, replace=False))
    assert icheck.validate([frames[row] for row in scattered], model).verdict == "pass"


def test_one_dump_a_period_is_too_few_to_interpolate_and_the_advice_works():
    frames, model = run("Paul trap", dumps_per_period=256, particles=8, periods=12)
    report = icheck.validate(frames[::256], model, replay="never")
    assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "sampling")
    stride = int(report.diagnosis[0].value / frames[1].time)
    assert icheck.validate(frames[::stride], model, replay="never").verdict == "pass"


def test_too_few_digits_are_inconclusive_and_the_advice_works():
    report = icheck.validate(*run("beam", particles=8, digits=4))
    assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "precision")
    assert icheck.validate(*run("beam", particles=8, digits=int(report.diagnosis[0].value))).verdict == "pass"


@pytest.mark.parametrize("form", quick_at(["%.6g", "%.3f"], 0))
def test_rounded_times_do_not_fail_an_exact_run(form):
    times = 100 + np.arange(400) * np.pi / 77
    arrays = trajectory(lambda t, x, v: -(2 + np.cos(3 * t)) * x, *cloud(4, 1), times)
    model = FREE | {"focusing": {"x": "2 + cos(3*t)"}}
    rounded = arrays | {"time": np.array([float(form % t) for t in times])}
    report = icheck.validate(rounded, model, 1e-3)
    assert report.verdict == "pass"
    assert report.score <= report.floor
    some = np.sort(np.random.default_rng(0).choice(400, 150, replace=False))
    assert (
        icheck.validate({key: values[some] for key, values in rounded.items()}, model, 1e-6).verdict != "fail"
    )


@pytest.mark.study
@pytest.mark.parametrize("seed", range(6))
def test_close_encounters_between_the_dumps_do_not_fail_an_exact_run(seed):
    x, v = cloud(12, seed=seed, speed=0.35)
    simulation = rebound.Simulation()
    for position, velocity in zip(x, v, strict=True):
        simulation.add(
            m=1 / 12, **dict(zip(("x", "y", "z", "vx", "vy", "vz"), [*position, *velocity], strict=True))
        )
    model = {"interaction": {"kind": "gravity", "constant": 1.0}, "particles": {"mass": 1 / 12}}
    monitors = {stride: icheck.Monitor(model) for stride in (1, 4, 16)}
    wrong_force = icheck.Monitor(model | {"interaction": {"kind": "gravity", "constant": 1.5}})
    for dump in range(401):
        simulation.integrate(0.02 * dump)
        state = np.array([[*particle.xyz, *particle.vxyz] for particle in simulation.particles])
        wrong_force.add(simulation.t, state[:, :3], state[:, 3:])
        for stride, monitor in monitors.items():
            if dump % stride == 0:
                monitor.add(simulation.t, state[:, :3], state[:, 3:])
    for monitor in monitors.values():
        assert {monitor.report(tolerance).verdict for tolerance in (1e-8, 1e-5, 1e-3)} <= {
            "pass",
            "inconclusive",
        }
    assert {monitor.report().verdict for monitor in monitors.values()} == {"pass"}
    assert wrong_force.report().verdict == "fail"


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda frame: {"reference_momentum": 1 + frame.time}, "reference energy changes"),
        (lambda frame: {"neglected": 0.2}, "relativistic"),
        (lambda frame: {"outside": "particles crossed the periodic box" * (frame.time > 3)}, "periodic box"),
    ],
)
def test_physics_outside_the_model_is_named(beam, change, named):
    frames, model = beam
    report = icheck.validate([replace(frame, **change(frame)) for frame in frames], model)
    assert (report.verdict, report.floor) == ("inconclusive", None)
    assert named in report.reason
    assert any(named in note for note in report.notes)


def test_relativistic_corrections_count_where_they_matter(beam):
    frames, model = beam
    fast = [replace(frame, neglected=3e-4) for frame in frames]
    assert icheck.validate(fast, model, 1e-4).verdict == "inconclusive"
    assert icheck.validate(fast, model, 1e-2).verdict == "pass"


def test_a_drive_in_wrong_units_ends_quickly_as_inconclusive(beam):
    frames, model = beam
    report = icheck.validate(frames, stating(model, constants={"w": 1e9, "a": 1e18}))
    assert (report.verdict, report.score) == ("inconclusive", None)


def test_nothing_moving_proves_nothing():
    x = np.ones((6, 2, 3))
    assert icheck.validate((np.arange(6.0), x, 0 * x), FREE).verdict == "inconclusive"
    drifting = x * np.sqrt(np.arange(2, 8))[:, None, None]
    assert icheck.validate((np.arange(6.0), drifting, 0 * x), FREE).verdict == "fail"


def test_forward_motion_does_not_drown_the_rest():
    x, v = cloud(5)
    arrays = trajectory(
        lambda t, x, v: -np.array([1.0, 1.0, 0.0]) * x, x, v + np.array([0, 0, 1e4]), np.linspace(0, 5, 51)
    )
    assert icheck.validate(arrays, FREE | {"focusing": {"x": 1.0, "y": 1.0}}).verdict == "pass"
    wrong = FREE | {"focusing": {"x": 1.1, "y": 1.0}}
    assert icheck.validate(arrays, wrong).verdict == "fail"
    assert icheck.validate(arrays, wrong | {"check": {"axes": "xy"}}).verdict == "fail"


def test_the_model_overrules_the_data_and_says_so(beam):
    frames, model = beam
    heavy = [replace(frame, masses=2.0) for frame in frames]
    report = icheck.validate(heavy, model)
    assert report.verdict == "pass"
    assert "the model's counts" in report.notes[0]
    assert icheck.validate(heavy, stating(model, particles={})).verdict == "fail"
    by_type = [replace(frame, masses=None, types=np.arange(8) % 2 + 1) for frame in frames]
    for second, verdict in ((1.0, "pass"), (1.5, "fail")):
        species = {"1": {"mass": 1.0}, "2": {"mass": second}}
        assert icheck.validate(by_type, stating(model, particles={"species": species})).verdict == verdict
    for total, verdict in ((8.0, "pass"), (9.0, "fail")):
        assert (
            icheck.validate(
                arrays_of(frames), stating(model, particles={"mass": 1, "total_charge": total})
            ).verdict
            == verdict
        )


@pytest.mark.parametrize(
    ("data", "tables", "message"),
    [
        (lambda frames: frames[:1], {}, "too few dumps: 1"),
        (lambda frames: moment_table(arrays_of(frames[:4])), {}, "too few dumps: 4"),
        (arrays_of, {"particles": {}}, r"Set \[particles\] mass"),
        (arrays_of, {"particles": {"mass": 1}}, r"Set \[particles\] charge"),
        (list, {"particles": {"count": 9}}, "holds 8 particles"),
        (list, {"check": {"axes": "xy"}}, "the pair force couples z"),
        (list, {"check": {"start": 99}}, "no frames"),
        (list, {"focusing": {"x": "sqrt(1 - t)"}}, r"\[focusing\] x is not finite"),
        (list, {"focusing": None, "potential": {"energy": "log(x)"}}, "not finite for a particle"),
        (lambda frames: moment_table(arrays_of(frames)), {"magnetic": {"z": 1}}, "xy, xvy, yvx and vxvy"),
        (
            lambda frames: moment_table(arrays_of(frames)),
            {"focusing": None, "potential": {"energy": "x**4"}},
            "particle dump",
        ),
        (lambda frames: moment_table(arrays_of(frames)).iloc[:, :7], {}, "no z columns"),
    ],
)
def test_what_cannot_be_judged_is_refused_with_the_remedy(beam, data, tables, message):
    frames, model = beam
    with pytest.raises(icheck.InputError, match=message):
        icheck.validate(data(frames), stating(model, **tables))


@pytest.mark.study
@pytest.mark.parametrize("start", [0.013, 0.0, 0.4])
@pytest.mark.parametrize("eccentricity", [0.7, 0.95, 0.995])
def test_an_unresolved_pericentre_does_not_fail_an_exact_orbit(eccentricity, start):
    anomalies = 2 * np.pi * (start + np.arange(301) / 100)
    x, v = kepler_orbit(eccentricity, anomalies)
    shares = np.array([[0.9], [-0.1]])
    binary = (
        (anomalies, x * shares, v * shares, np.array([0.1, 0.9])),
        {"interaction": {"kind": "gravity", "constant": 1}},
    )
    planet = (anomalies, x, v, np.ones(1)), FREE | {"potential": {"energy": "-1/hypot(x, y)"}}
    for (time, positions, velocities, masses), model in (binary, planet):
        for rows in (slice(None), slice(None, None, 3), slice(50), slice(50, 101)):
            data = time[rows], positions[rows], velocities[rows], masses
            assert icheck.validate(data, model, 1e-6).verdict != "fail"
        # The same dumps do decide where they resolve the orbit: around its apocentre.
        rows = np.flatnonzero(np.abs(time - 3 * np.pi) < 1.5)
        assert (
            icheck.validate((time[rows], positions[rows], velocities[rows], masses), model, 1e-6).verdict
            == "pass"
        )


def test_round_numbers_are_not_taken_for_rounded_ones():
    time = np.array([0, 0.2, 0.5, 0.6, 1.1, 1.5, 2.2])
    v = np.ones((7, 1, 1)) * [[0.5], [-2.0]]
    assert icheck.validate((time, 1 + time[:, None, None] * v, v), FREE, 1e-8).verdict == "pass"


def test_sparse_dumps_show_a_wrong_magnet_if_all_forces_are_linear():
    report = icheck.validate(
        *run("no pair force", 2, integrator="symplectic6", element="qd", element_scale=1.02)
    )
    assert (report.verdict, report.diagnosis[0].name) == ("fail", "qd")
    assert icheck.validate(*run("no pair force", 4, integrator="symplectic6"), 1e-8).verdict == "pass"


def test_dumps_that_all_lie_in_drifts_cannot_show_late_velocities():
    frames, model = run("no pair force", 4, integrator="symplectic6", velocity_lag=0.01)
    assert icheck.validate(frames, model).verdict == "fail"
    report = icheck.validate(frames[::2], model)
    assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "sampling")
    from_a_beam_code = [replace(frame, reference_momentum=2.0) for frame in frames[::2]]
    assert icheck.validate(from_a_beam_code, model).verdict == "pass"


def test_massless_particles_are_said_to_go_unchecked():
    arrays = trajectory(lambda t, x, v: 0 * x, *cloud(3), np.arange(6.0))
    assert (
        "1 of the 3 particles have no mass" in icheck.validate(arrays | {"masses": [1, 0, 1]}, FREE).notes[0]
    )


@pytest.mark.parametrize("digits", [6, 17])
@pytest.mark.parametrize(("stiffness", "friction"), [(-1.0, 0.0), (1.0, 1.5), (1.0, 3.0), (1.0, 0.0)])
@pytest.mark.parametrize("spacing", quick_at([0.5, 2.0, 4.0], 0))
def test_rounding_that_an_unstable_map_amplifies_does_not_fail_an_exact_run(
    spacing, stiffness, friction, digits
):
    data, model, _ = with_gaps(spacing, stiffness, friction, digits)
    verdict = icheck.validate(data, model).verdict
    # With all digits and the closest dumps, only the overdamped map amplifies enough to excuse a missing verdict.
    assert verdict in (
        ("pass",) if (digits, spacing) == (17, 0.5) and friction < 3 else ("pass", "inconclusive")
    )
