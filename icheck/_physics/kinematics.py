"""How a particle's momentum gives its velocity."""

from typing import Protocol

from icheck._arrays import Floats


class Kinematics(Protocol):
    """A momentum here is per unit of rest mass, u = γ v, so that a test particle without mass has one too.

    A force changes u at the rate force/mass. Vectors are (..., D).
    """

    def velocity(self, momentum: Floats) -> Floats:
        """dx/dt."""

    def momentum(self, velocity: Floats) -> Floats:
        """The inverse of `velocity`."""


class Newtonian:
    """u = v."""

    def velocity(self, momentum: Floats) -> Floats:
        return momentum

    def momentum(self, velocity: Floats) -> Floats:
        return velocity


NEWTONIAN = Newtonian()
