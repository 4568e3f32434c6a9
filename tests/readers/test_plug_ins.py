"""Readers from another package: the manual's two examples, and some that are faulty."""

import json
import pickle
import re
from importlib.metadata import EntryPoint, EntryPoints

import numpy as np
import pytest
from support import formats
from support.command import ROOT
from support.formats import saved

import icheck
from icheck import _plugins
from icheck._input import registry
from icheck._input.opening import open_data

FAULTY = """
class Faulty(Tracer):
    name = "faulty"
    recognises = classmethod(lambda cls, path: 1 / 0)


class Grumbling(Tracer):
    name = "grumbling"

    @classmethod
    def recognises(cls, path):
        raise InputError("not mine")
"""
LINE = [(0.5, 0.0), (0.2, 3.0), (0.7, 0.0), (0.2, -3.0), (0.4, 0.0)]  # length and k
BETA_GAMMA = 2.0


@pytest.fixture(autouse=True)
def plug_ins(tmp_path_factory, monkeypatch):
    manual = (ROOT / "docs" / "writing-a-reader.md").read_text(encoding="utf-8")
    package = tmp_path_factory.mktemp("package")
    saved(package / "my_readers.py", "\n".join([*re.findall(r"```python\n(.*?)```", manual, re.S), FAULTY]))
    monkeypatch.syspath_prepend(package)
    targets = {name.lower(): f"my_readers:{name}" for name in ("Tracer", "Rays", "Faulty", "Grumbling")}
    added = [EntryPoint(*each, registry.GROUP) for each in (targets | {"absent": "no_such:Reader"}).items()]
    points = EntryPoints([*_plugins._all_entry_points(), *added])
    monkeypatch.setattr(_plugins, "_all_entry_points", lambda: points)
    registry.installed.cache_clear()
    yield
    registry.installed.cache_clear()


def test_a_plug_in_is_used_and_broken_ones_do_no_harm(tmp_path):
    text = "TRACER 1\n"
    for time, x, v in zip(formats.TIMES, formats.X, formats.V, strict=True):
        text += f"{time} 6\n" + formats.lines(np.hstack([1e3 * x, v]))
    path = saved(tmp_path / "run.trc", text)
    assert open_data(path).format == "tracer"
    assert icheck.validate(path, formats.trap()).verdict == "pass"
    moments = saved(tmp_path / "m.csv", formats.table(formats.MOMENT_NAMES, formats.MOMENTS))
    assert open_data(moments).format == "moment-table"
    with pytest.raises(icheck.InputError, match="cannot be loaded"):
        open_data(path, "absent")
    with pytest.raises(icheck.InputError, match="Did you mean 'tracer'"):
        open_data(path, "tracr")


def matrix(length, k):
    """Of a drift or a quadrupole, to first order."""
    whole = np.eye(6)
    for first, strength in ((0, k), (2, -k)):
        root = np.sqrt(complex(strength))
        cos, sin = np.cos(root * length).real, (np.sin(root * length) / root).real if k else length
        whole[first : first + 2, first : first + 2] = [[cos, sin], [-strength * sin, cos]]
    whole[4, 5] = length / BETA_GAMMA**2
    return whole


def write_rays(folder, screens):
    """Statistics after every element, and the particles after those that `screens` counts."""
    cloud, s, rows = 1e-4 * np.random.default_rng(0).normal(size=(6, 50)), 0.0, []
    for step, (length, k) in enumerate([(0.0, 0.0), *LINE]):
        cloud, s = matrix(length, k) @ cloud, s + length
        rows.append({"s": s, "mean": cloud.mean(axis=1).tolist(), "cov": np.cov(cloud, bias=True).tolist()})
        if step in screens:
            rows[-1]["screen"] = f"screen{step}.txt"
            np.savetxt(folder / rows[-1]["screen"], cloud.T)
    return saved(folder / "run.json", json.dumps({"rays": 1, "charge": 1e-12, "rows": rows}))


def lattice(scale=1.0):
    """With the first quadrupole's strength times `scale`."""
    elements = [
        {"kind": "quadrupole", "length": ds, "k": k} if k else {"kind": "drift", "length": ds}
        for ds, k in LINE
    ]
    elements[1] |= {"name": "qf", "k": scale * LINE[1][1]}
    return {"lattice": elements, "beam": {"beta_gamma": BETA_GAMMA}, "interaction": {"kind": "none"}}


@pytest.mark.parametrize("screens", [(), (0, 3, 5)])
def test_a_plug_in_gives_a_beamlines_dumps_and_statistics(tmp_path, screens):
    write_rays(tmp_path, screens)
    right, wrong = (icheck.validate(tmp_path, lattice(scale)) for scale in (1.0, 1.02))
    assert (right.verdict, right.frames, right.beamline["dumps"]) == ("pass", 6, len(screens))
    assert (right.provenance["format"], right.provenance["files"]) == ("rays", 1 + len(screens))
    assert (wrong.verdict, wrong.diagnosis[0].cause, wrong.diagnosis[0].name) == ("fail", "element", "qf")


def test_a_beamlines_reader_travels_to_a_worker(tmp_path):
    reader = open_data(write_rays(tmp_path, (0, 5))).reader(icheck.Model(**lattice()))
    (output,) = pickle.loads(pickle.dumps(reader)).beamline()
    assert [(load().station.step, len(load().cloud)) for load in output.dumps] == [(0, 50), (5, 50)]


def test_a_beamline_needs_a_lattice(tmp_path):
    with pytest.raises(icheck.InputError, match=r"needs \[\[lattice\]\]"):
        icheck.validate(write_rays(tmp_path, ()), formats.trap())
