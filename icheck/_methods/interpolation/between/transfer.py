"""Transfer matrices: how the linear forces alone move a particle, z(t) = U(t) z(t₀) + u(t).

They solve U' = F U for the equation of motion z' = F z + g. Here they are also called maps.
"""

from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.interpolation.between.polynomials import columns, intervals_of, placed, weigh
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.ode.gauss import Rule, SparseMatrix, chain, collocate, gauss_rule, identity, product
from icheck._numerics.ode.refinement import Results, refine, relative_error
from icheck._physics.fields import Fields

_STAGES = 6  # it sets only the work, since the panels are split until they meet the tolerance


class Blocks:
    """How F and g fall into B square blocks of size b that do not mix. Maps are then arrays (b, b, B, ...).

    A block is one axis of one group of particles, or all axes of a group if F couples any. Coordinate k of group g
    stands at place k // `per_group` of block g × `per_group` + k % `per_group`. If there is a g, each block ends in one
    more coordinate that is always 1, so that u is the last column of its map.

    Attributes:
        count, size: B and b.
        units: (b, b): factors that make the entries of a map comparable.
    """

    def __init__(self, stretch: Stretch) -> None:
        grouping, self._axes = stretch.series.layout.grouping, len(stretch.system.axes)
        is_uncoupled = all(len(mixed) == 1 for mixed in stretch.system.blocks(grouping))
        self.per_group = self._axes if is_uncoupled else 1
        self.has_offset = stretch.system.has_offset(grouping)
        self.count = len(grouping.couplings) * self.per_group
        self.size = 2 * self._axes // self.per_group + self.has_offset
        scales = np.repeat([1.0, stretch.time_scale], self._axes // self.per_group)
        scales = np.append(scales, stretch.length_scale)[: self.size]
        self.units: Floats = scales[:, None] / scales

    def matrix(self, entries: SparseMatrix) -> SparseMatrix:
        """The blocks' entries (B, ...), from those (G, ...) of F with g as its last column."""
        blocks: SparseMatrix = {}
        for (row, column), values in entries.items():
            place = row // self.per_group, column // self.per_group
            if place not in blocks:
                blocks[place] = np.zeros((self.count, *values.shape[1:]))
            blocks[place][row % self.per_group :: self.per_group] = values
        return blocks


class LinearMotion(NamedTuple):
    """The linear forces at s nodes in each of P panels, and what they have done since the dump before.

    Attributes:
        left, right: (P,): the panels' ends.
        fractions: (s,): how far across a panel its nodes lie.
        fields: F, g and the drives at the nodes.
        maps: (b, b, B, s, P): from that dump to the nodes.
    """

    left: Floats
    right: Floats
    fractions: Floats
    fields: Fields
    maps: Floats

    @property
    def t(self) -> Floats:
        """(s, P): the times of the nodes."""
        return self.left + self.fractions[:, None] * (self.right - self.left)


class Transfer:
    """The maps from the start of each interval of `time` to any time within it.

    Attributes:
        mesh: The dumps, the hard edges, and as many more times as it takes to resolve the drives.
        steps: (b, b, B, I): the maps across whole intervals.
    """

    def __init__(self, stretch: Stretch, blocks: Blocks, time: Floats, edges: Floats) -> None:
        self._stretch, rule = stretch, gauss_rule(_STAGES)

        def attempt(left: Floats, right: Floats) -> tuple[Floats, Results]:
            matrix = blocks.matrix(stretch.fields(rule.times(left, right)).linear)
            solved = collocate(rule, matrix, right - left, blocks.units, keeps_slopes=True)
            error = relative_error(solved.tails, solved.ends, blocks.units, left, right)
            return error, {"ends": solved.ends, "slopes": solved.at_nodes}

        tolerance = FACTORS.interpolation.transfer_estimate_excess * stretch.ode_tolerance
        starts, panels = refine(np.union1d(time, edges) if len(edges) else time, attempt, tolerance, _STAGES)
        self.mesh: Floats = np.append(starts, time[-1])
        self.steps, self._slopes = panels["ends"], panels["slopes"]
        self._starts = np.broadcast_to(identity(blocks.size, 1, 1), self.steps.shape)
        if len(self.mesh) > len(time):
            self._starts, self.steps = chain(self.steps, intervals_of(time, starts))
            self._slopes = product(self._slopes, self._starts[..., None, :])

    def at(self, rule: Rule, left: Floats, right: Floats) -> LinearMotion:
        """At the nodes of panels that straddle no point of `mesh`."""
        maps = np.empty((*self.steps.shape[:-1], len(rule.nodes), len(left)))
        for panels, own, places in placed(self.mesh, left, right, rule.nodes):
            weights = gauss_rule(_STAGES).integrals_to(places)
            weigh(weights, columns(self._slopes, own), out=maps[..., panels])
            maps[..., panels] += self._starts[..., None, own]
        return LinearMotion(left, right, rule.nodes, self._stretch.fields(rule.times(left, right)), maps)
