"""ImpactX's reduced_beam_characteristics."""

from pathlib import Path

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._input.builtin import Rank
from icheck._input.columns import Unstated
from icheck._input.records import Moments
from icheck._text.rows import Block
from icheck._text.table import TextTable, joined

from ._beam_moments import BeamStatistics, Plane, beam_moments, stated_momentum
from ._kinematics import is_coasting, require_path
from ._tables import table_names

_SPREADS = [f"sigma_{p}{u}" for p in ("", "p") for u in "xyt"]
_TWISS = ["alpha_x", "beta_x", "alpha_y", "beta_y", "alpha_t", "emittance_t"]
_OPTIONAL = ["charge_C", *(f"dispersion_{p}{u}" for p in ("", "p") for u in "xy")]
_OPTIONAL += [f"emittance_{u}{n}" for u in "xy" for n in ("", "n")]


def _modern(name: str) -> str:
    return "sigma_" + name.removeprefix("sig_") if name.startswith("sig_") else name


class ImpactXReduced(BeamStatistics):
    name = "impactx-reduced"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return {"s", "sigma_px", "sigma_pt", "alpha_t"} <= {*map(_modern, table_names(path))}

    @classmethod
    def rank(cls, path: Path) -> Rank:
        return Rank.NEVER if "_final" in path.name else Rank.MOMENTS

    def read(self, path: Path) -> Moments:
        require_path(str(path), self.model)
        table = TextTable(path, self.note)
        present = {_modern(name): name for name in table.names}
        if absent := [name for name in ("s", *_SPREADS, *_TWISS) if name not in present]:
            raise InputError(
                f"{path}: it has no column {', '.join(absent)}. Have ImpactX write the file again."
            )
        wanted = [present[name] for name in ("s", *_SPREADS, *_TWISS, *_OPTIONAL) if name in present]
        rows = {_modern(name): values for name, values in joined(table.blocks(wanted), str(path)).items()}
        planes = {axis: _transverse(rows, axis) for axis in "xy"}
        beta_gamma = self._beta_gamma(path, rows)
        if not is_coasting(self.model):
            covariance = np.where(rows["emittance_t"] == 0, 0.0, -rows["alpha_t"] * rows["emittance_t"])
            planes["z"] = Plane(rows["sigma_t"], covariance, rows["sigma_pt"]).scaled(
                beta_gamma, 1 / beta_gamma
            )
        return beam_moments(
            rows["s"],
            planes,
            [rows[name] for name in _SPREADS],
            total_charge=rows.get("charge_C"),
            reference_momentum=beta_gamma,
        )

    def _beta_gamma(self, path: Path, rows: Block) -> Floats:
        for axis in "xy":
            if f"emittance_{axis}n" in rows and f"emittance_{axis}" in rows:
                found = rows[f"emittance_{axis}n"] / rows[f"emittance_{axis}"]
                if (known := np.flatnonzero(np.isfinite(found) & (found > 0))).size:
                    # A cold or blown-up beam has no ratio of emittances.
                    found = np.interp(np.arange(len(found)), known, found[known])
                    return stated_momentum(found, self.model, self.note)
        if self.model.beam.beta_gamma is None:
            raise Unstated(
                f"{path}: it has no normalised emittance to give βγ. State [beam] beta_gamma in the model.",
                {"beam.beta_gamma": "the data has no reference momentum"},
            )
        self.note("The file has no reference energy, so acceleration cannot be seen.")
        return np.full(len(rows["s"]), self.model.beam.beta_gamma)


def _transverse(rows: Block, axis: str) -> Plane:
    """ImpactX takes the dispersion out of alpha and beta, so it is put back."""
    size = rows[f"sigma_{axis}"]
    shift, kick = (
        np.where(rows["sigma_pt"] == 0, 0.0, rows.get(f"dispersion_{p}{axis}", 0.0) * rows["sigma_pt"])
        for p in ("", "p")
    )
    covariance = -rows[f"alpha_{axis}"] / rows[f"beta_{axis}"] * (size**2 - shift**2) + shift * kick
    spread = rows[f"sigma_p{axis}"]
    return Plane(size, np.where(size * spread == 0, 0.0, covariance), spread)
