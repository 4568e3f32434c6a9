"""The model that REBOUND's settings state, and what they have beyond any model."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import Any

import numpy as np

from .state import ReboundSettings, State

IMAGES = "the gravity of the ghost boxes"
_BOUNCES, _NEW_GRAVITY, _NEW_MASSES = "bounces", "a change of gravity's settings", "a change of the masses"
_SAME_MASS = 1e-10  # relative; some coordinates recompute the star's mass at every step
# These move the bodies on unsoftened Kepler orbits, and soften only some of the other forces.
_SOFTEN_IN_PART = ("whfast", "whfast512", "saba", "mercurius", "trace", "eos")


def has_images(settings: ReboundSettings) -> bool:
    return settings.has_ghosts and settings.gravity != "none"


def change_between(earlier: State, later: State) -> str | None:
    """The name of what happens between two snapshots that no model can follow."""
    if later.bounces != earlier.bounces:
        return _BOUNCES
    if _forces(earlier.settings) != _forces(later.settings):
        return _NEW_GRAVITY
    # A change of their number is seen as a loss. The tree may reorder them.
    before, after = np.sort(earlier.masses), np.sort(later.masses)
    if len(before) == len(after) and not np.allclose(before, after, _SAME_MASS, 0, equal_nan=True):
        return _NEW_MASSES
    return None


def _forces(settings: ReboundSettings) -> dict[str, Any]:
    tables: dict[str, Any] = {"interaction": {"kind": "none"}}
    if settings.gravity != "none" and settings.constant:
        tables["interaction"] = {
            "kind": "gravity",
            "constant": settings.constant,
            "softening": settings.softening,
        }
    if settings.rotation:  # Hill's equations: the tide of a distant mass, in the frame that orbits it
        omega, vertical = settings.rotation
        tables["frame"] = {"rotation": omega}
        tables["focusing"] = {"x": -2 * omega * omega, "y": omega * omega, "z": vertical * vertical}
    return tables


def _beyond(settings: ReboundSettings) -> Iterator[tuple[str, str]]:
    """The name and the `where` of each. What is "unknown" may be too small to matter, or may never act."""
    yield from ((name, "everywhere") for name in settings.hooks)
    if settings.gravity == "custom":
        yield "the custom gravity", "everywhere"
    if settings.integrator == "none":
        yield 'the integrator "none", which moves nothing', "everywhere"
    if has_images(settings):
        yield IMAGES, "everywhere"
    if settings.boundary in ("periodic", "shear"):
        yield f"the {settings.boundary} boundary", "unknown"
    if settings.may_bounce:
        yield "collisions", "unknown"
    if settings.had_hooks:
        yield "the functions that were set, such as additional forces, REBOUNDx or a heartbeat", "unknown"
    if settings.gravity == "none":
        return
    if settings.opening_angle2:
        yield "the tree's approximation of gravity", "unknown"
    if settings.tests_ignore_each_other:
        yield "test particles with mass that do not attract each other", "unknown"
    if settings.softening and settings.integrator in _SOFTEN_IN_PART:
        yield f"the unsoftened part of {settings.integrator}'s forces", "unknown"


def tables_from(states: Iterable[State]) -> dict[str, Any]:
    """The forces are those of the first of the states."""
    first = next(states := iter(states))
    outside: dict[str, dict[str, Any]] = {}
    for earlier, later in pairwise(chain([first, first], states)):
        for name, where in _beyond(later.settings):
            outside.setdefault(name, {"name": name, "where": where})
        if later is not first and (change := change_between(earlier, later)):
            entry = outside.setdefault(change, {"name": change, "start": earlier.time})
            if change != _NEW_GRAVITY:  # which lasts
                entry["end"] = later.time
    return _forces(first.settings) | {"outside": list(outside.values())}
