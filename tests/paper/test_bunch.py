"""The paper's Coulomb bunch, from the engine through the checker."""

from pathlib import Path

import numpy as np
import pytest
from support.sweeps import quick_at

from icheck import Model, simulate, validate

SAMPLE = Path(__file__).parents[2] / "sample_data" / "dump.h5"
ACCURATE = {"particles": 300, "periods": 10, "steps_per_period": 2048}
LONG = {"particles": 300, "periods": 80, "steps_per_period": 256, "dumps_per_period": 16}


def report(folder, **keywords):
    return validate(simulate(folder / "run.csv", **keywords))


@pytest.mark.study
def test_accurate_run_keeps_the_invariant(tmp_path):
    result = report(tmp_path, **ACCURATE)
    assert result.verdict == "pass"
    assert result.delta_i < 3e-6
    assert result.f2_max < 1.8


@pytest.mark.study
def test_force_error_breaks_it(tmp_path):
    result = report(tmp_path, force_scale=1.05, **ACCURATE)
    assert result.verdict == "fail"
    assert 5e-4 < result.delta_i < 5e-2


@pytest.mark.study
def test_f2_grows_in_the_stop_band_and_the_run_passes(tmp_path):
    result = report(tmp_path, sigma0=60, sigma=15, **LONG)
    table = result.to_frame()
    assert result.verdict == "pass"
    assert table["f2"].min() < -5
    assert table["f2"][table["t"] < 20].abs().max() < 3
    sizes = table[["rms_x", "rms_y", "rms_z"]].to_numpy()[::16]
    assert np.abs(sizes / sizes[0] - 1).max() < 0.2
    assert any("no fault of the run" in note for note in result.notes)


@pytest.mark.study
def test_f2_stays_bounded_outside_it(tmp_path):
    f2 = report(tmp_path, **LONG).to_frame()["f2"]
    assert 0.5 < f2.min() < f2.max() < 1.8


@pytest.mark.study
def test_default_run_passes_with_room_to_spare(tmp_path):
    assert validate(simulate(tmp_path / "dump.h5"), tolerance=1e-5).verdict == "pass"


def test_adios_gives_the_same_score(tmp_path):
    scores = [validate(simulate(tmp_path / name, particles=8, periods=1)).score for name in ("a.h5", "a.bp")]
    assert scores[0] == scores[1]


def test_sample_dump_is_what_its_command_makes(tmp_path):
    stored, fresh = validate(SAMPLE), validate(simulate(tmp_path / "dump.h5", particles=64, periods=2))
    assert stored.verdict == "pass"
    assert stored.provenance["model"] == fresh.provenance["model"]
    assert stored.score == pytest.approx(fresh.score, rel=1e-3)  # round-off differs between machines


@pytest.mark.parametrize("suffix", ["h5", "csv"])
@pytest.mark.parametrize(
    ("tables", "axes"),
    quick_at(
        [
            (
                {"particles": {"mass": 2.0, "charge": 3.0, "total_charge": 600.0}, "magnetic": {"z": 0.5}},
                None,
            ),
            ({"particles": {"species": "proton"}}, "xz"),
            ({"time": {"velocity_lag": 1e-4}, "friction": {"rate": 0.1}}, None),
        ],
        0,
    ),
    ids=["macroparticles", "protons in a plane", "stated lag"],
)
def test_stored_model_describes_the_file(tables, axes, suffix, tmp_path):
    focusing = {"x": "2 + cos(2*pi*t)", "y": 2, "z": 1}
    model = Model(focusing=focusing, interaction={"kind": "coulomb"}, **tables)
    run = {"model": model, "axes": axes, "particles": 8, "periods": 1, "steps_per_period": 512}
    assert validate(simulate(tmp_path / f"right.{suffix}", **run)).verdict == "pass"
    assert validate(simulate(tmp_path / f"wrong.{suffix}", force_scale=1.05, **run)).verdict == "fail"
