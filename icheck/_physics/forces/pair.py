"""`[interaction]`: the force between the particles."""

import math

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._model.constants import PAIR_VARIABLES, PROPERTIES, resolve
from icheck._model.expressions.parser import parse
from icheck._model.expressions.tree import Node, evaluate, substitute
from icheck._model.schema import Model
from icheck._physics.deviation import Deviation
from icheck._physics.forces.context import bounded_derivative
from icheck._physics.pair_law import PairLaw

COULOMB_CONSTANT = 8.9875517862e9  # CODATA 2022
GRAVITATIONAL_CONSTANT = 6.67430e-11


def pair_law(model: Model, deviation: Deviation) -> PairLaw | None:
    stated = model.interaction
    if stated.kind == "none":
        return None
    cutoff = stated.cutoff or math.inf
    if stated.energy is not None:
        constants = resolve(model.constants, deviation.constants)
        energy = substitute(parse(stated.energy, [*PAIR_VARIABLES, *constants]), constants)
        bounded_derivative(energy, "r", "[interaction] energy")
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
