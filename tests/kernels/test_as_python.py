"""A compiled kernel gives what Python gives for the same text, bit for bit."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from icheck._numerics.compiler.values import UnsupportedError
from icheck._numerics.jit import kernel

INTEGERS = st.integers(-(10**9), 10**9) | st.integers(-4, 4)
FLOATS = st.floats() | st.sampled_from([0.0, 1.0, -2.0])
TABLE = np.array([[1.5, 2.5], [3.5, 4.5]])
many = settings(max_examples=200, deadline=None, derandomize=True)


def agree(function, *arguments):
    np.testing.assert_equal(function(*arguments), function.function(*arguments))


@kernel()
def of_integers(a, b):
    c = b or 3
    return a + b, a - b, a * b, a // c, a % c, a / c, -a, abs(a), a & b, a | b, a ^ b, a << 3, a >> 2, a**2


@kernel()
def of_numbers(a, b):
    return a + b, a - b, a * b + a, a / (b or 1), -a, abs(a), math.isnan(a), math.isfinite(a), float(a), not b


@kernel()
def choices(a, b):
    both, either = a < 1 and b < 1, (a < 1) | (b < 1)
    ordered = a < b, a <= b, a > b, a >= b, a == b, a != b, 0 <= a < b <= 3
    picked = ordered[int(b > 0) + 2 * (a > 0)]
    return (
        min(a, b), max(a, b), min(a, b, 2), a or b, a and b, a if a > b else 2, both, either, both + either, picked,
        ordered[4], ordered[5], ordered[-1],
    )  # fmt: skip


@kernel()
def rounded(a, b):
    return int(a), math.floor(a), np.floor(a), np.ceil(a), a % b + 0.0, math.sqrt(abs(a)), abs(b) ** 1.5


@many
@given(INTEGERS, INTEGERS)
def test_integers(a, b):
    for function in (of_integers, of_numbers, choices):
        agree(function, a, b)


@many
@given(FLOATS, FLOATS)
def test_floats_with_nan_and_infinity(a, b):
    for function in (of_numbers, choices):
        agree(function, a, b)


@many
@given(st.floats(-1e15, 1e15), st.floats(1e-3, 1e3), st.booleans())
def test_rounding_and_mixed_kinds(a, b, flip):
    agree(rounded, a, -b if flip else b)
    agree(of_numbers, flip, a)
    agree(choices, b, int(a) or 1)


@kernel()
def loops(start, stop, step):
    total, last = 0, -1  # `total` turns out to be a float
    for last in range(start, stop, step):
        if last % 5 == 0:
            continue
        if last > 30:
            break
        total += last / 4
    for down in range(stop, start, -2):
        stop = start  # a range is fixed when the loop begins
        total = total * 0.5 + down
    a, b = 0, 1
    while True:
        a, b = b, a + b
        if b > abs(total):
            break
    for place, factor in enumerate((2, 0.5, step)):
        total += place * factor
    if total > 20:
        return total, last, 0.5
    return total, last, a


@many
@given(st.integers(-40, 40), st.integers(-40, 40), st.integers(1, 7))
def test_loops_branches_and_variables_that_widen(start, stop, step):
    agree(loops, start, stop, step)


@kernel()
def shuffle(block, out):
    """Reads by index, row and slice, and writes in place."""
    room, total = np.zeros((2, 3)), TABLE[1, -1]
    for place, row in enumerate(block[1:]):
        for j in range(len(row)):
            room[place % 2, j % 3] += row[j, 0] - row[j][-1] / 2
        total += row[:2].size * row[1:3][1, 1]
    block[0, 0, 0], block[-1, 1, 2] = block[-1, 1, 2], block[0, 0, 0]
    out[0], out[1] = total, room[1, 2] + room[0, 1] + block.shape[2]


def unaligned(block):
    return np.frombuffer(bytearray(b"." + block.tobytes()), block.dtype, offset=1).reshape(block.shape)


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64, np.int32, np.uint16, np.uint8])
@pytest.mark.parametrize(
    "view",
    [lambda a: a, lambda a: a.transpose(2, 0, 1), lambda a: a[::-1, ::2, 1:], unaligned],
    ids=["plain", "transposed", "stepped", "unaligned"],
)
def test_arrays_of_any_type_and_layout(dtype, view):
    results = []
    for function, wide in ((shuffle, dtype), (shuffle.function, np.float64)):
        block = np.random.default_rng(1).integers(-250, 250, (4, 6, 5)).astype(dtype).astype(wide)
        block, out = view(block), np.zeros(2)
        function(block, out)
        results.append((block.tolist(), out.tolist()))
    assert results[0] == results[1]


class Spring(NamedTuple):
    stiffness: float
    rest: tuple
    damping: float | None


@kernel(inline=True)
def pull(spring, x):
    if spring.damping is None:
        return -spring.stiffness * (x - spring.rest[0][1]), False
    return -spring.damping * x, True


@kernel()
def twice(first, second, x):
    (a, is_damped), (b, _) = pull(first, x), pull(second, int(x))
    return a + b, is_damped


def test_named_tuples_none_and_calls():
    plain, damped = Spring(2, (np.array([0.0, 0.25]),), None), Spring(2.0, (), np.float64(0.5))
    assert twice(plain, damped, 3.25) == (-2 * 3 - 0.5 * 3, False)
    assert twice(damped, plain, np.int64(4)) == (-0.5 * 4 - 2 * 3.75, True)


@kernel()
def with_a_list(values):
    return [values[0]]


@kernel()
def with_a_view_as_result(values):
    return values[1:]


@kernel()
def with_a_varying_array(values):
    return np.zeros(len(values))[0]


@kernel()
def with_a_float_as_index(values):
    return values[values[0]]


@kernel()
def with_an_unknown_function(values):
    return np.sum(values)


@kernel()
def with_a_name_of_two_kinds(values):
    values = values[0]
    return 2 * values


@pytest.mark.parametrize("function", [value for name, value in globals().items() if name.startswith("with_")])
def test_all_else_is_refused_with_its_place(function):
    with pytest.raises(UnsupportedError) as caught:
        function(np.ones(3))
    assert function.name in caught.value.__notes__[0]
