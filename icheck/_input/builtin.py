"""What icheck's own readers tell beyond the public contract. Other readers get the defaults."""

from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from icheck._input.contract import ParticleReader, Reader

if TYPE_CHECKING:
    from icheck._input.beam import BeamOutput, WholeRun
    from icheck._model.schema import Model


class Rank(IntEnum):
    """How good a file is as the data of a run's folder."""

    NEVER = 0
    LAST_RESORT = 1  # it needs [columns], or lacks something
    EXTRA = 2  # it needs an optional package
    AVERAGES = 3
    MOMENTS = 4
    PARTICLES = 5


class Builtin(Reader):
    generic: ClassVar[bool] = False
    """Whether it takes any table or any HDF5 file, and so is asked after the others."""

    switch_on: ClassVar[str] = ""
    """A sentence on how to make the code write data, for a folder that has only its other files."""

    units: tuple[str, float | None] | None = None
    """LAMMPS's units style and its Coulomb constant, if the file states the style; set while reading."""

    held: Any = None
    """The code's own Python object, if that is the data. There are no paths then."""

    @classmethod
    def takes(cls, data: Any) -> bool:
        """Whether this is one of the code's own Python objects. The code's package is never imported to tell."""
        return False

    @classmethod
    def rank(cls, path: Path) -> Rank:
        return default_rank(cls)

    @classmethod
    def is_snapshot(cls, path: Path) -> bool:
        """Whether the file holds one frame, so that its numbered neighbours belong to the same run."""
        return False

    @classmethod
    def companions(cls, path: Path) -> list[Path]:
        """All files that are read when this one is named. The first stands for them all."""
        return [path]

    @classmethod
    def suited_to(cls, path: Path, model: "Model") -> type[Reader]:
        """The reader to use, where `[columns]` decides what the file holds."""
        return cls

    @classmethod
    def whole_run(cls, folder: Path | None, files: list[Path]) -> "WholeRun | None":
        """For a beamline: all that this reader's code wrote in the folder, or without one, in these files."""
        return None

    def along_beamline(self) -> "BeamOutput | None":
        """The data in the coordinates of the elements, if frames or a table of moments would lose some of it."""
        return None

    def offered(self) -> list[str]:
        """The names that `[columns]` may use."""
        return []

    def note_unused_columns(self) -> None:
        if self.model.columns:
            self.note(f"[columns] was not used: the {self.name} format fixes the meaning of its data.")


def is_other_lammps_output(text: str) -> bool:
    """Whether a file that begins so is a log, or a YAML or XYZ dump. Each can look like a table."""
    return text.startswith("LAMMPS (") or "creator: LAMMPS" in text[:100] or "Atoms. Timestep:" in text[:100]


def default_rank(reader: type[Reader]) -> Rank:
    return Rank.PARTICLES if issubclass(reader, ParticleReader) else Rank.MOMENTS
