"""Expression trees with LAMMPS's comparisons: built simply, evaluated, and written for a model.

A name that begins with `?` is something that the deck does not settle, and one with `@` is 1 for a group's atoms.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from icheck.toolkit.models import OPERATIONS, Call, Node, names

TESTS: dict[str, Callable[..., Any]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "**": 4}
_SIGNED, _CLOSED = 3, 5


def value(node: Node, known: Mapping[str, Any]) -> Any:
    """NaN where it depends on a name that is not known."""
    if not isinstance(node, Call):
        return known.get(node, math.pi if node == "pi" else math.nan) if isinstance(node, str) else node
    parts = [value(argument, known) for argument in node.arguments]
    with np.errstate(all="ignore"):
        if node.name in TESTS:
            return np.where(np.isnan(parts[0]) | np.isnan(parts[1]), np.nan, TESTS[node.name](*parts))
        if node.name == "*":
            return np.where((parts[0] == 0) | (parts[1] == 0), 0.0, np.multiply(*parts))
        return OPERATIONS[node.name](*parts)


def call(name: str, *parts: Node) -> Node:
    """The operation, with numbers worked out and without factors of one or terms of zero."""
    node, first, last = Call(name, parts), parts[0], parts[-1]
    if (name in OPERATIONS or name in TESTS) and all(isinstance(part, float) for part in parts):
        return float(value(node, {}))
    if (name == "*" and 0.0 in parts) or (name == "/" and first == 0.0):
        return 0.0
    if (name in ("+", "-") and last == 0.0) or (name in ("*", "/", "**") and last == 1.0):
        return first
    if (name == "+" and first == 0.0) or (name == "*" and first == 1.0):
        return last
    if name == "-" and first == 0.0:
        return call("*", -1.0, last)
    if name == "/" and last == 0.0:
        return math.nan
    return node


def total(terms: Iterable[Node]) -> Node:
    start: Node = 0.0
    return reduce(lambda left, right: call("+", left, right), terms, start)


def product(*factors: Node) -> Node:
    return reduce(lambda left, right: call("*", left, right), factors)


def rebuilt(node: Node, change: Callable[[Node], Node | None]) -> Node:
    """With each outermost part replaced for which `change` gives something."""
    if (changed := change(node)) is not None:
        return changed
    if isinstance(node, Call):
        return call(node.name, *(rebuilt(argument, change) for argument in node.arguments))
    return node


def replaced(node: Node, values: Mapping[str, Node]) -> Node:
    return rebuilt(node, lambda part: values.get(part) if isinstance(part, str) else None)


def unsettled(*nodes: Node) -> list[str]:
    return sorted({name[1:] for node in nodes for name in names(node) if name[0] == "?"})


def truth(node: Node) -> Node:
    """1 where it is not 0."""
    return node if _is_truth(node) else call("!=", node, 0.0)


def _is_truth(node: Node) -> bool:
    if not isinstance(node, Call):
        return node in (0.0, 1.0) or str(node).startswith("@")
    joins = node.name in ("*", "max") or (node.name == "-" and node.arguments[0] == 1.0)
    return node.name in TESTS or (joins and all(map(_is_truth, node.arguments)))


def written(node: Node) -> str | float:
    """As a model states it, with no more parentheses than it needs."""
    return node if isinstance(node, float) else _written(node)[0]


def _written(node: Node) -> tuple[str, int]:
    if isinstance(node, str):
        return node, _CLOSED
    if not isinstance(node, Call):
        return repr(node).removesuffix(".0"), _SIGNED if math.copysign(1, node) < 0 else _CLOSED
    name, first, last = node.name, node.arguments[0], node.arguments[-1]
    if name in ("<", ">", "!="):
        opposite = Call({"<": ">=", ">": "<=", "!=": "=="}[name], node.arguments)
        return _written(Call("-", (1.0, opposite)))
    if name in ("<=", ">="):
        return _written(Call("step", (call("-", first, last) if name == ">=" else call("-", last, first),)))
    if name not in _BINDING:
        listed = ", ".join(_written(argument)[0] for argument in node.arguments)
        return f"{'equal' if name == '==' else name}({listed})", _CLOSED
    binding = _BINDING[name]
    if name == "*" and first == -1.0:
        text = _within(last, binding)
        return (text[1:] if text[0] == "-" else f"-{text}"), binding
    left = _within(first, binding + (name == "**"))
    right = _within(last, binding + (name not in ("+", "*")))
    if right[0] == "-" and name == "+":
        name, right = "-", right[1:]
    elif right[0] == "-":
        right = f"({right})"
    return (f"{left} {name} {right}" if binding == 1 else f"{left}{name}{right}"), binding


def _within(node: Node, binding: int) -> str:
    text, own = _written(node)
    return text if own >= binding else f"({text})"
