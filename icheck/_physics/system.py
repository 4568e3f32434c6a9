"""The equations of motion: x' = v(u) and u' = force/mass, for positions x and momenta per unit mass u.

Each external force is stated once, as its terms. Two views follow from those: `acceleration`, which moves
particles, and `at`, the matrices that move their sums.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np

from icheck._arrays import EPSILON, Floats
from icheck._model.constants import PROPERTIES
from icheck._model.expressions.calculus import add, derivative, multiply, simplified
from icheck._model.expressions.edges import has_edges_in
from icheck._model.expressions.separation import AXES, VELOCITIES
from icheck._model.expressions.tree import Call, Evaluator, Node, evaluate, names, substitute
from icheck._physics.deviation import Deviation
from icheck._physics.domains import OPEN_SPACE, Domain, OpenSpace
from icheck._physics.drives import Drive
from icheck._physics.fields import Fields, Grouping
from icheck._physics.kinematics import NEWTONIAN, Kinematics, Newtonian
from icheck._physics.pair_law import PairLaw
from icheck._physics.terms import FieldTerm, LinearTerm, linear_form

_ROUND_OFF = 1e-13  # of a sum of some hundred terms


@dataclass(frozen=True)
class System:
    """The physics along `axes`: the terms of the external forces, the pair force, the kinematics and the domain.

    Vectors are (..., N, D). `properties` are the masses, charges, weights and types, along their first axis.
    """

    axes: str
    linear_terms: tuple[LinearTerm, ...]
    field_terms: tuple[FieldTerm, ...]
    pair: PairLaw | None
    deviation: Deviation = field(default_factory=Deviation)
    kinematics: Kinematics = NEWTONIAN
    domain: Domain = OPEN_SPACE

    @property
    def _terms(self) -> list[LinearTerm | FieldTerm]:
        return [*self.linear_terms, *self.field_terms]

    @cached_property
    def formulas(self) -> list[Node]:
        """The external force over the mass along each axis, in t, the coordinates, m, q and type."""
        clock = {"t": add(multiply(self.deviation.drive_rate, "t"), -self.deviation.drive_lag)}
        parts: list[list[Node]] = [[0.0] for _ in self.axes]
        for term in self._terms:
            if (drive := simplified(term.drive.node)) == 0.0:
                continue
            if isinstance(term, LinearTerm):
                shapes = linear_form(term.matrix, self.axes)
            else:
                forces = map(multiply, term.scale.tolist(), term.force)
                shapes = [force and Call("/", (substitute(force, clock), "m")) for force in forces]
            for axis, shape in enumerate(shapes):
                if self.deviation.species and names(shape).isdisjoint(VELOCITIES):
                    shape = multiply(self.deviation.species.on_external(), shape)
                parts[axis].append(multiply(drive, simplified(shape)))
        return [reduce(add, own) for own in parts]

    @cached_property
    def velocity_slopes(self) -> list[Node]:
        """The D × D derivatives of `formulas` by the velocities, row by row. Only if it `can_be_compiled`."""
        return [derivative(formula, f"v{axis}") for formula in self.formulas for axis in self.axes]

    @cached_property
    def evaluator(self) -> Evaluator:
        """Of `formulas`."""
        return Evaluator(self.formulas)

    def acceleration(self, t: Any, x: Floats, v: Floats, properties: Floats) -> Floats:
        """u', by all but the pair force. The masses must not be zero."""
        result = np.empty_like(x)
        for axis, values in enumerate(self.evaluator(self.variables(t, x, v, properties) | {"t": t})):
            result[..., axis] = values
        return result

    @cached_property
    def _names(self) -> set[str]:
        return set().union(*map(names, self.formulas))

    @property
    def is_steady(self) -> bool:
        """Whether no force depends on the time."""
        return "t" not in self._names

    @property
    def depends_on_velocity(self) -> bool:
        return not self._names.isdisjoint(VELOCITIES)

    @cached_property
    def has_kinks(self) -> bool:
        """Whether an external force jumps or has a corner as the particles move, and not just at a time."""
        return any(has_edges_in(formula, (*AXES, *VELOCITIES)) for formula in self.formulas) or any(
            getattr(term.supplier, "has_kinks", False) for term in self.field_terms
        )

    @property
    def can_be_compiled(self) -> bool:
        """Whether formulas say it all. Kernels cannot call a force, kinematics or domain that is Python."""
        is_plain = isinstance(self.kinematics, Newtonian) and isinstance(self.domain, OpenSpace)
        return is_plain and not any(term.supplier for term in self.field_terms)

    def summed(self, grouping: Grouping) -> list[FieldTerm]:
        """The J field terms that are not in F and g."""
        return [term for place, term in enumerate(self.field_terms) if place not in grouping.carried]

    def _parts(self, grouping: Grouping) -> Iterator[tuple[int, Floats, Floats]]:
        """For each term that makes up F and g: its place among all terms, its matrix, and each group's factor."""
        for place, term in enumerate(self.linear_terms):
            yield place, term.matrix, np.ones(len(grouping.couplings))
        for place, couplings in zip(grouping.carried, grouping.couplings.T, strict=True):
            carried = self.field_terms[place]
            assert carried.matrix is not None
            yield (
                len(self.linear_terms) + place,
                np.tile(carried.scale, 2)[:, None] * carried.matrix,
                couplings,
            )

    @cached_property
    def _drives(self) -> Evaluator:
        """Together, since the axes mostly share their drive's cosine."""
        return Evaluator(term.drive.node for term in self._terms)

    def at(self, t: Floats, grouping: Grouping) -> Fields:
        size, ones = len(self.axes), np.broadcast_to(1.0, (len(grouping.couplings), *t.shape))
        drives = [
            term.drive.checked(own, t) for term, own in zip(self._terms, self._drives({"t": t}), strict=True)
        ]
        linear = {(axis, size + axis): ones for axis in range(size)}
        for place, matrix, couplings in self._parts(grouping):
            for row, column in np.argwhere(matrix).tolist():
                part = np.multiply.outer(matrix[row, column] * couplings, drives[place])
                linear[row, column] = linear[row, column] + part if (row, column) in linear else part
        summed = [
            own for place, own in enumerate(drives[len(self.linear_terms) :]) if place not in grouping.carried
        ]
        scales = np.array([term.scale for term in self.summed(grouping)]).reshape(-1, size)
        return Fields(size, linear, np.array(summed).reshape(len(summed), *t.shape), scales)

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
        """The times at which a force jumps or has a corner, from the first to the last of the rising `times`."""
        within: list[Drive] = []  # the parts of a shape that depend on time alone
        for term in self.field_terms:
            shapes = [term.potential] if term.is_gradient else term.force
            within += [Drive(part) for shape in shapes for part in _timers(shape)]
        clock = 1.0, self.deviation.drive_rate, self.deviation.drive_lag
        drives = [*(term.drive for term in self._terms), *(drive.altered(*clock) for drive in within)]
        edges = np.unique(np.concatenate([[], *(drive.edges(times) for drive in drives)]))
        return np.extract((edges >= times[0]) & (edges <= times[-1]), edges)

    def variables(self, t: Any, x: Floats, v: Floats, properties: Any) -> dict[str, Any]:
        """What the field terms are evaluated with. `t` and each property broadcast against x[..., 0]."""
        values = {"t": self.deviation.drive_rate * t - self.deviation.drive_lag}
        values |= {name: properties[row] for name, row in PROPERTIES.items()}
        for place, axis in enumerate(self.axes):
            values[axis], values[f"v{axis}"] = x[..., place], v[..., place]
        return values

    def conserves_energy(self, t: float, x: Floats, v: Floats, properties: Floats) -> bool:
        """Whether the work on such particles, apart from friction's and the frame's, is that of the potentials."""
        values, powers = self.variables(t, x, v, properties), []
        for term in self.field_terms:
            drive = term.drive(np.asarray(t))
            if term.supplier and drive and not self._is_true_gradient(term, values):
                return False
            for place, axis in enumerate("" if term.is_gradient else self.axes):
                for part in (term.force[place], derivative(term.potential, axis)):
                    powers.append(drive * v[:, place] * evaluate(part, values))
        return bool(np.all(np.abs(np.sum(powers, axis=0)) <= _ROUND_OFF * np.abs(powers).sum(axis=0)))

    def _is_true_gradient(self, term: FieldTerm, values: dict[str, Any]) -> bool:
        """By central differences: a slip in a supplied energy must not count against the run."""
        step = EPSILON ** (1 / 3) * max(np.abs(values[axis]).max() for axis in self.axes)
        forces, misses = [], []
        for axis, force in zip(self.axes, term.force, strict=True):
            below, above = (
                evaluate(term.potential, values | {axis: values[axis] + d}) for d in (-step, step)
            )
            forces.append(np.abs(pushed := evaluate(force, values)).max())
            misses.append(np.abs(pushed + (above - below) / (2 * step)).max())
        return term.is_gradient and bool(np.max(misses) <= EPSILON**0.5 * np.max(forces))


def _timers(node: Node) -> Iterator[Node]:
    """The parts of an expression that depend on time alone."""
    if names(node) == {"t"}:
        yield node
    elif isinstance(node, Call):
        for argument in node.arguments:
            yield from _timers(argument)
