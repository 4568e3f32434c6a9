"""`[particles]` and `[interaction]` for a deck's atoms."""

import math
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from icheck import InputError
from icheck.toolkit.models import Node

from ..common import Floats
from .algebra import call, product, total, written
from .pairs import Term, Types
from .population import shared
from .stages import FixedSystem
from .units import ENERGY_FACTORS
from .variables import Constants

MAX_SPECIES = 256
_STATED = {"mass": "m", "charge": "q"}


class AtomKinds:
    """LAMMPS's types, split where a force tells their atoms apart, or their masses or charges differ.

    `labels` has each atom's species. The first of a type keeps its number.
    """

    def __init__(self, atoms: dict[str, Floats], traits: list[Floats], has_ids: bool) -> None:
        self.atoms, types = atoms, atoms["type"]
        self.has_ids = has_ids and not np.isnan(atoms["id"]).any()
        own = [atoms[name] for name in _STATED.values() if name in atoms and not np.isnan(atoms[name]).any()]
        self.labels = types.astype(int)
        for columns in ([*traits, *own], traits) if self.has_ids else ():
            keys = np.unique(types, return_inverse=True)[1]
            for column in columns:
                keys = np.unique(
                    keys * len(keys) + np.unique(column, return_inverse=True)[1], return_inverse=True
                )[1]
            if keys.max() < MAX_SPECIES:
                self._label(keys)
                break
        self.members = {int(label): np.flatnonzero(self.labels == label) for label in np.unique(self.labels)}
        self.is_split = bool((self.labels != types).any())

    def _label(self, keys: Any) -> None:
        types, seen = self.atoms["type"], set()
        highest = int(types.max())
        for first in sorted(np.unique(keys, return_index=True)[1]):
            if types[first] in seen:
                self.labels[keys == keys[first]] = (highest := highest + 1)
            seen.add(types[first])

    def tree(self, values: Floats, variable: str = "type") -> Node | None:
        """Each atom's value, by its species; None if that does not settle it."""
        own = {label: shared(values[rows]) for label, rows in self.members.items()}
        if any(map(math.isnan, own.values())):
            return None
        if len(set(own.values())) == 1:
            return float(values[0])
        return total(call("*", amount, call("==", variable, float(label))) for label, amount in own.items())

    def table(self, is_named: bool, has_types: bool) -> dict[str, Any]:
        """`is_named`: whether an expression reads the species. `has_types`: whether the dumps give the type."""

        def stated(rows: Any) -> dict[str, Any]:
            found = {
                key: shared(self.atoms[name][rows]) for key, name in _STATED.items() if name in self.atoms
            }
            return {key: amount for key, amount in found.items() if math.isfinite(amount)}

        species = {str(label): stated(rows) for label, rows in self.members.items()}
        if not is_named and all(each == stated(slice(None)) for each in species.values()):
            return stated(slice(None))
        for label, rows in self.members.items() if self.has_ids and (self.is_split or not has_types) else ():
            species[str(label)]["ids"] = _ranges(self.atoms["id"][rows])
        return {"species": species}


def _ranges(ids: Floats) -> list[int | list[int]]:
    ids = np.sort(ids)
    breaks = np.flatnonzero(np.diff(ids) != 1)
    ends = zip(ids[np.r_[0, breaks + 1]], ids[np.r_[breaks, -1]], strict=True)
    return [int(first) if first == last else [int(first), int(last)] for first, last in ends]


def interaction(system: FixedSystem, species: AtomKinds, constants: Constants) -> tuple[dict[str, Any], Node]:
    """The table, and the tree of its energy."""
    acting: dict[Term, list[Types]] = {}
    for pair, terms in system.pairs:
        for term in terms:
            acting.setdefault(term, []).append(pair)
    if not acting:
        return {"kind": "none"}, 0.0
    types = species.atoms["type"]
    every = list(combinations_with_replacement(map(int, np.unique(types)), 2))
    cutoff = max(term.cutoff for term in acting)
    if acting == {Term("coulomb", cutoff): every}:
        return {"kind": "coulomb", "constant": system.coulomb, "cutoff": cutoff}, 0.0

    def both(first: int, second: int) -> Node:
        tests = [
            species.tree((types == kind) * 1.0, name) for kind, name in ((first, "type1"), (second, "type2"))
        ]
        return product(*(test or 0.0 for test in tests))

    def named(term: Term, key: str, name: str) -> Node:
        """After the first pair of types that has this value, if the values differ."""
        peers = {pairs[0]: getattr(each, key) for each, pairs in acting.items() if each.law == term.law}
        amount = float(getattr(term, key))
        i, j = next((pair for pair, other in peers.items() if other == amount), acting[term][0])
        return constants.named(name if set(peers.values()) == {amount} else f"{name}_{i}_{j}", amount)

    parts = []
    for term, pairs in acting.items():
        r = "r" if term.cutoff == cutoff else call("min", "r", term.cutoff)
        if term.law == "lj":
            ratio = call("/", named(term, "sigma", "sigma"), r)
            shape = call("-", call("**", ratio, 12.0), call("**", ratio, 6.0))
            energy = product(4.0, named(term, "strength", "epsilon"), shape)
        else:
            size = (
                product(system.coulomb, "q1", "q2") if term.law == "coulomb" else named(term, "strength", "A")
            )
            decay = call("exp", product(-1.0, named(term, "kappa", "kappa"), r)) if term.kappa else 1.0
            energy = call("/", call("*", size, decay), r)
        if term.law != "coulomb":
            energy = call("/", energy, ENERGY_FACTORS.get(system.units, 1.0))
        ordered = [each for i, j in pairs for each in dict.fromkeys([(i, j), (j, i)])]
        parts.append(call("*", 1.0 if pairs == every else total(both(*pair) for pair in ordered), energy))
    tree = total(parts)
    if len(acting) > MAX_SPECIES:
        raise InputError(f"the pair force has over {MAX_SPECIES} terms, the limit. Write a model.toml.")
    return {"kind": "pair", "energy": written(tree), "cutoff": cutoff}, tree
