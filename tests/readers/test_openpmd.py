from dataclasses import asdict

import h5py
import numpy as np
import pytest
from support.beam_formats import C, impactx_monitor
from support.formats import MASS, STEP, TIMES, V, X, cloud, openpmd, plain_species, read, store, trap

from icheck import InputError, validate
from icheck._input.opening import open_data
from icheck.readers.openpmd import file as _openpmd_file

WEIGHTS = np.arange(1.0, 7.0)


def assert_is_the_run(frames, tolerance=1e-15):
    np.testing.assert_allclose([frame.time for frame in frames], TIMES, rtol=1e-15)
    np.testing.assert_allclose([frame.positions for frame in frames], X, rtol=0, atol=tolerance)
    np.testing.assert_allclose([frame.velocities for frame in frames], V, rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("run_%T.h5", None),
        ("run_%06T.bp", None),
        ("run.bp", "group_based"),
        ("run.bp", "variable_based"),
        ("run.bp4", "group_based"),
        ("run.json", None),
    ],
)
def test_every_backend_and_encoding(tmp_path, name, encoding):
    path = openpmd(tmp_path / name, encoding=encoding)
    for data in (path, tmp_path):
        frames, reader = read(data)
        assert_is_the_run(frames)
        assert reader.time_step == STEP


def test_a_long_series_is_reopened_on_the_way(tmp_path, monkeypatch):
    monkeypatch.setattr(_openpmd_file, "_ITERATIONS_PER_OPENING", 5)
    file = _openpmd_file.OpenPmdFile(openpmd(tmp_path / "run.bp", encoding="variable_based"))
    snapshots = file.snapshots(file.iterations(), None)
    file.close()
    assert [snapshot.time for snapshot in snapshots] == TIMES.tolist()


def test_h5py_reads_what_the_library_reads(tmp_path):
    for path in (openpmd(tmp_path / "a.h5", in_code_units), impactx_monitor(tmp_path / "b.h5")):
        file = _openpmd_file.OpenPmdFile(path)
        quick = [file.direct.snapshot(index, None) for index in file.iterations()]
        file.direct.close()
        file.direct = None
        slow = file.snapshots(file.iterations(), None)
        file.close()
        np.testing.assert_equal([asdict(part) for part in quick], [asdict(part) for part in slow])


def test_the_content_counts_and_not_the_name(tmp_path):
    assert_is_the_run(read(openpmd(tmp_path / "run.h5").rename(tmp_path / "output"))[0])


def in_code_units(iteration, x, v):
    iteration.time, iteration.time_unit_SI = iteration.time / 2 - 0.25, 2.0
    species = iteration.particles["e"]
    for axis, name in enumerate("xyz"):
        cells, fraction = np.divmod(x[:, axis], 0.5)
        store(species["position"][name], (4 * fraction).astype(np.float32), unit=0.25)
        store(species["positionOffset"][name], cells.astype(np.int32), unit=0.5)
        store(species["momentum"][name], MASS * v[:, axis] * WEIGHTS / 8, unit=8.0)
    store(species["mass"], MASS / 4, unit=4.0, count=1)
    store(species["weighting"], WEIGHTS)
    species["momentum"].set_attribute("macroWeighted", np.uint32(1))
    species["momentum"].set_attribute("weightingPower", 1.0)
    species["position"].time_offset = species["momentum"].time_offset = 0.25


def test_units_offsets_and_macro_weighting(tmp_path):
    frames, _ = read(openpmd(tmp_path / "run.h5", in_code_units))
    assert_is_the_run(frames, tolerance=2.0**-25)
    assert (frames[0].masses, frames[0].weights.tolist(), frames[0].rounding) == (
        MASS,
        WEIGHTS.tolist(),
        2.0**-24,
    )


def test_a_constant_record_may_have_the_shape_zero(tmp_path):
    with h5py.File(openpmd(tmp_path / "run.h5"), "a") as file:
        for iteration in file["data"].values():
            iteration["particles/ions/mass"].attrs["shape"] = np.zeros(1, np.uint64)
    assert_is_the_run(read(tmp_path / "run.h5")[0])


def test_fast_particles_are_relativistic_unless_icheck_wrote_them(tmp_path):
    def fill(iteration, x, v):
        plain_species(iteration.particles["e"], x, np.tile([0, 0.75 * C, 0], (6, 1)))

    frame = read(openpmd(tmp_path / "a.h5", fill))[0][0]
    assert (frame.velocities[0, 1], frame.neglected) == pytest.approx((0.6 * C, 0.36))
    stored = {"icheckKinematics": "newtonian", "icheckAxes": "xy", "icheckModel": "{}", "icheckFormat": 1}
    frame = read(openpmd(tmp_path / "b.h5", fill, **stored))[0][0]
    assert (frame.velocities[0].tolist(), frame.neglected) == ([0, 0.75 * C], 0)
    assert open_data(tmp_path / "b.h5").stored_model() == "{}"
    with pytest.raises(InputError, match="Upgrade"):
        read(openpmd(tmp_path / "c.h5", icheckFormat=2))


def test_species_are_joined_or_chosen(tmp_path):
    def fill(iteration, x, v):
        for name, part in (("heavy", slice(0, 2)), ("light", slice(2, 6))):
            plain_species(iteration.particles[name], x[part], v[part])
            store(iteration.particles[name]["id"], np.arange(len(x[part]), dtype=np.uint64))

    frames, reader = read(path := openpmd(tmp_path / "run.h5", fill))
    assert_is_the_run(frames)
    assert len(set(frames[0].ids)) == 6
    assert "heavy, light" in reader.notes[0]
    assert len(read(path, trap(particles={"species": "light"}))[0][0].positions) == 4
    with pytest.raises(InputError, match="Did you mean 'light'"):
        read(path, trap(particles={"species": ["ligt"]}))


@pytest.mark.parametrize(("offset", "verdict"), [(-STEP / 2, "pass"), (0.0, "fail")])
def test_momenta_that_lag_by_their_time_offset_are_brought_on_time(tmp_path, offset, verdict):
    def fill(iteration, x, v):
        plain_species(iteration.particles["e"], x, cloud([iteration.time - STEP / 2])[1][0])
        iteration.particles["e"]["momentum"].time_offset = offset

    # Between the lag's own effect, lag × ω = 1e-2, and the floor that taking it out leaves, (lag × ω)² = 1e-4.
    assert validate(openpmd(tmp_path / "run.h5", fill), trap(), 1e-3).verdict == verdict


def test_a_cut_adios_index_is_refused(tmp_path):
    index = openpmd(tmp_path / "run.bp") / "md.idx"
    index.write_bytes(index.read_bytes()[:-12])
    with pytest.raises(InputError, match="ends inside a record"):
        read(index.parent)


def test_only_the_last_file_of_a_series_may_be_cut(tmp_path):
    pattern = openpmd(tmp_path / "run_%T.h5")
    last = tmp_path / "run_275.h5"
    last.write_bytes(last.read_bytes()[:3000])
    frames, reader = read(pattern)
    assert len(frames) == 11
    assert "run_275.h5" in reader.notes[0]
    (tmp_path / "run_50.h5").write_bytes(last.read_bytes())
    with pytest.raises(InputError, match=r"run_50\.h5: it is damaged"):
        read(pattern)
