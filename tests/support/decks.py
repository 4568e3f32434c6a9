"""A sample for each deck reader. Each module in deck_samples/ has `SAMPLES`, by the reader's `name`."""

import random
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path


@dataclass(frozen=True)
class Sample:
    """
    Attributes:
        file: Its name.
        text: With a letter that is not ASCII. Bytes for a binary format, which has no encodings.
        length: Of one period; None if the deck is no beamline.
        holding: Decks that hold a given text wherever this format might run it.
        excesses: For "size", "nesting", "repeats" and "includes": a function that gives a deck past that limit, and
            the limit as its error writes it. None if the format has no such thing. The deck for "includes"
            includes itself.
        beside: The text of each other file that the deck reads, in that order.
    """

    file: str
    text: str | bytes
    length: float | None
    holding: Callable[[str], list[str]]
    excesses: dict[str, tuple[Callable[[], str], str] | None]
    beside: dict[str, str] = field(default_factory=dict)


def blanks(size):
    """Varied, so that they do not pack beyond the limit for compressed files."""
    return ("".join(random.Random(0).choices(" \t", weights=(200, 1), k=99_999)) + "\n") * (size // 100_000)


def sample_decks():
    modules = sorted(Path(__file__).with_name("deck_samples").glob("*.py"))
    return {
        name: sample
        for module in modules
        for name, sample in import_module(f"support.deck_samples.{module.stem}").SAMPLES.items()
    }
