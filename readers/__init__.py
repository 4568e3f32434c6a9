"""The parts for a reader of another code's output or deck.

docs/writing-a-reader.md has an example of the first, and docs/extending.md of the second.
"""

from icheck._input.contract import MomentReader, ParticleReader, Reader
from icheck._input.digits import rounding
from icheck._input.records import Frame, Moments
from icheck._model.decks import DeckReader, deck_text

__all__ = [
    "DeckReader",
    "Frame",
    "MomentReader",
    "Moments",
    "ParticleReader",
    "Reader",
    "deck_text",
    "rounding",
]
