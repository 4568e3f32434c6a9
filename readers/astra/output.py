"""ASTRA's Xemit, Yemit and Zemit files."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from icheck import InputError

from .. import Moments, Unstated
from ..beams.kinematics import ELEMENTARY_CHARGE, Bunch, C, momentum_of, runs_along_path
from ..beams.moments import (
    Plane,
    RmsTableReader,
    bare_tables,
    bare_width,
    bunch_moments,
    in_seconds,
    stated_momentum,
)
from ..common import Floats, sibling, unpacked_name

_NAME = re.compile(r"(.*\.)[XYZ](emit\.\d+)")
_ELECTRON_MEV = 0.51099895069


def _files(path: Path) -> dict[str, Path]:
    """The files have no headers, so only their names tell the planes apart."""
    parts = _NAME.fullmatch(unpacked_name(path))
    names = {axis: f"{parts[1]}{axis.upper()}{parts[2]}" for axis in "xyz"} if parts else {}
    return {axis: file for axis, name in names.items() if (file := sibling(path, name))}


class Astra(RmsTableReader):
    """A run's three files of rms values, one for each plane, which are read together."""

    name = "astra"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return bool(_NAME.fullmatch(unpacked_name(path))) and bare_width(path) >= 7

    @classmethod
    def companions(cls, path: Path) -> list[Path]:
        return list(_files(path).values()) or [path]

    def read(self, path: Path) -> Moments:
        if not (files := _files(path)):
            raise InputError(
                f"{path}: ASTRA's files are known by names like run.Xemit.001. Keep those names."
            )
        tables = dict(zip(files, bare_tables(dict.fromkeys(files.values(), 7), self.note), strict=True))
        first = next(iter(tables.values()))
        along_path = runs_along_path(str(path), self.model)
        beta_gamma = self._beta_gamma(path, tables.get("z"), first.shape[1], along_path)
        planes = {}
        for axis, (_, _, _, size, spread, _, ratio, *_) in tables.items():
            # In mm, and in mrad or keV. The last column is the covariance over the size.
            to_momentum = 1e-3 * beta_gamma
            if axis == "z":
                to_momentum = 1e-3 / self._rest_energy() * np.hypot(1, beta_gamma) / beta_gamma
            planes[axis] = Plane(size, ratio * size, spread).scaled(1e-3, to_momentum)
        time, time_rounding = (first[0], None) if along_path else in_seconds(first[1], 1e-9)
        stored = [table[column] for table in tables.values() for column in (3, 4, 6)]
        bunch = Bunch(beta_gamma, along_path, self.model)
        table = bunch_moments(bunch, time, planes, self.note, stored=stored, time_rounding=time_rounding)
        return table if "z" in tables else replace(table, reference_momentum=None)

    def _rest_energy(self) -> float:
        """In MeV."""
        if self.model.particles.mass:
            return self.model.particles.mass * C**2 / (1e6 * ELEMENTARY_CHARGE)
        self.note("The particles were taken to be electrons. For others state [particles] mass, in kg.")
        return _ELECTRON_MEV

    def _beta_gamma(self, path: Path, lengthwise: Floats | None, rows: int, along_path: bool) -> Floats:
        if lengthwise is not None:
            return stated_momentum(momentum_of(lengthwise[2] / self._rest_energy()), self.model, self.note)
        if self.model.interaction.kind == "coulomb" or not (along_path or self.model.beam.beta_gamma):
            raise Unstated(
                f"{path}: the Zemit file is missing, and with it the energy. Put it beside this one; "
                'or, for a run without space charge, set [beam] variable = "s".',
                {"beam.beta_gamma": "the Zemit file is missing"},
            )
        self.note("Without the Zemit file neither acceleration nor the energy spread can be seen.")
        return np.full(rows, self.model.beam.beta_gamma or 1.0)  # along the path it cancels
