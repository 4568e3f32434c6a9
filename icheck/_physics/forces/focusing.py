"""`[focusing]` and a plain `[[lattice]]`: the acceleration −k(t) x along each axis."""

from collections.abc import Iterator

import numpy as np

from icheck._model.constants import number
from icheck._physics.drives import Drive, hard_edged, tabulated
from icheck._physics.forces.context import ForceContext
from icheck._physics.terms import LinearTerm

_TABLE_DEGREES = {"previous": 0, "linear": 1, "cubic": 3, None: 3}


def terms(context: ForceContext) -> Iterator[LinearTerm]:
    for axis, scale in zip(context.axes, context.scale.tolist(), strict=True):
        if drive := _stiffness(context, axis):
            yield LinearTerm(context.lagged(drive, scale), context.matrix({(axis, axis): -1.0}))


def _stiffness(context: ForceContext, axis: str) -> Drive | None:
    lattice, stated = context.model.lattice, context.model.focusing
    if lattice:
        strengths = [
            number(getattr(element, axis), context.constants, f"[lattice] number {place + 1} {axis}")
            * context.deviation.elements.get(place, 1.0)
            for place, element in enumerate(lattice)
        ]
        return hard_edged(np.cumsum([element.length for element in lattice]), np.array(strengths))
    if stated and stated.table and (column := getattr(stated.table, axis)):
        degree = context.deviation.table_degree or _TABLE_DEGREES[stated.interpolation]
        return tabulated(np.array(stated.table.t), np.array(column), degree)
    source = getattr(stated, axis, 0.0)
    return context.parsed(source, f"[focusing] {axis}") if source else None
