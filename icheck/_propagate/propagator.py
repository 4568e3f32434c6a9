"""What a way to move particles takes and gives."""

from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import numpy as np

from icheck._arrays import Floats

Plan = TypeVar("Plan", contravariant=True)


@dataclass(frozen=True)
class Trajectory:
    """Where the particles went. A state is (2, N, D): positions, and momenta per unit mass.

    Attributes:
        states: (K, 2, N, D): at the plan's kept stops. NaN from where a lane was given up.
        evaluations: Of the forces, in all lanes together.
        impulses: (G, 2, N): in each lane, the integrals of the size of the external and of the pair acceleration.
        marks: The time after each step, lane after lane. Only a `LobattoCollocation` that watches gives these two.
    """

    states: Floats
    evaluations: int
    impulses: Floats = field(default_factory=lambda: np.empty(0))
    marks: Floats = field(default_factory=lambda: np.empty(0))


class Propagator(Protocol[Plan]):
    """A way to move particles.

    `Stepper` takes fixed steps, as a code does, and `LobattoCollocation` follows the exact motion. Both take a
    `StepPlan`. `Tracker` goes through the elements of a lattice, with s for the time.
    """

    def advance(self, starts: Floats, plan: Plan) -> Trajectory:
        """Take each of the G states in `starts` (G, 2, N, D) along its lane of the plan."""
