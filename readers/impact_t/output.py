"""IMPACT-T's fort.24, fort.25 and fort.26, with fort.18 and fort.28."""

import re
from pathlib import Path

import numpy as np

from icheck import InputError

from .. import Moments, Unstated
from ..beams.kinematics import Bunch, runs_along_path
from ..beams.moments import Plane, RmsTableReader, bare_tables, bare_width, bunch_moments, stated_momentum
from ..common import sibling, unpacked_name

_WIDTHS = {24: 8, 25: 8, 26: 7, 18: 3, 28: 3}
_NAME = re.compile(r"fort\.(18|24|25|26|28)")


def _files(path: Path) -> dict[int, Path]:
    """The files have no headers, so only their names tell the planes apart."""
    return {unit: file for unit in _WIDTHS if (file := sibling(path, f"fort.{unit}"))}


class ImpactT(RmsTableReader):
    """A run's files of rms values, one for each plane, with those of its energy and its number of particles."""

    name = "impact-t"
    dump_limit = "IMPACT-T writes every fifth step"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return bool(_NAME.fullmatch(unpacked_name(path))) and bare_width(path) >= 3

    @classmethod
    def companions(cls, path: Path) -> list[Path]:
        return list(_files(path).values()) or [path]

    def read(self, path: Path) -> Moments:
        files = _files(path)
        if 24 not in files:
            raise InputError(f"{path}: there is no fort.24 beside it. Keep IMPACT-T's files and their names.")
        if bare_width(files[24]) in (7, 10):
            raise InputError(
                f"{files[24]}: its columns are those of IMPACT-Z, which has no reader. Read it as a table: "
                "--format moment-table, with [columns] in the model."
            )
        read = bare_tables({file: _WIDTHS[unit] for unit, file in files.items()}, self.note)
        tables = dict(zip(files, read, strict=True))
        planes = {}
        for axis, unit, first in (("x", 24, 3), ("y", 25, 3), ("z", 26, 2)):
            if unit in tables:  # the covariance is printed with the opposite sign
                planes[axis] = Plane(tables[unit][first], -tables[unit][first + 3], tables[unit][first + 2])
        if 26 in tables or 18 in tables:
            found = np.abs(tables[26][3]) if 26 in tables else np.sqrt(tables[18][2] ** 2 - 1)
            beta_gamma = stated_momentum(found, self.model, self.note)
        elif self.model.beam.beta_gamma:
            beta_gamma = np.full(tables[24].shape[1], self.model.beam.beta_gamma)
            self.note("Without fort.26 neither acceleration nor the energy spread can be seen.")
        else:
            raise Unstated(
                f"{path}: the energy is unknown. Put fort.26 beside it, or state [beam] beta_gamma.",
                {"beam.beta_gamma": "fort.26 and fort.18 are missing"},
            )
        along_path = runs_along_path(str(path), self.model)
        bunch, time = Bunch(beta_gamma, along_path, self.model), tables[24][1 if along_path else 0]
        stored = [values for plane in planes.values() for values in (plane.size, plane.spread)]
        counts = tables[28][-1] if 28 in tables else None
        return bunch_moments(bunch, time, planes, self.note, stored=stored, counts=counts)
