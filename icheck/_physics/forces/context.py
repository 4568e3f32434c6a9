"""What each force needs to turn its table of the model into terms."""

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._model.constants import resolve
from icheck._model.expressions.calculus import derivative, multiply
from icheck._model.expressions.parser import parse
from icheck._model.expressions.separation import AXES
from icheck._model.expressions.tree import Call, Node, is_larger, names, substitute
from icheck._model.schema import Model
from icheck._physics.deviation import Deviation
from icheck._physics.drives import Drive
from icheck._physics.terms import coordinates

MAX_DERIVATIVE_NODES = 10_000
_ACROSS = {"x": ("y", "z"), "y": ("z", "x"), "z": ("x", "y")}  # v × e along the first is v along the second


class ForceContext:
    """A model along some axes, and how the true forces deviate from it.

    Attributes:
        stated, constants: The constants' values in the model, and their true ones.
        absent: Zero for each position and velocity that is not along the `axes`.
        scale: (D,): the true external field over the stated one.
    """

    def __init__(self, model: Model, axes: str, deviation: Deviation) -> None:
        self.model, self.axes, self.deviation = model, axes, deviation
        self.stated, self.constants = resolve(model.constants), resolve(model.constants, deviation.constants)
        self.absent = {name: 0.0 for axis in AXES if axis not in axes for name in (axis, f"v{axis}")}
        self.scale = np.array([deviation.external[AXES.index(axis)] for axis in axes])

    def drive(self, formula: Node, place: str) -> Drive:
        """From a formula in t and the constants."""
        return Drive(substitute(formula, self.constants), place)

    def parsed(self, source: str | float, place: str) -> Drive:
        return self.drive(parse(source, ["t", *self.constants]), place)

    def lagged(self, drive: Drive, scale: float = 1.0) -> Drive:
        """The drive on its true clock."""
        return drive.altered(scale, self.deviation.drive_rate, self.deviation.drive_lag)

    def matrix(self, entries: dict[tuple[str, Node], float]) -> Floats:
        """A term's matrix. A key is the axis of an acceleration, and the coordinate that causes it, or 1."""
        columns = coordinates(self.axes)
        matrix = np.zeros((len(columns) - 1, len(columns)))
        for (axis, column), value in entries.items():
            matrix[columns.index(f"v{axis}"), columns.index(column)] = value
        return matrix

    def plane(self, normal: str, table: str) -> tuple[str, str] | None:
        """The two axes that a turn about `normal` mixes; None if neither is at hand."""
        first, second = plane = _ACROSS[normal]
        if (first in self.axes) != (second in self.axes):
            raise InputError(
                f"{table} couples {min(plane)} and {max(plane)}, but only the axes {self.axes!r} are at hand. "
                "Give both."
            )
        return plane if first in self.axes else None


def changes_of_constants(drive: Node, shape: Node, stated: dict[str, float]) -> list[tuple[str, Node]]:
    """Each constant within a shape, and the drive of the term that has the shape's derivative by it.

    The sums over a shape are taken once, with the stated constants. These further terms are zero until a
    constant deviates. They let the diagnosis vary it all the same, to first order.
    """
    used = sorted(names(shape) & set(stated))
    return [(name, multiply(drive, Call("-", (name, stated[name])))) for name in used]


def bounded_derivative(shape: Node, variable: str, place: str) -> Node:
    result = derivative(shape, variable)
    if is_larger([result], MAX_DERIVATIVE_NODES):
        raise InputError(f"{place} has a derivative of over {MAX_DERIVATIVE_NODES:,} parts. Simplify it.")
    return result
