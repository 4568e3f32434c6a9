"""`[force]`: a formula for each axis, which need not come from a potential."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from icheck._model.constants import resolve
from icheck._model.expressions.calculus import derivative, multiply
from icheck._model.expressions.separation import AXES, VELOCITIES, Product
from icheck._model.expressions.tree import Node, names, substitute
from icheck._model.schema import Model, force_products
from icheck._physics.forces.context import ForceContext, changes_of_constants
from icheck._physics.terms import FieldTerm


class ForcePart(NamedTuple):
    """drive × force, along one axis.

    Attributes:
        potential: The part's share of the potential, should the whole force have one. Zero if that is unknown.
        column: If the force is `species` times one coordinate, that; 1 if it is uniform.
    """

    axis: str
    drive: Node
    force: Node
    potential: Node = 0.0
    species: Node = 1.0
    column: Node | None = None


def terms(context: ForceContext) -> Iterator[FieldTerm]:
    for part in force_parts(context.model, context.axes):
        drive, used = context.drive(part.drive, f"[force] {part.axis}"), names(part.force)
        is_field = used.isdisjoint(VELOCITIES)  # as `Deviation` has it, friction and magnetism are not
        yield FieldTerm(
            context.lagged(drive) if is_field else drive,
            part.potential,
            tuple(part.force if axis == part.axis else 0.0 for axis in context.axes),
            context.scale if is_field else np.ones(len(context.axes)),
            part.species,
            context.matrix({(part.axis, part.column): 1.0}) if part.column else None,
            is_gradient=part.potential != 0.0 and used.intersection(AXES) <= {part.axis},
        )


def force_parts(model: Model, axes: str) -> Iterator[ForcePart]:
    """Other coordinates than those of `axes` count as zero."""
    stated = resolve(model.constants)
    absent = {name: 0.0 for axis in AXES if axis not in axes for name in (axis, f"v{axis}")}
    fixed: dict[str, Node] = {**stated, **absent}
    for axis, part in force_products(model):
        column = _column(part)
        if axis not in axes or column in absent:
            continue
        force = substitute(part.shape, fixed)
        potential: Node = 0.0
        if part.rest == 1.0 and min(part.powers) >= 0:  # the work along the straight line from the origin
            potential = multiply(-1 / (1 + sum(part.powers)), multiply(axis, force))
        yield ForcePart(axis, part.drive, force, potential, part.species, column)
        for name, change in changes_of_constants(part.drive, part.shape, stated):
            yield ForcePart(axis, change, substitute(derivative(part.shape, name), fixed))


def _column(part: Product) -> Node | None:
    if isinstance(part.rest, str) and part.rest in VELOCITIES and not any(part.powers):
        return part.rest
    if part.rest == 1.0 and min(part.powers) >= 0 and sum(part.powers) <= 1:
        return AXES[part.powers.index(1)] if any(part.powers) else 1.0
    return None
