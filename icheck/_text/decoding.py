"""Bytes to text, whatever the compression, the encoding and the line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from icheck._errors import InputError

BLOCK = 1 << 20
HEAD = 1 << 17
MAX_LINE = 1 << 24
MAX_SMALL_FILE = 1 << 20
# Numbers that change pack far less tightly. Beyond this, a small file could take minutes and all memory.
MAX_EXPANSION, _ALWAYS_UNPACKED = 200, 1 << 22

PACKED_ENDINGS = (".gz", ".bz2", ".xz")
Note = Callable[[str], None]

_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1A" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_MARKS = {  # UTF-32 first: its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def open_bytes(path: Path) -> Iterator[io.BufferedIOBase]:
    """The file's content, unpacked if it is gzip, bzip2 or xz. Faults in reading become `InputError`."""
    try:
        with path.open("rb") as file:
            start = file.peek(6)
            unpack = next((opener for magic, opener in _PACKED.items() if start.startswith(magic)), None)
            yield unpack(file) if unpack else file
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if reason := getattr(error, "strerror", None):
            raise InputError(f"{path}: cannot be read ({reason}). Check the path.") from None
        raise InputError(f"{path}: the compressed data is damaged ({error}). Copy the file again.") from None


def unpacked_name(path: Path) -> str:
    """The file's name without the ending that compressing added."""
    return path.stem if path.suffix in PACKED_ENDINGS else path.name


def sibling(path: Path, name: str) -> Path | None:
    """The file of that name beside `path`, compressed or not; by preference as `path` is."""
    endings = (path.name.removeprefix(unpacked_name(path)), "", *PACKED_ENDINGS)
    return next(filter(Path.is_file, (path.with_name(name + ending) for ending in endings)), None)


def raw_blocks(path: Path, size: int = BLOCK, note: Note | None = None) -> Generator[bytes, None, None]:
    """The unpacked bytes, about `size` at a time. A compressed file that was cut off just ends, with a `note`."""
    with open_bytes(path) as file:
        pieces, unpacked, given = list[bytes](), 0, 0
        try:
            while piece := file.read1(size):
                pieces.append(piece)
                if (unpacked := unpacked + len(piece)) > _ALWAYS_UNPACKED:
                    _check_expansion(path, file, unpacked)
                if unpacked - given >= size:
                    yield b"".join(pieces)
                    pieces, given = [], unpacked
        except EOFError:
            if note:
                note(f"The compressed data of {path.name} is cut off; what comes before the cut was used.")
        if pieces:
            yield b"".join(pieces)


def _check_expansion(path: Path, file: io.BufferedIOBase, unpacked: int) -> None:
    """Against the part that has been read, and a margin for a start that is more regular than the rest."""
    if isinstance(file, io.BufferedReader):  # not compressed
        return
    packed = min(os.lseek(file.fileno(), 0, os.SEEK_CUR) + HEAD, os.fstat(file.fileno()).st_size)
    if unpacked > MAX_EXPANSION * packed:
        raise InputError(
            f"{path}: it unpacks to over {MAX_EXPANSION} times its size, which is the limit: its content "
            "hardly changes. Check what the run wrote. If that is right, unpack the file."
        )


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0:200:2], start[1:200:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and 0 not in others:
            return encoding
    return None


def _narrow_blocks(path: Path, size: int, note: Note | None = None) -> Generator[bytes, None, None]:
    with closing(raw_blocks(path, size, note)) as blocks:
        block = next(blocks, b"")
        encoding = _wide_encoding(block)
        decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
        block = block.removeprefix(codecs.BOM_UTF8)
        while block:
            yield decoder.decode(block).encode() if decoder else block
            block = next(blocks, b"")


def line_blocks(
    path: Path, size: int = BLOCK, note: Note | None = None, longest: int = 0
) -> Generator[bytes, None, None]:
    """Runs of whole lines in an 8-bit encoding, each ended by LF. A last line without one comes alone.

    `note` is told if compressed data is cut off. The line that the cut falls in is then left out.
    `longest` raises the limit on a line's length.
    """
    rest, longest = bytearray(), max(longest, MAX_LINE)
    cuts: list[str] = []
    with closing(_narrow_blocks(path, size, cuts.append)) as blocks:
        for block in blocks:
            # A CR at the very end may have its LF in the next block.
            end = max(block.rfind(b"\n"), block.rstrip(b"\r").rfind(b"\r")) + 1
            if end:
                whole = b"".join([rest, memoryview(block)[:end]])
                if b"\r" in whole:
                    whole = whole.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
                rest.clear()
                yield whole
            rest += block[end:]
            if len(rest) > longest:
                raise InputError(
                    f"{path}: a line has over {longest:,} characters, the limit. Is this the right file?"
                )
    if note and cuts:
        note(cuts[0])
        del rest[rest.rfind(b"\r") + 1 :]
    if last := bytes(rest).rstrip(b"\x1a\0"):  # DOS's end mark; the padding that a crash leaves
        lines, _, unfinished = last.rpartition(b"\r")
        yield from filter(None, [lines and lines.replace(b"\r", b"\n") + b"\n", unfinished])


def decode(text: bytes) -> str:
    """UTF-8, or else the Western code page. Only comments and names can hold the letters in doubt."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")


def head(path: Path, size: int = HEAD) -> str:
    """About the first `size` bytes as text, for recognising a format. Empty for a binary file."""
    with closing(_narrow_blocks(path, size)) as blocks:
        text = next(blocks, b"")
        if b"\0" in text.rstrip(b"\0")[:512]:
            return ""
        while b"\n" not in text and b"\r" not in text and (more := next(blocks, b"")):
            if len(text := text + more) > BLOCK:  # JSON is often one line
                return decode(text[:BLOCK])
    with closing(line_blocks(path, size)) as blocks:
        text = next(blocks, b"")
        return decode(text + next(blocks, b"") if len(text) < size // 2 else text)


def read_text(path: Path) -> str:
    """The whole of a small text file."""
    text = b""
    for block in line_blocks(path):
        text += block
        if len(text) > MAX_SMALL_FILE:
            raise InputError(
                f"{path}: it has over {MAX_SMALL_FILE} bytes, the limit. Is this the right file?"
            )
    return decode(text)
