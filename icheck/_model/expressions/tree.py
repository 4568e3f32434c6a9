"""Expression trees, and their values."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any, TypeAlias

import numpy as np


@dataclass(frozen=True)
class Call:
    """An operator or function of `OPERATIONS` on its arguments."""

    name: str
    arguments: tuple["Node", ...]

    @property
    def function(self) -> Callable[..., Any]:
        return OPERATIONS[self.name]


@dataclass(frozen=True)
class PythonCall(Call):
    """A call of a Python function of arrays. No text parses to one, and it has no derivative."""

    target: Callable[..., Any]

    @property
    def function(self) -> Callable[..., Any]:
        return self.target


Node: TypeAlias = float | str | Call  # a number, a name or a call


def _square(phase: Any, duty: Any = 0.5) -> Any:
    return np.where(np.mod(phase / (2 * np.pi), 1.0) < duty, 1.0, -1.0)


def _step(value: Any) -> Any:
    return np.heaviside(value, 1.0)


def _erf(value: Any) -> Any:
    from scipy.special import erf

    return erf(value)


OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "hypot": np.hypot,
    "erf": _erf,
    "abs": np.abs,
    "sign": np.sign,
    "floor": np.floor,
    "ceil": np.ceil,
    "mod": np.mod,
    "min": np.minimum,
    "max": np.maximum,
    "step": _step,
    "square": _square,
}
OPERATIONS = OPERATORS | FUNCTIONS


def evaluate(node: Node, values: Mapping[str, Any]) -> Any:
    """The value of an expression; arrays among `values` broadcast. Overflow gives inf, not an error."""
    with np.errstate(all="ignore"):
        return _value(node, values)


def _value(node: Node, values: Mapping[str, Any]) -> Any:
    if isinstance(node, Call):
        return node.function(*[_value(argument, values) for argument in node.arguments])
    return values[node] if isinstance(node, str) else node


class Evaluator:
    """`evaluate` for several expressions at once. A part that they share is worked out only once."""

    def __init__(self, nodes: Iterable[Node]) -> None:
        self._places: dict[Any, int] = {}  # of each number, name and operation among the values
        self.operations: list[tuple[int, Callable[..., Any], tuple[int, ...]]] = []
        self._results = [self._place(node) for node in nodes]
        self._last_use = {operand: place for place, _, operands in self.operations for operand in operands}
        self._last_use |= dict.fromkeys(self._results, -1)

    def _place(self, node: Node) -> int:
        if not isinstance(node, Call):
            return self._places.setdefault(node, len(self._places))
        operation = node.function, tuple(map(self._place, node.arguments))
        if operation not in self._places:
            self.operations.append((self._places.setdefault(operation, len(self._places)), *operation))
        return self._places[operation]

    def __call__(self, variables: Mapping[str, Any]) -> list[Any]:
        values = [variables[key] if isinstance(key, str) else key for key in self._places]
        with np.errstate(all="ignore"):
            for place, function, operands in self.operations:
                values[place] = function(*[values[operand] for operand in operands])
                for operand in operands:  # so that few large arrays are held at a time
                    values[operand] = None if self._last_use[operand] == place else values[operand]
        return [values[place] for place in self._results]


def walk(node: Node) -> Iterator[Node]:
    """The node and all below it."""
    pending = [node]
    while pending:
        current = pending.pop()
        yield current
        if isinstance(current, Call):
            pending.extend(current.arguments)


def is_larger(nodes: Iterable[Node], limit: int) -> bool:
    """Whether the trees together have more nodes than `limit`, found without visiting them all."""
    return next(islice(chain.from_iterable(map(walk, nodes)), limit, None), None) is not None


def names(node: Node) -> set[str]:
    """The names that an expression uses."""
    return {part for part in walk(node) if isinstance(part, str)}


def with_arguments(call: Call, arguments: Iterable[Node]) -> Call:
    if type(call) is Call:  # several times as fast
        return Call(call.name, tuple(arguments))
    return replace(call, arguments=tuple(arguments))


def substitute(node: Node, values: Mapping[str, Node]) -> Node:
    if isinstance(node, Call):
        return with_arguments(node, [substitute(argument, values) for argument in node.arguments])
    return values.get(node, node) if isinstance(node, str) else node


def text(node: Node) -> str:
    """The expression written out, in a form that parses to the same tree."""
    if not isinstance(node, Call):
        return node if isinstance(node, str) else f"({node!r})" if node < 0 else repr(node)
    parts = [text(argument) for argument in node.arguments]
    return f"({node.name.join(parts)})" if node.name in OPERATORS else f"{node.name}({','.join(parts)})"
