"""What a REBOUND simulation holds at one time, as plain values. The simulation is left as it is."""

import ctypes
import sys
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common import Floats

# These set `gravity` for their own ends, and always compute Newton's.
_OWN_GRAVITY = ("eos", "mercurius", "trace", "whfast512")
_HOOKS = {
    "_additional_forces": "the additional forces",
    "_pre_timestep_modifications": "the modifications before each step",
    "_post_timestep_modifications": "the modifications after each step",
}


@dataclass(frozen=True)
class ReboundSettings:
    """The settings of a simulation that bear on its physics.

    Attributes:
        gravity: "none", "direct", "tree" or "custom".
        rotation: Ω and the vertical frequency, if the integrator solves Hill's equations.
        tests_ignore_each_other: Whether test particles with mass pull the active ones, but not other test particles.
        hooks: What a live simulation runs beside gravity.
        had_hooks: Whether a stored one had functions set, of which the archive does not say more.
        may_bounce: Whether collisions may change velocities and leave the number of particles as it is.
    """

    integrator: str
    gravity: str
    constant: float
    softening: float
    opening_angle2: float
    rotation: tuple[float, float] | None
    boundary: str
    has_ghosts: bool
    tests_ignore_each_other: bool
    hooks: tuple[str, ...]
    had_hooks: bool
    may_bounce: bool


@dataclass(frozen=True)
class State:
    """A simulation at one time.

    `masses` are those that attract. `muted` counts the test particles whose mass attracts nothing.
    """

    time: float
    dt: float
    positions: Floats
    velocities: Floats
    masses: Floats
    muted: int
    bounces: int
    settings: ReboundSettings


def is_rebound(data: Any, name: str) -> bool:
    """Whether this is an object of that class. It cannot be, unless the user has imported the package."""
    kind = getattr(sys.modules.get("rebound"), name, None)
    return isinstance(kind, type) and isinstance(data, kind)


def live_state(simulation: Any) -> State:
    """A simulation that may be between two half steps is synchronized as a copy."""
    moved = simulation
    if not getattr(simulation, "is_synchronized", False):  # before version 5 each integrator had its own flag
        with warnings.catch_warnings(action="ignore"):
            moved = simulation.copy()
            moved.synchronize()
    return _state(simulation, moved, had_hooks=False)


def stored_state(simulation: Any, had_hooks: bool) -> State:
    """Of a snapshot that nobody else holds."""
    if not getattr(simulation, "is_synchronized", False):
        simulation.synchronize()
    return _state(simulation, simulation, had_hooks)


def _state(simulation: Any, moved: Any, had_hooks: bool) -> State:
    positions, velocities, masses = np.empty((moved.N, 3)), np.empty((moved.N, 3)), np.empty(moved.N)
    moved.serialize_particle_data(xyz=positions, vxvyvz=velocities, m=masses)
    count = getattr(moved, "N_real", moved.N)  # before version 5 the variational particles came last
    gravity = _gravity(simulation)
    # An unset N_active is -1, signed or not. The tree takes no notice of it.
    active = simulation.N_active if 0 <= simulation.N_active < count and gravity != "tree" else count
    tests, muted = masses[active:count], 0
    if not simulation.testparticle_type:
        muted, tests[:] = int(np.count_nonzero(tests)), 0.0
    return State(
        simulation.t,
        simulation.dt,
        positions[:count],
        velocities[:count],
        masses[:count],
        muted,
        simulation.collisions_log_n if simulation.collision != "none" else 0,
        _settings(simulation, gravity, len(tests) > 1 and bool(tests.any()), had_hooks),
    )


def _gravity(simulation: Any) -> str:
    if str(simulation.integrator) in _OWN_GRAVITY or simulation.gravity in ("basic", "compensated", "jacobi"):
        return "direct"
    return simulation.gravity if simulation.gravity in ("none", "tree") else "custom"


def _settings(
    simulation: Any, gravity: str, tests_ignore_each_other: bool, had_hooks: bool
) -> ReboundSettings:
    integrator, rotation = str(simulation.integrator), None
    if integrator == "sei":
        sheet = getattr(simulation, "ri_sei", simulation)
        is_unset = sheet.OMEGAZ in (-1, 0)
        rotation = sheet.OMEGA, sheet.OMEGA if is_unset else sheet.OMEGAZ
    hooks = tuple(name for field, name in _HOOKS.items() if getattr(simulation, field))
    return ReboundSettings(
        integrator,
        gravity,
        simulation.G,
        abs(simulation.softening),
        simulation.opening_angle2 if gravity == "tree" else 0.0,
        rotation,
        str(simulation.boundary),
        any(getattr(simulation, f"N_ghost_{axis}") for axis in "xyz"),
        tests_ignore_each_other,
        ("the effects of REBOUNDx",) if hooks and simulation.extras else hooks,
        had_hooks,
        simulation.collision != "none" and (had_hooks or not _merges_or_halts(simulation)),
    )


def _merges_or_halts(simulation: Any) -> bool:
    library = sys.modules["rebound"].clibrebound
    chosen, *known = (
        ctypes.cast(function, ctypes.c_void_p).value
        for function in (
            simulation._collision_resolve,
            library.reb_collision_resolve_merge,
            library.reb_collision_resolve_halt,
        )
    )
    return chosen is None or chosen in known
