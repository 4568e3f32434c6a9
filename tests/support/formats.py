"""One exact run, a cloud in a harmonic trap, written in the general-purpose formats."""

import gzip
import json

import h5py
import numpy as np
import openpmd_api as io

from icheck import Model
from icheck._input.opening import open_data
from icheck.readers import MomentReader

K = np.array([1.0, 1.7, 0.6])
STEP = 0.01
TIMES = np.arange(12) * 25 * STEP
MASS = 2.0


def cloud(times=TIMES, count=6, seed=1):
    """Positions and velocities, each (F, N, 3)."""
    start, speed = np.random.default_rng(seed).normal(size=(2, count, 3))
    omega = np.sqrt(K)
    phase = omega * np.asarray(times)[:, None, None]
    return (
        start * np.cos(phase) + speed / omega * np.sin(phase),
        speed * np.cos(phase) - start * omega * np.sin(phase),
    )


X, V = cloud()


def trap(scale=1.0, **tables):
    """The model of the run, with the focusing times `scale`."""
    focusing = dict(zip("xyz", (scale * K).tolist(), strict=True))
    return Model(**{"focusing": focusing, "interaction": {"kind": "none"}, "time": {"step": STEP}} | tables)


def read(data, model=None, format=None):
    """The moments, or the list of frames; and the reader."""
    reader = open_data(data, format).reader(model or trap())
    return reader.moments() if isinstance(reader, MomentReader) else [
        load() for load in reader.frames()
    ], reader


def lines(rows, separator=" "):
    return "".join(separator.join(map(repr, row)) + "\n" for row in np.asarray(rows).tolist())


def saved(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    content = text if isinstance(text, bytes) else text.encode()
    path.write_bytes(gzip.compress(content, mtime=0) if path.suffix == ".gz" else content)
    return path


MOMENT_NAMES = ["t", "xx", "yy", "zz", "xvx", "yvy", "zvz", "vxvx", "vyvy", "vzvz"]
MOMENTS = np.column_stack([TIMES, (X * X).sum(axis=1), (X * V).sum(axis=1), (V * V).sum(axis=1)])
PARTICLE_NAMES = ["t", "id", "x", "y", "z", "vx", "vy", "vz"]
PARTICLES = np.column_stack(
    [np.repeat(TIMES, 6), np.tile(np.arange(6), len(TIMES)), X.reshape(-1, 3), V.reshape(-1, 3)]
)


def table(names, rows):
    return ",".join(names) + "\n" + lines(rows, ",")


def dump_frame(step, names, rows, box="ff ff ff\n" + "-9 9\n" * 3, preface=""):
    atoms = rows if isinstance(rows, str) else lines(rows)
    return (
        f"{preface}ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{atoms.count(chr(10))}\n"
        f"ITEM: BOX BOUNDS {box}ITEM: ATOMS {names}\n{atoms}"
    )


def dump_frames(names="id x y z vx vy vz", columns=lambda x, v: (x, v), **options):
    """The run's frames as text. `columns` gives the values that follow the id."""
    return [
        dump_frame(25 * index, names, np.column_stack([np.arange(1, 7), *columns(x, v)]), **options)
        for index, (x, v) in enumerate(zip(X, V, strict=True))
    ]


def store(component, values, unit=1.0, count=6):
    """An openPMD component; a constant one for a single number."""
    if np.ndim(values):
        values = np.ascontiguousarray(values)
        component.reset_dataset(io.Dataset(values.dtype, values.shape))
        component.store_chunk(values)
    else:
        component.reset_dataset(io.Dataset(np.dtype(float), [count]))
        component.make_constant(float(values))
    component.unit_SI = unit


def plain_species(species, x, v):
    for axis, name in enumerate("xyz"):
        store(species["position"][name], x[:, axis])
        store(species["positionOffset"][name], 0.0)
        store(species["momentum"][name], MASS * v[:, axis])
    store(species["mass"], MASS)


def openpmd(path, fill=None, encoding=None, **attributes):
    """`fill(iteration, x, v)` writes the species."""
    options = {"hdf5": {"dataset": {"chunks": "none"}}} | (
        {"iteration_encoding": encoding} if encoding else {}
    )
    series = io.Series(str(path), io.Access.create_linear, json.dumps(options))
    series.set_attribute("date", "2000-01-01 00:00:00 +0000")
    for name, value in attributes.items():
        series.set_attribute(name, value)
    for index, (time, x, v) in enumerate(zip(TIMES, X, V, strict=True)):
        iteration = series.snapshots()[25 * index]
        iteration.time, iteration.dt = time, STEP
        if fill:
            fill(iteration, x, v)
        else:
            plain_species(iteration.particles["ions"], x, v)
        iteration.close()
    series.close()
    return path


def hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        for name, values in (arrays or {"time": TIMES, "positions": X, "velocities": V}).items():
            file[name] = values
    return path


def npz(path, save=np.savez, **arrays):
    save(path, **(arrays or {"time": TIMES, "positions": X, "velocities": V}))
    return path


def rebound_archive(path):
    import rebound

    for time, x, v in zip(TIMES, X, V, strict=True):
        simulation = rebound.Simulation()
        for state in np.hstack([x, v]):
            simulation.add(m=MASS, **dict(zip(("x", "y", "z", "vx", "vy", "vz"), state, strict=True)))
        simulation.t = time
        simulation.save_to_file(str(path))
    return path


def averaged_table(rows=MOMENTS, names=MOMENT_NAMES):
    header = "# Time-averaged data for fix 1\n# TimeStep " + " ".join(f"c_{name}" for name in names[1:])
    return header + "\n" + lines(np.column_stack([np.rint(rows[:, 0] / STEP), rows[:, 1:]]))


# For each sample: its format, and a function that writes it into a folder.
WRITERS = {
    "moments": ("moment-table", lambda folder: saved(folder / "m.csv", table(MOMENT_NAMES, MOMENTS))),
    "particles": ("particle-table", lambda folder: saved(folder / "p.csv", table(PARTICLE_NAMES, PARTICLES))),
    "hdf5": ("hdf5", lambda folder: hdf5(folder / "run.h5")),
    "npz": ("npz", lambda folder: npz(folder / "run.npz")),
    "npz-compressed": ("npz", lambda folder: npz(folder / "run.npz", np.savez_compressed)),
    "dump": ("lammps-dump", lambda folder: saved(folder / "dump.lammpstrj", "".join(dump_frames()))),
    "dump-gzip": ("lammps-dump", lambda folder: saved(folder / "dump.gz", "".join(dump_frames()))),
    "ave-time": ("lammps-table", lambda folder: saved(folder / "m.ave", averaged_table())),
    "openpmd": ("openpmd", lambda folder: openpmd(folder / "run.h5")),
    "rebound": ("rebound", lambda folder: rebound_archive(folder / "archive.bin")),
    "adios2": ("openpmd", lambda folder: openpmd(folder / "run.bp")),
}
