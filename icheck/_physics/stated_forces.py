"""The terms of `[force]`, which need not come from a potential."""

from collections.abc import Iterator
from typing import NamedTuple

from icheck._model.constants import resolve
from icheck._model.expressions.calculus import derivative, multiply
from icheck._model.expressions.separation import AXES, VELOCITIES, Product
from icheck._model.expressions.tree import Call, Node, names, substitute
from icheck._model.schema import Model, force_products


class ForcePart(NamedTuple):
    """drive × force, along one axis.

    Attributes:
        potential: The part's share of the potential, should the whole force have one. Zero if that is unknown.
        column: If the force is `species` times one coordinate, that; "1" if it is uniform.
    """

    axis: str
    drive: Node
    force: Node
    potential: Node = 0.0
    species: Node = 1.0
    column: str | None = None


def force_parts(model: Model, axes: str) -> Iterator[ForcePart]:
    """Other coordinates than those of `axes` count as zero."""
    stated = resolve(model.constants)
    absent = {name: 0.0 for axis in AXES if axis not in axes for name in (axis, f"v{axis}")}
    fixed: dict[str, Node] = {**stated, **absent}
    for axis, part in force_products(model):
        column, used = _column(part), names(part.shape)
        if axis not in axes or column in absent:
            continue
        force = substitute(part.shape, fixed)
        potential: Node = 0.0
        if part.rest == 1.0 and min(part.powers) >= 0:  # the work along the straight line from the origin
            potential = multiply(-1 / (1 + sum(part.powers)), multiply(axis, force))
        yield ForcePart(axis, part.drive, force, potential, part.species, column)
        # As for a potential, these terms let the diagnosis vary a constant within a shape.
        for name in sorted(used & set(stated)):
            change = multiply(part.drive, Call("-", (name, stated[name])))
            yield ForcePart(axis, change, substitute(derivative(part.shape, name), fixed))


def _column(part: Product) -> str | None:
    if isinstance(part.rest, str) and part.rest in VELOCITIES and not any(part.powers):
        return part.rest
    if part.rest == 1.0 and min(part.powers) >= 0 and sum(part.powers) <= 1:
        return AXES[part.powers.index(1)] if any(part.powers) else "1"
    return None
