"""Send a result to the terminal and to the files that were asked for."""

import os
import time
from collections.abc import Iterable
from pathlib import Path

import typer

from icheck._cli.ending import VERDICT_STATUS, Ending, refusal
from icheck._errors import InputError
from icheck._files import check_output, write_whole
from icheck._report.comparison import Comparison
from icheck._report.report import Report

_COLOURS = {"pass": "green", "fail": "red", "inconclusive": "yellow"}
_PLOT_FORMATS = ("png", "pdf", "svg")
_STANDARD_OUTPUT = Path("-")


class Outputs:
    """Checked when made, so that a wrong path shows before the work and not after it."""

    def __init__(self, inputs: Iterable[Path], **paths: Path | None) -> None:
        self._paths = {kind: path for kind, path in paths.items() if path is not None}
        self._started = time.monotonic()
        protected = list(inputs)
        taken: dict[str, str] = {}
        for kind, path in self._paths.items():
            if kind == "plot" and path.suffix[1:].lower() not in _PLOT_FORMATS:
                raise InputError(f"{path}: --plot writes .png, .pdf or .svg. End the name with one of these.")
            if (other := taken.setdefault(os.path.realpath(path), kind)) != kind:
                raise InputError(f"{path}: --{other} and --{kind} name the same file. Give each its own.")
            if path != _STANDARD_OUTPUT:
                check_output(path, protected)

    def deliver(self, result: Report | Comparison) -> Ending:
        """Write all that can be written: one full disk must not cost the other outputs."""
        seconds = time.monotonic() - self._started
        if _STANDARD_OUTPUT not in self._paths.values():
            word = result.verdict.upper()
            styled = typer.style(word, fg=_COLOURS[result.verdict], bold=True)
            typer.echo(
                styled + str(result).removeprefix(word), color=False if os.environ.get("NO_COLOR") else None
            )
        errors, delivered = [], []
        for kind, path in self._paths.items():
            content = _content(kind, result, path, seconds)
            if path == _STANDARD_OUTPUT:
                typer.echo(content, nl=False)
                continue
            try:
                write_whole(path, content)
                delivered.append(path)
            except InputError as error:
                errors.append(str(error))
        return refusal(" ".join(errors), delivered) if errors else Ending(VERDICT_STATUS[result.verdict])


def _content(kind: str, result: Report | Comparison, path: Path, seconds: float) -> bytes:
    if kind == "plot":
        from icheck._report.plots import picture

        return picture(result, path.suffix[1:].lower())
    if kind == "html":
        from icheck._report.html import comparison_html, report_html

        text = report_html(result) if isinstance(result, Report) else comparison_html(result)
    elif kind == "junit" and isinstance(result, Report):
        from icheck._report.junit import report_junit

        text = report_junit(result, seconds)
    elif kind == "csv":
        text = result.to_frame().to_csv(index=False, lineterminator="\n")
    else:
        text = result.to_json()
    return text.encode()
