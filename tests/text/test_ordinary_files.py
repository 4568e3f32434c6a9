"""Files that are compressed, annotated or cut in the usual ways give the clean file's result."""

import bz2
import gzip
import lzma
import zlib
from functools import partial

import numpy as np
import pytest
from support import beam_formats as beams
from support.formats import MOMENT_NAMES, MOMENTS, TIMES, WRITERS, K, dump_frames, read, saved, table, trap

import icheck

PACKERS = {".gz": gzip.compress, ".xz": lzma.compress, ".bz2": partial(bz2.compress, compresslevel=1)}


def pack(path, ending):
    packed = path.with_name(path.name + ending)
    packed.write_bytes(PACKERS[ending](path.read_bytes()))
    path.unlink()
    return packed


@pytest.mark.parametrize("level", range(1, 10))
def test_bzip2_of_any_level(tmp_path, level):
    path = saved(tmp_path / "m.bz2", bz2.compress(table(MOMENT_NAMES, MOMENTS).encode(), level))
    np.testing.assert_array_equal(read(path)[0].xx, MOMENTS[:, 1:4])


@pytest.mark.parametrize("write", [beams.impact_t, beams.astra])
@pytest.mark.parametrize("endings", [[".xz"] * 4, [".bz2"] * 4, [".gz", ".xz", ".bz2"]])
def test_siblings_are_found_however_they_are_compressed(tmp_path, write, endings):
    clean, _ = read(write(tmp_path), beams.channel())
    for path, ending in zip(sorted(tmp_path.iterdir()), endings, strict=False):
        pack(path, ending)
    np.testing.assert_array_equal(read(tmp_path, beams.channel())[0].xv, clean.xv)


@pytest.mark.parametrize("name", ["moments", "particles", "dump", "ave-time", "opal-stat", "impact-t"])
def test_a_compressed_file_that_is_cut_between_rows_has_a_note(tmp_path, name):
    path = (WRITERS | beams.WRITERS)[name][1](tmp_path)
    model, packer = trap() if name in WRITERS else beams.channel(), zlib.compressobj(wbits=31)
    whole = icheck.validate(path, model)
    path.write_bytes(packer.compress(path.read_bytes()) + packer.flush(zlib.Z_SYNC_FLUSH))
    cut = icheck.validate(path, model)
    assert (cut.score, "cut off" in str(cut.notes), "cut off" in str(whole.notes)) == (
        whole.score,
        True,
        False,
    )


def test_a_number_in_which_a_compressed_file_is_cut_does_not_count(tmp_path):
    packer = zlib.compressobj(wbits=31)
    content = packer.compress(table(MOMENT_NAMES, MOMENTS).encode()[:-3]) + packer.flush(zlib.Z_SYNC_FLUSH)
    assert read(saved(tmp_path / "m", content))[0].time.tolist() == TIMES[:-1].tolist()


@pytest.mark.parametrize(
    ("separator", "remark"),
    [
        *((separator, f'"ok{mark} checked"') for separator in ",;\t |" for mark in ";|,\t"),
        (",", "ok; checked"),
        ("\t", "a|b"),
        (",", '"run #3; ""good"""'),
    ],
)
@pytest.mark.parametrize("place", [0, 4, 10])
def test_a_remark_may_hold_any_separator(tmp_path, separator, remark, place):
    rows = [MOMENT_NAMES, *(list(map(repr, row)) for row in MOMENTS.tolist())]
    text = "".join(
        separator.join([*row[:place], remark if number else "note", *row[place:]]) + "\n"
        for number, row in enumerate(rows)
    )
    moments, _ = read(saved(tmp_path / "m.txt", text))
    np.testing.assert_array_equal(
        np.column_stack([moments.time, moments.xx, moments.xv, moments.vv]), MOMENTS
    )


@pytest.mark.parametrize("format", [None, "moment-table"])
def test_a_limit_that_hides_a_table_is_named(tmp_path, format):
    long = saved(tmp_path / "long.csv", "# a remark\n" * 14_000 + table(MOMENT_NAMES, MOMENTS))
    with pytest.raises(icheck.InputError, match="first 128 KiB, the limit"):
        read(long, format=format)
    wide = saved(tmp_path / "wide.csv", table([f"c{n}" for n in range(10_001)], np.ones((3, 10_001))))
    with pytest.raises(icheck.InputError, match="10,000 columns, which is the limit"):
        read(wide, format=format)


def test_other_columns_of_a_focusing_table_are_ignored_unless_they_may_be_strengths(tmp_path):
    data = saved(tmp_path / "dump", "".join(dump_frames()))

    def check(header):
        rows = "".join(f"{n},{t},{K[0]},{K[1]},{K[2]},{'as built' * n}\n" for n, t in enumerate([0, 1, 2, 3]))
        return icheck.validate(data, trap(focusing={"table": saved(tmp_path / "k.csv", f"{header}\n{rows}")}))

    report = check("index,t,x,y,z,Remarks")
    assert (report.verdict, "index, Remarks" in str(report.notes)) == ("pass", True)
    with pytest.raises(icheck.InputError, match="'k_zz' may be meant as a strength"):
        check("index,t,x,y,k_zz,Remarks")
