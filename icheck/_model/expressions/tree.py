"""Expression trees, and their values."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, TypeAlias

import numpy as np


@dataclass(frozen=True)
class Call:
    """An operator or function of `OPERATIONS` on its arguments."""

    name: str
    arguments: tuple["Node", ...]


Node: TypeAlias = float | str | Call  # a number, a name or a call


def _square(phase: Any, duty: Any = 0.5) -> Any:
    return np.where(np.mod(phase / (2 * np.pi), 1.0) < duty, 1.0, -1.0)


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
    "step": lambda value: np.heaviside(value, 1.0),
    "square": _square,
}
OPERATIONS = OPERATORS | FUNCTIONS


def evaluate(node: Node, values: Mapping[str, Any], known: dict[Call, Any] | None = None) -> Any:
    """The value of an expression; arrays among `values` broadcast. Overflow gives inf, not an error.

    `known` keeps the values of functions, for other expressions at the same `values`.
    """
    with np.errstate(all="ignore"):
        return _value(node, values, known)


def _value(node: Node, values: Mapping[str, Any], known: dict[Call, Any] | None) -> Any:
    if not isinstance(node, Call):
        return values[node] if isinstance(node, str) else node
    if known is None or node.name in OPERATORS:
        return OPERATIONS[node.name](*[_value(argument, values, known) for argument in node.arguments])
    if node not in known:
        known[node] = _value(node, values, None)
    return known[node]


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
    return {part for part in walk(node) if isinstance(part, str)}


def substitute(node: Node, values: Mapping[str, Node]) -> Node:
    if isinstance(node, Call):
        return Call(node.name, tuple(substitute(argument, values) for argument in node.arguments))
    return values.get(node, node) if isinstance(node, str) else node


def text(node: Node) -> str:
    """The expression written out, in a form that parses to the same tree."""
    if not isinstance(node, Call):
        return node if isinstance(node, str) else f"({node!r})" if node < 0 else repr(node)
    parts = [text(argument) for argument in node.arguments]
    return f"({node.name.join(parts)})" if node.name in OPERATORS else f"{node.name}({','.join(parts)})"
