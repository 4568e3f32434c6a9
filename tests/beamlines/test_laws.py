"""Runs of a separate code along beamlines: each that must pass beside one that must fail."""

from dataclasses import replace

import numpy as np
import pytest
from support.lines import CAVITY, MAGNETS, SEXTUPOLE, SOFT, drift, element, line, ring
from support.sweeps import quick_at
from support.tracker import MONITOR, start_of

import icheck
from icheck._methods.transport import gathering

EXACT = 1e-9  # the two codes' round-off, and 1e-10 for our integration of an element
NONLINEAR = [*MAGNETS[:4], SEXTUPOLE, *MAGNETS[4:]]


def first(report):
    return report.diagnosis[0].cause, report.diagnosis[0].name


@pytest.mark.parametrize(
    ("dumps", "every_slice"), quick_at([("none", True), ("ends", True), ("ends", False), ("each", False)], 1)
)
@pytest.mark.parametrize(
    ("name", "key", "value", "ratio"),
    [
        ("q1", "k", 2.1, 1.05),
        ("b1", "rc", 3.96, 4 / 3.96),
        ("sol", "ks", -1.5, -1.0),
        ("q2", "dx", 2e-4, None),
    ],
)
def test_a_wrong_parameter_is_named_with_its_size(ran, dumps, every_slice, name, key, value, ratio):
    stated = line(dumps=dumps, every_slice=every_slice)
    correct, faulty = (
        icheck.validate(ran(stated, each)) for each in (stated, stated.changed(name, **{key: value}))
    )
    assert correct.verdict == "pass"
    assert correct.score < EXACT
    assert abs(correct.delta_i) < EXACT
    assert (faulty.verdict, first(faulty)) == ("fail", ("element", name))
    assert faulty.diagnosis[0].value == (ratio and pytest.approx(ratio, rel=1e-4))
    assert faulty.beamline["elements"][0]["name"] == name


def test_a_late_cavity_is_named_and_does_not_spread_to_the_next(ran):
    stated = line([CAVITY, drift(), CAVITY | {"name": "next"}, drift()])
    assert icheck.validate(ran(stated)).verdict == "pass"
    report = icheck.validate(ran(stated, stated.changed("cav", phase=-39.0)))
    assert report.diagnosis[0].message.startswith("cav: the phase is 1.0° late")
    assert len(report.diagnosis) == 1
    assert report.beamline["elements"][0]["share"] > 0.99
    assert report.score_parts["reference"] > 1e-5


def test_two_faults_are_both_named(ran):
    stated = line()
    report = icheck.validate(ran(stated, stated.changed("q1", k=2.2).changed("q2", k=-2.1)))
    assert {each.name: each.value for each in report.diagnosis} == pytest.approx(
        {"q1": 1.1, "q2": 1.05}, rel=1e-2
    )


def test_a_fault_in_a_thin_plane_fails(ran):
    stated = line(MAGNETS[:5], sizes=(1e-3, 4e-4, 1e-6, 4e-7, 2e-3, 3e-4))
    report = icheck.validate(ran(stated, stated.changed("edge", K2=3.0)))
    assert report.score_parts["invariants"] < 1e-6
    assert (report.verdict, first(report)) == ("fail", ("element", "edge"))


def test_a_wrong_length_is_named(ran):
    stated = line()
    assert first(icheck.validate(ran(stated, stated.changed("sol", ds=0.31)))) == ("element", "sol")


def test_a_wrong_energy_is_named_though_the_magnets_do_not_feel_it(ran):
    stated = line(MAGNETS[:2])
    report = icheck.validate(ran(stated, replace(stated, energy=20.2)))
    assert (report.verdict, first(report)) == ("fail", ("constant", "kinetic_energy"))
    assert report.diagnosis[0].value == pytest.approx(20.2)


def test_a_ring_is_replayed_turn_by_turn(ran):
    correct, faulty = (icheck.validate(ran(ring(), ring(strength))) for strength in (2.0, 3.0))
    assert (correct.verdict, correct.method) == ("pass", "replay")
    assert correct.score < EXACT
    assert first(faulty) == ("element", "sx")
    assert faulty.diagnosis[0].value == pytest.approx(1.5, rel=1e-4)


def test_too_few_steps_are_told_from_a_wrong_strength(ran):
    soft = element("soft", "quadrupole_softedge", ds=0.6, gscale=4.0, mapsteps=300, **SOFT)
    fine, coarse = line([MAGNETS[0], soft, drift()]), line([MAGNETS[0], soft | {"mapsteps": 3}, drift()])
    assert icheck.validate(ran(fine)).verdict == "pass"
    assert first(icheck.validate(ran(coarse))) == ("time_step", "soft")
    assert first(icheck.validate(ran(fine, fine.changed("soft", gscale=4.1)))) == ("element", "soft")


def test_compare_finds_the_order_of_an_elements_steps(ran):
    soft = element("soft", "quadrupole_softedge", ds=0.6, gscale=4.0, **SOFT)
    runs = [ran(line([soft | {"mapsteps": steps}, drift()])) for steps in (8, 16, 32)]
    assert icheck.compare(runs).order == pytest.approx(2, abs=0.1)


def test_a_missing_element_is_unexplained_but_placed(ran):
    actual = line([*MAGNETS[:2], SEXTUPOLE, *MAGNETS[2:]])
    stated = line([*MAGNETS[:2], element("sx", "empty"), *MAGNETS[2:]])
    report = icheck.validate(ran(stated, actual))
    assert (report.verdict, report.diagnosis[0].cause) == ("fail", "unexplained")
    assert "s = 0.7 to 0.7" in report.diagnosis[0].message


def test_one_wrong_particle_among_many_is_named(ran):
    def tamper(step, beam):
        beam.z[1, 7] += 2e-5 * (step == 4)

    report = icheck.validate(ran(line(count=3000), tamper=tamper))
    assert report.score_parts["invariants"] < report.tolerance
    assert (report.verdict, first(report)) == ("fail", ("particle", "7"))


def test_nan_is_a_blow_up(ran):
    def tamper(step, beam):
        beam.z[0, 0] += np.nan if step == 5 else 0.0

    report = icheck.validate(ran(line(), tamper=tamper))
    assert (report.verdict, report.diagnosis[0].cause, report.diagnosis[0].value) == (
        "fail",
        "jump",
        pytest.approx(0.7),
    )


def test_nonlinear_elements_without_particles_cannot_pass_but_a_gross_fault_fails(ran):
    stated = line(NONLINEAR, "none")
    correct = icheck.validate(ran(stated))
    assert (correct.verdict, correct.diagnosis[0].cause) == ("inconclusive", "sampling")
    assert correct.score_low < EXACT
    assert first(icheck.validate(ran(stated, stated.changed("q1", k=2.2)))) == ("element", "q1")
    assert icheck.validate(ran(line(NONLINEAR)), replay="never").verdict == "inconclusive"


def test_chaos_is_no_fail(ran):
    """A pendulum that is kicked hard, in the longitudinal plane."""
    turn = [element("rf", "shortrf", V=3e-5, freq=3e10, phase=-90.0), element("arc", "drift", ds=5.0)]
    turn += [element("lens", "constf", ds=1.0, kx=0.5, ky=0.5, kt=0.0)]
    report = icheck.validate(ran(line(turn * 150, every_slice=False, count=50)))
    assert report.score > report.tolerance
    assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "sampling")


@pytest.mark.parametrize("limit", ["budget", "memory"])
def test_a_sample_is_replayed_when_all_would_be_too_many(ran, monkeypatch, limit):
    stated, options = line(NONLINEAR * 4, count=1000), {"replay_budget": 1} if limit == "budget" else {}
    monkeypatch.setattr(gathering, "MOST_KEPT", 600 if limit == "memory" else 10**6)
    correct, faulty = (
        icheck.validate(ran(stated, each), **options)
        for each in (stated, stated.changed("sx", k_normal=44.0))
    )
    assert any(note.startswith("One particle in") for note in correct.notes)
    assert (correct.verdict, correct.particles, first(faulty)) == ("pass", 1000, ("element", "sx"))


def test_a_cold_beam_and_one_without_energy_spread_pass(ran):
    for sizes in ((1e-3, 0, 1e-3, 0, 1e-3, 0), (1e-3, 4e-4, 1e-3, 4e-4, 0, 0)):
        for dumps in ("none", "ends"):
            stated = line([drift(), *MAGNETS], dumps, sizes=sizes)
            assert icheck.validate(ran(stated)).verdict == "pass"
            assert first(icheck.validate(ran(stated, stated.changed("q1", k=2.1)))) == ("element", "q1")


def test_negative_lengths_and_a_line_without_length(ran):
    back = line([MAGNETS[0], MAGNETS[0] | {"name": "back", "ds": -0.3}])
    thin = line([SEXTUPOLE, MAGNETS[6]])
    for stated, name, keys in ((back, "back", {"k": 2.1}), (thin, "kick", {"xkick": 2.2e-4})):
        assert icheck.validate(ran(stated)).verdict == "pass"
        assert first(icheck.validate(ran(stated, stated.changed(name, **keys)))) == ("element", name)


def test_rows_with_nothing_between_them_do_not_pass(ran):
    folder = ran(replace(line(dumps="none"), elements=[MONITOR, MONITOR, *MAGNETS]))
    assert icheck.validate(folder / "diags" / "openPMD" / "mon.h5").verdict == "inconclusive"


def test_the_invariant_is_the_papers(ran):
    """In uniform focusing of all three planes, f₂ stays 1 and I is the energy. In a FODO cell, both methods agree."""
    uniform = line([element("lens", "constf", ds=3.0, kx=1.2, ky=1.2, kt=1.2, nslice=5)])
    report, (x, px, y, py, t, pt) = icheck.validate(ran(uniform)), start_of(uniform)
    momentum = np.sqrt((1 + 20 / 938.27208943) ** 2 - 1)
    energy = np.mean(px**2 + py**2 + (pt / momentum) ** 2 + 1.44 * (x**2 + y**2 + (momentum * t) ** 2)) / 2
    # The steps of 0.1 radians leave errors of the order of their square, over 12.
    assert report.i0 == pytest.approx(energy, rel=2e-3)
    assert report.to_frame()["f2"].to_numpy() == pytest.approx(1, abs=5e-3)

    cell = [MAGNETS[0], drift(), element("q2", "quad", ds=0.3, k=-2.0), drift()]
    folder = ran(
        line([each | {"ds": each["ds"] / 10, "nslice": 1} for each in cell for _ in range(10)], "each")
    )
    plain = [{"length": each["ds"], "x": each.get("k", 0), "y": -each.get("k", 0)} for each in cell]
    theirs = icheck.validate(folder, {"lattice": plain, "interaction": {"kind": "none"}})
    assert icheck.validate(folder).f2_max == pytest.approx(theirs.f2_max, rel=2e-3)


@pytest.mark.study
def test_a_few_chaotic_particles_leave_the_others_to_be_judged(ran):
    """Those near the edge of an RF bucket."""
    turn = [element("rf", "shortrf", V=3.5e-6, freq=2e10, phase=-90.0), element("arc", "drift", ds=5.0)]
    turn += [element("lens", "constf", ds=1.0, kx=0.5, ky=0.5, kt=0.0)]
    stated = line(turn * 300, every_slice=False, sizes=(1e-3, 4e-4, 8e-4, 5e-4, 2.8e-3, 5e-6))
    report = icheck.validate(ran(stated))
    assert (report.verdict, any("chaotically" in note for note in report.notes)) == ("pass", True)
    assert icheck.validate(ran(stated, stated.changed("lens", kx=0.501))).verdict == "fail"
