"""Text to expression trees. Only numbers, known names, operators and listed functions get through."""

import math
import re
from collections.abc import Collection

from icheck._errors import InputError, suggest
from icheck._model.expressions.tree import FUNCTIONS, Call, Node, evaluate, names

MAX_LENGTH = 10_000
MAX_NESTING = 50
MAX_DEPTH = 100  # operations that feed one another, as in a product of this many factors
MAX_POWER = 1000

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)
    |(?P<name>[^\W\d]\w*(?:\[[0-9]+\])?)
    |`(?P<quoted>[^`]+)`
    |(?P<symbol>\*\*|[-+*/%^(),]))""",
    re.VERBOSE,
)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*"})
_ALIASES = {"heaviside": "step", "ln": "log"} | {
    f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
}
_ARGUMENT_COUNTS = dict.fromkeys(("atan2", "hypot", "mod", "min", "max", "pow", "equal"), (2,)) | {
    "square": (1, 2)
}


def parse(source: str | float, known: Collection[str]) -> Node:
    """The tree of an expression in the names `known`. Write a name with odd characters in `backticks`."""
    if not isinstance(source, str):
        return float(source)
    if len(source) > MAX_LENGTH:
        raise InputError(f"the expression has {len(source)} characters; the limit is {MAX_LENGTH}.")
    tree = _Parser(source.translate(_TYPOGRAPHY).strip(), known).whole()
    _check_limits(tree, depth=0)
    return tree


def _check_limits(node: Node, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"the expression chains over {MAX_DEPTH} operations. Group factors in parentheses.")
    if not isinstance(node, Call):
        return
    for argument in node.arguments:
        _check_limits(argument, depth + 1)
    if node.name == "**" and not names(node.arguments[1]):
        power = evaluate(node.arguments[1], {})
        if not abs(power) <= MAX_POWER:
            raise InputError(f"the expression has a power of {power:g}; the limit is {MAX_POWER}.")


class _Parser:
    """Recursive descent, with Python's precedence."""

    def __init__(self, source: str, known: Collection[str]) -> None:
        self.source = source
        self.known = known
        self.position = 0
        self.nesting = 0

    def whole(self) -> Node:
        tree = self.sum()
        if self.position < len(self.source):
            raise self.unexpected("an operator (write products with *, and decimals with a point)")
        return tree

    def unexpected(self, wanted: str) -> InputError:
        rest = self.source[self.position :].strip()
        found = f"{rest[:20]!r} at character {self.position + 1}" if rest else "its end"
        return InputError(f"the expression has {found} where it needs {wanted}.")

    def take(self, *symbols: str) -> str | None:
        token = _TOKEN.match(self.source, self.position)
        if token is None or token["symbol"] not in symbols:
            return None
        self.position = token.end()
        return token["symbol"]

    def sum(self) -> Node:
        terms = [("+", self.product())]
        while symbol := self.take("+", "-"):
            terms.append((symbol, self.product()))
        # Joined in pairs, so that a long series makes a shallow tree.
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            joined = [(a, Call("+" if a == b else "-", (left, right))) for (a, left), (b, right) in pairs]
            terms = [*joined, *terms[2 * len(joined) :]]
        return terms[0][1]

    def product(self) -> Node:
        tree = self.signed()
        while symbol := self.take("*", "/", "%"):
            tree = Call("mod" if symbol == "%" else symbol, (tree, self.signed()))
        return tree

    def signed(self) -> Node:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise InputError(f"the expression nests over {MAX_NESTING} levels deep. Simplify it.")
        if symbol := self.take("+", "-"):
            tree = self.signed()
            if symbol == "-":
                tree = -tree if isinstance(tree, float) else Call("*", (-1.0, tree))
        else:
            tree = self.atom()
            if self.take("**", "^"):
                tree = Call("**", (tree, self.signed()))
        self.nesting -= 1
        return tree

    def atom(self) -> Node:
        if self.take("("):
            tree = self.sum()
            self.close()
            return tree
        token = _TOKEN.match(self.source, self.position)
        if token is None or token["symbol"]:
            raise self.unexpected("a number, a name or '('")
        self.position = token.end()
        if token["number"]:
            return float(token["number"].lower().replace("d", "e"))
        name = token["name"] or token["quoted"]
        if self.take("("):
            return self.call(_ALIASES.get(name.lower(), name.lower()))
        if name in self.known:
            return name
        if name.lower() in ("pi", "π"):
            return math.pi
        raise InputError(f"the name {name!r} is unknown here. {suggest(name, [*self.known, 'pi'])}")

    def call(self, name: str) -> Node:
        if name not in FUNCTIONS and name not in ("pow", "equal"):
            raise InputError(f"the function {name!r} is unknown. {suggest(name, FUNCTIONS)}")
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.close()
        counts = _ARGUMENT_COUNTS.get(name, (1,))
        if len(arguments) not in counts:
            wanted = " or ".join(map(str, counts))
            raise InputError(f"{name}() takes {wanted} argument(s), not {len(arguments)}.")
        if name == "equal":
            return Call("step", (Call("*", (-1.0, Call("abs", (Call("-", tuple(arguments)),)))),))
        return Call("**" if name == "pow" else name, tuple(arguments))

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected("')'")
