"""A file as text, whatever its compression, its encoding and its line ends."""

import bz2
import gzip
import io
import lzma
import os
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

import charset_normalizer

from icheck._errors import InputError

Note: TypeAlias = Callable[[str], None]

BLOCK = 1 << 20  # characters that are read at once
HEAD = 1 << 17  # bytes that tell a file's encoding, and characters that tell its format
MAX_LINE = 1 << 24
MAX_SMALL_FILE = 1 << 20
# Numbers that change pack far less tightly. Beyond this, a small file could take minutes and all memory.
MAX_EXPANSION, _ALWAYS_UNPACKED = 200, 1 << 22

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be", "cp1252"]
_PADDING = "\x1a\0"  # DOS's end mark, and what a crash leaves
_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1A" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}


class _Unpacked(io.RawIOBase):
    """A compressed file's content. It ends quietly where the file was cut off, and may not grow without bound."""

    def __init__(self, path: Path, content: io.BufferedIOBase, note: Note | None) -> None:
        self._path, self._content, self._note = path, content, note
        self._unpacked = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            count = self._content.readinto1(buffer)
        except EOFError:
            if self._note:
                self._note(
                    f"The compressed data of {self._path.name} is cut off; what comes before the cut was used."
                )
            return 0
        self._unpacked += count
        file = self._content.fileno()
        # The margin allows for a start that is more regular than the rest.
        packed = min(os.lseek(file, 0, os.SEEK_CUR) + HEAD, os.fstat(file).st_size)
        if self._unpacked > max(_ALWAYS_UNPACKED, MAX_EXPANSION * packed):
            raise InputError(
                f"{self._path}: it unpacks to over {MAX_EXPANSION} times its size, which is the limit: its content "
                "hardly changes. Check what the run wrote. If that is right, unpack the file."
            )
        return count


@contextmanager
def open_bytes(path: Path, note: Note | None = None) -> Iterator[io.BufferedReader]:
    """Open a file for `with`, unpacked if it is gzip, bzip2 or xz. Faults in reading become `InputError`.

    A compressed file that was cut off just ends, and the function `note` is told.
    """
    try:
        with path.open("rb") as file:
            start = file.peek(6)
            unpack = next((opener for magic, opener in _UNPACKERS.items() if start.startswith(magic)), None)
            yield io.BufferedReader(_Unpacked(path, unpack(file), note)) if unpack else file
    except (OSError, zlib.error, lzma.LZMAError) as error:
        if reason := getattr(error, "strerror", None):
            raise InputError(f"{path}: cannot be read ({reason}). Check the path.") from None
        raise InputError(f"{path}: the compressed data is damaged ({error}). Copy the file again.") from None


@lru_cache(maxsize=4)  # each reader in turn looks at the same file
def encoding_of(content: bytes) -> str | None:
    """The name of the encoding in which these bytes are text; None if they are not."""
    match = charset_normalizer.from_bytes(content, cp_isolation=_ENCODINGS).best()
    # With this name, Python drops the byte-order mark that Windows programs write.
    return None if match is None else match.encoding.replace("utf_8", "utf_8_sig")


def _start_of(path: Path) -> bytes:
    """The first bytes, up to the end of a character."""
    with open_bytes(path) as file:
        start = file.read(HEAD)
        while not start[-2:].isascii() and len(start) < HEAD + 1024 and (more := file.read(4)):
            start += more
    return start


def head(path: Path, size: int = HEAD) -> str:
    """About the first `size` characters, as whole lines, for recognising a format. Empty for a binary file."""
    if (encoding := encoding_of(_start_of(path))) is None:
        return ""
    with open_bytes(path) as file, io.TextIOWrapper(file, encoding, "replace") as source:
        text = (source.read(size) + source.readline(BLOCK)).rstrip(_PADDING)  # JSON is often one line
    return "" if "\0" in text[:512] else text


def line_blocks(
    path: Path, size: int = BLOCK, note: Note | None = None, longest: int = MAX_LINE
) -> Generator[str, None, None]:
    """The text in runs of whole lines, of about `size` characters. A last line without its end comes alone.

    The function `note` is told if compressed data is cut off. The line that the cut falls in is then left out.
    No line may have over `longest` characters.
    """
    if (encoding := encoding_of(_start_of(path))) is None:
        raise InputError(
            f"{path}: it is not text in Unicode or Windows-1252. If it is text, save it as UTF-8."
        )
    cuts: list[str] = []
    unfinished = ""
    with open_bytes(path, cuts.append) as file, io.TextIOWrapper(file, encoding, "replace") as source:
        while block := source.read(size):
            block += (rest := source.readline(longest))
            if not block.endswith("\n"):
                if len(rest) == longest:
                    raise InputError(
                        f"{path}: a line has over {longest:,} characters, the limit. Is this the right file?"
                    )
                end = block.rfind("\n") + 1
                block, unfinished = block[:end], block[end:].rstrip(_PADDING)
                yield from filter(None, [block])
                break  # a running code may write on, but that would continue the unfinished line
            yield block
    if note and cuts:
        note(cuts[0])
    elif unfinished:
        yield unfinished


def read_text(path: Path, limit: int = MAX_SMALL_FILE, spent: int = 0) -> str:
    """A whole file. With the `spent` bytes of other files, it may have `limit` bytes."""
    blocks = []
    for block in line_blocks(path, longest=max(limit, MAX_LINE)):
        if (spent := spent + len(block)) > limit:
            raise InputError(
                f"{path}: it has over {limit:,} bytes, which is the limit. Is this the right file?"
            )
        blocks.append(block)
    return "".join(blocks)
