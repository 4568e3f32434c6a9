"""What ImpactX's `lattice.to_dicts()` gives, as a Python list or saved as JSON."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from icheck import InputError

from .. import DeckReader, deck_text
from ..common import Floats, floats_in, json_in, listed, opening_text
from .elements import PASSIVE, TYPES, translated

MAX_BYTES = 16_000_000
MAX_ENTRIES = 200_000
_DECK_TYPES = {rule.python.lower(): word for word, rule in TYPES.items()}
MAX_NESTING = 8
_NO_BRACKETS = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++')
_SAVE = "Save it again with json.dump; a linear map needs default=lambda matrix: matrix.to_numpy().tolist()."
# After a comment or a code fence it is still meant as JSON, and gets that error.
_OPENING = re.compile(r"(?:\s|(?:```|//|#).*+)*+\[\s*\{")
_SPELLINGS = {"units": "unit", "k_normal": "K_normal", "k_skew": "K_skew"}


@dataclass(frozen=True)
class _Values:
    """The values of one element of the list. `asked` collects the keys that were looked for, to show the others."""

    values: Mapping[str, Any]
    place: str
    asked: set[str] = field(default_factory=lambda: {"type", "name", "ds", "nslice"})

    def _find(self, key: str) -> Any:
        self.asked.update((key, _SPELLINGS.get(key, key)))
        if re.fullmatch(r"R\d\d", key) and self.values.get("R") is not None:
            if (matrix := self._array("R")).size != 36:
                raise InputError(
                    f"{self.place}: R must be 6 rows of 6 numbers. Save it with R.to_numpy().tolist()."
                )
            return matrix.reshape(6, 6)[int(key[1]) - 1, int(key[2]) - 1]
        return self.values.get(key, self.values.get(_SPELLINGS.get(key, key)))

    def _array(self, key: str) -> Floats:
        value = self._find(key)
        return floats_in(value.to_numpy() if hasattr(value, "to_numpy") else value)

    def has(self, key: str) -> bool:
        return self._find(key) is not None

    def _checked(self, key: str, dimensions: int) -> Any:
        if not self.has(key):
            raise InputError(f"{self.place}: it has no {key}. Save the whole of `lattice.to_dicts()`.")
        array = self._array(key)
        if array.ndim != dimensions or not np.isfinite(array).all():
            wanted = "a list of finite numbers" if dimensions else "a finite number"
            raise InputError(f"{self.place}: {key} is {self._find(key)!r:.60}. It must be {wanted}.")
        return array.tolist()

    def number(self, key: str, default: float | None = None) -> float:
        return default if default is not None and not self.has(key) else float(self._checked(key, 0))

    def numbers(self, key: str) -> list[float]:
        return list(self._checked(key, 1))

    def word(self, key: str, default: str) -> str:
        return str(self._find(key)) if self.has(key) else default

    def flag(self, key: str) -> bool:
        return bool(self._find(key))


def listed_tables(entries: Sequence[Any], label: str) -> dict[str, Any]:
    if not 0 < (count := len(entries)) <= MAX_ENTRIES:
        raise InputError(f"{label}: it has {count:,} elements. Give from 1 to {MAX_ENTRIES:,}, the limit.")
    elements, unread = [], list[str]()
    for number, entry in enumerate(entries, start=1):
        place = f"{label}, element {number}"
        if not isinstance(entry, Mapping) or not isinstance(entry.get("type"), str):
            raise InputError(f"{place}: it is no table with a type. Give what `lattice.to_dicts()` returns.")
        word, name = _DECK_TYPES.get(entry["type"].strip().lower()) or entry["type"], entry.get("name")
        values = _Values(entry, place)
        elements.append(translated(word, None if name is None else str(name), values, 1.0))
        if word in TYPES and word not in PASSIVE:
            unread += [f"{entry['type']}.{key!s:.40}" for key in entry if key not in values.asked]
    outside = [{"name": "space charge or radiation", "where": "unstated"}]
    if unread:
        outside.append({"name": f"the lattice's {listed(unread, longest=None)}", "where": "unknown"})
    return {"interaction": {"kind": "none"}, "outside": outside, "lattice": elements}


class ImpactXListing(DeckReader):
    """The model of a lattice that was made in Python. The list says nothing of the beam or its space charge."""

    name = "ImpactX lattice"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        start = opening_text(path, 1 << 16)
        return _OPENING.match(start) is not None and '"type"' in start and '"ds"' in start

    @classmethod
    def tables_of(cls, lattice: Any) -> dict[str, Any] | None:
        entries = lattice.to_dicts() if hasattr(lattice, "to_dicts") else lattice
        return listed_tables(entries, "the lattice") if isinstance(entries, list | tuple) else None

    def tables(self) -> dict[str, Any]:
        source = deck_text(self.path, MAX_BYTES)
        depths = accumulate(1 if bracket in "[{" else -1 for bracket in _NO_BRACKETS.sub("", source))
        if any(depth > MAX_NESTING for depth in depths):
            raise InputError(
                f"{self.path}: it nests over {MAX_NESTING} levels deep, which is the limit. Is this a lattice?"
            )
        entries = json_in(source, self.path, _SAVE)
        if not isinstance(entries, list):
            raise InputError(f"{self.path}: it holds no list. Save what `lattice.to_dicts()` returns.")
        return listed_tables(entries, str(self.path))
