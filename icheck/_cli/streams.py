"""Standard output and error that never raise, so that their state cannot cut the work short or pass for a verdict."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from icheck._files import NO_ROOM

# Windows gives EINVAL for a pipe whose reader has left.
_READER_LEFT = OSError if sys.platform == "win32" else ConnectionError


class Guard(io.RawIOBase):
    """Passes bytes on until that fails, and drops them from then on."""

    def __init__(self, stream: TextIO | None) -> None:
        self._target = getattr(stream, "buffer", None)
        self._failure: OSError | None = None
        self.text: TextIO = io.TextIOWrapper(
            self,  # type: ignore[type-var]
            getattr(stream, "encoding", None) or "utf-8",
            errors="backslashreplace",  # a legacy code page has no Δ
            write_through=True,
        )
        if stream and not self._target:  # a notebook's, which takes only text
            self.text = stream

    def loss(self) -> str | None:
        """Why output was lost. It is no loss if nobody wanted it, as when `head` has read enough."""
        failure = self._failure
        if failure is None or (isinstance(failure, _READER_LEFT) and failure.errno not in NO_ROOM):
            return None
        return failure.strerror or str(failure)

    def write(self, content: Any) -> int:
        left = memoryview(content)
        try:
            while left and self._target and not self._failure:
                left = left[self._target.write(left) :]  # an unbuffered stream may take only a part
                self._target.flush()
        except OSError as error:
            self._failure = error
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self.fileno())  # or Python's last flush would change the status
        return len(content)

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return bool(self._target and self._target.isatty())

    def fileno(self) -> int:
        return self._target.fileno() if self._target else super().fileno()


@contextmanager
def guarded_streams() -> Iterator[Guard]:
    """Gives the guard of standard output."""
    # The number of a closed stream would go to the next file that is opened, and a library would print into that.
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(spare, True)
    os.close(spare)
    output, errors = Guard(sys.stdout), Guard(sys.stderr)
    with redirect_stdout(output.text), redirect_stderr(errors.text):
        yield output
