"""Reading text, beside MDAnalysis."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from benchmarks.timing import Row, best_of, faster

from icheck import Model
from icheck._input.opening import open_data

MODEL = {"interaction": {"kind": "none"}, "time": {"step": 1.0}}
DUMPS = ((100_000, 5, 6), (100_000, 5, 16), (30, 5000, 6))  # atoms, frames and digits


def write_dump(path: Path, atoms: int, frames: int, digits: int) -> None:
    random = np.random.default_rng(0)
    cells = f"%d 1{f' %.{digits}g' * 6}\n"
    table = np.column_stack([random.permutation(atoms) + 1, random.normal(size=(atoms, 6))])
    body = "".join(cells % tuple(row) for row in table.tolist())
    header = f"ITEM: NUMBER OF ATOMS\n{atoms}\nITEM: BOX BOUNDS ff ff ff\n" + "-9 9\n" * 3
    with path.open("w") as file:
        for step in range(frames):
            file.write(f"ITEM: TIMESTEP\n{step}\n{header}ITEM: ATOMS id type x y z vx vy vz\n{body}")


def _dump_row(path: Path, atoms: int, frames: int, digits: int) -> Row:
    from MDAnalysis.coordinates.LAMMPS import DumpReader

    def ours() -> None:
        for load in open_data(path).reader(Model(**MODEL)).frames():
            load()

    def peer() -> None:
        with warnings.catch_warnings(action="ignore"), DumpReader(str(path), dt=1.0) as reader:
            for _ in reader:
                pass

    write_dump(path, atoms, frames, digits)
    name = f"LAMMPS dump, {atoms:,} atoms × {frames:,} frames, {digits} digits, against MDAnalysis"
    return faster(name, best_of(ours), best_of(peer, 2), 3)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data"
        for atoms, frames, digits in DUMPS:
            yield _dump_row(path, atoms, frames, digits)
