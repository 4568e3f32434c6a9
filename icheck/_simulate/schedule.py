"""Many steps laid out ahead of time: cut at the hard edges, with the drives evaluated at every stage."""

from dataclasses import dataclass

import numpy as np

from icheck._arrays import EPSILON, Floats, Ints
from icheck._physics.fields import Grouping
from icheck._physics.system import System
from icheck._simulate import kernels
from icheck._simulate.methods import Method

_MARGIN = 32 * EPSILON  # of the time: more than the round-off in the place of an edge


@dataclass(frozen=True)
class Schedule:
    """Step n has the rows from `bounds[n]` to `bounds[n + 1]`, in arrays as the kernels take them.

    The forces that depend on position are due afresh before each of the rising rows `renewals`.
    """

    stages: Floats
    linear: Floats
    kicks: Floats
    bounds: list[int]
    renewals: list[int]


def plan(
    system: System, grouping: Grouping, method: Method, starts: Floats, ends: Floats, reach: float
) -> Schedule:
    """The steps from `starts` to `ends`, each (steps,). A step may run backward.

    `reach` is the largest |t| of the whole run, so that a step does not depend on those planned with it.
    """
    margin = _MARGIN * (reach + abs(system.deviation.drive_lag))
    times = np.union1d(starts, ends)
    edges = system.edges(np.concatenate([[times[0] - 4 * margin], times, [times[-1] + 4 * margin]]))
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

    fields = system.at(stage_times.ravel(), grouping)
    timing = (stage_times, length * method.weights, length * method.advances)
    stages = np.column_stack([*map(np.ravel, timing), *fields.strengths])
    linear = np.ascontiguousarray(fields.matrices()[:, :, fields.dimensions :])
    moved = np.roll(method.advances != 0, 1) | method.runge_kutta
    renew = np.tile(moved, (len(begin), 1))
    if len(fields.strengths):
        renew[:, 0] |= on_edge[0]
    bounds = len(method.times) * np.append(0, np.cumsum(pieces))
    return Schedule(
        stages, linear, kernels.kick_matrices(stages, linear), bounds.tolist(), np.flatnonzero(renew).tolist()
    )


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
