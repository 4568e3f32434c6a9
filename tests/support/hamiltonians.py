"""A case for each kind of element, with its Hamiltonian written out and integrated apart from the product.

A Hamiltonian is a function of x, px, y, py, t, pt and s. It is differentiated by complex steps, which are exact.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

from icheck._model.elements.base import Reference
from icheck._model.elements.kinds import KINDS

GAMMA, START = 1.3, 0.37  # slow, so that no factor of β or γ hides
BETA_GAMMA = math.sqrt(GAMMA**2 - 1)
BETA = BETA_GAMMA / GAMMA
RIGIDITY = -3.1 * BETA_GAMMA  # of a negative charge
REFERENCE = Reference(GAMMA, START, 0.0, -3.1)
LIGHT = 299_792_458.0
COS, SIN = (1.0, 0.4, 0.1), (0.0, 0.3, -0.2)  # a lopsided profile that has a slope at its ends

# The separate integration asks for 1e-12 of coordinates up to 1, and the product for 1e-11 of 1e-2. A wrong term of
# third order would show as 1e-7.
INTEGRATED = 1e-11
# A central difference over 1e-5 has a truncation error of 1e-10 times third derivatives of up to 100.
DIFFERENCED = 1e-8


def cloud(count=7):
    """Wide and off the axis."""
    return np.random.default_rng(1).uniform(-6e-3, 9e-3, (6, count))


def flow(hamiltonian, start, length):
    def rates(s, flat):
        probes = flat.reshape(6, 1, -1) + 1e-30j * np.eye(6)[:, :, None]
        slopes = hamiltonian(*probes, s).imag * 1e30
        return (slopes[[1, 0, 3, 2, 5, 4]] * np.array([1, -1] * 3)[:, None]).ravel()

    solution = solve_ivp(rates, (0, length), start.ravel(), "DOP853", rtol=1e-12, atol=1e-15)
    return solution.y[:, -1].reshape(6, -1)


def total(pt):
    return np.sqrt(1 - 2 * pt / BETA + pt**2)


def profile(s, length, derivative=0):
    value = COS[0] / 2 if derivative == 0 else 0.0
    for n in (1, 2):
        rate = 2 * math.pi * n / abs(length)
        phase = rate * (s - length / 2) + derivative * math.pi / 2
        value += rate**derivative * (COS[n] * math.cos(phase) + SIN[n] * math.sin(phase))
    return value


@dataclass(frozen=True)
class Case:
    """`expected` takes a cloud to the element's exit, and gives the reference particle's γ, time and angle there."""

    kind: str
    keys: dict
    expected: Callable
    tolerance: float = INTEGRATED
    steers: bool = False  # whether a particle on the axis leaves it

    @property
    def element(self):
        return KINDS[self.kind](kind=self.kind, **self.keys)

    def __str__(self):
        way = "backward" if self.keys.get("length", 0) < 0 else None
        return "-".join(filter(None, (self.kind, self.keys.get("hamiltonian"), way)))


def _magnet(form, length, potential=lambda x, y, s: 0, h=0.0, larmor=lambda s: 0):
    """`potential` is for all but the field that bends the orbit."""

    def hamiltonian(x, px, y, py, t, pt, s):
        across = (px + larmor(s) * y) ** 2 + (py - larmor(s) * x) ** 2
        rest = potential(x, y, s) + (h * x) ** 2 / 2
        if form == "linear":
            return across / 2 + (pt / BETA_GAMMA) ** 2 / 2 + h * x * pt / BETA + rest
        rest = rest + h * x - pt / BETA
        if form == "chromatic":
            return across / (2 * total(pt)) - (1 + h * x) * total(pt) + rest
        return rest - (1 + h * x) * np.sqrt(total(pt) ** 2 - across)

    return lambda start: (flow(hamiltonian, start, length), (GAMMA, START + length / BETA, h * length))


def _straight(normal, skew):
    """From the dipole to the octupole."""

    def potential(x, y, s):
        upright = (x, (x**2 - y**2) / 2, (x**3 - 3 * x * y**2) / 6, (x**4 - 6 * x**2 * y**2 + y**4) / 24)
        turned = (y, x * y, (3 * x**2 * y - y**3) / 6, (x**3 * y - x * y**3) / 6)
        return sum(k * term for k, term in zip(normal, upright, strict=False)) - sum(
            k * term for k, term in zip(skew, turned, strict=False)
        )

    return potential


def _sector(h, normal, skew):
    """The quadrupole and the sextupole that satisfy Maxwell's equations about an arc."""

    def potential(x, y, s):
        r = 1 + h * x
        first, second = (r**2 - 1) / (2 * h), (r**2 * (2 * np.log(r) - 1) + 1) / (4 * h**2)
        third = (r**4 - 1 - 4 * r**2 * np.log(r)) / (16 * h**3)
        quadrupole = normal[0] * (second - y**2 / 2) - skew[0] * y * first
        return quadrupole + normal[1] * (third - first * y**2 / 2) - skew[1] * (y * second - y**3 / 6)

    return potential


def _magnets(form, length):
    def case(kind, keys, path=length, steers=False, **field):
        keys = keys | {"length": length, "hamiltonian": form}
        return Case(kind, keys, _magnet(form, path, **field), steers=steers)

    kept = 2 if form == "linear" else 4
    yield case("drift", {})
    yield case("quadrupole", {"k": 3 * RIGIDITY, "tesla": True}, potential=_straight((0, 3), ()))
    yield case("quadrupole", {"k": -2.0, "skew": 1.5}, potential=_straight((0, -2), (0, 1.5)))
    yield case("solenoid", {"ks": 2.2 * RIGIDITY, "tesla": True}, larmor=lambda s: 1.1)
    for k in (40.0, -3.0):
        keys = {"k": k * RIGIDITY, "tesla": True}
        yield case("plasma_lens", keys, potential=lambda x, y, s, k=k: k * (x**2 + y**2) / 2)
    normal, skew = (0.004, 1.5, 30.0, 900.0), (-0.003, 0.5, -20.0, 500.0)
    keys = {"normal": [k * RIGIDITY for k in normal], "skew": [k * RIGIDITY for k in skew], "tesla": True}
    yield case("multipole", keys, steers=True, potential=_straight(normal[:kept], skew[:kept]))
    yield case("bend", {"rc": -2.0}, h=-0.5)
    yield case("bend", {"angle": 25.0}, h=math.radians(25) / length)
    yield case(
        "bend", {"angle": 20.0, "b": 0.8 * RIGIDITY}, math.copysign(math.radians(20) / 0.8, length), h=0.8
    )
    further = _straight((0.01, 1.5, 30)[:kept], (-0.004,))

    def cut(x, y, s):
        return further(x, y, s) + 0.5 * (0.01 * x**2 / 2 + (kept > 2) * 1.5 * (x**3 / 3 - x * y**2 / 2))

    keys = {
        "rc": 2.0,
        "k": 1.5,
        "normal": (0.0, 30.0),
        "dipole": 0.01,
        "skew_dipole": -0.004,
        "truncated": True,
    }
    yield case("bend", keys, steers=True, h=0.5, potential=cut)
    straight = _straight((0, 1.5, 30)[:kept], (0, 0.7, -20)[:kept])
    keys = {"rc": 2.0, "k": 1.0, "normal": (0.5, 30.0), "skew": (0.7, -20.0)}
    yield case(
        "bend", keys, h=0.5, potential=_sector(0.5, (1.5, 30), (0.7, -20)) if form == "exact" else straight
    )


def _accelerated(hamiltonian, length, linear):
    """Its Hamiltonian is in the whole time, pt = −γ, and momenta in mc."""

    def follow(start):
        whole = np.hstack([start, np.zeros((6, 1))])
        whole[1::2] *= BETA_GAMMA
        end = flow(hamiltonian, whole + np.array([0, 0, 0, 0, START, -GAMMA])[:, None], length)
        gamma, offsets = -end[5, -1], end[:, :-1] - end[:, -1:]
        offsets[1::2] /= math.sqrt(gamma**2 - 1)
        return offsets, (gamma, end[4, -1], 0.0)

    def linearised(start):
        ends, reference = follow(np.hstack([np.eye(6), -np.eye(6)]) * 1e-5)
        return (ends[:, :6] - ends[:, 6:]) / 2e-5 @ start, reference

    return linearised if linear else follow


def _uniform_acceleration(form, length, ez, bz):
    """The potential ez·s is gauged into t·ez, so that pt stays the kinetic −γ."""

    def hamiltonian(x, px, y, py, t, pt, s):
        momentum = np.sqrt(pt**2 - 1)
        return ((px + bz * y / 2) ** 2 + (py - bz * x / 2) ** 2) / (2 * momentum) - momentum + ez * t

    keys = {"length": length, "ez": ez, "bz": bz, "hamiltonian": form}
    tolerance = DIFFERENCED * 1e-2 if form == "linear" else INTEGRATED  # times the size of the cloud
    return Case("acceleration", keys, _accelerated(hamiltonian, length, form == "linear"), tolerance)


def _cavity(length):
    omega = 2 * math.pi * 3e8 / LIGHT

    def hamiltonian(x, px, y, py, t, pt, s):
        field, slope, bend = (0.2 * profile(s, length, n) for n in range(3))
        swing = np.sin(omega * t + math.radians(40)) / omega
        along = ((x**2 + y**2) / 4 * (bend + omega**2 * field) - field) * swing
        radial = slope * swing / 2
        return -np.sqrt(pt**2 - 1 - (px - radial * x) ** 2 - (py - radial * y) ** 2) - along

    keys = {"length": length, "ez": 0.2, "frequency": 3e8, "phase": 40.0, "cos": COS, "sin": SIN}
    return Case("rf_cavity", keys, _accelerated(hamiltonian, length, True), DIFFERENCED * 1e-2)


def _other_thick(length):
    soft = {"length": length, "cos": COS, "sin": SIN, "tesla": True}
    lens = _magnet("linear", length, lambda x, y, s: 3 * profile(s, length) * (x**2 - y**2) / 2)
    yield Case("soft_quadrupole", soft | {"k": 3 * RIGIDITY}, lens)
    coil = _magnet("linear", length, larmor=lambda s: 2 * profile(s, length))
    yield Case("soft_solenoid", soft | {"ks": 4 * RIGIDITY}, coil)
    yield Case("unknown", {"length": length}, _magnet("linear", length))
    yield _cavity(length)
    for form in ("linear", "chromatic"):
        for ez, bz in ((0.25, 1.1), (0.0, -0.7), (-0.1, 0.0)):
            yield _uniform_acceleration(form, length, ez, bz)

    def channel(x, px, y, py, t, pt, s):
        z, uz = -BETA_GAMMA * t, -pt / BETA_GAMMA
        return (px**2 + py**2 + uz**2 + 2 * x**2 - 0.5 * y**2 + 1.5 * z**2) / 2

    keys = {"length": length, "x": 2.0, "y": -0.5, "z": 1.5}
    yield Case(
        "focusing", keys, lambda start: (flow(channel, start, length), (GAMMA, START + length / BETA, 0))
    )


def _kick(integrated, angle=0.0):
    """`integrated` is the Hamiltonian, summed over the element."""
    return lambda start: (flow(lambda *z: integrated(*z[:6]), start, 1.0), (GAMMA, START, angle))


def _elliptic(x, px, y, py, t, pt):
    """The nonlinear lens in elliptic coordinates, for poles at ±0.02."""
    right, left = (np.sqrt((x / 0.02 + pole) ** 2 + (y / 0.02) ** 2) for pole in (1, -1))
    xi, eta = (right + left) / 2, (right - left) / 2
    radial = xi * np.sqrt(xi**2 - 1) * np.log(xi + np.sqrt(xi**2 - 1))
    return -2e-4 * (radial - eta * np.sqrt(1 - eta**2) * np.arcsin(eta)) / (xi**2 - eta**2)


def _turned_face(start):
    def hamiltonian(x, px, y, py, t, pt, s):
        return -x * np.sqrt(total(pt) ** 2 - px**2 - py**2)

    slope = np.eye(6)[:, 1:2]
    end = flow(hamiltonian, start + slope * math.sin(math.radians(10)), math.radians(-35))
    return end - slope * math.sin(math.radians(-25)), (GAMMA, START, 0.0)


def _gap(x, px, y, py, t, pt, s):
    omega = 2 * math.pi * 1.3e9 / LIGHT
    return 0.05 / omega * np.sin(omega * (t - START) + math.radians(-35))


def _thin():
    def still(start):
        return start, (GAMMA, START, 0.0)

    yield Case("marker", {}, still)
    yield Case("monitor", {}, still)
    yield Case("aperture", {"aperture_x": 1.0, "aperture_y": 1.0}, still)
    yield Case("polygon_aperture", {"x": (-1, 1, 0), "y": (-1, -1, 1)}, still)
    keys = {"xkick": 1e-3 * RIGIDITY, "ykick": -2e-3 * RIGIDITY, "tesla": True}
    yield Case("kicker", keys, _kick(lambda x, px, y, *_: -1e-3 * x + 2e-3 * y), steers=True)
    for index, k in enumerate((0.004, 1.5, 30.0, 900.0), start=1):
        potential = _straight([0] * (index - 1) + [k], [0] * (index - 1) + [-k / 2])
        kick = _kick(lambda x, px, y, *_, potential=potential: potential(x, y, 0))
        yield Case("thin_multipole", {"index": index, "normal": k, "skew": -k / 2}, kick, steers=index == 1)
    yield Case("nonlinear_lens", {"knll": 2e-4, "cnll": 0.02}, _kick(_elliptic))
    tapered = _kick(lambda x, px, y, *_: (x**2 + y**2) + 20 * (x**3 / 3 + x * y**2))
    yield Case("tapered_lens", {"k": 2 * RIGIDITY, "taper": 20.0, "tesla": True}, tapered)
    buncher = _kick(lambda x, px, y, py, t, pt: 0.3 * (t**2 / 2 - (x**2 + y**2) / (4 * BETA_GAMMA**2)))
    yield Case("buncher", {"voltage": 0.02, "k": 15.0}, buncher)
    yield Case(
        "rf_gap", {"voltage": 0.05, "frequency": 1.3e9, "phase": -35.0}, _accelerated(_gap, 1.0, False)
    )
    angle = math.radians(5)
    bend = _kick(lambda x, px, y, py, t, pt: angle * x * (1 - total(pt) - x / 6), angle)
    yield Case("thin_bend", {"angle": 5.0, "rc": -3.0}, bend)
    yield Case("roll", {"angle": 5.0}, _kick(lambda x, px, y, py, *_: angle * (x * py - y * px)))
    yield Case("face_rotation", {"angle_in": 10.0, "angle_out": -25.0}, _turned_face)
    sheared = np.eye(6)
    sheared[0, 1], sheared[0, 5], sheared[4, 1] = 0.3, 0.1, 0.1
    keys = {"r": sheared.ravel().tolist(), "length": 0.4}
    shear = _kick(lambda x, px, y, py, t, pt: 0.15 * px**2 + 0.1 * px * pt)
    yield Case("linear_map", keys, lambda start: (shear(start)[0], (GAMMA, START + 0.4 / BETA, 0.0)))
    # The fringe turns the face by gap × k2 × h (1 + sin²ψ)/cos ψ for y, taken to first order.
    wedge, lag = 0.5 * math.tan(0.3), 0.05 * 0.6 * 0.5 * (1 + math.sin(0.3) ** 2) / math.cos(0.3)
    face = _kick(lambda x, px, y, *_: (-wedge * x**2 + (wedge - 0.5 * lag / math.cos(0.3) ** 2) * y**2) / 2)
    yield Case("dipole_edge", {"psi": 0.3, "rc": 2.0, "gap": 0.05, "k2": 0.6}, face)
    for side, way in (("entry", 1), ("exit", -1)):
        hook = _kick(lambda x, px, y, py, t, pt, way=way: way * 0.5 * y**2 * px / (2 * total(pt)))
        yield Case("dipole_edge", {"psi": 0.0, "rc": 2.0, "nonlinear": True, "side": side}, hook)

        def fringe(x, px, y, py, t, pt, way=way):
            return way * 3 * ((x**3 + 3 * x * y**2) * px - (y**3 + 3 * x**2 * y) * py) / (12 * total(pt))

        # The map is good to first order in k. With r = 0.013 it moves k r³/3 = 2e-6, and lacks k r²/2 of that.
        keys = {"k": 3 * RIGIDITY, "tesla": True, "side": side}
        yield Case("quadrupole_edge", keys, _kick(fringe), tolerance=6e-10)


def _moved_frame(start):
    """A shift is the flow of the momentum along it, and a turn that of the angular momentum."""

    def pz(px, py, pt):
        return np.sqrt(total(pt) ** 2 - px**2 - py**2)

    for hamiltonian in (
        lambda x, px, y, py, t, pt, s: -1e-3 * px + 2e-3 * py - 0.01 * pz(px, py, pt) - 3e-3 * pt,
        lambda x, px, y, py, t, pt, s: math.radians(0.4) * x * pz(px, py, pt),
        lambda x, px, y, py, t, pt, s: math.radians(-0.3) * y * pz(px, py, pt),
        lambda x, px, y, py, t, pt, s: math.radians(20) * (y * px - x * py),
    ):
        start = flow(hamiltonian, start, 1.0)
    return start, (GAMMA, START, 0.0)


def _hard_face(way):
    """Without a gap, the face is a turn in free space, a fringe, and the turn back within the field."""

    def turn(angle, field):
        return lambda x, px, y, py, t, pt, s: (
            angle * (field * x**2 / 2 - x * np.sqrt(total(pt) ** 2 - px**2 - py**2))
        )

    def fringe(x, px, y, py, t, pt, s):
        pz = np.sqrt(total(pt) ** 2 - px**2 - py**2)
        return way * 0.5 * y**2 / 2 * px * pz / (pz**2 + py**2)

    def expected(start):
        for hamiltonian in (turn(0.2, 0.0), fringe, turn(-0.2, 0.5))[::way]:
            start = flow(hamiltonian, start, 1.0)
        return start, (GAMMA, START, 0.0)

    return expected


def _of_rings():
    angle, multipoles = math.radians(5), _straight((0.004, 1.5, 30.0), (-0.003, 0.5))

    def magnet(x, px, y, py, t, pt):
        curved = angle / 0.4 * ((angle + 0.004) * x**2 / 2 + 1.5 * (x**3 / 3 - x * y**2 / 2))
        return angle * x * (1 - total(pt)) + multipoles(x, y, 0) + curved

    keys = {"angle": 5.0, "arc": 0.4, "normal": (0.004, 1.5, 30.0), "skew": (-0.003, 0.5), "truncated": True}
    yield Case("thin_magnet", keys, _kick(magnet, angle), steers=True)
    coil = _kick(
        lambda x, px, y, py, t, pt: (0.15 * (y * px - x * py) + 0.09 / 1.6 * (x**2 + y**2)) / total(pt)
    )
    yield Case("thin_solenoid", {"ksi": 0.3, "arc": 0.2}, coil)
    keys = {"x": 1e-3, "y": -2e-3, "z": 0.01, "delay": -3e-3, "yaw": 0.4, "pitch": -0.3, "roll": 20.0}
    yield Case("frame_change", keys, _moved_frame, steers=True)
    omega = 2 * math.pi * 1.3e9 / LIGHT
    gap = _kick(
        lambda x, px, y, py, t, pt: 0.005 / BETA_GAMMA / omega * np.sin(omega * t + math.radians(-35))
    )
    keys = {"voltage": 0.005, "frequency": 1.3e9, "phase": -35.0, "fixed_reference": True}
    yield Case("rf_gap", keys, gap, steers=True)
    lag = 2 * 0.5 * 0.03 * 0.6 * (1 + math.sin(0.35) ** 2) / math.cos(0.35)
    face = _kick(lambda x, px, y, *_: 0.5 * (math.tan(0.35 - lag) * y**2 - math.tan(0.3) * x**2) / 2)
    yield Case("pole_face", {"field": 0.5, "psi": 0.3, "psi_y": 0.05, "hgap": 0.03, "fint": 0.6}, face)
    for side, way in (("entry", 1), ("exit", -1)):
        # The fringe is good to first order in the field. It moves x by 2e-5, and lacks about 1e-3 of that.
        keys = {"field": 0.5, "psi": 0.2, "nonlinear": True, "side": side}
        yield Case("pole_face", keys, _hard_face(way), tolerance=1e-7)


CASES = [
    *(
        case
        for form in ("linear", "chromatic", "exact")
        for way in (0.7, -0.7)
        for case in _magnets(form, way)
    ),
    *(case for way in (0.7, -0.7) for case in _other_thick(way)),
    *_thin(),
    *_of_rings(),
]
