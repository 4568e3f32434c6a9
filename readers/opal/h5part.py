"""OPAL's particle dumps, H5Part."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from icheck import InputError
from icheck.toolkit.files import Remote, isolated, rounding_of

from .. import Frame, ParticleReader, Rank, Unstated, Unwritten
from ..beams.kinematics import ELEMENTARY_CHARGE, Bunch, C, HardEdges, is_coasting, runs_along_path
from ..common import Block, empty_frame
from ..formats.hdf5 import Hdf5File, root_of
from .stat import unit_factors

_COORDINATES = ["x", "y", "z", "px", "py", "pz"]
_KG_PER_EV = ELEMENTARY_CHARGE / C**2
# What each is converted to, and what it is in unless the file says.
_UNITS = {"TIME": ("s", "s"), "MASS": ("eV", "GeV")} | dict.fromkeys(("SPOS", "x", "y", "z"), ("m", "m"))


def _steps(path: Path) -> list[str]:
    root = root_of(path)
    names = [name for name in (root.members if root else []) if re.fullmatch(r"Step#[0-9]{1,18}", name)]
    return sorted(names, key=lambda name: int(name[5:]))


def _units(path: Path) -> dict[str, float]:
    stated = root.attributes if (root := root_of(path)) else {}
    return unit_factors(_UNITS, {name: str(stated.get(f"{name}Unit", "")) for name in _UNITS}, f"{path},")


def _size(attributes: dict[str, Any], name: str, place: str, signed: bool = False) -> float:
    """An attribute's number, or the length of its vector."""
    values = np.ravel(attributes.get(name, []))
    if values.dtype.kind not in "fi" or not values.size:
        raise InputError(f"{place}: it has no attribute {name}, which OPAL writes. Name one of OPAL's dumps.")
    return float(values[0] if signed else np.linalg.norm(values))


class H5Part(ParticleReader):
    """The particles of a bunch at fixed times, seen from its reference particle."""

    name = "h5part"
    fixed_columns = True

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return bool(_steps(path))

    @classmethod
    def rank(cls, path: Path) -> Rank:
        steps = _steps(path)
        with isolated(Hdf5File, path) as file:
            if "time" in file.call(Hdf5File.members, steps[0]):
                return Rank.NEVER  # a monitor
        # OPAL often dumps only a few times; its .stat file is then the better data.
        return Rank.PARTICLES if len(steps) >= 8 else Rank.LAST_RESORT

    def frame_count(self) -> int | None:
        return sum(len(_steps(path)) for path in self.paths)

    def frames(self) -> Iterator[Callable[[], Frame]]:
        for path in self.paths:
            if is_coasting(self.model):
                raise InputError(
                    f'{path}: OPAL tracks bunches. Set [interaction] kind = "coulomb" or "none".'
                )
            if not (steps := _steps(path)):
                raise InputError(f"{path}: it has no group Step#0, so it is not H5Part. Check its format.")
            with isolated(Hdf5File, path) as file:
                clock, units = "SPOS" if runs_along_path(str(path), self.model) else "TIME", _units(path)
                outermost = (file.call(Hdf5File.attributes, step) for step in (steps[0], *steps[-2:]))
                ends = (attributes.get(clock, 0.0) for attributes in outermost)
                span = np.array([end for end in ends if isinstance(end, int | float)], float) * units[clock]
                edges = HardEdges(self.model, span)
                for step in steps:
                    yield partial(self._frame, file, step, units, edges)

    def _frame(self, file: Remote[Hdf5File], step: str, units: dict[str, float], edges: HardEdges) -> Frame:
        place = f"{file.path}, {step}"
        attributes, data = file.call(Hdf5File.group, step, [*_COORDINATES, "q", "id", "time"])
        if "time" in data:
            raise InputError(
                f"{place}: this is a monitor's file, with each particle at its own time. "
                "Name the run's own .h5 file, or its .stat file."
            )
        if absent := [name for name in _COORDINATES if name not in data]:
            if step in _steps(file.path)[1:][-1:]:
                self.note(f"The last step, {step}, is unfinished and was left out.")
                return empty_frame(np.nan, Unwritten)
            raise InputError(f"{place}: it has no dataset {', '.join(absent)}. Name one of OPAL's dumps.")
        if any(v.ndim != 1 or v.shape != data["x"].shape or v.dtype.kind not in "fiu" for v in data.values()):
            raise InputError(f"{place}: its datasets are not lists of numbers of one length. Write it again.")
        with np.errstate(all="ignore"):  # NaN and infinity are passed on
            return self._convert(attributes, data, place, units, edges)

    def _convert(
        self, attributes: dict[str, Any], data: Block, place: str, units: dict[str, float], edges: HardEdges
    ) -> Frame:
        """The file's z is measured from the reference particle, and its momenta are βγ."""
        along_path = runs_along_path(place, self.model)
        bunch = Bunch(np.float64(_size(attributes, "RefPartP", place)), along_path, self.model)
        positions = np.stack([data[name] for name in "xyz"], axis=1, dtype=float)
        positions *= [units[name] for name in "xyz"]
        momenta = np.stack([data[f"p{name}"] for name in "xyz"], axis=1, dtype=float)
        count = len(positions)
        spreads, length = (momenta.std(axis=0), positions[:, 2].std()) if count else (np.zeros(3), 0.0)
        velocities = momenta / np.sqrt(1 + (momenta**2).sum(axis=1))[:, None]
        velocities[:, 2] -= bunch.beta_gamma / bunch.gamma
        velocities *= bunch.light * np.array([1, 1, bunch.stretch])
        positions[:, 2] *= bunch.stretch
        charge, weights = self.model.particles.charge, None
        if "q" in data and data["q"].any():
            if not charge:
                charge = float(np.copysign(ELEMENTARY_CHARGE, data["q"].sum()))
                self.note("Real particles were taken to be singly charged; else state [particles] charge.")
            weights = np.abs(data["q"] / charge)
        elif self.model.interaction.kind == "coulomb" and not self.model.particles.total_charge:
            raise Unstated(
                f"{place}: it has no charges. State [particles] charge and total_charge in the model."
            )
        neglected = float(bunch.neglected(np.hypot(*spreads[:2]), spreads[2], count))
        if count:  # each particle is checked, so the head's lead and the tail's delay do not cancel
            size, speed = (part[:, :2].std(axis=0) for part in (positions, velocities))
            neglected += sum(edges.errors(bunch.duration(length), size, speed, count))
        mass = _size(attributes, "MASS", place) if "MASS" in attributes else None
        clock = "SPOS" if along_path else "TIME"
        return Frame(
            time=_size(attributes, clock, place, signed=True) * units[clock],
            positions=positions,
            velocities=velocities,
            masses=mass and mass * units["MASS"] * _KG_PER_EV,
            charges=charge,
            weights=weights,
            ids=data["id"] if "id" in data and data["id"].dtype.kind != "f" else None,
            rounding=rounding_of(data[name] for name in _COORDINATES),
            pair_scale=float((bunch.light / C / bunch.gamma) ** 2),
            neglected=neglected,
            reference_momentum=float(bunch.beta_gamma) or None,
        )
