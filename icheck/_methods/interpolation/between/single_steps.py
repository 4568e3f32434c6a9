"""Transfer matrices where the dumps are so dense that one short step spans each interval.

They are solved at the nodes of whichever rule asks for them. There they are less exact than at a step's end.
But the equations that use them then form one system with them, whose result has that rule's full order.
"""

from typing import Self

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._methods.interpolation.between.transfer import Blocks, Carriers, places_in
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.ode.gauss import Rule, Solved, collocate, gauss_rule
from icheck._numerics.ode.refinement import AMPLE, relative_error, spot_check

_STAGES = 4
_TRIED_FIRST = 32  # intervals, so that little is lost where the steps are too long


class SingleSteps:
    """In place of a `Transfer`, with the same attributes. The intervals `own` are those that will be asked for."""

    def __init__(self, stretch: Stretch, blocks: Blocks, time: Floats, own: slice) -> None:
        self._stretch, self._blocks, self.mesh = stretch, blocks, time
        left, right = time[:-1], time[1:]
        self._left, self._right = left[own], right[own]
        self._usual, solved = self._across(gauss_rule(_STAGES), self._left, self._right)
        outer = self._across(gauss_rule(_STAGES), np.delete(left, own), np.delete(right, own))[1]

        def joined(inner: Floats, outer: Floats) -> Floats:
            return np.concatenate([outer[..., : own.start], inner, outer[..., own.start :]], axis=-1)

        self.steps, self._tails = joined(solved.ends, outer.ends), joined(solved.tails, outer.tails)

    @classmethod
    def if_exact(cls, stretch: Stretch, blocks: Blocks, time: Floats, own: slice) -> Self | None:
        """None unless a step with one more node agrees far within the tolerance."""
        for times, rows in ((time[: _TRIED_FIRST + 1], slice(0, 1)), (time, own)):
            if not (steps := cls(stretch, blocks, times, rows))._are_exact():
                return None
        return steps

    def _are_exact(self) -> bool:
        left, right, units = self.mesh[:-1], self.mesh[1:], self._blocks.units

        def errors(chosen: Ints) -> Floats:
            start, stop, ends = left[chosen], right[chosen], self.steps[..., chosen]
            other = self._across(gauss_rule(_STAGES + 1), start, stop)[1].ends
            return AMPLE * relative_error(ends - other, ends, units, start, stop)

        unevenness = relative_error(self._tails, self.steps, units, left, right)
        tolerance = self._stretch.ode_tolerance
        return bool((spot_check(errors, unevenness, tolerance)[0] <= tolerance).all())

    def _across(self, rule: Rule, left: Floats, right: Floats) -> tuple[Carriers, Solved]:
        fields = self._stretch.fields(t := rule.times(left, right))
        solved = collocate(rule, self._blocks.matrices(fields.linear), right - left, self._blocks.units)
        return Carriers(t, fields, solved.within.reshape(-1, *t.shape)), solved

    def at(self, rule: Rule, left: Floats, right: Floats) -> Carriers:
        if len(rule.nodes) == _STAGES and np.array_equal((left, right), (self._left, self._right)):
            return self._usual
        carriers, solved = self._across(rule, left, right)
        if np.array_equal(starts := self.mesh[places_in(self.mesh[:-1], left)], left):
            return carriers
        before = self._across(rule, starts, left)[1].ends
        maps = np.einsum("biksp,bkjp->bijsp", solved.within, before, order="C")
        return carriers._replace(maps=maps.reshape(carriers.maps.shape))
