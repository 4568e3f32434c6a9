"""The outcome of checking one run."""

import json
import os
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from icheck._diagnosis.finding import Finding
from icheck._errors import InputError
from icheck._report.fields import ReportFields
from icheck._report.strict_json import SCHEMA, dumps, plain
from icheck._report.summary import report_text
from icheck._text.decoding import read_text

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, kw_only=True)
class Report(ReportFields):
    """The outcome of checking one run. `print(report)` gives the text that the command prints.

    The fields are the keys of the JSON report, with None for its null. docs/report.md describes them all.

    The ones most used:
        verdict: "pass", "fail" or "inconclusive". `reason` says why, in a sentence.
        score: The run's relative error; None if there is none to give.
        score_low, score_high: The bounds on the true score. A run passes if the upper one is within `tolerance`.
        diagnosis: A list of `Finding`, the likeliest first. It is empty for a pass.
        notes: What was assumed, skipped or could not be checked.
    """

    def to_dict(self) -> dict[str, Any]:
        """The content of the JSON, as plain dicts, lists, strings and numbers."""
        content = {name: getattr(self, name) for name in _keys()}
        result: dict[str, Any] = plain(
            {"schema": SCHEMA, **content, "diagnosis": [asdict(finding) for finding in self.diagnosis]}
        )
        return result

    def to_json(self) -> str:
        """The text that `--json` writes."""
        return dumps(self.to_dict())

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each dump, with the columns of `--csv`. A report read from JSON has none."""
        import pandas

        return pandas.DataFrame(dict(self._series))

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """Read what `--json` or `to_json` wrote."""
        remedy = "Name a file that `icheck validate --json` wrote."
        source = read_text(Path(path))
        try:
            content = json.loads(source)
            if content["schema"] != SCHEMA:
                remedy = f"It has schema {content['schema']!r:.20}, and this icheck reads {SCHEMA}. Upgrade icheck."
                raise ValueError("another schema")
            if "error" in content:
                remedy = "Store the report of a run that reached a verdict."
                raise ValueError("it holds an error in place of a verdict")
            known = {key: content[key] for key in _keys() if key in content}
            known["diagnosis"] = [Finding(**entry) for entry in content.get("diagnosis", [])]
            report = cls(**known)
            numbers = (report.score, report.floor, report.score_low, report.score_high)
            if not all(0 <= (number or 0) < float("inf") for number in numbers):
                raise ValueError("a score, floor or bound out of range")
            if not isinstance(report.score_parts, dict):
                raise ValueError("score_parts is no table")
        except (ValueError, TypeError, KeyError, RecursionError) as error:
            raise InputError(
                f"{os.fspath(path)}: this is not a report that can be read ({error}). {remedy}"
            ) from None
        return report

    def __str__(self) -> str:
        return report_text(self)

    def _repr_html_(self) -> str:
        from icheck._report.html import report_html

        return report_html(self, whole_page=False)


def _keys() -> list[str]:
    return [entry.name for entry in fields(Report) if not entry.name.startswith("_")]
