"""Call a compiled library, such as HDF5, in a helper process.

On a damaged file such libraries may crash, spin for ever, or print to the terminal. In a process of their
own all three become one `InputError`. Helpers are kept for reuse, and end when their parent does.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import IO, Any, Concatenate, Generic, ParamSpec, TypeVar, cast

from icheck._errors import InputError

Source = TypeVar("Source")
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")

# The processor time that one call may take. Waiting for a slow disk counts only for data that is a
# folder, whose library may wait for ever for a part that is missing.
BASE_SECONDS = 10.0
SECONDS_PER_BYTE = 1e-6

_START = "import sys; sys.path[:] = sys.argv[1:]; from icheck._input.isolation import serve; serve({!r})"
_PRELOAD = "h5py openpmd_api"  # what the HDF5 files that icheck itself writes need
_idle: dict[int, list["subprocess.Popen[bytes]"]] = {}  # by parent: a fork must not share its parent's


def _size_of(path: Path) -> int:
    """The bytes of a file, or of the files in a folder."""
    return sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))


class Remote(Generic[Source]):
    """An open file in a helper process, which `isolated` gives. `path` is the file's."""

    def __init__(self, path: Path, helper: "subprocess.Popen[bytes]") -> None:
        self.path, self._helper = path, helper
        self._limit = BASE_SECONDS + SECONDS_PER_BYTE * _size_of(path), path.is_dir()

    def call(
        self,
        method: Callable[Concatenate[Source, Arguments], Result],
        /,
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Result:
        """`method(opened, ...)` in the helper. The method, its arguments and its result must be picklable."""
        return cast(Result, self._request("call", method, arguments, keywords))

    def discard(self) -> None:
        """End the helper, so that no other file gets it: for a library that may have overwritten its own memory."""
        self._helper.kill()

    def _request(self, action: str, *details: Any) -> Any:
        requests, replies = cast(IO[bytes], self._helper.stdin), cast(IO[bytes], self._helper.stdout)
        try:
            pickle.dump((action, self._limit, details), requests)
            requests.flush()
            outcome, reply = pickle.load(replies)
        except (OSError, EOFError, pickle.UnpicklingError):
            _stop(self._helper)
            outcome, reply = "damaged", "the library that reads it crashed or made no progress"
        except BaseException:
            _stop(self._helper)  # its reply would be taken for that of the next request
            raise
        if outcome == "refused":
            raise InputError(reply.replace(str(self.path.absolute()), str(self.path)))
        if outcome == "damaged":
            raise InputError(
                f"{self.path}: it is damaged or cut off ({' '.join(reply.split()):.200}). "
                "Copy it again, or let the run finish and close it."
            )
        return reply


@contextmanager
def isolated(opener: Callable[[Path], Source], path: Path) -> Iterator[Remote[Source]]:
    """Open a file for `with` in a helper process, by `opener(path)`, and give a `Remote` for it.

    A library that crashes, spins or prints on a damaged file then only causes an `InputError`. The object that
    `opener` returns must have a method `close`.
    """
    idle = _idle.setdefault(os.getpid(), [])
    helper = _take(idle)
    try:
        remote: Remote[Source] = Remote(path, helper)
    except OSError as error:
        idle.append(helper)
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    try:
        remote._request("open", opener, path.absolute())
        yield remote
    finally:
        if helper.poll() is None:
            with suppress(InputError):
                remote._request("close")
                idle.append(helper)


def expect(data: str) -> None:
    """If `data` is an HDF5 file, start a helper now, to load its libraries while the caller loads its own."""
    with suppress(OSError, ValueError):
        if Path(data).is_file():
            with Path(data).open("rb") as file:
                if file.read(4) == b"\x89HDF":
                    idle = _idle.setdefault(os.getpid(), [])
                    idle.append(_take(idle, _PRELOAD))


def _take(idle: list["subprocess.Popen[bytes]"], preload: str = "") -> "subprocess.Popen[bytes]":
    with suppress(IndexError):
        while (helper := idle.pop()).poll() is not None:
            _stop(helper)
        return helper
    return subprocess.Popen(
        [sys.executable, "-c", _START.format(preload), *map(os.path.abspath, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        # Without locks, a file that the run still has open can be read.
        env=os.environ | {"HDF5_USE_FILE_LOCKING": "FALSE", "OPENBLAS_NUM_THREADS": "1"},
    )


def _stop(helper: "subprocess.Popen[bytes]") -> None:
    helper.kill()
    with suppress(OSError), helper:  # closes the pipes and waits
        pass


@atexit.register
def _stop_idle() -> None:
    for helper in _idle.pop(os.getpid(), []):
        _stop(helper)


def serve(preload: str) -> None:
    """The helper's loop, which first imports the modules that `preload` names."""
    requests, replies = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for name in preload.split():
        import_module(name)
    source: Any = None
    while requests.peek(1):
        action, (seconds, waiting_counts), details = pickle.load(requests)
        if sys.platform != "win32":
            timer = signal.ITIMER_REAL if waiting_counts else signal.ITIMER_PROF
            signal.setitimer(timer, seconds)  # its signal ends the process
        reply: tuple[str, Any] = ("done", None)
        try:
            if action == "open":
                source = details[0](details[1])
            elif action == "call":
                reply = ("done", details[0](source, *details[1], **details[2]))
        except InputError as error:
            reply = ("refused", str(error))
        except Exception as error:
            reply = ("damaged", str(error) or type(error).__name__)
        if action == "close":
            with suppress(Exception):
                source.close()
            source = None
        if sys.platform != "win32":
            signal.setitimer(timer, 0)
        pickle.dump(reply, replies, protocol=5)
        replies.flush()
        del reply  # a large frame
