"""LAMMPS's pair styles, with their coefficients and mixing rules."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

from icheck import InputError

from ..common import check_limit
from .lines import number, option, plain_style, positive, whole

MAX_TYPES = 64  # that have atoms and a pair force
_FLAGS = ("nocoeff", "full")  # among the settings of a hybrid's part, where any other word begins the next
Types = tuple[int, int]


class Term(NamedTuple):
    """One law between two types of atom. The strength is ε or Yukawa's A; for Coulomb's law it is 1."""

    law: str
    cutoff: float
    strength: float = 1.0
    sigma: float = 1.0
    kappa: float = 0.0


class _Form(NamedTuple):
    """What a pair style consists of: its laws, and the coefficients that `pair_coeff` gives."""

    laws: tuple[str, ...]  # each has a cutoff
    is_screened: bool  # κ comes before the cutoffs
    coefficients: int  # before a pair's own cutoffs


_FORMS = {
    "coul/cut": _Form(("coulomb",), False, 0),
    "coul/cut/global": _Form(("coulomb",), False, 0),
    "coul/debye": _Form(("coulomb",), True, 0),
    "yukawa": _Form(("yukawa",), True, 1),
    "lj/cut": _Form(("lj",), False, 2),
    "lj/cut/coul/cut": _Form(("lj", "coulomb"), False, 2),
    "lj/cut/coul/debye": _Form(("lj", "coulomb"), True, 2),
    "zero": _Form((), False, 0),
    "none": _Form((), False, 0),
}


@dataclass
class _Style:
    """A pair style in force, with its settings and the coefficients stated so far."""

    name: str
    settings: list[str]
    mixing: str = "geometric"
    is_on: bool = True
    stated: dict[Types, list[float]] = field(default_factory=dict)

    def numbers(self, words: list[str]) -> list[float]:
        """A pair's coefficients, then a cutoff for each law."""
        form = _FORMS[self.name]
        if not form.laws:
            return []
        cutoffs = words[form.coefficients :] or self.settings[form.is_screened :]
        if not 1 <= len(cutoffs) <= len(form.laws):
            raise InputError(f"pair style {self.name} has too few arguments or too many. Mend it.")
        own = [number(words[place]) for place in range(form.coefficients)]
        return own + [number(cutoffs[min(place, len(cutoffs) - 1)]) for place in range(len(form.laws))]

    def terms(self, pair: Types) -> list[Term]:
        form = _FORMS[self.name]
        if not form.laws or not self.is_on:
            return []
        numbers = self.stated[pair] if pair in self.stated else self._mixed(pair, form)
        kappa = number(self.settings[0]) if form.is_screened else 0.0
        strength, sigma = [*numbers[: form.coefficients], 1.0, 1.0][:2]
        shapes = {"coulomb": (1.0, 1.0, kappa), "yukawa": (strength, sigma, kappa), "lj": (strength, sigma)}
        cutoffs = numbers[form.coefficients :]
        terms = [Term(law, cutoff, *shapes[law]) for law, cutoff in zip(form.laws, cutoffs, strict=True)]
        return [term for term in terms if term.strength and term.sigma and term.cutoff > 0]

    def _mixed(self, pair: Types, form: _Form) -> list[float]:
        first, second = _of_each_type(self.stated, pair)
        skipped = form.coefficients > 0  # the first coefficient is an energy, and all else are distances
        with suppress(ValueError, ArithmeticError):
            mixed = list(map(self._distance, first[skipped:], second[skipped:]))
            if not form.coefficients:
                return mixed
            energy = math.sqrt(first[0] * second[0])
            if self.mixing == "sixthpower" and form.coefficients == 2 and energy:
                energy *= (first[1] * second[1]) ** 3 / mixed[0] ** 6
            return [energy, *mixed]
        raise InputError(f"the coefficients of types {pair[0]} and {pair[1]} do not mix. State them.")

    def _distance(self, a: float, b: float) -> float:
        if a == b or self.mixing == "arithmetic":
            return (a + b) / 2
        return math.sqrt(a * b) if self.mixing == "geometric" else float(((a**6 + b**6) / 2) ** (1 / 6))


def _of_each_type(stated: dict[Types, list[Any]], pair: Types) -> list[list[Any]]:
    """What was stated for each of the two types with itself, from which LAMMPS mixes the pair's."""
    if any((kind, kind) not in stated for kind in pair):
        raise InputError(f"no pair_coeff was given for types {pair[0]} and {pair[1]}. Add it.")
    return [stated[kind, kind] for kind in pair]


class PairStyles:
    """The pair force, as `pair_style`, `pair_coeff` and `pair_modify` have set it so far."""

    def __init__(self) -> None:
        self.name = "none"
        self.styles: list[_Style] = []
        self.assigned: dict[Types, list[int]] = {}  # the styles that a hybrid gives to each pair

    @property
    def is_hybrid(self) -> bool:
        return self.name in ("hybrid", "hybrid/overlay")

    def unknown(self) -> list[str]:
        return [style.name for style in self.styles if style.name not in _FORMS]

    def set_style(self, words: list[str]) -> None:
        name, before = plain_style(words[0]), self.name
        self.name, self.assigned = name, {}
        if self.is_hybrid:
            starts = [at for at, word in enumerate(words) if at and word[:1].isalpha() and word not in _FLAGS]
            parts = [words[start:end] for start, end in zip(starts, [*starts[1:], len(words)], strict=True)]
            mixing = self.styles[0].mixing if name == before and self.styles else "geometric"
            self.styles = [_Style(plain_style(part[0]), part[1:], mixing) for part in parts]
        elif name == before and name in _FORMS and self.styles:
            style, count = self.styles[0], _FORMS[name].coefficients
            style.settings = words[1:]
            for pair, old in style.stated.items():  # it keeps the coefficients, but not their cutoffs
                style.stated[pair] = style.numbers([*map(repr, old[:count])])
        else:
            self.styles = [_Style(name, words[1:])]
        for style in self.styles if not self.unknown() else ():
            for word in style.settings[_FORMS[style.name].is_screened :] if _FORMS[style.name].laws else ():
                positive(word)

    def modify(self, words: list[str]) -> None:
        styles = self.styles
        if words[0] == "pair" and not self.unknown():
            index, words = self._named(words[1:])
            styles = [self.styles[index]]
        for style in styles:
            style.mixing = (option(words, "mix") or [style.mixing])[0]
            if switch := option(words, "compute"):
                style.is_on = switch[0] in ("yes", "on", "true", "1")

    def _named(self, words: list[str]) -> tuple[int, list[str]]:
        """The part of a hybrid that the first words name, and the other words."""
        found = [index for index, style in enumerate(self.styles) if style.name == plain_style(words[0])]
        if not found:
            raise InputError(f"the pair style has no part {words[0]!r:.40}. Mend it.")
        return (found[whole(words[1]) - 1], words[2:]) if len(found) > 1 else (found[0], words[1:])

    def set_coefficients(self, first: Types, second: Types, words: list[str]) -> None:
        if self.unknown():
            return
        if first[0] == first[1] > second[0] == second[1]:
            first, second = second, first
        (low, high), (left, right) = first, second
        check_limit(max(high - low, right - left) + 1, MAX_TYPES, "a pair force has", "atom types")
        pairs = [(i, j) for i in range(low, high + 1) for j in range(max(i, left), right + 1)]
        if self.is_hybrid and words[0] == "none":
            self.assigned |= {pair: [] for pair in pairs}
            return
        index, words = self._named(words) if self.is_hybrid else (0, words)
        if not self.styles:
            raise InputError("pair_coeff comes before any pair_style. Mend it.")
        self.styles[index].stated |= dict.fromkeys(pairs, self.styles[index].numbers(words))
        for pair in pairs:
            kept = self.assigned.get(pair, []) if self.name == "hybrid/overlay" else []
            self.assigned[pair] = sorted({*kept, index})

    def terms(self, types: list[int]) -> dict[Types, tuple[Term, ...]]:
        """Those between each two of the types that have any."""
        if self.unknown() or not any(_FORMS[style.name].laws for style in self.styles):
            return {}
        check_limit(len(types), MAX_TYPES, "a pair force has", "atom types")
        found = {
            pair: tuple(term for index in self._acting(pair) for term in self.styles[index].terms(pair))
            for pair in combinations_with_replacement(types, 2)
        }
        return {pair: terms for pair, terms in found.items() if terms}

    def _acting(self, pair: Types) -> list[int]:
        if pair in self.assigned or not self.is_hybrid:
            return self.assigned.get(pair, [0])
        first, second = _of_each_type(self.assigned, pair)
        return [index for index in first if index in second]
