"""The contract between icheck and its readers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from icheck._input.records import Frame, Moments

if TYPE_CHECKING:
    from icheck._model.schema import Model


class Reader(ABC):
    """One file format. Subclass `ParticleReader` or `MomentReader`, and name the class in the
    entry-point group `icheck.readers`.

    A reader
    - recognises its files by their content, cheaply, and returns False for any other without raising;
    - opens them read-only, only when asked for data, and stays picklable: cluster workers get a copy;
    - gives the data in the file's order, repeated and rewound times included: icheck sorts those out;
    - takes from the model only what the file leaves open (`[columns]`, `[time] step`, `[beam]`,
      the name in `[particles] species`), and invents nothing;
    - raises `InputError` for a bad file, naming the file, the place and the remedy;
    - calls `note` for whatever it assumed or skipped.

    Attributes:
        name: The word for `--format`. Set it on the class.
        paths: One or more files that `recognises` accepted, with the numbers in their names in rising order.
        model: The run's `Model`.
        time_step: The integrator's step. Set it while reading, if the file states it.
    """

    name: ClassVar[str]

    def __init__(self, paths: list[Path], model: "Model") -> None:
        self.paths = paths
        self.model = model
        self.notes: list[str] = []
        self.time_step: float | None = None

    @classmethod
    @abstractmethod
    def recognises(cls, path: Path) -> bool:
        """Whether the file is in this format."""

    @classmethod
    def stored_model(cls, path: Path) -> str | None:
        """The JSON of a model that icheck stored in the file."""
        return None

    def note(self, sentence: str) -> None:
        """Add a sentence to the notes of the report. It is shown once, however often it is given."""
        if sentence not in self.notes:
            self.notes.append(sentence)


class ParticleReader(Reader):
    """A format that holds the particles at each dump."""

    @abstractmethod
    def frames(self) -> Iterator[Callable[[], Frame]]:
        """For each frame in turn, a function that loads it, valid until the next is asked for.

        A worker skips the others' frames by not calling theirs, so leave the costly work to the function.
        """

    def frame_count(self) -> int | None:
        """The number of frames, if it is cheap to know, for the progress bar."""
        return None


class MomentReader(Reader):
    """A format that holds a table of second moments."""

    @abstractmethod
    def moments(self) -> Moments:
        """The whole table."""
