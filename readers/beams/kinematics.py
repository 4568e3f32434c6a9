"""Relativistic particles and beams in the coordinates of a Newtonian model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from icheck import InputError
from icheck.toolkit.models import READING_FACTORS

from .. import Unstated
from ..common import Floats

if TYPE_CHECKING:
    from icheck import Model

C = 299_792_458.0
ELEMENTARY_CHARGE = 1.602176634e-19


def slow_down(proper: Floats, inertia: Floats | float) -> float:
    """Turn (N, D) values of γv into v, in place. Returns (v/c)², weighted by each particle's energy."""
    squares = np.einsum("ij,ij->i", proper, proper) / C**2
    proper /= np.sqrt(1 + squares)[:, None]
    energies = inertia * squares
    total = float(energies.sum())
    return float(energies @ (squares / (1 + squares))) / total if total > 0 else 0.0


def momentum_of(kinetic: Floats) -> Floats:
    """βγ, from the kinetic energy over the rest energy."""
    return np.sqrt(kinetic * (kinetic + 2))


def is_coasting(model: "Model") -> bool:
    """Whether the beam has no ends, so that only its transverse planes count."""
    return model.interaction.kind == "coulomb-2d"


def pair_scale_along_path(beta_gamma: float, model: "Model") -> float:
    """The factor on pair forces when path length stands for time, and z is taken in the rest frame."""
    return float(np.float64(C * beta_gamma) ** (-3 if is_coasting(model) else -2))


def require_path(label: str, model: "Model") -> None:
    if model.beam.variable == "t":
        raise InputError(f'{label}: it runs along the path, not in time. Set [beam] variable = "s".')


def runs_along_path(label: str, model: "Model") -> bool:
    """For a file with both time and path length: which the model means. It must say, if that matters."""
    window = (model.check.start, model.check.end) != (None, None)
    fields = (
        model.focusing
        or model.lattice
        or model.potential
        or model.force
        or model.forces
        or model.friction
        or model.magnetic
        or model.frame
    )
    if model.beam.variable is None and (fields or window):
        raise Unstated(
            f"{label}: it has both time and path length. Say which the model means: "
            '[beam] variable = "s" (metres) or "t" (seconds).',
            {"beam.variable": 'the data has both time ("t") and path length ("s")'},
        )
    return model.beam.variable == "s"


@dataclass(frozen=True)
class Bunch:
    """A bunch that is tracked in time, seen from its reference particle. βγ is one number, or (F,)."""

    beta_gamma: Any
    along_path: bool
    model: "Model"

    @property
    def gamma(self) -> Any:
        return np.hypot(1.0, self.beta_gamma)

    @property
    def stretch(self) -> Any:
        """The factor on z. Space charge is a 1/r force only in the rest frame, where the bunch is longer."""
        return self.gamma if self.model.interaction.kind == "coulomb" else np.ones_like(self.gamma)

    @property
    def light(self) -> Any:
        """The speed of light per unit of the independent variable."""
        return self.gamma / self.beta_gamma if self.along_path else C

    def duration(self, length: Any) -> Any:
        """A length along the bunch, in the unit of the independent variable."""
        if self.along_path:
            return length
        return np.where(self.beta_gamma > 0, length * self.gamma / (C * self.beta_gamma), 0.0)

    def neglected(self, across: Any, along: Any, count: Any) -> Any:
        """The relative error of giving each particle the reference particle's γ.

        Args:
            across, along: The rms spreads of βγ across the beam (both planes together) and along it.
            count: The number of particles, or infinity.
        """
        spread = along * self.beta_gamma / self.gamma**2
        # To first order the spread acts only through third moments: noise, or what space charge builds up.
        known = np.isfinite(count) & (self.model.interaction.kind == "none")
        by_chance = np.minimum(READING_FACTORS.skew_by_chance / np.sqrt(np.maximum(count, 1)), 1.0)
        first_order = spread * np.maximum(
            np.where(known, 0.0, READING_FACTORS.skew_by_space_charge), by_chance
        )
        second_order = 3 * (along / self.gamma) ** 2 + (across * self.stretch / self.gamma) ** 2
        return first_order + second_order
