"""Our names for quantities, matched through `[columns]` to the columns of a table or the datasets of a file."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, Protocol

import numpy as np

from icheck import InputError
from icheck.toolkit.files import rounding_of, suggest
from icheck.toolkit.models import Node, evaluate, names, with_constants

from .. import Unstated
from ..common import Block, Floats, Ints, Model, Note

Vocabulary = Mapping[str, Sequence[str]]  # our names, each with its other spellings
CLOCK = {"t": ["time", "times"], "step": ["timestep", "steps"]}
SECOND_MOMENTS = {
    left + right: [f"{left}^2", f"{left}²"] if left == right else [right + left]
    for u in "xyz"
    for left, right in ((u, u), (u, f"v{u}"), (f"v{u}", f"v{u}"))
}


def plain(name: str) -> str:
    """A name without what people vary: letter case, blanks, brackets, and LAMMPS's c_ and v_ prefixes."""
    word = re.sub(r"^(?:[cf]_|v_(?![xyz]$))", "", name.strip().lower())
    return re.sub(r"[\s_\-*·<>⟨⟩]", "", word)


def times_at(steps: Any, label: str, model: Model) -> Any:
    """The times of one step number or of an array of them, by `[time] steps` or else `[time] step`."""
    if model.time.steps:
        first, start, size = np.array(sorted(model.time.steps)).T
        row = np.maximum(np.searchsorted(first, steps, side="right") - 1, 0)
        return start[row] + (steps - first[row]) * size[row]
    if model.time.step is None:
        raise Unstated(
            f"{label}: it gives step numbers but no times. State the integrator's time step in the model, "
            "as `step = ...` under [time].",
            {"time.step": "the data gives step numbers but no times"},
        )
    return steps * model.time.step


class Columns:
    """For each of our names that the data can supply, an expression in the data's own names."""

    def __init__(
        self, label: str, offered: Sequence[str], vocabulary: Vocabulary, model: Model, noun: str = "column"
    ) -> None:
        self.label, self.offered, self.model, self.noun = label, list(offered), model, noun
        self.trees: dict[str, Node] = {}
        for key, source in model.columns.items():
            ours = [name for name, others in vocabulary.items() if plain(key) in (plain(name), *others)]
            if not ours:
                raise InputError(f"{label}: [columns] {key} has no meaning here. {suggest(key, vocabulary)}")
            self.trees[ours[0]] = self._stated(key, source)
        self.stated = set(self.trees)
        taken = {tree for tree in self.trees.values() if isinstance(tree, str)}
        free = [name for name in offered if name not in taken]
        for name, others in vocabulary.items():
            if name not in self.trees and (found := self._find([name, *others], free)):
                self.trees[name] = found

    def _find(self, spellings: list[str], offered: list[str]) -> str | None:
        # T may be an energy, and M a moment: an exact spelling goes first, and then the longest.
        exact = [[name for name in offered if name == word] for word in spellings]
        longest = sorted(spellings, key=len, reverse=True)
        loose = ([name for name in offered if plain(name) == plain(word)] for word in longest)
        found = next(filter(None, chain(exact, loose)), [])
        if len(found) > 1:
            remedy = "Rename one." if found[0] == found[1] else "Choose one under [columns]."
            both = f"the {self.noun}s {found[0]!r} and {found[1]!r}"
            raise InputError(f"{self.label}: {both} could both be {spellings[0]}. {remedy}")
        return found[0] if found else None

    def _stated(self, key: str, source: str) -> Node:
        for spelling in (source, source.strip().lstrip("/"), re.sub(r"\s*[(\[]\D[^()]*[)\]]$", "", source)):
            if spelling in self.offered:
                return spelling
        alike = [name for name in self.offered if name.lower() == source.strip().lower()]
        if len(alike) == 1:
            return alike[0]
        try:
            return with_constants(source, list(filter(None, self.offered)), self.model)
        except InputError as error:
            raise InputError(f"{self.label}: [columns] {key}: {error}") from None

    def __contains__(self, name: str) -> bool:
        return name in self.trees

    def missing(self, wanted: Sequence[str], remedy: str = "") -> Unstated:
        """The error for quantities that are needed and absent."""
        listed = ", ".join(filter(None, self.offered[:60])) or "none"
        return Unstated(
            f"{self.label}: it has no {self.noun} {', '.join(wanted)} (it has: {listed:.600}). {remedy}"
            f'If one is there under another name, say so in the model: [columns] {wanted[0]} = "its name".',
            {f"columns.{name}": f"no {self.noun} is named {name}" for name in wanted},
        )

    def require(self, wanted: Iterable[str], remedy: str = "") -> None:
        if absent := [name for name in wanted if name not in self.trees]:
            raise self.missing(absent, remedy)

    def sources(self, wanted: Iterable[str]) -> list[str]:
        """The data's names that those of ours which are present depend on."""
        return sorted({source for name in wanted if name in self.trees for source in names(self.trees[name])})

    def is_converted(self, wanted: Iterable[str]) -> bool:
        return any(not isinstance(self.trees.get(name, ""), str) for name in wanted)

    def value(self, name: str, data: Mapping[str, Any]) -> Any:
        """The quantity's values, or None if it is absent."""
        tree = self.trees.get(name)
        if tree is None:
            return None
        return data[tree] if isinstance(tree, str) else evaluate(tree, data)

    def column(self, name: str, block: Block) -> Floats:
        """(rows,) values of a quantity, also where `[columns]` gives a constant."""
        values = self.value(name, block)
        return values if np.ndim(values) else np.full(len(next(iter(block.values()))), values)

    def stacked(self, wanted: Sequence[str], block: Block) -> Floats:
        """(rows, len(wanted)) values."""
        return np.stack([self.column(name, block) for name in wanted], axis=1, dtype=float)

    def times(self, block: Block) -> Floats:
        if "t" in self:
            return self.column("t", block)
        return np.asarray(times_at(self.column("step", block), self.label, self.model))

    def hidden_rounding(self, wanted: Sequence[str], data: Mapping[str, Any]) -> float | None:
        """The `rounding`, if an expression has hidden it from the digits of these quantities."""
        return self.rounding(wanted, data) if self.is_converted(wanted) else None

    def rounding(self, wanted: Iterable[str], data: Mapping[str, Any]) -> float:
        """The relative error of the stored numbers behind these quantities."""
        return rounding_of(data[source] for source in self.sources(wanted))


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
