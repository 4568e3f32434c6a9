"""The outcome of comparing runs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from icheck._report.fields import ComparisonFields
from icheck._report.report import Report
from icheck._report.strict_json import SCHEMA, dumps, plain
from icheck._report.summary import comparison_text

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, kw_only=True)
class Comparison(ComparisonFields):
    """The outcome of comparing runs. The fields are the keys of its JSON, and docs/compare.md has their rules.

    Attributes:
        verdict: That of the finest run, unless an expected order is missed or cannot be measured.
        runs: A `Report` for each run, the best first.
        order: The observed order of convergence; None if the runs do not show one.
        recommended_step: A time step that would pass; None if none can be given.
    """

    runs: list[Report]

    def to_dict(self) -> dict[str, Any]:
        """The content of the JSON, as plain dicts, lists, strings and numbers."""
        result: dict[str, Any] = plain(
            {"schema": SCHEMA, **vars(self), "runs": [run.to_dict() for run in self.runs]}
        )
        return result

    def to_json(self) -> str:
        """The text that `--json` writes."""
        return dumps(self.to_dict())

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each run, the best first."""
        import pandas

        keys = ("step", "particles", "score", "floor", "delta_i", "verdict")
        rows = [
            {"data": run.provenance["data"]} | {key: getattr(run, key) for key in keys} for run in self.runs
        ]
        return pandas.DataFrame(rows)

    def __str__(self) -> str:
        return comparison_text(self)

    def _repr_html_(self) -> str:
        from icheck._report.html import comparison_html

        return comparison_html(self, whole_page=False)
