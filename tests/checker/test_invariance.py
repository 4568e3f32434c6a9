"""The score is a property of the run, and not of how it is written down."""

import numpy as np
import pytest
from hypothesis import strategies as st
from support.exact import arrays_of, moment_table
from support.sweeps import over_examples
from support.systems import run

import icheck

decades = st.floats(-12, 12).map(lambda exponent: 10.0**exponent)
# Scores here are 1e-5 or more, and round-off moves them by about 1e-13.
SAME = 1e-6


@pytest.fixture(scope="module", params=["beam", "hard edges"])
def case(request):
    frames, model = run(request.param, particles=8, periods=3, steps_per_period=128)
    return arrays_of(frames), model.to_dict()


def score(data, model):
    return icheck.validate(data, model, tolerance=1.0).score


def in_units(model, length, time, mass):
    """The model with lengths, times and masses multiplied by these."""
    model = model | {"particles": {"mass": mass, "charge": 1.0}}
    stated = model["interaction"]
    constant = stated["constant"] * mass * length**3 / time**2
    model["interaction"] = stated | {"constant": constant, "softening": stated["softening"] * length}
    if "lattice" in model:
        model["lattice"] = [
            {"length": element["length"] * time} | {axis: element.get(axis, 0.0) / time**2 for axis in "xyz"}
            for element in model["lattice"]
        ]
    else:
        model["constants"] = model["constants"] | {"w": model["constants"]["w"] / time}
        model["focusing"] = {axis: f"({k})/{time**2!r}" for axis, k in model["focusing"].items()}
    return model


@over_examples(3, 12, length=decades, time=decades, mass=decades)
def test_units(case, length, time, mass):
    arrays, model = case
    factors = {"time": time, "positions": length, "velocities": length / time}
    converted = {key: arrays[key] * factor for key, factor in factors.items()}
    assert score(converted, in_units(model, length, time, mass)) == pytest.approx(score(*case), rel=SAME)


@over_examples(3, 12, shift=st.floats(-1000, 1000))
def test_time_origin(case, shift):
    arrays, model = case
    if "lattice" in model:  # a lattice starts at t = 0, so only whole periods leave it the same
        shift = 0.8 * round(shift)
    else:
        model = model | {
            "focusing": {a: k.replace("*t", f"*(t - {shift!r})") for a, k in model["focusing"].items()}
        }
    assert score(arrays | {"time": arrays["time"] + shift}, model) == pytest.approx(score(*case), rel=SAME)


@over_examples(3, 12, seed=st.integers(0, 2**32))
def test_particle_order_in_each_frame(case, seed):
    arrays, model = case
    order = np.random.default_rng(seed).permuted(np.indices(arrays["positions"].shape[:2])[1], axis=1)[
        ..., None
    ]
    shuffled = {key: np.take_along_axis(arrays[key], order, axis=1) for key in ("positions", "velocities")}
    assert score(arrays | shuffled, model) == pytest.approx(score(*case), rel=SAME)


@over_examples(3, 12, name=st.sampled_from(["beam", "hard edges", "damped"]), seed=st.integers(0, 1000))
def test_dump_and_its_moment_table(name, seed):
    frames, model = run(name, particles=6, periods=2, steps_per_period=64, seed=seed)
    table = moment_table(arrays_of(frames), model.interaction.constant, model.interaction.softening)
    assert score(table, model) == pytest.approx(score(frames, model), rel=SAME)


def test_a_real_change_does_move_the_score(case):
    arrays, model = case
    assert score(arrays | {"velocities": arrays["velocities"] * 1.001}, model) > 2 * score(*case)
