"""Where a linear run is densely dumped, one step spans each gap. Exact runs stay within their floor."""

import numpy as np
import pytest
from support.exact import cloud, trajectory
from support.factors import factor_set

import icheck
from icheck._methods.interpolation.between import interpolant
from icheck._methods.interpolation.between.single_steps import SingleSteps
from icheck._methods.interpolation.between.transfer import Transfer
from icheck._numerics.ode.gauss import gauss_rule

FREE = {"constants": {"k": 2.0}, "interaction": {"kind": "none"}, "particles": {"mass": 1.0, "charge": 1.0}}
SYSTEMS = {
    "friction": (
        {"focusing": {"x": "k + cos(3*t)", "y": 1.5}, "friction": {"rate": "0.2*(1 + t/5)"}},
        lambda t, x, v: -np.array([2 + np.cos(3 * t), 1.5]) * x - 0.2 * (1 + t / 5) * v,
    ),
    "moving well": (
        {"potential": {"energy": "k*x**2/2 - sin(t)*x + y**2/2"}},
        lambda t, x, v: -np.array([2.0, 1.0]) * (x - [0.5 * np.sin(t), 0.0]),
    ),
    "magnetic": (
        {"focusing": {"x": "k + cos(3*t)", "y": 1.5}, "magnetic": {"z": 0.8}},
        lambda t, x, v: -np.array([2 + np.cos(3 * t), 1.5]) * x + 0.8 * v[:, ::-1] * [1, -1],
    ),
}


def run_of(name, spacing=0.02):
    forces, acceleration = SYSTEMS[name]
    return trajectory(acceleration, *cloud(4, 2), spacing * np.arange(321)), FREE | forces


@pytest.fixture
def tried(monkeypatch):
    """For each 80 dumps amid the run: their single steps, or None if those were not exact."""
    results, is_exact = [], SingleSteps.is_exact

    def watched(steps):
        results.append(steps if is_exact(steps) else None)
        return results[-1] is not None

    monkeypatch.setattr(interpolant, "_INTERVALS", 80)
    monkeypatch.setattr(SingleSteps, "is_exact", watched)
    return results


@pytest.mark.parametrize("name", SYSTEMS)
def test_an_exact_run_passes_and_a_fault_in_one_stretch_fails(tried, name):
    data, model = run_of(name)
    report = icheck.validate(data, model, 1e-7, replay="never")
    assert tried
    assert all(tried)
    assert report.verdict == "pass"
    assert report.score <= report.floor + 1e-10  # the true score is DOP853's error

    data["velocities"][120] *= 1 + 1e-5
    assert icheck.validate(data, model, 1e-7, replay="never").verdict == "fail"


def test_steps_that_would_be_inexact_are_not_taken(tried):
    data, model = run_of("magnetic", spacing=0.2)
    assert icheck.validate(data, model, replay="never").verdict == "pass"
    assert tried
    assert not any(tried)
    with factor_set("interpolation.fewer_nodes_margin", 1e-9):
        icheck.validate(data, model, replay="never")
    assert any(tried)


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_split_panel_gets_the_maps_from_its_intervals_start(tried, name):
    icheck.validate(*run_of(name), replay="never")
    steps, rule = tried[0], gauss_rule(5)
    time, widths = steps.mesh, np.diff(steps.mesh)
    left, right = time[:-1] + widths * np.resize([0.0, 0.3, 0.6], len(widths)), time[1:]
    usual = Transfer(steps._stretch, steps._blocks, time, np.empty(0))
    np.testing.assert_allclose(steps.at(rule, left, right).maps, usual.at(rule, left, right).maps, atol=1e-10)
