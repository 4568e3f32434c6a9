"""The contract between icheck and its readers. Those that come with icheck use it as any other does."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from icheck._errors import InputError
from icheck._input.beam import BeamOutput
from icheck._input.records import Frame, Moments

if TYPE_CHECKING:
    from icheck._model.schema import Model


class Rank(IntEnum):
    """How good a file is as a run's data. Of the files in a run's folder, the best is judged.

    Attributes:
        NEVER: It is not chosen, though the user may name it.
        LAST_RESORT: It lacks something, or means nothing without `[columns]`.
        EXTRA: It can be read only with an optional package.
        AVERAGES: Its rows may be means over time, or are only a part of the statistics.
        MOMENTS: A table of second moments.
        PARTICLES: The particles themselves.
    """

    NEVER = 0
    LAST_RESORT = 1
    EXTRA = 2
    AVERAGES = 3
    MOMENTS = 4
    PARTICLES = 5


class Unstated(InputError):
    """The data lacks something that the model can state, such as the time step.

    `needs` has the model's keys, such as "time.step", each with the reason. `icheck init` lists them.
    """

    def __init__(self, message: str, needs: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.needs = needs or {}


class Reader(ABC):
    """One file format. Subclass `ParticleReader`, `MomentReader` or `BeamlineReader`, and name the class in the
    entry-point group `icheck.readers`. Only `name`, `recognises` and the subclass's one method are required.

    A reader
    - recognises its files by their content, cheaply, and returns False for any other without raising;
    - opens them read-only, only when asked for data, and stays picklable: cluster workers get a copy;
    - gives the data in the file's order, repeated and rewound times included: icheck sorts those out;
    - takes from the model only what the file leaves open (`[columns]`, `[time] step`, `[beam]`,
      the name in `[particles] species`), and invents nothing;
    - raises `InputError` for a bad file, naming the file, the place and the remedy;
    - calls `note` for whatever it assumed or skipped.

    Attributes of the class:
        name: The word for `--format`.
        generic: Whether it takes any table or any arrays, and so is asked after the others.
        fixed_columns: Whether the code decides what the file holds, so that `[columns]` has no use.
        how_to_write: A sentence on how to make the code write data, for a folder that has only its other files.
        dump_limit: A clause on why the code cannot write more often, if it cannot.
        objects: A phrase for the Python objects that it `takes`.

    Attributes of an instance:
        paths: One or more files that `recognises` accepted, with the numbers in their names in rising order.
        held: The Python object that `takes` accepted. There are no paths then.
        model: The run's `Model`. If the files state a setting that changes it, put an amended copy here.
        time_step: The integrator's step. Set it while reading, if the file states it.
        units, coulomb_constant: A name for the file's system of units, and 1/4πε₀ in it. Set them likewise.
    """

    name: ClassVar[str]
    generic: ClassVar[bool] = False
    fixed_columns: ClassVar[bool] = False
    how_to_write: ClassVar[str] = ""
    dump_limit: ClassVar[str] = ""
    objects: ClassVar[str] = ""

    held: Any = None
    units: str | None = None
    coulomb_constant: float | None = None

    def __init__(self, paths: list[Path], model: "Model") -> None:
        self.paths = paths
        self.model = model
        self.notes: list[str] = []
        self.time_step: float | None = None
        if self.fixed_columns and model.columns:
            self.note(f"[columns] was not used: the {self.name} format fixes the meaning of its data.")

    @classmethod
    @abstractmethod
    def recognises(cls, path: Path) -> bool:
        """Whether the file is in this format. Folders are offered too, since some formats are folders."""

    @classmethod
    def takes(cls, data: Any) -> bool:
        """Whether this is a Python object that it reads. Tell without importing the code's package."""
        return False

    @classmethod
    def rank(cls, path: Path) -> Rank:
        """How good a file that it recognises is, beside the others in the folder."""
        return Rank.MOMENTS if issubclass(cls, MomentReader) else Rank.PARTICLES

    @classmethod
    def is_snapshot(cls, path: Path) -> bool:
        """Whether the file holds one frame, so that its numbered neighbours belong to the same run."""
        return False

    @classmethod
    def companions(cls, path: Path) -> list[Path]:
        """All files that are read when this one is named. The first stands for them all in `paths`."""
        return [path]

    @classmethod
    def stored_model(cls, path: Path) -> str | None:
        """The JSON of a model that icheck stored in the file."""
        return None

    def suited_reader(self) -> type["Reader"]:
        """The reader to use after all, where the model's `[columns]` decides what the data holds."""
        return type(self)

    def column_names(self) -> list[str]:
        """The data's own names, which `[columns]` may use. `icheck init` lists them."""
        return []

    def bends(self) -> list[tuple[float, float]]:
        """The stretches (from, to) of s in which the data shows that a beam's reference orbit is not straight.

        A model of plain focusing has no bends, so icheck does not blame the run for what happens there.
        """
        return []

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


class BeamlineReader(Reader):
    """A format that holds a beam along a lattice, in the coordinates of the lattice's elements.

    It is asked for `beamline` if the model's elements have a kind. To serve models of plain focusing too, also
    subclass `ParticleReader` or `MomentReader`.
    """

    @abstractmethod
    def beamline(self) -> list[BeamOutput]:
        """The output of each separate run in the files, such as the steps of a scan. Most files hold one.

        If the list is empty, the reader's frames or moments are used.
        """

    @classmethod
    def whole_run(cls, files: list[Path], folder: Path | None) -> list[Path]:
        """For a code that spreads a run over files of several formats: all that belong to it, to become `paths`.

        `files` are all those in the run's `folder`, or else those that the user has named, in whatever format.
        """
        return []
