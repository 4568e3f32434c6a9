"""The error that a code's own steps leave in an element."""

import math

import numpy as np
import pytest
from support.hamiltonians import BETA, BETA_GAMMA, COS, INTEGRATED, REFERENCE, SIN, cloud, profile, total

from icheck._model.elements.kinds import KINDS

SOFT = {"length": 0.7, "cos": COS, "sin": SIN}
EXACT = {"length": 0.7, "hamiltonian": "exact"}
CAVITY = SOFT | {"ez": 0.2, "frequency": 3e8, "phase": 40.0}
MAGNETS = [
    ("quadrupole", EXACT | {"k": 10.0}),
    ("multipole", EXACT | {"normal": (0, 3, 100), "skew": (0, 1, 50)}),
    ("bend", EXACT | {"rc": 2.0, "normal": (3, 100), "skew": (1, 50)}),
]
PROFILED = [
    ("soft_quadrupole", SOFT | {"k": 3.0}),
    ("soft_solenoid", SOFT | {"ks": 4.0}),
    ("soft_solenoid", SOFT | {"ks": 4.0, "length": -0.7}),
    ("rf_cavity", CAVITY),
    ("rf_cavity", CAVITY | {"exit_kick": True}),
]


def error(kind, keys, **stepping):
    """For a cloud so wide that errors of sixth order stand above round-off."""
    return KINDS[kind](kind=kind, **keys, **stepping).step_error(5 * cloud(), REFERENCE, 0.0, 1.0)


def test_a_multipoles_is_that_of_drifts_and_kicks():
    element = KINDS["multipole"](kind="multipole", length=0.7, normal=(0, 3, 100), steps=2, slices=2)
    x, px, y, py, t, pt = stepped = cloud()
    for drift, kick in [(0.0875, 0.175), *[(0.175, 0.175)] * 3, (0.0875, 0)]:
        flight = drift / np.sqrt(total(pt) ** 2 - px**2 - py**2)
        x += flight * px
        y += flight * py
        t += flight * (1 / BETA - pt) - drift / BETA
        px -= kick * (3 * x + 50 * (x**2 - y**2))
        py += kick * (3 * y + 100 * x * y)
    exact = cloud()
    element.push(exact, REFERENCE, 1.0)
    assert element.step_length == pytest.approx(0.175)
    assert np.abs(element.step_error(cloud(), REFERENCE, 0.0, 1.0) - (stepped - exact)).max() < INTEGRATED


def test_a_soft_quadrupoles_is_that_of_the_leapfrog_in_any_part():
    element = KINDS["soft_quadrupole"](kind="soft_quadrupole", k=3.0, steps=3, slices=2, **SOFT)
    stepped, step = cloud(), 0.7 / 6
    slip = np.array([[1], [1], [BETA_GAMMA**-2]]) * step / 2
    for n in (3, 4, 5):
        stepped[::2] += slip * stepped[1::2]
        stepped[1::2] -= step * 3 * profile((n + 0.5) * step, 0.7) * np.array([[1], [-1], [0]]) * stepped[::2]
        stepped[::2] += slip * stepped[1::2]
    exact = element.maps(REFERENCE, np.array([0.5, 1.0]))[0][0, :6, :6] @ cloud()
    assert np.abs(element.step_error(cloud(), REFERENCE, 0.5, 1.0) - (stepped - exact)).max() < INTEGRATED


@pytest.mark.parametrize(
    ("kind", "keys", "order", "steps"),
    [(kind, keys | {"order": order}, order, 12) for kind, keys in MAGNETS for order in (2, 4, 6)]
    + [(kind, keys, 2, 32) for kind, keys in PROFILED],
)
def test_it_falls_with_the_order(kind, keys, order, steps):
    coarse, fine = (np.linalg.norm(error(kind, keys, steps=count)) for count in (steps, 2 * steps))
    # The next term is about (2 × wavenumber × step)² = 0.15 of the first.
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize(("kind", "keys"), MAGNETS + PROFILED)
def test_that_of_very_many_steps_is_scaled_from_fewer(kind, keys):
    few, many = error(kind, keys, steps=60), error(kind, keys, steps=6_000, slices=1_000)
    assert np.linalg.norm(many * 1e10 - few) < 0.05 * np.linalg.norm(few)  # (wavenumber × step)² of the few


def test_a_cavitys_steps_are_canonical_and_move_the_reference_particle():
    cavity = KINDS["rf_cavity"](kind="rf_cavity", steps=1, **CAVITY)
    (exact,), (after,) = cavity.maps(REFERENCE, np.array([0.0, 1.0]))
    stepped = exact[:6, :6] + cavity.step_error(np.eye(6), REFERENCE, 0.0, 1.0)
    # One step: each half of the field's integral acts at a frozen time, with the whole flight between.
    first, second = (0.2 * (0.175 + way * 0.7 * SIN[1] / math.pi) for way in (-1, 1))
    omega = 2 * math.pi * 3e8 / 299_792_458
    middle = REFERENCE.gamma + first * math.cos(omega * REFERENCE.time + math.radians(40))
    time = REFERENCE.time + 0.7 * middle / math.sqrt(middle**2 - 1)
    gamma = middle + second * math.cos(omega * time + math.radians(40))
    errors = cavity.reference_step_error(REFERENCE, 0.0, 1.0)
    assert errors == pytest.approx((gamma - after.gamma, time - after.time), abs=1e-14)  # round-off
    for plane in (slice(0, 2), slice(2, 4), slice(4, 6)):
        assert np.linalg.det(stepped[plane, plane]) == pytest.approx(
            BETA_GAMMA / math.sqrt(gamma**2 - 1), abs=1e-13
        )


@pytest.mark.parametrize("hamiltonian", ["linear", "chromatic"])
def test_a_closed_map_has_none(hamiltonian):
    keys = {"length": 0.7, "k": 3.0, "hamiltonian": hamiltonian}
    assert KINDS["quadrupole"](kind="quadrupole", **keys).step_length is None
    assert not error("quadrupole", keys, steps=1).any()
