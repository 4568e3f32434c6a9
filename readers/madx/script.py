"""What the MAD-X scripts in a folder say and the tables do not show. They are parsed, and never run."""

import re
from collections.abc import Iterator
from itertools import islice
from os.path import isfile
from pathlib import Path
from typing import NamedTuple

from icheck import InputError

from .. import deck_text
from ..generic.unread import unread

MAX_BYTES = 1 << 23  # of all scripts, counted again for each call
MAX_DEPTH = 16  # of calls and macros
_MOST_FILES = 2000
_SUFFIXES = (".madx", ".mad")
_TABLE = re.compile(r"\.obs\d+\.p\d+|\.tfs$")
_TOKEN = re.compile(r"""(?s)"[^"\n]*"|'[^'\n]*'|(?:!|//)[^\n]*|/\*.*?(?:\*/|\Z)|[^;{}"'!/]+|.""")
_MACRO = re.compile(r"\s*([\w.]+)\s*(?:\([^()]*\)\s*)?:\s*macro\s*=\s*", re.I)
_BLOCK = re.compile(r"\s*(?:(?:if|elseif|while)\s*\(|else\b)", re.I)
_ASSIGNMENT = re.compile(r"(?:(?:const|real|int)\s+)*([\w.]+)\s*:?=(.*)", re.I | re.S)
_HEAD = re.compile(r"(?:[\w.]+\s*:\s*)?(\w*)(.*)", re.S)
_KEY = re.compile(r"""(-?[\w.]+)(?:\s*:?=\s*("[^"]*"|'[^']*'|[^,]*))?""")
_ERRORS = ("efcomp", "ealign", "seterr")


class Statement(NamedTuple):
    """A command of a script. Its `name` and its keys are in lower case, and a flag has the value "true"."""

    name: str
    keys: dict[str, str]

    def flag(self, key: str) -> bool:
        return self.keys.get(key, "false").lower() != "false"

    def file(self, default: str) -> str:
        """MAD-X puts a name without quotes in lower case."""
        name = self.keys.get("file", "true")
        return Path(default if name == "true" else name).name.lower()


def _statements(text: str) -> Iterator[tuple[str, str]]:
    """Each with the name of the macro that holds it, if any. Every branch and loop counts once."""
    pending, blocks, lists = list[str](), [""], 0
    for token in (found[0] for found in _TOKEN.finditer(text)):
        if token.startswith(("!", "//", "/*")):
            continue
        if token == "{" and not lists:
            opening = "".join(pending[:8])
            if (macro := _MACRO.fullmatch(opening)) or _BLOCK.match(opening):
                blocks.append(macro[1].lower() if macro else blocks[-1])
                pending = []
                continue
        if token == ";" or (token == "}" and not lists):
            yield blocks[-1], "".join(pending).strip()
            pending, lists = [], 0
            if token == "}" and len(blocks) > 1:
                blocks.pop()
        else:
            lists += (token == "{") - (token == "}")
            pending.append(token)


class MadxScript:
    """A script's commands, with those of the files that it calls and the macros that it executes, within the limits."""

    def __init__(self, path: Path, spent: int = 0) -> None:
        self.path, self.spent = path, spent
        self.commands: list[Statement] = []
        self._values: dict[str, set[str]] = {}
        self._macros: dict[str, list[str]] = {}
        self._open: list[Path | str] = []
        self._call(path)

    def _call(self, path: Path) -> None:
        if not isfile(path) or path.resolve() in self._open:
            return
        try:
            text = deck_text(path, MAX_BYTES, self.spent)
        except InputError:
            return
        self.spent += len(text)
        self._open.append(path.resolve())
        for macro, statement in _statements(text):
            if macro:
                self._macros.setdefault(macro, []).append(statement)
            else:
                self._take(statement)
        self._open.pop()

    def _take(self, statement: str) -> None:
        if assigned := _ASSIGNMENT.fullmatch(statement):
            self._values.setdefault(assigned[1].lower(), set()).add(assigned[2].strip())
            return
        name, rest = _HEAD.findall(statement)[0]
        keys = {
            key.lower().lstrip("-"): value.strip().strip("\"'") or ("false" if key[0] == "-" else "true")
            for key, value in _KEY.findall(rest)
        }
        self.commands.append(command := Statement(name.lower(), keys))
        if len(self._open) >= MAX_DEPTH or self.spent >= MAX_BYTES:
            return
        if command.name == "call" and "\0" not in (file := keys.get("file", "")):
            self._call(self.path.parent / file)
        elif command.name == "exec" and (macro := next(iter(keys), "")) not in self._open:
            self._open.append(macro)
            for each in list(self._macros.get(macro, ())):
                self.spent += len(each) + 1
                self._take(each)
            self._open.pop()

    def number(self, text: str) -> float | None:
        """Of a literal, or of a variable that is only ever given one literal."""
        values = self._values.get(text.lower(), {text})
        try:
            return float(next(iter(values)).lower().replace("d", "e")) if len(values) == 1 else None
        except ValueError:
            return None

    def tracks(self, table: str) -> Iterator[Statement]:
        """Those that may have written the file of this name. Without `dump`, `write` may give it any."""
        for each in (each for each in self.commands if each.name in ("track", "ptc_track")):
            start = each.file("track") + ("one" if each.flag("onetable") else ".obs")
            if table.lower().startswith(start) or not (each.flag("dump") or "file" in each.keys):
                yield each

    def errors_in(self, table: str) -> list[str]:
        """The commands whose errors were in the lattice when the twiss table of this name was computed."""
        assigned, at_twiss, found = set[str](), set[str](), set[str]()
        for each in self.commands:
            if each.name in _ERRORS:
                assigned.add(each.name)
            elif each.name == "use":  # it clears them
                assigned.clear()
            elif each.name == "twiss":
                at_twiss = set(assigned)
            if (
                each.name in ("twiss", "write")
                and "file" in each.keys
                and each.file("twiss") == table.lower()
            ):
                found |= at_twiss
        return sorted(found)


def _is_script(path: Path) -> bool:
    if path.suffix.lower() in _SUFFIXES:
        return True
    found = None if _TABLE.search(path.name) or path.name.endswith("~") else unread(path)
    return found is not None and found.kind == "a MAD-X script"


def scripts_beside(table: Path) -> list[MadxScript]:
    try:
        others = (path for path in table.parent.iterdir() if ".obs" not in path.name)
        paths = sorted(islice(others, _MOST_FILES))
    except OSError:
        return []
    scripts: list[MadxScript] = []
    for path in filter(_is_script, paths):
        scripts.append(MadxScript(path, scripts[-1].spent if scripts else 0))
    return scripts
