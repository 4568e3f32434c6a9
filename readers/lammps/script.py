"""The commands of a LAMMPS deck in the order in which they act: includes, loops and branches are followed."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

from icheck import InputError

from ..common import check_limit
from ..formats.includes import MAX_BYTES, MAX_FILES, DeckFiles
from .formulas import MAX_NESTING, parse_formula, value
from .lines import NUMBER, UNSETTLED, USE_THE_LOG, Command, bare, logical_lines, split
from .variables import Variables

MAX_COMMANDS = 100_000
_MOST_READ = 4 * MAX_BYTES  # characters, counting each turn of a loop
_SILENT = ("print", "shell")  # whose arguments nothing depends on
_OPERAND = re.compile(rf"{NUMBER}(?![\w.])|([\w./]+(?:-[\w./]+)*)")


@contextmanager
def located(place: str) -> Iterator[None]:
    """Names the line in any error that it causes."""
    try:
        yield
    except InputError as error:
        raise (error if isinstance(error, _Located) else _Located(f"{place}: {error}")) from None
    except (IndexError, ValueError):
        raise _Located(f"{place}: the command lacks an argument, or has one too many. Mend it.") from None
    except RecursionError:
        raise _Located(f"{place}: a formula chains more operations than the limit. Split it.") from None


class _Located(InputError):
    pass


class _File:
    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.lines = [(number, kept) for number, line in logical_lines(text) if (kept := bare(line))]
        self.labels: dict[str, int] = {}
        for index, (_, line) in enumerate(self.lines):
            if line.startswith("label") and (words := line.split())[1:] and words[0] == "label":
                self.labels.setdefault(words[1], index)


class LammpsScript:
    """A deck with the files that it includes. Each file that is read is added to `paths`."""

    def __init__(self, path: Path, variables: Variables, paths: list[Path]) -> None:
        self.sources, self.variables = DeckFiles(path.parent, paths), variables
        self.files: dict[Path, _File] = {}
        self.count = self.characters = 0
        self.skips_jump = False
        self.stack = [(self._load(path), 0)]  # each open file, and its next line

    def commands(self) -> Iterator[Command]:
        while self.stack:
            file, index = self.stack.pop()
            if index < len(file.lines):
                self.stack.append((file, index + 1))
                number, line = file.lines[index]
                yield from self._line(line, f"{file.path}, line {number}", 0)

    def _line(self, line: str, place: str, depth: int) -> Iterator[Command]:
        with located(place):
            self.count, self.characters = self.count + 1, self.characters + len(line)
            if self.count > MAX_COMMANDS or self.characters > _MOST_READ or depth > MAX_NESTING:
                raise InputError(
                    f"the deck unrolls to over {MAX_COMMANDS:,} commands, the limit. Does a loop end?"
                )
            first = line.split(maxsplit=1)[:1]
            words = first if first and first[0] in _SILENT else split(self.variables.substituted(line))
            branch = self._branch(words) if words[:1] == ["if"] else []
            is_done = not words or self._steer(words[0], words[1:])
        for inner in branch:
            yield from self._line(bare(inner), place, depth + 1)
        if not is_done:
            yield Command(words, place)

    def _steer(self, name: str, words: list[str]) -> bool:
        """Whether the command only says which line comes next."""
        if name == "next":
            self.skips_jump |= self.variables.advance(words)
        elif name == "quit":
            self.stack.clear()
        elif name == "include":
            check_limit(
                len(self.stack) + 1, MAX_FILES, "includes nest", "deep", "Does a file include itself?"
            )
            self.stack.append((self._named(self.variables.substituted(words[0])), 0))
        elif name == "jump" and self.skips_jump:
            self.skips_jump = False
        elif name == "jump":
            file = self.stack[-1][0] if words[0] == "SELF" else self._named(words[0])
            if words[1:] and words[1] not in file.labels:
                raise InputError(f"{file.path.name} has no label {words[1]!r:.40}. {USE_THE_LOG}")
            self.stack[-1] = file, file.labels[words[1]] if words[1:] else 0
        return name in ("next", "quit", "include", "jump", "label", "if")

    def _branch(self, words: list[str]) -> list[str]:
        if words[2] != "then":
            raise InputError("`if` needs `then` after its condition. Add it.")
        marks = [0, *(place for place, word in enumerate(words) if word in ("elif", "else")), len(words)]
        for start, end in pairwise(marks):
            if words[start] == "else":
                return words[start + 1 : end]
            holds = self._holds(words[start + 1])
            if math.isnan(holds):
                rest = [word for word in words[start + 2 :] if word not in ("then", "else")]
                if all(word.split()[0] in _SILENT for word in rest):
                    return []
                raise InputError(f"the condition depends on how the run went. {USE_THE_LOG}")
            if holds:
                return words[start + (2 if start else 3) : end]
        return []

    def _holds(self, condition: str) -> float:
        """A condition compares numbers or words. Each word gets a number of its own."""
        condition, codes = self.variables.substituted(condition), dict[str, str]()
        if UNSETTLED in condition:
            return math.nan

        def coded(match: re.Match[str]) -> str:
            return codes.setdefault(match[1], f"{len(codes) + 1}e200") if match[1] else match[0]

        return float(value(parse_formula(_OPERAND.sub(coded, condition)), {}))

    def _named(self, name: str) -> _File:
        if (path := self.sources.within_folder(name)) is None:
            raise InputError(f"{name!r:.80} is no file within the deck's folder. {USE_THE_LOG}")
        return self._load(path)

    def _load(self, path: Path) -> _File:
        if (key := path.resolve()) not in self.files:
            self.files[key] = _File(path, self.sources.text(path))
        return self.files[key]
