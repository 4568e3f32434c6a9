"""Transfer matrices of the linear forces alone."""

from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._methods.interpolation.between.polynomials import PolynomialPart, Polynomials
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.jit import kernel
from icheck._numerics.lanes import empty_blocks, read
from icheck._numerics.ode.gauss import Rule, chain, collocate, gauss_rule
from icheck._numerics.ode.refinement import refine, relative_error
from icheck._numerics.simd import WIDTH, broadcast, load, store
from icheck._physics.fields import Fields

_STAGES = 6
_TERMS = _STAGES + 1
# The estimate is the error of a polynomial one degree lower, and at least this much too high.
_ESTIMATE_EXCESS = 30


def places_in(starts: Floats, left: Floats) -> Ints:
    """For each of `left`, the last of the rising `starts` that is not after it."""
    first = int(np.searchsorted(starts, left[0], side="right")) - 1 if len(left) else 0
    if np.array_equal(starts[first : first + len(left)], left):  # as is usual, and far quicker than a search
        return np.arange(first, first + len(left))
    return np.searchsorted(starts, left, side="right") - 1


class Blocks:
    """F and g, cut into `count` square blocks of one `size` that do not mix.

    A block is one axis of one group, or all axes of a group if F couples any. With a g, each block ends in
    a coordinate that is always 1.
    """

    def __init__(self, stretch: Stretch) -> None:
        grouping, self._axes = stretch.series.layout.grouping, len(stretch.system.axes)
        self._mixed = stretch.system.blocks(grouping)
        self._per_group = self._axes if all(len(axes) == 1 for axes in self._mixed) else 1
        self.has_offset = stretch.system.has_offset(grouping)
        self.count = len(grouping.couplings) * self._per_group
        self.size = 2 * self._axes // self._per_group + self.has_offset
        scales = np.repeat([1.0, stretch.time_scale], self._axes // self._per_group)
        scales = np.append(scales, stretch.length_scale)[: self.size]
        self.units: Floats = scales[:, None] / scales  # they make the entries of a map comparable

    def mixed_with(self, coordinate: int) -> list[int]:
        return [axis + kind for axis in self._mixed[coordinate % self._axes] for kind in (0, self._axes)]

    def place(self, group: int, row: int, column: int) -> int:
        """Of an entry of [F | g], in an array (count, size, size) laid flat."""
        block = group * self._per_group + row % self._per_group
        within = self.size - 1 if column == 2 * self._axes else column // self._per_group
        return (block * self.size + row // self._per_group) * self.size + within

    def matrices(self, entries: dict[tuple[int, int], Floats]) -> Floats:
        """(count, size, size, ...), from `entries` of [F | g] with the shape (G, ...)."""
        times = next(iter(entries.values())).shape[1:]
        result = np.zeros((self.count, self.size**2, *times))
        for (row, column), values in entries.items():
            block, within = divmod(self.place(0, row, column), self.size**2)
            result[block :: self._per_group, within] = values
        return result.reshape(self.count, self.size, self.size, *times)


class Carriers(NamedTuple):
    """At the nodes `t` (s, P) of some panels: the fields, and the maps (B b b, s, P) from each interval's start."""

    t: Floats
    fields: Fields
    maps: Floats


class Transfer:
    """The maps from the start of each interval of `time` to any time within it.

    Attributes:
        mesh: The dumps, the hard edges, and as many more points as resolve the drives.
        steps: (B, b, b, I): the maps of the blocks across whole intervals.
    """

    def __init__(self, stretch: Stretch, cut: Blocks, time: Floats, edges: Floats) -> None:
        self._stretch, rule, units = stretch, gauss_rule(_STAGES), cut.units

        def attempt(left: Floats, right: Floats) -> tuple[Floats, list[Floats]]:
            matrices = cut.matrices(stretch.fields(rule.times(left, right)).linear)
            ends, tails, slopes = collocate(rule, matrices, right - left, units, keeps_slopes=True)
            return relative_error(tails, ends, units, left, right), [ends, slopes]

        panels = refine(
            np.union1d(time, edges) if len(edges) else time,
            attempt,
            _ESTIMATE_EXCESS * stretch.ode_tolerance,
            _STAGES,
        )
        ends, slopes = panels.results
        self.mesh: Floats = np.append(panels.left, time[-1])
        starts, self.steps = chain(ends, places_in(time, panels.left))
        powers = empty_blocks(ends[..., 0].size * _TERMS, len(panels.left))
        _in_powers(slopes, starts, rule.dense * 2.0 ** np.arange(_TERMS)[:, None], (0,) * cut.size, powers)
        self._within = Polynomials.about_middles(self.mesh, _TERMS, powers)

    def at(self, rule: Rule, left: Floats, right: Floats) -> Carriers:
        """For panels that straddle no point of `mesh`."""
        t = rule.times(left, right)
        return Carriers(
            t,
            self._stretch.fields(t),
            self._within.at(places_in(self.mesh[:-1], left), t, PolynomialPart.VALUE),
        )


@kernel()
def _in_powers(slopes: Floats, starts: Floats, dense: Floats, tag: tuple[int, ...], powers: Floats) -> None:
    """The coefficients of the maps within each panel, which follow the maps `starts` up to it."""
    n, chained = len(tag), np.empty((_STAGES, WIDTH))
    for first in range(0, slopes.shape[-1], WIDTH):
        for entry in range(len(slopes) * n * n):
            block, i, j = entry // (n * n), entry // n % n, entry % n
            for stage in range(_STAGES):
                value = broadcast(0.0)
                for k in range(n):
                    value += read(slopes[block, i, k, stage], first) * read(starts[block, k, j], first)
                store(chained, stage * WIDTH, value)
            value = read(starts[block, i, j], first)
            for power in range(len(dense)):
                for stage in range(_STAGES):
                    value += dense[power, stage] * load(chained, stage * WIDTH)
                store(powers[first // WIDTH], (entry * _TERMS + power) * WIDTH, value)
                value = broadcast(0.0)
