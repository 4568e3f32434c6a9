"""LAMMPS's formulas as trees. Unlike Python's, its `^` goes from the left and binds less tightly than a sign."""

import re
from functools import lru_cache

from icheck import InputError
from icheck.toolkit.models import Call, Node

from .algebra import call, product, truth
from .lines import NUMBER, UNSETTLED, closing

MAX_NESTING = 32
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>{NUMBER})|(?P<name>[A-Za-z_]\w*+(?:\[[^\]]*+\])*+)"
    r"|(?P<symbol>[<>=!]=|&&|\|\||\|\^|[-+*/%^<>!(),]))"
)
_LEVELS = (("||", "|^"), ("&&",), ("==", "!="), ("<", "<=", ">", ">="), ("+", "-"), ("*", "/", "%"), ("^",))
_BINDING = {symbol: level for level, symbols in enumerate(_LEVELS) for symbol in symbols}
_WORDS: dict[str, Node] = {
    "PI": "pi",
    "mass": "m",
    "time": "t",
    "elapsed": Call("-", ("step", "first step")),
    "elaplong": Call("-", ("step", "start step")),
    UNSETTLED: "?a value that only the log holds",
    **dict.fromkeys(("on", "yes", "true"), 1.0),
    **dict.fromkeys(("off", "no", "false"), 0.0),
    **{name: name for name in ("x", "y", "z", "vx", "vy", "vz", "fx", "fy", "fz", "q", "type", "id", "mol")},
    **{name: name for name in ("step", "dt")},
}
_ALIKE = ("sqrt", "exp", "abs", "sin", "cos", "tan", "asin", "acos", "atan", "ceil", "floor")
_COUNTS = dict.fromkeys((*_ALIKE, "ln", "log", "round", "sign"), 1) | {
    **dict.fromkeys(("atan2", "ramp", "vdisplace"), 2),
    **dict.fromkeys(("swiggle", "cwiggle", "ternary"), 3),
}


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
            tree = _operation(symbol, tree, self.operations(_BINDING[symbol] + 1))
        return tree

    def signed(self) -> Node:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise InputError(f"a formula nests over {MAX_NESTING} levels deep, the limit. Simplify it.")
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
