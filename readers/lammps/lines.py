"""The lines of LAMMPS's language: comments, quotes, words and numbers."""

import math
import re
from dataclasses import dataclass, field

from icheck import InputError
from icheck.toolkit.files import tidy

UNSETTLED = "__unsettled__"  # stands for a `$` whose value arises only as LAMMPS runs
USE_THE_LOG = "Give the run's log.lammps, which holds what LAMMPS made of it."
MAX_LINE = 100_000  # characters
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

_QUOTED = r'"""(?s:.*?)"""|"[^"]*+"' + r"|'[^']*+'"
_WORD = re.compile(rf"{_QUOTED}|\S+")
_COMMENT = re.compile(rf"{_QUOTED}|(#)")
_DOLLAR = re.compile(rf"{_QUOTED}|(\$)")
_TYPOGRAPHY = str.maketrans("−“”‘’", "-\"\"''")


@dataclass
class Command:
    """A command after substitution, and what a log says of its outcome."""

    words: list[str]
    place: str
    steps: int | None = None  # that a run took
    created: int | None = None  # atoms
    shown: dict[str, str] = field(default_factory=dict)  # the values that `$` gave to variables


def bare(line: str) -> str:
    """Without its comment."""
    if not line.isascii():
        line = tidy(line).translate(_TYPOGRAPHY)
    return next((line[: match.start()] for match in _COMMENT.finditer(line) if match[1]), line).strip()


def reference(line: str) -> tuple[int, int] | None:
    """The span of the first `$x`, `${name}` or `$(formula)` outside quotes."""
    marks = _DOLLAR.finditer(line) if "$" in line else ()
    if (start := next((match.start() for match in marks if match[1]), None)) is None:
        return None
    if line.startswith("${", start):
        end = line.find("}", start) + 1
    else:
        end = closing(line, start + 1) if line.startswith("$(", start) else start + 2
    if not start < end <= len(line):
        raise InputError("a `$` has no name after it, or its bracket is not closed. Mend it.")
    return start, end


def closing(text: str, start: int) -> int:
    """The place after the parenthesis that closes the one at `start`, or 0."""
    depth = 0
    for place in range(start, len(text)):
        depth += (text[place] == "(") - (text[place] == ")")
        if not depth:
            return place + 1
    return 0


def split(line: str) -> list[str]:
    words = _WORD.findall(line)
    for index, word in enumerate(words):
        if word[0] in "\"'":
            marks = 3 if word.startswith('"""') and len(word) > 5 else 1
            if len(word) < 2 or word[-1] != word[0]:
                raise InputError("a quotation mark is not closed. Close it.")
            words[index] = word[marks:-marks]
    return words


def number(word: str) -> float:
    if UNSETTLED in word:
        raise InputError(f"it needs a value that arises only as LAMMPS runs. {USE_THE_LOG}")
    if not re.fullmatch(rf"[-+]?{NUMBER}", word[:400]) or len(word) > 400 or not math.isfinite(float(word)):
        raise InputError(f"{word!r:.40} is no number. Mend it.")
    return float(word)


def positive(word: str) -> float:
    if (value := number(word)) <= 0:
        raise InputError(f"{word!r:.40} must be positive. Mend it.")
    return value


def whole(word: str, most: float = 2.0**62) -> int:
    if not (value := number(word)).is_integer() or not 0 <= value <= most:
        raise InputError(f"{word!r:.40} must be a whole number from 0 to {most:,.0f}, the limit. Mend it.")
    return int(value)


def span(word: str, most: int) -> tuple[int, int]:
    """The first and last of `n`, `*`, `n*`, `*m` or `n*m`."""
    low, star, high = word.partition("*")
    first = whole(low, most) if low else 1
    return first, (whole(high, most) if high else most) if star else first


def option(words: list[str], key: str, count: int = 1) -> list[str]:
    """The `count` words after a keyword; none if it is absent."""
    if key not in words:
        return []
    start = words.index(key) + 1
    return [words[place] for place in range(start, start + count)]


def plain_style(style: str) -> str:
    """Without the suffix of an accelerator, which leaves the physics as it is."""
    return re.sub(r"/(omp|opt|gpu|intel|kk(/device|/host)?)$", "", style)
