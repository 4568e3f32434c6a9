"""Frames that were never written, and iterations without particles, are left out and never judged."""

import h5py
import numpy as np
import pytest
from support import beam_formats as beams
from support.clouds import by_tree
from support.formats import (
    MOMENT_NAMES,
    MOMENTS,
    PARTICLE_NAMES,
    PARTICLES,
    TIMES,
    V,
    X,
    hdf5,
    npz,
    openpmd,
    plain_species,
    saved,
    store,
    table,
    trap,
)
from support.sweeps import quick_at

import icheck

FIRST_NINE = {"time": TIMES[:9], "positions": X[:9], "velocities": V[:9]}


def filled(values, written=9, fill=0.0):
    return np.concatenate([values[:written], np.full_like(values[written:], fill)])


def assert_nine_count(data, phrase):
    report = icheck.validate(data, trap())
    assert (report.verdict, report.frames, phrase in str(report.notes)) == ("pass", 9, True)
    assert icheck.validate(data, trap(1.05)).verdict == "fail"


@pytest.mark.parametrize(
    ("time", "fill"),
    quick_at(
        [
            (TIMES, 0.0),
            (filled(TIMES), 0.0),
            (TIMES, 9.969209968386869e36),
            (filled(TIMES, fill=np.nan), np.nan),
        ],
        1,
    ),
)
@pytest.mark.parametrize("write", [hdf5, npz, lambda path, **arrays: arrays])
def test_arrays_that_were_set_aside(tmp_path, write, time, fill):
    arrays = {"time": time, "positions": filled(X, fill=fill), "velocities": filled(V, fill=fill)}
    assert_nine_count(write(tmp_path / "run.npz", **arrays), "never written")


def test_a_frame_that_has_only_its_positions():
    assert_nine_count((TIMES, filled(X, 10), filled(V)), "never written")


def test_a_blank_frame_of_many_charges_has_no_finite_energy():
    assert not np.isfinite(by_tree(np.zeros((2000, 3)), np.ones(2000), 1e-6, tensor=True).energy)


def test_blank_frames_are_not_taken_for_charges_at_one_place():
    model = trap(interaction={"kind": "coulomb", "constant": 1e-12}, particles={"mass": 1, "charge": 1})
    report = icheck.validate((TIMES, filled(X), filled(V)), model)
    assert (report.verdict, report.frames) == ("pass", 9)


def test_tables_that_were_set_aside(tmp_path):
    assert_nine_count(saved(tmp_path / "m.csv", table(MOMENT_NAMES, filled(MOMENTS))), "never written")
    assert_nine_count(saved(tmp_path / "p.csv", table(PARTICLE_NAMES, filled(PARTICLES, 54))), "left out")


def test_blanks_are_not_excused_in_mid_run_or_as_a_blow_up():
    gap = np.where((np.arange(12) == 5)[:, None, None], 0.0, 1.0)
    assert icheck.validate((TIMES, X * gap, V * gap), trap()).verdict == "fail"
    assert icheck.validate((TIMES, filled(X, fill=np.nan), filled(V, fill=np.nan)), trap()).verdict == "fail"


@pytest.mark.parametrize(
    "longer",
    [
        {"time": TIMES[:10]},
        {"time": TIMES[:10], "positions": X[:10]},
        {"positions": filled(X), "velocities": filled(V)},
    ],
)
def test_datasets_that_grow_one_after_the_other(tmp_path, longer):
    assert_nine_count(hdf5(tmp_path / "run.h5", **FIRST_NINE | longer), "unfinished")


@pytest.mark.parametrize("other", [{"time": TIMES}, {"positions": X, "velocities": V}])
def test_datasets_of_quite_other_lengths_are_refused(tmp_path, other):
    with pytest.raises(icheck.InputError, match="has the shape"):
        icheck.validate(hdf5(tmp_path / "run.h5", **FIRST_NINE | other), trap())


def test_an_unfinished_last_step_of_opal(tmp_path):
    with h5py.File(beams.h5part(tmp_path / "run.h5"), "a") as file:
        file.create_group("Step#12")["x"] = np.zeros(6)
    report = icheck.validate(tmp_path / "run.h5", beams.channel())
    assert (report.verdict, report.frames, "unfinished" in str(report.notes)) == ("pass", 12, True)


def empty_species(species):
    for axis in "xyz":
        store(species["position"][axis], 0.0, count=0)
        store(species["momentum"][axis], 0.0, count=0)


def field(iteration):
    store(iteration.meshes["rho"], np.ones(3))


def written_at(rows, otherwise=lambda iteration: None):
    def fill(iteration, x, v):
        field(iteration)
        if iteration.time in TIMES[rows]:
            plain_species(iteration.particles["ions"], x, v)
        else:
            otherwise(iteration)

    return fill


@pytest.mark.parametrize("name", quick_at(["run.h5", "run_%T.json", "run.bp"], 0))
@pytest.mark.parametrize("rows", [np.r_[3:12], np.r_[0:3, 4:7, 8:11]])
def test_iterations_with_fields_alone(tmp_path, name, rows):
    assert_nine_count(openpmd(tmp_path / name, written_at(rows)), "not written" * ("%T" not in name))
    assert icheck.validate(tmp_path, trap()).frames == 9


def test_a_species_that_is_injected_late(tmp_path):
    path = openpmd(tmp_path / "a.h5", written_at(np.r_[3:12], lambda it: empty_species(it.particles["ions"])))
    assert_nine_count(path, "before the first particle")
    path = openpmd(
        tmp_path / "b.h5", written_at(np.r_[3:12], lambda it: plain_species(it.particles["e"], X[0], V[0]))
    )
    assert icheck.validate(path, trap(particles={"species": "ions"})).frames == 9


def test_an_empty_species_beside_the_others_changes_nothing(tmp_path):
    def fill(iteration, x, v):
        plain_species(iteration.particles["ions"], x, v)
        empty_species(iteration.particles["electrons"])
        iteration.particles["photons"].set_attribute("comment", "none were made")

    report = icheck.validate(openpmd(tmp_path / "run.h5", fill, software="WarpX"), trap())
    assert (report.verdict, report.frames, report.particles) == ("pass", 12, 6)


def test_losing_every_particle_is_a_loss(tmp_path):
    fill = written_at(np.r_[:9], lambda iteration: empty_species(iteration.particles["ions"]))
    path = openpmd(tmp_path / "run.h5", fill, software="WarpX")
    assert icheck.validate(path, trap()).diagnosis[0].cause == "particle_loss"
    assert icheck.validate(path, trap(check={"losses": "allow"})).verdict == "pass"


@pytest.mark.parametrize("name", ["openpmd.h5", "openpmd_%T.json"])
def test_a_series_of_fields_is_no_data(tmp_path, name):
    fields = openpmd(tmp_path / "fields" / name, written_at([]))
    openpmd(tmp_path / "particles" / name)
    assert icheck.validate(tmp_path, trap()).verdict == "pass"
    with pytest.raises(icheck.InputError, match="only fields"):
        icheck.validate(fields, trap())
