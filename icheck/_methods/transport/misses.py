"""What is left of each law over each interval, and how far the checker may be wrong in that."""

from dataclasses import dataclass, field

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._methods.transport import moments
from icheck._methods.transport.nodes import Nodes
from icheck._methods.transport.replay import Loss, GapReplay

ENERGY = moments.SIZE
"""After a state's entries comes the law of the energy, for intervals whose pair force leaves the speeds no other."""


@dataclass
class LawMisses:
    """Attributes:
    states: (R, 27), with the unknown moments fitted.
    laws: (I, 28): each row less what the row before leads to.
    shifts: (I, 28) each: errors of the checker's that keep their sign from interval to interval.
    spreads: (I, 28) each: bounds on others.
    is_judged: (I,). The laws of the other intervals are zero.
    nodes, energies: With a pair force, each interval's nodes with their kicks, and κW and κ tr V at each.
    pair_energy: (R,): κW.
    is_inferred: (I,): whether V was taken from its own law, for want of dumps.
    """

    states: Floats
    laws: Floats
    is_judged: Bools
    shifts: dict[str, Floats] = field(default_factory=dict)
    spreads: dict[str, Floats] = field(default_factory=dict)
    losses: dict[int, Loss] = field(default_factory=dict)
    replays: list[GapReplay] = field(default_factory=list)
    nodes: list[Nodes] | None = None
    energies: list[Floats] | None = None
    pair_energy: Floats | None = None
    is_inferred: Bools | None = None


def with_energy(values: Floats, energy: Floats | float = 0.0) -> Floats:
    """(I, 28) from (I, 27)."""
    return np.column_stack([values, np.broadcast_to(energy, len(values))])
