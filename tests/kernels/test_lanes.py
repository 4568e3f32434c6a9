"""Vectors of long rows stop at the rows' ends, and tables in blocks give any of their columns."""

import os
import subprocess
import sys

import numpy as np
import pytest

from icheck._numerics.jit import kernel
from icheck._numerics.lanes import block_with, in_blocks, read, write
from icheck._numerics.simd import WIDTH, count_from, load, store


@kernel()
def swapped(rows, first, out):
    store(out, 0, read(rows[1], first))
    write(rows[1], first, count_from(100))


@kernel()
def picked(blocks, columns, out):
    for first in range(0, len(columns), WIDTH):
        block = blocks[block_with(blocks, columns, first)]
        for row in range(len(out)):
            write(out[row], first, load(block, row * WIDTH))


@pytest.mark.parametrize("length", [1, 5, WIDTH, 19])
def test_nothing_beyond_a_row_is_read_or_written(length):
    for first in range(-WIDTH - 1, length + 2):
        rows, out = 1.0 + np.arange(3 * length).reshape(3, length), np.empty(WIDTH)
        places, expected = first + np.arange(WIDTH), rows.copy()
        inside = (places >= 0) & (places < length)
        swapped(rows, first, out)
        np.testing.assert_array_equal(out, inside * expected[1].take(places, mode="clip"))
        expected[1, places[inside]] = 100 + np.flatnonzero(inside)
        np.testing.assert_array_equal(rows, expected)


def test_nor_on_a_processor_without_masks():
    code = f"import runpy; runpy.run_path({__file__!r})['test_nothing_beyond_a_row_is_read_or_written'](19)"
    assert (
        subprocess.run(
            [sys.executable, "-c", code], env=os.environ | {"ICHECK_PROCESSOR": "generic"}
        ).returncode
        == 0
    )


@pytest.mark.parametrize(
    "columns", [range(21), range(8, 19), range(3, 21), [20, 0, 0, 7, 8], [*range(8), 8, 8, 9]]
)
def test_any_columns_of_a_table_in_blocks(columns):
    table, out = np.arange(63.0).reshape(3, 21), np.empty((3, len(columns)))
    picked(in_blocks(table), np.array(columns), out)
    np.testing.assert_array_equal(out, table[:, columns])
