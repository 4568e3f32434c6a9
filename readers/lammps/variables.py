"""A deck's variables, and the constants that they give to the model."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from icheck import InputError
from icheck.toolkit.models import Node, is_larger, names

from ..common import check_limit
from .formulas import MAX_NESTING, parse_formula, rebuilt, value, written
from .lines import MAX_LINE, NUMBER, UNSETTLED, USE_THE_LOG, number, reference, whole

MAX_TERMS = 4000  # numbers, names and operations in a formula with its variables written out
_FORMAT = re.compile(r"(?s)(.*):(%[-+ 0]?\d{0,2}(?:\.\d{1,2})?[efgEFG])")
_TAKEN = re.compile(r"(?i:pi)|[vf]?[xyz]|[tr]|(m|q|type)[12]?|id|mol|step|dt|rmass|mvv2e")
# A second definition is ignored.
_COUNTED = ("index", "loop", "uloop", "universe", "world", "file", "atomfile")


class Constants:
    """The model's `[constants]`. A name that comes with a second value gets a number."""

    def __init__(self) -> None:
        self.trees: dict[str, Node] = {}
        self.values: dict[str, float] = {}
        self._given: dict[tuple[str, Node], str] = {}

    def are_all_of(self, tree: Node) -> bool:
        return all(name in self.values or name == "pi" for name in names(tree))

    def named(self, wish: str, tree: Node) -> Node:
        if not math.isfinite(amount := float(value(tree, self.values))):
            return amount
        if (wish, tree) not in self._given:
            name = wish if re.fullmatch(r"[A-Za-z_]\w*", wish) and not _TAKEN.fullmatch(wish) else f"v_{wish}"
            name = stem = re.sub(r"\W", "_", name[:60])
            count = len(self.trees) if f"{stem}_9" in self.trees else 1
            while name in self.trees:
                name = f"{stem}_{(count := count + 1)}"
            self.trees[name] = tree if names(tree) - {"pi"} else amount
            self.values[name], self._given[wish, tree] = amount, name
        return self._given[wish, tree]

    def table(self, trees: list[Node]) -> dict[str, str | float]:
        """Those that the trees need."""
        needed = set().union(*map(names, trees))
        for name in reversed(self.trees):
            needed |= names(self.trees[name]) if name in needed else set()
        return {name: written(tree) for name, tree in self.trees.items() if name in needed}


@dataclass
class _Variable:
    """A variable as it was defined: its style, and the words of its value."""

    style: str
    words: list[str]
    loop: range = range(0)
    is_default: bool = False  # `-var` may have given it another value

    def text(self) -> str:
        if self.style == "loop":
            return str(self.loop[0]).zfill(len(str(self.loop[-1])) if "pad" in self.words else 0)
        return self.words[0] if self.style in ("index", "string") else UNSETTLED


class Variables:
    """The variables that a deck has defined so far.

    The function `state` gives the tree for a name of the run's own, such as a region, and `now` a tree's present value.
    """

    def __init__(self, state: Callable[[str], Node | None], now: Callable[[Node], float]) -> None:
        self.state, self.now = state, now
        self.defined: dict[str, _Variable] = {}
        self.defaults_used: dict[str, str] = {}
        self.read: set[str] = set()  # every name that was looked up

    def meanings(self, listed: Iterable[str]) -> dict[str, tuple[str, ...]]:
        """Equal for as long as those variables stay as they are."""
        found = ((name, self.defined[name]) for name in listed if name in self.defined)
        return {name: (variable.style, variable.text(), *variable.words[:2]) for name, variable in found}

    def define(self, words: list[str]) -> None:
        name, style, *rest = words
        if style == "delete":
            self.defined.pop(name, None)
        elif name not in self.defined or style not in _COUNTED:
            variable = _Variable(style, [rest[0], *rest[1:]], is_default=style == "index")
            if style == "loop":
                ends = [whole(word) for word in rest if word != "pad"]
                variable.loop = range(ends[0] if len(ends) > 1 else 1, ends[-1] + 1)
                if not variable.loop:
                    raise InputError("the loop ends before it begins. Mend it.")
            elif style == "string":
                variable.words = [self.substituted(rest[0])]
            elif style in ("equal", "atom", "internal") and len(rest) > 1:
                raise InputError("a formula with spaces needs quotation marks. Add them.")
            self.defined[name] = variable

    def learn(self, shown: dict[str, str]) -> None:
        """A log shows the values of variables that came from outside the deck."""
        for name, text in shown.items():
            own = self.defined.get(name)
            if own and own.style in ("index", "loop", "string") and own.text() == text:
                own.is_default = False
            elif not own or own.style not in ("equal", "internal"):
                self.defined[name] = _Variable("index", [text])

    def is_listed(self, name: str) -> bool:
        return name in self.defined and self.defined[name].style in ("index", "loop")

    def advance(self, listed: list[str]) -> bool:
        """`next`. Whether one of the variables ran out."""
        for name in listed:
            variable = self._find(name)
            if not self.is_listed(name):
                raise InputError(
                    f"icheck does not follow `next` on a {variable.style:.20} variable. {USE_THE_LOG}"
                )
            variable.loop = variable.loop[1:]
            variable.words = variable.words[variable.style == "index" :]
            if not (variable.loop if variable.style == "loop" else variable.words):
                del self.defined[name]
        return any(name not in self.defined for name in listed)

    def substituted(self, line: str) -> str:
        for _ in range(MAX_TERMS):
            check_limit(len(line), MAX_LINE, "the line has", "characters", "Shorten it.")
            if (found := reference(line)) is None:
                return line
            inner = line[found[0] + 1 : found[1]]
            text = self._immediate(inner[1:-1]) if inner[0] == "(" else self._text(inner.strip("{}"))
            line = line[: found[0]] + text + line[found[1] :]
        raise InputError(
            f"the line has over {MAX_TERMS:,} substitutions, the limit. Does a variable hold itself?"
        )

    def _immediate(self, formula: str, form: str = "%.20g") -> str:
        if stated := _FORMAT.fullmatch(formula):
            formula, form = stated.groups()
        amount = self.now(self.resolved(parse_formula(formula)))
        return form % amount if math.isfinite(amount) else UNSETTLED

    def _text(self, name: str) -> str:
        variable = self._find(name)
        if variable.style in ("equal", "internal"):
            return self._immediate(f"v_{name}", "%.15g")
        if variable.style == "format" and _FORMAT.fullmatch(stated := "v_" + ":".join(variable.words)):
            return self._immediate(stated)
        if variable.is_default:
            self.defaults_used[name] = variable.text()
        return variable.text()

    def _find(self, name: str) -> _Variable:
        if name not in self.defined:
            raise InputError(
                f"the variable {name!r:.40} is not defined. If it came from `-var`, use it as ${{name}} and give the "
                "run's log.lammps."
            )
        self.read.add(name)
        return self.defined[name]

    def resolved(self, tree: Node, constants: Constants | None = None) -> Node:
        """With its variables written out, but for those that go by name into `constants`."""
        done: dict[str, Node] = {}

        def expand(tree: Node, depth: int) -> Node:
            check_limit(depth, MAX_NESTING, "variables nest", "deep", "Does one refer to itself?")
            return _small(rebuilt(tree, lambda part: meaning(part, depth) if isinstance(part, str) else None))

        def meaning(name: str, depth: int) -> Node:
            if name not in done:
                is_variable = name.startswith("v_")
                inner = self._tree(name[2:]) if is_variable else self.state(name)
                done[name] = name if inner is None else expand(inner, depth + 1)
                if is_variable and constants and constants.are_all_of(done[name]):
                    done[name] = constants.named(name[2:], done[name])
            return done[name]

        return expand(_small(tree), 0)

    def _tree(self, name: str) -> Node:
        variable = self._find(name)
        if variable.style in ("equal", "atom", "internal"):
            return _small(parse_formula(variable.words[0]), f"the variable {name:.40}")
        text = variable.text() if variable.style == "format" else self._text(name)
        is_number = re.fullmatch(rf"[-+]?{NUMBER}", text[:400])
        return number(text) if is_number else f"?the {variable.style:.20} variable {name:.40}"


def _small(tree: Node, what: str = "a formula") -> Node:
    if is_larger([tree], MAX_TERMS):
        raise InputError(f"{what} has over {MAX_TERMS:,} terms, the limit. Simplify it.")
    return tree


def quantity(word: str) -> Node:
    """An argument that is a number or `v_name`."""
    return word if word.startswith("v_") else number(word)
