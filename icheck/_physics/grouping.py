"""Sort particles into groups on which the linear forces act alike."""

import numpy as np

from icheck._arrays import Bools, Floats, Ints
from icheck._errors import InputError
from icheck._model.constants import PROPERTIES
from icheck._model.expressions.tree import evaluate
from icheck._physics.fields import Grouping
from icheck._physics.system import System
from icheck._physics.terms import FieldTerm

MOST_GROUPS = 8  # each has transfer matrices of its own
_ALIKE = 1e-13  # round-off in a ratio such as (m k)/m


def group_particles(system: System, properties: Floats, most: int = MOST_GROUPS) -> Grouping:
    """Each linear field term is carried in F and g, unless that would make more than `most` groups."""
    carried: list[int] = []
    masses = properties[0]
    groups = np.empty((1, 0))
    values = np.empty((0, np.count_nonzero(masses)))
    for place, term in enumerate(system.field_terms):
        if term.matrix is not None and values.shape[1]:
            more = np.vstack([values, _couplings(term, properties)[masses > 0]])
            if (found := _distinct(more, most)) is not None:
                carried, groups, values = [*carried, place], found, more
    return Grouping(tuple(carried), groups)


def members(system: System, grouping: Grouping, properties: Floats) -> Ints:
    """The group of each particle, or −1 for none. Those without mass count to the first."""
    masses = properties[0]
    if not grouping.carried:
        return np.zeros(masses.shape, dtype=np.int64)
    values = np.array([_couplings(system.field_terms[place], properties) for place in grouping.carried])
    places = np.where(masses > 0, -1, 0)
    for place, group in enumerate(grouping.couplings):
        places[_alike(values, group)] = place
    return places


def _couplings(term: FieldTerm, properties: Floats) -> Floats:
    masses = properties[0]
    factors = evaluate(term.species, {name: properties[row] for name, row in PROPERTIES.items()})
    if ((masses == 0) & (factors != 0)).any():
        raise InputError("a particle has zero mass, so the model's force on it is undefined. Leave it out.")
    return np.asarray(factors / np.where(masses > 0, masses, np.nan))


def _alike(values: Floats, group: Floats) -> Bools:
    reference = group.reshape(-1, *[1] * (values.ndim - 1))
    return np.asarray((np.abs(values - reference) <= _ALIKE * np.abs(reference)).all(axis=0))


def _distinct(values: Floats, most: int) -> Floats | None:
    """(G, H): the distinct columns of `values` (H, N), sorted; None if there are too many."""
    groups: list[Floats] = []
    while values.shape[1]:
        if len(groups) == most:
            return None
        groups.append(values[:, 0])
        values = values[:, ~_alike(values, values[:, 0])]
    return np.array(sorted(groups, key=tuple))
