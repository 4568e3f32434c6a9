"""`[[forces]]`: an object from another package that gives its push on arrays.

Its methods become calls within formulas, so all else treats it as it does a nonlinear term of `[force]`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from icheck._arrays import EPSILON, Floats
from icheck._errors import InputError
from icheck._model.expressions.calculus import multiply
from icheck._model.expressions.separation import AXES, VELOCITIES
from icheck._model.expressions.tree import Call, Node, PythonCall
from icheck._model.forces import Force, arguments_of, constant_keys, make_force, variables_of
from icheck._physics.drives import Drive
from icheck._physics.forces.context import ForceContext
from icheck._physics.terms import FieldTerm

_STEP = EPSILON**0.5  # of a constant: the best for a one-sided difference


@dataclass(frozen=True, eq=False)
class _CheckedMethod:
    """`push` or `energy`, as a function of `variables`. What goes wrong in it is the model's fault."""

    kind: str
    force: Force
    name: str
    variables: tuple[str, ...]

    def __call__(self, *values: Any) -> Any:
        shape = np.broadcast_shapes(*map(np.shape, values))
        arguments = [np.broadcast_to(value, shape) for value in values]  # which makes them read-only
        try:
            result = getattr(self.force, self.name)(**dict(zip(self.variables, arguments, strict=True)))
            if self.name == "energy":
                return np.broadcast_to(np.asarray(result, dtype=float), shape)
            x, y, z = (np.broadcast_to(np.asarray(part, dtype=float), shape) for part in result)
        except Exception as error:
            wanted = "a value" if self.name == "energy" else "the three components"
            raise InputError(
                f"[[forces]] {self.kind}: its `{self.name}` failed with {error!r}. It must give {wanted} "
                "for each element of its arguments."
            ) from error
        return x, y, z


def terms(context: ForceContext) -> Iterator[FieldTerm]:
    for entry in context.model.forces:
        kind, stated = str(entry["kind"]), arguments_of(entry, context.stated)
        force, true = make_force(kind, stated), arguments_of(entry, context.constants)
        shapes = _shapes(context, kind, force)
        drives_and_shapes = [(1.0, shapes)]
        for key in constant_keys(kind):  # as in `changes_of_constants`
            step, other = _nudged(kind, stated, key)
            changes = (Call("-", pair) for pair in zip(_shapes(context, kind, other), shapes, strict=True))
            slopes = [
                shape and multiply(1 / step, change) for shape, change in zip(shapes, changes, strict=True)
            ]
            drives_and_shapes.append((true[key] - stated[key], slopes))
        is_field = set(variables_of(kind)).isdisjoint(VELOCITIES)  # as for `[force]`
        for drive, (energy, *push) in drives_and_shapes:
            yield FieldTerm(
                context.lagged(Drive(drive, f"[[forces]] {kind}", partial(_edges, force))),
                energy,
                tuple(push),
                context.scale if is_field else np.ones(len(context.axes)),
                is_gradient=is_field and energy != 0.0,
                supplier=force,
            )


def _edges(force: Force, times: Floats) -> Floats:
    return np.fromiter(force.edges(times[0], times[-1]) if hasattr(force, "edges") else (), float)


def _shapes(context: ForceContext, kind: str, force: Force) -> list[Node]:
    """The energy, or zero if it has none; then the force along each axis."""

    def call(name: str) -> Node:
        variables = variables_of(kind, name)
        arguments = tuple(context.absent.get(each, each) for each in variables)
        return PythonCall(f"{kind}.{name}", arguments, _CheckedMethod(kind, force, name, variables))

    push = call("push")
    along = [PythonCall(axis, (push,), itemgetter(AXES.index(axis))) for axis in context.axes]
    return [call("energy") if hasattr(force, "energy") else 0.0, *along]


def _nudged(kind: str, stated: Mapping[str, Any], key: str) -> tuple[float, Force]:
    """A small change of one constant, and the force with it. The constant may be at an end of its range."""
    step = _STEP * (abs(stated[key]) or 1.0)
    try:
        return step, make_force(kind, {**stated, key: stated[key] + step})
    except InputError:
        return -step, make_force(kind, {**stated, key: stated[key] - step})
