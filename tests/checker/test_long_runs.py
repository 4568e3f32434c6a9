"""A long run is taken in pieces, and is spared work where it is dense. That changes no verdict."""

import numpy as np
import pandas as pd
import pytest
from support.sweeps import quick_at

import icheck
from icheck._methods.interpolation.between import interpolant
from icheck._methods.interpolation.laws.sources import Ledger
from icheck._numerics import pieces

DRIVE = {"x": "6.8*cos(2*pi*t)", "y": "-6.8*cos(2*pi*t)", "z": "6.8*sin(2*pi*t)"}
FORCES = {"linear": {"kind": "none"}, "pair": {"kind": "coulomb", "constant": 0.08, "softening": 0.3}}


@pytest.fixture(scope="module", params=FORCES)
def run(request, tmp_path_factory):
    model = {"focusing": DRIVE, "interaction": FORCES[request.param], "particles": {"mass": 1, "charge": 1}}
    path = tmp_path_factory.mktemp("long") / "moments.csv"
    icheck.simulate(path, model=model, particles=8, periods=30, steps_per_period=256)
    return pd.read_csv(path, comment="#"), model


@pytest.fixture
def in_stretches(monkeypatch):
    """Judges as if these 961 rows were many thousands."""
    dense, build = [], interpolant.Interpolant.__init__

    def watched(self, *arguments):
        build(self, *arguments)
        dense.append(self.is_dense)

    def validate(*arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr(interpolant, "_INTERVALS", 100)
            patch.setattr(pieces, "_NUMBERS", 1000)
            patch.setattr(interpolant.Interpolant, "__init__", watched)
            report = icheck.validate(*arguments, **options)
        assert sum(dense) >= 8
        return report

    return validate


def sound(table):
    return table


def with_noise(table):
    """Half way through, in the sums that interpolation is most sensitive to."""
    noise = np.random.default_rng(0).normal(size=len(table)) * (abs(table["t"] - 15) < 5)
    return table.assign(xvx=table["xvx"] + 1e-4 * noise, S_pair=table["S_pair"] * (1 + 1e-2 * noise))


def with_a_kick(table):
    return table.assign(vxvx=table["vxvx"] * np.where(table["t"] > 15, 1.05, 1))


@pytest.mark.parametrize(
    ("spoilt", "verdict"), quick_at([(sound, "pass"), (with_noise, None), (with_a_kick, "fail")], 0, 2)
)
def test_the_score_stays_and_the_bounds_hardly_move(run, in_stretches, spoilt, verdict):
    table, model = spoilt(run[0]), run[1]
    whole, cut = icheck.validate(table, model, 1e-3), in_stretches(table, model, 1e-3)
    assert whole.verdict == cut.verdict == (verdict or whole.verdict)
    # With fewer nodes, and where the polynomials are shorter, the score may move by the error that they state.
    assert (
        abs(cut.score - whole.score)
        <= cut.floor_parts["ode"] + (model["interaction"]["kind"] == "none") * cut.floor
    )
    assert cut.score_low <= whole.score <= cut.score_high
    assert cut.floor == pytest.approx(whole.floor, rel=0.3)  # an estimate, which the bounds take thrice


@pytest.mark.parametrize(("ode_tolerance", "stages"), [(1e-8, 4), (1e-11, 5)])
def test_four_nodes_serve_only_far_within_the_tolerance(
    run, in_stretches, monkeypatch, ode_tolerance, stages
):
    used, add_defect = [], Ledger.add_defect
    monkeypatch.setattr(
        Ledger,
        "add_defect",
        lambda ledger, nodes, y: used.append(len(nodes.weights)) or add_defect(ledger, nodes, y),
    )
    assert in_stretches(*run, 1e-3, ode_tolerance=ode_tolerance).verdict == "pass"
    assert (used[0], min(used)) == (5, stages)
