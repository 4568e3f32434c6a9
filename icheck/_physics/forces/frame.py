"""`[frame]`: the inertial forces in a frame that turns about z at the rate Ω(t)."""

from collections.abc import Iterator

from icheck._model.expressions.calculus import derivative, power
from icheck._physics.forces.context import ForceContext
from icheck._physics.terms import LinearTerm


def terms(context: ForceContext) -> Iterator[LinearTerm]:
    if context.model.frame and context.plane("z", "[frame] rotation"):
        rate = context.parsed(context.model.frame.rotation, "[frame] rotation")
        coriolis = rate.node, context.matrix({("x", "vy"): 2.0, ("y", "vx"): -2.0})
        centrifugal = power(rate.node, 2), context.matrix({("x", "x"): 1.0, ("y", "y"): 1.0})
        euler = derivative(rate.node, "t"), context.matrix({("x", "y"): 1.0, ("y", "x"): -1.0})
        for drive, matrix in (coriolis, centrifugal, euler):
            if drive != 0.0:
                yield LinearTerm(context.drive(drive, rate.place), matrix)
