"""Runs made with SciPy's DOP853 and hand-written forces, which share no code with icheck."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.spatial.distance import pdist


def cloud(count, dimensions=3, seed=0, speed=0.3):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(count, dimensions)), speed * rng.normal(size=(count, dimensions))


def pair_acceleration(x, strengths, masses, softening):
    apart = x[:, None] - x
    inverse = ((apart**2).sum(axis=2) + softening**2 + np.eye(len(x))) ** -1.5
    return (strengths / masses)[:, None] * np.einsum("j,ij,ijd->id", strengths, inverse, apart)


def trajectory(acceleration, x, v, times, edges=()):
    """Arrays as `validate` takes them. The solver stops at `edges`, and never asks on their far side."""
    state, states = np.array([x, v], dtype=float), []
    stops = [times[0], *(edge for edge in edges if times[0] < edge < times[-1]), times[-1]]
    for start, end in zip(stops, stops[1:], strict=False):  # noqa: RUF007

        def rates(t, flat, start=start, end=end):
            positions, velocities = flat.reshape(2, *np.shape(x))
            inside = min(max(t, start + 1e-12 * (end - start)), end - 1e-12 * (end - start))
            return np.ravel([velocities, acceleration(inside, positions, velocities)])

        solution = solve_ivp(
            rates, (start, end), state.ravel(), "DOP853", rtol=1e-12, atol=1e-13, dense_output=True
        )
        wanted = times[(times >= start) & ((times < end) | (end == times[-1]))]
        states += [solution.sol(t).reshape(state.shape) for t in wanted]
        state = solution.y[:, -1].reshape(state.shape)
    states = np.array(states)
    return {"time": times, "positions": states[:, 0], "velocities": states[:, 1]}


def moment_table(arrays, constant=None, softening=0.0, cross=False, tensor=False, planar=False):
    """The table of interface names; with W and S_pair for unit charges if `constant` is given.

    `cross` adds the moments between the axes, and `tensor` each axis's share of the pair virial.
    """
    x, v = arrays["positions"], arrays["velocities"]
    axes, table = "xyz"[: x.shape[2]], {"t": arrays["time"]}
    for i, j in [(i, i) for i in range(len(axes))] + list(combinations(range(len(axes)), 2)) * cross:
        a, b = axes[i], axes[j]
        for name, left, right in ((a + b, x, x), (f"{a}v{b}", x, v), (f"{b}v{a}", v, x), (f"v{a}v{b}", v, v)):
            table[name] = (left[..., i] * right[..., j]).sum(axis=1)
    if constant is not None:
        table |= zip(
            ("W", "S_pair"),
            constant * np.transpose([_pair_sums(frame, softening, planar) for frame in x]),
            strict=True,
        )
    for axis, name in enumerate(axes * tensor):
        table[f"{name}f{name}"] = [constant * _pair_sums(frame, softening, planar, axis)[1] for frame in x]
    return pd.DataFrame(table)


def _pair_sums(x, softening, planar, axis=None):
    squares = pdist(x, "sqeuclidean")
    along, softened = squares if axis is None else pdist(x[:, [axis]], "sqeuclidean"), squares + softening**2
    if planar:
        return -np.log(softened).sum() / 2, (along / softened).sum()
    inverse = 1 / np.sqrt(softened)
    return inverse.sum(), (along * inverse / softened).sum()


def arrays_of(frames):
    return {
        "time": np.array([frame.time for frame in frames]),
        "positions": np.array([frame.positions for frame in frames]),
        "velocities": np.array([frame.velocities for frame in frames]),
    }
