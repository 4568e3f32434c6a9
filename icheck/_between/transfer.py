"""Transfer matrices of the linear external forces alone.

A block is a set of coordinates (x, vx, y, vy, ...) that these forces keep among themselves: one
axis of one group, or in a magnetic field all axes of a group. There are B blocks of size n.
"""

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._between.fields import Fields, fields_at
from icheck._model.physics import Physics
from icheck._numerics.jit import kernel
from icheck._numerics.ode.gauss import chain, collocate, gauss_rule
from icheck._numerics.ode.refinement import refine, relative_error
from icheck._sums.series import Layout

_STAGES = 6
# The estimate is the error of a polynomial one degree lower, and at least this much too high.
_ESTIMATE_EXCESS = 30


class Transfer:
    """The maps from the start of each interval of `time` to any time within it.

    Attributes:
        mesh: The dumps, the hard edges, and as many more points as resolve the drives.
        steps: (I, B, n, n): the maps across whole intervals.
    """

    def __init__(
        self,
        physics: Physics,
        layout: Layout,
        time: Floats,
        edges: Floats,
        tolerance: float,
        time_scale: float,
    ) -> None:
        rule = gauss_rule(_STAGES)
        coupled = physics.magnetic is not None and layout.grouped
        scales = np.tile([1.0, time_scale], len(layout.axes) if coupled else 1)
        units = scales[:, None] / scales

        def attempt(left: Floats, right: Floats) -> tuple[Floats, list[Floats]]:
            matrices = generators(fields_at(physics, layout, rule.times(left, right)), coupled)
            size, _, panels, blocks, _ = matrices.shape
            widths = right - left
            flat = matrices.reshape(size, size, panels * blocks, _STAGES)
            ends, _, slopes = collocate(rule, flat, np.repeat(widths, blocks), units)
            ends, slopes = (
                ends.reshape(panels, blocks, size, size),
                slopes.reshape(panels, blocks, _STAGES, -1),
            )
            tail = (
                np.einsum("s,pbse->pbe", rule.tail, slopes).reshape(ends.shape) * widths[:, None, None, None]
            )
            return relative_error(tail, ends, units, left, right), [ends, slopes]

        panels = refine(np.union1d(time, edges), attempt, _ESTIMATE_EXCESS * tolerance, _STAGES)
        ends, self._slopes = panels.results
        self.mesh: Floats = np.append(panels.left, time[-1])
        self._starts, self.steps = chain(ends, np.searchsorted(time, panels.left, side="right") - 1)

    def at(self, left: Floats, t: Floats) -> Floats:
        """(P, s, B, n, n): the maps to `t` (P, s), each row within the panel of `mesh` that holds `left`."""
        panel = np.searchsorted(self.mesh[:-1], left, side="right") - 1
        tag = (0,) * self.steps.shape[-1]
        return _maps(self.mesh, self._starts, self._slopes, gauss_rule(_STAGES).dense, panel, t, tag)


def generators(fields: Fields, coupled: bool) -> Floats:
    """(n, n, P, B, s): the matrices of the equations of motion, for fields at times (P, s)."""
    groups, axes, panels, stages = fields.stiffness.shape
    stiffness = fields.stiffness if coupled else fields.stiffness.reshape(groups * axes, 1, panels, stages)
    blocks, pairs = stiffness.shape[:2]
    matrices = np.zeros((2 * pairs, 2 * pairs, panels, blocks, stages))
    for pair in range(pairs):
        x, v = 2 * pair, 2 * pair + 1
        matrices[x, v] = 1.0
        matrices[v, x] = -stiffness[:, pair].swapaxes(0, 1)
        matrices[v, v] = -fields.friction[:, None]
    if coupled:
        matrices[1, 3] = fields.cyclotron.swapaxes(0, 1)
        matrices[3, 1] = -matrices[1, 3]
    return matrices


@kernel(fastmath={"contract"})
def _maps(
    mesh: Floats, starts: Floats, slopes: Floats, dense: Floats, panels: Ints, t: Floats, tag: tuple[int, ...]
) -> Floats:
    n, blocks = len(tag), starts.shape[1]
    result = np.empty((t.shape[0], t.shape[1], blocks, n, n))
    weights, local = np.empty(_STAGES), np.empty(n * n)
    for row in range(t.shape[0]):
        panel = panels[row]
        width = mesh[panel + 1] - mesh[panel]
        for node in range(t.shape[1]):
            place = 2 * (t[row, node] - mesh[panel]) / width - 1
            for stage in range(_STAGES):
                weight = 0.0
                for power in range(_STAGES, -1, -1):
                    weight = weight * place + dense[power, stage]
                weights[stage] = width * weight
            for block in range(blocks):
                for entry in range(n * n):
                    total = 1.0 * (entry // n == entry % n)
                    for stage in range(_STAGES):
                        total += weights[stage] * slopes[panel, block, stage, entry]
                    local[entry] = total
                for i in range(n):
                    for j in range(n):
                        total = 0.0
                        for k in range(n):
                            total += local[i * n + k] * starts[panel, block, k, j]
                        result[row, node, block, i, j] = total
    return result
