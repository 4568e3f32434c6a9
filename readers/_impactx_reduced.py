"""ImpactX's reduced_beam_characteristics."""

from pathlib import Path

import numpy as np

from icheck._arrays import Floats
from icheck._input.beam import WholeRun
from icheck._input.builtin import Rank
from icheck._input.columns import Unstated
from icheck._input.records import Moments
from icheck._text.rows import Block

from ._beam_moments import BeamStatistics, Plane, beam_moments, stated_momentum
from ._impactx_run import ImpactXRun
from ._impactx_statistics import (
    DISPERSIONS,
    EMITTANCES,
    SPREADS,
    TWISS,
    columns_of,
    is_statistics,
    momentum_from_emittances,
    transverse_covariance,
)
from ._kinematics import is_coasting, require_path


class ImpactXReduced(BeamStatistics):
    name = "impactx-reduced"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return is_statistics(path)

    @classmethod
    def whole_run(cls, folder: Path | None, files: list[Path]) -> WholeRun | None:
        return ImpactXRun.in_folder(folder) if folder else ImpactXRun.of_files(files)

    @classmethod
    def rank(cls, path: Path) -> Rank:
        return Rank.NEVER if "_final" in path.name else Rank.MOMENTS

    def read(self, path: Path) -> Moments:
        require_path(str(path), self.model)
        rows = columns_of(path, ["s", *SPREADS, *TWISS], ["charge_C", *DISPERSIONS, *EMITTANCES], self.note)
        planes = {
            u: Plane(rows[f"sigma_{u}"], transverse_covariance(rows, u), rows[f"sigma_p{u}"]) for u in "xy"
        }
        beta_gamma = self._beta_gamma(path, rows)
        if not is_coasting(self.model):
            covariance = np.where(rows["emittance_t"] == 0, 0.0, -rows["alpha_t"] * rows["emittance_t"])
            planes["z"] = Plane(rows["sigma_t"], covariance, rows["sigma_pt"]).scaled(
                beta_gamma, 1 / beta_gamma
            )
        return beam_moments(
            rows["s"],
            planes,
            [rows[name] for name in SPREADS],
            total_charge=rows.get("charge_C"),
            reference_momentum=beta_gamma,
        )

    def _beta_gamma(self, path: Path, rows: Block) -> Floats:
        if (found := momentum_from_emittances(rows)) is not None:
            known = np.flatnonzero(np.isfinite(found))
            return stated_momentum(
                np.interp(np.arange(len(found)), known, found[known]), self.model, self.note
            )
        if self.model.beam.beta_gamma is None:
            raise Unstated(
                f"{path}: it has no normalised emittance to give βγ. State [beam] beta_gamma in the model.",
                {"beam.beta_gamma": "the data has no reference momentum"},
            )
        self.note("The file has no reference energy, so acceleration cannot be seen.")
        return np.full(len(rows["s"]), self.model.beam.beta_gamma)
