"""What a REBOUND simulation holds at one time, and the model that it states. The simulation is left as it is."""

import ctypes
import sys
import warnings
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from ..common import Floats

# These set `gravity` for their own ends, and always compute Newton's.
_OWN_GRAVITY = ("eos", "mercurius", "trace", "whfast512")
_ADAPTIVE = ("ias15", "bs")
_HOOKS = {
    "_additional_forces": "the additional forces",
    "_pre_timestep_modifications": "the modifications before each step",
    "_post_timestep_modifications": "the modifications after each step",
}
IMAGES = "the gravity of the ghost boxes"
_BOUNCES, _NEW_GRAVITY, _NEW_MASSES = "bounces", "a change of gravity's settings", "a change of the masses"
_SAME_MASS = 1e-10  # relative; some coordinates recompute the star's mass at every step
# These move the bodies on unsoftened Kepler orbits, and soften only some of the other forces.
_SOFTEN_IN_PART = ("whfast", "whfast512", "saba", "mercurius", "trace", "eos")


class State(NamedTuple):
    """A simulation at one time.

    Attributes:
        step: The integrator's, or 0 if it chooses its own.
        masses: Those that attract. `muted` counts the test particles whose mass attracts nothing.
        forces: The tables of a model that its settings state.
        beyond: For each thing that no model has, by its name, the `where` of its entry under `outside`.
    """

    time: float
    step: float
    positions: Floats
    velocities: Floats
    masses: Floats
    muted: int
    bounces: int
    forces: dict[str, Any]
    beyond: dict[str, str]


def is_rebound(data: Any, *classes: str) -> bool:
    """Whether this is an object of one of these. It cannot be, unless the user has imported the package."""
    kinds = (getattr(sys.modules.get("rebound"), name, None) for name in classes)
    return any(isinstance(kind, type) and isinstance(data, kind) for kind in kinds)


def state_of(simulation: Any, is_live: bool, had_hooks: bool = False) -> State:
    """A simulation may be between two half steps. A live one is then synchronized as a copy."""
    moved = simulation
    if not getattr(simulation, "is_synchronized", False):  # before version 5 each integrator had its own flag
        with warnings.catch_warnings(action="ignore"):
            moved = simulation.copy() if is_live else simulation
            moved.synchronize()
    positions, velocities, masses = np.empty((moved.N, 3)), np.empty((moved.N, 3)), np.empty(moved.N)
    moved.serialize_particle_data(xyz=positions, vxvyvz=velocities, m=masses)
    count = getattr(moved, "N_real", moved.N)  # before version 5 the variational particles came last
    gravity = _gravity(simulation)
    # An unset N_active is -1, signed or not. The tree takes no notice of it.
    active = simulation.N_active if 0 <= simulation.N_active < count and gravity != "tree" else count
    tests, muted = masses[active:count], 0
    if not simulation.testparticle_type:
        muted, tests[:] = int(np.count_nonzero(tests)), 0.0
    step = 0.0 if str(simulation.integrator) in _ADAPTIVE else abs(simulation.dt)
    bounces = simulation.collisions_log_n if simulation.collision != "none" else 0
    beyond = dict(_beyond(simulation, gravity, len(tests) > 1 and bool(tests.any()), had_hooks))
    particles = positions[:count], velocities[:count], masses[:count]
    return State(simulation.t, step, *particles, muted, bounces, _forces(simulation, gravity), beyond)


def _gravity(simulation: Any) -> str:
    if str(simulation.integrator) in _OWN_GRAVITY or simulation.gravity in ("basic", "compensated", "jacobi"):
        return "direct"
    return simulation.gravity if simulation.gravity in ("none", "tree") else "custom"


def _forces(simulation: Any, gravity: str) -> dict[str, Any]:
    tables: dict[str, Any] = {"interaction": {"kind": "none"}}
    if gravity != "none" and simulation.G:
        softening = abs(simulation.softening)
        tables["interaction"] = {"kind": "gravity", "constant": simulation.G, "softening": softening}
    if str(simulation.integrator) == "sei":
        # Hill's equations: the tide of a distant mass, in the frame that orbits it.
        sheet = getattr(simulation, "ri_sei", simulation)
        omega, vertical = sheet.OMEGA, sheet.OMEGA if sheet.OMEGAZ in (-1, 0) else sheet.OMEGAZ
        tables["frame"] = {"rotation": omega}
        tables["focusing"] = {"x": -2 * omega * omega, "y": omega * omega, "z": vertical * vertical}
    return tables


def _beyond(simulation: Any, gravity: str, massive_tests: bool, had_hooks: bool) -> Iterator[tuple[str, str]]:
    """The name and the `where` of each. What is "unknown" may be too small to matter, or may never act.

    `had_hooks` says whether a stored simulation had functions set, of which the archive does not say more.
    """
    integrator, boundary = str(simulation.integrator), str(simulation.boundary)
    hooks = [name for field, name in _HOOKS.items() if getattr(simulation, field)]
    for name in ["the effects of REBOUNDx"] if hooks and simulation.extras else hooks:
        yield name, "everywhere"
    if gravity == "custom":
        yield "the custom gravity", "everywhere"
    if integrator == "none":
        yield 'the integrator "none", which moves nothing', "everywhere"
    if gravity != "none" and any(getattr(simulation, f"N_ghost_{axis}") for axis in "xyz"):
        yield IMAGES, "everywhere"
    if boundary in ("periodic", "shear"):
        yield f"the {boundary} boundary", "unknown"
    if simulation.collision != "none" and (had_hooks or not _merges_or_halts(simulation)):
        yield "collisions", "unknown"  # bounces leave the number of particles as it is
    if had_hooks:
        yield "the functions that were set, such as additional forces, REBOUNDx or a heartbeat", "unknown"
    if gravity == "tree" and simulation.opening_angle2:
        yield "the tree's approximation of gravity", "unknown"
    if gravity != "none" and massive_tests:
        yield "test particles with mass that do not attract each other", "unknown"
    if gravity != "none" and simulation.softening and integrator in _SOFTEN_IN_PART:
        yield f"the unsoftened part of {integrator}'s forces", "unknown"


def _merges_or_halts(simulation: Any) -> bool:
    library = sys.modules["rebound"].clibrebound
    harmless = library.reb_collision_resolve_merge, library.reb_collision_resolve_halt
    chosen = ctypes.cast(simulation._collision_resolve, ctypes.c_void_p).value
    return chosen is None or chosen in (ctypes.cast(each, ctypes.c_void_p).value for each in harmless)


def change_between(earlier: State, later: State) -> str | None:
    """The name of what happens between two snapshots that no model can follow."""
    if later.bounces != earlier.bounces:
        return _BOUNCES
    if earlier.forces != later.forces:
        return _NEW_GRAVITY
    # A change of their number is seen as a loss. The tree may reorder them.
    before, after = np.sort(earlier.masses), np.sort(later.masses)
    if len(before) == len(after) and not np.allclose(before, after, _SAME_MASS, 0, equal_nan=True):
        return _NEW_MASSES
    return None


def tables_from(states: Iterable[State]) -> dict[str, Any]:
    """The forces are those of the first of the states."""
    first = next(states := iter(states))
    outside: dict[str, dict[str, Any]] = {}
    for earlier, later in pairwise(chain([first, first], states)):
        for name, where in later.beyond.items():
            outside.setdefault(name, {"name": name, "where": where})
        if later is not first and (change := change_between(earlier, later)):
            entry = outside.setdefault(change, {"name": change, "start": earlier.time})
            if change != _NEW_GRAVITY:  # which lasts
                entry["end"] = later.time
    return first.forces | {"outside": list(outside.values())}
