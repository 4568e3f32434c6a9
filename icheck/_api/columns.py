"""A report's table: a row for each dump."""

import numpy as np

from icheck._arrays import Floats
from icheck._laws.figures import PARTS
from icheck._laws.laws import TRACE_LAWS
from icheck._verdict.assessment import Assessment
from icheck._verdict.judgement import Judgement

_CURVES = ("invariant_1", "invariant_2", "invariant_3", "energy_balance")
_LAWS = ("energy_residual", "virial_residual", "kinematic_residual")
_JUDGED = ("f2", "invariant", "delta_i", "score", "floor", "f2_dot", "f2_ddot", *_CURVES, *_LAWS)


def dump_columns(judgement: Judgement) -> dict[str, Floats]:
    """NaN stands where a dump could not be judged."""
    series = judgement.series
    columns = {"t": series.time} | {name: np.full(len(series), np.nan) for name in _JUDGED}
    added = {name: np.full(len(series), np.nan) for name in ("score_low", "score_high")}
    added |= {f"plane_{name}": np.full(len(series), np.nan) for name in judgement.plane_figures}
    with np.errstate(all="ignore"):
        sums = np.vstack([series.sums.balances(), series.sums.pair_energy])
        for stretch in judgement.assessments:
            completed = stretch.figures.run.series
            first = int(np.searchsorted(series.time, completed.time[0]))
            rows = slice(first, first + len(completed))
            sums[:, rows] = np.vstack([completed.sums.balances(), completed.sums.pair_energy])
            for name, values in zip(_JUDGED, _judged(stretch), strict=True):
                columns[name][rows] = values
            added["score_low"][rows], added["score_high"][rows] = (
                stretch.lows,
                np.nan if stretch.blind else stretch.highs,
            )
            for name, values in stretch.figures.by_plane().items():
                added[f"plane_{name}"][rows] = values
        columns |= dict(zip("KMRW", sums, strict=True))
        for table, prefix, traces in (
            (columns, "rms", series.sums.uncentred),
            (added, "sigma", series.sums.centred),
        ):
            widths = np.sqrt(traces.xx / series.total_mass)
            table |= {
                f"{prefix}_{axis}": width for axis, width in zip(series.layout.axes, widths, strict=True)
            }
    return columns | added


def _judged(stretch: Assessment) -> list[Floats]:
    figures = stretch.figures
    paper = figures.invariants.paper()
    relative = paper.change / paper.initial if paper.initial else np.full(len(paper.f2), np.nan)
    accumulated = np.cumsum(np.pad(figures.intervals.residuals[:TRACE_LAWS], ((0, 0), (1, 0))), axis=1)
    sizes = np.maximum.accumulate(figures.run.sizes, axis=1)
    laws = np.divide(accumulated, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    invariant = paper.initial + paper.change
    curves = figures.deviations[PARTS["invariants"]]
    return [
        paper.f2,
        invariant,
        relative,
        stretch.scores,
        stretch.floors,
        paper.f2_dot,
        paper.f2_ddot,
        *curves,
        *laws,
    ]
