"""Arithmetic in reverse Polish, as elegant's files hold it. No word of it reaches a file or the shell."""

import math
import operator
import re
from collections.abc import Callable

from ..common import word_list

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
ELECTRON_MEV = 0.51099906  # elegant's own value, by which it turns MeV and volts into its units
_CONSTANTS = {
    "pi": math.pi,
    "mev": ELECTRON_MEV,
    "c_mks": 2.99792458e8,
    "c_cgs": 2.99792458e10,
    "e_mks": 1.60217733e-19,
    "me_mks": 9.1093897e-31,
}
_OF_ONE: dict[str, Callable[[float], float]] = {
    **{name: getattr(math, name) for name in word_list("sin cos tan asin acos atan sinh cosh tanh sqrt exp")},
    "ln": math.log,
    "log": math.log10,
    "abs": abs,
    "chs": operator.neg,
    "int": lambda value: float(math.trunc(value)),
    "sqr": lambda value: value * value,
    "rec": lambda value: 1 / value,
    "dtor": math.radians,
    "rtod": math.degrees,
}
# These stand for several words: trigonometry in degrees.
_COMPOUND = {f"d{name}": ("dtor", name) for name in ("sin", "cos", "tan")}
_COMPOUND |= {f"da{name}": (f"a{name}", "rtod") for name in ("sin", "cos", "tan")}
_OF_TWO: dict[str, Callable[[float, float], float]] = {"pow": math.pow, "hypot": math.hypot}
_OF_TWO |= {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


class NotWorkedOutError(ValueError):
    """Its message says why."""


class Calculator:
    """A name that could not be worked out is an error only where it is used."""

    def __init__(self) -> None:
        self.memory: dict[str, float] = dict(_CONSTANTS)
        self.failures: dict[str, str] = {}

    def value(self, text: str) -> float | str:
        """The number that this works out to, or else why it has none."""
        try:
            return stack[-1] if (stack := self._worked_out(text)) else "it has no value"
        except NotWorkedOutError as error:
            return str(error)

    def define(self, text: str) -> None:
        try:
            self._worked_out(text)
        except NotWorkedOutError as error:
            for name in re.findall(r"(?<!\S)sto\s+(\S+)", text):
                self.memory.pop(name, None)
                self.failures[name] = str(error)[:200]

    def _worked_out(self, text: str) -> list[float]:
        stack: list[float] = []
        words = iter(text.split())
        for word in words:
            try:
                if word == "sto":
                    self.memory[next(words, "")] = stack[-1]
                else:
                    self._apply(word, stack)
            except IndexError:
                raise NotWorkedOutError(f"{word!r:.40} lacks a number to work on") from None
            except NotWorkedOutError:
                raise
            except (ArithmeticError, ValueError):
                stack.append(math.nan)
            if stack and not math.isfinite(stack[-1]):
                raise NotWorkedOutError(f"{word!r:.40} gives no finite number")
        return stack

    def _apply(self, word: str, stack: list[float]) -> None:
        if word in self.memory:
            stack.append(self.memory[word])
        elif word in _OF_ONE:
            stack.append(_OF_ONE[word](stack.pop()))
        elif word in _COMPOUND:
            first, then = _COMPOUND[word]
            stack.append(_OF_ONE[then](_OF_ONE[first](stack.pop())))
        elif word in _OF_TWO:
            second = stack.pop()
            stack.append(_OF_TWO[word](stack.pop(), second))
        elif word == "=":
            stack.append(stack[-1])
        elif word == "swap":
            stack[-2:] = stack[-1], stack[-2]
        elif word == "pop":
            stack.pop()
        elif NUMBER.fullmatch(word):
            stack.append(float(word))
        elif word in self.failures:
            raise NotWorkedOutError(f"{word!r:.40} is not known, since {self.failures[word]}")
        else:
            raise NotWorkedOutError(f"{word!r:.40} is no number, stored name or arithmetic that icheck knows")
