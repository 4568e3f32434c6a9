"""The values that elegant's elements had in a run, from its .param file."""

import math
from dataclasses import replace
from pathlib import Path

from icheck import InputError

from ..formats.sdds import pages_of
from .element_types import BENDS, full_type
from .lattice import Definition


def saved_line(path: Path) -> list[Definition]:
    """The elements in their order, with the values that they had in the run."""
    lines = []
    texts = ["ElementName", "ElementType", "ElementParameter", "ParameterValueString", "ElementOccurence"]
    for page in pages_of(path, ["ParameterValue"], texts, lambda _: None):
        if len(page.rows) <= len(texts):
            raise InputError(
                f"{path}: it lacks one of the columns {', '.join(texts)}. Have elegant write it anew."
            )
        line: dict[tuple[str, str, float], dict[str, float | str]] = {}
        for number, name, kind, key, text, occurrence in zip(
            *(column.tolist() for column in page.rows.values()), strict=True
        ):
            if math.isfinite(number) or text:
                line.setdefault((name, kind, occurrence), {})[key.replace("_", "")] = text or number
        lines.append([Definition(*key[:2], str(path), tuple(values.items())) for key, values in line.items()])
        if lines[-1] != lines[0]:
            raise InputError(
                f"{path}: the lattice differs from step to step, and a model holds one lattice. Run the steps "
                "one at a time."
            )
        del lines[1:]
    if not lines:
        raise InputError(f"{path}: it has no whole row. Check that the run wrote its output.")
    return lines[0]


def with_directions(saved: list[Definition], stated: list[Definition], path: Path) -> list[Definition]:
    """A .param does not say which bends are reversed, so the .lte must."""
    ways: dict[str, list[bool]] = {}
    for each in stated:
        if full_type(each.type) in BENDS:
            ways.setdefault(each.name, []).append(each.is_reversed)
    for name, turned in ways.items():
        places = [at for at, each in enumerate(saved) if each.name == name] if any(turned) else []
        if len(places) % len(turned):
            raise InputError(
                f"{path}: it does not show which of the bends {name!r:.60} are reversed. Write the lattice with "
                "&save_lattice and output_seq = 1, and track that."
            )
        for count, at in enumerate(places):
            saved[at] = replace(saved[at], is_reversed=turned[count * len(turned) // len(places)])
    return saved
