"""What moment tables and particle tables share, whether they are in a file or in memory."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from icheck import InputError

from ..common import Block, Floats, Ints, Note
from .columns import Columns, plain, times_at

if TYPE_CHECKING:
    from icheck import Model


CLOCK = {"t": ["time", "times"], "step": ["timestep", "steps"]}
SECOND_MOMENTS = {
    left + right: [f"{left}^2", f"{left}²"] if left == right else [right + left]
    for u in "xyz"
    for left, right in ((u, u), (u, f"v{u}"), (f"v{u}", f"v{u}"))
}


class Table(Protocol):
    """Named columns that are read in blocks of rows, as from a `TextTable`. `label` names them in messages."""

    label: str
    names: list[str]
    units: dict[str, str]

    def is_text(self, name: str) -> bool: ...

    def blocks(self, numbers: Sequence[str], labels: Sequence[str] = ()) -> Iterator[Block]: ...


def holds_moments(names: Sequence[str], stated: Mapping[str, str] | None = None) -> bool:
    """Whether a table with these columns, and this `[columns]`, is one of moments and not of particles."""
    for words in ({*map(plain, stated or {})}, {*map(plain, names)}):
        if words & {"vx", "vy", "vz"} and words & {"x", "y", "z"}:
            return False
        if words & SECOND_MOMENTS.keys():
            return True
    return False


def column_of(columns: Columns, name: str, block: Block) -> Floats:
    """(rows,) values of a quantity, also where `[columns]` gives a constant."""
    values = columns.value(name, block)
    return values if np.ndim(values) else np.full(len(next(iter(block.values()))), values)


def times_of(columns: Columns, block: Block, model: "Model") -> Floats:
    if "t" in columns:
        return column_of(columns, "t", block)
    return np.asarray(times_at(column_of(columns, "step", block), columns.label, model))


def whole_numbers(values: Floats) -> Ints | None:
    """The values as integers, or None if they are not all whole."""
    whole = (np.abs(values) < 2.0**63) & (np.rint(values) == values)
    return values.astype(np.int64) if whole.all() else None


def check_units(table: Table, columns: Columns, note: Note) -> None:
    """Units in a header are not converted, so refuse those that plainly do not fit together."""
    units = {
        name: table.units[tree].replace("μ", "u").replace("µ", "u")
        for name, tree in columns.trees.items()
        if isinstance(tree, str) and table.units.get(tree)
    }
    if units:
        note("The units in the header were not converted: the model must be in the same, consistent units.")
    lengths = {"km", "m", "cm", "mm", "um", "nm", "pm"}
    durations = {"s", "ms", "us", "ns", "ps", "fs"}
    for kind in (lengths, durations):
        parts = {part.strip(" ^2²"): name for name, unit in units.items() for part in unit.split("/")}
        found = [name for part, name in parts.items() if part in kind and name not in ("m", "q", "W")]
        if len(found) > 1 and not columns.is_converted(columns.trees):
            first, second = found[:2]
            raise InputError(
                f"{table.label}: {first} is in {units[first]} but {second} is in {units[second]}. "
                "Convert to one set of units in the model, such as "
                f'[columns] {first} = "{columns.trees[first]} * 1e-3".'
            )
