"""A force and a deck from outside the package: the manual's two files, installed as a user would."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from support.command import ROOT
from support.exact import cloud, moment_table, pair_acceleration, trajectory

import icheck
from icheck import _plugins
from icheck._model import decks, forces
from icheck._simulate.run import frames
from icheck._simulate.setup import make_setup

OTHERS = '''
from dataclasses import dataclass

import numpy as np


@dataclass
class Stirrer:
    """No potential: a swirl that is reversed at each whole time, and a drag that grows with the speed."""

    swirl: float
    drag: float = 0.05

    def push(self, t, x, y, vx, vy, vz, m):
        swirl, drag = self.swirl * (1 - 2 * (np.floor(t) % 2)), self.drag * np.sqrt(vx**2 + vy**2 + vz**2)
        return m * (-swirl * y - drag * vx), m * (swirl * x - drag * vy), -m * drag * vz

    def edges(self, start, end):
        return np.arange(np.ceil(start), np.floor(end) + 1)


@dataclass
class Slip:
    """Its energy is not that of its push."""

    def push(self, x, y, z):
        return -(x**3), -(y**3), -(z**3)

    def energy(self, x, y, z):
        return x**4 + y**4 + z**4


class Flat:
    def push(self, x, y):
        return -x, -y


class Typo:
    def push(self, position):
        return -position
'''
POINTS = """
[icheck.forces]
tweezer = tweezer:Tweezer
stirrer = other_forces:Stirrer
slip = other_forces:Slip
flat = other_forces:Flat
typo = other_forces:Typo
broken = other_forces:Missing

[icheck.decks]
tweezer = tweezer_deck:TweezerDeck
"""
FREE = {"interaction": {"kind": "none"}, "particles": {"mass": 1.0}}
TRAP = FREE | {"focusing": {"x": 2.0, "y": 3.0, "z": 1.5}}
DENSE, SPARSE = np.linspace(0, 6, 301), np.linspace(0, 12, 5)


@pytest.fixture(scope="module", autouse=True)
def installed(tmp_path_factory):
    folder, page = tmp_path_factory.mktemp("site"), (ROOT / "docs" / "extending.md").read_text("utf-8")
    blocks = re.findall(
        r"(?ms)^```python\n(.*?)^```", page[page.index("## A force") : page.index("## A deck")]
    )
    files = dict(zip(("tweezer", "tweezer_deck", "other_forces"), (*blocks, OTHERS), strict=True))
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    (info := folder / "tweezer-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: tweezer\nVersion: 1\n")
    (info / "entry_points.txt").write_text(POINTS)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        _plugins._all_entry_points.cache_clear()
        decks.installed.cache_clear()
        yield str(folder)
    _plugins._all_entry_points.cache_clear()
    decks.installed.cache_clear()
    forces.force_class.cache_clear()
    for name in files:
        sys.modules.pop(name, None)


@pytest.fixture
def deck(tmp_path):
    (path := tmp_path / "in.tweezer").write_text("TWEEZER 2.0 1.5\n")
    return path


def in_a_well(times, depth=2.0, waist=1.5):
    def acceleration(t, x, v):
        return -4 * depth / waist**2 * np.exp(-2 * (x**2).sum(axis=1, keepdims=True) / waist**2) * x

    x, v = cloud(8)
    return trajectory(acceleration, 0.25 * x, v, times)


def stirred(times, swirl=0.3):
    def acceleration(t, x, v):
        turning = swirl * (-1) ** int(t) * np.cross([0, 0, 1], x)
        return turning - 0.05 * np.linalg.norm(v, axis=1, keepdims=True) * v - [2.0, 3.0, 1.5] * x

    return trajectory(acceleration, *cloud(8), times, edges=range(1, 12))


def finding(report):
    first = report.diagnosis[0]
    return report.verdict, first.cause, first.name, first.value


@pytest.mark.parametrize(
    ("times", "method"), [(DENSE, "interpolation"), (SPARSE, "replay")], ids=["dense", "sparse"]
)
class TestVerdicts:
    def test_a_sound_run_passes(self, deck, times, method):
        report = icheck.validate(in_a_well(times), deck)
        assert (report.verdict, report.method) == ("pass", method)

    def test_a_wrong_constant_is_fitted(self, deck, times, method):
        report = icheck.validate(in_a_well(times, waist=1.485), deck)
        # The sums follow a constant to first order, and a fault of 1 % leaves a few 1e-4 to the second.
        assert finding(report) == ("fail", "constant", "waist", pytest.approx(1.485, rel=5e-4))

    def test_one_that_scales_the_whole_force_is_named_after_that(self, deck, times, method):
        report = icheck.validate(in_a_well(times, depth=2.04), deck)
        assert finding(report) == ("fail", "external_force", None, pytest.approx(1.02))
        assert [each.value for each in report.diagnosis if each.name == "depth"] == [pytest.approx(2.04)]

    def test_without_an_energy_and_with_edges(self, times, method):
        model = TRAP | {"forces": [{"kind": "stirrer", "swirl": 0.3}]}
        assert icheck.validate(stirred(times), model).verdict == "pass"
        report = icheck.validate(stirred(times, 0.32), model)
        assert finding(report) == ("fail", "constant", "swirl", pytest.approx(0.32, rel=5e-4))

    def test_a_slip_in_the_energy_does_not_fail_a_sound_run(self, times, method):
        run = trajectory(lambda t, x, v: -(x**3), *cloud(8), times)
        assert icheck.validate(run, FREE | {"forces": [{"kind": "slip"}]}).verdict == "pass"


def test_the_engine_runs_it_beside_a_pair_force(tmp_path):
    def acceleration(t, x, v):
        well = -8 / 1.5**2 * np.exp(-2 * (x**2).sum(axis=1, keepdims=True) / 1.5**2) * x
        return well + 0.01 * pair_acceleration(x, np.ones(8), np.ones(8), 0.3)

    x, v = 0.25 * cloud(8)[0], cloud(8)[1]
    model = {
        "forces": [{"kind": "tweezer", "depth": 2.0, "waist": 1.5}],
        "interaction": {"kind": "coulomb", "constant": 0.01, "softening": 0.3},
    }
    steps = {"period": 1.0, "periods": 2, "steps_per_period": 64, "integrator": "symplectic4"}
    path = icheck.simulate(tmp_path / "run.h5", model=model, positions=x, velocities=v, **steps)
    assert icheck.validate(path).verdict == "pass"
    *_, last = frames(make_setup(model=model, positions=x, velocities=v, **steps), 128)
    truth = trajectory(acceleration, x, v, np.array([0.0, 2.0]))["positions"][-1]
    np.testing.assert_allclose(last.positions, truth, rtol=0, atol=1e-7)  # a tenth of (ω h)⁴, with ω near 2


def test_the_engine_matches_a_start_to_it_and_plants_its_constant(tmp_path, deck):
    keywords = {"particles": 12, "size": 0.2, "periods": 2, "steps_per_period": 512}
    assert icheck.validate(icheck.simulate(tmp_path / "a.h5", model=deck, **keywords)).verdict == "pass"
    faulty = icheck.simulate(
        tmp_path / "b.h5", model=deck, constant="waist", constant_value=1.515, **keywords
    )
    assert finding(icheck.validate(faulty)) == ("fail", "constant", "waist", pytest.approx(1.515, rel=5e-4))


def test_stored_models_reports_and_sums_hold_only_its_name_and_keys(tmp_path, deck, installed):
    model = icheck.Model.from_file(deck)
    content = json.loads(json.dumps(model.to_dict()))
    assert content["forces"] == [{"kind": "tweezer", "depth": "depth", "waist": "waist"}]
    assert content["constants"] == {"depth": 2.0, "waist": 1.5}
    assert icheck.Model(**content) == model

    np.savez(tmp_path / "run.npz", **in_a_well(DENSE))
    report = icheck.validate(tmp_path / "run.npz")  # by the deck beside it
    assert icheck.Model(**json.loads(report.to_json())["provenance"]["model"]) == model

    command = [sys.executable, "-m", "icheck", "reduce", "run.npz", "-o", "sums.h5"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": installed}, check=True)
    assert icheck.validate(tmp_path / "sums.h5").score == pytest.approx(report.score)
    with pytest.raises(icheck.InputError, match=r"differs in"):
        icheck.validate(tmp_path / "sums.h5", content | {"constants": {"depth": 2.0, "waist": 1.4}})


@pytest.mark.study
def test_workers_and_a_written_out_model_give_the_same_report(tmp_path, deck, installed, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", installed)
    np.savez(run := tmp_path / "run.npz", **in_a_well(SPARSE))
    alone = icheck.validate(run)
    assert icheck.validate(run, workers=2).score == alone.score
    subprocess.run([sys.executable, "-m", "icheck", "init", deck.name], cwd=tmp_path, check=True)
    assert icheck.Model.from_file(tmp_path / "model.toml") == icheck.Model.from_file(deck)


def test_a_key_may_be_an_expression_and_a_name_that_is_taken_gets_a_number(tmp_path):
    (path := tmp_path / "model.toml").write_text(
        '[constants]\ndepth = 1.0\n[interaction]\nkind = "none"\n'
        '[[forces]]\nkind = "tweezer"\ndepth = "2*depth"\n[[forces]]\nkind = "tweezer"\ndepth = 3\n'
    )
    model = icheck.Model.from_file(path)
    assert model.constants == {"depth": 1.0, "waist": 1.0, "depth_2": 3, "waist_2": 1.0}
    assert [entry["depth"] for entry in model.forces] == ["2*depth", "depth_2"]


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([{"kind": "twezer"}], "not installed.*tweezer"),
        ([{"kind": "broken"}], "cannot be loaded"),
        ({"x": "-x"}, r"For formulas, write \[force\]"),
        ([{"kind": "tweezer"}], "needs depth"),
        ([{"kind": "tweezer", "depth": True}], "needs depth"),
        ([{"kind": "tweezer", "depth": "d"}], "tweezer depth"),
        ([{"kind": "tweezer", "depth": 1, "weist": 1}], "no key 'weist'.*waist"),
        ([{"kind": "typo"}], "takes 'position'"),
        ([{"kind": "flat"}], "three components"),
    ],
)
def test_what_cannot_be_meant_is_refused(entries, message):
    with pytest.raises(icheck.InputError, match=message):
        icheck.validate(in_a_well(DENSE[:9]), FREE | {"forces": entries})


def test_it_needs_particles_and_all_the_axes_that_it_couples(deck):
    run = in_a_well(DENSE[:9])
    with pytest.raises(icheck.InputError, match="Validate a particle dump"):
        icheck.validate(moment_table(run), deck)
    with pytest.raises(icheck.InputError, match=r"\[\[forces\]\] couples"):
        icheck.validate(run, icheck.Model.from_file(deck).to_dict() | {"check": {"axes": "xy"}})
