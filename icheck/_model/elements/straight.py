"""Magnets with hard edges on a straight orbit."""

from typing import Annotated

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements import flows
from icheck._model.elements.base import Reference, moved
from icheck._model.elements.keys import Hamiltonian, Knob, Multipoles, complex_strengths
from icheck._model.elements.magnet import Magnet, MagnetField
from icheck._model.elements.thick import drifting
from icheck._model.sections import Number


class Drift(Magnet):
    """Free flight. It is a magnet without a field, so that it has all three Hamiltonians."""

    symbol = "none"

    def field(self, reference: Reference) -> MagnetField:
        return MagnetField()


class Quadrupole(Magnet):
    """A positive `k` focuses x. It and `skew` are in 1/m², or in T/m."""

    k: Annotated[Number, Knob("gradient")]
    skew: Annotated[Number | None, Knob("skew gradient")] = None
    tesla: bool = False

    symbol = "quadrupole"

    def field(self, reference: Reference) -> MagnetField:
        gradient = complex(self.k, self.skew or 0.0) * reference.per_rigidity(1.0, self.tesla)
        return MagnetField(multipoles=(0j, gradient))

    def _split_step(self, cloud: Floats, reference: Reference, share: float) -> None:
        """Codes keep the linear motion whole, and split off only what the exact drift adds."""
        if self.split == "drift" or self.hamiltonian != "exact":
            super()._split_step(cloud, reference, share)
            return
        half = self.maps(reference, np.array([0.0, share / 2]))[0][0]
        cloud[:] = moved((np.eye(7) - share * self.length * drifting(reference.beta_gamma)) @ half, cloud)
        flows.exact_arc(cloud, 0.0, share * self.length, 1 / reference.beta)
        cloud[:] = moved(half, cloud)


class Multipole(Magnet):
    """Entry n of `normal` and `skew` is the nth derivative of the field, over the rigidity or in T/mⁿ."""

    hamiltonian: Hamiltonian = "exact"
    normal: Annotated[Multipoles, Knob("normal multipole {} (the dipole is 0)")] = ()
    skew: Annotated[Multipoles, Knob("skew multipole {} (the dipole is 0)")] = ()
    tesla: bool = False

    symbol = "multipole"

    def field(self, reference: Reference) -> MagnetField:
        unit, strengths = reference.per_rigidity(1.0, self.tesla), complex_strengths(self.normal, self.skew)
        return MagnetField(multipoles=tuple(unit * each for each in strengths))


class Solenoid(Magnet):
    """`ks` is the field over the rigidity, or in tesla. The momenta inside are canonical, so its ends give no kicks."""

    ks: Annotated[Number, Knob("field")]
    tesla: bool = False

    symbol = "solenoid"

    def field(self, reference: Reference) -> MagnetField:
        return MagnetField(larmor=reference.per_rigidity(self.ks, self.tesla) / 2)


class PlasmaLens(Magnet):
    """An active plasma lens. A positive `k` focuses x and y alike. It is in 1/m², or in T/m."""

    k: Annotated[Number, Knob("gradient")]
    tesla: bool = False

    symbol = "solenoid"

    def field(self, reference: Reference) -> MagnetField:
        return MagnetField(lens=reference.per_rigidity(self.k, self.tesla))
