"""After an error, put it into the reports that were asked for, so that an earlier pass cannot stand in for this run.

The command line is read here by itself, since the error may be that it cannot be parsed. Nor are the inputs known:
so only a report is ever replaced, and none that another argument names.
"""

import os
import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from icheck._cli.ending import Ending
from icheck._errors import InputError
from icheck._files import check_output, is_adios, write_whole
from icheck._report.strict_json import SCHEMA, dumps

_FLAGS = ("--json", "--junit", "--html")
_REPORT = re.compile(
    rb"""\s*(?: \{.*"verdict":\s*"(?:pass|fail|inconclusive)" | \{\s*"schema":\s*\d+,\s*"error":
    | (?:<\?xml[^>]*>\s*)?<testsuite | <(?:!doctype\ )?html )""",
    re.DOTALL | re.IGNORECASE | re.VERBOSE,
)
_HEAD = 1 << 16


def write_error_reports(arguments: list[str], ending: Ending, seconds: float) -> None:
    words = [part for word in arguments for part in (word.split("=", 1) if word[:2] == "--" else [word])]
    if not words or words[0] not in ("validate", "compare"):
        return
    for place, (flag, name) in enumerate(pairwise(words), start=1):
        if flag not in _FLAGS or name.startswith("-") or Path(name) in ending.delivered:
            continue
        if _may_replace(Path(name), words[1:place] + words[place + 1 :]):
            data = words[1] if words[1][:1] != "-" else words[0]
            try:
                write_whole(Path(name), _content(flag, data, ending, seconds).encode())
            except InputError:  # on a full disk, no report is better than an earlier run's
                with suppress(OSError):
                    Path(name).unlink()


def _may_replace(path: Path, others: list[str]) -> bool:
    try:
        check_output(path, filter(_is_one_input, (Path(os.path.expanduser(word)) for word in others)))  # noqa: PTH111
        if not path.is_file():
            return not path.exists()
        with path.open("rb") as file:
            head = file.read(_HEAD)
    except (InputError, OSError):
        return False
    return bool(_REPORT.match(head))


def _is_one_input(path: Path) -> bool:
    """A run's folder is not: a report may lie in it."""
    return not os.path.isdir(path) or is_adios(path)  # noqa: PTH112 (Path.is_dir raises for a long word)


def _content(flag: str, data: str, ending: Ending, seconds: float) -> str:
    message = str(ending.error)
    if flag == "--junit":
        from icheck._report.junit import error_junit

        return error_junit(data, message, seconds)
    if flag == "--html":
        from icheck._report.html import error_html

        return error_html(message, ending.status)
    # With none of a verdict's keys, so that a program that asks for one stops.
    return dumps({"schema": SCHEMA, "error": message, "status": ending.status})
