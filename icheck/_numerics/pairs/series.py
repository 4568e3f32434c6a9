"""The energy and the virial between two cells, from their moments alone.

The energy is Σ_γ C_γ ∂^γ f, where f is the pair law at the centres' separation and C is the product of
the cells' moments as polynomials. A softened law's virial is f (for the logarithm, 1) less softening²
times a companion law, ρ^-3 (or ρ^-2), whose series has the same C.
"""

from typing import NamedTuple

from icheck._arrays import Floats, Ints
from icheck._numerics.jit import kernel
from icheck._numerics.pairs.batch import Batch, empty_batch, gather, separation
from icheck._numerics.pairs.cells import RADIUS, UNSIGNED_CHARGE
from icheck._numerics.pairs.moments import Forest
from icheck._numerics.pairs.old_direct import add_to_tally
from icheck._numerics.pairs.tables import GROUP, OFFSET_BITS, SeriesTables
from icheck._numerics.simd import (
    WIDTH,
    Vector,
    aligned_zeros,
    broadcast,
    count_from,
    if_less,
    load,
    logarithm,
    magnitude,
    repeat,
    store,
    total,
)

_OFFSET_MASK = 2**OFFSET_BITS - 1


class Workspace(NamedTuple):
    """One thread's room for summing series."""

    outlines: Batch
    moments: Batch
    derivatives: Floats  # (2, derivatives, WIDTH): of the law, and of its companion


def empty_workspace(moments: Floats, tables: SeriesTables) -> Workspace:
    """A workspace that fits the cells' moments and the zero that follows them."""
    derivatives = aligned_zeros(2 * len(tables.parents), WIDTH).reshape(2, -1, WIDTH)
    return Workspace(empty_batch(WIDTH), empty_batch(moments.shape[1] + 1), derivatives)


@kernel(inline=True)
def _scale(moments: Floats, ends: Ints, order: int, ratio: Vector) -> None:
    """Multiply the moments of degree k by ratio^k."""
    power = ratio
    for degree in range(order):
        for place in range(ends[degree] * WIDTH, ends[degree + 1] * WIDTH, WIDTH):
            store(moments, place, load(moments, place) * power)
        power *= ratio


@kernel(inline=True)
def differentiate(
    tables: SeriesTables, law: int, order: int, direction: tuple[Vector, ...], out: Floats
) -> None:
    parents, weights = tables.parents, tables.recurrence[law]
    store(out, 0, broadcast(1.0))
    for term in range(1, tables.derivative_ends[order]):
        value = repeat(weights, 6 * term + 3) * load(out, parents[term, 3])
        value += repeat(weights, 6 * term + 4) * load(out, parents[term, 4])
        value += repeat(weights, 6 * term + 5) * load(out, parents[term, 5])
        value += repeat(weights, 6 * term) * direction[0] * load(out, parents[term, 0])
        value += repeat(weights, 6 * term + 1) * direction[1] * load(out, parents[term, 1])
        value += repeat(weights, 6 * term + 2) * direction[2] * load(out, parents[term, 2])
        store(out, term * WIDTH, value)


@kernel(inline=True)
def fetch(
    forest: Forest,
    moments: Floats,
    pairs: Ints,
    order: int,
    tables: SeriesTables,
    eps2: float,
    space: Workspace,
) -> tuple[Vector, Vector, Vector, Vector]:
    """Fill `space` with the pairs' outlines, and their moments in units of ρ. Returns their `separation`."""
    outlines = space.outlines
    gather(forest.shapes, pairs, WIDTH, outlines)
    gather(moments, pairs, tables.moment_ends[order], space.moments)
    x, y, z, inverse = separation(outlines, eps2)
    _scale(space.moments.left, tables.moment_ends, order, load(outlines.left, RADIUS * WIDTH) * inverse)
    _scale(
        space.moments.right, tables.moment_ends, order, -1.0 * load(outlines.right, RADIUS * WIDTH) * inverse
    )
    return x, y, z, inverse


@kernel(inline=True)
def group_product(moments: Batch, products: Ints, row: int) -> Vector:
    """The products of moments that one row of `products` names, added up."""
    own, other = products[row, 0], products[row, 1]
    product = load(moments.left, own & _OFFSET_MASK) * load(moments.right, other & _OFFSET_MASK)
    for _ in range(GROUP - 1):
        own, other = own >> OFFSET_BITS, other >> OFFSET_BITS
        product += load(moments.left, own & _OFFSET_MASK) * load(moments.right, other & _OFFSET_MASK)
    return product


@kernel(inline=True)
def _contract(tables: SeriesTables, order: int, space: Workspace, soft: bool) -> tuple[Vector, Vector]:
    """The series of the law and of its companion, from the smallest terms up."""
    products, law, companion = tables.products, space.derivatives[0], space.derivatives[1]
    law_sum = companion_sum = broadcast(0.0)
    for row in range(max(tables.product_starts[order], 0), len(products)):
        product = group_product(space.moments, products, row)
        law_sum += product * load(law, products[row, 2])
        if soft:
            companion_sum += product * load(companion, products[row, 2])
    return law_sum, companion_sum


@kernel()
def add_series(
    forest: Forest,
    pairs: Ints,
    order: int,
    tables: SeriesTables,
    eps2: float,
    log: bool,
    space: Workspace,
    tally: Floats,
) -> None:
    """Add the series up to `order` of at most WIDTH `pairs` of cells."""
    outlines, moments = space.outlines, space.moments
    x, y, z, inverse = fetch(forest, forest.moments, pairs, order, tables, eps2, space)
    for law in range(2 if eps2 > 0 else 1):
        differentiate(tables, law, order, (x, y, z), space.derivatives[law])
    energy, companion = _contract(tables, order, space, eps2 > 0)

    softened = eps2 * inverse * inverse * companion
    size = load(outlines.left, UNSIGNED_CHARGE * WIDTH) * load(outlines.right, UNSIGNED_CHARGE * WIDTH)
    if log:
        charges, at_centres = load(moments.left, 0) * load(moments.right, 0), logarithm(inverse)
        energy, virial = energy + charges * (at_centres - 1.0), charges - softened
        size *= magnitude(at_centres) + 1.0
    else:
        energy, virial, size = energy * inverse, (energy - softened) * inverse, size * inverse
    used = if_less(count_from(0), float(len(pairs)), 1.0, 0.0)
    add_to_tally(tally, total(used * energy), total(used * virial), total(used * size))
