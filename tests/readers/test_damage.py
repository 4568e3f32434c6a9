"""Cut, corrupt and boastful files end in a report or an `InputError`."""

import os
import shutil
import subprocess
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import beam_formats, formats
from support.sweeps import over_seeds

import icheck
from icheck._input import isolation

TRIALS = int(os.environ.get("ICHECK_DAMAGE_TRIALS", "12"))


def cut(content, random):
    return content[: random.integers(len(content))]


def corrupted(content, random):
    start = random.integers(len(content))
    length = random.choice([1, 1, 2, 8, 60])
    letters = bytes(random.choice(list(b"0123456789 \n.-e,"), length).tolist())
    replacement = [random.bytes(length), letters, bytes(length), b"\xff" * length, b""][random.integers(5)]
    return content[:start] + replacement + content[start + length :]


@pytest.mark.parametrize("damage", [cut, corrupted])
@over_seeds(3, TRIALS)
def test_damage_ends_in_a_report_or_a_message(sample, damage, seeds, tmp_path, capfd, monkeypatch):
    monkeypatch.setattr(isolation, "BASE_SECONDS", 0.5)
    folder = Path(shutil.copytree(sample.path.parent, tmp_path / "run"))
    files = sorted(path for path in folder.rglob("*") if path.is_file() and path.suffix != ".json")
    for seed in seeds:
        random = np.random.default_rng(seed)
        victim = files[random.integers(len(files))]
        whole = victim.read_bytes()
        victim.write_bytes(damage(whole, random))
        with suppress(icheck.InputError):
            report = icheck.validate(folder / sample.path.name, sample.model())
            # What is whole in a file that was only cut is still the right run.
            assert damage is corrupted or report.verdict != "fail", seed
        victim.write_bytes(whole)
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(sys.platform == "win32", reason="needs processor timers")
def test_a_library_that_crashes_or_spins_gives_a_message(tmp_path, monkeypatch):
    monkeypatch.setattr(isolation, "BASE_SECONDS", 0.2)
    formats.saved(
        tmp_path / "faults.py", "import os\ndef crash(_): os.abort()\ndef spin(_):\n  while True: pass\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(isolation, "_idle", {})  # helpers that are running lack the new path
    import faults

    for fault in (faults.crash, faults.spin):
        with (
            pytest.raises(icheck.InputError, match=r"faults\.py: it is damaged"),
            isolation.isolated(Path, tmp_path / "faults.py") as remote,
        ):
            remote.call(fault)


def boastful_files(folder):
    """Small files that claim gigabytes, each with the words that its refusal must have."""
    frame = formats.dump_frames()[0]
    yield formats.saved(folder / "a.dump", frame.replace("ATOMS\n6", f"ATOMS\n{10**15}")), "the limit is"
    yield formats.saved(folder / "b.dump", frame.replace("ATOMS\n6", f"ATOMS\n{10**9}")), "no whole frame"
    sdds = beam_formats.binary_sdds(beam_formats.elegant_columns(), count=2**31 - 1)
    yield formats.saved(folder / "c.sig", sdds), "the limit is"
    with h5py.File(folder / "d.h5", "w") as file:
        file["time"] = formats.TIMES
        for name in ("positions", "velocities"):
            file.create_dataset(name, (12, 10**9, 3), float, chunks=(1, 1000, 3))
    yield folder / "d.h5", "can hold"
    with h5py.File(formats.openpmd(folder / "e.h5"), "a") as file:
        position = file["data/0/particles/ions/position"]
        del position["x"]
        position.create_dataset("x", (10**9,), float, chunks=(1000,)).attrs["unitSI"] = 1.0
    yield folder / "e.h5", "can hold"
    with zipfile.ZipFile(folder / "f.npz", "w") as archive, archive.open("positions.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6, 3)}
        np.lib.format.write_array_header_1_0(member, header)
    yield folder / "f.npz", "claims the shape"
    yield formats.saved(folder / "g.csv", b"1," * 10_000_000), "more than 10,000 columns"
    endless = b"t,xx,xvx,vxvx\n" + b"1,2,3,4\n" * 3 + b"1," * 10_000_000
    yield formats.saved(folder / "g2.csv", endless), "a line has over"
    yield formats.saved(folder / "g.csv.gz", endless), "200 times its size"
    yield formats.saved(folder / "h.toml", "a = " + "[" * 100_000), "levels deep"
    yield formats.saved(folder / "i.toml", "a." * 200_000 + "a = 1"), "levels deep"
    yield formats.saved(folder / "j.toml", "a = " + "9" * 10_000), "200 characters"
    yield formats.saved(folder / "k.toml", "# padding\n" * 200_000), "the limit"


UNDER_A_CAP = """
import resource, sys, icheck
from support import formats
resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
for path in sys.argv[1:]:
    try:
        icheck.Model.from_file(path) if path.endswith(".toml") else formats.read(path)
    except icheck.InputError as error:
        print(error)
"""


@pytest.mark.study
@pytest.mark.skipif(sys.platform != "linux", reason="needs a memory cap")
def test_claimed_sizes_are_refused_under_a_memory_cap(tmp_path):
    paths, words = zip(*boastful_files(tmp_path), strict=True)
    settings = {"PYTHONPATH": str(Path(__file__).parents[1]), "OPENBLAS_NUM_THREADS": "1"}
    run = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP, *paths], capture_output=True, text=True, env=os.environ | settings
    )
    assert not run.stderr
    for path, wanted, message in zip(paths, words, run.stdout.splitlines(), strict=True):
        assert path.name in message
        assert wanted in message
