"""Reports as plain text, and the phrases that the page and the plot share with it."""

import textwrap
from collections.abc import Iterable

from icheck._report.fields import ComparisonFields, ReportFields
from icheck._report.formatting import number, printable

_WIDTH = 100
_TESTED = {
    "own": "The run's own deck: this tests the code's numerics, not the set-up.",
    "amended": "The run's own deck, amended: this tests the code's numerics, and the set-up only where amended.",
    "other": "Not the run's own deck: this tests the set-up as well as the code's numerics.",
    "unknown": "icheck cannot tell whether the run was made from this. If so, only the code's numerics are "
    "tested; if not, the set-up too.",
}


def score_with_floor(report: ReportFields) -> str:
    if report.score is None:
        return "n/a"
    return f"{report.score:.2e} ± " + ("unknown" if report.floor is None else f"{report.floor:.1e}")


def bounds(report: ReportFields) -> str:
    if report.score_low is None:
        return "n/a"
    return f"{report.score_low:.2e} " + (
        "or more" if report.score_high is None else f"to {report.score_high:.2e}"
    )


def worst_plane(report: ReportFields) -> str | None:
    """An axis's own plane, unless a law between two is more than twice as far off: a fault shows in those too."""
    return max(report.planes, key=lambda name: report.planes[name] / len(name), default=None)


def plane_figure(report: ReportFields) -> str:
    worst = worst_plane(report)
    return "not checked" if worst is None else f"{report.planes[worst]:.2e} in {printable(worst)}"


def particle_figure(report: ReportFields) -> str:
    figure = report.score_parts.get("particles")
    return "not checked" if figure is None else f"{figure:.2e}"


def beamline_figures(report: ReportFields) -> list[tuple[str, str, str]]:
    """The name, value and meaning of those that only a beamline has."""
    if not report.beamline:
        return []
    rows = [
        ("reference", number(report.score_parts.get("reference")), "the reference particle's error, likewise")
    ]
    if pair_free := report.beamline["pair_free"]:
        floor = max(pair_free["score_high"] - pair_free["score"], pair_free["score"] - pair_free["score_low"])
        rows.append(
            (
                "pair-free",
                f"{pair_free['score']:.2e} ± {floor:.1e}",
                "the laws that no space charge enters, likewise",
            )
        )
    return rows


def method(report: ReportFields) -> str:
    """How the run was followed between its dumps."""
    if report.beamline:
        how = "the laws of the moments"
        if report.method == "replay":
            how += f", with replay over {100 * (report.replayed or 0):.3g} % of the intervals"
        return f"{how}; {100 * report.beamline['judged']:.3g} % of the line was judged"
    if report.method == "interpolation":
        return report.method
    how = f"twin: {report.scheme}" if report.method == "twin" else "exact replay"
    step = f", step {report.step:.6g}" if report.method == "twin" and report.step else ""
    return f"{how}{step}, over {100 * (report.replayed or 0):.3g} % of the gaps"


def what_was_tested(report: ReportFields) -> str:
    """Empty if the model is no deck."""
    return _TESTED.get(str(report.deck), "")


def what_was_read(report: ReportFields) -> str:
    about = report.provenance
    parts = [about.get("format"), f"{report.frames:,} dumps"]
    if report.beamline:
        parts[1:] = [f"{report.frames:,} rows", f"{report.beamline['dumps']:,} of them dumps"]
    if report.particles:
        parts.append(f"{report.particles:,} particle{'s' * (report.particles > 1)}")
    if "start" in about:
        parts += [
            f"axes {about['axes']}",
            f"{'s' if report.beamline else 't'} = {about['start']:.6g} to {about['end']:.6g}",
        ]
    return ", ".join(filter(None, parts))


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
