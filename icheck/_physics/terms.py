"""The terms that an external force is made of. Each is a function of time, its drive, times a fixed shape.

Drive and shape stand apart because sums over the shape are known only at the dumps, while the drive is known
at all times. z holds a particle's D positions, then its D velocities. The linear terms add up to
z' = F(t) z + g(t), and a term's matrix (2 D, 2 D + 1) is its share of F, with that of g as the last column.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from icheck._arrays import Floats
from icheck._model.expressions.calculus import add, multiply
from icheck._model.expressions.tree import Evaluator, Node, names
from icheck._model.forces import Force
from icheck._physics.drives import Drive


def coordinates(axes: str) -> list[Node]:
    """What the columns of a term's matrix multiply."""
    return [*axes, *(f"v{axis}" for axis in axes), 1.0]


def linear_form(matrix: Floats, axes: str) -> list[Node]:
    """The acceleration that a term's matrix gives along each axis, as a formula."""
    return [reduce(add, map(multiply, row, coordinates(axes))) for row in matrix[len(axes) :].tolist()]


@dataclass(frozen=True)
class LinearTerm:
    """drive(t) × matrix: an acceleration that is linear in z, and the same for all particles."""

    drive: Drive
    matrix: Floats


@dataclass(frozen=True)
class FieldTerm:
    """drive(t) × scale × force: a force on one real particle, which may depend on its mass, charge and type.

    Attributes:
        potential, force: Formulas in positions, velocities, m, q and type; and in t, if the term is entangled.
            `force` has an entry for each axis. It is minus the potential's gradient only if `is_gradient`.
        scale: (D,): the factor by which each axis deviates. The sums over `force` are taken without it.
        species, matrix: If the force is linear in z, it adds drive × species/m × matrix to F and g.
        supplier: The object that its formulas call, if it is from `[[forces]]`.
    """

    drive: Drive
    potential: Node
    force: tuple[Node, ...]
    scale: Floats
    species: Node = 1.0
    matrix: Floats | None = None
    is_gradient: bool = False
    supplier: Force | None = None

    @property
    def is_entangled(self) -> bool:
        """Whether time and position are mixed, as in a travelling wave."""
        return "t" in self.names

    @cached_property
    def evaluator(self) -> Evaluator:
        """Of the potential, then of the force along each axis."""
        return Evaluator([self.potential, *self.force])

    @cached_property
    def names(self) -> set[str]:
        return names(self.potential).union(*map(names, self.force))

    @property
    def is_harmonic(self) -> bool:
        """Whether it is a multiple of x², y² or z²."""
        if self.matrix is None:
            return False
        return bool(np.count_nonzero(self.matrix) == np.count_nonzero(np.diag(self.matrix, -len(self.force))))
