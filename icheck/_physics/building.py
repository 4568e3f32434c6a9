"""Each table of a model, as the terms that it adds to the equations of motion."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._model.constants import PAIR_VARIABLES, PROPERTIES, number, resolve
from icheck._model.expressions.calculus import derivative, multiply, power
from icheck._model.expressions.parser import parse
from icheck._model.expressions.separation import AXES, VELOCITIES, Product
from icheck._model.expressions.tree import Call, Node, evaluate, is_larger, names, substitute
from icheck._model.schema import Model, beamline, potential_products
from icheck._physics.deviation import Deviation
from icheck._physics.drives import Altered, Drive, Elements, Formula, Tabulated
from icheck._physics.pair_law import PairLaw
from icheck._physics.stated_forces import force_parts
from icheck._physics.system import FieldTerm, LinearTerm, System

COULOMB_CONSTANT = 8.9875517862e9  # CODATA 2022
GRAVITATIONAL_CONSTANT = 6.67430e-11
MAX_DERIVATIVE_NODES = 10_000
_TABLE_DEGREES = {"previous": 0, "linear": 1, "cubic": 3, None: 3}
_ACROSS = {"x": ("y", "z"), "y": ("z", "x"), "z": ("x", "y")}  # v × e along the first is v along the second


def build_system(model: Model, axes: str, deviation: Deviation | None = None) -> System:
    """The model's forces along `axes`. Other coordinates count as zero."""
    if beamline(model):
        raise InputError(
            "a lattice whose elements have a kind serves only to validate or compare a run's files or arrays. "
            "Here, state its focusing by length, x, y and z."
        )
    deviation = deviation or Deviation()
    tables = _Tables(model, axes, deviation)
    return System(
        axes,
        (*tables.focusing(), *tables.friction(), *tables.frame()),
        (*tables.potential(), *tables.magnetic(), *tables.forces()),
        _pair_law(model, deviation),
        deviation,
    )


class _Tables:
    def __init__(self, model: Model, axes: str, deviation: Deviation) -> None:
        self.model, self.axes, self.deviation = model, axes, deviation
        self.constants = resolve(model.constants, deviation.constants)
        self.scale = np.array([deviation.external[AXES.index(axis)] for axis in axes])

    def _formula(self, source: str | float, place: str) -> Formula:
        return Formula(parse(source, ["t", *self.constants]), self.constants, place)

    def _lagged(self, drive: Drive, scale: float = 1.0) -> Drive:
        changes = (scale, self.deviation.drive_rate, self.deviation.drive_lag)
        return drive if changes == (1, 1, 0) else Altered(drive, *changes)

    def _matrix(self, entries: dict[tuple[str, str], float]) -> Floats:
        """For the acceleration along an axis, the factor on a coordinate such as "x" or "vx", or on "1"."""
        columns = [*self.axes, *(f"v{axis}" for axis in self.axes), "1"]
        matrix = np.zeros((len(columns) - 1, len(columns)))
        for (axis, column), value in entries.items():
            matrix[columns.index(f"v{axis}"), columns.index(column)] = value
        return matrix

    def _plane(self, normal: str, table: str) -> tuple[str, str] | None:
        """The two axes that a turn about `normal` mixes; None if neither is at hand."""
        first, second = plane = _ACROSS[normal]
        if (first in self.axes) != (second in self.axes):
            raise InputError(
                f"{table} couples {min(plane)} and {max(plane)}, but only the axes {self.axes!r} are at hand. "
                "Give both."
            )
        return plane if first in self.axes else None

    def focusing(self) -> Iterator[LinearTerm]:
        for axis, scale in zip(self.axes, self.scale.tolist(), strict=True):
            if drive := self._stiffness(axis):
                yield LinearTerm(self._lagged(drive, scale), self._matrix({(axis, axis): -1.0}))

    def _stiffness(self, axis: str) -> Drive | None:
        lattice, stated = self.model.lattice, self.model.focusing
        if lattice:
            strengths = [
                number(getattr(element, axis), self.constants, f"[lattice] number {place + 1} {axis}")
                * self.deviation.elements.get(place, 1.0)
                for place, element in enumerate(lattice)
            ]
            return Elements(np.cumsum([element.length for element in lattice]), np.array(strengths))
        if stated and stated.table and (column := getattr(stated.table, axis)):
            degree = self.deviation.table_degree or _TABLE_DEGREES[stated.interpolation]
            return Tabulated(np.array(stated.table.t), np.array(column), degree)
        source = getattr(stated, axis, 0.0)
        return self._formula(source, f"[focusing] {axis}") if source else None

    def friction(self) -> Iterator[LinearTerm]:
        stated, extra = self.model.friction, self.deviation.friction
        if stated or extra:
            rate = Altered(self._formula(stated.rate if stated else 0.0, "[friction] rate"), offset=extra)
            yield LinearTerm(rate, self._matrix({(axis, f"v{axis}"): -1.0 for axis in self.axes}))

    def frame(self) -> Iterator[LinearTerm]:
        """The Coriolis, centrifugal and Euler forces."""
        if self.model.frame and self._plane("z", "[frame] rotation"):
            rate = self._formula(self.model.frame.rotation, "[frame] rotation")
            for node, entries in (
                (rate.node, {("x", "vy"): 2.0, ("y", "vx"): -2.0}),
                (power(rate.node, 2), {("x", "x"): 1.0, ("y", "y"): 1.0}),
                (derivative(rate.node, "t"), {("x", "y"): 1.0, ("y", "x"): -1.0}),
            ):
                if node != 0.0:
                    yield LinearTerm(Formula(node, self.constants, rate.place), self._matrix(entries))

    def magnetic(self) -> Iterator[FieldTerm]:
        for normal, source in self.model.magnetic.components().items() if self.model.magnetic else ():
            if plane := self._plane(normal, "[magnetic]"):
                first, second = plane
                force = {
                    first: multiply("q", f"v{second}"),
                    second: multiply(-1.0, multiply("q", f"v{first}")),
                }
                yield FieldTerm(
                    self._formula(source, f"[magnetic] {normal}"),
                    0.0,
                    tuple(force.get(axis, 0.0) for axis in self.axes),
                    np.ones(len(self.axes)),
                    "q",
                    self._matrix({(first, f"v{second}"): 1.0, (second, f"v{first}"): -1.0}),
                )

    def potential(self) -> Iterator[FieldTerm]:
        stated = resolve(self.model.constants)
        absent = {axis: 0.0 for axis in AXES if axis not in self.axes}
        fixed: dict[str, Node] = {**stated, **absent}

        def term(drive: Node, shape: Node, species: Node = 1.0, matrix: Floats | None = None) -> FieldTerm:
            shape = substitute(shape, fixed)
            force = tuple(multiply(-1.0, _bounded_derivative(shape, axis)) for axis in self.axes)
            lagged = self._lagged(Formula(drive, self.constants, "[potential] energy"))
            return FieldTerm(lagged, shape, force, self.scale, species, matrix, is_gradient=True)

        for part in potential_products(self.model):
            used = names(part.shape)
            if used & set(absent) and used.isdisjoint(self.axes):
                continue
            yield term(
                part.drive, part.shape, part.species, None if used & set(absent) else self._linear(part)
            )
            # The sums over a shape are taken once, with the stated constants. These terms, zero until a
            # constant deviates, let the diagnosis vary it all the same.
            for name in sorted(used & set(stated)):
                change = multiply(part.drive, Call("-", (name, stated[name])))
                yield term(change, _bounded_derivative(part.shape, name))

    def forces(self) -> Iterator[FieldTerm]:
        for part in force_parts(self.model, self.axes):
            drive, used = Formula(part.drive, self.constants, f"[force] {part.axis}"), names(part.force)
            is_field = used.isdisjoint(VELOCITIES)  # as `Deviation` has it, friction and magnetism are not
            yield FieldTerm(
                self._lagged(drive) if is_field else drive,
                part.potential,
                tuple(part.force if axis == part.axis else 0.0 for axis in self.axes),
                self.scale if is_field else np.ones(len(self.axes)),
                part.species,
                self._matrix({(part.axis, part.column): 1.0}) if part.column else None,
                is_gradient=part.potential != 0.0 and used.intersection(AXES) <= {part.axis},
            )

    def _linear(self, part: Product) -> Floats | None:
        """The matrix of a potential such as x, x² or x y."""
        if part.rest != 1.0 or min(part.powers) < 0 or not 1 <= sum(part.powers) <= 2:
            return None
        factors = [*(axis for axis, count in zip(AXES, part.powers, strict=True) for _ in range(count)), "1"][
            :2
        ]
        pulls = [(factors[own], factors[1 - own]) for own in (0, 1)]
        return self._matrix({place: -pulls.count(place) for place in product(self.axes, factors)})


def _bounded_derivative(shape: Node, variable: str, place: str = "a term of [potential] energy") -> Node:
    result = derivative(shape, variable)
    if is_larger([result], MAX_DERIVATIVE_NODES):
        raise InputError(f"{place} has a derivative of over {MAX_DERIVATIVE_NODES:,} parts. Simplify it.")
    return result


def _pair_law(model: Model, deviation: Deviation) -> PairLaw | None:
    stated = model.interaction
    if stated.kind == "none":
        return None
    cutoff = stated.cutoff or math.inf
    if stated.energy is not None:
        constants = resolve(model.constants, deviation.constants)
        energy = substitute(parse(stated.energy, [*PAIR_VARIABLES, *constants]), constants)
        _bounded_derivative(energy, "r", "[interaction] energy")
        _check_mutual(energy, model)
        return PairLaw(
            (stated.constant or 1.0) * deviation.pair, stated.softening, False, False, cutoff, energy
        )
    gravity, planar = stated.kind == "gravity", stated.kind == "coulomb-2d"
    constant = stated.constant or (GRAVITATIONAL_CONSTANT if gravity else COULOMB_CONSTANT)
    factor = -1.0 if gravity else 2.0 if planar else 1.0  # line charges repel with 2 λλ'/(4πε₀ r)
    return PairLaw(factor * constant * deviation.pair, stated.softening, planar, gravity, cutoff)


def _check_mutual(energy: Node, model: Model) -> None:
    """Which of two particles is the first depends on their order in the file, so it must not matter."""
    species = model.particles.species if isinstance(model.particles.species, dict) else ()
    types = np.array([*range(8), *(label for label in species if label.isdecimal())][:64], dtype=float)
    sizes = 1 + 0.37 * np.arange(len(types))
    values: dict[str, Floats] = {"r": np.geomspace(1e-12, 1e12, 17)[:, None, None]}
    for name in PROPERTIES:
        own = types if name == "type" else sizes ** (1 if name == "m" else -0.7)
        values |= {f"{name}1": own[:, None], f"{name}2": own}
    with np.errstate(all="ignore"):
        table = evaluate(energy, values) + np.zeros((17, len(types), len(types)))
        is_uneven = np.abs(table - table.mT) > 1e-6 * np.abs(table).max(axis=(1, 2), keepdims=True) + 1e-290
    if is_uneven.any():
        raise InputError(
            "[interaction] energy changes if the two particles are swapped, so action would not equal reaction. "
            "Write it alike in q1 and q2, m1 and m2, type1 and type2."
        )
