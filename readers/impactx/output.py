"""ImpactX's reduced_beam_characteristics."""

from pathlib import Path

import numpy as np

from icheck.toolkit.models import READING_FACTORS

from .. import Moments, Rank, Unstated
from ..beams.kinematics import is_coasting, require_path
from ..beams.moments import Plane, RmsTableReader, beam_moments, rows_of, stated_momentum
from ..common import Block, Floats
from .run import bends_in, run_files
from .statistics import (
    DISPERSIONS,
    EMITTANCES,
    MOMENTUM,
    SPREADS,
    TWISS,
    columns_of,
    covariance_of,
    dispersive,
    is_statistics,
    momentum_in,
    reference_rows,
)


def with_signs(time: Floats, squares: Floats, middle: Floats, reach: Floats) -> Floats:
    """Each row's covariance ⟨x·v⟩, which is `middle` + `reach` or `middle` − `reach`. All arrays are (F,).

    The signs are those that best fit d⟨x²⟩/dt = 2⟨x·v⟩ by the trapezoid rule, over all rows together: Viterbi's search
    finds them. A row is NaN where the fit does not tell the two apart.
    """
    choices = np.nan_to_num(np.column_stack([middle - reach, middle + reach]), posinf=0.0, neginf=0.0)
    intervals = np.maximum(np.diff(time), 0.0)  # where time goes back, one run says nothing of the next
    gains = np.nan_to_num(np.diff(squares), posinf=0.0, neginf=0.0) * (intervals > 0)
    sums = choices[:-1, :, None] + choices[1:, None]
    misses = np.abs(gains[:, None, None] - intervals[:, None, None] * sums)
    totals, best_before = np.zeros(2), []
    for miss in misses:
        options = totals[:, None] + miss
        best_before.append(options.argmin(axis=0))
        totals = options.min(axis=0) - options.min()
    picks = [int(totals.argmin())]
    for before in reversed(best_before):
        picks.append(int(before[picks[-1]]))
    rows, picked = np.arange(len(time)), np.array(picks[::-1])
    left = np.pad(misses[rows[:-1], picked[:-1], picked[1:]] / np.where(intervals > 0, intervals, 1.0), 1)
    spans, sizes = np.pad(intervals, 1), np.pad(reach, 1)
    is_clear = (
        (reach > READING_FACTORS.sign_margin * np.maximum(left[:-1], left[1:]))
        & (reach > READING_FACTORS.sign_near_zero * np.maximum(sizes[:-2], sizes[2:]))
        & (spans[:-1] + spans[1:] > 0)
    )
    return np.where(is_clear | (reach == 0), choices[rows, picked], np.nan)


def _plane(rows: Block, axis: str, stretch: Floats | float) -> Plane:
    """Its position is multiplied by `stretch`, and its momentum divided."""
    size, spread, covariance = rows[f"sigma_{axis}"], rows[f"sigma_p{axis}"], covariance_of(rows, axis)
    if (is_open := np.isnan(covariance)).any():
        shift, kick = dispersive(rows, axis)
        reach = np.sqrt(np.maximum(size**2 - shift**2, 0.0) * np.maximum(spread**2 - kick**2, 0.0))
        middle = np.where(is_open, shift * kick, covariance)
        covariance = with_signs(rows["s"], (size * stretch) ** 2, middle, np.where(is_open, reach, 0.0))
    return Plane(size, covariance, spread).scaled(stretch, 1 / stretch)


class ImpactXReduced(RmsTableReader):
    """The statistics as moments against the path length, for a model of plain focusing."""

    name = "impactx-reduced"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return is_statistics(path)

    @classmethod
    def rank(cls, path: Path) -> Rank:
        return Rank.NEVER if "_final" in path.name else Rank.MOMENTS

    def bends(self) -> list[tuple[float, float]]:
        return bends_in(self.paths)

    def read(self, path: Path) -> Moments:
        require_path(str(path), self.model)
        optional = ["step", "charge_C", MOMENTUM, *DISPERSIONS, *EMITTANCES]
        rows = columns_of(path, ["s", *SPREADS, *TWISS], optional, self.note)
        beta_gamma = self._beta_gamma(path, rows)
        planes = {u: _plane(rows, u, 1.0) for u in "xy"}
        if not is_coasting(self.model):
            planes["z"] = _plane(rows, "t", beta_gamma)
        stored, charge = [rows[name] for name in SPREADS], rows.get("charge_C")
        table = beam_moments(rows["s"], planes, stored, total_charge=charge, reference_momentum=beta_gamma)
        unsigned = np.isnan(table.xv).any(axis=1) & np.isfinite(table.xx + table.vv).all(axis=1)
        if unsigned.any():
            self.note(
                f"{unsigned.sum()} rows are left out: their emittance is zero, so alpha does not say whether the "
                "beam converges, and the rows beside them do not either."
            )
        return rows_of(table, np.asarray(~unsigned))

    def _beta_gamma(self, path: Path, rows: Block) -> Floats:
        found = momentum_in(rows)
        if found is None and "step" in rows and (references := run_files([path]).references):
            orbit = reference_rows(references, self.note)
            found = np.interp(rows["step"], orbit["step"], orbit["beta_gamma"])
        if found is not None and len(known := np.flatnonzero(np.isfinite(found))):
            filled = np.interp(np.arange(len(found)), known, found[known])
            return stated_momentum(filled, self.model, self.note)
        if self.model.beam.beta_gamma is None:
            raise Unstated(
                f"{path}: it has no normalised emittance to give βγ. Put ref_particle beside it, or state "
                "[beam] beta_gamma in the model.",
                {"beam.beta_gamma": "the data has no reference momentum"},
            )
        self.note("The file has no reference energy, so acceleration cannot be seen.")
        return np.full(len(rows["s"]), self.model.beam.beta_gamma)
