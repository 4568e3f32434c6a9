"""The budget, the flags, and that every way in gives the same report."""

import re

import numpy as np
import pytest
from distributed import LocalCluster
from support import planets
from support.command import command
from support.replaying import trial_of
from support.sweeps import quick_at

import icheck
from icheck._effort import Effort
from icheck._report.formatting import toml_lines
from icheck._sums import particle_store as kept
from icheck.readers import Frame

TRIAL = trial_of("beam", periods=40, steps=256)
MODEL = TRIAL.model | {"time": {"step": 1 / 256}}


@pytest.fixture(scope="module")
def runs():
    return {"pass": TRIAL.run(256), "fail": TRIAL.with_fault(pair=1.05).run(256)}


def saved(folder, data):
    np.savez(folder / "run.npz", **data)
    (folder / "model.toml").write_text("\n".join(toml_lines(icheck.Model(**MODEL).to_dict())))
    return folder / "run.npz"


def plain(report):
    return report.to_dict() | {"provenance": None}


@pytest.mark.study
def test_a_share_of_the_gaps_can_fail_a_run_but_not_pass_it(runs):
    sound, faulty = (icheck.validate(data, MODEL, replay_budget=8000) for data in runs.values())
    assert (sound.verdict, faulty.verdict) == ("inconclusive", "fail")
    assert 0 < sound.replayed < 1 and any(f"{100 * sound.replayed:.3g} %" in note for note in sound.notes)
    advised = float(re.search(r"--replay-budget (\S+)\.", sound.reason)[1])
    assert icheck.validate(runs["pass"], MODEL, replay_budget=advised).verdict == "pass"


@pytest.mark.study
def test_a_steady_energy_vouches_for_the_gaps_that_are_left_out():
    data = planets.run(planets.system(3), "whfast", 0.005, 40, 2000)
    report = icheck.validate(data, planets.MODEL, replay_budget=3e5)
    assert report.verdict == "pass" and 0 < report.replayed < 0.7
    data["velocities"][-1] *= 1.01
    assert icheck.validate(data, planets.MODEL, replay_budget=3e5).verdict == "fail"


@pytest.mark.study
def test_the_three_modes(runs):
    dense = TRIAL.run(8)
    reports = {mode: icheck.validate(dense, MODEL, replay=mode) for mode in ("auto", "always", "never")}
    assert [report.replayed for report in reports.values()] == [None, 1, None]
    assert [report.score_parts["particles"] is None for report in reports.values()] == [False, False, True]
    assert reports["always"].method == "twin"
    assert reports["always"].score == pytest.approx(reports["never"].score, rel=0.02)
    assert icheck.validate(runs["pass"], MODEL, replay="never").verdict == "inconclusive"
    with pytest.raises(icheck.InputError, match="too few dumps"):
        icheck.validate({key: values[:2] for key, values in dense.items()}, MODEL, replay="never")


@pytest.mark.parametrize(
    "flags", [("--replay", "often"), ("--replay-budget", "-1"), ("--replay-budget", "nan")]
)
def test_bad_flags_are_refused(tmp_path, runs, flags):
    result = command("validate", saved(tmp_path, runs["pass"]), *flags)
    assert result.status == 2 and "replay" in result.err


@pytest.mark.parametrize("memory", quick_at([kept.MEMORY, 2e4], 1))
@pytest.mark.parametrize("verdict", ["pass", "fail"])
def test_validate_reduce_and_monitor_agree(monkeypatch, tmp_path, runs, verdict, memory):
    monkeypatch.setattr(kept, "MEMORY", memory)
    path, monitor = saved(tmp_path, runs[verdict]), icheck.Monitor(MODEL)
    report = icheck.validate(path)
    assert (report.replayed == 1) == (memory > 1e6)
    assert command("reduce", path, "-o", tmp_path / "sums.h5").status == 0
    assert plain(icheck.validate(tmp_path / "sums.h5")) == plain(report)
    for frame in zip(*runs[verdict].values(), strict=True):
        monitor.add(*frame)
    assert plain(monitor.report()) == plain(report)


@pytest.mark.study
def test_workers_and_a_cluster_give_the_serial_report(tmp_path, runs):
    path = saved(tmp_path, runs["fail"])
    serial = plain(icheck.validate(path))
    assert plain(icheck.validate(path, workers=2)) == serial
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    ) as cluster:
        assert plain(icheck.validate(path, scheduler=cluster.scheduler_address)) == serial


def test_compare_finds_the_order_from_first_and_last_dumps():
    trials = [trial_of("beam", steps=steps) for steps in (64, 128, 256)]
    comparison = icheck.compare([trial.run(4 * trial.steps) for trial in trials], TRIAL.model)
    assert comparison.order == pytest.approx(2, abs=0.05)
    assert [run.step for run in comparison.runs] == pytest.approx([1 / 256, 1 / 128, 1 / 64])


def test_the_kept_dumps_fit_their_memory_however_they_are_shared():
    x, properties = np.zeros((1000, 3)), np.ones((3, 1000))
    frame, whole = (
        Frame(time=0.0, positions=x, velocities=x),
        kept.ParticleStore.for_run(Effort(), 1000, True),
    )
    merged, shares = whole.emptied(), [whole.emptied() for _ in range(3)]
    for number in range(3000):
        for store in (whole, shares[number % 3]):
            store.offer(number, frame, x, x, properties, on_time=True)
    for share in shares:
        merged.merge(share)
    assert set(merged.snapshots) == set(whole.snapshots)
    assert kept.MEMORY / 3 < sum(each.size for each in whole.snapshots.values()) <= kept.MEMORY
    assert np.diff(sorted(whole.snapshots)).max() < 60


def test_a_series_without_particles_says_how_to_get_them(tmp_path, runs):
    command("reduce", saved(tmp_path, runs["pass"]), "-o", tmp_path / "sums.h5", "--replay", "never")
    report = icheck.validate(tmp_path / "sums.h5")
    assert report.verdict == "inconclusive" and any("icheck reduce" in note for note in report.notes)


def test_a_baseline_without_the_particle_figure_is_compared_without_it(tmp_path):
    trial = trial_of("beam", count=100, periods=2, steps=256)
    path = saved(tmp_path, trial.with_fault(stray=1.01).run(8))
    (tmp_path / "model.toml").write_text("\n".join(toml_lines(icheck.Model(**trial.model).to_dict())))
    command("validate", path, "--replay", "never", "--json", tmp_path / "old.json")
    result = command(
        "validate", path, "--tolerance", 0.01, "--baseline", tmp_path / "old.json", "--json", "-"
    )
    assert result.status == 0 and any("no particle figure" in note for note in result.json["notes"])
