"""The propagators, against closed forms and code that shares nothing with them."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import planets
from support.replaying import SYSTEMS, reached, trial_of
from support.sweeps import quick_at

from icheck._methods.replay.problem import Hypothesis
from icheck._propagate.schemes import schemes_for

FREE = {"interaction": {"kind": "none"}}


def ends(arrays):
    return (np.array([arrays["positions"][row], arrays["velocities"][row]]) for row in (0, -1))


@pytest.mark.parametrize("name", SYSTEMS)
def test_exact_replay_agrees_with_scipy(name):
    trial = trial_of(name, periods=2)
    arrays = trial.converged(np.array([0.0, 2.0]))
    first, last = ends(arrays)
    found = reached(trial.model, first, 0, 2, masses=arrays.get("masses", 1.0))
    # SciPy's tolerance is 1e-11 a step, of each plane's size.
    assert (np.abs(found - last) <= 2e-9 * np.abs(last).max(axis=1, keepdims=True)).all()


@pytest.mark.parametrize("integrator", ["verlet", "dkd", "rk4", "euler"])
@pytest.mark.parametrize(
    "name", quick_at(["beam", "tilted field", "cooled quartic well", "hard edges", "line charges"], 0)
)
def test_one_scheme_reproduces_each_integrator_and_no_other_step_does(name, integrator):
    trial = trial_of(name, periods=1, integrator=integrator)
    arrays = trial.run(128)
    first, last = ends(arrays)

    def least_miss(steps):
        tried = (Hypothesis(scheme, 1 / steps) for scheme in schemes_for(None, True, False))
        return min(
            np.abs(reached(trial.model, first, 0, 1, each, arrays.get("masses", 1.0)) - last).max()
            for each in tried
        )

    assert least_miss(128) < 1e-11
    assert least_miss(100) > 1e-9


def test_the_twin_reproduces_rebounds_leapfrog():
    arrays = planets.run(planets.system(0), "leapfrog", 0.01, 1, every=300)
    first, last = ends(arrays)
    kdk, dkd = (Hypothesis(scheme, 0.01) for scheme in schemes_for(None, False, False)[:2])
    misses = [
        np.abs(reached(planets.MODEL, first, 0, 3, each, arrays["masses"]) - last).max()
        for each in (dkd, kdk)
    ]
    assert misses[0] < 1e-10 and misses[1] > 1e-4


def test_exact_replay_passes_a_pericentre_ten_thousand_times_nearer_than_the_apocentre():
    e = 0.9998
    apocentre = [[[1 + e, 0.0]], [[0.0, np.sqrt((1 - e) / (1 + e))]]]
    model = FREE | {"potential": {"energy": "-m/sqrt(x**2 + y**2)"}}
    # The energy is a part in 1e4 of its terms at the pericentre, so round-off there shifts the period by 1e-11.
    np.testing.assert_allclose(reached(model, apocentre, 0, 6 * np.pi), apocentre, atol=1e-9)


def test_exact_replay_crosses_a_kink():
    """A ball under a constant force towards zero, from either side: it is back after a time of 4 √2."""
    model = FREE | {"potential": {"energy": "abs(x)"}}
    np.testing.assert_allclose(
        reached(model, [[[1.0]], [[0.0]]], 0, 20 * np.sqrt(2)), [[[1.0]], [[0.0]]], atol=1e-8
    )


@pytest.mark.parametrize("interpolation", ["previous", "linear", "cubic"])
def test_exact_replay_follows_a_focusing_table(interpolation):
    from scipy.interpolate import make_interp_spline

    t = np.linspace(0, 3, 13)
    k = 2 + np.sin(2 * t)
    spline = make_interp_spline(t, k, {"previous": 0, "linear": 1, "cubic": 3}[interpolation])
    model = FREE | {"focusing": {"table": {"t": t.tolist(), "x": k.tolist()}, "interpolation": interpolation}}
    state = [1.0, 0.0]
    for start in t[:-1]:
        inside = lambda t, z, start=start: [z[1], -spline(np.clip(t, start, start + 0.25 - 1e-13)) * z[0]]  # noqa: E731
        state = solve_ivp(inside, (start, start + 0.25), state, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    np.testing.assert_allclose(reached(model, [[[1.0]], [[0.0]]], 0, 3).ravel(), state, atol=1e-10)
