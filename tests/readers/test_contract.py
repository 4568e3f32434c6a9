"""What every reader must do. A new format joins by adding a writer to `support.formats`."""

import ast
import pickle
import re
import subprocess
import sys
from importlib import import_module
from importlib.util import resolve_name

import numpy as np
import pytest
from support import beam_formats, formats
from support.command import ROOT

import icheck
from icheck._input import registry
from icheck._input.inventory import inventory
from icheck._input.opening import open_data
from icheck.readers import MomentReader

OURS = sorted({name for name, _ in (formats.WRITERS | beam_formats.WRITERS).values()})


def test_every_reader_has_a_sample():
    readers, broken = registry.installed()
    assert not broken
    own = {name for name, cls in readers.items() if cls.__module__.startswith("icheck.")}
    assert own == {*OURS, "arrays", "impactx"}  # these two have no file of their own


def test_readers_are_light_to_import():
    script = (
        "import sys; from icheck._input.registry import installed; installed();"
        "print(*{'pandas', 'scipy', 'h5py', 'openpmd_api', 'numba', 'pydantic'} & sys.modules.keys())"
    )
    assert not subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip()


def test_the_file_and_its_folder_are_recognised(sample):
    by_file, by_folder = open_data(sample.path), open_data(sample.path.parent)
    assert by_file.format == by_folder.format == sample.format
    assert set(by_file.paths) == set(by_folder.paths) == set(sample.path.parent.iterdir())
    assert by_file.folder == by_folder.folder == sample.path.parent
    assert by_file.stored_model() is None


@pytest.mark.parametrize("name", OURS)
def test_other_files_are_declined_and_refused_by_name(name, tmp_path):
    noise = np.random.default_rng(0).bytes(3000)
    for content in (noise, b"Dear diary,\nno numbers today.\n", b"\n"):
        path = formats.saved(tmp_path / "other", content)
        assert not registry.named(name).recognises(path)
        with pytest.raises(icheck.InputError, match="other"):
            formats.read(path, format=name)


def test_the_right_model_passes_and_a_wrong_one_fails(sample, capfd):
    before = {path: path.read_bytes() for path in sample.path.parent.rglob("*") if path.is_file()}
    assert icheck.validate(sample.path, sample.model()).verdict == "pass"
    assert icheck.validate(sample.path, sample.model(1.02)).verdict == "fail"
    assert before == {path: path.read_bytes() for path in sample.path.parent.rglob("*") if path.is_file()}
    assert capfd.readouterr() == ("", "")


def test_a_copy_reads_the_same_even_when_it_skips_frames(sample):
    content, reader = formats.read(sample.path, sample.model())
    copy = pickle.loads(pickle.dumps(reader))
    if isinstance(copy, MomentReader):
        assert content.xx.shape == content.xv.shape == content.vv.shape == (12, len(content.axes))
        np.testing.assert_array_equal(copy.moments().xv, content.xv)
        np.testing.assert_allclose(content.time, formats.TIMES)
    else:
        every_third = [load() for index, load in enumerate(copy.frames()) if index % 3 == 1]
        np.testing.assert_array_equal(
            [f.velocities for f in every_third], [f.velocities for f in content[1::3]]
        )
        np.testing.assert_allclose([frame.time for frame in content], formats.TIMES)
        assert copy.frame_count() in (None, 12)


def test_the_inventory_needs_no_model(sample):
    found = inventory(open_data(sample.path))
    assert (found.format, found.frames) == (sample.format, 12)
    assert found.span == pytest.approx((0, 275 if found.variable == "step" else 2.75))
    open_in_time = sample.format in ("opal-stat", "h5part", "impact-t", "astra")
    in_steps = sample.format.startswith("lammps")
    assert list(found.needs) == ["beam.variable"] * open_in_time + ["time.step"] * in_steps


PUBLIC = ("icheck", "icheck.readers", "icheck.toolkit.files", "icheck.toolkit.models")


def test_our_readers_import_only_what_is_public():
    public = {(module, name) for module in PUBLIC for name in import_module(module).__all__}
    imported = set()
    for path in {*(ROOT / "readers").rglob("*.py")} - {ROOT / "readers" / "__init__.py"}:
        package = ".".join(["icheck", *path.relative_to(ROOT).parts[:-1]])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                imported |= {(module, alias.name) for alias in node.names}
            elif isinstance(node, ast.Import):
                imported |= {(alias.name, "") for alias in node.names}
    of_the_core = {
        (module, name)
        for module, name in imported
        if module.partition(".")[0] == "icheck" and not module.startswith("icheck.readers.")
    }
    assert of_the_core - public == set()
    # Each tool is a promise, so there is none that no reader needs.
    assert {each for each in public if "toolkit" in each[0]} - imported == set()


def test_what_finds_and_reads_data_names_no_code():
    codes = re.compile(r"lammps|impact|elegant|xsuite|mad-?x|rebound|\bopal|\bastra\b|warpx|sdds", re.I)
    files = [
        *ROOT.glob("icheck/_input/*.py"),
        *ROOT.glob("icheck/_text/*.py"),
        *ROOT.glob("icheck/toolkit/*.py"),
    ]
    files += [ROOT / "icheck" / name for name in ("_api/beam_data.py", "_api/models.py", "_model/decks.py")]
    assert [path.name for path in files if codes.search(path.read_text(encoding="utf-8"))] == []
