"""The input files of AMReX codes: lines of `key = values`, whose numbers may be expressions in other keys."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from icheck import InputError
from icheck.toolkit.files import tidy
from icheck.toolkit.models import evaluate, parse

from .limits import DeckFiles

MAX_REFERENCES = 64  # keys whose values wait for one another

_TOKEN = re.compile(r'''"[^"]*+"|#.*+|=|[^\s="#]++|"''')
_NAME = re.compile(r"(?<![\w.])[^\W\d][\w.]*+(?!\s*+\()")
_PLAIN = re.compile(r"[-+]?[0-9]{1,30}(?:\.[0-9]{0,30})?(?:[eE][-+]?[0-9]{1,2})?")
_QUOTES = str.maketrans("„«»″“”", '""""""')
_TRUTHS = {"true": True, "t": True, "on": True, "false": False, "f": False, "off": False}
# CODATA 2022
CONSTANTS = {
    "q_e": 1.602176634e-19,
    "m_e": 9.1093837139e-31,
    "m_p": 1.67262192595e-27,
    "m_u": 1.66053906892e-27,
    "epsilon0": 8.8541878188e-12,
    "mu0": 1.25663706127e-6,
    "clight": 299_792_458.0,
    "pi": math.pi,
}


class Entry(NamedTuple):
    """A key's value, as the words after its `=`."""

    words: list[str]
    place: str  # the file and the line


class AmrexInputs:
    """The last of a repeated key counts. `used` collects the keys that were asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files = DeckFiles(path.parent)
        self.entries: dict[str, Entry] = {}
        self.used: set[str] = set()
        self._numbers: dict[str, float] = {}
        self._read(path)

    def _read(self, path: Path) -> None:
        source = self.files.text(path)
        section, current = "", None
        for number, line in enumerate(source.split("\n"), start=1):
            place = f"{path}, line {number}"
            words = [word for word in _TOKEN.findall(tidy(line).translate(_QUOTES)) if word[0] != "#"]
            if '"' in words:
                raise InputError(f"{place}: a quotation mark is not closed. Close it on the same line.")
            if words and words[-1].endswith("\\"):
                words[-1] = words[-1][:-1]
            if len(words) == 1 and re.fullmatch(r"\[[^\W\d][\w.]*\]", words[0]):
                section, current = words[0][1:-1] + ".", None
                continue
            for index, word in enumerate(words):
                if words[index + 1 : index + 2] == ["="] and word != "=":
                    current = self.entries[section + word] = Entry([], place)
                elif current is None or (word == "=" and not index):
                    raise InputError(
                        f"{place}: {line.strip()!r:.60} is not of the form key = value. Mend it."
                    )
                elif word and word != "=":  # AMReX also takes `key = = values`
                    current.words.append(word.strip('"'))
            if included := self.entries.pop(section + "FILE", None):
                self._read(self._included(included))
                current = None

    def _included(self, entry: Entry) -> Path:
        if path := self.files.within_folder(name := " ".join(entry.words)):
            return path
        raise InputError(f"{entry.place}: {name!r:.80} is no file within the deck's folder. Copy it there.")

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def place(self, key: str) -> str:
        return self.entries[key].place if key in self else str(self.path)

    def refusal(self, key: str, fault: str) -> InputError:
        return InputError(f"{self.place(key)}: {key} {fault}")

    def words(self, key: str) -> list[str]:
        """A list may also be written [a, b]."""
        self.used.add(key)
        if key not in self:
            raise InputError(f"{self.path}: it has no {key}. Add it.")
        words = self.entries[key].words
        if words and words[0].startswith("[") and words[-1].endswith("]"):
            return [item.strip() for item in " ".join(words)[1:-1].split(",") if item.strip()]
        return words

    def word(self, key: str, default: str | None = None) -> str:
        if default is not None and key not in self:
            return default
        if not (words := self.words(key)):
            raise self.refusal(key, "has no value. Give it one.")
        return words[0]

    def flag(self, key: str, default: bool = False) -> bool:
        word = self.word(key, str(default)).lower()
        return _TRUTHS[word] if word in _TRUTHS else bool(self.number(key))

    def number(self, key: str, default: float | None = None, waiting: tuple[str, ...] = ()) -> float:
        if default is not None and key not in self:
            return default
        if key not in self._numbers:
            self._numbers[key] = self._value(" ".join(self.words(key)), key, waiting)
        return self._numbers[key]

    def numbers(self, key: str) -> list[float]:
        return [self._value(word, key, ()) for word in self.words(key)]

    def _value(self, source: str, key: str, waiting: tuple[str, ...]) -> float:
        if _PLAIN.fullmatch(source):
            return float(source)
        if key in waiting or len(waiting) > MAX_REFERENCES:
            chain = f"ends a chain of over {MAX_REFERENCES} keys, the limit"
            raise self.refusal(key, f"{'depends on itself' if key in waiting else chain}. Give it a number.")
        values = dict(CONSTANTS)
        for name in _NAME.findall(source):
            homes = (name, f"my_constants.{name}", f"{key.rpartition('.')[0]}.{name}")
            if home := next((each for each in homes if each in self and (each != key or each == name)), None):
                values[name] = self.number(home, waiting=(*waiting, key))
        try:
            value = float(evaluate(parse(_NAME.sub(r"`\g<0>`", source.replace("`", "'")), values), values))
        except InputError as error:
            raise InputError(f"{self.place(key)}: {key}: {error}") from None
        if not math.isfinite(value):
            raise self.refusal(key, f"is {value}. It must be a finite number.")
        return value
