"""The contract for a reader of another code's output or deck.

docs/writing-a-reader.md has examples of the first, and docs/extending.md of the second.
"""

from icheck._input.beam import BeamOutput, Dump, Ensemble, Station, Statistics
from icheck._input.contract import BeamlineReader, MomentReader, ParticleReader, Rank, Reader, Unstated
from icheck._input.digits import rounding
from icheck._input.records import Frame, Moments, Unwritten
from icheck._model.decks import DeckReader, deck_text
from icheck._text.unread import Unread

__all__ = [
    "BeamOutput",
    "BeamlineReader",
    "DeckReader",
    "Dump",
    "Ensemble",
    "Frame",
    "MomentReader",
    "Moments",
    "ParticleReader",
    "Rank",
    "Reader",
    "Station",
    "Statistics",
    "Unread",
    "Unstated",
    "Unwritten",
    "deck_text",
    "rounding",
]
