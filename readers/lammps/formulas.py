"""LAMMPS's formulas as expression trees: parsed, built simply, evaluated, and written for a model.

A name that begins with `?` is something that the deck does not settle, and one with `@` is 1 for a group's atoms.
Unlike Python's, LAMMPS's `^` goes from the left and binds less tightly than a sign.

"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np

from icheck import InputError
from icheck.toolkit.models import OPERATIONS, Call, Node

from ..common import check_limit, word_list
from .lines import NUMBER, UNSETTLED, closing

TESTS: dict[str, Callable[..., Any]] = {"<": np.less, "<=": np.less_equal, "==": np.equal}
TESTS |= {">": np.greater, ">=": np.greater_equal, "!=": np.not_equal}
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "**": 4}
_SIGNED, _CLOSED = 3, 5
MAX_NESTING = 32
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>{NUMBER})|(?P<name>[A-Za-z_]\w*+(?:\[[^\]]*+\])*+)"
    r"|(?P<symbol>[<>=!]=|&&|\|\||\|\^|[-+*/%^<>!(),]))"
)
_LEVELS = (("||", "|^"), ("&&",), ("==", "!="), ("<", "<=", ">", ">="), ("+", "-"), ("*", "/", "%"), ("^",))
_LEVEL_OF = {symbol: level for level, symbols in enumerate(_LEVELS) for symbol in symbols}
_WORDS: dict[str, Node] = {
    "PI": "pi",
    "mass": "m",
    "time": "t",
    "elapsed": Call("-", ("step", "first step")),
    "elaplong": Call("-", ("step", "start step")),
    UNSETTLED: "?a value that only the log holds",
    **dict.fromkeys(("on", "yes", "true"), 1.0),
    **dict.fromkeys(("off", "no", "false"), 0.0),
    **{name: name for name in word_list("x y z vx vy vz fx fy fz q type id mol step dt")},
}
_COUNTS = dict.fromkeys(word_list("sqrt exp abs sin cos tan asin acos atan ceil floor ln log round sign"), 1)
_COUNTS |= {"atan2": 2, "ramp": 2, "vdisplace": 2, "swiggle": 3, "cwiggle": 3, "ternary": 3}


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


def joined_by(name: str, parts: Iterable[Node]) -> Node:
    return reduce(partial(call, name), parts)


def total(terms: Iterable[Node]) -> Node:
    return joined_by("+", [0.0, *terms])


def product(*factors: Node) -> Node:
    return joined_by("*", factors)


def rebuilt(node: Node, change: Callable[[Node], Node | None]) -> Node:
    """With each outermost part replaced for which `change` gives something."""
    if (changed := change(node)) is not None:
        return changed
    if isinstance(node, Call):
        return call(node.name, *(rebuilt(argument, change) for argument in node.arguments))
    return node


def replaced(node: Node, values: Mapping[str, Node]) -> Node:
    return rebuilt(node, lambda part: values.get(part) if isinstance(part, str) else None)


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


@lru_cache(maxsize=256)
def parse_formula(text: str) -> Node:
    """Variables stay as `v_name` and regions as `region name`. Any other state of the run is unsettled."""
    parser = _FormulaParser(text.strip())
    tree = parser.operations(0)
    if parser.at < len(parser.text):
        raise parser.unexpected()
    return tree


class _FormulaParser:
    """Recursive descent, with LAMMPS's precedence."""

    def __init__(self, text: str) -> None:
        self.text, self.at, self.nesting = text, 0, 0

    def unexpected(self) -> InputError:
        rest = self.text[self.at :].strip()
        return InputError(
            f"the formula {self.text!r:.80} is not understood at {f'{rest!r:.30}' if rest else 'its end'}. Mend it."
        )

    def take(self, *symbols: str) -> str | None:
        token = _TOKEN.match(self.text, self.at)
        if token is None or token["symbol"] not in symbols:
            return None
        self.at = token.end()
        return token["symbol"]

    def operations(self, level: int) -> Node:
        tree = self.signed()
        while symbol := self.take(*(symbol for symbols in _LEVELS[level:] for symbol in symbols)):
            tree = _operation(symbol, tree, self.operations(_LEVEL_OF[symbol] + 1))
        return tree

    def signed(self) -> Node:
        self.nesting += 1
        check_limit(self.nesting, MAX_NESTING, "a formula nests", "levels deep", "Simplify it.")
        if self.take("-"):
            tree = call("*", -1.0, self.signed())
        elif self.take("!"):
            tree = call("-", 1.0, truth(self.signed()))
        elif self.take("("):
            tree = self.operations(0)
            if not self.take(")"):
                raise self.unexpected()
        else:
            tree = self.word()
        self.nesting -= 1
        return tree

    def word(self) -> Node:
        token = _TOKEN.match(self.text, self.at)
        if token is None or token["symbol"]:
            raise self.unexpected()
        self.at, name = token.end(), token["name"]
        if not name:
            return float(token["number"])
        if not self.take("("):
            return name if name.startswith("v_") and "[" not in name else _WORDS.get(name, f"?{name:.40}")
        if name not in _COUNTS:
            return self.of_names(name)
        parts = [self.operations(0)]
        while self.take(","):
            parts.append(self.operations(0))
        if len(parts) != _COUNTS[name] or not self.take(")"):
            raise self.unexpected()
        return _function(name, *parts)

    def of_names(self, name: str) -> Node:
        """A function whose arguments need not be formulas."""
        if not (end := closing(self.text, self.at - 1)):
            raise self.unexpected()
        words, self.at = [word.strip() for word in self.text[self.at : end - 1].split(",")], end
        marks = {"gmask": ["@"], "rmask": ["region "], "grmask": ["@", "region "], "count": ["count "]}
        if len(marks.get(name, ())) == len(words):
            return product(*(mark + word for mark, word in zip(marks[name], words, strict=True)))
        return "?random numbers" if name in ("random", "normal") else f"?{name:.40}()"


def _operation(symbol: str, left: Node, right: Node) -> Node:
    if symbol == "&&":
        return call("*", truth(left), truth(right))
    if symbol in ("||", "|^"):
        return call("max" if symbol == "||" else "!=", truth(left), truth(right))
    if symbol == "%":  # the remainder has the sign of what is divided
        size = call("abs", right)
        if left in ("t", "step", _WORDS["elapsed"], _WORDS["elaplong"]):
            return call("mod", left, size)
        return call("*", call("sign", left), call("mod", call("abs", left), size))
    return call("**" if symbol == "^" else symbol, left, right)


def _function(name: str, *parts: Node) -> Node:
    first, steps = parts[0], _WORDS["elaplong"]
    time = call("*", steps, "dt")
    match name:
        case "ln" | "log":
            return call("log" if name == "ln" else "log10", first)
        case "sign":
            return call("-", call("*", 2.0, call(">=", first, 0.0)), 1.0)
        case "round":
            return call("*", call("sign", first), call("floor", call("+", call("abs", first), 0.5)))
        case "ternary":
            holds = truth(first)
            return call("+", call("*", holds, parts[1]), call("*", call("-", 1.0, holds), parts[2]))
        case "ramp":
            share = call("/", steps, call("-", "stop step", "start step"))
            return call("+", first, call("*", call("-", parts[1], first), share))
        case "vdisplace":
            return call("+", first, call("*", parts[1], time))
        case "swiggle" | "cwiggle":
            phase = call("/", product(2.0, "pi", time), parts[2])
            wave = call("sin", phase) if name == "swiggle" else call("-", 1.0, call("cos", phase))
            return call("+", first, call("*", parts[1], wave))
    return call(name, *parts)
