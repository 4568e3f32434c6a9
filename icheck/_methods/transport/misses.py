"""What is left of each law over each interval, and how far the checker may be wrong in that."""

from dataclasses import dataclass, field

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._methods.transport import moments
from icheck._methods.transport.nodes import Nodes
from icheck._methods.transport.replay import GapReplay, Loss

ENERGY = moments.SIZE
"""After a state's entries comes the law of the energy, for intervals whose pair force leaves the speeds no other."""


@dataclass
class LawMisses:
    """The residuals of the 28 laws, and the checker's own errors in them by their cause in `floor_parts`.

    Attributes:
        states: (R, 27), with the unknown moments fitted.
        laws: (I, 28): each row less what the row before leads to.
        is_judged: (I,). The residuals of the other intervals are zero.
        shifts: (I, 28) each: errors with a known sign, which may cancel from interval to interval.
        spreads: (I, 28) each: bounds on the others.
        losses: By interval.
        replays: Without a pair force, those of all gaps.
        nodes: With one, each interval's nodes, whose matrices hold the kicks.
        energies: Likewise (nodes, 2): κW and κ tr V at each.
        pair_energy: Likewise (R,): κW.
        is_inferred: Likewise (I,): whether V was taken from its own law, for want of dumps.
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
    """(I, 28): the `values` (I, 27) of a state's laws, and then that of the energy's."""
    return np.column_stack([values, np.broadcast_to(energy, len(values))])
