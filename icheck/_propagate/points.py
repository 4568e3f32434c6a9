"""The particles within a step, and all that an integrator asks of the physics: velocities, forces and the domain.

A point is a particle at one time. A fixed step has one point for each particle. Collocation has one at each of
its S nodes, and particle i's point at node s is number i S + s. `vectors` holds the quantities below for each
point, always along three axes; those that the system lacks stay zero.

Each question comes twice. NumPy asks the `System`, whose parts may be any objects. A kernel runs the system's
formulas in the interpreter, and knows only Newtonian kinematics in open space.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from icheck._arrays import EPSILON, Floats, Ints
from icheck._model.constants import PROPERTIES
from icheck._model.expressions.tree import Evaluator
from icheck._numerics.compiled import in_kernels, kernel, shared
from icheck._numerics.interpreter import Machine, execute
from icheck._numerics.pairs.loops import Pairs, no_pairs, pair_accelerations
from icheck._numerics.vectorising import IN_ORDER
from icheck._physics.instructions import translate
from icheck._physics.kinematics import Newtonian
from icheck._propagate.equations import Equations
from icheck._propagate.side_by_side import where

# EXTERNAL and PAIR are accelerations. SLOPES is the first of three vectors: the derivatives of the external
# acceleration along each axis by the momentum. SPARE is the first of four that are the integrator's own.
POSITION, MOMENTUM, EXTERNAL, PAIR, SPARE = range(5)
SLOPES = SPARE + 4
_OTHER = SLOPES + 3  # NumPy's velocities, or the positions that a kernel's lagging pair force sees
_PROPERTIES, _VECTORS = _OTHER + 1, _OTHER + 2
_POINTS_AT_ONCE = 2**14  # so that NumPy's arrays stay in the processor's cache


class ArrayPoints:
    """For NumPy. `vectors` is (quantities, 3, N S, lanes), and `times` (S, lanes).

    Attributes:
        size: The number of points, N S.
        velocity: The quantity that holds the velocities.
        turns: Whether a force depends on them.
    """

    def __init__(self, equations: Equations, nodes: int, lanes: int) -> None:
        self.equations, self.system, self.size = equations, equations.system, len(equations) * nodes
        self.vectors, self.times = np.zeros((_PROPERTIES, 3, self.size, lanes)), np.zeros((nodes, lanes))
        self.velocity = MOMENTUM if isinstance(self.system.kinematics, Newtonian) else _OTHER
        self.turns = self.system.depends_on_velocity
        # Views (lanes, S, N, D) of the same memory, as the physics takes its vectors.
        by_node = self.vectors.reshape(_PROPERTIES, 3, len(equations), nodes, lanes)
        self.views = [vector[: len(self.system.axes)].T for vector in by_node]
        self.t = self.times.T[..., None]

    def external_at(self, velocities: Floats) -> Floats:
        properties = self.equations.divisible_properties
        return self.system.acceleration(self.t, self.views[POSITION], velocities, properties)

    @cached_property
    def slope_formulas(self) -> Evaluator:
        return Evaluator(self.system.velocity_slopes)

    @cached_property
    def pairs(self) -> Pairs:
        return _pairs_for_loops(self.equations, self.times.size)


class LoopPoints(NamedTuple):
    """The same for a kernel. `vectors` (quantities, 3, N S or more) and `times` lie in the machine's memory."""

    vectors: Floats
    times: Floats
    size: int
    velocity: int
    turns: bool
    machine: Machine
    pairs: Pairs
    pair_lag: float


def batches(lanes: int, points: int) -> list[Ints]:
    """The lanes that NumPy takes side by side, if each has so many points."""
    return np.array_split(np.arange(lanes), -(-lanes // max(_POINTS_AT_ONCE // points, 1)) or 1)[:lanes]


def loop_points(equations: Equations, nodes: int, with_slopes: bool) -> LoopPoints:
    system, count = equations.system, len(equations) * nodes
    size = len(system.axes)
    moving = {axis: 3 * POSITION + place for place, axis in enumerate(system.axes)}
    moving |= {f"v{axis}": 3 * MOMENTUM + place for place, axis in enumerate(system.axes)}
    fixed = {name: 3 * _PROPERTIES + place for place, name in enumerate(PROPERTIES)}
    outputs = dict(enumerate(system.formulas, start=3 * EXTERNAL))
    for place, slope in enumerate(system.velocity_slopes if with_slopes else ()):
        outputs[3 * (SLOPES + place // size) + place % size] = slope
    machine = translate(moving | fixed, outputs, 3 * _VECTORS, count)
    vectors = machine.memory[: 3 * _VECTORS].reshape(_VECTORS, 3, -1)
    vectors[_PROPERTIES, :, :count] = equations.divisible_properties[list(PROPERTIES.values())].repeat(
        nodes, axis=1
    )
    pairs = _pairs_for_loops(equations, nodes)
    times = machine.memory[machine.time, :nodes]
    turns = system.depends_on_velocity
    return LoopPoints(vectors, times, count, MOMENTUM, turns, machine, pairs, float(equations.pair_lag))


def _pairs_for_loops(equations: Equations, copies: int) -> Pairs:
    law = equations.system.pair
    return law.for_loops(equations.properties, copies, equations.pair_scale) if law else no_pairs()


@shared(**IN_ORDER)
def within(t: Any, start: Any, end: Any, margin: float) -> Any:
    """The time, kept the `margin` away from two stops, so that a hard edge at either shows its near side."""
    if not margin:
        return t
    earliest, latest = np.minimum(start, end) + margin, np.maximum(start, end) - margin
    return where(earliest < latest, np.minimum(np.maximum(t, earliest), latest), (start + end) / 2)


def take_velocities(points: ArrayPoints) -> None:
    """After the momenta have changed."""
    if points.velocity != MOMENTUM:
        points.views[points.velocity][...] = points.system.kinematics.velocity(points.views[MOMENTUM])


def take_forces(points: ArrayPoints, is_later: bool, has_moved: bool) -> None:
    """Those that may have changed, since the times or the positions have, or the velocities that they depend on."""
    if is_later or has_moved or points.turns:
        points.views[EXTERNAL][...] = points.external_at(points.views[points.velocity])
    if has_moved and points.system.pair:
        _take_pair_forces(points)


def _take_pair_forces(points: ArrayPoints) -> None:
    equations, seen = points.equations, points.vectors[POSITION]
    if equations.pair_lag:
        seen = seen - equations.pair_lag * points.vectors[points.velocity]
    if equations.pairs_go_to_kernel(points.times.size):
        _pair_kernel(points.pairs, seen.reshape(3, -1), points.vectors[PAIR].reshape(3, -1))
    else:
        result = points.views[PAIR]
        seen = seen[: result.shape[-1]].reshape(result.shape[::-1]).T
        np.multiply(equations.pair_accelerations(seen), equations.pair_scale, out=result)


def take_slopes(points: ArrayPoints, span: Floats) -> None:
    """After the forces, for a kick that lasts `span`. A kernel has them already, with the external forces."""
    system, views, size = points.system, points.views, len(points.system.axes)
    if system.can_be_compiled:
        variables = system.variables(
            0.0, views[POSITION], views[MOMENTUM], points.equations.divisible_properties
        )
        for place, slope in enumerate(points.slope_formulas(variables | {"t": points.t})):
            views[SLOPES + place // size][..., place % size] = slope
        return
    # No formula gives them, so they are central differences, on the scale of the momenta during the kick.
    scale = np.abs(views[MOMENTUM]) + np.abs(span[:, None, None, None] * (views[EXTERNAL] + views[PAIR]))
    step = EPSILON ** (1 / 3) * scale.max(axis=-1, keepdims=True)
    step[step == 0] = 1.0
    for column, unit in enumerate(np.eye(size)):
        above, below = (
            points.external_at(system.kinematics.velocity(views[MOMENTUM] + sign * step * unit))
            for sign in (1, -1)
        )
        for row, slope in enumerate(np.moveaxis((above - below) / (2 * step), -1, 0)):
            views[SLOPES + row][..., column] = slope


def confine(points: ArrayPoints, state: Floats) -> None:
    """Apply the domain to positions and momenta (2, 3, N, lanes), after a move."""
    x, u = (vector[: len(points.system.axes)].T for vector in state[:2])
    positions, momenta = points.system.domain.confine(x, u)
    if positions is not x or momenta is not u:
        x[...], u[...] = positions, momenta
        take_velocities(points)


def record(states: Floats, slots: Any, state: Floats) -> None:
    """Store positions and momenta (2, 3, N, lanes) in the lanes' `slots` of `states`, unless those are −1."""
    if (lanes := np.flatnonzero(slots >= 0)).size:
        states[slots[lanes]] = state[:2, : states.shape[3], :, lanes].transpose(3, 0, 2, 1)


def load(state: Floats, starts: Floats, lanes: Any) -> None:
    """The reverse: from those `lanes` of `starts` (G, 2, N, D)."""
    state[:2, : starts.shape[3]] = starts[lanes].transpose(1, 3, 2, 0)


@in_kernels(take_velocities, **IN_ORDER)
def _take_velocities(points: LoopPoints) -> None:
    pass


@in_kernels(take_forces, **IN_ORDER)
def _take_forces(points: LoopPoints, is_later: bool, has_moved: bool) -> None:
    machine, vectors = points.machine, points.vectors
    if is_later and len(machine.of_time):
        execute(machine.of_time, machine.memory, machine.pieces, len(points.times))
    if (is_later or has_moved or points.turns) and len(machine.of_place):
        execute(machine.of_place, machine.memory, machine.pieces, points.size)
    if has_moved:
        for axis in range(3 if points.pair_lag else 0):
            for p in range(points.size):
                vectors[_OTHER, axis, p] = (
                    vectors[POSITION, axis, p] - points.pair_lag * vectors[MOMENTUM, axis, p]
                )
        pairs, seen = points.pairs, vectors[_OTHER if points.pair_lag else POSITION]
        pair_accelerations(pairs.law, pairs.formula, pairs, seen, vectors[PAIR])


@in_kernels(take_slopes, **IN_ORDER)
@in_kernels(confine, **IN_ORDER)
def _nothing(points: LoopPoints, _: Any) -> None:
    pass


@in_kernels(record, **IN_ORDER)
def _record(states: Floats, slot: int, state: Floats) -> None:
    for layer in range(2 if slot >= 0 else 0):
        for i in range(states.shape[2]):
            for axis in range(states.shape[3]):
                states[slot, layer, i, axis] = state[layer, axis, i]


@in_kernels(load, **IN_ORDER)
def _load(state: Floats, starts: Floats, lane: int) -> None:
    size = starts.shape[3]
    for layer in range(2):
        for axis in range(3):
            for i in range(starts.shape[2]):
                state[layer, axis, i] = starts[lane, layer, i, axis] if axis < size else 0.0


@kernel(**IN_ORDER)
def _pair_kernel(pairs: Pairs, x: Floats, out: Floats) -> None:
    pair_accelerations(pairs.law, pairs.formula, pairs, x, out)
