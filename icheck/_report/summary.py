"""Reports as plain text."""

import textwrap
from collections.abc import Iterable

from icheck._report.fields import ComparisonFields, ReportFields
from icheck._report.formatting import (
    beamline_figures,
    bounds,
    method,
    number,
    particle_figure,
    plane_figure,
    printable,
    score_with_floor,
    what_was_read,
    what_was_tested,
)

_WIDTH = 100


def _wrapped(text: str, first: str = "") -> str:
    return textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _section(title: str, entries: Iterable[tuple[str, str]]) -> list[str]:
    lines = [_wrapped(text, f"  {marker} ") for marker, text in entries]
    return ["", title, *lines] if lines else []


def report_text(report: ReportFields) -> str:
    """It starts with the verdict in capitals."""
    about = report.provenance
    rows = [
        ("score", score_with_floor(report), "the run's relative error ± the checker's own (the floor)"),
        ("bounds", bounds(report), "where the true score lies"),
        ("tolerance", f"{report.tolerance:.3g}", "the most that the upper bound may be to pass"),
        ("planes", plane_figure(report), "the worst plane's error, as it enters the score"),
        ("particles", particle_figure(report), "the worst particle's error, likewise"),
        *beamline_figures(report),
        ("ΔI/I₀", number(report.delta_i), "the largest drift of the paper's invariant"),
    ]
    lines = [_wrapped(report.reason, f"{report.verdict.upper()}  "), ""]
    lines += [f"  {name:<10} {value:<20} {meaning}" for name, value, meaning in rows]
    lines += [
        _wrapped(str(about.get("data", "")), f"  {'data':<10} "),
        _wrapped(what_was_read(report), " " * 13),
        _wrapped(method(report), f"  {'method':<10} "),
        _wrapped(str(about.get("model_source", "")), f"  {'model':<10} "),
    ]
    lines += [_wrapped(tested, " " * 13)] if (tested := what_was_tested(report)) else []
    findings = (
        (f"{n}.", f"[{found.cause}] {found.message}") for n, found in enumerate(report.diagnosis, start=1)
    )
    lines += _section("Findings, likeliest first", findings)
    lines += _section("Notes", (("-", note) for note in report.notes))
    return "\n".join(lines)


def comparison_headline(comparison: ComparisonFields) -> str:
    if comparison.order is None:
        return "No order of convergence was measured."
    sentence = f"The observed order of convergence is {comparison.order:.2f}."
    if comparison.recommended_step is not None:
        sentence += f" A step of {comparison.recommended_step:.3g} would meet the tolerance {comparison.tolerance:.3g}."
    return sentence


def comparison_rows(comparison: ComparisonFields) -> list[list[str]]:
    """A header, then the runs."""
    rows = [["rank", "verdict", "score ± floor", "ΔI/I₀", "step", "particles", "data"]]
    for rank, run in enumerate(comparison.runs, start=1):
        figures = [
            score_with_floor(run),
            number(run.delta_i),
            number(run.step, ".4g"),
            number(run.particles, "d"),
        ]
        rows.append([str(rank), run.verdict, *figures, printable(run.provenance["data"])])
    return rows


def comparison_text(comparison: ComparisonFields) -> str:
    """It starts with the verdict in capitals."""
    rows = comparison_rows(comparison)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [_wrapped(comparison_headline(comparison), f"{comparison.verdict.upper()}  "), ""]
    lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join(lines + _section("Notes", (("-", note) for note in comparison.notes)))
