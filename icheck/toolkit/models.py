"""Tools for a reader that must look into a model: its expressions, its lattice, and the jumps of its forces.

An expression is a tree, a `Node`: a number, a name, or a `Call` on other nodes. `OPERATIONS` has the NumPy function
of each call by its name, and a model's expression may have `MAX_EXPRESSION` characters.

An element of a lattice has its `kind` and the keys of docs/elements.md as attributes. It also has `extent`, its
length along s; `slice_count`, the steps that it counts for; and `keeps_time`, whether it acts differently each turn.

`READING_FACTORS` holds the tuned factors of icheck's own readers. Its fields may change with any release.
"""

# The elements and forces are imported where they are used: every reader is loaded just to recognise a file.
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._model.constants import resolve
from icheck._model.expressions.parser import MAX_LENGTH, parse
from icheck._model.expressions.tree import (
    OPERATIONS,
    Call,
    Node,
    evaluate,
    is_larger,
    names,
    substitute,
    walk,
)

if TYPE_CHECKING:
    from icheck._model.schema import Model

__all__ = [
    "MAX_EXPRESSION",
    "OPERATIONS",
    "READING_FACTORS",
    "Call",
    "Node",
    "elements_of",
    "evaluate",
    "force_jumps",
    "is_larger",
    "names",
    "one_period",
    "parse",
    "pushed",
    "turned_axes",
    "walk",
    "with_constants",
]

MAX_EXPRESSION = MAX_LENGTH
READING_FACTORS = FACTORS.reading
_BESIDE = 1e-9  # of the largest time: well beyond round-off, and well within any element


def with_constants(source: str, variables: Sequence[str], model: "Model") -> Node:
    """The tree of an expression in these variables, with the values of the model's `[constants]` put in."""
    constants = {name: value for name, value in resolve(model.constants).items() if name not in variables}
    return substitute(parse(source, [*variables, *constants]), constants)


def elements_of(entries: list[dict[str, Any]]) -> list[Any]:
    """The elements for these `[[lattice]]` entries. A faulty entry raises `InputError`."""
    from icheck._model.lattice import typed_elements

    return typed_elements(entries, {}, None)


def one_period(model: "Model") -> list[Any]:
    """The elements that the beam passes in one period, in their order. Empty unless they have a kind."""
    from icheck._model.lattice import sequence
    from icheck._model.schema import beamline

    elements = beamline(model)
    return [elements[place] for place in sequence(elements, model.beam.line)]


def pushed(elements: Sequence[Any], cloud: Floats, gamma: float) -> Floats:
    """The (6, N) coordinates after these elements, for a reference particle whose Lorentz factor stays `gamma`."""
    from icheck._model.elements.base import Reference, moved
    from icheck._model.elements.rotations import rolled

    reference = Reference(gamma)
    for element in elements:
        offset = np.array([[element.dx], [0], [element.dy], [0], [0], [0]])
        cloud = moved(rolled(-element.rotation), cloud - offset) if element.rotation else cloud - offset
        if element.is_linear:
            cloud = moved(element.maps(reference, np.array([0.0, 1.0]))[0][0], cloud)
        else:
            element.push(cloud := np.ascontiguousarray(cloud), reference, 1.0)
        cloud = (moved(rolled(element.rotation), cloud) if element.rotation else cloud) + offset
    return cloud


def turned_axes(yaw: float, pitch: float, roll: float) -> Floats:
    """(3, 3): the x, y and s after an element of kind "frame_change", as columns, for angles in radians."""
    from icheck._model.elements import rotations

    return rotations.turned_axes(yaw, pitch, roll)


def force_jumps(model: "Model", times: Floats) -> tuple[Floats, float]:
    """The hard edges between the first and the last of these rising times, and the largest jump of k at any of them.

    A lattice whose elements have a kind has none, since its forces do not act in time.
    """
    from icheck._model.schema import beamline
    from icheck._physics.building import build_system
    from icheck._physics.fields import NO_GROUPS

    if beamline(model) or not len(times):
        return np.empty(0), 0.0
    system = build_system(model, "xyz")
    places, step = system.edges(times), _BESIDE * np.abs(times).max()
    before, after = (system.at(places + side, NO_GROUPS) for side in (-step, step))
    jumps = np.fmax(
        np.abs(after.stiffness - before.stiffness).max(axis=(0, 1)),
        np.abs(after.natural_rate() ** 2 - before.natural_rate() ** 2),
    )
    # The joint of two like elements is no edge. A potential's jump does not show in k.
    is_real = (jumps > 0) | bool(system.field_terms)
    return places[is_real], float(jumps.max(initial=0.0))
