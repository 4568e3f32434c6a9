"""Relativistic particles and beams in the coordinates of a Newtonian model."""

from typing import TYPE_CHECKING

import numpy as np

from icheck._arrays import Floats

if TYPE_CHECKING:
    from icheck._model.schema import Model

C = 299_792_458.0


def slow_down(proper: Floats, inertia: Floats | float) -> float:
    """Turn (N, D) values of γv into v, in place. Returns (v/c)², weighted by each particle's energy."""
    squares = np.einsum("ij,ij->i", proper, proper) / C**2
    proper /= np.sqrt(1 + squares)[:, None]
    energies = inertia * squares
    total = float(energies.sum())
    return float(energies @ (squares / (1 + squares))) / total if total > 0 else 0.0


def is_coasting(model: "Model") -> bool:
    """Whether the beam has no ends, so that only its transverse planes count."""
    return model.interaction.kind == "coulomb-2d"


def pair_scale_along_path(beta_gamma: float, model: "Model") -> float:
    """The factor on pair forces when path length stands for time, and z is taken in the rest frame."""
    return float(np.float64(C * beta_gamma) ** (-3 if is_coasting(model) else -2))
