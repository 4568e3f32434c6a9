"""Each tuned factor of transport, with a run of the tests' own beam code that is judged worse without it.

A run is sound unless its name says what is wrong with it. Each tolerance lies between the bounds that the run has with
the factor and without.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.command import ROOT
from support.elegant import unpack
from support.factors import factor_set
from support.lines import MAGNETS, SEXTUPOLE, charged, drift, element, line
from support.tracker import COULOMB, MONITOR, SPECIES, C, track

import icheck

OFF = 1e30
QUAD = element("q", "quad", ds=0.3, k=2.0, nslice=8)


def written(folder, stated, actual=None, tamper=None, tables=None, **options):
    """The arguments of `validate`. With space charge the model has the code's own softening, and so is exact."""
    track(actual or stated, folder, tamper)
    (folder / "input.in").write_text(stated.deck())
    model = {"deck": str(folder / "input.in")} | (tables or {})
    if stated.charge and stated.tracking == "particles":
        kind = "coulomb" if stated.dimension == 3 else "coulomb-2d"
        model["interaction"] = {"kind": kind, "softening": stated.smoothing}
    return {"data": folder, "model": model} | options


def plain(*arguments, **options):
    return lambda folder: written(folder, *arguments, **options)


def wrong(stated, name, **keys):
    return plain(stated, stated.changed(name, **keys))


def bunch(dumps, dimension=3, **options):
    return charged(dimension, dumps=dumps, **{"count": 100} | options)


def cells(dumps, *magnets):
    gap = drift("d", 0.3) | {"nslice": 8}
    return replace(bunch(dumps), elements=line([gap, *magnets, gap] * 2, dumps).elements)


def channel(length, charge):
    """With nothing written but two dumps."""
    lens = element("f", "constf", ds=length, kx=1.5, ky=1.5, kt=1.5, nslice=60)
    return replace(
        bunch("none"), elements=[MONITOR, lens, MONITOR], every_slice=False, charge=charge, smoothing=2e-4
    )


def wide_bunch():
    """Its angles reach 20 mrad."""
    stated = bunch("each", every_slice=False, slices=16)
    return replace(
        stated, sizes=tuple(20 * each for each in stated.sizes), charge=8000 * stated.charge, smoothing=6e-3
    )


def pendulum(voltage, frequency, turns, **options):
    turn = [element("rf", "shortrf", V=voltage, freq=frequency, phase=-90.0), element("arc", "drift", ds=5.0)]
    turn += [element("lens", "constf", ds=1.0, kx=0.5, ky=0.5, kt=0.0)]
    return line(turn * turns, every_slice=False, **options)


def momentum_of(stated):
    mass, charge = SPECIES["proton"]
    return math.sqrt((1 + stated.energy * 1e6 * charge / (mass * C**2)) ** 2 - 1)


def in_single_precision(step, beam):
    beam.z = beam.z.astype(np.float32).astype(float)


def with_a_noisy_survey(step, beam):
    beam.angle += 1e-12


def with_a_far_particle(step, beam):
    if step == 1:
        beam.z[:, 0] = 2e-2, 0, 0, 0, 0, 0


def short_exact_numbers(folder):
    """Multiples of 2⁻¹³ drift for a metre. They look like single precision, and nothing was rounded."""
    stated = line([element("d", "drift", ds=1.0)], every_slice=False)

    def on_a_grid(step, beam):
        beam.z = np.round(beam.z * 2**13) / 2**13 * (np.arange(6) < 5)[:, None]

    return written(folder, stated, tamper=on_a_grid) | {"data": folder / "diags" / "openPMD" / "mon.h5"}


def exact_envelope(folder):
    """A round coasting beam expands under its own linear force, which is integrated to 1e-12."""
    stated = line(
        [drift(ds=2.0) | {"nslice": 4}], "none", charge=0.2, dimension=2, tracking="envelope", count=8
    )
    stated = replace(stated, sizes=(1e-3, 1e-4, 1e-3, 1e-4, 1e-3, 1e-4))
    (mass, charge), momentum = SPECIES["proton"], momentum_of(stated)
    strength = 2 * COULOMB * charge * stated.charge / (mass * (C * momentum) ** 3)
    signs = np.array([[1, -1] * 4, [1, 1, -1, -1] * 2, [1] * 4 + [-1] * 4], dtype=float)
    start = (
        np.array([*signs, signs[0] * signs[1], signs[0] * signs[2], 0 * signs[0]])
        * np.array(stated.sizes)[:, None]
    )

    def rates(s, z):
        x, px, y, py, t, _ = z.reshape(6, -1)
        k = strength / (4 * np.mean(x**2))
        return np.concatenate([px, k * x, py, k * y, 0 * t, 0 * t])

    path = solve_ivp(rates, (0, 2), start.ravel(), "DOP853", rtol=1e-12, atol=1e-18, dense_output=True).sol

    def follow(step, beam):
        beam.z = path(beam.s).reshape(6, -1)

    return written(folder, stated, tamper=follow, tables={"check": {"start": 0.4}})


def a_mass_with_few_digits(folder):
    """The gradient is stated in T/m."""
    stated, (mass, charge) = line([QUAD]), SPECIES["proton"]
    quad = {
        "kind": "quadrupole",
        "length": 0.3,
        "slices": 8,
        "k": 2.0 * momentum_of(stated) * mass * C / charge,
        "tesla": True,
    }
    model = {"lattice": [{"kind": "monitor"}, quad, {"kind": "monitor"}], "interaction": {"kind": "none"}}
    return written(folder, stated) | {"model": model | {"particles": {"mass": 1.67261e-27, "charge": charge}}}


def walls_without_a_count(folder):
    unpack(folder)
    for counted in (folder / "walls").iterdir():
        if counted.suffix not in (".ele", ".lte", ".sig"):
            counted.unlink()
    return {"data": folder / "walls"}


SWELLING = line(
    [element("a", "quad", ds=1.0, k=100.0), element("b", "quad", ds=-1.0, k=100.0)], every_slice=False
)
CHAOTIC = pendulum(
    1e-5, 2e10, 150, count=50, sizes=(1e-3, 4e-4, 8e-4, 5e-4, 1e-4, 1e-6), offsets=(0, 0, 0, 0, 7.5e-3, 0)
)
AT_A_BUCKETS_EDGE = pendulum(3.5e-6, 2e10, 300, sizes=(1e-3, 4e-4, 8e-4, 5e-4, 2.8e-3, 5e-6))
ROLLED = line([element("q", "quad", ds=0.3, k=2.0, rotation=3.0), drift()], "none")
SHORT = line(MAGNETS[:2])
SKEW = cells("none", QUAD | {"rotation": 30.0})
COASTING = bunch("ends", dimension=2)
SAMPLED = replace(
    bunch("none", count=512, smoothing=3e-4),
    elements=line([drift("d", 0.01), SEXTUPOLE | {"k_normal": 200.0}, drift("d", 0.01)], "each").elements,
)

# The factor: its value when it is off, the run, the tolerance, and the verdicts with the factor and without.
RUNS = {
    "narrowest": (
        0.0,
        plain(line([drift(), QUAD], "none", sizes=(1e-9,) * 6, offsets=(1e-2, 0, 0, 0, 0, 0))),
        1e-6,
        "pass",
        "inconclusive",
    ),
    "resolved_round_offs": (
        1.0,
        plain(line([element("d", "drift_exact", ds=1.0)], sizes=(1e-3, 0, 1e-3, 0, 0, 0))),
        1e-4,
        "pass",
        "inconclusive",
    ),
    "least_turn_or_path": (1e-30, plain(SHORT, tamper=with_a_noisy_survey), 1e-4, "pass", "fail"),
    "blame": (OFF, short_exact_numbers, 1e-8, "pass", "inconclusive"),
    "particle_digits": (0.0, plain(line(), tamper=in_single_precision), 1e-9, "inconclusive", "fail"),
    "particle_round_offs": (0.0, plain(SWELLING), 1e-10, "inconclusive", "fail"),
    "momentum_slack": (0.0, plain(SHORT, replace(SHORT, energy=20.00001)), 1e-8, "pass", "fail"),
    "same_property": (0.0, a_mass_with_few_digits, 1e-8, "pass", "fail"),
    "recentring_spreads": (
        0.0,
        lambda _: {"data": ROOT / "sample_data" / "elegant-linac"},
        1e-6,
        "pass",
        "fail",
    ),
    "halo": (
        1.0,
        plain(
            line([drift(), SEXTUPOLE, drift()], "none", count=1000),
            tamper=with_a_far_particle,
            tables={"check": {"start": 0.3}},
        ),
        1e-4,
        "inconclusive",
        "fail",
    ),
    "tails": (0.0, walls_without_a_count, 1e-4, "inconclusive", "fail"),
    "trusted_spread": (
        OFF,
        plain(line([MAGNETS[7], drift(), SEXTUPOLE | {"k_normal": 400.0}, *MAGNETS], "none")),
        1e-5,
        "inconclusive",
        "fail",
    ),
    "correlation_slack": (OFF, wrong(ROLLED, "q", k=2.5), 3e-2, "fail", "pass"),
    "stiffened_rows": (0, wrong(bunch("each"), "sol", ks=-1.5), 4.2e-2, "fail", "pass"),
    "shear": (1e-3, wrong(pendulum(1e-6, 2e10, 50, count=50), "rf", V=1.1e-6), 1e-4, "fail", "inconclusive"),
    "chaos_crossings": (-1.0, wrong(line([SEXTUPOLE]), "sx", k_normal=80.0), 1e-4, "fail", "inconclusive"),
    "wild_chaos": (math.inf, plain(AT_A_BUCKETS_EDGE), 1e-4, "pass", "inconclusive"),
    "most_wild": (1.0, wrong(CHAOTIC, "lens", kx=0.501), 1e-4, "inconclusive", "pass"),
    "dense_phase": (OFF, plain(COASTING), 1e-4, "pass", "fail"),
    "shape_change": (0.0, plain(COASTING), 7e-5, "pass", "fail"),
    "shape_doubt": (0.0, plain(SKEW), 1e-2, "inconclusive", "fail"),
    "steady_phase": (0.0, plain(COASTING), 1e-4, "pass", "inconclusive"),
    "rest_of_force": (0.0, plain(channel(3.0, 4e-12)), 1e-3, "inconclusive", "fail"),
    "straying": (
        0.0,
        plain(cells("ends", QUAD, SEXTUPOLE | {"k_normal": 200.0})),
        3e-3,
        "inconclusive",
        "fail",
    ),
    "sample_errors": (0.0, plain(SAMPLED, replay_budget=0), 1e-3, "inconclusive", "fail"),
    "extrapolation_error": (0.0, exact_envelope, 1e-10, "inconclusive", "fail"),
    "fixed_time_share": (0.0, plain(wide_bunch()), 1e-5, "inconclusive", "fail"),
    "unsure_xy": (0.0, plain(SKEW), 1e-2, "inconclusive", "fail"),
    "unsure_z": (
        0.0,
        plain(cells("none", element("b", "sbend", ds=0.5, rc=1.5, nslice=12))),
        1.4e-3,
        "inconclusive",
        "fail",
    ),
    "unsure_near_dump": (OFF, plain(bunch("ends")), 3e-3, "pass", "inconclusive"),
    "typical_rest": (0.0, plain(channel(2.0, 4e-11)), 1e-4, "inconclusive", "fail"),
    "tested_freedom": (1.0, plain(cells("none", QUAD)), 2.2e-3, "pass", "inconclusive"),
}
COVERED = {*RUNS, "most_growth", "length_slack"}


@pytest.mark.study
@pytest.mark.parametrize("name", RUNS)
def test_a_run_is_judged_worse_without_it(tmp_path, name):
    off, write, tolerance, *verdicts = RUNS[name]
    arguments = write(tmp_path) | {"tolerance": tolerance}
    tuned = icheck.validate(**arguments)
    with factor_set(f"transport.{name}", off):
        without = icheck.validate(**arguments)
    assert [tuned.verdict, without.verdict] == verdicts, [
        (each.score_low, each.score_high) for each in (tuned, without)
    ]


def test_without_a_fresh_start_the_invariant_of_an_exact_run_drifts(tmp_path):
    gap = element("d", "drift", ds=1.0)
    cell = [element("f", "quad", ds=0.2, k=8.0), gap, element("g", "quad", ds=0.2, k=-8.0), gap]
    flat = line(cell, "none", periods=160, count=20, sizes=(1e-3, 4e-4, 8e-4, 5e-4, 1e-4, 0))
    arguments = written(tmp_path, flat)
    assert abs(icheck.validate(**arguments).delta_i) < 1e-7  # round-off, times an f₂ of up to 1e4
    with factor_set("transport.most_growth", 1e300):
        assert abs(icheck.validate(**arguments).delta_i) > 1e-6


def test_without_slack_a_wrong_length_misplaces_the_later_rows(tmp_path):
    arguments = written(tmp_path, line(), line().changed("sol", ds=0.29))
    assert icheck.validate(**arguments).diagnosis[0].name == "sol"
    with factor_set("transport.length_slack", 0.0):
        assert icheck.validate(**arguments).diagnosis[0].name != "sol"
