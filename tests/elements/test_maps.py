"""Every kind of element moves particles as its Hamiltonian says."""

from typing import ClassVar, get_args

import numpy as np
import pytest
from support.hamiltonians import CASES, DIFFERENCED, INTEGRATED, REFERENCE, cloud

from icheck._model.elements.base import Knob
from icheck._model.elements.kinds import KINDS
from icheck._model.elements.thick import Thick

IN_SLOPES = {"pipe", "recentring", "shift", "sloped_cavity", "sloped_magnet"}  # see test_slopes.py
WHOLE = np.array([0.0, 1.0])
FORM = np.kron(np.eye(3), [[0, 1], [-1, 0]])
THICK = [case for case in CASES if issubclass(KINDS[case.kind], Thick)]
NONLINEAR = [case for case in CASES if not case.element.is_linear]
# Collocation errs by 3e-11 in each of up to 30 panels, and a thin element's differenced matrix by 1e-16/1e-7.
MATRIX = 1e-9


def through(element, start):
    (matrix,), (after,) = element.maps(REFERENCE, WHOLE)
    if element.is_linear:
        return matrix[:6, :6] @ start + matrix[:6, 6:], after
    end = start.copy()
    element.push(end, REFERENCE, 1.0)
    return end, after


def jacobian(element, point):
    """By differences of fourth order over 1e-5, since the nonlinear lens has large third derivatives."""
    probes = np.hstack([point[:, None] + size * np.eye(6) for size in (1e-5, -1e-5, 2e-5, -2e-5)])
    ahead, behind, far_ahead, far_behind = np.hsplit(through(element, probes)[0], 4)
    return (8 * (ahead - behind) - (far_ahead - far_behind)) / 12e-5


def symplectic_defect(matrix, after):
    """The momenta are over the reference particle's, which may change."""
    return np.abs(matrix.T @ FORM @ matrix * after.beta_gamma / REFERENCE.beta_gamma - FORM).max()


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"line"} - IN_SLOPES))  # a line has no map of its own
def test_every_kind_has_a_case_for_each_hamiltonian_and_direction(kind):
    fields = KINDS[kind].model_fields
    forms = get_args(fields["hamiltonian"].annotation) if "hamiltonian" in fields else [None]
    ways = (False, True) if issubclass(KINDS[kind], Thick) else (False,)
    covered = {(case.keys.get("hamiltonian"), case.element.extent < 0) for case in CASES if case.kind == kind}
    assert forms
    assert covered == {(form, backward) for form in forms for backward in ways}


@pytest.mark.parametrize("case", CASES, ids=str)
def test_it_follows_its_hamiltonian(case):
    end, after = through(case.element, cloud())
    expected, reference = case.expected(cloud())
    assert np.abs(end - expected).max() < case.tolerance
    assert after[:3] == pytest.approx(reference, abs=INTEGRATED, rel=0)


@pytest.mark.parametrize("case", [case for case in CASES if case.element.knobs], ids=str)
def test_a_setting_that_is_a_percent_off_would_show(case):
    element = case.element
    knobs = [knob for knob in element.adjustable() if element.setting(knob)]
    knobs = [knob for knob in knobs if knob.split()[0] in case.keys]
    if case.kind == "bend" and case.keys.get("b"):
        knobs.remove("length")  # the field and the angle fix the orbit
    if element.is_linear and case.kind in ("bend", "multipole"):
        knobs = [knob for knob in knobs if " " not in knob]  # the higher multipoles have no linear effect
    end = through(element, cloud())[0]
    for knob in knobs:
        changed = element.adjusted(knob, 1.01 * element.setting(knob))
        assert np.abs(through(changed, cloud())[0] - end).max() > 3 * case.tolerance, knob
    assert knobs


def test_a_kind_may_list_its_knobs_itself():
    class Channel(Thick):
        strength: float

        knobs: ClassVar[dict[str, Knob]] = {"strength": Knob("strength")}

    assert Channel(kind="channel", length=1.0, strength=2.0).adjustable()["strength"] == Knob("strength")


@pytest.mark.parametrize("case", CASES, ids=str)
def test_its_matrix_is_symplectic(case):
    (matrix,), (after,) = case.element.maps(REFERENCE, WHOLE)
    assert symplectic_defect(matrix[:6, :6], after) < MATRIX
    assert matrix[6].tolist() == pytest.approx([0] * 6 + [1], abs=1e-15)


@pytest.mark.parametrize("case", NONLINEAR, ids=str)
def test_its_push_is_symplectic(case):
    after = case.element.maps(REFERENCE, WHOLE)[1][0]
    assert symplectic_defect(jacobian(case.element, cloud()[:, 0]), after) < DIFFERENCED


@pytest.mark.parametrize("case", [case for case in NONLINEAR if not case.steers], ids=str)
def test_its_matrix_is_its_push_near_the_axis(case):
    (matrix,), _ = case.element.maps(REFERENCE, WHOLE)
    assert np.abs(jacobian(case.element, np.zeros(6)) - matrix[:6, :6]).max() < DIFFERENCED


@pytest.mark.parametrize("case", THICK, ids=str)
def test_its_generator_is_the_rate_of_its_map(case):
    element, half = case.element, 1e-5
    marks = np.array([0.0, 0.3 - half, 0.3, 0.3 + half, 1.0])
    (_, before, behind, _), (_, there, _, _) = element.maps(REFERENCE, marks)
    rate = (behind - np.linalg.inv(before)) / (2 * half * element.length)
    # A central difference over 7e-6 m errs by 1e-11 times the third derivative, which is up to 1e4 in the cavity.
    assert np.abs(rate - element.generator(there, 0.3 * element.length)).max() < 1e-7


@pytest.mark.parametrize("case", THICK, ids=str)
def test_its_parts_make_the_whole(case):
    element = case.element
    (whole,), (after,) = element.maps(REFERENCE, WHOLE)
    (first, second), (_, between) = element.maps(REFERENCE, np.array([0.0, 0.2, 0.7]))
    (third,), (last,) = element.maps(between, np.array([0.7, 1.0]))
    assert np.abs(third @ second @ first - whole).max() < MATRIX
    assert last[:3] == pytest.approx(after[:3], abs=INTEGRATED, rel=0)
    if not element.is_linear:
        parts = cloud()
        element.push(parts, REFERENCE, 0.7)
        element.push(parts, between, 0.3)
        assert np.abs(parts - through(element, cloud())[0]).max() < INTEGRATED


@pytest.mark.parametrize("case", [case for case in THICK if case.element.length > 0], ids=str)
def test_without_a_length_it_does_nothing(case):
    element = case.element.model_copy(
        update={"length": 0.0, "angle": None} if case.kind == "bend" else {"length": 0.0}
    )
    end, after = through(element, cloud())
    assert np.abs(end - cloud()).max() < 1e-15  # round-off
    assert after == REFERENCE
    assert np.isfinite(element.generator(REFERENCE)).all()
    assert element.step_length is None


@pytest.mark.parametrize(
    "case",
    [case for case in THICK if case.element.length > 0 and case.keys.get("angle") is None],
    ids=str,
)
def test_a_negative_length_undoes_it(case):
    element = case.element
    (forward,), (after,) = element.maps(REFERENCE, WHOLE)
    (backward,), (back,) = element.adjusted("length", -element.length).maps(after, WHOLE)
    assert np.abs(backward @ forward - np.eye(7)).max() < MATRIX
    assert back[:3] == pytest.approx(REFERENCE[:3], abs=INTEGRATED, rel=0)
