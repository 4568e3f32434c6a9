"""Which second moments a table must hold for the laws of a model to close."""

from collections.abc import Collection
from itertools import product

from icheck._physics.fields import Grouping
from icheck._physics.system import System
from icheck._sums.sums import Entry, all_entries, entry_of


def closed_entries(known: Collection[Entry], system: System, grouping: Grouping) -> tuple[Entry, ...]:
    """Those of the `known` entries that F mixes with no unknown one."""
    blocks = system.blocks(grouping)
    return tuple(entry for entry in all_entries(2 * len(blocks)) if _mixed_with(entry, blocks) <= set(known))


def missing_entries(known: Collection[Entry], system: System, grouping: Grouping) -> list[Entry]:
    """The unknown entries that F mixes into an axis's own moments."""
    blocks = system.blocks(grouping)
    needed = {entry for axis in range(len(blocks)) for entry in _mixed_with((axis, axis), blocks)}
    return sorted(needed - set(known))


def _mixed_with(entry: Entry, blocks: list[list[int]]) -> set[Entry]:
    size = len(blocks)
    rows, columns = ([axis + kind for axis in blocks[place % size] for kind in (0, size)] for place in entry)
    return {entry_of(row, column) for row, column in product(rows, columns)}


def column_name(entry: Entry, axes: str) -> str:
    """Such as xy, xvy or vxvy."""
    coordinates = [*axes, *(f"v{axis}" for axis in axes)]
    return coordinates[entry[0]] + coordinates[entry[1]]
