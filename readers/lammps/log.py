"""The commands that log.lammps echoes, picked out from LAMMPS's own output."""

import re
from collections.abc import Iterator
from pathlib import Path

from icheck.toolkit.files import line_blocks

from ..common import check_limit
from . import commands as kinds
from .lines import MAX_LINE, Command, bare, option, reference, split
from .script import MAX_COMMANDS, located

SIGNS = re.compile(r"(?m)^(?:LAMMPS \(\d|Loop time of |Reading data file \.\.\.|Created \w+ box = )")
MAX_BYTES = 1 << 32
_LOOP = re.compile(r"Loop time of \S+ on \d+ procs for (\d{1,18}) steps")
_CREATED = re.compile(r"Created (\d{1,18}) atoms")
_IN_A_TABLE = ("Step", "Per MPI rank", "Memory usage", *"0123456789")
_TIMING = re.compile(r"\s+\w+ CPU = ")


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
            check_limit(size, MAX_BYTES, f"{self.path}: the log has", "bytes", "Give the deck.")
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
