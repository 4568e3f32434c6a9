"""The atoms that a deck makes, with their types, masses, charges and groups."""

import math
from collections.abc import Callable

import numpy as np

from icheck import InputError
from icheck.toolkit.models import Node

from ..common import Floats, check_limit
from .formulas import TESTS, call, product, total, truth, value
from .lines import UNSETTLED, number, positive, span, whole
from .variables import quantity

MAX_ATOMS = 20_000_000
MAX_WORK = 1_000_000_000  # atoms, summed over the commands that go through them all
_NEW = {"q": 0.0, "mol": 0.0, "diameter": 1.0, "rmass": math.pi / 6}
_SETTABLE = {"type": "type", "charge": "q", "mol": "mol", "mass": "rmass", "diameter": "diameter"}
_PLACES = ("x", "y", "z")
_SPARED = {"vx": 1, "vy": 1, "vz": 1, "image": 3, "omega": 3, "angmom": 3, "dipole": 3, "dipole/random": 2}


class DeckAtoms:
    """A row for each atom. One whose id is NaN stands for any number of atoms of its type.

    `columns` has id, type, q, mol, x, y, z, and `@name` for each group. NaN is what the deck does not settle.
    An array is replaced and never changed, so that a copy of the dict keeps the state of one moment.
    """

    def __init__(self, resolved: Callable[[Node], Node]) -> None:
        self.resolved = resolved
        self.columns: dict[str, Floats] = {name: np.empty(0) for name in ("id", "type", "@all", *_PLACES)}
        self.types = self.work = 0
        self.labels: dict[str, int] = {}
        self.masses: dict[int, float] = {}

    def __len__(self) -> int:
        return len(self.columns["id"])

    def keep(self, names: list[str]) -> None:
        """Gives the atoms those of these properties that matter here."""
        for name in _NEW:
            if name in names or (name == "rmass" and "density" in names):
                self.columns.setdefault(name, np.full(len(self), math.nan))

    def type_span(self, word: str, offset: int = 0) -> tuple[int, int]:
        first, last = (self.labels[word],) * 2 if word in self.labels else span(word, self.types)
        if not 1 <= first <= last:
            raise InputError(f"there is no atom type {word!r:.30}. Mend it.")
        return first + offset, last + offset

    def last_id(self) -> float:
        return float(self.columns["id"].max(initial=0))

    def add(self, given: dict[str, Floats]) -> None:
        count = len(given["type"])
        self.spend(count)
        for name, old in self.columns.items():
            default = float(name == "@all") if name[0] == "@" else _NEW.get(name, math.nan)
            self.columns[name] = np.concatenate([old, given.get(name, np.full(count, default))])

    def create(self, kind: int, count: int | None, place: list[float] | None = None) -> None:
        check_limit((count or 0) + len(self), MAX_ATOMS, "there are", "atoms")
        ids: Floats = np.full(1, math.nan) if count is None else self.last_id() + np.arange(1.0, count + 1)
        where = {u: np.full(len(ids), at) for u, at in zip(_PLACES, place or (), strict=False)}
        self.add({"id": ids, "type": np.full(len(ids), float(kind))} | where)

    def forget(self, *names: str) -> None:
        self.columns |= {name: np.full(len(self), math.nan) for name in names if name in self.columns}

    def pool(self, any_type: bool = False) -> None:
        """Forgets which atom is which, and keeps what all those of a type share."""
        self.forget("id", *_PLACES)
        types = self.columns["type"]
        kinds = np.arange(1.0, self.types + 1) if any_type else np.unique(types)
        rows = [(types == kind) | any_type for kind in kinds]
        self.columns = {
            name: np.array([shared(column[each]) for each in rows]) for name, column in self.columns.items()
        } | {"type": kinds}

    def state(self) -> dict[str, Floats]:
        by_type = np.array([self.masses.get(kind, math.nan) for kind in range(self.types + 1)])
        if "rmass" in self.columns:
            return self.columns | {"m": self.columns["rmass"]}
        return self.columns | {"m": by_type[self.columns["type"].astype(int)]}

    def values(self, tree: Node) -> Floats:
        self.spend()
        return np.broadcast_to(value(self.resolved(tree), self.state()), len(self)).astype(float)

    def spend(self, more: int = 0) -> None:
        self.work += len(self) + more
        check_limit(self.work, MAX_WORK, "the deck's commands go through", "atoms in all", "Use a data file.")

    def member(self, name: str) -> str:
        if f"@{name}" not in self.columns:
            raise InputError(f"the group {name!r:.40} is not defined. Define it first.")
        return f"@{name}"

    def group(self, words: list[str]) -> None:
        key, style, rest = f"@{words[0]}", words[1], words[2:]
        old = self.columns.get(key, np.zeros(len(self)))
        if style == "delete":
            self.columns.pop(key if key != "@all" else "", None)
        elif style in ("clear", "dynamic"):
            self.columns[key] = np.full(len(self), 0.0 if style == "clear" else math.nan)
        else:
            new = self._chosen(style, rest)
            self.columns[key] = np.where((old == 1) | (new == 1), 1.0, old + new)

    def _chosen(self, style: str, words: list[str]) -> Floats:
        if any(UNSETTLED in word for word in words):
            return self.values(math.nan)
        if style in ("type", "id", "molecule"):
            return self._listed("mol" if style == "molecule" else style, words)
        return self.values(self._test(style, words))

    def _test(self, style: str, words: list[str]) -> Node:
        match style:
            case "region":
                return f"region {words[0]}"
            case "variable":
                return truth(f"v_{words[0]}")
            case "union":
                return truth(total(map(self.member, words)))
            case "intersect" | "subtract":
                others = [self.member(word) for word in words[1:]]
                tests = others if style == "intersect" else [call("-", 1.0, other) for other in others]
                return product(self.member(words[0]), *tests)
        return 0.0 if style in ("empty", "static") else math.nan

    def _listed(self, name: str, words: list[str]) -> Floats:
        words = [str(self.labels.get(word, word)) if name == "type" else word for word in words]
        if words[0] in TESTS:
            return self.values(call(words[0], name, number(words[1])))
        if words[0] == "<>":
            return self.values(_between(name, number(words[1]), number(words[2])))
        column = self.values(name)
        chosen = np.isin(column, [whole(word) for word in words if ":" not in word and "*" not in word])
        for word in (word for word in words if ":" in word or "*" in word):
            self.spend()
            first, last, *stride = map(whole, word.split(":")) if ":" in word else span(word, 2**62)
            chosen |= (column >= first) & (column <= last) & ((column - first) % max([*stride, 1]) == 0)
        return np.where(np.isnan(column), math.nan, chosen)

    def assign(self, words: list[str]) -> None:
        """`set`."""
        style, which, *rest = words
        if style in ("group", "region"):
            chosen = self.values(self.member(which) if style == "group" else f"region {which}")
        else:
            ends = self.type_span(which) if style == "type" else span(which, 2**62)
            name = {"atom": "id"}.get(style, style)
            chosen = self.values(1.0 if which == "*" else _between(name, *map(float, ends)))
        is_mixed = False
        while rest:
            key, count = rest[0], _SPARED.get(rest[0], 3 if rest[0].startswith("type/") else 1)
            if key in (*_SETTABLE, *_PLACES, "density"):
                self._assign(key, rest[1], chosen)
            elif key not in _SPARED and not key.startswith(("type/", "i_", "d_")):
                raise InputError(f"icheck does not read `set ... {key:.30}`. Write a model.toml.")
            is_mixed |= key.startswith("type/")
            rest = rest[1 + count :]
        if is_mixed or not np.isin(self.columns["type"], np.arange(1, self.types + 1)).all():
            self.pool(any_type=True)

    def _assign(self, key: str, word: str, chosen: Floats) -> None:
        name = "rmass" if key == "density" else _SETTABLE.get(key, key)
        if name not in self.columns:
            raise InputError(f"the atom_style has no {key}. Mend it.")
        if key == "type" and not word.startswith("v_"):
            word = str(self.type_span(word)[0])
        new = self.values(math.nan if UNSETTLED in word and key in _PLACES else quantity(word))
        if key == "density":
            new = sphere_masses(self.columns.get("diameter", np.zeros(len(self))), new)
        old = self.columns[name]
        self.columns[name] = np.where((chosen == 1) | (old == new), new, np.where(chosen == 0, old, math.nan))

    def set_mass(self, words: list[str], offset: int = 0) -> None:
        first, last = self.type_span(words[0], offset)
        self.masses |= dict.fromkeys(range(first, last + 1), positive(words[1]))


def _between(name: str, first: float, last: float) -> Node:
    return call("*", call(">=", name, first), call("<=", name, last))


def sphere_masses(diameters: Floats, densities: Floats) -> Floats:
    """The density of a point is its mass."""
    with np.errstate(all="ignore"):
        return np.where(diameters == 0, densities, densities * math.pi / 6 * diameters**3)


def shared(values: Floats) -> float:
    """The value that all have, or NaN."""
    return float(values[0]) if len(values) and (values == values[0]).all() else math.nan
