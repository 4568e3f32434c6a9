"""Xsuite's JSON files and Python objects. Values are taken as they stand: no expression is ever evaluated."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from icheck import InputError

from .. import deck_text
from ..common import floats_in, json_in, opening_text

_LOOKED_AT = 1 << 16  # characters


def is_xtrack(thing: Any, *classes: str) -> bool:
    ours = (each for each in type(thing).__mro__ if each.__module__.startswith("xtrack"))
    return any(each.__name__ in classes for each in ours)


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

    def _checked(self, key: str, default: Any, is_list: bool) -> Any:
        self.asked.add(key)
        array = floats_in(value := self.values.get(key, default))
        fits = array.ndim == 1 if is_list else array.size == 1
        if isinstance(value, str) or not (fits and np.isfinite(array).all()):
            wanted = "a list of finite numbers" if is_list else "a finite number"
            raise InputError(f"{self.place}: {key} is {self.values.get(key)!r:.60}. It must be {wanted}.")
        return array

    def number(self, key: str, default: float = 0.0) -> float:
        return float(self._checked(key, default, is_list=False).item())

    def numbers(self, key: str) -> list[float]:
        return list(self._checked(key, [], is_list=True).tolist())

    def word(self, key: str, default: str) -> str:
        """Xsuite's "adaptive" is the default."""
        self.asked.add(key)
        value = str(self.values.get(key) or default)
        return default if value == "adaptive" else value

    def unread(self) -> list[str]:
        def acts(value: Any) -> bool:
            return any(map(acts, value)) if isinstance(value, list | np.ndarray) else bool(value)

        return [str(key) for key, value in self.values.items() if key not in self.asked and acts(value)]
