"""Tools for a reader's files: text in any form, tables of numbers, their digits, and fragile libraries."""

from icheck._errors import suggest
from icheck._input.digits import rounding_of, rounding_step
from icheck._input.folders import natural
from icheck._input.isolation import Remote, isolated
from icheck._text.cells import Dialect, tidy
from icheck._text.decoding import encoding_of, head, line_blocks, open_bytes
from icheck._text.layout import TextLayout, find_layout
from icheck._text.rows import RowParser
from icheck._text.table import TextTable, joined

__all__ = [
    "Dialect",
    "Remote",
    "RowParser",
    "TextLayout",
    "TextTable",
    "encoding_of",
    "find_layout",
    "head",
    "isolated",
    "joined",
    "line_blocks",
    "natural",
    "open_bytes",
    "rounding_of",
    "rounding_step",
    "suggest",
    "tidy",
]
