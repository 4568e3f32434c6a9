"""Transfer matrices of the linear forces alone."""

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._between.run import Run
from icheck._numerics.jit import kernel
from icheck._numerics.ode.gauss import chain, collocate, gauss_rule
from icheck._numerics.ode.refinement import refine, relative_error
from icheck._numerics.simd import WIDTH, broadcast, load, repeat, store

_STAGES = 6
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

    def __init__(self, run: Run) -> None:
        grouping, self._axes = run.series.layout.grouping, len(run.dynamics.axes)
        self._mixed = run.dynamics.blocks(grouping)
        self._per_group = self._axes if all(len(axes) == 1 for axes in self._mixed) else 1
        self.has_offset = run.dynamics.has_offset(grouping)
        self.count = len(grouping.couplings) * self._per_group
        self.size = 2 * self._axes // self._per_group + self.has_offset
        scales = np.repeat([1.0, run.time_scale], self._axes // self._per_group)
        scales = np.append(scales, run.length_scale)[: self.size]
        self.units: Floats = scales[:, None] / scales  # they make the entries of a map comparable

    def mixed_with(self, coordinate: int) -> list[int]:
        return [axis + kind for axis in self._mixed[coordinate % self._axes] for kind in (0, self._axes)]

    def place(self, group: int, row: int, column: int) -> int:
        """Of an entry of [F | g], in an array (count, size, size) laid flat."""
        block = group * self._per_group + row % self._per_group
        within = self.size - 1 if column == 2 * self._axes else column // self._per_group
        return (block * self.size + row // self._per_group) * self.size + within

    def matrices(self, entries: dict[tuple[int, int], Floats]) -> Floats:
        """(size, size, P, count, s), from `entries` of [F | g] with the shape (G, P, s)."""
        _, panels, stages = next(iter(entries.values())).shape
        result = np.zeros((self.size**2, panels, self.count, stages))
        for (row, column), values in entries.items():
            block, within = divmod(self.place(0, row, column), self.size**2)
            result[within, :, block :: self._per_group] = values.swapaxes(0, 1)
        return result.reshape(self.size, self.size, *result.shape[1:])


class Transfer:
    """The maps from the start of each interval of `time` to any time within it.

    Attributes:
        mesh: The dumps, the hard edges, and as many more points as resolve the drives.
        steps: (I, B, b, b): the maps of the blocks across whole intervals.
    """

    def __init__(self, run: Run, cut: Blocks, time: Floats, edges: Floats) -> None:
        rule, units = gauss_rule(_STAGES), cut.units

        def attempt(left: Floats, right: Floats) -> tuple[Floats, list[Floats]]:
            matrices = cut.matrices(run.fields(rule.times(left, right)).linear)
            size, _, panels, blocks, _ = matrices.shape
            flat = matrices.reshape(size, size, panels * blocks, _STAGES)
            solved = collocate(rule, flat, np.repeat(right - left, blocks), units, keeps_slopes=True)
            ends, tails, slopes = (part.reshape(panels, blocks, *part.shape[1:]) for part in solved)
            return relative_error(tails, ends, units, left, right), [ends, slopes]

        panels = refine(
            np.union1d(time, edges) if len(edges) else time,
            attempt,
            _ESTIMATE_EXCESS * run.ode_tolerance,
            _STAGES,
        )
        ends, self._slopes = panels.results
        self.mesh: Floats = np.append(panels.left, time[-1])
        self._starts, self.steps = chain(ends, places_in(time, panels.left))

    def at(self, left: Floats, t: Floats) -> Floats:
        """(P, s, B, b, b): the maps to `t` (P, s), each row within the panel of `mesh` that holds `left`."""
        panel = places_in(self.mesh[:-1], left)
        tag = (0,) * self.steps.shape[-1]
        assert t.shape[1] <= WIDTH
        maps = np.empty((*t.shape, *self.steps.shape[1:]))
        _maps(self.mesh, self._starts, self._slopes, gauss_rule(_STAGES).dense, panel, t, tag, maps)
        return maps


@kernel()
def _maps(
    mesh: Floats,
    starts: Floats,
    slopes: Floats,
    dense: Floats,
    panels: Ints,
    t: Floats,
    tag: tuple[int, ...],
    result: Floats,
) -> None:
    n, blocks = len(tag), starts.shape[1]
    weights, local = np.empty((_STAGES, WIDTH)), np.empty((n * n, WIDTH))
    places, lanes = np.zeros(WIDTH), np.empty((n * n, WIDTH))  # a lane for each time in a panel
    for row in range(t.shape[0]):
        panel = panels[row]
        width = mesh[panel + 1] - mesh[panel]
        for node in range(t.shape[1]):
            places[node] = t[row, node]
        place = 2 * (load(places, 0) - mesh[panel]) / width - 1
        for stage in range(_STAGES):
            weight = broadcast(0.0)
            for power in range(_STAGES, -1, -1):
                weight = weight * place + repeat(dense, power * _STAGES + stage)
            store(weights, stage * WIDTH, width * weight)
        for block in range(blocks):
            for entry in range(n * n):
                total = broadcast(entry // n == entry % n)
                for stage in range(_STAGES):
                    offset = ((panel * blocks + block) * _STAGES + stage) * n * n + entry
                    total += load(weights, stage * WIDTH) * repeat(slopes, offset)
                store(local, entry * WIDTH, total)
            for entry in range(n * n):
                total, column = broadcast(0.0), (panel * blocks + block) * n * n + entry % n
                for k in range(n):
                    total += load(local, (entry // n * n + k) * WIDTH) * repeat(starts, column + k * n)
                store(lanes, entry * WIDTH, total)
            for node in range(t.shape[1]):
                for entry in range(n * n):
                    result[row, node, block, entry // n, entry % n] = lanes[entry, node]
