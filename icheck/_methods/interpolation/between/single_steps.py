"""Transfer matrices for a long linear run whose dumps are so dense that one short step spans each interval.

`Transfer` solves them on nodes of its own, so that they are exact at any time. Here they are solved on the very nodes
of the equation that asks for them, which takes half the work. At those nodes they are less exact than at the step's
end. But the two equations then form one system, whose solution at the end has the full order of the Gauss rule.
"""

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._factors import FACTORS
from icheck._methods.interpolation.between.polynomials import intervals_of
from icheck._methods.interpolation.between.transfer import Blocks, LinearMotion
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.ode.gauss import Collocation, Rule, collocate, gauss_rule, product
from icheck._numerics.ode.refinement import relative_error, spot_check

_STAGES = 4  # as many as the auxiliary equation takes in such a run


class SingleSteps:
    """Stands in for a `Transfer`, with the same attributes. Use it only if it `is_exact`."""

    def __init__(self, stretch: Stretch, blocks: Blocks, time: Floats) -> None:
        self._stretch, self._blocks, self.mesh = stretch, blocks, time
        self._usual, solved = self._across(gauss_rule(_STAGES), time[:-1], time[1:])
        self.steps, self._tails = solved.ends, solved.tails

    def is_exact(self) -> bool:
        """Whether steps with one more node agree far within the tolerance."""
        left, right, units = self.mesh[:-1], self.mesh[1:], self._blocks.units
        tolerance = self._stretch.ode_tolerance / FACTORS.interpolation.fewer_nodes_margin

        def errors(chosen: Ints) -> Floats:
            start, stop, ends = left[chosen], right[chosen], self.steps.take(chosen, axis=-1)
            other = self._across(gauss_rule(_STAGES + 1), start, stop)[1].ends
            return relative_error(ends - other, ends, units, start, stop)

        unevenness = relative_error(self._tails, self.steps, units, left, right)
        return bool((spot_check(errors, unevenness, tolerance)[0] <= tolerance).all())

    def at(self, rule: Rule, left: Floats, right: Floats) -> LinearMotion:
        """At the nodes of panels that straddle no dump."""
        first, usual = int(np.searchsorted(self.mesh, left[0])), self._usual
        own = slice(first, first + len(left))
        if len(rule.nodes) == _STAGES and np.array_equal((left, right), (usual.left[own], usual.right[own])):
            fields = usual.fields.map(lambda values: values[..., own])
            return LinearMotion(left, right, rule.nodes, fields, usual.maps[..., own])
        motion, dumps = self._across(rule, left, right)[0], self.mesh[intervals_of(self.mesh, left)]
        if np.array_equal(dumps, left):
            return motion
        since_dump = self._across(rule, dumps, left)[1].ends
        return motion._replace(maps=product(motion.maps, since_dump[..., None, :]))

    def _across(self, rule: Rule, left: Floats, right: Floats) -> tuple[LinearMotion, Collocation]:
        """One step across each panel, with maps from the panel's own start."""
        fields = self._stretch.fields(rule.times(left, right))
        solved = collocate(rule, self._blocks.matrix(fields.linear), right - left, self._blocks.units)
        return LinearMotion(left, right, rule.nodes, fields, solved.at_nodes), solved
