"""`[force]`, which needs no potential; and `[[outside]]` for runs that are no beamline."""

from functools import cache

import numpy as np
import pytest
from support import clusters
from support.sweeps import quick_at

import icheck

HEAVY = np.arange(8) >= 5
SPECIES = {"species": {"1": {"mass": 1.0, "ids": [[1, 5]]}, "2": {"mass": 2.0, "ids": [[6, 8]]}}}
STEADY = {"x": "-x", "y": "-1.3*y", "z": "-0.8*z"}
# Each adds to the steady trap: as the model states it, with a strength c; and written out.
FORCES = {
    "curl": ({"x": "c*y"}, lambda t, x, v: x[:, [1]] * [1, 0, 0]),
    "nonlinear curl": ({"x": "c*y*y*z"}, lambda t, x, v: x[:, [1]] ** 2 * x[:, [2]] * [1, 0, 0]),
    "magnetic": ({"x": "c*vy", "y": "-c*vx"}, lambda t, x, v: v[:, [1, 0, 2]] * [1, -1, 0]),
    "cooling of one species": (
        {"z": "-c*equal(type, 2)*vz"},
        lambda t, x, v: -np.outer(HEAVY, [0, 0, 1]) * v,
    ),
    "drag": ({"x": "-c*vx**3"}, lambda t, x, v: -(v**3) * [1, 0, 0]),
    "wave": ({"y": "c*sin(2*t - x)"}, lambda t, x, v: np.sin(2 * t - x[:, [0]]) * [0, 1, 0]),
    "region": ({"x": "-c*step(x)*x"}, lambda t, x, v: -np.maximum(x, 0) * [1, 0, 0]),
}


def model_with(extra, **more):
    force = {u: f"{own} + {extra[u]}" if u in extra else own for u, own in STEADY.items()}
    interaction = {"kind": "coulomb", "constant": 0.1, "softening": 0.5}
    return {"force": force, "interaction": interaction, "particles": SPECIES | {"charge": 1.0}} | more


def run_with(extra):
    def force(t, x, v):
        pairs = clusters.pair_forces(x, lambda r: 0.1 * r / (r * r + 0.25) ** 1.5)
        return pairs - x * [1, 1.3, 0.8] + extra(t, x, v)

    x, v = clusters.grid(8)
    return clusters.with_ids(clusters.run(x, 0.5 * v, force, 0.01, 800, 4, 1.0 + HEAVY, "rk4"))


@cache
def every_fourth_step(name):
    return run_with(lambda *state: 0.3 * FORCES[name][1](*state))


def run_under(name, every):
    table = every_fourth_step(name)
    return table[table["t"].isin(table["t"].unique()[:: every // 4])]


@pytest.mark.parametrize("every", quick_at([4, 200], 1))
@pytest.mark.parametrize("name", quick_at(FORCES, 0, 2, 4))
def test_the_stated_force_passes_and_a_weaker_one_fails(name, every):
    data, stated = run_under(name, every), FORCES[name][0]
    good, bad = (icheck.validate(data, model_with(stated, constants={"c": c})) for c in (0.3, 0.27))
    assert (good.verdict, bad.verdict) == ("pass", "fail")
    found = bad.diagnosis[0]
    assert (found.cause, found.name, found.value) == ("constant", "c", pytest.approx(0.3, abs=0.003))


@pytest.mark.parametrize("name", ["curl", "nonlinear curl", "drag", "cooling of one species"])
def test_the_energy_proves_nothing_where_a_steady_force_does_work(name):
    data, stated = run_under(name, 200), FORCES[name][0]
    assert icheck.validate(data, model_with(stated, constants={"c": 0.3}), replay_budget=50).verdict != "fail"


def test_a_force_gives_the_figures_of_its_potential():
    data, model = run_with(lambda t, x, v: -0.31 * np.cos(t) * x[:, [1, 0, 2]] * [1, 1, 0]), model_with({})
    by_force = icheck.validate(data, model_with({"x": "-0.3*cos(t)*y", "y": "-0.3*cos(t)*x"}))
    energy = "(x**2 + 1.3*y**2 + 0.8*z**2)/2 + 0.3*cos(t)*x*y"
    by_potential = icheck.validate(data, model | {"force": None, "potential": {"energy": energy}})
    assert (by_force.score, by_force.delta_i) == pytest.approx(
        (by_potential.score, by_potential.delta_i), rel=1e-6
    )


@cache
def cooled_until(end):
    return run_with(lambda t, x, v: -0.5 * v * (t < end - 1e-9))


def test_the_stretch_without_outside_physics_is_judged():
    model = model_with({}, outside=[{"name": "thermostat", "end": 2.0}])
    good, bad = icheck.validate(cooled_until(2.0), model), icheck.validate(cooled_until(3.0), model)
    assert (good.verdict, good.diagnosis[0].name, bad.verdict) == ("inconclusive", "thermostat", "fail")
    assert icheck.validate(cooled_until(2.0), model | {"check": {"start": 2.0}}).verdict == "pass"
    assert any("thermostat" in note and "75 %" in note for note in good.notes)


@pytest.mark.parametrize(("where", "if_met"), [("everywhere", "inconclusive"), ("unknown", "pass")])
def test_outside_physics_is_named_and_never_fails_a_run(where, if_met):
    model = model_with({}, outside=[{"name": "fix {cool}, say", "where": where}])
    report = icheck.validate(cooled_until(9.0), model)
    found = [(each.cause, each.name) for each in report.diagnosis]
    assert (report.verdict, found[0]) == ("inconclusive", ("outside_model", "fix {cool}, say"))
    assert icheck.validate(cooled_until(0.0), model).verdict == if_met


def test_what_may_act_at_another_time_excuses_nothing():
    model = model_with({}, outside=[{"name": "kick", "where": "unknown", "start": 20.0}])
    assert icheck.validate(cooled_until(9.0), model).verdict == "fail"


@pytest.mark.parametrize(
    ("species", "words"),
    [
        ({"1": {"mass": 1.0, "ids": [[1, 5]]}, "2": {"mass": 2.0, "ids": [5]}}, "id 5 is listed twice"),
        ({"1": {"mass": 1.0, "ids": [[5, 1]]}}, "no range"),
        ({"1": {"mass": 1.0, "ids": [[1, 5]]}, "2": {"mass": 2.0, "ids": [6, 7]}}, "id 8"),
        ({"1": {"mass": 1.0}, "2": {"mass": 2.0}}, "no type column"),
        ({"ion": {"mass": 1.0, "ids": [[1, 8]]}}, "whole number"),
    ],
)
def test_species_that_do_not_fit_are_refused(species, words):
    model = model_with({"z": "0.1*type"}, particles={"species": species, "charge": 1.0})
    with pytest.raises(icheck.InputError, match=words):
        icheck.validate(cooled_until(0.0), model)


def test_a_constant_may_still_have_the_name_of_a_newer_variable():
    def score(name):
        tables = {
            "force": None,
            "constants": {name: 0.5},
            "potential": {"energy": f"{name}*(x**2 + 1.3*y**2 + 0.8*z**2)"},
        }
        return icheck.validate(cooled_until(0.0), model_with({}, **tables)).score

    assert score("type") == score("vx") == score("half") < 1e-6
