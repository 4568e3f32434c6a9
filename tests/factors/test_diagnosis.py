"""Each tuned factor of the diagnosis has a run whose first finding is right with it, and wrong without it."""

import numpy as np
import pytest
from studies import lattices
from support.factors import factor_set
from support.hard_runs import adaptive, beamline, changed_step, orbits, trap, with_a_constant
from support.lines import MAGNETS, SOFT, charged, drift, element, line
from support.sweeps import quick_at

import icheck

STEP, UNEXPLAINED, MESH = ("time_step", None), ("unexplained", None), ("mesh", None)


def twisted(every=8, **options):
    """With a force that the model lacks, and that no fault resembles."""
    return trap("beam", every, twist=0.02, **{"steps": 256} | options)


def scaled(run, factor, rows=slice(None)):
    """With the velocities in these rows scaled."""
    run[0]["velocities"][rows] *= factor
    return run


def soft_magnet(steps):
    soft = element("soft", "quadrupole_softedge", ds=0.6, gscale=4.0, mapsteps=steps, **SOFT)
    return line([MAGNETS[0], soft, drift(), MAGNETS[7], drift()])


def stray(step, beam):
    beam.z[1, 7] += 2e-5 * (step == 4)


def two_wrong_magnets(folder):
    return beamline(folder, line(every_slice=False), {"q1": {"k": 2.2}, "q2": {"k": -2.1}})


# For each factor: the value that takes it out, the run, and its right cause and name.
IN_TIME = {
    "exact": (np.inf, lambda: trap("beam", 128, jump=0.01, periods=6), ("jump", None)),
    "close_fit": (1, lambda: trap("stiff static trap", twist=0.5, push=0.3), UNEXPLAINED),
    "sure": (1, lambda: orbits(1, "leapfrog", 0.01, 60, 3), STEP),
    "pattern_leftover": (np.inf, twisted, UNEXPLAINED),
    "helps_a_little": (0, lambda: trap("ribbon", softening=0.1, count=40), ("pair_force", None)),
    "same_fit": (
        1,
        lambda: with_a_constant(*trap("beam", external=(1.05,) * 3, twist=0.002), 1.01),
        ("external_force", None),
    ),
    "alike": (
        0,
        lambda: with_a_constant(*trap("beam", external=(1.05,) * 3, pair=1.2), 0.8),
        ("external_force", None),
    ),
    "outweighs": (np.inf, lambda: trap("Penning trap", 1, 1e-6, steps=32), STEP),
    "gross_change": (np.inf, lambda: changed_step("static trap", 2), ("clock", None)),
    "onset": (0, lambda: changed_step("static trap", 2), ("clock", None)),
    "kinematic_share": (0, twisted, UNEXPLAINED),
    "step_mark": (0, twisted, UNEXPLAINED),
    "jump_over_typical": (0, lambda: twisted(512, periods=1, steps=512), UNEXPLAINED),
    "jump_over_neighbours": (0, lambda: adaptive("beam", 1e-3), STEP),
}
FROM_SUMS_ALONE = {
    "gross_score": (np.inf, lambda: scaled(trap("beam"), [1, 30, 1]), UNEXPLAINED),
    "most_jumps": (0, lambda: scaled(trap("beam", steps=256, every=8), 1.01, [40, 90]), ("jump", None)),
}
ALONG_A_LATTICE = {
    "close_element_fit": (0, two_wrong_magnets, ("element", "q1")),
    "explains": (1, lambda folder: beamline(folder, line(count=3000), tamper=stray), ("particle", "7")),
    "above_steps": (0, lambda folder: beamline(folder, soft_magnet(1)), ("time_step", "soft")),
    "beyond_steps": (1, lambda folder: beamline(folder, soft_magnet(6)), ("time_step", "soft")),
    "helps": (0, lambda folder: beamline(folder, charged(), charge=4.8e-12), ("pair_force", None)),
    "cell_smoothing": (1e-3, lambda folder: beamline(folder, charged(smoothing=3e-4)), MESH),
    "far_stronger": (1, lambda folder: beamline(folder, charged(dumps="none")), MESH),
}
COVERED = {*IN_TIME, *FROM_SUMS_ALONE, *ALONG_A_LATTICE, "earlier_cause", "pair_free_weight"}


def first_finding(run, **options):
    finding = icheck.validate(*run, **options).diagnosis[0]
    return finding.cause, finding.name


def assert_needed(name, off, run, right, **options):
    assert first_finding(run, **options) == right
    with factor_set(f"diagnosis.{name}", off):
        assert first_finding(run, **options) != right


@pytest.mark.study
@pytest.mark.parametrize("name", IN_TIME)
def test_a_run_in_time(name):
    off, run, right = IN_TIME[name]
    assert_needed(name, off, run(), right)


@pytest.mark.parametrize("name", FROM_SUMS_ALONE)
def test_a_run_that_is_not_replayed(name):
    off, run, right = FROM_SUMS_ALONE[name]
    assert_needed(name, off, run(), right, replay="never")


@pytest.mark.parametrize("name", quick_at(ALONG_A_LATTICE, 0))
def test_a_run_along_a_lattice(tmp_path, name):
    off, run, right = ALONG_A_LATTICE[name]
    assert_needed(name, off, run(tmp_path), right)


@pytest.mark.study
def test_the_laws_without_a_pair_term_sharpen_the_size_of_a_wrong_charge(tmp_path):
    stated = charged(smoothing=3e-4, every_slice=False)
    folder, _, _ = beamline(tmp_path, stated, charge=1.1 * stated.charge)
    model = {"deck": str(folder / "input.in"), "interaction": {"kind": "coulomb", "softening": 3e-4}}
    with_it = icheck.validate(folder, model, 5e-4).diagnosis[0].value
    with factor_set("diagnosis.pair_free_weight", 1):
        without = icheck.validate(folder, model, 5e-4).diagnosis[0].value
    assert abs(without - 1.1) > 2 * abs(with_it - 1.1)


@pytest.mark.study
def test_the_search_starts_at_the_first_large_residual():
    """The statistics of a beam with space charge, whose largest residual lies far behind the wrong element."""
    assert lattices.outcome(191).is_named
    with factor_set("diagnosis.earlier_cause", 1):
        assert not lattices.outcome(191).is_named
