"""A quadrupole with hard edges."""

from typing import ClassVar

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements import flows
from icheck._model.elements.base import Knob, Reference, moved
from icheck._model.elements.magnet import Magnet, MagnetField
from icheck._model.elements.thick import drifting
from icheck._model.sections import Number


class Quadrupole(Magnet):
    """A positive `k` focuses x. It and `skew` are in 1/m², or in T/m."""

    k: Number
    skew: Number | None = None
    tesla: bool = False

    knobs: ClassVar[dict[str, Knob]] = {"k": Knob("gradient"), "skew": Knob("skew gradient")}
    symbol = "quadrupole"

    def field(self, reference: Reference) -> MagnetField:
        gradient = complex(self.k, self.skew or 0.0) * reference.per_rigidity(1.0, self.tesla)
        return MagnetField(multipoles=(0j, gradient))

    def _split_step(self, cloud: Floats, reference: Reference, share: float) -> None:
        """Codes keep the linear motion whole, and split off only what the exact drift adds."""
        if self.split == "drift" or self.hamiltonian != "exact":
            return super()._split_step(cloud, reference, share)
        half = self.maps(reference, np.array([0.0, share / 2]))[0][0]
        cloud[:] = moved((np.eye(7) - share * self.length * drifting(reference.beta_gamma)) @ half, cloud)
        flows.exact_arc(cloud, 0.0, share * self.length, 1 / reference.beta)
        cloud[:] = moved(half, cloud)
        return None
