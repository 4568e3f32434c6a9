"""Many steps laid out ahead of time: cut at the hard edges, with the drives evaluated at every stage."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from icheck._arrays import EPSILON, Floats, Ints
from icheck._model.expressions.edges import find_edges
from icheck._model.expressions.tree import Call, Node, names
from icheck._model.physics import Physics, Term
from icheck._simulate import kernels
from icheck._simulate.methods import Method

_MARGIN = 32 * EPSILON  # of the time: more than the round-off in the place of an edge


@dataclass(frozen=True)
class Schedule:
    """Step n has the rows from `bounds[n]` to `bounds[n + 1]`.

    The forces that depend on position are due afresh before each of the rising rows `renewals`.
    """

    stages: Floats
    bounds: list[int]
    renewals: list[int]


def ordered_terms(physics: Physics) -> tuple[list[Term], list[Term]]:
    """The harmonic terms of the potential and the others, in the order of the schedule's columns."""
    return (
        [term for term in physics.terms if term.harmonic is not None],
        [term for term in physics.terms if term.harmonic is None],
    )


def plan(physics: Physics, method: Method, starts: Floats, ends: Floats, reach: float) -> Schedule:
    """The steps from `starts` to `ends`, each (steps,). A step may run backward.

    `reach` is the largest |t| of the whole run, so that a step does not depend on those planned with it.
    """
    margin = _MARGIN * (reach + abs(physics.deviation.drive_lag))
    times = np.union1d(starts, ends)
    edges = _edges(physics, np.concatenate([[times[0] - 4 * margin], times, [times[-1] + 4 * margin]]))
    edges = edges[np.diff(edges, prepend=-np.inf) > 4 * margin]
    begin, end, pieces = _cut(starts, ends, edges, 4 * margin)
    on_edge = [
        np.searchsorted(edges, t - 5 * margin) < np.searchsorted(edges, t + 5 * margin) for t in (begin, end)
    ]

    length = (end - begin)[:, None]
    stage_times = begin[:, None] + length * method.times
    # A stage on an edge takes the drive from its own side.
    inward = np.sign(end - begin) * margin
    for column, edge, shift in ((0, on_edge[0], inward), (-1, on_edge[1], -inward)):
        if method.times[column] == -column:
            nearest = edges[np.searchsorted(edges, stage_times[edge, column] - 5 * margin)]
            stage_times[edge, column] = nearest + shift[edge]

    stages = _evaluate(physics, stage_times.ravel())
    stages[:, kernels.WEIGHT] = (length * method.weights).ravel()
    stages[:, kernels.ADVANCE] = (length * method.advances).ravel()
    moved = np.roll(method.advances != 0, 1) | method.runge_kutta
    renew = np.tile(moved, (len(begin), 1))
    if ordered_terms(physics)[1]:
        renew[:, 0] |= on_edge[0]
    bounds = len(method.times) * np.append(0, np.cumsum(pieces))
    return Schedule(stages, bounds.tolist(), np.flatnonzero(renew).tolist())


def _edges(physics: Physics, times: Floats) -> Floats:
    lag = physics.deviation.drive_lag
    inside = [
        find_edges(part, {}, times - lag) + lag for term in physics.terms for part in _timers(term.shape)
    ]
    return np.unique(np.concatenate([physics.edges(times), *inside]))


def _timers(node: Node) -> Iterator[Node]:
    """The parts of a shape that depend on time alone."""
    if names(node) == {"t"}:
        yield node
    elif isinstance(node, Call):
        for argument in node.arguments:
            yield from _timers(argument)


def _cut(starts: Floats, ends: Floats, edges: Floats, slack: float) -> tuple[Floats, Floats, Ints]:
    """Where the pieces begin and end, and how many each step has. No cut is within `slack` of an end."""
    first = np.searchsorted(edges, np.minimum(starts, ends) + slack)
    stop = np.maximum(np.searchsorted(edges, np.maximum(starts, ends) - slack), first)
    pieces = stop - first + 1
    step = np.repeat(np.arange(len(starts)), pieces)
    place = np.arange(len(step)) - (np.cumsum(pieces) - pieces)[step]
    begin, end, inner = starts[step], ends[step], np.flatnonzero(place)
    crossed = np.where(end > begin, first[step] + place - 1, stop[step] - place)[inner]
    begin[inner] = end[inner - 1] = edges[crossed]
    return begin, end, pieces


def _evaluate(physics: Physics, times: Floats) -> Floats:
    stages = np.zeros((len(times), kernels.STRENGTHS + len(physics.terms)))
    stages[:, kernels.TIME] = times
    stages[:, kernels.FRICTION] = physics.friction(times)
    if physics.magnetic:
        stages[:, kernels.FIELD] = physics.magnetic(times)
    for column, drive in enumerate(physics.focusing, start=kernels.FOCUSING):
        stages[:, column] = drive(times)
    harmonic, others = ordered_terms(physics)
    for column, term in enumerate(harmonic + others, start=kernels.STRENGTHS):
        stages[:, column] = term.drive(times)
    return stages
