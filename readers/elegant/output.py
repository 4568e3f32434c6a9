"""elegant's output: for a plain model its sigma file, and along a beamline all that a run wrote."""

from pathlib import Path

import numpy as np

from icheck import InputError
from icheck.toolkit.files import joined

from .. import BeamlineReader, BeamOutput, Moments, Rank
from ..beams.kinematics import require_path
from ..beams.moments import Plane, RmsTableReader, beam_moments
from ..common import Block
from ..formats.sdds import column_names
from .files import CENTROID, MOMENTS, PARTICLES, SIGMA, files_of_run, mean_momentum, pages_with_centroids
from .run import ElegantRun

# For each axis: rms size, covariance with the slope, and rms slope.
_PLANES = {"x": ("s1", "s12", "s2"), "y": ("s3", "s34", "s4")}


class ElegantSigma(RmsTableReader, BeamlineReader):
    """A run's SDDS files. It accepts any SDDS file but OPAL's, so as to say which one is needed."""

    name = "elegant"
    how_to_write = (
        "For elegant, put `sigma = %s.sig` into &run_setup and `bunch = %s.bun` into &bunched_beam."
    )

    @classmethod
    def recognises(cls, path: Path) -> bool:
        names = column_names(path)
        return bool(names) and not {"rms_x", "xpx"} <= {*names}

    @classmethod
    def rank(cls, path: Path) -> Rank:
        roles = files_of_run(path).values()
        return Rank.MOMENTS if SIGMA in roles else Rank.AVERAGES if {*roles} - {CENTROID} else Rank.NEVER

    @classmethod
    def companions(cls, path: Path) -> list[Path]:
        return [each for each, role in files_of_run(path).items() if role != PARTICLES] or [path]

    def beamline(self) -> list[BeamOutput]:
        files = files_of_run(self.paths[0])
        is_whole = all({*MOMENTS} <= {*column_names(path)} for path, role in files.items() if role == SIGMA)
        if len(self.paths) > 1 or not (files and is_whole):
            return []
        return ElegantRun(files, self.model, self.note).outputs()

    def read(self, path: Path) -> Moments:
        if "s12" not in column_names(path):
            raise InputError(
                f"{path}: this SDDS file has no column s12, so it is not elegant's sigma file. "
                "Name the .sig file; `sigma = %s.sig` in &run_setup writes it."
            )
        require_path(str(path), self.model)
        moments = [name for names in _PLANES.values() for name in names]
        centroid = next((each for each, role in files_of_run(path).items() if role == CENTROID), None)
        optional = ["s6", "ex", "enx", "ey", "eny", "ElementType"]
        pages = pages_with_centroids(path, centroid, moments, optional, self.note)
        rows = joined((page.own(["s", *moments, *optional]) for page in pages), str(path))
        numbers = {name: values for name, values in rows.items() if values.dtype.kind == "f"}
        spread = numbers.get("s6", np.zeros_like(rows["s"]))
        self._refuse_bends(path, rows, spread > 0)
        if spread.any():
            self.note(
                f"The momentum spread (up to {spread.max():.1e}) is taken to leave the focusing alone, as it "
                "does in first-order tracking. At higher orders chromatic effects count as errors."
            )
        beta_gamma = mean_momentum(numbers)
        return beam_moments(
            rows["s"],
            {axis: Plane(*(rows[name] for name in names)) for axis, names in _PLANES.items()},
            [rows[name] for name in moments],
            reference_momentum=beta_gamma if np.isfinite(beta_gamma).all() else None,
            counts=rows["Particles"],
        )

    def _refuse_bends(self, path: Path, rows: Block, has_spread: np.ndarray) -> None:
        """In a bend the momentum spread moves x, which no focusing force can describe."""
        if "ElementType" not in rows:
            return
        check, place = self.model.check, rows["s"]
        start = -np.inf if check.start is None else check.start
        end = np.inf if check.end is None else check.end
        judged = (place >= start) & (place <= end)
        bends = np.char.find(rows["ElementType"].astype(str), "BEN") >= 0
        inside = np.flatnonzero((bends & has_spread & judged)[1:] & judged[:-1] & (place[1:] > place[:-1]))
        if len(inside) and "x" in (check.axes or "x"):
            raise InputError(
                f"{path}: a bend begins at s = {place[inside[0]]:.9g}, and its dispersion is outside "
                f"the model. Judge a straight section, such as with [check] end = {place[inside[0]]:.9g}."
            )
