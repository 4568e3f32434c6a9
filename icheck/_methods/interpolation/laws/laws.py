"""The laws that the sums obey: the paper's three, then those of the planes.

    K' = P − 2γT        M' = 2T + S − γM        R' = 2M
    c' = F c + g + ⟨f⟩        σ' = F σ + σ Fᵀ + ⟨z f⟩ + ⟨f z⟩

The first line has the trace laws, which add up all axes. K = T + W is the kinetic and the pair energy, M = Σ m x·v and
R = Σ m x². P is the power of the external force, S the virial Σ x·force, and γ the friction rate.

The second is for the centroid c and the matrix σ of second moments about it. f is all force that is not linear.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from icheck._arrays import Floats
from icheck._methods.interpolation.between.interpolant import Interpolant, over_interpolants
from icheck._methods.interpolation.laws.rates import Rates, all_rates, sum_of
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.ode.gauss import gauss_rule, integrated
from icheck._sums.sums import Entry, Sums, entry_of

STAGES = 5  # Gauss nodes in a panel. The panels are split until they meet the tolerance
TRACE_LAWS = 3


@dataclass(frozen=True)
class PlaneLaw:
    """The law of one coordinate of the centroid, or of the second moment of two.

    If `angular`, it is that of ⟨x_i v_j⟩ − ⟨x_j v_i⟩, in which a pair force has no part.
    """

    coordinates: tuple[int, ...]
    angular: bool = False

    def axes(self, dimensions: int) -> list[int]:
        """The one or two axes that it is about, in rising order."""
        return sorted({coordinate % dimensions for coordinate in self.coordinates})


def plane_laws(stretch: Stretch) -> list[PlaneLaw]:
    """All whose terms the data gives. They follow the three trace laws in every array of laws."""
    layout, size = stretch.series.layout, len(stretch.system.axes)
    laws = [PlaneLaw((coordinate,)) for coordinate in range(2 * size * layout.has_centroid)]
    for first, second in layout.entries:
        mixed = first < size <= second
        if (
            second < size
            or not stretch.system.pair
            or (mixed and entry_of(first, second - size) in layout.tensor_entries)
        ):
            laws.append(PlaneLaw((first, second)))
        elif mixed and first < second - size:
            laws.append(PlaneLaw((first, second), angular=True))
    return laws if layout.has_planes else []


class Laws:
    """Both sides of a stretch's 3 + L laws: the values, and their rates of change. Sums are at any times (...)."""

    def __init__(self, stretch: Stretch) -> None:
        self.planes, self._size = plane_laws(stretch), len(stretch.system.axes)

    def __len__(self) -> int:
        return TRACE_LAWS + len(self.planes)

    def feeding(self, law: PlaneLaw) -> list[int] | None:
        """The places of the laws through which a force reaches this one; None if it acts on this one directly.

        A force changes ⟨v⟩ and ⟨x v⟩ at once, and ⟨x⟩ and ⟨x x⟩ only through those.
        """
        size, axes = self._size, [coordinate % self._size for coordinate in law.coordinates]
        wanted = (
            [(axes[0] + size,)] if len(axes) == 1 else [(axes[0], axes[1] + size), (axes[1], axes[0] + size)]
        )
        if law.coordinates in wanted:
            return None
        places = {
            plane.coordinates: place
            for place, plane in enumerate(self.planes, start=TRACE_LAWS)
            if not plane.angular
        }
        return [places[own] for own in wanted if own in places]

    def values(self, sums: Sums) -> Floats:
        """(3 + L, ...): K, M and R, then the planes' sums such as Σ m x and Σ m x v."""
        whole, places = sums.whole, sums.layout.places
        of_planes = self._of_planes(
            lambda own: whole.mass * whole.centroid[own], lambda own: whole.moments[places[own]]
        )
        return np.array([*sums.balances(), *of_planes])

    def rates(self, *causes: Rates) -> Floats:
        """(3 + L, ...): what these forces together give for the derivatives of `values`."""
        shares = [[*cause.of_trace_laws(), *self._of_planes(cause.push, cause.of_entry)] for cause in causes]
        rates = np.empty((len(self), *causes[0].sums.pair_energy.shape))
        for place, parts in enumerate(zip(*shares, strict=True)):
            rates[place] = sum_of(parts)
        return rates

    def _of_planes(self, of_centroid: Callable[[int], Any], of_moment: Callable[[Entry], Any]) -> list[Any]:
        """One side of each plane's law, from that side for a coordinate of the centroid and for a second moment."""

        def side(law: PlaneLaw) -> Any:
            if len(law.coordinates) == 1:
                return of_centroid(law.coordinates[0])
            first, second = law.coordinates
            moment = of_moment((first, second))
            return moment - of_moment((second - self._size, first + self._size)) if law.angular else moment

        return [side(law) for law in self.planes]


def residuals(stretch: Stretch) -> Floats:
    """(3 + L, I): by how much the change of each law's value over each interval exceeds what the law gives."""
    laws = Laws(stretch)

    def integrals(interpolant: Interpolant) -> Floats:
        rule, left, right = gauss_rule(STAGES), interpolant.mesh[:-1], interpolant.mesh[1:]
        motion = interpolant.linear_motion(rule, left, right)
        rates = laws.rates(*all_rates(interpolant.sample(motion).sums, motion.fields))
        first_panels = np.searchsorted(left, interpolant.time[:-1])
        return np.asarray(
            np.add.reduceat(integrated(rates, rule.weights, right - left), first_panels, axis=1)
        )

    given: Floats = np.concatenate(over_interpolants(stretch, integrals), axis=1)
    return np.diff(laws.values(stretch.series.sums)) - given
