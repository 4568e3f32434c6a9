"""A system with the particles that it moves, and the choice between NumPy and a kernel for moving them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from icheck._arrays import Floats
from icheck._numerics.pairs.sums import KERNEL_FROM
from icheck._physics.domains import OpenSpace
from icheck._physics.system import System

_MASSLESS = 1e-100  # in place of zero, where a force that is proportional to the mass is divided by it
# NumPy's times in nanoseconds, as measured: for a call, for a number in it, and for a pair of particles.
# They only choose the way, and both ways give the same results but for round-off.
_CALL, _NUMBER, _PAIR = 1000.0, 1.0, 4.0
_ALLOWANCE = (
    2e9  # between the half second that Numba takes to load kernels, and the ten that it takes to compile them
)


@dataclass
class Workload:
    """How many more nanoseconds NumPy may take within one check, before kernels would have been faster."""

    allowance: float = _ALLOWANCE

    @property
    def repays_kernels(self) -> bool:
        return self.allowance <= 0

    def spend(self, work: float) -> None:
        self.allowance -= work

    def foresee(self, work: float) -> None:
        """There is no use in spending the allowance on work that will outlast it."""
        if work > self.allowance:
            self.allowance = 0.0


@dataclass(frozen=True)
class Equations:
    """The equations of motion of N particles.

    Attributes:
        properties: (4, N): their masses, charges, weights and types.
        pair_scale: A factor on the pair force.
        pair_lag: The pair force sees the positions of this much earlier.
    """

    system: System
    properties: Floats
    pair_scale: float = 1.0
    pair_lag: float = 0.0
    workload: Workload = field(default_factory=Workload)

    def __len__(self) -> int:
        return int(self.properties.shape[1])

    @cached_property
    def divisible_properties(self) -> Floats:
        """The same, but with masses that a force can be divided by."""
        masses, *others = self.properties
        return np.array([np.where(masses == 0, _MASSLESS, masses), *others])

    @cached_property
    def pair_accelerations(self) -> Callable[[Floats], Floats]:
        """At positions (..., N, D), without `pair_scale`."""
        law, domain = self.system.pair, self.system.domain
        assert law is not None
        return law.among(self.properties, None if isinstance(domain, OpenSpace) else domain.separation)

    @cached_property
    def _pairs(self) -> int:
        law = self.system.pair
        return len(self) * int(np.count_nonzero(law.strengths(self.properties))) if law else 0

    def array_work(self, calls: int, copies: int) -> float:
        """Nanoseconds for NumPy to take the forces on so many copies of the particles, beside so many other calls."""
        calls += len(self.system.evaluator.operations)
        pairs = 0 if self._has_many_pairs else copies * self._pairs
        return calls * (_CALL + _NUMBER * copies * len(self)) + _PAIR * pairs

    @property
    def _has_many_pairs(self) -> bool:
        """Of 1/r or its kin: as many as make `PairLaw` itself call a kernel, which is quick to compile."""
        return bool(self.system.pair and self.system.pair.falloff and self._pairs >= KERNEL_FROM**2)

    @property
    def _has_threaded_pairs(self) -> bool:
        """Whether it takes them on all cores, beside which the rest of a step does not count."""
        return bool(self.system.pair and self.system.pair.has_threaded_kernel and self._has_many_pairs)

    @property
    def go_to_kernels(self) -> bool:
        """Whether whole steps are to be taken by a kernel."""
        return self.workload.repays_kernels and self.system.can_be_compiled and not self._has_threaded_pairs

    def pairs_go_to_kernel(self, copies: int) -> bool:
        """Whether the pair force is, in a step that NumPy takes."""
        if self._has_threaded_pairs or not isinstance(self.system.domain, OpenSpace):
            return False
        is_most_work = _PAIR * copies * self._pairs > 50 * _CALL
        return self._has_many_pairs or (self.workload.repays_kernels and is_most_work)
