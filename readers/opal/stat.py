"""OPAL's .stat file, and the units that OPAL's files state, which have changed between its versions."""

from pathlib import Path

import numpy as np

from icheck import InputError

from .. import Moments, Unstated
from ..beams.kinematics import ELEMENTARY_CHARGE, Bunch, C, momentum_of, require_path, runs_along_path
from ..beams.moments import Plane, RmsTableReader, bunch_moments, in_seconds, stated_momentum
from ..common import Block, Floats
from ..formats.sdds import column_names, header_of, read_sdds

_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "": 1.0, "c": 1e-2, "m": 1e-3}
_PREFIXES |= {"u": 1e-6, "µ": 1e-6, "n": 1e-9, "p": 1e-12}
# For each axis: rms size, rms βγ, and their correlation coefficient.
_PLANES = {"x": ("rms_x", "rms_px", "xpx"), "y": ("rms_y", "rms_py", "ypy"), "z": ("rms_s", "rms_ps", "zpz")}
_REFERENCE = ("ref_px", "ref_py", "ref_pz")
# What each is converted to, and what it is in unless the header says.
_UNITS = {"t": ("s", "ns"), "dt": ("s", "ns"), "energy": ("eV", "MeV")}
_UNITS |= dict.fromkeys(("s", "rms_x", "rms_y", "rms_s"), ("m", "m"))


def unit_factors(wanted: dict[str, tuple[str, str]], stated: dict[str, str], place: str) -> dict[str, float]:
    """What converts each quantity from its `stated` unit. `wanted` has the unit to be, and the one to assume."""
    factors = {}
    for name, (base, usual) in wanted.items():
        unit = stated.get(name, base).strip() or usual
        if not unit.endswith(base) or unit.removesuffix(base) not in _PREFIXES:
            raise InputError(f"{place} {name}: its unit {unit!r:.20} is not known. Convert it to {usual}.")
        factors[name] = _PREFIXES[unit.removesuffix(base)]
    return factors


class OpalStat(RmsTableReader):
    """The rms values of a bunch at each step, seen from its reference particle."""

    name = "opal-stat"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return {"rms_x", "xpx"} <= {*column_names(path)}

    def read(self, path: Path) -> Moments:
        moments = [name for names in _PLANES.values() for name in names]
        optional = ["numParticles", "charge", "energy", "dt", *_REFERENCE]
        rows = read_sdds(path, ["t", "s", *moments], optional, self.note)
        stored = [rows[name] for name in moments]
        factors = unit_factors(_UNITS, header.units if (header := header_of(path)) else {}, f"{path}, column")
        rows |= {
            name: rows[name] * factor for name, factor in factors.items() if name in rows and name != "t"
        }
        # The map tracker has no clock, and moves the particles by linear maps along the path.
        by_maps = not rows["t"].any() and rows["s"].any()
        if by_maps:
            require_path(str(path), self.model)
        along_path = bool(by_maps) or runs_along_path(str(path), self.model)
        time, time_rounding = (rows["s"], None) if along_path else in_seconds(rows["t"], factors["t"])
        if "dt" in rows and len(time) > 1 and not by_maps:
            steps = rows["dt"][1:] * np.diff(time) / np.diff(rows["t"] * factors["t"])
            self.time_step = float(np.median(steps)) if ((steps > 0) & (steps < np.inf)).all() else None
        planes = {}
        for axis, (size, spread, ratio) in _PLANES.items():
            planes[axis] = Plane(rows[size], rows[ratio] * rows[size] * rows[spread], rows[spread])
        bunch = Bunch(self._beta_gamma(path, rows, along_path), along_path, self.model)
        rest = {"counts": rows.get("numParticles"), "total_charge": rows.get("charge"), "stored": stored}
        note = None if by_maps else self.note
        return bunch_moments(bunch, time, planes, note, time_rounding=time_rounding, **rest)

    def _beta_gamma(self, path: Path, rows: Block, along_path: bool) -> Floats:
        squares = (rows[name] ** 2 for name in _REFERENCE if name in rows)
        found: Floats = np.sqrt(sum(squares, np.zeros_like(rows["s"])))
        if found.any():
            return stated_momentum(found, self.model, self.note)
        kinetic = rows.get("energy", found) * ELEMENTARY_CHARGE
        if stated := self.model.beam.beta_gamma:
            if not kinetic[0] > 0:
                return found + stated
            # It follows any acceleration.
            ratio = kinetic / kinetic[0] * stated**2 / (np.hypot(1, stated) + 1)
        elif not along_path and (rows["s"] == rows["s"][0]).all():
            return found  # a bunch at rest
        elif self.model.particles.mass and kinetic.any():
            ratio = kinetic / (self.model.particles.mass * C**2)
        else:
            raise Unstated(
                f"{path}: its reference momentum (ref_pz) is zero. State it in the model: [beam] beta_gamma.",
                {"beam.beta_gamma": "the data has no reference momentum"},
            )
        return momentum_of(ratio)
