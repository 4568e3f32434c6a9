"""The columns of a report's table that come from the figures and the sums."""

import numpy as np

from icheck._arrays import Floats
from icheck._methods.interpolation.laws.figures import PARTS, Figures
from icheck._sums.series import Series

PAPER_COLUMNS = ("f2", "invariant", "delta_i", "f2_dot", "f2_ddot")
CURVE_COLUMNS = ("invariant_1", "invariant_2", "invariant_3", "energy_balance")
LAW_COLUMNS = ("energy_residual", "virial_residual", "kinematic_residual")


def columns_of(figures: Figures) -> dict[str, Floats]:
    """(F,) each: the paper's quantities, the invariants' curves, the laws' residuals and each plane's figure."""
    invariants, (residuals, sizes) = figures.invariants, figures.trace_residuals
    f2, f2_dot, f2_ddot, change = invariants.in_papers_terms(invariants.mixture(1.0, 0.0, 0.0))
    initial = invariants.initial
    with np.errstate(all="ignore"):
        of_paper = f2, initial + change, change / (initial or np.nan), f2_dot, f2_ddot
    laws = np.divide(residuals, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    names = (*PAPER_COLUMNS, *CURVE_COLUMNS, *LAW_COLUMNS)
    columns = dict(zip(names, (*of_paper, *figures.deviations[PARTS["invariants"]], *laws), strict=True))
    return columns | {f"plane_{name}": curve for name, curve in figures.by_plane().items()}


def unresolved(columns: dict[str, Floats]) -> dict[str, Floats]:
    """The columns without the paper's, for dumps so sparse that f₂ has followed an artefact of the interpolation."""
    known = np.arange(len(columns["f2"])) == 0
    return columns | {name: np.where(known, columns[name], np.nan) for name in PAPER_COLUMNS}


def widths_of(series: Series) -> dict[str, Floats]:
    """The columns of the rms sizes: about the origin, then about the centroid."""
    sums, axes = series.sums, series.layout.axes
    with np.errstate(all="ignore"):
        sigma = np.sqrt(sums.centred.xx / series.total_mass)
        rms = np.sqrt(sums.uncentred.xx / series.total_mass) if series.layout.has_centroid else sigma
    return dict(
        zip([f"{kind}_{axis}" for kind in ("rms", "sigma") for axis in axes], [*rms, *sigma], strict=True)
    )


def largest_of(columns: dict[str, Floats]) -> dict[str, float]:
    """The largest absolute value of each column. NaN for one that is not known throughout."""
    return {name: float(abs(np.maximum(values.max(), -values.min()))) for name, values in columns.items()}
