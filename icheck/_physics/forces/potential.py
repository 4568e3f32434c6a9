"""`[potential]`: minus the gradient of a particle's energy."""

from collections.abc import Iterator
from itertools import product

from icheck._arrays import Floats
from icheck._model.expressions.calculus import multiply
from icheck._model.expressions.separation import AXES, Product
from icheck._model.expressions.tree import Node, names, substitute
from icheck._model.schema import potential_products
from icheck._physics.forces.context import ForceContext, bounded_derivative, changes_of_constants
from icheck._physics.terms import FieldTerm

_PLACE = "a term of [potential] energy"


def terms(context: ForceContext) -> Iterator[FieldTerm]:
    absent = {axis: 0.0 for axis in AXES if axis not in context.axes}
    fixed: dict[str, Node] = {**context.stated, **absent}

    def term(drive: Node, shape: Node, species: Node = 1.0, matrix: Floats | None = None) -> FieldTerm:
        shape = substitute(shape, fixed)
        force = tuple(multiply(-1.0, bounded_derivative(shape, axis, _PLACE)) for axis in context.axes)
        lagged = context.lagged(context.drive(drive, "[potential] energy"))
        return FieldTerm(lagged, shape, force, context.scale, species, matrix, is_gradient=True)

    for part in potential_products(context.model):
        used = names(part.shape)
        if used & set(absent) and used.isdisjoint(context.axes):
            continue
        yield term(
            part.drive, part.shape, part.species, None if used & set(absent) else _matrix(context, part)
        )
        for name, change in changes_of_constants(part.drive, part.shape, context.stated):
            yield term(change, bounded_derivative(part.shape, name, _PLACE))


def _matrix(context: ForceContext, part: Product) -> Floats | None:
    """That of a potential such as x, x² or x y. None if its force is not linear."""
    if part.rest != 1.0 or min(part.powers) < 0 or not 1 <= sum(part.powers) <= 2:
        return None
    factors: list[Node] = [axis for axis, count in zip(AXES, part.powers, strict=True) for _ in range(count)]
    first, second = [*factors, 1.0][:2]
    pulls = [(first, second), (second, first)]
    return context.matrix({place: -pulls.count(place) for place in product(context.axes, (first, second))})
