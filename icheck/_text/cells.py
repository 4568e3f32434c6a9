"""One line's cells, and one cell's number, in all the ways that people write them."""

import csv
import re
import unicodedata
from dataclasses import dataclass

_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "‐": "-", "‑": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "“": '"', "”": '"'}
    | dict.fromkeys("\ufeff\u200b\u200e\u200f", "")
)
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([-+]?\d+)|([-+]\d{3}))?")
_NOT_FINITE = re.compile(r"([-+]?)(?:(inf|infinity|∞|1\.#inf0*)|nan(?:\(\w*\))?|1\.#(?:ind|qnan)0*)", re.I)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[, '’]\d{3})+(?:\.\d*)?"),
    # A lone point, as in 1.234, could be a decimal point that strayed among the commas.
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:(?:[. '’]\d{3})+,\d*|(?:[ '’]\d{3})+|(?:\.\d{3}){2,})"),
}
_WORD = re.compile(r'"([^"]*)"|(\S+)')
# A spreadsheet's #DIV/0! or #N/A is a bad cell, and no comment.
_COMMENT = re.compile(r'[ \t"]*(?:#(?![A-Z][A-Z/0]*[!?]|N/A|#+[,;\t])|[%!]|//|```)')
_REMARK = re.compile(r'"[^"]*"| #')
_ACCOUNTING = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")


def tidy(line: str) -> str:
    """The line with plain blanks, signs and quotes in place of a word processor's."""
    return line if line.isascii() else line.translate(_TYPOGRAPHY)


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def without_remark(line: str) -> str:
    """The line up to a # that follows a blank, outside quotes."""
    return next((line[: found.start()] for found in _REMARK.finditer(line) if found[0] == " #"), line)


@dataclass(frozen=True)
class Dialect:
    """How cells are written.

    Attributes:
        separator: The mark between cells. A blank stands for any run of blanks and tabs.
        decimal: The decimal mark, "." or ",".
        thousands: Whether digits may be grouped, as in 1,234.5.
    """

    separator: str = " "
    decimal: str = "."
    thousands: bool = True

    def split(self, line: str) -> list[str]:
        """The line's cells, without their quotes and blanks."""
        if '"' not in line:
            cells = line.split(None if self.separator == " " else self.separator)
        elif self.separator == " ":
            cells = [quoted or bare for quoted, bare in _WORD.findall(line)]
        else:
            try:
                cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
            except csv.Error:
                cells = [line]
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float | None:
        """The cell's value, or None if it is no number. Fortran's 1.0D-3 and 1.0-103 are numbers."""
        cell = unicodedata.normalize("NFKC", cell).strip("'")
        if negative := _ACCOUNTING.fullmatch(cell):
            cell = f"-{negative[1] or negative[2]}"
        if special := _NOT_FINITE.fullmatch(cell):
            return float(special[1] + ("inf" if special[2] else "nan"))
        if self.thousands and _GROUPED[self.decimal].fullmatch(cell):
            cell = re.sub(rf"[^-+\d{self.decimal}]", "", cell)
        if self.decimal == ",":
            if "." in cell:
                return None
            cell = cell.replace(",", ".")
        match = _NUMBER.fullmatch(cell) if len(cell) < 400 else None
        if match is None or (match[3] and "." not in cell):
            return None
        return float(f"{match[1]}e{match[2] or match[3] or 0}")
