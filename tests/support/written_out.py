"""Systems whose forces and integrators are written out here, and share no code with icheck.

Each states its physics twice: as a model for the checker, and as accelerations. The drive's period is 1.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numba
import numpy as np
from scipy.integrate import RK45, solve_ivp

TURN = 2 * np.pi


@dataclass(frozen=True)
class Fault:
    """How the true run departs from the model. Scales are true over stated."""

    pair: float = 1.0
    external: tuple = (1.0, 1.0, 1.0)
    turning: float = 1.0  # of the magnetic and Coriolis forces
    friction: float = 0.0
    twist: float = 0.0  # an acceleration along x × v, which does no work and has no virial
    push: float = 0.0  # a uniform acceleration along the last axis, in units of the cloud's width there
    drive_lag: float = 0.0
    velocity_lag: float = 0.0
    clock: float = 1.0
    stray: float = 1.0  # of the first particle's response to the trap
    jump: float = 0.0  # of all velocities, 0.6 of the way through the run


SOUND = Fault()


@dataclass(frozen=True)
class System:
    """The stiffness of each axis is `steady` + `driven` × wave(t): a cosine, or a square wave of this `duty`.

    Attributes:
        skew: The stiffness between x and y, times sin 2πt. With `driven` along x and y, a rotating wall.
        quartic: The factor on r⁴/4 in the potential per mass.
        kind, strength, softening: The pair force. `strength` is for all particles together.
        masses: The species, which take turns. The trap and the magnetic field then act on the charge.
        widths, speed: Of the start: the rms size of each axis, and its rms speed over that.
        displaced: The cloud's place in the trap. `centre` is the trap's own, and `drift` its speed along z.
    """

    steady: tuple
    driven: tuple = (0.0, 0.0, 0.0)
    duty: float | None = None
    skew: float = 0.0
    quartic: float = 0.0
    friction: float = 0.0
    magnetic: tuple = (0.0, 0.0, 0.0)
    rotation: float = 0.0
    kind: str = "coulomb"
    strength: float = 0.6
    softening: float = 0.3
    masses: tuple = (1.0,)
    widths: tuple = (1.0, 1.0, 1.0)
    speed: float = 0.7
    displaced: tuple = (0.0, 0.0, 0.0)
    centre: tuple = (0.0, 0.0, 0.0)
    drift: float = 0.0
    count: int | None = None  # if the system fixes it

    @property
    def dimensions(self):
        return len(self.steady)

    @property
    def fits_a_table(self):
        return not (self.quartic or any(self.centre) or len(self.masses) > 1)

    def model(self, count):
        axes = "xyz"[: self.dimensions]
        wave = f"cos({TURN!r}*t)" if self.duty is None else f"square({TURN!r}*t, {self.duty!r})"
        stiffness = {
            u: f"{k!r} + {a!r}*{wave}" if a else k
            for u, k, a in zip(axes, self.steady, self.driven, strict=False)
        }
        model = {"interaction": {"kind": self.kind}}
        if self.kind != "none":
            model["interaction"] |= {"constant": self.strength / count, "softening": self.softening}
        if len(self.masses) == 1:
            model["particles"] = {"mass": 1.0, "charge": 1.0}
        if self.fits_a_table and not self.skew:
            model["focusing"] = stiffness
        else:
            place = {u: f"({u} - {c!r})" if c else u for u, c in zip(axes, self.centre, strict=False)}
            terms = [f"({k})*{place[u]}**2/2" for u, k in stiffness.items() if k]
            terms += [f"{self.skew!r}*sin({TURN!r}*t)*{place['x']}*{place.get('y')}"] * bool(self.skew)
            terms += [f"{self.quartic!r}*({' + '.join(f'{p}**2' for p in place.values())})**2/4"] * bool(
                self.quartic
            )
            model["potential"] = {"energy": f"q*({' + '.join(terms)})"}
        if self.friction:
            model["friction"] = {"rate": self.friction}
        if any(self.magnetic):
            model["magnetic"] = {u: b for u, b in zip("xyz", self.magnetic, strict=True) if b}
        if self.rotation:
            model["frame"] = {"rotation": self.rotation}
        return model

    def start(self, count, seed):
        """A shaken grid, so that no two particles start close together."""
        rng, size = np.random.default_rng(seed), self.dimensions
        side = int(np.ceil(count ** (1 / size))) + 1
        grid = rng.permutation(np.indices((side,) * size).reshape(size, -1).T)[:count]
        x = (grid - (side - 1) / 2 + rng.uniform(-0.25, 0.25, grid.shape)) * np.sqrt(12) / side
        widths = np.array(self.widths[:size])
        return widths * x + self.displaced[:size], widths * self.speed * rng.normal(size=x.shape)

    def edges(self, periods):
        return [] if self.duty is None else [n + share for n in range(periods) for share in (self.duty, 1.0)]


@numba.njit(fastmath=True, cache=False)
def _repulsion(x, sources, softening, planar):
    """Σ s_j (x_i − x_j)/ρ³, or over ρ² in the plane. `x` is (3, N)."""
    field = np.zeros_like(x)
    for i in range(x.shape[1]):
        fx = fy = fz = 0.0
        for j in range(x.shape[1]):
            dx, dy, dz = x[0, i] - x[0, j], x[1, i] - x[1, j], x[2, i] - x[2, j]
            square = dx * dx + dy * dy + dz * dz + softening**2 + (i == j)
            weight = sources[j] / (square if planar else square * np.sqrt(square))
            fx, fy, fz = fx + weight * dx, fy + weight * dy, fz + weight * dz
        field[0, i], field[1, i], field[2, i] = fx, fy, fz
    return field


def _across(vector):
    """The matrix that gives v × vector, for rows v."""
    return np.cross(np.eye(3), vector)


class Forces:
    """The accelerations (N, 3) of a system with a fault, about the trap's centre and in its rest frame."""

    def __init__(self, system, count, fault=SOUND):
        self.system, self.fault = system, fault
        self.masses = np.resize(system.masses, count)
        self.response = 1 / self.masses[:, None]
        self.steady, self.driven = (np.pad(k, (0, 3 - len(k))) for k in (system.steady, system.driven))
        self.magnetic = fault.turning * _across(system.magnetic)
        self.coriolis = fault.turning * _across([0, 0, 2 * system.rotation]) - (
            system.friction + fault.friction
        ) * np.eye(3)
        self.moving = bool(self.magnetic.any() or self.coriolis.any() or fault.twist)
        self.push = fault.push * np.eye(3)[system.dimensions - 1] * system.widths

    def of_positions(self, t, x, within):
        """`within` is a time of the same step, which says on which side of an edge it lies."""
        system, fault = self.system, self.fault
        phase = TURN * (t - fault.drive_lag)
        wave = (
            np.cos(phase) if system.duty is None else 1 - 2 * ((within - fault.drive_lag) % 1 >= system.duty)
        )
        trap = -(self.steady + self.driven * wave) * x
        if system.skew:
            trap -= system.skew * np.sin(phase) * x[:, [1, 0, 2]] * [1, 1, 0]
        if system.quartic:
            trap -= system.quartic * (x**2).sum(axis=1, keepdims=True) * x
        trap[0] *= fault.stray
        total = self.response * trap * fault.external + system.rotation**2 * x * [1, 1, 0] + self.push
        if system.kind == "none":
            return total
        gravity, planar = system.kind == "gravity", system.kind == "coulomb-2d"
        field = _repulsion(
            x.T.copy(), self.masses if gravity else np.ones(len(x)), system.softening, planar
        ).T
        factor = -1.0 if gravity else self.response * (2.0 if planar else 1.0)
        return total + fault.pair * system.strength / len(x) * factor * field

    def of_velocities(self, x, v):
        if not self.moving:
            return 0.0
        twist = (
            self.fault.twist * np.cross(x - x.mean(axis=0), v - v.mean(axis=0)) if self.fault.twist else 0.0
        )
        return self.response * (v @ self.magnetic) + v @ self.coriolis + twist

    def rates(self, t, state, within):
        x, v = state
        return np.array([v, self.of_positions(t, x, within) + self.of_velocities(x, v)])


def _verlet(forces, t, state, h, within):
    x, v = state
    pull, half = forces.of_positions(t, x, within), v
    for _ in range(6 if forces.moving else 1):  # the first kick is implicit, which keeps the step symmetric
        half = v + h / 2 * (pull + forces.of_velocities(x, half))
    x = x + h * half
    return np.array(
        [x, half + h / 2 * (forces.of_positions(t + h, x, within) + forces.of_velocities(x, half))]
    )


def _yoshida(forces, t, state, h, within):
    outer = 1 / (2 - 2 ** (1 / 3))
    for share in (outer, 1 - 2 * outer, outer):
        state, t = _verlet(forces, t, state, share * h, within), t + share * h
    return state


def _rk4(forces, t, state, h, within):
    slopes = [forces.rates(t, state, within)]
    for share in (0.5, 0.5, 1.0):
        slopes.append(forces.rates(t + share * h, state + share * h * slopes[-1], within))
    return state + h / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])


def _euler(forces, t, state, h, within):
    v = state[1] + h * forces.rates(t, state, within)[1]
    return np.array([state[0] + h * v, v])


def _drift_kick_drift(forces, t, state, h, within):
    """The kick's forces see the mean of the old and the new velocity, as in Boris's scheme."""
    x, v = state[0] + h / 2 * state[1], state[1]
    pull, new = forces.of_positions(t + h / 2, x, within), v
    for _ in range(10 if forces.moving else 1):
        new = v + h * (pull + forces.of_velocities(x, (v + new) / 2))
    return np.array([x + h / 2 * new, new])


def _uneven(forces, t, state, h, within):
    """Of second order and symplectic, but with no twin."""
    first = _verlet(forces, t, state, 0.3 * h, within)
    return _drift_kick_drift(forces, t + 0.3 * h, first, 0.7 * h, within)


def _heun(forces, t, state, h, within):
    slope = forces.rates(t, state, within)
    return state + h / 2 * (slope + forces.rates(t + h, state + h * slope, within))


def _dormand_prince(rates, t, state, h):
    slopes = np.zeros((len(RK45.C), len(state)))
    for stage, (share, weights) in enumerate(zip(RK45.C, RK45.A, strict=True)):
        slopes[stage] = rates(t + share * h, state + h * weights @ slopes[:-1])
    return state + h * RK45.B @ slopes


INTEGRATORS = {
    "verlet": _verlet,
    "dkd": _drift_kick_drift,
    "rk4": _rk4,
    "euler": _euler,
    "yoshida4": _yoshida,
    "uneven": _uneven,
    "heun": _heun,
}
WITH_A_TWIN = ("verlet", "dkd", "rk4", "euler")


@dataclass(frozen=True)
class Trial:
    """One run. With `leapfrog`, the velocities are stored half a step late, and the model says so."""

    system: System
    count: int = 16
    seed: int = 0
    periods: int = 4
    steps: int = 256  # a period
    integrator: str = "verlet"
    leapfrog: bool = False
    fault: Fault = SOUND

    @property
    def model(self):
        return self.system.model(self.count) | (
            {"time": {"velocity_lag": 0.5 / self.steps}} if self.leapfrog else {}
        )

    def _start(self):
        return np.pad(
            self.system.start(self.count, self.seed), ((0, 0), (0, 0), (0, 3 - self.system.dimensions))
        )

    def _arrays(self, time, states, masses):
        x, v = np.moveaxis(states, 1, 0)
        drift, size = np.array([0, 0, self.system.drift]), self.system.dimensions
        positions = x + self.system.centre + time[:, None, None] * drift
        arrays = {"time": time, "positions": positions[..., :size], "velocities": (v + drift)[..., :size]}
        return arrays | (
            {"masses": masses, "charges": np.ones(self.count)} if len(self.system.masses) > 1 else {}
        )

    def run(self, every=1):
        """Arrays as `validate` takes them, of every so many steps."""
        forces, advance, h = (
            Forces(self.system, self.count, self.fault),
            INTEGRATORS[self.integrator],
            1 / self.steps,
        )
        lag, total = self.fault.velocity_lag + self.leapfrog * h / 2, self.periods * self.steps
        state, states = self._start(), []
        for step in range(total + 1):
            t = step * h
            if step == int(0.6 * total):
                state[1] *= 1 + self.fault.jump
            if step % every == 0:
                late = state[1]
                if lag and self.integrator == "verlet":
                    late = late - lag * forces.rates(t, state, t - lag / 2)[1]
                elif lag:
                    late = _rk4(forces, t, state, -lag, t - lag / 2)[1]
                states.append([state[0], late])
            state = advance(forces, t, state, h, t + h / 2)
        arrays = self._arrays(np.arange(0, total + 1, every) * h, np.array(states), forces.masses)
        return arrays | {"time": arrays["time"] / self.fault.clock}

    def converged(self, time, faulty=False, method="DOP853", rtol=1e-11):
        """The same start at these times by SciPy, under the stated forces unless `faulty`."""
        forces, state, states = (
            Forces(self.system, self.count, self.fault if faulty else SOUND),
            self._start(),
            [],
        )
        stops = [0.0, *(edge for edge in self.system.edges(self.periods + 1) if edge < time[-1]), time[-1]]
        scale = np.where(
            np.abs(state).max(axis=1, keepdims=True), np.abs(state).max(axis=1, keepdims=True), 1.0
        )
        for start, end in pairwise(stops):

            def rates(t, flat, within=(start + end) / 2):
                return forces.rates(t, flat.reshape(2, -1, 3), within).ravel()

            atol = rtol / 10 * np.broadcast_to(scale, state.shape).ravel()
            solved = solve_ivp(
                rates, (start, end), state.ravel(), method, dense_output=True, rtol=rtol, atol=atol
            )
            wanted = time[(time >= start) & ((time < end) | (end == time[-1]))]
            states += [solved.sol(t).reshape(state.shape) for t in wanted]
            state = solved.y[:, -1].reshape(state.shape)
        return self._arrays(time, np.array(states), forces.masses)

    def adaptive(self, rtol):
        """Every 1/`steps` of a run by SciPy's RK45. A dump is a side step from the solver's last."""
        forces, state = Forces(self.system, self.count, self.fault), self._start()
        time, states = np.arange(self.periods * self.steps + 1) / self.steps, [state]
        stops = [
            0.0,
            *(edge for edge in self.system.edges(self.periods) if edge < self.periods),
            self.periods,
        ]
        scale = np.broadcast_to(np.abs(state).max(axis=1, keepdims=True) + 1e-30, state.shape).ravel()
        for start, end in pairwise(stops):

            def rates(t, flat, within=(start + end) / 2):
                return forces.rates(t, flat.reshape(2, -1, 3), within).ravel()

            solved = solve_ivp(rates, (start, end), state.ravel(), rtol=rtol, atol=rtol / 10 * scale)
            for t in time[(time > start) & (time <= end)]:
                last = np.searchsorted(solved.t, t) - 1
                states.append(
                    _dormand_prince(rates, solved.t[last], solved.y[:, last], t - solved.t[last]).reshape(
                        state.shape
                    )
                )
            state = solved.y[:, -1].reshape(state.shape)
        return self._arrays(time, np.array(states), forces.masses)

    def with_fault(self, **fault):
        return replace(self, fault=Fault(**fault))
