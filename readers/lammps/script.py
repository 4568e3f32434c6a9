"""LAMMPS's commands as they act: from a deck, with its includes, loops and branches followed, or from a log."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

from icheck import InputError
from icheck.toolkit.files import line_blocks

from ..common import check_limit
from ..formats.limits import MAX_BYTES, MAX_FILES, DeckFiles
from . import commands as kinds
from .formulas import MAX_NESTING, parse_formula, value
from .lines import MAX_LINE, NUMBER, UNSETTLED, USE_THE_LOG, Command, bare, option, reference, split
from .variables import Variables

MAX_COMMANDS = 100_000
_MOST_READ = 4 * MAX_BYTES  # characters, counting each turn of a loop
_SILENT = ("print", "shell")  # whose arguments nothing depends on
_OPERAND = re.compile(rf"{NUMBER}(?![\w.])|([\w./]+(?:-[\w./]+)*)")
SIGNS = re.compile(r"(?m)^(?:LAMMPS \(\d|Loop time of |Reading data file \.\.\.|Created \w+ box = )")
MAX_LOG = 1 << 32  # bytes
_LOOP = re.compile(r"Loop time of \S+ on \d+ procs for (\d{1,18}) steps")
_CREATED = re.compile(r"Created (\d{1,18}) atoms")
_IN_A_TABLE = ("Step", "Per MPI rank", "Memory usage", *"0123456789")
_TIMING = re.compile(r"\s+\w+ CPU = ")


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


def _logical_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line's number and text, with the lines that `&` or triple quotes join to it."""
    pieces: list[str] = []
    first = quotes = 0
    for number, line in enumerate(text.split("\n"), start=1):
        first, line = first if pieces else number, line.rstrip()
        quotes += line.count('"""')
        if line.endswith("&") or quotes % 2:
            pieces.append(line[:-1] if line.endswith("&") else line + "\n")
        else:
            yield first, "".join([*pieces, line])
            pieces = []
    if pieces:
        yield first, "".join(pieces)


class _File:
    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.lines = [(number, kept) for number, line in _logical_lines(text) if (kept := bare(line))]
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
            depth = len(self.stack) + 1
            check_limit(depth, MAX_FILES, "includes nest", "deep", "Does a file include itself?")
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


class Log:
    """A log file. After `commands`, `is_whole` says whether it holds every command that LAMMPS carried out."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_whole = self.has_banner = False
        self.has_table = False  # whether the last command began one
        self.running: Command | None = None  # whose table is being passed over

    def commands(self) -> list[Command]:
        found: list[Command] = []
        shown: dict[str, str] = {}
        lines, before = self._lines(), ""
        for number, line in lines:
            self.has_banner |= line.startswith("LAMMPS (") and not found
            if line.startswith(("ERROR", "Total wall time:")):
                self.is_whole = True
                did_act = line[0] == "T" or (found and (found[-1].steps is not None or self.has_table))
                return found if did_act else found[:-1]
            if self._is_output(line, found[-1] if found else None):
                continue
            while line.count('"""') % 2 and len(line) < MAX_LINE and (more := next(lines, None)):
                line += "\n" + more[1]
            with located(place := f"{self.path}, line {number}"):
                line = bare(line)
                shown |= _shown(before, line)
                if before := line if reference(line) else "":  # it comes again, with one `$` fewer
                    continue
                words = split(line)
                if words[0] == "log" or words[:2] in (["echo", "none"], ["echo", "screen"]):
                    break
                if words[0] == "print" and option(words[2:], "screen") != ["no"]:
                    for _ in words[1].split("\n"):  # what it printed may look like a command
                        next(lines, None)
                check_limit(len(found) + 1, MAX_COMMANDS, "the log has", "commands")
            if words[0] == "next" or words[0] not in kinds.STEERING:
                found.append(Command(words, place, shown=shown))
                self.has_table = False
                self.running, shown = found[-1] if words[0] in ("run", "minimize") else None, {}
        return found

    def _is_output(self, line: str, last: Command | None) -> bool:
        if run := self.running:
            self.has_table |= line.lstrip().startswith(_IN_A_TABLE)
            if loop := _LOOP.match(line):
                run.steps = (run.steps or 0) + int(loop[1])
                goes_on = "every" in run.words and "upto" not in run.words and run.words[1].isdigit()
                self.running = run if goes_on and run.steps < float(run.words[1]) else None
            return True
        if last and (created := _CREATED.match(line)):
            last.created = int(created[1])
        first = line.split(maxsplit=1)[:1]
        return not first or first[0] not in kinds.ALL or _TIMING.match(line) is not None

    def _lines(self) -> Iterator[tuple[int, str]]:
        """Whole lines only. Blocks within a thermo table are not split."""
        number = size = 0
        for block in line_blocks(self.path):
            size += len(block)
            check_limit(size, MAX_LOG, f"{self.path}: the log has", "bytes", "Give the deck.")
            if self.running and not any(mark in block for mark in ("Loop time", "ERROR", "Total wall")):
                number += block.count("\n")
                continue
            *lines, rest = block.split("\n")
            for line in [*lines, rest] if rest.startswith("Total wall time:") else lines:
                yield (number := number + 1), line


def _shown(before: str, after: str) -> dict[str, str]:
    """The value of the variable that was put into a line."""
    if (found := reference(before)) is None:
        return {}
    start, name, end = before[: found[0]], before[found[0] + 1 : found[1]], before[found[1] :]
    if name[0] == "(" or not after.startswith(start) or not after.endswith(end):
        return {}
    return {name.strip("{}"): after[len(start) : len(after) - len(end)]}
