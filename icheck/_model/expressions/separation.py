"""Split a potential or a force into terms of the form drive(t) × species(m, q, type) × shape(x, y, z).

The sums over the particles are known only at the dumps, but a drive that stands apart can be
evaluated exactly between them.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

from icheck._model.expressions.calculus import add, multiply, power
from icheck._model.expressions.tree import Call, Node, is_larger, names

AXES = "xyz"
VELOCITIES = ("vx", "vy", "vz")
# A product that would expand into more terms, or from larger ones, is kept whole.
_MAX_PRODUCTS, _MAX_NODES = 64, 2000


@dataclass(frozen=True)
class Product:
    """drive × species × x^i y^j z^k × rest. Only `rest` may mix time and position, or hold a velocity."""

    drive: Node = 1.0
    species: Node = 1.0
    powers: tuple[int, ...] = (0, 0, 0)
    rest: Node = 1.0

    def times(self, other: "Product") -> "Product":
        return Product(
            multiply(self.drive, other.drive),
            multiply(self.species, other.species),
            tuple(a + b for a, b in zip(self.powers, other.powers, strict=True)),
            multiply(self.rest, other.rest),
        )

    def raised(self, exponent: int) -> "Product":
        drive, species, rest = (power(factor, exponent) for factor in (self.drive, self.species, self.rest))
        return Product(drive, species, tuple(exponent * each for each in self.powers), rest)

    @property
    def shape(self) -> Node:
        """All but the drive."""
        shape = multiply(self.species, self.rest)
        for axis, exponent in zip(AXES, self.powers, strict=True):
            shape = multiply(shape, power(axis, exponent))
        return shape


def separate(node: Node, constants: Collection[str] = ()) -> list[Product]:
    """Terms whose sum is `node`, no two of the same shape. `constants` may have the names of variables."""
    drives: dict[Product, Node] = {}
    for term in _terms(node, constants):
        shape = replace(term, drive=1.0)
        drives[shape] = add(drives.get(shape, 0.0), term.drive)
    return [replace(shape, drive=drive) for shape, drive in drives.items() if drive != 0.0]


def _terms(node: Node, constants: Collection[str]) -> list[Product]:
    used, properties = names(node), {"m", "q", "type"}.difference(constants)
    if used.difference(constants).isdisjoint((*AXES, *VELOCITIES, *properties)):
        return [Product(drive=node)]
    if isinstance(node, str) and node in AXES:
        return [Product(powers=tuple(int(axis == node) for axis in AXES))]
    if isinstance(node, Call) and (expanded := _expand(node, constants)) is not None:
        return expanded
    return [Product(species=node) if used <= properties else Product(rest=node)]


def _expand(node: Call, constants: Collection[str]) -> list[Product] | None:
    if node.name not in ("+", "-", "*", "/", "**"):
        return None
    left, right = (separate(argument, constants) for argument in node.arguments)
    if node.name == "+":
        return left + right
    if node.name == "-":
        return left + [term.times(Product(drive=-1.0)) for term in right]
    if node.name == "*":
        return _product(left, right)
    if node.name == "/":
        return _product(left, [right[0].raised(-1)]) if len(right) == 1 else None
    exponent = node.arguments[1]
    linear = all(term.rest == 1.0 and sum(term.powers) <= 1 for term in left)
    # Expanding pays where it frees the time or lays bare a harmonic term.
    if exponent not in (1, 2, 3, 4) or not ("t" in names(node) or (linear and exponent == 2)):
        return None
    count = int(exponent)
    if len(left) == 1:
        return [left[0].raised(count)]
    result: list[Product] | None = left
    for _ in range(count - 1):
        result = result and _product(result, left)
    return result


def _product(left: list[Product], right: list[Product]) -> list[Product] | None:
    parts = (part for term in (*left, *right) for part in (term.drive, term.shape))
    if len(left) * len(right) > _MAX_PRODUCTS or is_larger(parts, _MAX_NODES):
        return None
    return [a.times(b) for a in left for b in right]
