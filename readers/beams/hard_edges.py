"""A bunch that is dumped at fixed times meets a hard edge head first, but the model switches for all at once."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .. import Moments
from ..common import Bools, Floats

if TYPE_CHECKING:
    from icheck import Model

REACH = (
    4.0  # rms lengths; beyond this a Gaussian bunch has met 2e-5 of what it meets with its centre on an edge
)
_FEWEST_CLEAR = 8  # rows
# How far the squares of x may be correlated with z: by chance, over the root of the count, and else.
_BY_CHANCE, _BY_SPACE_CHARGE = 12.0, 0.3
_MOST_LOPSIDED = 100.0  # a colder beam is measured against the speed that the edge gives it
_FEWEST_CLEAR = 8  # rows
# How unlike the bunch's slices may be: by chance, times the root of the count, and else. Both are estimates.
_BY_CHANCE, _BY_SPACE_CHARGE = 16.0, 0.3


@dataclass(frozen=True)
class HardEdges:
    """Where the model's forces jump, in rising order, and the largest jump of k."""

    places: Floats
    jump: float

    @classmethod
    def of(cls, model: "Model", time: Floats, margin: float = 0.0) -> Self:
        """From `margin` before the first of these times to as much after the last."""
        # Loaded only here, since every reader is imported to recognise a file.
        from icheck._model.schema import beamline
        from icheck._physics.building import build_system
        from icheck._physics.fields import NO_GROUPS

        time = np.unique(time[np.isfinite(time)])
        if beamline(model) or not len(time):
            return cls(np.empty(0), 0.0)
        system = build_system(model, "xyz")
        places = system.edges(np.unique([time[0] - margin, *time, time[-1] + margin]))
        step = 1e-9 * (np.abs(time).max() + margin)
        before, after = (system.at(places + side, NO_GROUPS) for side in (-step, step))
        jumps = np.fmax(
            np.abs(after.stiffness - before.stiffness).max(axis=(0, 1)),
            np.abs(after.natural_rate() ** 2 - before.natural_rate() ** 2),
        )
        # The joint of two like elements is no edge. A potential's jump does not show in k.
        is_real = (jumps > 0) | bool(system.field_terms)
        return cls(places[is_real], float(jumps.max(initial=0.0)))

    def are_straddled(self, time: Floats, length: Floats) -> Bools:
        """Whether a bunch of this rms length, in the unit of `time`, has particles on both sides of one."""
        first, last = (np.searchsorted(self.places, time + side * REACH * length) for side in (-1, 1))
        return np.asarray(last > first)

    def errors(self, length: Any, size: Floats, speed: Floats, unlike: Any) -> tuple[Any, Any]:
        """The relative errors of the moments: in any row, and what is added where the bunch straddles an edge.

        Clear of the edges, the head's lead and the tail's delay cancel to first order, as far as the slices
        are alike. `size` and `speed` are (..., D); the rest broadcast against (...).
        """
        rate = np.sqrt(self.jump)
        ratio = np.nan_to_num(rate * size / speed, nan=1.0, posinf=_MOST_LOPSIDED)
        lopsided = np.minimum(np.maximum(ratio, 1 / ratio), _MOST_LOPSIDED).max(axis=-1)
        phase = length * rate
        each = phase * np.sqrt(lopsided) * unlike + (phase * lopsided / 2) ** 2
        return np.sqrt(len(self.places)) * each, phase * np.minimum(lopsided, np.sqrt(_MOST_LOPSIDED))


def unlikeness(count: Any, model: "Model") -> Any:
    """How far the squares of x may be correlated with z in a bunch of `count` particles; None if that is unknown."""
    by_chance = 0.0 if count is None else _BY_CHANCE / np.sqrt(np.maximum(count, 1))
    return by_chance + _BY_SPACE_CHARGE * (count is None or model.interaction.kind != "none")


def clear_of_edges(table: Moments, length: Floats, model: "Model") -> tuple[Bools, Floats]:
    """The rows to keep, and the relative error that the bunch's rms `length`, in the table's time, leaves in them."""
    time, length = table.time, np.nan_to_num(length, posinf=0.0)
    first, last = model.check.start, model.check.end
    inside = ~((time < (-np.inf if first is None else first)) | (time > (np.inf if last is None else last)))
    edges = HardEdges.of(model, time[inside], REACH * float(length[inside].max(initial=0.0)))
    size, speed = (np.sqrt(np.fmax.accumulate(part[:, :2])) for part in (table.xx, table.vv))
    count = model.particles.count if table.counts is None else table.counts
    lasting, passing = edges.errors(length, size, speed, unlikeness(count, model))
    is_finite = np.isfinite(table.xx + table.vv).all(axis=1)  # a row that blew up must be seen
    straddling = edges.are_straddled(time, length) & inside & is_finite
    if np.count_nonzero(inside & ~straddling) < max(_FEWEST_CLEAR, inside.sum() / 2):
        return np.ones(len(time), dtype=bool), lasting + passing * straddling
    return ~straddling, lasting
