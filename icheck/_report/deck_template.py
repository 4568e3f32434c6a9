"""A deck's model in words, and written out as a model.toml."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from icheck._report.formatting import printable, toml_lines, toml_value
from icheck._report.template import sections

_FIELDS = {
    "focusing": "a linear focusing",
    "potential": "an external potential",
    "force": "an external force",
    "forces": "a force from another package",
    "friction": "friction",
    "magnetic": "a magnetic field",
    "frame": "a turning frame",
}


def deck_summary(source: str, model: Mapping[str, Any], notes: list[str]) -> str:
    outside = [entry["name"] for entry in model.get("outside", [])]
    outside += [
        f"the element type {entry.get('type')}"
        for entry in model.get("lattice", [])
        if entry.get("kind") == "unknown"
    ]
    return sections(
        {
            f"{source} holds": list(_contents(model)),
            "Outside the model": list(dict.fromkeys(outside)),
            "Notes": notes,
        }
    )


def _contents(model: Mapping[str, Any]) -> Iterator[str]:
    if kinds := Counter(entry.get("kind", "focusing") for entry in model.get("lattice", [])):
        yield ", ".join(f"{count} × {kind}" for kind, count in kinds.most_common())
    yield from (words for table, words in _FIELDS.items() if table in model)
    stated = [f"{key} {value!s:.200}" for key, value in model["interaction"].items() if key != "kind"]
    yield ", ".join([f"the pair force: {model['interaction']['kind']}", *stated])
    if isinstance(species := model.get("particles", {}).get("species"), Mapping):
        yield f"{len(species):,} species"
    if steps := model.get("time", {}).get("steps"):
        yield f"a clock in {len(steps):,} part(s), each with its own time step"
    elif step := model.get("time", {}).get("step"):
        yield f"the time step {step:.6g}"


def deck_model_text(deck: str, model: Mapping[str, Any], notes: list[str]) -> str:
    """`deck` is its path from the folder of this file."""
    heading = [
        f"# The model that was read from {deck}, to check or amend.",
        "# This file counts in place of the deck, and does not follow its changes. To follow the deck and change",
        f"# only a few keys, keep just those, below the line: deck = {toml_value(deck)}",
        *(f"# {note}" for note in notes),
    ]
    return "\n".join([*map(printable, heading), *toml_lines(model)]) + "\n"


def deck_reference_text(deck: str) -> str:
    return f"# The deck is too large to write out. Tables below amend it.\ndeck = {toml_value(deck)}\n"
