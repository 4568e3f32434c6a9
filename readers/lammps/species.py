"""`[particles]` and `[interaction]` for a deck's atoms."""

import math
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from icheck.toolkit.models import Node

from ..common import Floats, Ints, check_limit
from .formulas import call, product, total, written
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
            keys = _ranks(types)
            for column in columns:
                keys = _ranks(keys * len(keys) + _ranks(column))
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
            found = (
                (key, shared(self.atoms[name][rows])) for key, name in _STATED.items() if name in self.atoms
            )
            return {key: amount for key, amount in found if math.isfinite(amount)}

        species = {str(label): stated(rows) for label, rows in self.members.items()}
        if not is_named and all(each == stated(slice(None)) for each in species.values()):
            return stated(slice(None))
        for label, rows in self.members.items() if self.has_ids and (self.is_split or not has_types) else ():
            species[str(label)]["ids"] = _ranges(self.atoms["id"][rows])
        return {"species": species}


def _ranks(values: Any) -> Ints:
    """Equal values get the same number, from 0 upwards."""
    return np.unique(values, return_inverse=True)[1]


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

    def is_of(kind: int, variable: str) -> Node:
        return species.tree((types == kind) * 1.0, variable) or 0.0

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
            is_coulomb = term.law == "coulomb"
            size = product(system.coulomb, "q1", "q2") if is_coulomb else named(term, "strength", "A")
            decay = call("exp", product(-1.0, named(term, "kappa", "kappa"), r)) if term.kappa else 1.0
            energy = call("/", call("*", size, decay), r)
        if term.law != "coulomb":
            energy = call("/", energy, ENERGY_FACTORS.get(system.units, 1.0))
        ordered = [each for i, j in pairs for each in dict.fromkeys([(i, j), (j, i)])]
        masks = (product(is_of(i, "type1"), is_of(j, "type2")) for i, j in ordered)
        parts.append(call("*", 1.0 if pairs == every else total(masks), energy))
    tree = total(parts)
    check_limit(len(acting), MAX_SPECIES, "the pair force has", "terms")
    return {"kind": "pair", "energy": written(tree), "cutoff": cutoff}, tree
