"""A table's columns to `Moments`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from icheck import InputError
from icheck.toolkit.files import joined

from .. import Moments
from ..common import Block, Floats, Note, word_list
from .columns import CLOCK, SECOND_MOMENTS, Columns, Table, check_units, whole_numbers

if TYPE_CHECKING:
    from icheck import Model

CROSS_NAMES = ("xy", "xvy", "yvx", "vxvy")  # in the order of `Moments.cross`
OTHER_NAMES = word_list("xz xvz zvx vxvz yz yvz zvy vyvz xfx xfy xfz yfy yfz zfz")
VOCABULARY = CLOCK | SECOND_MOMENTS | {name: [] for name in (*CROSS_NAMES, *OTHER_NAMES)}
VOCABULARY |= {"W": ["pairenergy"], "S_pair": ["pairvirial"], "N": ["count"]}


def read_moments(tables: Sequence[Table], model: "Model", note: Note) -> Moments:
    """The tables' rows, one table after the other."""
    columns = Columns(tables[0].label, tables[0].names, VOCABULARY, model)
    axes = "".join(u for u in "xyz" if any(name in columns for name in _names(u))) or "x"
    second = [name for u in axes for name in _names(u)]
    columns.require(["step" if "step" in columns and "t" not in columns else "t", *second])
    check_units(tables[0], columns, note)
    block = _rows(tables, columns)
    time = columns.times(block)
    if len(time) > 2 and (time[1:] < time[:-1]).all():
        note("The rows run backwards in time, and were read from the last to the first.")
        block, time = {name: values[::-1] for name, values in block.items()}, time[::-1]

    def optional(name: str) -> Floats | None:
        return columns.column(name, block) if name in columns else None

    def stacked(names: Sequence[str]) -> Floats:
        return np.array([columns.column(name, block) for name in names]).T  # a column stays contiguous

    counts, steps = optional("N"), optional("step")
    if counts is not None and "N" not in columns.stated and _counts_rows(counts):
        counts = None
    time_rounding = None if "t" in columns else 0.0
    if columns.is_converted(["t"]):
        exact = all(whole_numbers(block[source]) is not None for source in columns.sources(["t"]))
        largest = float(np.abs(time[np.isfinite(time)]).max(initial=0))
        time_rounding = 0.0 if exact else columns.rounding(["t"], block) * largest
    return Moments(
        time=time,
        axes=axes,
        xx=stacked(second[0::3]),
        xv=stacked(second[1::3]),
        vv=stacked(second[2::3]),
        cross=stacked(CROSS_NAMES) if all(name in columns for name in CROSS_NAMES) else None,
        pair_energy=optional("W"),
        pair_virial=optional("S_pair"),
        counts=None if counts is None else whole_numbers(counts),
        steps=None if steps is None else whole_numbers(steps),
        # An expression most often squares an rms value, which doubles its error.
        rounding=2 * columns.rounding(second, block) if columns.is_converted(second) else None,
        time_rounding=time_rounding,
        others={name: columns.column(name, block) for name in OTHER_NAMES if name in columns} or None,
    )


def _names(u: str) -> tuple[str, str, str]:
    return f"{u}{u}", f"{u}v{u}", f"v{u}v{u}"


def _counts_rows(values: Floats) -> bool:
    """Whether a column n is a running index, and no number of particles."""
    return bool(values[0] <= 1 and len(values) > 2 and (values[1:] > values[:-1]).all())


def _rows(tables: Sequence[Table], columns: Columns) -> Block:
    sources = columns.sources(VOCABULARY)
    if not sources:
        raise InputError(f"{columns.label}: [columns] uses none of its columns. Name them there.")
    for table in tables:
        if absent := set(sources) - set(table.names):
            raise InputError(
                f"{table.label}: it lacks the column {min(absent)!r} that {columns.label} has. "
                "Name the files of one run only."
            )
    return joined((block for table in tables for block in table.blocks(sources)), columns.label)
