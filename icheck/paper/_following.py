"""Follow a nonlinear equation whose coefficients come from the interpolated run, while f₂ > 0."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._methods.interpolation.between.interpolant import Extras, Interpolant, Sample, over_interpolants
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.ode.gauss import gauss_rule

_NODES = 8
_NEAR_ZERO = 1e-6  # of the first f₂; closer to the pole, the solver would only creep

Coefficients = Callable[[Floats, Sample], Floats]  # at the times t, to (C, *t.shape)
Slope = Callable[[list[float], list[float]], Sequence[float]]  # of (coefficients, unknowns)


def _not_positive(time: float, consequence: str) -> InputError:
    return InputError(
        f"f2 is not positive at t = {time:.6g}, so {consequence}. This is no fault of the run. "
        "Give an earlier `end` or other initial values, or use `invariant`, which holds for any f2."
    )


def follow(
    stretch: Stretch,
    coefficients: Coefficients,
    extras: Extras,
    slope: Slope,
    start: Floats,
    scales: Floats,
    consequence: str,
) -> Floats:
    """(n, F): the unknowns at the dumps. The first has the sign of f₂, and `scales` (n,) are their sizes."""
    from scipy.integrate import solve_ivp

    if start[0] <= 0:
        raise _not_positive(stretch.series.time[0], consequence)
    rule = gauss_rule(_NODES)
    to_powers = np.linalg.inv(np.vander(2 * rule.nodes - 1, increasing=True))

    def tabulate(interpolant: Interpolant) -> tuple[Floats, Floats]:
        left, right = interpolant.mesh[:-1], interpolant.mesh[1:]
        motion = interpolant.linear_motion(rule, left, right)
        values = coefficients(motion.t, interpolant.sample(motion))
        return right, np.einsum("ks,csp->pck", to_powers, values)

    ends, polynomials = (
        np.concatenate(part) for part in zip(*over_interpolants(stretch, tabulate, extras), strict=True)
    )
    mesh, powers = np.append(stretch.series.time[0], ends), np.arange(_NODES)

    # Within a panel, time runs from −1 to 1.
    def rates(panel: int, place: float, unknowns: Floats) -> Floats:
        values = polynomials[panel] @ place**powers
        half_width = (mesh[panel + 1] - mesh[panel]) / 2
        return np.array([half_width * rate for rate in slope(values.tolist(), unknowns.tolist())])

    def vanishes(place: float, unknowns: Floats) -> float:
        return float(unknowns[0] - _NEAR_ZERO * start[0])

    vanishes.terminal = True  # type: ignore[attr-defined]
    tolerance = stretch.ode_tolerance / 100
    solution = [start]
    for panel in range(len(ends)):
        result = solve_ivp(
            partial(rates, panel),
            (-1.0, 1.0),
            solution[-1],
            "DOP853",
            events=vanishes,
            first_step=2.0,
            rtol=tolerance,
            atol=tolerance * scales,
        )
        if result.status:
            raise _not_positive(float(np.interp(result.t[-1], [-1, 1], mesh[panel : panel + 2])), consequence)
        solution.append(result.y[:, -1])
    return np.array(solution)[np.searchsorted(mesh, stretch.series.time)].T
