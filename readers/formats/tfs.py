"""MAD-X's table format, TFS: `@` headers, a `*` line of names, a `$` line of types, and rows."""

import re
from pathlib import Path
from typing import NamedTuple

from ..common import opening_text

_HEAD = 1 << 16
_HEADER = re.compile(r"(?m)^[ \t]*@[ \t]+(\S+)[ \t]+%\S+[ \t]+(.*?)[ \t]*$")
_NAMES = re.compile(r"(?m)^[ \t]*\*[ \t]+(\S.*)\n[ \t]*\$[ \t]+%.*(?:\n|\Z)")
CELL = re.compile(r'"[^"]*"|\S+')


class Heading(NamedTuple):
    """All names are in capitals. `end` is where in the text the rows begin, and `lines` how many come before."""

    values: dict[str, str]
    columns: list[str]
    end: int
    lines: int

    @property
    def type(self) -> str:
        return self.values.get("TYPE", "").upper()


def heading_in(text: str) -> Heading | None:
    names = _NAMES.search(text, 0, _HEAD)
    if names is None or text[: names.start()].lstrip()[:1] not in ("@", "#", "!"):
        return None
    values = {key.upper(): value.strip('"') for key, value in _HEADER.findall(text, 0, names.start())}
    return Heading(values, names[1].upper().split(), names.end(), text.count("\n", 0, names.end()))


def heading_of(path: Path) -> Heading | None:
    """None for any file that is no TFS table."""
    return heading_in(opening_text(path, _HEAD))
