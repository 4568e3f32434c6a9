"""The commands of elegant's .ele file, with the files that it includes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from os.path import isfile
from pathlib import Path

from icheck import InputError

from ..formats.includes import MAX_FILES, DeckFiles
from .rpn import NUMBER, Calculator, NotWorkedOutError

_TOKEN = re.compile(r'"(?:\\.|[^"\\\n])*+"|![^\n]*|&\w+|\n|=|[^\s,="!&]+')


class Sources(DeckFiles):
    """The .ele and the files that it names, which elegant looks for along a search path."""

    def find(self, name: str, search_path: str = "") -> Path | None:
        """As elegant would, if it ran in the deck's folder. Else a copy in that folder serves."""
        folders = [self.folder / each for each in search_path.split()[:MAX_FILES]] + [self.folder]
        places = [*(folder / name for folder in folders), self.folder / Path(name).name]
        return next(filter(isfile, places), None) if "\0" not in name + search_path else None


@dataclass
class Namelist:
    """One command, from &name to &end.

    Attributes:
        place: Its file and line, for messages.
        values: The text of each key.
        stored: For a value in parentheses, the number that it works out to, or why it has none.
    """

    name: str
    place: str
    values: dict[str, str] = field(default_factory=dict)
    stored: dict[str, float | str] = field(default_factory=dict)

    def word(self, key: str, default: str = "") -> str:
        word = self.values.get(key, default)
        if re.search(r"<\w+>|\{.*\}", word[:1000]):
            raise self._refusal(key, "it needs a macro or the shell, which icheck never runs")
        return "" if word == "NULL" else word

    def number(self, key: str, default: float = 0.0) -> float:
        if key not in self.values:
            return default
        word = self.word(key)
        value = self.stored.get(key, float(word) if NUMBER.fullmatch(word) else "it is no number")
        if isinstance(value, str) or not abs(value) < 1e100:
            raise self._refusal(key, value if isinstance(value, str) else "it is too large")
        return value

    def _refusal(self, key: str, why: str) -> InputError:
        return InputError(f"{self.place}: {key} is {self.values[key]!r:.60}, and {why}. Write out its value.")


def commands_in(path: Path, sources: Sources, calculator: Calculator) -> Iterator[Namelist]:
    """Each is given before the next is read, since its lattice may store numbers for those."""
    for command in _parsed(path, sources.text(path)):
        for key, word in command.values.items():
            if word.startswith("(") and word.endswith(")"):
                try:
                    command.stored[key] = calculator.value(word[1:-1])
                except NotWorkedOutError as error:
                    command.stored[key] = str(error)
        if command.name == "rpn_expression":
            calculator.define(command.values.get("expression", ""))
        elif command.name != "include_commands":
            yield command
        elif not command.number("disable"):
            if (other := sources.find(name := command.word("filename"))) is None:
                raise InputError(
                    f"{command.place}: the file {name!r:.100} is missing. Put it beside the deck."
                )
            yield from commands_in(other, sources, calculator)


def _parsed(path: Path, text: str) -> Iterator[Namelist]:
    """Text between the commands is a comment."""
    command, line, words, is_fresh = None, 1, list[str](), True
    for token in map(re.Match[str].group, _TOKEN.finditer(text)):
        line += token == "\n"
        if token.lower() == "&end" and command:
            for key, sign, value in zip(words, words[1:], words[2:], strict=False):
                if sign == "=":
                    command.values[key] = value[1:-1] if value.startswith('"') else value
            yield command
            command, is_fresh = None, True
            continue
        if token.startswith("&") and token.lower() != "&end" and (is_fresh or command):
            if command:
                break
            command, words = Namelist(token[1:], f"{path}, line {line}"), []
        elif command and token != "\n" and not token.startswith("!"):
            words.append(token)
        is_fresh = token == "\n"
    if command:
        raise InputError(f"{command.place}: &{command.name:.40} has no &end. Add it.")
