"""How the true forces of a run can differ from the stated ones."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._model.constants import PROPERTIES
from icheck._model.expressions.calculus import add, multiply
from icheck._model.expressions.tree import Call, Node


class SpeciesError(NamedTuple):
    """The particles of one `kind` (mass, charge, type) feel `scale` times the stated force.

    `what` is wrong: their "external force" alone, or their "mass" or "charge".
    """

    kind: tuple[float, ...]
    what: str
    scale: float

    def true_properties(self, stated: Floats) -> Floats:
        true, own = stated.copy(), np.equal(stated[list(PROPERTIES.values())].T, self.kind).all(axis=1)
        if self.what != "external force":
            true[int(self.what == "charge"), own] *= (
                self.scale if self.what == "charge" else 1 / (self.scale or np.nan)
            )
        return true

    def on_external(self) -> Node:
        if self.what != "external force":
            return 1.0
        others: Node = 0.0
        for name, value in zip(PROPERTIES, self.kind, strict=True):
            others = add(others, Call("abs", (Call("-", (name, value)),)))
        return add(1.0, multiply(self.scale - 1, Call("step", (multiply(-1.0, others),))))


@dataclass(frozen=True)
class Deviation:
    """A fault that is planted in the engine, or supposed by the diagnosis. Scales are true over stated."""

    pair: float = 1.0
    external: tuple[float, float, float] = (1.0, 1.0, 1.0)  # x, y, z: of the focusing and the potential
    elements: Mapping[int, float] = field(default_factory=dict)  # by place in the lattice, from 0
    constants: Mapping[str, float] = field(default_factory=dict)  # true values
    friction: float = 0.0  # beyond the stated rate
    drive_lag: float = 0.0
    drive_rate: float = 1.0  # of the drives' clock
    table_degree: int | None = None  # of the spline through a focusing table
    # These three are not in the forces. Whoever follows or reads a run applies them.
    clock: float = 1.0  # of the elapsed time
    velocity_lag: float = 0.0  # beyond the stated one
    pair_lag: float = 0.0  # the age of the positions that the pair force is taken from
    species: SpeciesError | None = None  # only replay applies it
