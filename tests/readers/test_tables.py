import tracemalloc

import numpy as np
import pandas
import pytest
from support.formats import (
    MOMENT_NAMES,
    MOMENTS,
    PARTICLE_NAMES,
    PARTICLES,
    TIMES,
    V,
    X,
    hdf5,
    lines,
    npz,
    read,
    saved,
    table,
    trap,
)

from icheck import InputError
from icheck._input.opening import open_data


def particles(tmp_path, rows, names=PARTICLE_NAMES, model=None):
    return read(saved(tmp_path / "p.csv", table(names, rows)), model)


def assert_is_the_run(frames):
    assert [frame.time for frame in frames] == TIMES.tolist()
    order = [slice(None) if frame.ids is None else np.argsort(frame.ids) for frame in frames]
    np.testing.assert_array_equal([f.positions[k] for f, k in zip(frames, order, strict=True)], X)
    np.testing.assert_array_equal([f.velocities[k] for f, k in zip(frames, order, strict=True)], V)


ORDERS = {
    "by time": np.arange(72),
    "by particle": np.argsort(PARTICLES[:, 1], kind="stable"),
    "by processor": np.argsort(PARTICLES[:, 1] > 2, kind="stable"),
    "shuffled": np.random.default_rng(0).permutation(72),
    "backwards": np.arange(72)[::-1],
    "with a frame twice": np.r_[0:24, 18:72],
}


@pytest.mark.parametrize("order", ORDERS)
def test_rows_in_any_order_give_the_same_frames(tmp_path, order):
    assert_is_the_run(particles(tmp_path, PARTICLES[ORDERS[order]])[0])


@pytest.mark.parametrize("order", ["by time", "by particle", "with a frame twice"])
def test_ids_are_not_needed(tmp_path, order):
    rows = np.delete(PARTICLES[ORDERS[order]], 1, axis=1)
    assert_is_the_run(particles(tmp_path, rows, ["t", *PARTICLE_NAMES[2:]])[0])


def test_a_restart_stays_in_the_order_of_the_file(tmp_path):
    frames, _ = particles(tmp_path, PARTICLES[np.r_[0:36, 18:72]])
    assert [frame.time for frame in frames] == TIMES[np.r_[0:6, 3:12]].tolist()


def test_a_cut_last_frame_is_left_out_but_a_loss_is_not(tmp_path):
    frames, reader = particles(tmp_path, PARTICLES[:-2])
    assert len(frames) == 11
    assert "cut off" in reader.notes[0]
    frames, _ = particles(tmp_path, np.delete(PARTICLES, -3, axis=0))
    assert len(frames[-1].positions) == 5


def test_one_id_for_several_particles_is_refused(tmp_path):
    with pytest.raises(InputError, match="one id is in several places"):
        particles(tmp_path, PARTICLES * [1, 0, 1, 1, 1, 1, 1, 1])


def test_names_serve_as_ids_and_types(tmp_path):
    text = "t,id,type,x,vx\n" + "".join(f"{t},{n},{k},{t}.5,2\n" for t in "01" for n, k in ["ab", "cd"])
    frames, _ = read(saved(tmp_path / "p.csv", text), trap(particles={"species": {"b": {}, "d": {}}}))
    assert frames[1].types.tolist() == ["b", "d"]
    assert frames[0].ids.tolist() == frames[1].ids.tolist()
    assert len(set(frames[0].ids)) == 2


def test_columns_may_be_renamed_or_computed(tmp_path):
    rows = np.column_stack([TIMES * 1e3, X[:, 0, 0] * 1e3, 4 * V[:, 0, 0]])
    columns = {"t": "clock / 1000", "x": "`beam x` * mm", "vx": "p / 4", "m": "4"}
    frames, _ = particles(
        tmp_path, rows, ["clock", "beam x", "p"], trap(columns=columns, constants={"mm": 1e-3})
    )
    assert (frames[3].time, frames[3].masses) == (TIMES[3], 4)
    assert frames[3].positions == pytest.approx(X[3, 0, 0])
    assert frames[3].velocities == V[3, 0, 0]


def test_computed_moments_keep_the_rounding_of_their_source(tmp_path):
    text = "".join(f"{t} {np.sqrt(xx):.5e} {xv:.5e} {vv:.5e}\n" for t, xx, xv, vv in MOMENTS[:, [0, 1, 4, 7]])
    columns = {"t": "column1", "xx": "column2**2", "xvx": "column3", "vxvx": "column4"}
    moments, _ = read(saved(tmp_path / "m.txt", text), trap(columns=columns))
    assert moments.rounding == pytest.approx(1e-5)
    np.testing.assert_allclose(moments.xx[:, 0], MOMENTS[:, 1], rtol=1e-5)


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("t,x,y,vx", {}, "no column vy"),
        ("t,xx,xvx,other", {}, "no column vxvx"),
        ("when,x,vx,other", {}, "no column t"),
        ("t,x,vx,x", {}, "could both be x"),
        ("t,x,vx,other", {"vxx": "other"}, "Did you mean 'vx'"),
        ("t,x,vx,other", {"x": "othr"}, "Did you mean 'other'"),
        ("t (s),x (mm),vx (m/s),other", {}, "is in mm but"),
    ],
)
def test_a_fault_in_the_columns_is_named(tmp_path, header, columns, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path / "p.csv", header + "\n" + lines(MOMENTS[:, :4], ",")), trap(columns=columns))


def test_a_stored_model_and_the_optional_columns(tmp_path):
    names = [*MOMENT_NAMES, "W", "S_pair", "N", "xy", "xvy", "yvx", "vxvy"]
    text = '# icheck-format: 1\n# icheck-model: {"a": [1, 2]}\n# icheck-step: 0.001\n'
    text += table(names, np.column_stack([MOMENTS, np.tile(np.arange(1, 8), (12, 1))]))
    moments, reader = read(saved(tmp_path / "m.csv", text))
    assert open_data(tmp_path / "m.csv").stored_model() == '{"a": [1, 2]}'
    assert (reader.time_step, moments.pair_energy[0], moments.pair_virial[0], moments.counts[0]) == (
        1e-3,
        1,
        2,
        3,
    )
    assert moments.cross[0].tolist() == [4, 5, 6, 7]
    with pytest.raises(InputError, match="Upgrade"):
        read(saved(tmp_path / "m.csv", text.replace("format: 1", "format: 2")))


FRAME = pandas.DataFrame(PARTICLES, columns=PARTICLE_NAMES)
IN_MEMORY = {
    "tuple": (TIMES, X, V, np.ones(6), 1.0),
    "mapping": {"time": TIMES, "positions": X.tolist(), "velocities": V},
    "axis by axis": {"t": TIMES}
    | {f"{k}{u}": a[..., i] for k, a in (("", X), ("v", V)) for i, u in enumerate("xyz")},
    "DataFrame": FRAME,
    "indexed DataFrame": FRAME.set_index(["t", "id"]),
    "columns": dict(FRAME),
    "records": FRAME.to_records(index=False),
}


@pytest.mark.parametrize("form", IN_MEMORY)
def test_data_in_memory(form):
    frames, _ = read(IN_MEMORY[form])
    assert_is_the_run(frames)
    assert_is_the_run(read(frames)[0])


def test_moments_in_memory():
    moments, _ = read(pandas.DataFrame(MOMENTS, columns=MOMENT_NAMES))
    np.testing.assert_array_equal(read(moments)[0].vv, MOMENTS[:, 7:])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (7, "of type int"),
        ((TIMES, X, V[:-1]), "velocities has the shape"),
        ((TIMES, X.swapaxes(0, 1), V.swapaxes(0, 1)), "frames first"),
        ((TIMES, X[:, 0], V[:, 0]), "1 to 3 axes"),
        ((TIMES, X, V, np.ones(5)), "masses has the shape"),
        ((TIMES, X * 1j, V), "not real numbers"),
        ({"time": TIMES, "positions": X}, "no array velocities"),
        ({"t": TIMES, "x": TIMES, "vx": TIMES[1:]}, "one length"),
    ],
)
def test_bad_arrays_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_arrays_under_other_names_and_in_fortran_order(tmp_path):
    path = hdf5(tmp_path / "a.h5", **{"run/t": TIMES, "run/r": X, "p": 2 * V, "m": np.full(6, 2.0)})
    assert_is_the_run(
        read(path, trap(columns={"time": "/run/t", "positions": "run/r", "velocities": "p/m"}))[0]
    )
    assert_is_the_run(
        read(npz(tmp_path / "a.npz", time=TIMES, positions=np.asfortranarray(X), velocities=V))[0]
    )


@pytest.mark.parametrize("kind", ["csv", "npz", "dump"])
def test_memory_does_not_grow_with_the_number_of_frames(tmp_path, kind):
    def peak(count):
        path, rows = tmp_path / f"{count}.{kind}", "0.1234567890123 0.1234567890123\n" * 5000
        if kind == "npz":
            positions = np.ones((count, 5000, 3))
            npz(path, time=np.arange(count), positions=positions, velocities=positions)
        elif kind == "csv":
            frames = (rows.replace("\n", f" {t}\n").replace("0.", "1.", 1) for t in range(count))
            saved(path, "x vx t\n" + "".join(frames))
        else:
            header = (
                "ITEM: NUMBER OF ATOMS\n5000\nITEM: BOX BOUNDS ff ff ff\n0 1\n0 1\n0 1\nITEM: ATOMS x vx\n"
            )
            saved(path, "".join(f"ITEM: TIMESTEP\n{t}\n{header}{rows}" for t in range(count)))
        reader = open_data(path).reader(trap())
        next(load() for load in reader.frames())  # loads the compiled code
        tracemalloc.start()
        assert sum(len(load().positions) for load in reader.frames()) == 5000 * count
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(160) < 1.1 * peak(40)
