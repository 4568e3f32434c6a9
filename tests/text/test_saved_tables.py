"""Tables as people, Windows and spreadsheets save them."""

import bz2
import gzip
import lzma
import math
import re
import subprocess
import sys
from decimal import Decimal, localcontext
from itertools import product

import numpy as np
import pytest
from support.formats import MOMENT_NAMES, MOMENTS, read, saved, table

from icheck import InputError
from icheck._text import rows
from icheck._text.cells import Dialect
from icheck._text.decoding import HEAD, line_blocks
from icheck._text.rows import RowParser

CLEAN = table(MOMENT_NAMES, MOMENTS)
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def each_cell(text, change):
    return re.sub(r"[^,\n]+", lambda cell: change(cell[0]), text)


FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": f"# größe in µm\n{CLEAN}".encode("cp1252"),
    "CR": CLEAN.replace("\n", "\r"),
    "doubled CR": CLEAN.replace("\n", "\r\r\n"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "no final newline": CLEAN.rstrip(),
    "DOS end mark": CLEAN + "\x1a",
    "semicolons and decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "blanks and decimal commas": GERMAN.replace(";", "  "),
    "quoted decimal commas": each_cell(CLEAN, lambda cell: '"' + cell.replace(".", ",") + '"'),
    "Excel's sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "blanks round cells": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "D exponents": f"{HEADER}\n" + each_cell(BODY, lambda cell: f"{float(cell):+.16e}".replace("e", "D")),
    "typographic minus": CLEAN.replace("-", "−"),
    "capitals and blanks in names": HEADER.upper().replace("V", " V") + f"\n{BODY}",
    "units in names": each_cell(HEADER, lambda name: f"{name} [a.u.]") + f"\n{BODY}",
    "units in names between blanks": (each_cell(HEADER, lambda name: f"{name} (u)") + f"\n{BODY}").replace(
        ",", " "
    ),
    "a row of units": f"{HEADER}\n" + each_cell(HEADER, lambda name: "m") + f"\n{BODY}",
    "header in a comment": f"# {HEADER.replace(',', ' ')}\n{BODY}",
    "title": f"Run 7, of 3 May 2026\n\n{CLEAN}",
    "comments and empty rows": CLEAN.replace("\n1.0,", "\n\n# half way\n,,,\n1.0,") + "\n\n",
    "repeated header": CLEAN.replace("\n1.0,", f"\n{HEADER}\n1.0,"),
    "index and remarks": f",{HEADER},remark\n" + re.sub(r"(.+)", r'7,\1,"fine, so far"', BODY),
    "a row that is commented out": f"n,{HEADER}\n" + re.sub(r"(.+)", r"7,\1\n#7" + ",1" * 10, BODY),
    "a stray quotation mark": f"{HEADER},remark\n" + BODY.replace("\n", ',"so far\n'),
    "footer": f"{CLEAN}Run finished.\n",
    "numbered names": ",".join(f"[{i}]{name}" for i, name in enumerate(MOMENT_NAMES)) + f"\n{BODY}",
    "squares in names": CLEAN.replace("vxvx", "<vx^2>"),
    "T beside Time": f"T,Time{HEADER[1:]}\n" + re.sub(r"(.+)", r"300,\1", BODY),
    "mostly text": HEADER + ",note" * 12 + "\n" + BODY.replace("\n", ",ok" * 12 + "\n"),
    "rows reversed": "\n".join([HEADER, *BODY.split()[::-1], ""]),
}


@pytest.fixture(params=["small", "large"])
def either_parser(request, monkeypatch):
    """NumPy's, or the compiled one that large files get."""
    if request.param == "large":
        monkeypatch.setattr(rows, "LARGE", 0)


@pytest.mark.usefixtures("either_parser")
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_files_numbers(tmp_path, form):
    moments, _ = read(saved(tmp_path / "table", FORMS[form]))
    np.testing.assert_array_equal(
        np.column_stack([moments.time, moments.xx, moments.xv, moments.vv]), MOMENTS
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (re.sub(r"\n1\.0,[^,]*", "\n1.0,", CLEAN), "line 6: the cell of column 'xx' is empty"),
        (re.sub(r"\n1\.0,[^,]*", "\n1.0,n/a", CLEAN), "line 6: column 'xx' has 'n/a'"),
        (re.sub(r"\n1\.0,[^,]*", "\n1.0", CLEAN), "line 6: it has 9 cell.* the table has 10"),
        (CLEAN.replace("\n1.0,", "\n#DIV/0!,"), "line 6: column 't' has '#DIV/0!'"),
        (GERMAN.replace("\n1,0;", "\n1.000;"), "line 6: column 't' has '1.000'.* decimal comma"),
        ("t;x;vx\n0;1,234;5\n1;2,345;6\n", "line 2: column 'x' has '1,234'"),
        (CLEAN.replace(".", ","), "line 2: .*decimal commas"),
    ],
)
@pytest.mark.usefixtures("either_parser")
def test_a_doubtful_cell_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path / "table", text))


def test_a_last_row_counts_only_if_its_last_number_is_whole(tmp_path):
    text = f"{HEADER}\n" + each_cell(BODY, lambda cell: f"{float(cell) / 1000:.6e}")
    for missing in range(1, 30):
        moments, reader = read(saved(tmp_path / "table", text[:-missing]))
        assert (len(moments.time), len(reader.notes)) == ((12, 0) if missing == 1 else (11, 1))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_a_character_may_lie_across_the_end_of_the_bytes_that_tell_the_encoding(tmp_path, encoding):
    start = CLEAN * (HEAD // len(CLEAN) + 1)
    width = len("ab".encode(encoding)) - len("a".encode(encoding))
    for shift in range(6):
        text = f"{start[: HEAD // width - shift]}−𝜎\n{CLEAN}"
        assert "".join(line_blocks(saved(tmp_path / "table", text.encode(encoding)))) == text


def test_a_small_table_loads_neither_numba_nor_pandas(tmp_path):
    script = (
        "import pathlib, sys; from icheck._text.table import TextTable;"
        "print(len(next(TextTable(pathlib.Path(sys.argv[1]), None).blocks(['t']))['t']),"
        "*{'numba', 'pandas'} & sys.modules.keys())"
    )
    command = [sys.executable, "-c", script, saved(tmp_path / "table", CLEAN)]
    assert subprocess.run(command, capture_output=True, check=True).stdout.split() == [b"12"]


def test_line_ends_survive_the_edges_of_blocks(tmp_path):
    for ending, size in product(["\r\n", "\r"], [7, 64, 190]):
        path = saved(tmp_path / "table", CLEAN.replace("\n", ending))
        assert "".join(line_blocks(path, size)) == CLEAN


@pytest.mark.usefixtures("either_parser")
def test_numbers_are_rounded_as_python_does():
    random = np.random.default_rng(0)
    values = (random.normal(size=4000) * 10.0 ** random.integers(-320, 305, 4000)).tolist()
    cells = [f"{value:{form}}" for form in ("", ".5e", ".15g", ".20e") for value in values]
    cells += [f"{value:.25f}" for value in random.normal(size=1000) * 1e-9] + [
        "5.",
        ".5",
        "-0",
        "1e400",
        "007",
    ]
    # At the middle between two doubles, and just beside it, the last of many digits decides.
    with localcontext(prec=60):
        for value in random.uniform(1, 1e3, 300).tolist():
            middle = (Decimal(value) + Decimal(math.nextafter(value, math.inf))) / 2
            cells += [str(middle + Decimal(side) / 10**40) for side in (-1, 0, 1)]
    cells += [str(2**53 + 1), str(2**53 + 3), "1e23", "9007199254740993.0001"]
    numbers = RowParser(["a"], ["a"], size=1).parse("\n".join(cells) + "\n", str)["a"]
    assert numbers.tolist() == [float(cell) for cell in cells]


@pytest.mark.parametrize(
    ("decimal", "cell", "value"),
    [
        (".", "1.5-103", 1.5e-103),
        (".", "1,234.5", 1234.5),
        (",", "1.234,5", 1234.5),
        (".", "-Infinity", -np.inf),
    ]
    + [(".", cell, None) for cell in ("1e", "e5", "-", ".", "1_000", "0x10", "1,5", "12-105", "1.2.3")],
)
def test_rare_spellings_of_numbers(decimal, cell, value):
    assert Dialect(";", decimal).number(cell) == value
