"""Runs under any pair force and any external force. Both are written out as forces, and share no code with icheck."""

import numpy as np


def grid(count, spacing=1.0, seed=0):
    """Positions on a shaken grid, and velocities of unit spread."""
    rng, side = np.random.default_rng(seed), int(np.ceil(count ** (1 / 3)))
    points = np.indices((side,) * 3).reshape(3, -1).T[:count] - (side - 1) / 2
    return spacing * (points + rng.uniform(-0.04, 0.04, points.shape)), rng.normal(size=points.shape)


def pair_forces(x, push):
    """`push(r)` is the repulsion, for a matrix of distances."""
    apart = x[:, None] - x
    r = np.linalg.norm(apart, axis=2) + np.eye(len(x))
    return ((push(r) / r)[..., None] * apart).sum(axis=1)


def lennard_jones(sigma=1.0, cutoff=2.5, depth=1.0):
    return lambda r: (r < cutoff) * 24 * depth * (2 * (sigma / r) ** 12 - (sigma / r) ** 6) / r


def yukawa(kappa=1.0, cutoff=np.inf):
    return lambda r: (r < cutoff) * np.exp(-kappa * r) * (1 + kappa * r) / r**2


def trap(t, x, v):
    return -(1 + 0.2 * np.sin(1.3 * t)) * x * [1.0, 1.1, 1.5]


TRAP = {u: f"-{k}*(1 + 0.2*sin(1.3*t))*{u}" for u, k in zip("xyz", (1.0, 1.1, 1.5), strict=True)}


def run(x, v, force, step, steps, every, masses=1.0, method="verlet"):
    """As `validate` takes it. `force(t, x, v)` may read v only for the method "rk4"."""
    masses, states = np.zeros(len(x)) + masses, [(x, v)]

    def rate(t, state):
        return np.array([state[1], force(t, *state) / masses[:, None]])

    a = rate(0.0, (x, v))[1]
    for done in range(steps):
        t = done * step
        if method == "verlet":
            x, v = x + step * (v + step / 2 * a), v + step / 2 * a
            a = rate(t + step, (x, v))[1]
            v = v + step / 2 * a
        else:
            slopes = [rate(t, (x, v))]
            for share in (0.5, 0.5, 1.0):
                slopes.append(rate(t + share * step, np.array([x, v]) + share * step * slopes[-1]))
            x, v = np.array([x, v]) + step / 6 * np.tensordot([1, 2, 2, 1], slopes, 1)
        if (done + 1) % every == 0:
            states.append((x, v))
    positions, velocities = np.swapaxes(states, 0, 1)
    return {
        "time": step * every * np.arange(len(states)),
        "positions": positions,
        "velocities": velocities,
        "masses": masses,
    }


def with_ids(data):
    """The run as a table of particles, whose ids count from 1."""
    import pandas

    frames, count, _ = data["positions"].shape
    columns = {"t": np.repeat(data["time"], count), "id": np.tile(np.arange(1, count + 1), frames)}
    for place, u in enumerate("xyz"):
        columns |= {u: data["positions"][..., place].ravel(), f"v{u}": data["velocities"][..., place].ravel()}
    return pandas.DataFrame(columns)
