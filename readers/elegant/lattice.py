"""elegant's lattice: the elements and lines that a .lte file defines, and each element's keys."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from icheck import InputError
from icheck.toolkit.files import suggest

from ..common import word_list
from .commands import Sources
from .rpn import NUMBER, Calculator

BENDS = ("SBEN", "RBEN", "CSBEND", "CSRCSBEND")
MARKERS = ("MARK", "WATCH", "CHARGE", "HISTOGRAM", "MHISTOGRAM", "SLICE", "FLOOR", "RECIRC", "TRCOUNT")
_MOVING = word_list(
    """DRIF EDRIFT CSRDRIFT LSCDRIFT MONI HMON VMON RCOL ECOL MAXAMP QUAD SEXT OCTU KQUAD KSEXT KOCT KQUSE MULT SOLE
    HKICK VKICK KICKER EHKICK EVKICK EKICKER RFCA RFCW MALIGN ROTATE"""
)
TYPES = BENDS + MARKERS + _MOVING
# A model's own limits, which must hold before a line is written out.
MAX_ELEMENTS, MAX_NESTING = 1_000_000, 32
_CODE = re.compile(r'(?:"(?:\\.|[^"\\])*+"|[^"!])*+')
_ITEM = re.compile(r'"(?:\\.|[^"\\])*+"|[^\s"]')
_CELL = re.compile(r'(?:"(?:\\.|[^"\\])*+"|[^,"])++')
_HEAD = re.compile(r'("[^"]*"|[^:",]*):("[^"]*"|[^,=]*)[,=]?(.*)', re.S)
_MEMBER = re.compile(r'(-?)(?:(\d{1,12})\*)?(-?)(\(|"[^"]*"|[^,()"]+)|[,)]')
# They serve output, correction or optics, or qualify a key that must itself be absent.
_HARMLESS = re.compile(
    r"GROUP|[HVXY]?STEERING|WEIGHT|[XY]?(CALIBRATION|SETPOINT|READOUT)|(CO)?FITPOINT|STORETURNBYTURN|LERAD|SQRTORDER"
    r"|ISR1PART|SRINORDINARYMATRIX|TRACKINGMATRIX|MATRIXTRACKING|MATRIXORDER|ETILTSIGN|ADDOPENINGANGLE|PHOTON\w+"
    r"|\w+MULTIPOLEFACTOR|(MIN|MAX)(NORMAL|SKEW)ORDER|EDGE[12](LINEAR|NONLINEARFACTOR)|REFERENCECORRECTION"
    r"|KICKLIMITSCALING|EXPANSIONORDER"
)
BINNING = re.compile(
    r"BIN\w+|SG\w+|\w*OUTPUT\w*|\w+CUTOFF[01]|WFF\w+|WAKE\w+|TRAPAZOID\w+|STEADYSTATE|IGF|CLIP\w+"
    r"|DERBENEV\w+|SLICE\w+|BLOCKCSR"
)
_OF_WAKES = re.compile(r"CELLLENGTH|\w+COLUMN|NBINS|INTERPOLATE|SMOOTHING|SG\w+|LSC\w+|WAKESATEND|(Z|TR)WAKE")
# The values with which a key does nothing, where that is not just 0.
_IDLE = {"NONLINEAR": (1,), "EXPONENT": (2,), "LEFFECTIVE": (-1, 0)}
_IDLE |= dict.fromkeys(("STARTPID", "ENDPID", "EDGE1KICKLIMIT", "EDGE2KICKLIMIT"), (-1,))


def full_type(word: str) -> str:
    """elegant takes a type's name cut short, or with more letters."""
    found = [each for each in TYPES if each.startswith(word) or word.startswith(each)]
    return found[0] if len(found) == 1 else word


@dataclass(frozen=True)
class Definition:
    """An element as the lattice file defines it.

    The keys of `values` are in capitals, without underscores. A value that is no number is its text, a line end, and
    the reason.
    """

    name: str
    type: str
    place: str = field(compare=False)
    values: tuple[tuple[str, float | str], ...] = ()
    is_reversed: bool = False


@dataclass
class Lattice:
    """The elements and lines that a .lte file defines. `used` names the line that elegant takes by default."""

    sources: Sources
    calculator: Calculator
    search_path: str = ""
    elements: dict[str, Definition] = field(default_factory=dict)
    lines: dict[str, tuple[str, str]] = field(default_factory=dict)
    used: str = ""
    _written: dict[str, list[Definition]] = field(default_factory=dict)
    _held: int = 0

    def read(self, path: Path) -> Self:
        is_chosen = False
        for number, text in _statements(self.sources.text(path)):
            place = f"{path}, line {number}"
            if text.startswith("%"):
                self.calculator.define(text[1:])
                continue
            items = (each if each[0] == '"' else each.upper() for each in _ITEM.findall(text))
            text = "".join(items).rstrip(";")
            if text.startswith("RETURN") and ":" not in text:
                break
            if text.startswith("#INCLUDE:"):
                raise InputError(f'{place}: put the name of the file in quotes, as in #include: "cell.lte".')
            if text.startswith("#"):
                self.read(self.sources.named(text.strip('#"'), place, text[1:], self.search_path))
            elif text.startswith("USE,"):
                self.used, is_chosen = text[4:].strip('"').upper(), True
            elif head := _HEAD.fullmatch(text):
                name, kind = (each.strip('"').upper() for each in head.groups()[:2])
                if kind == "LINE":
                    self.lines[name], self.used = (head[3], place), self.used if is_chosen else name
                else:
                    self.elements[name] = self._defined(name, kind, head[3], place)
            elif text and not text.startswith("TITLE"):
                raise InputError(f"{place}: {text!r:.60} defines no element and no line. Mend or remove it.")
        return self

    def _defined(self, name: str, kind: str, text: str, place: str) -> Definition:
        values: dict[str, float | str] = {}
        if kind not in TYPES and (parent := self.elements.get(kind)):
            kind, values = parent.type, dict(parent.values)
        for cell in _CELL.findall(text):
            key, sign, word = cell.partition("=")
            if not (sign and word):
                raise InputError(f"{place}: {cell!r:.60} has no value. Give it one.")
            word = word.strip('"')
            value = float(word) if NUMBER.fullmatch(word) else self.calculator.value(word)
            values[key.replace("_", "")] = f"{word[:100]}\n{value}" if isinstance(value, str) else value
        return Definition(name, kind, place, tuple(values.items()))

    def line(self, name: str, place: str, within: tuple[str, ...] = ()) -> list[Definition]:
        """Written out."""
        if name in self.elements and within:
            return [self.elements[name]]
        if name not in self.lines:
            hint = suggest(name[:100], [*self.lines, *self.elements][:1000])
            raise InputError(f"{place}: no line or element is named {name!r:.60}. {hint:.200}")
        text, place = self.lines[name]
        if name in within:
            raise InputError(f"{place}: the line {name!r:.60} holds itself. Take it out.")
        if name not in self._written:
            self._written[name] = self._members(_MEMBER.finditer(text), place, (*within, name))
        return self._written[name]

    def _members(
        self, found: Iterator[re.Match[str]], place: str, within: tuple[str, ...]
    ) -> list[Definition]:
        if len(within) > 2 * MAX_NESTING:  # a line and its brackets each count
            raise InputError(f"{place}: the lines nest over {MAX_NESTING} levels deep, which is the limit.")
        written: list[Definition] = []
        for member in found:
            if member[0] == ")":
                break
            if member[0] == ",":
                continue
            if member[4] == "(":  # elegant does not reverse a list in brackets
                part = self._members(found, place, (*within, ""))
            else:
                part = self.line(member[4].strip('"').upper(), place, within)
                part = _reversed(part) if bool(member[1]) != bool(member[3]) else part
            count = int(member[2] or 1) * len(part)
            self._held += count
            if len(written) + count > MAX_ELEMENTS or self._held > MAX_NESTING * MAX_ELEMENTS:
                raise InputError(
                    f"{place}: written out, the line has over {MAX_ELEMENTS:,} elements, the limit. State a ring's "
                    "turns as n_passes."
                )
            written += part * int(member[2] or 1) if part else []
        return written


def _reversed(elements: list[Definition]) -> list[Definition]:
    distinct = {id(each): each for each in elements}
    turned = {key: replace(each, is_reversed=not each.is_reversed) for key, each in distinct.items()}
    return [turned[id(each)] for each in elements[::-1]]


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Without comments, and with the lines joined that end in &. An include becomes # and the file's name."""
    parts: list[str] = []
    for number, line in enumerate([*text.split("\n"), ""], start=1):
        if line.startswith("!"):
            continue
        if included := re.match(r'(?i)\s*#include\s*:\s*"?([^"!]+)', line):
            yield number, f'#"{included[1].strip()}"'
            continue
        code = _CODE.match(line)[0]  # type: ignore[index]
        code = (code if line[len(code) :].startswith("!") else line).strip()
        parts.append(code.removesuffix("&"))
        if not code.endswith("&"):
            yield number - len(parts) + 1, "".join(parts)
            parts = []


class ElementKeys:
    """An element's keys. It notes those that were asked for, since any other that acts makes it unknown."""

    def __init__(self, element: Definition) -> None:
        self.element, self.type, self.values = element, full_type(element.type), dict(element.values)
        self._read: set[str] = set()
        self._refused: list[str] = []

    def number(self, key: str, default: float = 0.0) -> float:
        self._read.add(key)
        value = self.values.get(key, default)
        if isinstance(value, str) or not abs(value) < 1e100:
            word, _, why = str(value).partition("\n")
            raise InputError(
                f"{self.element.place}: {key} of {self.element.name:.60} is {word!r:.60}, and "
                f"{why or 'that is no number that can be meant'}. Write out its value."
            )
        return value

    def word(self, key: str, default: str) -> str:
        self._read.add(key)
        return str(self.values.get(key) or default).partition("\n")[0].lower()

    def ignore(self, *keys: str) -> None:
        self._read.update(keys)

    def ignore_wakes(self) -> None:
        """What is left are the files of those that act."""
        self.ignore(*filter(_OF_WAKES.fullmatch, self.values))
        if not (self.number("ZWAKE", 1.0) or self.number("TRWAKE", 1.0)):
            self.ignore("WAKEFILE", "ZWAKEFILE", "TRWAKEFILE")

    def refuse(self, what: str) -> None:
        self._refused.append(what)

    def unread(self) -> list[str]:
        """What may hold physics, and was not asked for."""
        left = [key for key in self.values if key not in self._read and not _HARMLESS.fullmatch(key)]
        return self._refused + [key for key in left if self.values[key] not in _IDLE.get(key, (0,))]
