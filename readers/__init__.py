"""What a reader for a new file format is built from. docs/writing-a-reader.md has an example."""

from icheck._data.contract import MomentReader, ParticleReader, Reader
from icheck._data.digits import rounding
from icheck._data.records import Frame, Moments

__all__ = ["Frame", "MomentReader", "Moments", "ParticleReader", "Reader", "rounding"]
