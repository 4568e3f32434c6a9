"""The instructions that kernels carry out, against NumPy on the same expression."""

import numpy as np
import pytest

from icheck._model.expressions.parser import parse
from icheck._model.expressions.tree import FUNCTIONS, Call, evaluate
from icheck._numerics import vectorising
from icheck._numerics.compiled import kernel
from icheck._numerics.interpreter import execute
from icheck._physics.drives import Piecewise
from icheck._physics.instructions import translate

TWO_ARGUMENTS = ("atan2", "hypot", "mod", "min", "max")
EXPRESSIONS = [
    *(f"{name}(x + t, y)" if name in TWO_ARGUMENTS else f"{name}(x + t)" for name in FUNCTIONS),
    "square(9*x, 0.3) + acosh(1 + y**2)",
    "x**3 - y**-2 + (2 + x)**-1.5 + (2 + x)**0.37 + 2**y",
    "(x*y + t)*(x*y - m)/(2 + sin(t)) + (x*y)**2*0 + 1*(0 + x)/1",
    "cos(t)**2",
    "t",
    "x",
    "3",
]
ROWS = {"x": 0, "y": 1, "m": 2}


@kernel(_nrt=False)
def run(machine, times, points):
    execute(machine.of_time, machine.memory, machine.pieces, times)
    execute(machine.of_place, machine.memory, machine.pieces, points)


def interpreted(nodes, values, times):
    """The points take the `times` in turn."""
    points = len(values["x"])
    machine = translate(ROWS, dict(enumerate(nodes, start=3)), 3 + len(nodes), points)
    machine.memory[:3, :points] = [values[name] for name in ROWS]
    machine.memory[machine.time, : len(times)] = times
    run(machine, len(times), points)
    return machine.memory[3 : 3 + len(nodes), :points]


@pytest.mark.parametrize(("times", "each"), [(1, 1), (1, 77), (8, 9)])
def test_every_expression_gives_what_numpy_does_alone_and_beside_the_others(times, each):
    rng, nodes = np.random.default_rng(0), [parse(source, "xytm") for source in EXPRESSIONS]
    values, t = {name: rng.uniform(-0.8, 0.8, times * each) for name in ROWS}, rng.uniform(0, 0.1, times)
    expected = [evaluate(node, values | {"t": np.tile(t, each)}) + 0 * values["x"] for node in nodes]
    alone = [interpreted([node], values, t)[0] for node in nodes]
    # Two libraries' functions, each good to a few units of round-off.
    np.testing.assert_allclose(alone, expected, rtol=1e-13, atol=1e-15)
    np.testing.assert_array_equal(interpreted(2 * nodes, values, t), 2 * alone)


def test_piecewise_polynomials_of_time():
    steps = Piecewise("piecewise", ("t",), np.array([0.0, 1.0, 2.5]), np.array([[3.0], [-1.0], [7.0]]))
    ramps = Piecewise("piecewise", ("t",), np.array([0.0, 2.0]), np.array([[1.0, 0.0], [-2.0, 2.0]]))
    values = dict.fromkeys(ROWS, np.full(5, 10.0))
    found = interpreted([steps, Call("*", (ramps, "x"))], values, [-1.0, 0.5, 1.0, 2.25, 3.0])
    assert found.tolist() == [[3, 3, -1, -1, 7], [-10, 5, 10, 15, 0]]


def test_the_exponential_beyond_its_range():
    values = dict.fromkeys(ROWS, np.array([-np.inf, -800.0, 800.0, np.inf, np.nan]))
    np.testing.assert_array_equal(
        interpreted([parse("exp(x)", "x")], values, [0.0])[0], [0, 0, np.inf, np.inf, np.nan]
    )


def test_the_logarithm_is_right_to_round_off_over_its_range():
    x = np.concatenate([np.geomspace(1e-307, 1e308, 5001), np.linspace(0.5, 2, 5001)])
    np.testing.assert_allclose(
        [vectorising._log(each) for each in x], np.log(x), rtol=3 * np.finfo(float).eps
    )


def test_the_inverse_root_is_right_to_round_off_over_its_range():
    x = np.concatenate([np.geomspace(1e-307, 1e308, 2001), np.linspace(1, 4, 2001)])
    np.testing.assert_allclose(
        [vectorising.inverse_root(each) for each in x], x**-0.5, rtol=2 * np.finfo(float).eps
    )
