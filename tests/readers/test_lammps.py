import numpy as np
import pytest
from support.formats import (
    MOMENT_NAMES,
    MOMENTS,
    TIMES,
    V,
    X,
    averaged_table,
    dump_frame,
    dump_frames,
    lines,
    read,
    saved,
    trap,
)

import icheck
from icheck._input.inventory import inventory
from icheck._input.opening import open_data

COULOMB = {"kind": "coulomb", "constant": 1.0}
SMALL_BOX = "pp pp pp\n" + "-1.5 1.5\n" * 3
EDGES = np.array([[18, 0, 0], [2, 18, 0], [-1, 0.5, 18]])
TILTED = "xy xz yz ff ff ff\n-10 11 2\n-9 9.5 -1\n-9 9 0.5\n"
GENERAL = "abc origin ff ff ff\n" + lines(np.column_stack([EDGES, [-9, -9, -9]]))


def dump(tmp_path, frames, model=None):
    return read(saved(tmp_path / "dump", "".join(frames)), model)


def wrapped(x, v):
    return (x + 1.5) % 3 - 1.5, v


def in_tilted_box(x, v):
    return (x + 9) @ np.linalg.inv(EDGES), v


STYLES = {
    "unwrapped": dump_frames(
        "id x y z xu yu zu vx vy vz", lambda x, v: (wrapped(x, v)[0], x, v), box=SMALL_BOX
    ),
    "images": dump_frames(
        "id x y z vx vy vz ix iy iz", lambda x, v: (*wrapped(x, v), (x + 1.5) // 3), box=SMALL_BOX
    ),
    "scaled": dump_frames("id xs ys zs vx vy vz", lambda x, v: ((x + 9) / 18, v)),
    "scaled unwrapped": dump_frames("id xsu ysu zsu vx vy vz", lambda x, v: (x / 3 + 0.5, v), box=SMALL_BOX),
    "triclinic": dump_frames("id xs ys zs vx vy vz", in_tilted_box, box=TILTED),
    "general triclinic": dump_frames("id xs ys zs vx vy vz", in_tilted_box, box=GENERAL),
    "no ids": dump_frames("type x y z vx vy vz"),
    "CRLF": [frame.replace("\n", " \r\n") for frame in dump_frames()],
}


@pytest.mark.parametrize("style", STYLES)
def test_each_style_gives_the_true_positions(tmp_path, style):
    frames, _ = dump(tmp_path, STYLES[style])
    np.testing.assert_allclose([frame.positions for frame in frames], X, rtol=0, atol=1e-14)
    np.testing.assert_array_equal([frame.velocities for frame in frames], V)
    assert not any(frame.outside for frame in frames)


def test_scaled_positions_spend_their_digits_on_the_box(tmp_path):
    rows = "".join(f"{0.5 + 1e-3 * x:.6g} {v:.6g}\n" for x, v in zip(X.flat, V.flat, strict=True))
    (frame,), _ = dump(tmp_path, [dump_frame(0, "xs vx", rows)])
    error = np.abs(frame.positions.ravel() - 18e-3 * X.ravel()).max() / np.abs(frame.positions).mean()
    assert error <= frame.rounding < 10 * error


def test_text_columns_units_and_the_dumps_own_clock(tmp_path):
    rows = "1 Ca 0.5 2 40 1\n2 Be -0.5 -2 9 1\n"
    names, preface = "id element posx vx mass q", "ITEM: UNITS\nreal\nITEM: TIME\n{}\n"
    text = [dump_frame(step, names, rows, preface=preface.format(step / 4)) for step in (0, 8)]
    frames, reader = dump(tmp_path, text, trap(columns={"x": "posx"}, interaction=COULOMB))
    assert (frames[1].time, frames[1].step, reader.time_step) == (2, 8, 0.25)
    assert (frames[1].types.tolist(), frames[1].masses.tolist()) == (["Ca", "Be"], [40, 9])
    assert any("0.138935456255" in note for note in reader.notes)
    found = inventory(open_data(tmp_path / "dump"))
    assert (found.units, found.coulomb_constant, list(found.needs)) == (
        "LAMMPS's units real",
        0.138935456255,
        ["columns.x"],
    )


def test_what_a_dump_lacks_is_asked_for(tmp_path):
    with pytest.raises(icheck.InputError, match=r"no column vx, vy, vz.*dump 1 all custom"):
        dump(tmp_path, dump_frames("id xs ys zs", lambda x, v: (x,)))
    with pytest.raises(icheck.InputError, match=r"step numbers but no times.*\[time\]"):
        dump(tmp_path, dump_frames(), trap(time={}))


def test_one_file_per_step_is_sorted_by_number(tmp_path):
    for index, frame in enumerate(dump_frames()):
        saved(tmp_path / f"step.{25 * index}.dump", frame)
    for data in (tmp_path, tmp_path / "step.*.dump"):
        assert [frame.time for frame in read(data)[0]] == TIMES.tolist()


def test_one_file_per_processor_is_refused(tmp_path):
    for rank in range(2):
        saved(tmp_path / f"dump.{rank}", "".join(dump_frame(n, "id x vx", [[rank, 1, 2]]) for n in (0, 5)))
    with pytest.raises(icheck.InputError, match="one processor's atoms"):
        read(tmp_path / "dump.*")


def test_a_cut_anywhere_in_the_last_frame_leaves_the_others(tmp_path):
    first, second = dump_frames()[:2]
    for length in range(1, len(second), 7):
        frames, reader = dump(tmp_path, [first, second[:length]])
        assert len(frames) == 1
        assert "cut off" in reader.notes[0]
    assert len(dump(tmp_path, [first, second[:-1]])[0]) == 1


def test_a_cut_compressed_dump_keeps_its_whole_frames(tmp_path):
    path = saved(tmp_path / "dump.gz", "".join(dump_frames()))
    path.write_bytes(path.read_bytes()[:-150])
    frames, reader = read(path)
    np.testing.assert_array_equal([frame.positions for frame in frames], X[:-1])
    assert "cut off" in reader.notes[0]


@pytest.mark.parametrize("length", [3, 30, 300])
def test_a_cut_frame_needs_a_restart_that_repeats_it(tmp_path, length):
    text = dump_frames()
    frames, _ = dump(tmp_path, [*text[:3], text[3][:length], *text[2:5]])
    assert [frame.step for frame in frames] == [0, 25, 50, 50, 75, 100]
    with pytest.raises(icheck.InputError, match="line 46: the frame here is incomplete"):
        dump(tmp_path, [*text[:3], text[3][:length], *text[5:]])


def test_a_bad_number_is_located_and_a_blow_up_is_passed_on(tmp_path):
    with pytest.raises(icheck.InputError, match=r"line 11: column 'vx' has '1\.\.5'"):
        dump(tmp_path, [dump_frame(0, "x vx", "1 2\n3 1..5\n")])
    (frame,), _ = dump(tmp_path, [dump_frame(0, "x vx", "-nan inf\n")])
    assert np.isnan(frame.positions[0, 0])
    assert frame.velocities[0, 0] == np.inf


@pytest.mark.parametrize("names", ["id x y z vx vy vz", "type x y z vx vy vz"])
def test_crossing_a_periodic_wall_bars_a_verdict_but_a_distant_wall_does_not(tmp_path, names):
    frames, _ = dump(tmp_path, dump_frames(names, wrapped, box=SMALL_BOX))
    jumps = np.abs(np.diff([frame.positions for frame in frames], axis=0)).max(axis=(1, 2)) > 1.5
    assert jumps.any()
    assert all("crossed" in frames[index + 1].outside for index in np.flatnonzero(jumps))
    frames, reader = dump(
        tmp_path, dump_frames(names, box="pp pp pp\n" + "-9 9\n" * 3), trap(interaction=COULOMB)
    )
    assert not any(frame.outside for frame in frames)
    assert "periodic" in reader.notes[0]


def test_nearest_images_matter_only_with_a_pair_force(tmp_path):
    edge = 1.05 * np.abs(X).max()
    text = dump_frames(box="pp pp pp\n" + f"{-edge} {edge}\n" * 3)
    assert not any(frame.outside for frame in dump(tmp_path, text)[0])
    assert any(
        "images" in (frame.outside or "") for frame in dump(tmp_path, text, trap(interaction=COULOMB))[0]
    )


def test_images_beyond_the_cutoff_do_not_matter(tmp_path):
    edge = 1.05 * np.abs(X).max()
    gap = 2 * edge - np.ptp(X, axis=1).max()
    text = dump_frames(box="pp pp pp\n" + f"{-edge} {edge}\n" * 3)
    for cutoff, matters in ((0.99 * gap, False), (1.01 * gap, True)):
        frames, _ = dump(tmp_path, text, trap(interaction=COULOMB | {"cutoff": cutoff}))
        assert any("images" in (frame.outside or "") for frame in frames) == matters


@pytest.mark.parametrize(("force", "matters"), [("-x", True), ("exp(-t) - vx", False)])
def test_a_force_that_depends_on_place_repeats_with_the_box(tmp_path, force, matters):
    model = icheck.Model(force={"x": force}, interaction={"kind": "none"}, time={"step": 0.01})
    assert any(frame.outside for frame in dump(tmp_path, STYLES["unwrapped"], model)[0]) == matters


def test_means_over_several_steps_are_refused(tmp_path):
    path = saved(tmp_path / "m.ave", averaged_table(MOMENTS[1:]))
    with pytest.raises(icheck.InputError, match="Nrepeat > 1"):
        read(path)
    assert read(path, format="moment-table")[0].time.tolist() == TIMES[1:].tolist()


@pytest.mark.parametrize(("constant", "energy"), [(1.0, 1.0), (0.138935456, 4.184e-4), (14.399645, 9648.533)])
def test_energies_are_converted_to_mass_times_velocity_squared(tmp_path, constant, energy):
    text = averaged_table(np.column_stack([MOMENTS, np.ones(12)]), [*MOMENT_NAMES, "thermo_pe"])
    moments, _ = read(saved(tmp_path / "m.ave", text), trap(interaction=COULOMB | {"constant": constant}))
    assert moments.pair_energy[0] == pytest.approx(energy)


def test_fix_print_without_names_needs_columns(tmp_path):
    path = saved(tmp_path / "print.txt", "# Fix print output for fix 3\n" + lines(MOMENTS[:, [0, 1, 4, 7]]))
    with pytest.raises(icheck.InputError, match="it has: column1, column2"):
        read(path)
    columns = {name: f"column{index + 1}" for index, name in enumerate(["t", "xx", "xvx", "vxvx"])}
    np.testing.assert_array_equal(read(path, trap(columns=columns))[0].xv[:, 0], MOMENTS[:, 4])
