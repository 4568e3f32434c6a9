"""Our names for quantities, matched to a file's columns or datasets through `[columns]`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from icheck import InputError
from icheck.toolkit.files import rounding_of, suggest
from icheck.toolkit.models import Node, evaluate, names, with_constants

from .. import Unstated

if TYPE_CHECKING:
    from icheck import Model

Vocabulary = Mapping[str, Sequence[str]]  # our names, each with its other spellings


def plain(name: str) -> str:
    """A name without what people vary: letter case, blanks, brackets, and LAMMPS's c_ and v_ prefixes."""
    word = re.sub(r"^(?:[cf]_|v_(?![xyz]$))", "", name.strip().lower())
    return re.sub(r"[\s_\-*·<>⟨⟩]", "", word)


def times_at(steps: Any, label: str, model: "Model") -> Any:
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
        self, label: str, offered: Sequence[str], vocabulary: Vocabulary, model: "Model", noun: str = "column"
    ) -> None:
        self.label, self.offered, self.noun = label, list(offered), noun
        self.trees: dict[str, Node] = {}
        for key, source in model.columns.items():
            ours = [name for name, others in vocabulary.items() if plain(key) in (plain(name), *others)]
            if not ours:
                raise InputError(f"{label}: [columns] {key} has no meaning here. {suggest(key, vocabulary)}")
            self.trees[ours[0]] = self._stated(key, source, model)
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
        for found in (
            *exact,
            *([name for name in offered if plain(name) == plain(word)] for word in longest),
        ):
            if len(found) > 1:
                remedy = "Rename one." if found[0] == found[1] else "Choose one under [columns]."
                raise InputError(
                    f"{self.label}: the {self.noun}s {found[0]!r} and {found[1]!r} could both be "
                    f"{spellings[0]}. {remedy}"
                )
            if found:
                return found[0]
        return None

    def _stated(self, key: str, source: str, model: "Model") -> Node:
        for spelling in (source, source.strip().lstrip("/"), re.sub(r"\s*[(\[]\D[^()]*[)\]]$", "", source)):
            if spelling in self.offered:
                return spelling
        alike = [name for name in self.offered if name.lower() == source.strip().lower()]
        if len(alike) == 1:
            return alike[0]
        try:
            return with_constants(source, list(filter(None, self.offered)), model)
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

    def rounding(self, wanted: Iterable[str], data: Mapping[str, Any]) -> float:
        """The relative error of the stored numbers behind these quantities."""
        return rounding_of(data[source] for source in self.sources(wanted))
