"""Xsuite's JSON files and Python objects. Values are taken as they stand: no expression is ever evaluated."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from icheck import InputError

from .. import deck_text
from ..common import json_in, opening_text

_LOOKED_AT = 1 << 16  # characters


def is_xtrack(thing: Any, *classes: str) -> bool:
    return any(
        each.__name__ in classes and each.__module__.startswith("xtrack") for each in type(thing).__mro__
    )


def opening(path: Path) -> str:
    """The start of a JSON object, after its brace; else nothing."""
    start = opening_text(path, _LOOKED_AT)[:_LOOKED_AT].lstrip()
    return start[1:].lstrip() if start.startswith("{") else ""


def loaded(path: Path, limit: int, remedy: str) -> dict[str, Any]:
    content = json_in(deck_text(path, limit), path, remedy)
    if not isinstance(content, dict):
        raise InputError(f"{path}: it holds no JSON object. {remedy}")
    return content


@dataclass(frozen=True)
class ElementFields:
    """The fields of one element. The file leaves out those that have their default.

    `asked` collects the keys that were looked for, to show the others.
    """

    values: Mapping[str, Any]
    place: str
    asked: set[str] = field(default_factory=set)

    @property
    def kind(self) -> str:
        return str(self.values.get("__class__"))

    def _array(self, key: str, default: Any) -> Any:
        self.asked.add(key)
        value = self.values.get(key, default)
        try:
            return np.array(math.nan if isinstance(value, str) else value, dtype=float)
        except (TypeError, ValueError, OverflowError):
            return np.array(math.nan)

    def _refusal(self, key: str, wanted: str) -> InputError:
        return InputError(f"{self.place}: {key} is {self.values.get(key)!r:.60}. It must be {wanted}.")

    def number(self, key: str, default: float = 0.0) -> float:
        array = self._array(key, default)
        if array.size != 1 or not np.isfinite(array).all():
            raise self._refusal(key, "a finite number")
        return float(array.item())

    def numbers(self, key: str) -> list[float]:
        array = self._array(key, [])
        if array.ndim != 1 or not np.isfinite(array).all():
            raise self._refusal(key, "a list of finite numbers")
        return list(array.tolist())

    def word(self, key: str, default: str) -> str:
        """Xsuite's "adaptive" is the default."""
        self.asked.add(key)
        value = str(self.values.get(key) or default)
        return default if value == "adaptive" else value

    def unread(self) -> list[str]:
        def acts(value: Any) -> bool:
            return any(map(acts, value)) if isinstance(value, list | np.ndarray) else bool(value)

        return [str(key) for key, value in self.values.items() if key not in self.asked and acts(value)]
