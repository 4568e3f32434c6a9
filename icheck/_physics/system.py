"""The equations of motion: z' = F(t) z + g(t) + nonlinear fields + the pair force.

z holds the D positions, then the D velocities; n = 2 D. A matrix (n, n + 1) is F with g as its last column.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from icheck._arrays import Floats
from icheck._model.constants import PROPERTIES
from icheck._model.expressions.calculus import add, derivative, multiply
from icheck._model.expressions.tree import Call, Node, evaluate, names, substitute
from icheck._physics.deviation import Deviation
from icheck._physics.drives import Altered, Drive, Formula
from icheck._physics.pair_law import PairLaw


@dataclass(frozen=True)
class LinearTerm:
    """drive(t) × matrix: a part of F and g that is the same for all particles."""

    drive: Drive
    matrix: Floats


@dataclass(frozen=True)
class FieldTerm:
    """drive(t) × scale × force on one real particle: a term of the potential or of a stated force, or a magnetic field.

    Attributes:
        potential, force: In positions, velocities, m, q and type, and in t if the term does not separate.
            `force` has an entry for each axis. It is the potential's own only if `is_gradient`.
        scale: (D,): the deviation of each axis. The sums over `force` are taken without it.
        species, matrix: If the force is linear, it adds drive × species/m × matrix to F and g.
    """

    drive: Drive
    potential: Node
    force: tuple[Node, ...]
    scale: Floats
    species: Node = 1.0
    matrix: Floats | None = None
    is_gradient: bool = False

    @property
    def is_entangled(self) -> bool:
        """Whether time and position are mixed, as in a travelling wave."""
        return "t" in self.names

    @cached_property
    def names(self) -> set[str]:
        return names(self.potential).union(*map(names, self.force))

    @property
    def is_harmonic(self) -> bool:
        """Whether it is a multiple of x², y² or z²."""
        if self.matrix is None:
            return False
        return bool(np.count_nonzero(self.matrix) == np.count_nonzero(np.diag(self.matrix, -len(self.force))))


@dataclass(frozen=True)
class Grouping:
    """Particles on which F and g act alike form a group. There are G groups.

    Attributes:
        carried: The places of the H field terms that go into F and g. The others are summed over the particles.
        couplings: (G, H): species factor over mass.
    """

    carried: tuple[int, ...]
    couplings: Floats


NO_GROUPS = Grouping((), np.empty((1, 0)))  # every field term is summed


@dataclass(frozen=True)
class Fields:
    """The system at times of any shape (...).

    Attributes:
        linear: (G, ...) for each row and column of F and g that is not always zero.
        strengths: (J, ...): the drive of each summed term, and `scales` (J, D) its factor on each axis.
    """

    dimensions: int
    linear: dict[tuple[int, int], Floats]
    strengths: Floats
    scales: Floats

    def map(self, function: Callable[[Floats], Floats]) -> "Fields":
        """`function` on each array over the times."""
        linear = {place: function(values) for place, values in self.linear.items()}
        return replace(self, linear=linear, strengths=function(self.strengths))

    def entry(self, row: int, column: int) -> Floats:
        """(G, ...), also where it is zero."""
        values = self.linear.get((row, column))
        return np.broadcast_to(0.0, self.linear[0, self.dimensions].shape) if values is None else values

    @property
    def stiffness(self) -> Floats:
        """(G, D, ...): the k in each axis's own acceleration −k x."""
        return -np.stack(
            [self.entry(self.dimensions + axis, axis) for axis in range(self.dimensions)], axis=1
        )

    @property
    def has_friction(self) -> bool:
        return (self.dimensions, self.dimensions) in self.linear

    @property
    def friction(self) -> Floats:
        """(...): the γ that all groups and axes have at least."""
        size = self.dimensions
        if not self.has_friction:
            return np.zeros(self.entry(0, 0).shape[1:])
        return np.asarray(0.0 - np.max([self.entry(row, row) for row in range(size, 2 * size)], axis=(0, 1)))

    def forces(self) -> dict[tuple[int, int], Floats]:
        """The entries of `linear` that accelerate."""
        return {place: values for place, values in self.linear.items() if place[0] >= self.dimensions}

    def matrices(self) -> Floats:
        """(..., G, n, n + 1)."""
        size, (groups, *times) = 2 * self.dimensions, self.entry(0, 0).shape
        result = np.zeros((*times, groups, size, size + 1))
        for (row, column), values in self.linear.items():
            result[..., row, column] = np.moveaxis(values, 0, -1)
        return result

    def natural_rate(self) -> Floats:
        """(...): a bound on the angular frequencies at which F makes particles oscillate."""
        size, zero = self.dimensions, 0.0 * self.entry(0, 0)
        rows = [[zero] * size, [zero] * size]  # of the forces from positions, and from other axes' velocities
        for (row, column), values in self.forces().items():
            if column not in (row, 2 * size):
                rows[column // size][row - size] = rows[column // size][row - size] + np.abs(values)
        stiffness, turning = np.max(rows, axis=1)
        return np.asarray((turning / 2 + np.sqrt(turning**2 / 4 + stiffness)).max(axis=0))


@dataclass(frozen=True)
class System:
    """The forces along `axes`. x' = v is always part of F."""

    axes: str
    linear_terms: tuple[LinearTerm, ...]
    field_terms: tuple[FieldTerm, ...]
    pair: PairLaw | None
    deviation: Deviation = field(default_factory=Deviation)

    @property
    def _terms(self) -> list[LinearTerm | FieldTerm]:
        return [*self.linear_terms, *self.field_terms]

    def summed(self, grouping: Grouping) -> list[FieldTerm]:
        """The J field terms that are not in F and g."""
        return [term for place, term in enumerate(self.field_terms) if place not in grouping.carried]

    def _parts(self, grouping: Grouping) -> Iterator[tuple[Drive, Floats, Floats]]:
        """Drive, matrix and each group's factor, of all that makes up F and g."""
        for term in self.linear_terms:
            yield term.drive, term.matrix, np.ones(len(grouping.couplings))
        for place, couplings in zip(grouping.carried, grouping.couplings.T, strict=True):
            carried = self.field_terms[place]
            assert carried.matrix is not None
            yield carried.drive, np.tile(carried.scale, 2)[:, None] * carried.matrix, couplings

    def at(self, t: Floats, grouping: Grouping) -> Fields:
        size, ones = len(self.axes), np.broadcast_to(1.0, (len(grouping.couplings), *t.shape))
        linear = {(axis, size + axis): ones for axis in range(size)}
        known: dict[Call, Any] = {}  # the axes mostly share their drive's cosine
        for drive, matrix, couplings in self._parts(grouping):
            values = drive(t, known) if isinstance(drive, Formula) else drive(t)
            for row, column in np.argwhere(matrix).tolist():
                part = np.multiply.outer(matrix[row, column] * couplings, values)
                linear[row, column] = linear[row, column] + part if (row, column) in linear else part
        summed = self.summed(grouping)
        strengths = np.array([term.drive(t) for term in summed]).reshape(len(summed), *t.shape)
        return Fields(size, linear, strengths, np.array([term.scale for term in summed]).reshape(-1, size))

    def blocks(self, grouping: Grouping) -> list[list[int]]:
        """For each axis, the axes that F mixes it with, itself included."""
        size = len(self.axes)
        linked = np.eye(size)
        for _, matrix, _ in self._parts(grouping):
            linked += np.abs(matrix[:, :-1]).reshape(2, size, 2, size).any(axis=(0, 2))
        return [np.flatnonzero(row).tolist() for row in np.linalg.matrix_power(linked + linked.T, size)]

    def has_offset(self, grouping: Grouping) -> bool:
        """Whether there is a g."""
        return any(matrix[:, -1].any() for _, matrix, _ in self._parts(grouping))

    @property
    def fits_second_moments(self) -> bool:
        """Whether all field terms are linear and without a g, so that a table of moments gives their sums."""
        return not any(term.matrix is None or term.matrix[:, -1].any() for term in self.field_terms)

    @property
    def turns_velocities(self) -> bool:
        """Whether there is a magnetic or a Coriolis force."""
        size, terms = len(self.axes), self._terms
        return any(np.triu(t.matrix[size:, size:-1], 1).any() for t in terms if t.matrix is not None)

    def edges(self, times: Floats) -> Floats:
        """The hard edges of all forces from the first to the last of the rising `times`, sorted."""
        drives = [term.drive for term in self._terms]
        drives += [
            Altered(Formula(part, {}, ""), rate=self.deviation.drive_rate, lag=self.deviation.drive_lag)
            for term in self.field_terms
            for node in ([term.potential] if term.is_gradient else term.force)
            for part in _timers(node)
        ]
        found = np.unique(np.concatenate([[], *(drive.edges(times) for drive in drives)]))
        return np.extract((found >= times[0]) & (found <= times[-1]), found)

    def variables(self, t: Any, x: Floats, v: Floats, properties: Any) -> dict[str, Any]:
        """What the field terms are evaluated with. `x` and `v` are (..., D).

        `t` broadcasts against (...), and so do the masses, charges, weights and types that make up `properties`.
        """
        values = {"t": self.deviation.drive_rate * t - self.deviation.drive_lag}
        values |= {name: properties[row] for name, row in PROPERTIES.items()}
        for place, axis in enumerate(self.axes):
            values[axis], values[f"v{axis}"] = x[..., place], v[..., place]
        return values

    def acceleration(self, t: float, x: Floats, v: Floats, properties: Floats) -> Floats:
        """(N, D): by all but the pair force. A field does not accelerate a particle without mass."""
        when, size = np.asarray(t, dtype=float), len(self.axes)
        force, values, masses = np.zeros_like(x), self.variables(t, x, v, properties), properties[0]
        for term in self.field_terms:
            if strength := float(term.drive(when)):
                for axis, part in enumerate(term.force):
                    force[:, axis] += strength * term.scale[axis] * evaluate(part, values)
        rows = self.at(when, NO_GROUPS).matrices()[0, size:]
        linear = x @ rows[:, :size].T + v @ rows[:, size:-1].T + rows[:, -1]
        return np.asarray(linear + force / np.where(masses > 0, masses, np.inf)[:, None])

    def conserves_energy(self, t: float, x: Floats, v: Floats, properties: Floats) -> bool:
        """Whether the work on such particles, apart from friction's and the frame's, is that of the potentials."""
        values, powers = self.variables(t, x, v, properties), []
        for term in (term for term in self.field_terms if not term.is_gradient):
            for place, axis in enumerate(self.axes):
                for part in (term.force[place], derivative(term.potential, axis)):
                    powers.append(term.drive(np.asarray(t)) * v[:, place] * evaluate(part, values))
        return bool(np.all(np.abs(np.sum(powers, axis=0)) <= 1e-13 * np.abs(powers).sum(axis=0)))

    def expressions(self) -> tuple[list[Node], dict[tuple[int, int], Node]]:
        """For compiled code: `acceleration` along each axis, and its derivatives by each velocity."""
        size, speeds = len(self.axes), [f"v{axis}" for axis in self.axes]
        clock = add(multiply(self.deviation.drive_rate, "t"), -self.deviation.drive_lag)
        parts: list[tuple[int, Node, Node]] = []  # axis, factor, shape
        for linear in self.linear_terms:
            drive, columns = linear.drive.expression("t"), [*self.axes, *speeds, 1.0]
            for row, column in np.argwhere(linear.matrix).tolist():
                parts.append(
                    (row - size, multiply(float(linear.matrix[row, column]), drive), columns[column])
                )
        for term in self.field_terms:
            drive = term.drive.expression("t")
            for axis, (scale, force) in enumerate(zip(term.scale.tolist(), term.force, strict=True)):
                if force != 0.0:
                    parts.append(
                        (axis, multiply(scale, drive), Call("/", (substitute(force, {"t": clock}), "m")))
                    )
        accelerations: list[Node] = [0.0] * size
        turning: dict[tuple[int, int], Node] = {}
        for axis, factor, shape in parts:
            if self.deviation.species and names(shape).isdisjoint(speeds):
                shape = multiply(self.deviation.species.on_external(), shape)
            accelerations[axis] = add(accelerations[axis], multiply(factor, shape))
            for other in (place for place, speed in enumerate(speeds) if speed in names(shape)):
                slope = multiply(factor, derivative(shape, speeds[other]))
                turning[axis, other] = add(turning.get((axis, other), 0.0), slope)
        return accelerations, turning


def _timers(node: Node) -> Iterator[Node]:
    """The parts of an expression that depend on time alone."""
    if names(node) == {"t"}:
        yield node
    elif isinstance(node, Call):
        for argument in node.arguments:
            yield from _timers(argument)
