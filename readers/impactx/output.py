"""ImpactX's reduced_beam_characteristics."""

from pathlib import Path

import numpy as np

from .. import Moments, Rank, Unstated
from ..beams.cold_beam import with_signs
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
        table = beam_moments(
            rows["s"],
            planes,
            [rows[name] for name in SPREADS],
            total_charge=rows.get("charge_C"),
            reference_momentum=beta_gamma,
        )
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
            return stated_momentum(
                np.interp(np.arange(len(found)), known, found[known]), self.model, self.note
            )
        if self.model.beam.beta_gamma is None:
            raise Unstated(
                f"{path}: it has no normalised emittance to give βγ. Put ref_particle beside it, or state "
                "[beam] beta_gamma in the model.",
                {"beam.beta_gamma": "the data has no reference momentum"},
            )
        self.note("The file has no reference energy, so acceleration cannot be seen.")
        return np.full(len(rows["s"]), self.model.beam.beta_gamma)
