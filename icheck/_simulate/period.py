"""The period of a model's drive, read off its lattice or its expressions."""

import math
from collections.abc import Iterator

from icheck._model.constants import FORCE_VARIABLES, resolve
from icheck._model.expressions.calculus import derivative
from icheck._model.expressions.parser import parse
from icheck._model.expressions.tree import Call, Node, evaluate, names, substitute, walk
from icheck._model.schema import Model

_CYCLES: dict[str, Node] = {"sin": 2 * math.pi, "cos": 2 * math.pi, "square": 2 * math.pi, "tan": math.pi}


def drive_period(model: Model) -> float | None:
    """The lattice's length, else the shortest period of a periodic function of t, else None."""
    if model.lattice:
        return math.fsum(element.length for element in model.lattice)
    constants = resolve(model.constants)
    sources = [getattr(model.focusing, axis, 0.0) for axis in "xyz"]
    sources += [getattr(model.potential, "energy", 0.0)]
    sources += [getattr(model.force, axis, 0.0) for axis in "xyz"]
    sources += model.magnetic.components().values() if model.magnetic else []
    sources += [getattr(model.frame, "rotation", 0.0), getattr(model.friction, "rate", 0.0)]
    trees = (substitute(parse(source, [*FORCE_VARIABLES, *constants]), constants) for source in sources)
    return min((period for tree in trees for period in _periods(tree)), default=None)


def _periods(tree: Node) -> Iterator[float]:
    for part in walk(tree):
        if isinstance(part, Call) and part.name in (*_CYCLES, "mod"):
            cycle = _CYCLES.get(part.name, part.arguments[-1])
            period = Call("/", (cycle, derivative(part.arguments[0], "t")))
            # A chirp has the period with which it starts.
            if names(period) <= {"t"} and 0 < (value := abs(evaluate(period, {"t": 0.0}))) < math.inf:
                yield float(value)
