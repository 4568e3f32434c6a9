"""`[magnetic]`: the force q v × B(t) of a uniform field."""

from collections.abc import Iterator

import numpy as np

from icheck._model.expressions.calculus import multiply
from icheck._physics.forces.context import ForceContext
from icheck._physics.terms import FieldTerm, linear_form


def terms(context: ForceContext) -> Iterator[FieldTerm]:
    stated = context.model.magnetic
    for normal, source in stated.components().items() if stated else ():
        if plane := context.plane(normal, "[magnetic]"):
            first, second = plane
            matrix = context.matrix({(first, f"v{second}"): 1.0, (second, f"v{first}"): -1.0})
            force = tuple(multiply("q", part) for part in linear_form(matrix, context.axes))
            drive = context.parsed(source, f"[magnetic] {normal}")
            yield FieldTerm(drive, 0.0, force, np.ones(len(context.axes)), "q", matrix)
