"""Transfer matrices: how the linear forces alone move a particle, z(t) = U(t) z(t₀) + u(t).

They solve U' = F U for the equation of motion z' = F z + g. Here they are also called maps.
"""

from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.interpolation.between.polynomials import Polynomials, intervals_of
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.ode.gauss import Rule, SparseMatrix, chain, collocate, gauss_rule, identity, product
from icheck._numerics.ode.refinement import refine, relative_error
from icheck._numerics.pieces import WIDE_COLUMNS, pieces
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

        def attempt(left: Floats, right: Floats) -> tuple[Floats, list[Floats]]:
            matrix = blocks.matrix(stretch.fields(rule.times(left, right)).linear)
            solved = collocate(rule, matrix, right - left, blocks.units)
            error = relative_error(solved.tails, solved.ends, blocks.units, left, right)
            return error, [solved.ends, solved.slopes]

        tolerance = FACTORS.interpolation.transfer_estimate_excess * stretch.ode_tolerance
        panels = refine(np.union1d(time, edges) if len(edges) else time, attempt, tolerance, _STAGES)
        self.mesh: Floats = np.append(panels.left, time[-1])
        self.steps, slopes = panels.results
        starts = identity(blocks.size, 1, 1)
        if len(self.mesh) > len(time):
            starts, self.steps = chain(self.steps, intervals_of(time, panels.left))
            slopes = product(slopes, starts[..., None, :])
        self._within = _about_middles(self.mesh, rule, starts, slopes)

    def at(self, rule: Rule, left: Floats, right: Floats) -> LinearMotion:
        """At the nodes of panels that straddle no point of `mesh`."""
        maps = self._within.at(left, right, rule.nodes).reshape(*self.steps.shape[:-1], -1, len(left))
        return LinearMotion(left, right, rule.nodes, self._stretch.fields(rule.times(left, right)), maps)


def _about_middles(mesh: Floats, rule: Rule, starts: Floats, slopes: Floats) -> Polynomials:
    """The collocation's own polynomials, from U at each panel's start and dU/dθ at its nodes.

    They are Taylor series about θ = 1/2, which is Newton's form with all its nodes there.
    """
    terms, panels = len(rule.dense), len(mesh) - 1
    to_derivatives = rule.dense * np.cumprod([1, *range(2, 2 * terms, 2)])[:, None]
    derivatives = np.empty((terms, *slopes.shape[:3], panels))
    for piece in pieces(panels, WIDE_COLUMNS):
        np.matmul(to_derivatives, slopes[..., piece], out=np.moveaxis(derivatives[..., piece], 0, -2))
    derivatives[0] += starts
    nodes = np.broadcast_to(0.5, (terms, panels))
    return Polynomials(mesh, nodes, np.full(panels, terms), derivatives.reshape(terms, -1, panels))
