"""A model as forces that can be evaluated, for the checker and for the engine."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._model.constants import VARIABLES, number, resolve
from icheck._model.drives import Altered, Drive, Elements, Formula, Tabulated
from icheck._model.expressions.calculus import derivative, multiply
from icheck._model.expressions.parser import parse
from icheck._model.expressions.separation import AXES, Product, separate
from icheck._model.expressions.tree import Call, Node, evaluate, is_larger, names, substitute
from icheck._model.schema import Model

COULOMB_CONSTANT = 8.9875517862e9  # CODATA 2022
GRAVITATIONAL_CONSTANT = 6.67430e-11
MAX_DERIVATIVE_NODES = 10_000
_TABLE_DEGREES = {"previous": 0, "linear": 1, "cubic": 3, None: 3}


@dataclass(frozen=True)
class Deviation:
    """How the true forces differ from the stated ones. Scales are true over stated."""

    pair: float = 1.0
    external: tuple[float, float, float] = (1.0, 1.0, 1.0)  # x, y, z; the magnetic force is left alone
    elements: Mapping[int, float] = field(default_factory=dict)  # by place in the lattice, from 0
    constants: Mapping[str, float] = field(default_factory=dict)  # true values
    friction: float = 0.0  # beyond the stated rate
    drive_lag: float = 0.0
    drive_rate: float = 1.0  # of the drives' clock
    table_degree: int | None = None  # of the spline through a focusing table


@dataclass(frozen=True)
class Term:
    """drive(t) × shape: one term of one real particle's potential energy.

    `shape` and its `gradient` (an entry for each axis) are in x, y, z, m and q, and in t if the
    term does not separate. If shape = species(m, q) × x², `harmonic` is that axis's index.
    """

    drive: Drive
    shape: Node
    gradient: tuple[Node, ...]
    species: Node
    harmonic: int | None


@dataclass(frozen=True)
class PairLaw:
    """The pair energy is `constant` × the sum of `pair_sums` over the masses or charges."""

    constant: float
    softening: float
    logarithmic: bool
    between_masses: bool


@dataclass(frozen=True)
class Physics:
    """The forces along `axes`: acceleration = −k x − ∇V/m − γ v + (q/m) v×B + pair force/m."""

    axes: str
    focusing: tuple[Drive, ...]  # k of each axis
    terms: tuple[Term, ...]  # V
    friction: Drive
    magnetic: Drive | None  # B along z; None if there is none, or if it cannot act on these axes
    pair: PairLaw | None
    deviation: Deviation

    @property
    def potential_scale(self) -> Floats:
        """(D,) factors on the force of `terms`. All other deviations are already in the drives."""
        return np.array([self.deviation.external[AXES.index(axis)] for axis in self.axes])

    def edges(self, times: Floats) -> Floats:
        """The hard edges of all drives from the first to the last of the rising `times`, sorted."""
        drives = [*self.focusing, *(term.drive for term in self.terms), self.friction, self.magnetic]
        found = np.unique(np.concatenate([drive.edges(times) for drive in drives if drive is not None]))
        return np.extract((found >= times[0]) & (found <= times[-1]), found)

    def variables(self, t: Any, positions: Floats, masses: Any, charges: Any) -> dict[str, Any]:
        """What the shapes are evaluated with. `positions` is (..., D); the rest broadcast against (...)."""
        coordinates = {axis: positions[..., index] for index, axis in enumerate(self.axes)}
        return {
            "t": self.deviation.drive_rate * t - self.deviation.drive_lag,
            "m": masses,
            "q": charges,
            **coordinates,
        }


def build_physics(model: Model, axes: str, deviation: Deviation | None = None) -> Physics:
    """The model's forces along `axes`. Other coordinates count as zero."""
    deviation = deviation or Deviation()
    constants = resolve(model.constants, deviation.constants)

    def formula(source: str | float, place: str) -> Formula:
        return Formula(parse(source, ["t", *constants]), constants, place)

    def lagged(drive: Drive, scale: float = 1.0) -> Drive:
        changes = (scale, deviation.drive_rate, deviation.drive_lag)
        return drive if changes == (1, 1, 0) else Altered(drive, *changes)

    def focusing(axis: str) -> Drive:
        if model.lattice:
            return _elements(model, axis, constants, deviation)
        if model.focusing is None:
            return formula(0.0, "")
        if (table := model.focusing.table) and (column := getattr(table, axis)):
            degree = deviation.table_degree or _TABLE_DEGREES[model.focusing.interpolation]
            return Tabulated(np.array(table.t), np.array(column), degree)
        return formula(getattr(model.focusing, axis), f"[focusing] {axis}")

    terms = tuple(
        Term(
            lagged(Formula(drive, constants, "[potential] energy")),
            shape,
            tuple(_bounded_derivative(shape, axis) for axis in axes),
            species,
            axes.index(harmonic) if harmonic else None,
        )
        for drive, shape, species, harmonic in _potential_terms(model, axes)
    )
    friction: Drive = formula(model.friction.rate if model.friction else 0.0, "[friction] rate")
    magnetic = model.magnetic if "x" in axes or "y" in axes else None
    if magnetic and not axes.startswith("xy"):
        raise InputError(f"[magnetic] couples x and y, but only the axes {axes!r} are at hand. Give both.")
    return Physics(
        axes,
        tuple(lagged(focusing(axis), deviation.external[AXES.index(axis)]) for axis in axes),
        terms,
        Altered(friction, offset=deviation.friction) if deviation.friction else friction,
        formula(magnetic.z, "[magnetic] z") if magnetic else None,
        _pair_law(model, deviation),
        deviation,
    )


def potential_products(model: Model) -> list[Product]:
    """The terms of `[potential]`, their constants still by name."""
    return separate(parse(model.potential.energy, [*VARIABLES, *model.constants])) if model.potential else []


def _potential_terms(model: Model, axes: str) -> Iterator[tuple[Node, Node, Node, str | None]]:
    """Drive, shape, species factor and harmonic axis of each term."""
    stated = resolve(model.constants)
    absent = {axis: 0.0 for axis in AXES if axis not in axes}
    fixed: dict[str, Node] = {**stated, **absent}
    for product in potential_products(model):
        used = names(product.shape)
        if used & set(absent) and used.isdisjoint(axes):
            continue
        yield product.drive, substitute(product.shape, fixed), product.species, product.harmonic_axis
        # The sums over a shape are taken once, with the stated constants. These terms, zero until a
        # constant deviates, let the diagnosis vary it all the same.
        for name in sorted(used & set(stated)):
            change = multiply(product.drive, Call("-", (name, stated[name])))
            yield change, substitute(_bounded_derivative(product.shape, name), fixed), 1.0, None


def _bounded_derivative(shape: Node, variable: str) -> Node:
    result = derivative(shape, variable)
    if is_larger([result], MAX_DERIVATIVE_NODES):
        raise InputError(
            f"a term of [potential] energy has a derivative of over {MAX_DERIVATIVE_NODES:,} parts. Simplify it."
        )
    return result


def _elements(model: Model, axis: str, constants: Mapping[str, float], deviation: Deviation) -> Elements:
    strengths = [
        number(getattr(element, axis), constants, f"[lattice] number {place + 1} {axis}")
        * deviation.elements.get(place, 1.0)
        for place, element in enumerate(model.lattice)
    ]
    return Elements(np.cumsum([element.length for element in model.lattice]), np.array(strengths))


def _pair_law(model: Model, deviation: Deviation) -> PairLaw | None:
    stated = model.interaction
    if stated.kind == "none":
        return None
    gravity, planar = stated.kind == "gravity", stated.kind == "coulomb-2d"
    constant = stated.constant or (GRAVITATIONAL_CONSTANT if gravity else COULOMB_CONSTANT)
    factor = -1.0 if gravity else 2.0 if planar else 1.0  # line charges repel with 2 λλ'/(4πε₀ r)
    return PairLaw(factor * constant * deviation.pair, stated.softening, planar, gravity)


def potential_force(physics: Physics, t: float, positions: Floats, masses: Any, charges: Any) -> Floats:
    """(N, D): −∇V on each real particle at `positions` (N, D)."""
    force = np.zeros_like(positions)
    values = physics.variables(t, positions, masses, charges)
    for term in physics.terms:
        if strength := float(term.drive(np.asarray(t, dtype=float))):
            for index, slope in enumerate(term.gradient):
                if slope != 0.0:
                    force[:, index] -= strength * evaluate(slope, values)
    return force * physics.potential_scale
