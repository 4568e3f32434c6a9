"""Verdicts under a pair energy of the user's own, and under a cutoff."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas
import pytest
from support import clusters
from support.command import command
from support.sweeps import quick_at, sweep

import icheck
from icheck._methods.replay.gaps import Bodies, Gaps
from icheck._methods.replay.problem import Hypothesis, ReplayProblem
from icheck._methods.replay.replayer import Replayer

YUKAWA = {
    "constants": {"kappa": 1.0},
    "force": clusters.TRAP,
    "interaction": {"kind": "pair", "energy": "exp(-kappa*r)/r"},
}
LJ = {"kind": "pair", "energy": "4*(r**-12 - r**-6)", "cutoff": 2.5}


def in_trap(push, count=12, spacing=1.0, step=0.004, steps=1500, every=15, **more):
    x, v = clusters.grid(count, spacing)

    def force(t, x, v):
        return clusters.trap(t, x, v) + clusters.pair_forces(x, push)

    return clusters.run(x, 0.2 * v, force, step, steps, every, **more)


@cache
def dust(kappa=1.0, **how):
    return in_trap(clusters.yukawa(kappa), **how)


@pytest.mark.parametrize(("every", "method"), quick_at([(15, "interpolation"), (500, "twin")], 1))
def test_a_wrong_constant_is_fitted_at_any_dump_rate(every, method):
    good, bad = (icheck.validate(dust(kappa, every=every), YUKAWA) for kappa in (1.0, 1.02))
    assert (good.verdict, good.method, bad.verdict) == ("pass", method, "fail")
    found = bad.diagnosis[0]
    assert (found.cause, found.name, found.value) == ("constant", "kappa", pytest.approx(1.02, abs=1e-3))


def test_the_score_falls_with_the_square_of_the_step():
    fine, coarse = (
        icheck.validate(dust(), YUKAWA),
        icheck.validate(dust(step=0.06, steps=100, every=1), YUKAWA),
    )
    assert (coarse.verdict, coarse.diagnosis[0].cause) == ("fail", "time_step")
    assert coarse.score / fine.score == pytest.approx(15**2, rel=0.1)


def test_coulomb_written_out_gives_the_score_of_its_own_kernel():
    data = dust(0.0) | {"charges": np.ones(12)}
    own, compiled = (
        icheck.validate(data, YUKAWA | {"interaction": each | {"constant": 1.0}})
        for each in ({"kind": "coulomb"}, {"kind": "pair", "energy": "q1*q2/r"})
    )
    assert compiled.score_parts == pytest.approx(own.score_parts, rel=1e-4)


@pytest.mark.parametrize("every", quick_at([1, 500], 1))
def test_a_stated_cutoff_is_physics_and_an_unstated_one_a_fault(every):
    data = in_trap(clusters.yukawa(0.0, 3.0), step=0.0005, steps=3000, every=every) | {"charges": np.ones(12)}
    coulomb = {"kind": "coulomb", "constant": 1.0}
    stated, unstated = (
        icheck.validate(data, {"force": clusters.TRAP, "interaction": coulomb | more}, 1e-3)
        for more in ({"cutoff": 3.0}, {})
    )
    assert (stated.verdict, unstated.verdict) == ("pass", "fail")


@pytest.mark.study
def test_a_crowd_that_keeps_crossing_its_cutoff():
    data = in_trap(clusters.lennard_jones(), 125, 1.1, step=0.001, steps=400, every=100)
    model = {"force": clusters.TRAP, "interaction": LJ, "time": {"step": 0.001}}
    assert icheck.validate(data, model).verdict == "pass"
    assert icheck.validate(data, model | {"interaction": LJ | {"constant": 1.01}}).verdict == "fail"


@pytest.mark.parametrize("length", [0.002, 0.02])
def test_the_blur_covers_the_error_of_passing_over_jumps(length):
    model, (x, v) = icheck.Model(interaction=LJ), clusters.grid(64, 1.1)
    resolved = Bodies(np.ones((4, 64)), np.arange(64), 64, True, 1.0, 1.0, 1000, True)
    times, start = np.array([[0.0, length]]), np.array([[x, v]])
    replayers = [
        Replayer(ReplayProblem(model, "xyz", bodies, 0.0, 0.0, length), Hypothesis(), times)
        for bodies in (resolved, replace(resolved, jump=0.039))
    ]
    exact, blurred = (replayer.reach(start, times, 1e7)[0, 1] for replayer in replayers)
    gaps = replayers[1].ends_of(Gaps.exact(times, start, start))
    assert 0 < np.sqrt(np.mean((blurred - exact) ** 2)) < gaps.blur[0]
    assert replayers[1].used < replayers[0].used / 20


def test_coefficients_by_type_with_types_by_id():
    heavy = np.arange(12) >= 7
    strengths = 1 + 0.5 * np.logical_xor.outer(heavy, heavy)
    table = clusters.with_ids(in_trap(lambda r: strengths * clusters.yukawa()(r), masses=1.0 + heavy))
    shuffled = table.sample(frac=1, random_state=0).sort_values("t", kind="stable")

    def verdict(last_light):
        species = {
            "1": {"mass": 1.0, "ids": [[1, last_light]]},
            "2": {"mass": 2.0, "ids": [[last_light + 1, 11], 12]},
        }
        energy = "(1.5 - 0.5*equal(type1, type2))*exp(-r)/r"
        model = YUKAWA | {
            "interaction": {"kind": "pair", "energy": energy},
            "particles": {"species": species},
        }
        return icheck.validate(shuffled, model).verdict

    assert (verdict(7), verdict(8)) == ("pass", "fail")


@pytest.mark.parametrize(
    "tables",
    [
        '[focusing]\nx = "30 + 3*cos(2*pi*t)"\ny = 30\nz = 20\n[interaction]\nkind = "pair"\nenergy = "exp(-r)/r"\n',
        '[focusing]\nx = "1 + cos(2*pi*t)"\n[interaction]\nkind = "pair"\nenergy = "4*(r**-12 - r**-6)"\n',
    ],
    ids=["dust", "cluster"],
)
@pytest.mark.parametrize("suffix", sweep(["csv"], ["h5"]))
def test_the_engine_starts_and_follows_any_pair_energy(tmp_path, tables, suffix):
    (model := tmp_path / "meant.toml").write_text(tables)
    verdicts = []
    for steps in (2048, 64):
        path = tmp_path / f"{steps}.{suffix}"
        options = (
            "--particles",
            20,
            "--periods",
            1,
            "--steps-per-period",
            steps,
            "--dumps-per-period",
            min(steps, 512),
        )
        assert command("simulate", "-o", path, "--model", model, *options).status == 0
        verdicts.append(icheck.validate(path, tolerance=1e-5).verdict)
    assert verdicts == ["pass", "fail"]


def test_the_engine_takes_the_steps_that_are_written_out(tmp_path):
    data, path = dust(steps=30, every=30), tmp_path / "run.csv"
    start = {"positions": data["positions"][0], "velocities": data["velocities"][0]}
    icheck.simulate(
        path,
        model=icheck.Model(**YUKAWA),
        period=0.12,
        periods=1,
        steps_per_period=30,
        dumps_per_period=1,
        **start,
    )
    last = pandas.read_csv(path, comment="#").iloc[-1]
    assert last[["vxvx", "vyvy", "vzvz"]].to_numpy() == pytest.approx(
        (data["velocities"][1] ** 2).sum(axis=0), rel=1e-11
    )


def test_a_reduced_series_refuses_another_energy(tmp_path):
    np.savez(tmp_path / "run.npz", **dust())
    (model := tmp_path / "model.toml").write_text(
        '[force]\n' + "".join(f'{u} = "{f}"\n' for u, f in clusters.TRAP.items())
        + '[interaction]\nkind = "pair"\nenergy = "exp(-r)/r"\n'
    )  # fmt: skip
    sums = tmp_path / "sums.h5"
    assert command("reduce", tmp_path / "run.npz", "-o", sums).status == 0
    assert icheck.validate(sums, model).score == pytest.approx(
        icheck.validate(dust(), YUKAWA).score, rel=1e-6
    )
    for other in ({"energy": "exp(-2*r)/r"}, {"energy": "exp(-r)/r", "cutoff": 2}):
        with pytest.raises(icheck.InputError, match=r"\[interaction\]"):
            icheck.validate(sums, YUKAWA | {"interaction": {"kind": "pair", **other}})


def test_a_twin_of_every_step_has_no_hidden_peak():
    model = {"force": clusters.TRAP, "interaction": LJ, "time": {"step": 0.002}}
    dense, sparse = (
        icheck.validate(in_trap(clusters.lennard_jones(), 64, 1.1, 0.002, 300, every), model, replay=mode)
        for every, mode in ((1, "never"), (100, "auto"))
    )
    assert dense.score <= sparse.score_high < 1.5 * dense.score < dense.score_high
