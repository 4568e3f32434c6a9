"""Where time goes back, nothing escapes the check unless later data replaces it."""

from dataclasses import replace

import numpy as np
import pandas
import pytest
from support.command import command
from support.exact import arrays_of, cloud, moment_table, trajectory
from support.sweeps import quick_at

import icheck
from icheck.readers import Frame

MODEL = {"focusing": dict.fromkeys("xyz", "9 + 4*cos(2*pi*t)"), "interaction": {"kind": "none"}}


def motion(start, end, state=None, strength=1.0, seed=0):
    """Frames at the multiples of 1/32 from `start` to `end`, by an integrator of the tests' own."""
    times = np.arange(start, end + 1) / 32
    x, v = (state.positions, state.velocities) if state else cloud(6, seed=seed)
    _, xs, vs = trajectory(
        lambda t, x, v: -strength * (9 + 4 * np.cos(2 * np.pi * t)) * x, x, v, times
    ).values()
    return [Frame(time=t, positions=x, velocities=v) for t, x, v in zip(times, xs, vs, strict=True)]


def reset(frames, by):
    return [replace(frame, time=frame.time - by / 32) for frame in frames]


def as_table(frames):
    return moment_table(arrays_of(frames))


def selecting(part):
    return MODEL | {"check": {"part": part}}


@pytest.mark.parametrize("form", [list, as_table])
@pytest.mark.parametrize("faulty", quick_at([1, 2, 3], 1))
def test_the_worst_run_of_a_scan_counts(form, faulty):
    data = form(
        [f for n in (1, 2, 3) for f in motion(0, 40 + n, strength=1.05 if n == faulty else 1 + n * 1e-9)]
    )
    report = icheck.validate(data, MODEL)
    assert (report.verdict, report.frames) == ("fail", 41 + faulty)
    assert report.reason.startswith(f"Part {faulty} of 3: ")
    assert report.diagnosis[0].value == pytest.approx(1.05, rel=1e-3)
    assert icheck.validate(data, selecting(faulty % 3 + 1)).verdict == "pass"


@pytest.mark.parametrize("start", [0, 1])
def test_sound_runs_of_other_particles_pass(start):
    report = icheck.validate(motion(start, 40) + motion(start, 50, seed=1), MODEL)
    assert report.verdict == "pass"
    assert "(2 pass)" in str(report.notes)


@pytest.mark.parametrize("form", quick_at([list, as_table], 0))
@pytest.mark.parametrize("skipped", quick_at([0, 1], 1))
@pytest.mark.parametrize("drive", ["goes on", "begins anew"])
@pytest.mark.parametrize(("strength", "verdict"), [(1.0, "pass"), (1.05, "fail")])
def test_a_reset_counter_continues_the_run(form, skipped, drive, strength, verdict):
    first = motion(0, 45, strength=strength)
    second = reset(motion(45, 105, first[-1]), 45) if drive == "goes on" else motion(0, 60, first[-1])
    report = icheck.validate(form(first + second[skipped:]), MODEL)
    assert report.verdict == verdict
    if verdict == "pass":
        assert report.frames == 106 if drive == "goes on" else "(2 pass)" in str(report.notes)


def test_rounded_times_do_not_fail_a_run_with_a_reset_counter():
    frames = motion(0, 90)
    frames = frames[:46] + reset(frames[45:], 45)
    report = icheck.validate([replace(f, time=float(f"{f.time:.4g}")) for f in frames], MODEL, 1e-3)
    assert (report.verdict, report.frames) == ("pass", 91)


def test_a_restart_replaces_only_as_far_as_it_gets():
    sound = motion(0, 80)
    spoilt = sound[:30] + motion(30, 70, sound[30], strength=1.05)
    assert icheck.validate(spoilt + sound[30:], MODEL).score == icheck.validate(sound, MODEL).score
    assert icheck.validate(spoilt + sound[30:50] + sound[40:], MODEL).frames == 81
    assert icheck.validate(spoilt + sound[30:50], MODEL).verdict == "fail"


def test_a_restart_from_a_wrong_state_fails():
    sound = motion(0, 60)
    wrong = motion(30, 80, replace(sound[30], velocities=0.9 * sound[30].velocities))
    assert icheck.validate(sound + wrong, MODEL).diagnosis[0].cause == "jump"


def test_a_short_part_bars_a_pass_unless_it_is_repeated():
    sound = motion(0, 40)
    assert icheck.validate(as_table(sound[:3] + sound), MODEL).verdict == "pass"
    report = icheck.validate(as_table(motion(0, 2, seed=1) + sound), MODEL)
    assert (report.verdict, "too few dumps" in report.reason) == ("inconclusive", True)
    report = icheck.validate(as_table(motion(5, 6, seed=1)[:1] + sound), MODEL)
    assert (report.verdict, "single dump" in str(report.notes)) == ("pass", True)


def test_what_cannot_be_judged_is_refused():
    sound = motion(0, 40)
    with pytest.raises(icheck.InputError, match="part is 3, but the data has 2"):
        icheck.validate(sound + motion(0, 40, seed=1), selecting(3))
    with pytest.raises(icheck.InputError, match="too few dumps"):
        icheck.validate(sound[::-1], MODEL)


def test_a_reduced_series_keeps_every_part(tmp_path):
    np.savez(tmp_path / "run.npz", **arrays_of(motion(0, 40, strength=1.05) + motion(0, 50)))
    focusing = "".join(f'{axis} = "{k}"\n' for axis, k in MODEL["focusing"].items())
    (tmp_path / "model.toml").write_text(f'[interaction]\nkind = "none"\n[focusing]\n{focusing}')
    command("reduce", tmp_path / "run.npz", "-o", tmp_path / "sums.h5")
    whole, reduced = (icheck.validate(tmp_path / name) for name in ("run.npz", "sums.h5"))
    assert (reduced.verdict, reduced.score, reduced.reason) == ("fail", whole.score, whole.reason)


@pytest.mark.parametrize(("strength", "verdict"), [(2.0, "pass"), (2.1, "fail")])
def test_each_run_along_a_beamline_is_judged(strength, verdict):
    def page(k):
        (x, v), s = cloud(20, 2), np.linspace(0, 1, 6)[:, None, None]
        root = np.sqrt(np.array([k, -k], dtype=complex))
        cos, sin = np.cos(root * s).real, (np.sin(root * s) / root).real
        return as_table(
            [
                Frame(time=at, positions=1e-3 * (c * x + d * v), velocities=1e-3 * (c * v - [k, -k] * d * x))
                for at, c, d in zip(s.ravel(), cos, sin, strict=True)
            ]
        )

    model = {
        "lattice": [{"kind": "quadrupole", "length": 1.0, "k": 2.0}],
        "beam": {"beta_gamma": 1.0},
        "particles": {"count": 20},
        "interaction": {"kind": "none"},
    }
    report = icheck.validate(pandas.concat([page(strength), page(2.0)]), model)
    assert (report.verdict, report.reason[:11]) == (verdict, "Part 1 of 2")
