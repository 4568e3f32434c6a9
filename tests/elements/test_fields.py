"""Fringes, curved multipoles, apertures, and particles that do not get through."""

import math

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyder, polyval2d
from support.hamiltonians import COS, INTEGRATED, LIGHT, REFERENCE, SIN, cloud, profile

from icheck import InputError
from icheck._model.elements.base import PT, PX, PY, Reference, T, X, Y
from icheck._model.elements.kinds import KINDS
from icheck._model.elements.magnet import MagnetField, potential_slopes

WHOLE = np.array([0.0, 1.0])


def made(kind, **keys):
    return KINDS[kind](kind=kind, **keys)


def pushed(element, start):
    end = np.array(start, order="C")
    element.push(end, REFERENCE, 1.0)
    return end


@pytest.mark.parametrize("side", ["entry", "exit"])
def test_a_hard_dipole_edge_has_the_second_order_terms_of_a_wedge(side):
    h, tan, way = 0.5, math.tan(0.4), 1 if side == "entry" else -1
    sec2 = 1 + tan**2
    terms = {
        (X, X, X): -way * h * tan**2 / 2,
        (X, Y, Y): way * h * sec2 / 2,
        (PX, X, PX): way * h * tan**2,
        (PX, Y, PY): -way * h * tan**2,
        (Y, X, Y): way * h * tan**2,
        (PY, X, PY): -way * h * tan**2,
        (PY, PX, Y): -way * h * sec2,
    }
    if side == "entry":
        terms[PX, Y, Y] = h**2 * tan * (0.5 + tan**2)
    else:
        terms |= {
            (PX, X, X): -(h**2) * tan**3 / 2,
            (PX, Y, Y): -(h**2) * tan**3 / 2,
            (PY, X, Y): h**2 * sec2 * tan,
        }
    edge, start = made("dipole_edge", psi=0.4, rc=2.0, nonlinear=True, side=side), cloud() / 100
    start[PT] = 0.0
    expected = np.zeros(start.shape)
    for (row, first, second), factor in terms.items():
        expected[row] += factor * start[first] * start[second]
    even = (pushed(edge, start) + pushed(edge, -start)) / 2
    assert np.abs(even - expected)[:4].max() < 1e-15  # fourth order: (1e-4)⁴. The terms are about 1e-9.


@pytest.mark.parametrize("side", ["entry", "exit"])
def test_a_soft_dipole_edge_is_canonical_and_shifts_the_orbit(side):
    keys = {"psi": 0.3, "rc": 2.0, "gap": 0.05, "k1": 0.0, "k4": 0.4, "k6": 0.7, "side": side}
    edge, point = made("dipole_edge", nonlinear=True, **keys), cloud(1)
    slopes = (pushed(edge, point + 1e-6 * np.eye(6)) - pushed(edge, point - 1e-6 * np.eye(6))) / 2e-6
    form = np.kron(np.eye(3), [[0, 1], [-1, 0]])
    assert np.abs(slopes.T @ form @ slopes - form).max() < 1e-10  # truncation 1e-12, round-off 1e-18/1e-6
    shift = 0.05**2 * math.pi**2 / 6 / (2.0 * math.cos(0.3) ** 2)
    assert pushed(edge, np.zeros((6, 1)))[X, 0] == pytest.approx(-shift if side == "entry" else shift)
    linear = made("dipole_edge", **keys).matrix(REFERENCE)
    assert edge.matrix(REFERENCE)[PY, Y] == pytest.approx(
        linear[PY, Y], abs=shift
    )  # they differ by h × shift
    recentred = made("dipole_edge", nonlinear=True, recentre=True, **keys)
    assert np.abs(pushed(recentred, np.zeros((6, 1)))).max() < 1e-18  # round-off of the shift
    delay = pushed(edge, np.zeros((6, 1)))[T, 0] - pushed(recentred, np.zeros((6, 1)))[T, 0]
    assert recentred.passed(REFERENCE).time - REFERENCE.time == pytest.approx(delay, abs=1e-15)


def test_each_fringe_integral_gives_its_kick():
    h, gap, radius, sin, cos = 0.5, 0.05, 1.5, math.sin(0.3), math.cos(0.3)
    curved, y = h / (radius * cos**3), 0.01
    kicks = {  # of px and py, on the vertical through the axis
        "k0": (-((h * gap) ** 2) * sin / cos**3, 0),
        "k1": (0, h**2 * gap * y / (2 * cos**3)),
        "k2": (0, h**2 * gap * (1 + sin**2) * y / cos**3),
        "k3": (0, -2 * h**2 * (1 + sin**2) * y**3 / (3 * gap * cos**3)),
        "k4": (curved * (gap * sin) ** 2 / 2, 0),
        "k5": (0, curved * gap * sin * y),
        "k6": (curved * y**2 / 2, 0),
    }
    keys = {"psi": 0.3, "rc": 1 / h, "gap": gap, "face_radius": radius, "nonlinear": True} | dict.fromkeys(
        kicks, 0.0
    )
    start = y * np.eye(6)[:, Y : Y + 1]
    hard = pushed(made("dipole_edge", **keys), start)
    for key, kick in kicks.items():
        found = (pushed(made("dipole_edge", **keys | {key: 1.0}), start) - hard)[[PX, PY], 0]
        assert math.dist(found, kick) < 2 * h * y * math.hypot(*kick), (
            key
        )  # the wedge mixes them by about h y


@pytest.mark.parametrize("order", range(1, 7))
@pytest.mark.parametrize("strength", [1, 1j], ids=["normal", "skew"])
def test_a_curved_multipole_has_no_curl(order, strength):
    along_x, along_y = potential_slopes(MagnetField(0.5, (0j,) * order + (strength,)), True, 30)
    x, y = cloud()[[X, Y]] * 20
    radius = 1 + 0.5 * x
    xx, xy, yx, yy = (
        polyval2d(x, y, polyder(terms, axis=axis)) for terms in (along_x, along_y) for axis in (0, 1)
    )
    # Round-off of terms up to 1. The dodecapole's are 1e-6.
    assert np.abs(xx - 0.5 * polyval2d(x, y, along_x) / radius + yy).max() < 1e-14
    assert np.abs(xy - yx).max() < 1e-14
    assert (along_x[order, 0] - 1j * along_y[order, 0]) * math.factorial(order) == pytest.approx(
        strength + (0.25 if order == 1 else 0)  # the orbit's own focusing
    )


def test_the_exit_kick_of_a_cavity_makes_its_momenta_kinetic():
    keys = {"length": 0.7, "ez": 0.2, "frequency": 3e8, "phase": 40.0, "cos": COS}
    cavity = made("rf_cavity", sin=SIN, **keys)
    (kicking,) = cavity.readings()
    ((plain,), (after,)), ((kicked,), _) = cavity.maps(REFERENCE, WHOLE), kicking.maps(REFERENCE, WHOLE)
    omega = 2 * math.pi * 3e8 / LIGHT
    potential = 0.2 * profile(0.7, 0.7, 1) * math.sin(omega * after.time + math.radians(40)) / (2 * omega)
    plain[[PX, PY]] -= potential / after.beta_gamma * plain[[X, Y]]
    assert np.abs(kicked - plain).max() < 1e-14  # round-off
    assert made("rf_cavity", **keys).readings() == []  # no slope at the exit
    assert made("rf_cavity", sin=SIN, exit_kick=False, **keys).readings() == []


@pytest.mark.parametrize(
    "element",
    [
        made("acceleration", length=1.0, ez=-1.0),
        made("rf_cavity", length=1.0, ez=-2.0, frequency=1e6, phase=0.0, cos=(2.0,)),
        made("rf_gap", voltage=-1.0, frequency=1e9, phase=0.0),
    ],
    ids=lambda element: element.kind,
)
def test_a_reference_particle_that_stops_has_no_map(element):
    with np.errstate(invalid="ignore"):
        (matrix,), (after,) = element.maps(REFERENCE, WHOLE)
    assert np.isnan(matrix).any()
    assert math.isnan(after.beta_gamma)


@pytest.mark.parametrize(
    "element",
    [
        made("drift", length=1.0, hamiltonian="exact"),
        made("bend", length=1.0, rc=2.0, k=1.0, hamiltonian="exact"),
        made("solenoid", length=1.0, ks=1.0, hamiltonian="exact"),
    ],
    ids=lambda element: element.kind,
)
def test_a_particle_that_turns_back_spoils_no_other(element):
    start = cloud(300)  # more than one block of the integrator
    start[PX, 200] = 2.0
    end = pushed(element, start)
    assert np.isnan(end[X]).nonzero()[0].tolist() == [200]
    assert np.abs(end[:, 190:200] - pushed(element, start[:, 190:200])).max() < INTEGRATED


def test_a_field_in_tesla_needs_the_particles():
    with pytest.raises(InputError, match=r"tesla.*\[particles\] species"):
        made("solenoid", length=1.0, ks=1.0, tesla=True).maps(Reference(2.0), WHOLE)


SLOT = {"aperture_x": 2.0, "aperture_y": 1.0}
GRID = SLOT | {"repeat_x": 10.0, "repeat_y": 4.0}
NOTCHED = {"x": (-2, 2, 2, 0, -2), "y": (-1, -1, 2, 0.5, 2)}


@pytest.mark.parametrize(
    ("kind", "keys", "passed", "stopped"),
    [
        ("aperture", SLOT, [1.9 + 0.9j, -1.9 - 0.9j], [2.1, -1.1j]),
        ("aperture", SLOT | {"shape": "elliptical"}, [1.9, -0.9j, 1.4 + 0.7j], [1.5 + 0.7j]),
        ("aperture", SLOT | {"absorb": True}, [2.1, -1.1j], [0, 1.9 + 0.9j]),
        ("aperture", SLOT | {"aperture_x": 0.0}, [99 + 0.9j], [1.1j]),
        ("aperture", GRID, [0, 11.9, -8.1 - 4.9j, 20 + 8j], [5, 2j, 5 + 4j]),
        ("aperture", GRID | {"staggered": True}, [-0.5j, 5 + 3.5j, -5 - 4.5j, 10 + 8j], [4j, -4j, 5, 5 - 8j]),
        ("polygon_aperture", NOTCHED, [0, 1.9 + 1.5j, -1.9 - 0.9j], [1j, 2.1, -1.1j]),
        ("polygon_aperture", {u: each[::-1] for u, each in NOTCHED.items()}, [0, 1.9 + 1.5j], [1j, 2.1]),
        ("polygon_aperture", NOTCHED | {"inner_radius": 1.2}, [1j, -1.1j], [1.3j]),
        ("polygon_aperture", NOTCHED | {"absorb": True, "repeat_x": 10.0}, [5, 10 + 1j], [0, -10]),
        ("drift", SLOT | {"length": 1.0}, [1.9, 1.4 + 0.7j], [1.5 + 0.7j]),
        ("drift", {"length": 1.0, "aperture_y": 1.0}, [99 + 0.9j], [-1.1j]),
        ("kicker", SLOT, [1.9, 1.4 + 0.7j], [1.5 + 0.7j]),
    ],
)
def test_an_aperture_stops_what_is_outside(kind, keys, passed, stopped):
    element, points = made(kind, **keys), np.array(passed + stopped, dtype=complex)
    assert element.has_aperture
    assert (element.reach(points.real, points.imag) > 1).tolist() == [False] * len(passed) + [True] * len(
        stopped
    )


def test_reach_tells_how_near_the_edge_a_particle_is():
    x, y = np.array([1.98, 2.0, 2.02]), np.zeros(3)
    assert made("aperture", **SLOT).reach(x, y) == pytest.approx([0.99, 1, 1.01])
    square = made("polygon_aperture", x=(-2, 2, 2, -2), y=(-2, -2, 2, 2))
    assert square.reach(x, y) == pytest.approx(1 + (x - 2) / math.sqrt(8))  # over half the diagonal
    assert not made("drift", length=1.0).has_aperture
