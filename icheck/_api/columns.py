"""A report's table: a row for each dump."""

import numpy as np

from icheck._arrays import Floats
from icheck._verdict.assessment import Assessment
from icheck._verdict.judgement import Judgement

_CURVES = ("invariant_1", "invariant_2", "invariant_3", "energy_balance")
_LAWS = ("energy_residual", "virial_residual", "kinematic_residual")
_JUDGED = ("f2", "invariant", "delta_i", "score", "floor", "f2_dot", "f2_ddot", *_CURVES, *_LAWS)


def dump_columns(judgement: Judgement) -> dict[str, Floats]:
    """NaN stands where a dump could not be judged."""
    series = judgement.series
    columns = {"t": series.time} | {name: np.full(len(series), np.nan) for name in _JUDGED}
    with np.errstate(all="ignore"):
        sums = np.column_stack([series.balances(), series.pair[:, 0]])
        for stretch in judgement.assessments:
            completed = stretch.invariants.run.series
            first = int(np.searchsorted(series.time, completed.time[0]))
            rows = slice(first, first + len(completed))
            sums[rows] = np.column_stack([completed.balances(), completed.pair[:, 0]])
            for name, values in zip(_JUDGED, _judged(stretch), strict=True):
                columns[name][rows] = values
        columns |= dict(zip("KMRW", sums.T, strict=True))
        widths = np.sqrt(series.moments[..., 0].sum(axis=1) / series.content[:, :1])
    return columns | {f"rms_{axis}": width for axis, width in zip(series.layout.axes, widths.T, strict=True)}


def _judged(stretch: Assessment) -> list[Floats]:
    invariants = stretch.invariants
    paper = invariants.paper()
    relative = paper.change / paper.initial if paper.initial else np.full(len(paper.f2), np.nan)
    accumulated = np.cumsum(np.vstack([np.zeros(3), invariants.intervals.residuals]), axis=0)
    sizes = np.maximum.accumulate(invariants.run.sizes)
    laws = np.divide(accumulated, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    invariant = paper.initial + paper.change
    return [
        paper.f2,
        invariant,
        relative,
        stretch.scores,
        stretch.floors,
        paper.f2_dot,
        paper.f2_ddot,
        *stretch.curves.T,
        *laws.T,
    ]
