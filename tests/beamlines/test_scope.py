"""Losses, and physics outside the model."""

from dataclasses import replace

import pytest
from support.lines import MAGNETS, drift, element, line

import icheck

PIPE = drift("pipe", 1.5, aperture_x=2e-3, aperture_y=2e-3) | {"nslice": 5}
SCRAPED = [MAGNETS[0], PIPE, *MAGNETS[2:]]


def first(report):
    return report.diagnosis[0].cause, report.diagnosis[0].name


def radiating(step, beam):
    """In b1."""
    beam.z[5] += 1e-2 * beam.z[4] * (7 <= step <= 9)


@pytest.mark.parametrize("every_slice", [True, False])
def test_the_survivors_of_an_aperture_are_judged(ran, every_slice):
    stated = line(SCRAPED, every_slice=every_slice)
    report = icheck.validate(ran(stated))
    assert (report.verdict, report.beamline["judged"]) == ("pass", 1.0)
    assert any("of the beam is lost" in note for note in report.notes)
    assert first(icheck.validate(ran(stated, stated.changed("sol", ks=1.6)))) == ("element", "sol")
    report = icheck.validate(ran(stated, stated.changed("pipe", aperture_x=1.7e-3)))
    assert (report.verdict, first(report)) == ("fail", ("element", "pipe"))


def test_losses_without_particles_leave_their_elements_untested(ran):
    report = icheck.validate(ran(line(SCRAPED, "none")))
    assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "particle_loss")
    assert 0 < report.beamline["judged"] < 1
    slit = element("slit", "empty", aperture_x=1e-3, aperture_y=1e-3)
    stated = line(
        [
            MAGNETS[0],
            element("slit", "aperture", aperture_x=1e-3, aperture_y=1e-3, shape="elliptical"),
            drift(),
        ],
        "none",
    )
    assert (
        icheck.validate(ran(stated, replace(stated, elements=[MAGNETS[0], slit, drift()]))).verdict == "pass"
    )


@pytest.mark.parametrize("dumps", ["ends", "none"])
def test_losses_without_an_aperture_need_leave(ran, dumps):
    def tamper(step, beam):
        if step == 4:
            beam.z, beam.ids = beam.z[:, 5:], beam.ids[5:]

    folder = ran(line(dumps=dumps), tamper=tamper)
    report = icheck.validate(folder)
    assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "particle_loss")
    assert (
        icheck.validate(folder, {"deck": str(folder / "input.in"), "check": {"losses": "allow"}}).verdict
        == "pass"
    )


def test_a_beam_that_is_lost_whole_is_judged_up_to_there(ran):
    wall = drift("wall", aperture_x=1e-9, aperture_y=1e-9)
    report = icheck.validate(ran(line([*MAGNETS, wall], "none")))
    assert (report.verdict, report.provenance["end"]) == ("pass", pytest.approx(2.6))
    assert any("No particle is left" in note for note in report.notes)


def test_radiation_never_fails_a_run_but_the_rest_is_judged(ran):
    stated = line(keys={"algo.csr": "true"})
    assert icheck.validate(ran(line(), tamper=radiating)).verdict == "fail"
    report = icheck.validate(ran(stated, tamper=radiating))
    assert (report.verdict, first(report)) == (
        "inconclusive",
        ("outside_model", "coherent synchrotron radiation"),
    )
    assert report.beamline["judged"] == pytest.approx(2.1 / 2.6)
    assert "80.8 %" in report.reason
    report = icheck.validate(ran(stated, stated.changed("q2", k=-2.1), radiating))
    assert (report.verdict, first(report), report.diagnosis[-1].cause) == (
        "fail",
        ("element", "q2"),
        "outside_model",
    )


def test_an_unknown_element_is_named(ran):
    report = icheck.validate(ran(line().changed("sol", type="wiggler"), line()))
    assert (report.verdict, first(report)) == ("inconclusive", ("outside_model", "sol"))
    assert report.score < 1e-9


@pytest.mark.parametrize("data", ["", "diags/reduced_beam_characteristics.0"])
def test_a_bend_that_the_output_reveals_is_outside_plain_focusing(ran, data):
    plain = {
        "lattice": [{"length": 0.3, "x": 2.0, "y": -2.0}, {"length": 9.0}],
        "interaction": {"kind": "none"},
    }
    parts = [
        each | {"ds": each["ds"] / 6, "nslice": 1} for each in (*MAGNETS[:2], MAGNETS[3]) for _ in range(6)
    ]
    folder = ran(line(parts, "each"))
    report = icheck.validate(folder / data, plain)
    assert (report.verdict, first(report)) == ("inconclusive", ("outside_model", "bend"))
    assert icheck.validate(folder / data, plain | {"check": {"end": 0.7}}).verdict == "pass"
    plain["lattice"][0]["x"] = 2.2
    assert icheck.validate(folder / data, plain | {"check": {"end": 0.7}}).verdict == "fail"
