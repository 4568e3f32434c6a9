"""The HDF5 file that `icheck reduce` writes: named arrays and JSON texts, each with a checksum."""

import io
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icheck._errors import InputError
from icheck._files import write_whole

# Versions 1 to 5 hold a run in time. Version 6 holds a beam along a lattice.
TIME_VERSION, LATTICE_VERSION = 5, 6
_DENSEST_PACKING = 1100  # that gzip can reach
_MARK = "icheck_series"


def is_reduced(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError:
        return False
    # The root group's attributes come first, so there is no need to load the HDF5 library.
    return head.startswith(b"\x89HDF") and _MARK.encode() in head


def write_reduced(
    path: Path, version: int, texts: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]
) -> None:
    import h5py

    image = io.BytesIO()  # the HDF5 library crashes if a write to the disk fails
    with h5py.File(image, "w") as file:
        file.attrs[_MARK] = version
        file.flush()
        for name, content in texts.items():
            file.create_dataset(
                name, data=np.frombuffer(json.dumps(content).encode(), np.uint8), fletcher32=True
            )
        for name, values in arrays.items():
            packing = {"fletcher32": True, "compression": "gzip", "shuffle": True} if values.size else {}
            file.create_dataset(name, data=values, **packing)
    write_whole(path, image.getbuffer())


@dataclass(frozen=True)
class ReducedFile:
    """An open file, of `size` bytes."""

    datasets: Any
    version: int
    size: int

    def array(self, name: str) -> Any:
        if self.datasets[name].nbytes > _DENSEST_PACKING * self.size:
            raise ValueError(f"{name} claims more than the file holds")
        return self.datasets[name][()]

    def text(self, name: str) -> Any:
        return json.loads(self.array(name).tobytes())


@contextmanager
def open_reduced(path: Path) -> Iterator[ReducedFile]:
    """Whatever a damaged file raises within becomes an `InputError`."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            if (version := file.attrs[_MARK]) not in range(1, LATTICE_VERSION + 1):
                raise InputError(
                    f"{path}: it has format {version}, and this icheck reads up to {LATTICE_VERSION}. Upgrade."
                )
            yield ReducedFile(file, int(version), path.stat().st_size)
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path}: this reduced series is damaged ({error}). Run `icheck reduce` again."
        ) from None


def misfit(difference: str) -> InputError:
    """For a model with which the sums would have come out differently."""
    return InputError(
        f"these sums were reduced with a model that differs in {difference}. "
        "Run `icheck reduce` on the dump again with this model, or leave out --model."
    )
