import math

import numpy as np
import pytest

from icheck import InputError
from icheck._model.expressions.calculus import derivative
from icheck._model.expressions.edges import find_edges
from icheck._model.expressions.parser import parse
from icheck._model.expressions.separation import separate
from icheck._model.expressions.tree import FUNCTIONS, evaluate, text

POINT = {"t": 0.3, "x": 0.7, "y": -0.4, "z": 1.1, "m": 2.0, "q": 3.0, "lambda": 5.0}


def value(source, **changes):
    return evaluate(parse(source, POINT), POINT | changes)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("-2**2", -4),
        ("2**-1", 0.5),
        ("2**3**2", 512),
        ("2^3", 8),
        ("8/4/2", 1),
        ("1 - 2 - 3", -4),
        ("1 - 2 + 4 - 8 - 16 + 32 + 64 - 128 - 256", -309),
        ("+".join("1" * 1000), 1000),
        ("1.5D-1 + .5e1", 5.15),
        ("lambda*pi", 5 * math.pi),
        ("square(1) - square(4) + square(1, 0.1)", 1),
        ("step(0) + step(-1) + 7 % 4", 4),
    ],
)
def test_values(source, expected):
    assert value(source) == pytest.approx(expected)
    assert value(text(parse(source, POINT))) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("__import__('os').system('true')", "function '__import__' is unknown"),
        ("x.real", "needs an operator"),
        ("[t for t in x]", "needs a number"),
        ("coss(t)", "Did you mean 'cos'"),
        ("lamda", "Did you mean 'lambda'"),
        ("2t", "write products with"),
        ("(1 + t", r"needs '\)'"),
        ("", "its end"),
        ("min(1)", "takes 2"),
        ("9**9**9**9", "power of"),
        ("(" * 60 + "1" + ")" * 60, "nests over 50"),
        ("-" * 5000 + "1", "nests over 50"),
        ("*".join("t" * 300), "chains over 100"),
        ("1" * 10_001, "limit is 10000"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(source, message):
    with pytest.raises(InputError, match=message):
        parse(source, POINT)


@pytest.mark.parametrize("name", [*FUNCTIONS, "pow"])
def test_derivative_of_each_function(name):
    binary = name in ("atan2", "hypot", "mod", "min", "max", "pow")
    source = f"{name}({'1 + ' * (name == 'acosh')}x*x{', 1/(3*x)' * binary})"
    central = (value(source, x=0.7 + 1e-6) - value(source, x=0.7 - 1e-6)) / 2e-6  # good to about 1e-10
    assert evaluate(derivative(parse(source, POINT), "x"), POINT) == pytest.approx(central, abs=1e-7)


@pytest.mark.parametrize(
    ("source", "harmonic"),
    [
        ("q*(cos(t)*(x**2 - y**2)/2 + z*z)/m", "xyz"),
        ("(x - sin(t))**2", "x"),
        ("(x*cos(t) + y*sin(t))**2 - z**4", "xy"),
        ("exp(-t)*x**2/(1 + y**2) + cos(x - t)", ""),
        ("(x + y + z + t + m + q)**4*(x - t)**100", ""),
    ],
)
def test_separated_terms_add_up(source, harmonic):
    terms = separate(parse(source, POINT))
    total = sum(evaluate(term.drive, {"t": POINT["t"]}) * evaluate(term.shape, POINT) for term in terms)
    assert total == pytest.approx(value(source))
    squares = (term.powers for term in terms if term.rest == 1.0 and sorted(term.powers) == [0, 0, 2])
    assert "".join(sorted("xyz"[powers.index(2)] for powers in squares)) == harmonic


@pytest.mark.parametrize(
    ("source", "edges"),
    [
        ("square(2*pi*t, 0.25)", [0.25, 1, 1.25, 2, 2.25]),
        ("step(sin(pi*t)) + abs(t - 0.4)", [0.4, 1, 2]),
        ("min(t*t, 2)", [math.sqrt(2)]),
        ("cos(t)", []),
    ],
)
def test_edges(source, edges):
    found = find_edges(parse(source, "t"), np.array([0.1, 1.1, 2.3]))
    assert np.sort(found) == pytest.approx(edges, abs=1e-14)


def test_endless_switching_is_refused():
    with pytest.raises(InputError, match="Check its units"):
        find_edges(parse("square(1e12*t)", "t"), np.array([0.0, 1.0]))
