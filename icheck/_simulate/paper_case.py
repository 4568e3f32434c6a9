"""The default model: a bunch in a periodic lattice that is anisotropic at every instant."""

import math
from functools import cache

import numpy as np

from icheck._model.schema import Model
from icheck._simulate.envelope import transfer_matrices

SOFTENING = 0.1  # of the bunch's radius
_SLICES = 2048
_STRONGEST = 18.0  # just past 180° a period


def paper_model(sigma0: float, sigma: float, count: int) -> Model:
    """Period, mass and charge are 1. The coupling makes the matched radius about 1, whatever the count."""
    coupling = (math.radians(sigma0) ** 2 - math.radians(sigma) ** 2) / max(count - 1, 1)
    return Model(
        constants={"A": _amplitude(sigma0)},
        focusing={"x": "A*cos(2*pi*t)", "y": "-A*cos(2*pi*t)", "z": "A*sin(2*pi*t)"},
        interaction={"kind": "coulomb", "constant": float(f"{coupling:.4g}"), "softening": SOFTENING},
    )


@cache
def _amplitude(sigma0: float) -> float:
    """The A at which x'' = −A cos(2πt) x advances by `sigma0` degrees a period, to six digits."""
    from scipy.optimize import brentq

    wave = np.cos(2 * np.pi * (np.arange(_SLICES)[:, None] + 0.5) / _SLICES)

    def excess(amplitude: float) -> float:
        whole = transfer_matrices(amplitude * wave, 1.0)[-1, 0]
        return float(np.trace(whole)) / 2 - math.cos(math.radians(sigma0))

    return float(f"{brentq(excess, 0.0, _STRONGEST, xtol=1e-9):.6g}")
