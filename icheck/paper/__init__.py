"""The forms of the invariant in Struckmeier and Riedel, Phys. Rev. E 64, 026503 (2001).

Each function takes `data` and `model` as `icheck.validate` does, and gives values at the dumps up to
the time `end`, if that is given. None gives a verdict: a value is only as good as the dumps are dense.
Sums over the particles are weighted with their masses, and F(t) is the integral of the friction rate γ.
"""

from icheck.paper._canonical import AutonomousSystem, autonomous_system
from icheck.paper._coupled import CoupledForm, coupled_form
from icheck.paper._invariant import Invariant, invariant
from icheck.paper._oscillators import lewis_leach, lutzky

__all__ = [
    "AutonomousSystem",
    "CoupledForm",
    "Invariant",
    "autonomous_system",
    "coupled_form",
    "invariant",
    "lewis_leach",
    "lutzky",
]
