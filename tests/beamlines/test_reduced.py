"""`reduce` and `--workers` along a lattice."""

import h5py
import numpy as np
import pytest
from support.command import SAMPLES, command
from support.lines import MAGNETS, SEXTUPOLE, charged, line, ring

import icheck
from icheck._api.inputs import find_inputs
from icheck._effort import Effort
from icheck._methods.transport import gathering
from icheck._workers import WorkerPool


def reduced(folder, tmp_path, *flags):
    path = tmp_path / "reduced" / "sums.h5"
    path.parent.mkdir(exist_ok=True)
    assert command("reduce", folder, "-o", path, *flags).status == 0
    return path


def keeps_particles(path):
    with h5py.File(path) as file:
        return "0/kept_rows" in file


def outcome(report):
    return report.verdict, [(each.cause, each.name) for each in report.diagnosis]


RUNS = {
    "linear": (line(), line().changed("q2", k=-2.1), "q2", 1e-4),
    "nonlinear": (ring(), ring(2.4), SEXTUPOLE["name"], 1e-4),
    "space charge": (charged(), charged().changed("q1", k=2.5), "q1", 2e-3),
    "statistics": (line(dumps="none"), line(dumps="none").changed("q2", k=-2.1), "q2", 1e-4),
}


@pytest.mark.parametrize("kind", RUNS)
def test_a_reduced_beamline_gives_the_same_report(ran, tmp_path, kind):
    stated, actual, culprit, tolerance = RUNS[kind]
    for folder, verdict in ((ran(stated), "pass"), (ran(stated, actual), "fail")):
        path = reduced(folder, tmp_path, "--tolerance", tolerance)
        whole, small = (icheck.validate(each, tolerance=tolerance) for each in (folder, path))
        assert whole.verdict == verdict and outcome(small) == outcome(whole)
        assert small.score == pytest.approx(whole.score, rel=1e-5, abs=1e-9)
        assert (small.frames, small.particles) == (whole.frames, whole.particles)
    assert small.diagnosis[0].name == culprit


def test_particles_are_kept_only_where_the_report_needs_them(ran, tmp_path):
    linear = ran(line())
    path = reduced(linear, tmp_path)
    assert not keeps_particles(path) and icheck.validate(path).score_parts["particles"] < 1e-12
    assert keeps_particles(reduced(linear, tmp_path, "--replay", "always"))
    assert keeps_particles(reduced(ran(ring()), tmp_path))


def test_one_stray_particle_still_fails_the_reduced_run(ran, tmp_path):
    def nudge(step, beam):
        beam.z[1, 7] += 3e-5 * (step == 4)

    folder = ran(line(), tamper=nudge)
    whole, small = icheck.validate(folder), icheck.validate(reduced(folder, tmp_path))
    assert whole.verdict == "fail" and outcome(small) == outcome(whole)


def test_a_reduced_run_can_be_held_to_another_lattice_but_not_to_another_pair_force(ran, tmp_path):
    path, meant = reduced(ran(line()), tmp_path), tmp_path / "meant.in"
    meant.write_text(line().changed("sol", ks=1.6).deck())
    report = icheck.validate(path, meant)
    assert (report.verdict, report.diagnosis[0].name) == ("fail", "sol")
    assert any("holds no particles" in note for note in report.notes)
    with pytest.raises(icheck.InputError, match=r"differs in \[interaction\]"):
        icheck.validate(path, {"deck": str(meant), "interaction": {"kind": "coulomb"}})
    with pytest.raises(icheck.InputError, match="have a kind"):
        icheck.validate(path, {"focusing": {"x": 1.0}, "interaction": {"kind": "none"}})


@pytest.mark.parametrize(
    "sample",
    sorted(path.name for path in SAMPLES.iterdir() if path.name.startswith(("madx", "xsuite", "elegant"))),
)
def test_other_codes_runs_are_reduced_too(tmp_path, sample):
    whole, small = icheck.validate(SAMPLES / sample), icheck.validate(reduced(SAMPLES / sample, tmp_path))
    assert outcome(small) == outcome(whole)
    assert small.score == pytest.approx(whole.score, rel=1e-5, abs=1e-9)


def test_a_damaged_reduced_beamline_is_refused(ran, tmp_path):
    path = reduced(ran(ring()), tmp_path)
    with h5py.File(path, "r+") as file:
        file["0/kept_rows"][0, 1] += 1
    with pytest.raises(icheck.InputError, match="damaged"):
        icheck.validate(path)


def test_workers_give_the_same_report(ran):
    folder = ran(charged(), charged().changed("q1", k=2.5))
    alone, shared = (icheck.validate(folder, workers=count).to_dict() for count in (1, 2))
    assert shared == alone and alone["verdict"] == "fail"


def test_shares_keep_the_same_sample_as_one_pass(ran, monkeypatch):
    monkeypatch.setattr(gathering, "MOST_KEPT", 2000)
    inputs = find_inputs(ran(line([*MAGNETS[:2], SEXTUPOLE], "each", count=1000)), None)
    [alone] = inputs.reduce(1e-4, Effort()).parts
    monkeypatch.setattr(
        WorkerPool, "_on_processes", lambda _, function, tasks, __: list(map(function, tasks))
    )
    [shared] = inputs.reduce(1e-4, Effort(workers=2)).parts
    assert 1 < alone.thinning <= shared.thinning
    for row, cloud in shared.clouds.items():
        assert cloud.ids.tolist() == next(iter(shared.clouds.values())).ids.tolist()
        assert set(cloud.ids) <= set(alone.clouds[row].ids)
    np.testing.assert_array_equal(shared.states, alone.states)
