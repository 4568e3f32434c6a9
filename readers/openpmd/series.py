"""An openPMD file as the reader sees it: its attributes, and its iterations."""

from pathlib import Path
from typing import Any

from icheck import InputError
from icheck.toolkit.files import Remote, head, isolated

from ..formats.hdf5 import root_of
from ..formats.stored import check_format
from .file import OpenPmdFile
from .records import StoredIteration


def is_openpmd(path: Path) -> bool:
    if path.is_dir():
        return (path / "md.idx").is_file()  # ADIOS2's index
    if root := root_of(path):
        return "openPMD" in root.attributes
    text = head(path)
    return text.startswith("{") and '"openPMD"' in text and '"basePath"' in text


def attributes_of(path: Path) -> dict[str, Any]:
    if root := root_of(path):
        attributes = root.attributes
    else:
        with isolated(OpenPmdFile, path) as file:
            attributes = file.call(OpenPmdFile.attributes)
    check_format(path, attributes.get("icheckFormat"))
    if "BeamPhysics" in str(attributes.get("openPMDextension")):
        raise InputError(
            f"{path}: this is an openPMD-beamphysics file, which holds a bunch at a screen and not a series "
            "of frames. Name the code's own statistics file or dumps."
        )
    if attributes.get("icheckAxes", "x") not in ("x", "y", "z", "xy", "xz", "yz", "xyz"):
        raise InputError(f"{path}: its attribute icheckAxes is damaged. Write the file again.")
    return attributes


class Iterations:
    """A file's iterations, fetched in batches and let go once used."""

    def __init__(self, file: Remote[OpenPmdFile], chosen: list[str] | None) -> None:
        self.file, self.chosen = file, chosen
        self.indices = file.call(OpenPmdFile.iterations)
        self.fetched: dict[int, StoredIteration] = {}

    def take(self, position: int) -> StoredIteration:
        if position not in self.fetched:
            batch = self.file.call(
                OpenPmdFile.snapshots, self.indices[position : position + 100], self.chosen
            )
            self.fetched = dict(enumerate(batch, position))
        return self.fetched.pop(position)
