"""Reports as HTML that needs no other file."""

import base64
from typing import Any

import jinja2

from icheck._report import summary
from icheck._report.fields import ComparisonFields, ReportFields
from icheck._report.formatting import number, printable, toml_lines

_MOST_LINES = 1000  # of the model

_HEADINGS = {
    "clock": "The clock is wrong",
    "constant": "A constant has another value",
    "drive_lag": "The drive is not on time",
    "element": "An element differs",
    "external_force": "The external force differs",
    "friction": "The friction differs",
    "jump": "The state jumps",
    "mesh": "A mesh smooths the pair force",
    "outside_model": "Physics outside the model",
    "pair_force": "The pair force differs",
    "particle": "A particle strays",
    "particle_loss": "The set of particles changes",
    "precision": "Too few digits",
    "sampling": "Too few dumps",
    "time_step": "The step is too long",
    "unexplained": "No known cause fits",
    "velocity_lag": "The velocities are not on time",
}


def _heading(cause: str) -> str:
    return _HEADINGS.get(cause, cause.replace("_", " ").capitalize())


def _render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("icheck._report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "printable": printable, "heading": _heading}
    return environment.get_template(template).render(**values)


def _images(result: ReportFields | ComparisonFields) -> dict[str, str]:
    """The figure for wide screens and for narrow ones."""
    from icheck._report.plots import picture

    return {
        name: "data:image/svg+xml;base64," + base64.b64encode(picture(result, "svg", narrow)).decode()
        for name, narrow in (("wide", False), ("narrow", True))
    }


def _shortened(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LINES
    return (
        lines
        if more <= 0
        else [*lines[:_MOST_LINES], f"# and {more:,} more lines, which the JSON report has"]
    )


def report_html(report: ReportFields, whole_page: bool = True) -> str:
    return _render(
        "report.html",
        whole_page=whole_page,
        verdict=report.verdict,
        report=report,
        about=report.provenance,
        score=summary.score_with_floor(report),
        bounds=summary.bounds(report),
        plane=summary.plane_figure(report),
        particle=summary.particle_figure(report),
        more=summary.beamline_figures(report),
        method=summary.method(report),
        read=summary.what_was_read(report),
        tested=summary.what_was_tested(report),
        images=_images(report) if report._series else None,
        model=_shortened(toml_lines(report.provenance.get("model", {}))),
    )


def error_html(message: str, status: int) -> str:
    return _render("error.html", whole_page=True, verdict="error", message=message, status=status)


def comparison_html(comparison: ComparisonFields, whole_page: bool = True) -> str:
    return _render(
        "comparison.html",
        whole_page=whole_page,
        verdict=comparison.verdict,
        comparison=comparison,
        headline=summary.comparison_headline(comparison),
        rows=summary.comparison_rows(comparison),
        images=_images(comparison),
    )
