"""Reports as figures."""

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from icheck._arrays import Floats
from icheck._report.fields import ComparisonFields, ReportFields
from icheck._report.formatting import printable
from icheck._report.lattice_plot import distance_label, draw_lattice, draw_shares
from icheck._report.summary import score_with_floor, worst_plane

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.prop_cycle": f"cycler(color={list(_COLOURS)})",
    "axes.formatter.limits": (-2, 4),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.xmargin": 0,
    "grid.color": "0.92",
    "lines.linewidth": 1.0,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 1.4,
    "legend.columnspacing": 1.0,
    "pdf.fonttype": 42,
    "text.usetex": False,
}
_MOST_POINTS = 4000
_NARROW = 3.8  # inches: about a phone's width, so that the letters keep their size
_FLAT = 20.0  # widths this far apart are drawn on a logarithmic scale
_SIGNED_LOG_FROM = 1e3  # a curve that grows this much is drawn on a signed logarithmic scale


def picture(result: ReportFields | ComparisonFields, format: str, narrow: bool = False) -> bytes:
    """The figure as "png", "pdf" or "svg". A narrow one has its panels in one column, for a phone."""
    with matplotlib.rc_context(_STYLE), np.errstate(all="ignore"):
        if isinstance(result, ComparisonFields):
            figure = _comparison_figure(result, narrow)
        else:
            figure = (_beamline_figure if result.beamline else _report_figure)(result, narrow)
        buffer = io.BytesIO()
        figure.savefig(buffer, format=format, dpi=170)
    return buffer.getvalue()


def _thin(t: Floats, values: Floats) -> tuple[Floats, Floats]:
    """At most about _MOST_POINTS points that keep every peak, with gaps for what cannot be drawn."""
    values = np.where(np.abs(values) < 1e300, values, np.nan)
    if len(t) <= _MOST_POINTS:
        return t, values
    width = 2 * len(t) // _MOST_POINTS + 1
    blocks = np.nan_to_num(np.pad(values, (0, -len(t) % width), mode="edge")).reshape(-1, width)
    starts = width * np.arange(len(blocks))
    kept = np.unique(np.minimum([starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1)], len(t) - 1))
    return t[kept], values[kept]


def _draw(axes: Axes, series: Mapping[str, Floats], labels: Mapping[str, str], title: str) -> None:
    for name, label in labels.items():
        axes.plot(*_thin(series["t"], series[name]), label=label)
    axes.set_title(title)
    if len(labels) > 1:
        _legend(axes, len(labels))


def _legend(axes: Axes, columns: int) -> None:
    """Inside the frame, in room made above the curves."""
    low, high = axes.get_ylim()
    axes.set_ylim(
        low, high * (high / low) ** 0.16 if axes.get_yscale() == "log" else high + 0.16 * (high - low)
    )
    axes.legend(loc="upper center", ncols=columns, borderaxespad=0.1)


def _follow_growth(axes: Axes, values: Floats, f2: Floats) -> None:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if len(sizes) and (np.abs(f2) > _SIGNED_LOG_FROM).any():
        axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(sizes[: len(sizes) // 10 + 1].max())))
        axes.yaxis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]


def _around_tolerance(
    axes: Axes, report: ReportFields, figures: list[float], label: str | None = None
) -> None:
    """A logarithmic scale that shows these figures and the tolerance's line."""
    shown = [report.tolerance, *(figure for figure in figures if 0 < figure < 1e300)]
    axes.set(yscale="log", ylim=(min(shown) / 30, max(shown) * 3))
    axes.axhline(report.tolerance, color="0.2", linestyle="--", label=label)


def _score_panel(axes: Axes, report: ReportFields, letter: str) -> None:
    series = report._drawn
    score, low, high = (np.fmax.accumulate(series[name]) for name in ("score", "score_low", "score_high"))
    kept = np.unique(np.linspace(0, len(score) - 1, _MOST_POINTS).astype(int))  # these curves only rise
    t = series["t"][kept]
    _around_tolerance(axes, report, [score[-1], high[-1]], "tolerance")
    axes.plot(t, np.where(score > 0, score, np.nan)[kept], color=_COLOURS[0], label="score", linewidth=1.4)
    axes.fill_between(t, low[kept], high[kept], color=_COLOURS[0], alpha=0.2, linewidth=0, label="its bounds")
    axes.set_title(f"({letter}) Largest score so far")
    _legend(axes, 3)


def _planes_panel(axes: Axes, report: ReportFields, letter: str) -> None:
    series = report._drawn
    _around_tolerance(axes, report, list(report.planes.values()))
    for name in report.planes:
        largest = np.fmax.accumulate(series[f"plane_{name}"])
        style = "-" if len(name) == 1 else ":"
        axes.plot(
            *_thin(series["t"], np.where(largest > 0, largest, np.nan)),
            style,
            label=f"${name}$",
            linewidth=1.4,
        )
    worst = worst_plane(report)
    axes.set_title(f"({letter}) Planes: " + (f"the worst is ${worst}$" if worst else "not checked"))
    if worst:
        _legend(axes, len(report.planes))


def _widths_panel(axes: Axes, report: ReportFields, letter: str) -> None:
    series, names = report._drawn, [f"sigma_{axis}" for axis in report.provenance["axes"]]
    largest = [np.nan_to_num(series[name], posinf=0.0).max() for name in names]
    if names and 0 < _FLAT * min(largest) < max(largest):
        axes.set_yscale("log")
    _draw(
        axes, series, {name: f"${name[-1]}$" for name in names}, f"({letter}) Cloud size, about its centroid"
    )


def _panels(figure: Figure | SubFigure, count: int, narrow: bool, x_label: str) -> list[Axes]:
    """In two columns that share their x axis, or in one, where the last panel's axis would be screens away."""
    columns = 1 if narrow else 2
    panels = list(figure.subplots(count // columns, columns, sharex=True).flat)
    for axes in panels if narrow else panels[-columns:]:
        axes.set_xlabel(x_label)
        axes.tick_params(labelbottom=True)
    return panels


def _report_figure(report: ReportFields, narrow: bool) -> Figure:
    series = report._drawn
    figure = Figure(figsize=(_NARROW, 18) if narrow else (8.4, 9.8), layout="constrained")
    panels = _panels(figure, 8, narrow, "$t$")
    drift, score, f2, scored, laws, sizes, planes, widths = panels
    _draw(drift, series, {"delta_i": ""}, "(a) Drift of the invariant")
    _follow_growth(drift, series["delta_i"], series["f2"])
    _score_panel(score, report, "b")
    _draw(f2, series, {"f2": ""}, "(c) Auxiliary function")
    _follow_growth(f2, series["f2"], series["f2"])
    curves = {f"invariant_{n}": f"$I_{n}$" for n in (1, 2, 3)} | {"energy_balance": "energy"}
    _draw(scored, series, curves, "(d) Invariants and energy balance")
    _draw(
        laws,
        series,
        {f"{law}_residual": law for law in ("energy", "virial", "kinematic")},
        "(e) Balance laws",
    )
    _draw(
        sizes,
        series,
        {f"rms_{axis}": f"${axis}$" for axis in report.provenance["axes"]},
        "(f) Distance from the origin",
    )
    _planes_panel(planes, report, "g")
    _widths_panel(widths, report, "h")
    labels = (
        r"$\Delta I/I_0$",
        "relative error",
        "$f_2$",
        "deviation / size",
        "summed residual / size",
        "rms",
        "largest so far, weighted",
        "rms",
    )
    for axes, label in zip(panels, labels, strict=True):
        axes.set_ylabel(label)
    return figure if narrow else _headed(figure, report)


def _beamline_figure(report: ReportFields, narrow: bool) -> Figure:
    """One period of the lattice, above the curves of the whole run."""
    s = report._drawn["t"]
    travelled = s[0] + np.append(0.0, np.cumsum(np.abs(np.diff(s))))
    report = replace(
        report, _drawn={**report._drawn, "t": travelled if np.ptp(travelled) else np.arange(len(s) + 0.0)}
    )
    figure = Figure(figsize=(_NARROW, 12.6) if narrow else (8.4, 8.6), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=(3.6, 9) if narrow else (3, 5))
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    lattice, shares = above.subplots(2, 1, sharex=True, height_ratios=(1, 2.4))
    draw_lattice(lattice, report._lattice, narrow)
    draw_shares(shares, report._lattice, report.score is None or report.score <= report.tolerance, narrow)
    panels = _panels(below, 4, narrow, distance_label(report._lattice).replace("element", "row"))
    drift, score, planes, widths = panels
    _draw(drift, report._drawn, {"delta_i": ""}, "(c) Drift of the invariant")
    _score_panel(score, report, "d")
    _planes_panel(planes, report, "e")
    _widths_panel(widths, report, "f")
    labels = (r"$\Delta I/I_0$", "relative error", "largest so far, weighted", "rms (m)")
    for axes, label in zip(panels, labels, strict=True):
        axes.set_ylabel(label)
    return figure if narrow else _headed(figure, report)


def _headed(figure: Figure, report: ReportFields) -> Figure:
    heading = f"{report.verdict.upper()}: score {score_with_floor(report)}, tolerance {report.tolerance:.3g}"
    figure.suptitle(f"{heading}\n{_shortened(report.provenance['data'], 90)}", parse_math=False, fontsize=10)
    return figure


def _shortened(label: str, length: int) -> str:
    label = printable(label)
    return label if len(label) <= length else "…" + label[1 - length :]


def _comparison_figure(comparison: ComparisonFields, narrow: bool) -> Figure:
    width, height = (_NARROW, 7.5) if narrow else (9.6, 3.3)
    figure = Figure(figsize=(width, height + 0.18 * len(comparison.runs)), layout="constrained")
    drift, running, steps = figure.subplots(3, 1) if narrow else figure.subplots(1, 3)
    by_step = all(run.step for run in comparison.runs)
    for axes in (drift, running, steps):
        axes.set_yscale("log")
    lines = []
    for rank, run in enumerate(comparison.runs, start=1):
        series = run._drawn
        largest = np.fmax.accumulate(np.abs(series["delta_i"]))
        lines += drift.plot(*_thin(series["t"], np.where(largest > 0, largest, np.nan)))
        running.plot(*_thin(series["t"], np.where(series["score"] > 0, series["score"], np.nan)))
        place, colour = run.step if by_step and run.step else rank, lines[-1].get_color()
        steps.plot(place, run.score or np.nan, "o", color=colour, zorder=3)
    if by_step:
        steps.set_xscale("log")
        ticks = sorted({run.step for run in comparison.runs if run.step})
        ticks = ticks[:: 1 + len(ticks) // 5]
        steps.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
        steps.set_xticks([], minor=True)
        _order_line(steps, comparison)
    else:
        steps.set_xticks(range(1, len(lines) + 1))
    steps.margins(x=0.15, y=0.15)
    running.axhline(comparison.tolerance, color="0.2", linestyle="--")
    steps.axhline(comparison.tolerance, color="0.2", linestyle="--", label="tolerance")
    steps.legend(loc="upper left", frameon=True, framealpha=1, edgecolor="none")
    drift.set(title="(a) Largest drift so far", xlabel="$t$", ylabel=r"$|\Delta I/I_0|$")
    running.set(title="(b) Score so far", xlabel="$t$", ylabel="score")
    steps.set(title="(c) Final score", xlabel="time step" if by_step else "rank", ylabel="score")
    labels = [
        f"{n}. {_shortened(run.provenance['data'], 40 if narrow else 110)}"
        for n, run in enumerate(comparison.runs, start=1)
    ]
    for text in figure.legend(lines, labels, loc="outside lower center").get_texts():
        text.set_parse_math(False)
    return figure


def _order_line(axes: Axes, comparison: ComparisonFields) -> None:
    points = np.array([(run.step, run.score) for run in comparison.runs if run.score], dtype=float).reshape(
        -1, 2
    )
    if comparison.order is None or comparison.recommended_step is None:
        return
    span = np.array(
        [min(*points[:, 0], comparison.recommended_step), max(*points[:, 0], comparison.recommended_step)]
    )
    # Through the coarsest run, since the finest may lie at their floors.
    step, score = points[points[:, 0].argmax()]
    axes.plot(
        span, score * (span / step) ** comparison.order, color="0.55", label=f"order {comparison.order:.2f}"
    )
    axes.axvline(comparison.recommended_step, color="0.2", linestyle=":", label="recommended step")
