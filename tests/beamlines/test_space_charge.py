"""Beamlines with a pair force. The tests' code sums it directly, softened, so a model that says so is exact."""

from dataclasses import replace

import pytest
from support.lines import charged, element
from support.sweeps import quick_at, sweep

import icheck

SMOOTHING = 3e-4  # a third of the beam's size: no encounter is then too quick for the slices
TOLERANCE = 5e-4  # the slices of 0.03 radians and the dumps every fourth leave up to a third of this


def softened(folder, kind="coulomb"):
    return {"deck": str(folder / "input.in"), "interaction": {"kind": kind, "softening": SMOOTHING}}


def first(report):
    return report.diagnosis[0].cause, report.diagnosis[0].name


@pytest.mark.parametrize(("dimension", "kind"), quick_at([(3, "coulomb"), (2, "coulomb-2d")], 1))
@pytest.mark.parametrize("every_slice", sweep([False], [True]))
def test_the_stated_force_passes_and_a_stronger_one_is_found(ran, dimension, kind, every_slice):
    stated = charged(dimension, smoothing=SMOOTHING, every_slice=every_slice)
    folder = ran(stated)
    assert icheck.validate(folder, softened(folder, kind), TOLERANCE).verdict == "pass"
    folder = ran(stated, replace(stated, charge=1.1 * stated.charge))
    report = icheck.validate(folder, softened(folder, kind), TOLERANCE)
    assert (report.verdict, report.diagnosis[0].cause) == ("fail", "pair_force")
    assert report.diagnosis[0].value == pytest.approx(1.1, abs=0.01)


@pytest.mark.study
def test_smoothing_is_a_mesh_and_leaves_the_pair_free_laws_sharp(ran):
    report = icheck.validate(ran(charged(smoothing=2e-4)))
    assert (report.verdict, report.diagnosis[0].cause) == ("fail", "mesh")
    # The fit takes the length to grow with the beam, as a mesh's does, and here it is fixed.
    assert report.diagnosis[0].value == pytest.approx(2e-4, rel=0.3)
    assert report.beamline["pair_free"]["score_high"] < report.score_low / 25


@pytest.mark.parametrize("dumps", quick_at(["each", "ends", "none"], 0))
def test_a_wrong_magnet_is_told_from_the_mesh(ran, dumps):
    stated = charged(smoothing=1e-4, dumps=dumps)
    assert icheck.validate(ran(stated), tolerance=2e-2).verdict == "pass"
    report = icheck.validate(ran(stated, stated.changed("q1", k=2.3)), tolerance=5e-3)
    assert (report.verdict, first(report)) == ("fail", ("element", "q1"))
    assert report.diagnosis[0].value == pytest.approx(1.15, abs=0.03)


def test_kicks_of_first_order_are_too_few_slices(ran):
    folder = ran(charged(slices=1, smoothing=SMOOTHING, kick_first=True))
    report = icheck.validate(folder, softened(folder), TOLERANCE)
    assert (report.verdict, report.diagnosis[0].cause) == ("fail", "time_step")
    assert "first order" in report.diagnosis[0].message


def test_two_distant_dumps_cannot_tell(ran):
    report = icheck.validate(ran(charged(dumps="ends", every_slice=False)), tolerance=5e-3)
    assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "sampling")


def test_an_rf_gap_changes_the_strength_of_the_space_charge(ran):
    stated = charged(smoothing=SMOOTHING)
    gap = element("rf", "shortrf", V=5e-3, freq=2e7, phase=-10.0)
    stated = replace(stated, elements=[*stated.elements[:7], gap, *stated.elements[6:]])
    correct, faulty = ran(stated), ran(stated, stated.changed("rf", phase=-12.0))
    assert icheck.validate(correct, softened(correct), TOLERANCE).verdict == "pass"
    assert first(icheck.validate(faulty, softened(faulty), TOLERANCE)) == ("element", "rf")


@pytest.mark.study
def test_a_small_fault_late_in_the_line_is_not_left_to_the_mesh(ran):
    stated = charged(smoothing=1e-4)
    report = icheck.validate(ran(stated, stated.changed("sol", ks=1.55)))
    assert first(report) == ("element", "sol")
    assert report.diagnosis[-1].cause == "mesh"
