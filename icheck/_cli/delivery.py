"""Send a result to the terminal and to the files that were asked for."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path

import typer

from icheck._errors import InputError
from icheck._files import atomic_output, check_output
from icheck._report.comparison import Comparison
from icheck._report.report import Report

_EXIT_STATUS = {"pass": 0, "fail": 1, "inconclusive": 3}
_COLOURS = {"pass": "green", "fail": "red", "inconclusive": "yellow"}
_PLOT_FORMATS = ("png", "pdf", "svg")
_STANDARD_OUTPUT = Path("-")


class Outputs:
    """Checked when made, so that a wrong path shows before the work and not after it."""

    def __init__(self, inputs: Iterable[Path], **paths: Path | None) -> None:
        self._paths = {kind: path for kind, path in paths.items() if path is not None}
        protected = list(inputs)
        taken: dict[Path, str] = {}
        for kind, path in self._paths.items():
            if kind == "plot" and path.suffix[1:].lower() not in _PLOT_FORMATS:
                raise InputError(f"{path}: --plot writes .png, .pdf or .svg. End the name with one of these.")
            if (other := taken.setdefault(path.resolve(), kind)) != kind:
                raise InputError(f"{path}: --{other} and --{kind} name the same file. Give each its own.")
            if path != _STANDARD_OUTPUT:
                check_output(path, protected)

    def deliver(self, result: Report | Comparison) -> None:
        """Write everything, then exit with the verdict's status."""
        if _STANDARD_OUTPUT not in self._paths.values():
            word = result.verdict.upper()
            _show(
                typer.style(word, fg=_COLOURS[result.verdict], bold=True)
                + str(result).removeprefix(word)
                + "\n"
            )
        for kind, path in self._paths.items():
            content = _content(kind, result, path)
            if path == _STANDARD_OUTPUT:
                _show(content)
            else:
                with atomic_output(path) as scratch:
                    scratch.write_bytes(content)
        raise typer.Exit(_EXIT_STATUS[result.verdict])


def _show(content: str | bytes) -> None:
    try:
        typer.echo(content, nl=False, color=False if os.environ.get("NO_COLOR") else None)
    except (
        BrokenPipeError
    ):  # a reader such as `head` has left, and the exit status must still be the verdict's
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _content(kind: str, result: Report | Comparison, path: Path) -> bytes:
    if kind == "plot":
        from icheck._report.plots import picture

        return picture(result, path.suffix[1:].lower())
    if kind == "html":
        from icheck._report.html import comparison_html, report_html

        text = report_html(result) if isinstance(result, Report) else comparison_html(result)
    elif kind == "junit" and isinstance(result, Report):
        from icheck._report.junit import report_junit

        text = report_junit(result)
    elif kind == "csv":
        text = result.to_frame().to_csv(index=False, lineterminator="\n")
    else:
        text = result.to_json()
    return text.encode()
