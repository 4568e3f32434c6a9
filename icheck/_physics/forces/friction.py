"""`[friction]`: the acceleration −γ(t) v."""

from collections.abc import Iterator

from icheck._model.expressions.calculus import add
from icheck._physics.drives import Drive
from icheck._physics.forces.context import ForceContext
from icheck._physics.terms import LinearTerm


def terms(context: ForceContext) -> Iterator[LinearTerm]:
    stated, extra = context.model.friction, context.deviation.friction
    if stated or extra:
        rate = context.parsed(stated.rate if stated else 0.0, "[friction] rate")
        rate = Drive(add(rate.node, extra), rate.place)
        yield LinearTerm(rate, context.matrix({(axis, f"v{axis}"): -1.0 for axis in context.axes}))
