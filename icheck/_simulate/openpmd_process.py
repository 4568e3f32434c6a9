"""Call the openPMD library to write, in a process of its own.

On a full disk HDF5 only prints its errors and crashes at exit, and ADIOS2 aborts. Here both become an `OSError`.
"""

import json
import os
import pickle
import re
import subprocess
import sys
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias, cast

from icheck._termination import finally_also_on_signal
from icheck._version import VERSION

# By record and axis: an array with an entry for each particle, or one float for all.
Species: TypeAlias = dict[tuple[str, str | None], Any]

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_FAILED_CALL = re.compile(rb"errno = ([1-9]\d*)")
_OPTIONS = {"hdf5": {"dataset": {"chunks": "none"}}}
# Powers of length, mass, time and current, then of the weighting.
_RECORDS = {
    "position": ((1, 0, 0, 0), 0),
    "positionOffset": ((1, 0, 0, 0), 0),
    "momentum": ((1, 1, -1, 0), 1),
    "mass": ((0, 1, 0, 0), 1),
    "charge": ((0, 0, 1, 1), 1),
    "weighting": ((0, 0, 0, 0), 1),
    "id": ((0, 0, 0, 0), 0),
}


class Iteration(NamedTuple):
    step: int | None
    time: float
    time_step: float
    species: dict[str, Species]


def write_series(path: Path, attributes: Mapping[str, object], iterations: Iterable[Iteration]) -> None:
    process = subprocess.Popen(
        [sys.executable, "-c", _START, *map(os.path.abspath, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    requests = cast(IO[bytes], process.stdin)
    with ThreadPoolExecutor(1) as listener, finally_also_on_signal(lambda: _stop(process)):
        heard = listener.submit(_listen, process)
        try:
            for message in chain([(path, attributes)], iterations, [None]):
                pickle.dump(message, requests, protocol=5)
                requests.flush()
        except BrokenPipeError:
            pass
        except BaseException:
            _stop(process)
            raise
        finally:
            with suppress(OSError):
                requests.close()
        printed, status = heard.result(), process.wait()
    if failed := _FAILED_CALL.search(printed):
        raise OSError(int(failed[1]), os.strerror(int(failed[1])))
    if status or b"HDF5-DIAG" in printed:
        last = " ".join(printed.decode(errors="replace").split())[-200:]
        raise OSError(f"the openPMD library failed: {last or f'status {status}'}")


def _listen(process: "subprocess.Popen[bytes]") -> bytes:
    """All that it prints. It is stopped at the first failed write, since the rest of the run would be wasted."""
    lines = []
    with cast(IO[bytes], process.stdout) as output:
        for line in output:
            lines.append(line)
            if _FAILED_CALL.search(line):
                process.kill()
    return b"".join(lines)


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with suppress(subprocess.TimeoutExpired):
        process.wait(5)  # a signal may have come inside another wait, which holds a lock


def serve() -> None:
    """The writing process. It is sent the path and attributes, each iteration, and None."""
    import openpmd_api as io

    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    path, attributes = pickle.load(sys.stdin.buffer)
    series = io.Series(str(path), io.Access.create_linear, json.dumps(_OPTIONS))
    series.set_software("icheck", VERSION)
    if path.suffix == ".h5":  # ADIOS2 cannot delete
        series.delete_attribute("date")
    for name, value in attributes.items():
        series.set_attribute(name, value)
    while given := pickle.load(sys.stdin.buffer):
        iteration = series.snapshots()[given.step]
        iteration.time, iteration.dt = given.time, given.time_step
        for label, species in given.species.items():
            _write_species(iteration.particles[label], species)
        iteration.close()
    series.close()
    if path.is_dir():
        (path / "profiling.json").unlink(missing_ok=True)  # ADIOS2's timings of this machine


def _write_species(stored: Any, species: Species) -> None:
    import numpy as np
    import openpmd_api as io

    for (name, axis), values in species.items():
        component = stored[name] if axis is None else stored[name][axis]
        component.reset_dataset(io.Dataset(np.asarray(values).dtype, species["id", None].shape))
        if isinstance(values, float):
            component.make_constant(values)
        else:
            component.store_chunk(
                values.view(values.dtype.str)
            )  # the library does not know an unpickled dtype
    bases = (io.Unit_Dimension.L, io.Unit_Dimension.M, io.Unit_Dimension.T, io.Unit_Dimension.I)
    for name, (powers, weighting_power) in _RECORDS.items():
        stored[name].unit_dimension = dict(zip(bases, map(float, powers), strict=True))
        stored[name].set_attribute("macroWeighted", np.uint32(name == "weighting"))
        stored[name].set_attribute("weightingPower", float(weighting_power))
