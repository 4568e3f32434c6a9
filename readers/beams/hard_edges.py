"""A bunch that is dumped at fixed times meets a hard edge head first, but the model switches for all at once."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from icheck.toolkit.models import READING_FACTORS, force_jumps

from .. import Moments
from ..common import Bools, Floats

if TYPE_CHECKING:
    from icheck import Model


@dataclass(frozen=True)
class HardEdges:
    """Where the model's forces jump, in rising order, and the largest jump of k."""

    places: Floats
    jump: float

    @classmethod
    def of(cls, model: "Model", time: Floats, margin: float = 0.0) -> Self:
        """From `margin` before the first of these times to as much after the last."""
        time = np.unique(time[np.isfinite(time)])
        return cls(
            *force_jumps(
                model, np.unique([time[0] - margin, *time, time[-1] + margin]) if len(time) else time
            )
        )

    def are_straddled(self, time: Floats, length: Floats) -> Bools:
        """Whether a bunch of this rms length, in the unit of `time`, has particles on both sides of one."""
        reach = READING_FACTORS.edge_reach * length
        first, last = np.searchsorted(self.places, [time - reach, time + reach])
        return np.asarray(last > first)

    def errors(self, length: Any, size: Floats, speed: Floats, unlike: Any) -> tuple[Any, Any]:
        """The relative errors of the moments: in any row, and what is added where the bunch straddles an edge.

        Clear of the edges, the head's lead and the tail's delay cancel to first order, as far as the bunch's slices
        are alike. An edge matters more to a lopsided beam: one whose size is far from speed / √jump.

        Args:
            length: The bunch's rms length, in the unit of time.
            size, speed: (..., D) rms values. The other arguments broadcast against (...).
            unlike: What `unlikeness` gives.
        """
        rate, most = np.sqrt(self.jump), READING_FACTORS.most_lopsided
        ratio = np.nan_to_num(rate * size / speed, nan=1.0, posinf=most)
        lopsided = np.minimum(np.maximum(ratio, 1 / ratio), most).max(axis=-1)
        phase = length * rate
        each = phase * np.sqrt(lopsided) * unlike + (phase * lopsided / 2) ** 2
        return np.sqrt(len(self.places)) * each, phase * np.minimum(lopsided, np.sqrt(most))


def unlikeness(count: Any, model: "Model") -> Any:
    """How far the squares of x may be correlated with z in a bunch of `count` particles; None if that is unknown."""
    by_chance = 0.0 if count is None else READING_FACTORS.unlike_by_chance / np.sqrt(np.maximum(count, 1))
    return by_chance + READING_FACTORS.unlike_by_space_charge * (
        count is None or model.interaction.kind != "none"
    )


def clear_of_edges(table: Moments, length: Floats, model: "Model") -> tuple[Bools, Floats]:
    """The rows to keep, and the relative error that the bunch's rms `length`, in the table's time, leaves in them."""
    time, length = table.time, np.nan_to_num(length, posinf=0.0)
    first, last = model.check.start, model.check.end
    inside = ~((time < (-np.inf if first is None else first)) | (time > (np.inf if last is None else last)))
    edges = HardEdges.of(
        model, time[inside], READING_FACTORS.edge_reach * float(length[inside].max(initial=0.0))
    )
    size, speed = (np.sqrt(np.fmax.accumulate(part[:, :2])) for part in (table.xx, table.vv))
    count = model.particles.count if table.counts is None else table.counts
    lasting, passing = edges.errors(length, size, speed, unlikeness(count, model))
    is_finite = np.isfinite(table.xx + table.vv).all(axis=1)  # a row that blew up must be seen
    straddling = edges.are_straddled(time, length) & inside & is_finite
    if np.count_nonzero(inside & ~straddling) < max(READING_FACTORS.fewest_clear_rows, inside.sum() / 2):
        return np.ones(len(time), dtype=bool), lasting + passing * straddling
    return ~straddling, lasting
