"""Relativistic particles and beams in the coordinates of a Newtonian model, and what that neglects."""

from typing import Any

import numpy as np

from icheck import InputError
from icheck.toolkit.models import READING_FACTORS, force_jumps

from .. import Moments, Unstated
from ..common import Bools, Floats, Model

C = 299_792_458.0
ELEMENTARY_CHARGE = 1.602176634e-19
_FIELDS = ("focusing", "lattice", "potential", "force", "forces", "friction", "magnetic", "frame")


def slow_down(proper: Floats, inertia: Floats | float) -> float:
    """Turn (N, D) values of γv into v, in place. Returns (v/c)², weighted by each particle's energy."""
    squares = np.einsum("ij,ij->i", proper, proper) / C**2
    proper /= np.sqrt(1 + squares)[:, None]
    energies = inertia * squares
    total = float(energies.sum())
    return float(energies @ (squares / (1 + squares))) / total if total > 0 else 0.0


def momentum_of(kinetic: Floats) -> Floats:
    """βγ, from the kinetic energy over the rest energy."""
    return np.sqrt(kinetic * (kinetic + 2))


def is_coasting(model: Model) -> bool:
    """Whether the beam has no ends, so that only its transverse planes count."""
    return model.interaction.kind == "coulomb-2d"


def require_path(label: str, model: Model) -> None:
    if model.beam.variable == "t":
        raise InputError(f'{label}: it runs along the path, not in time. Set [beam] variable = "s".')


def runs_along_path(label: str, model: Model) -> bool:
    """For a file with both time and path length: which the model means. It must say, if that matters."""
    window = (model.check.start, model.check.end) != (None, None)
    has_fields = any(getattr(model, table) for table in _FIELDS)
    if model.beam.variable is None and (has_fields or window):
        raise Unstated(
            f"{label}: it has both time and path length. Say which the model means: "
            '[beam] variable = "s" (metres) or "t" (seconds).',
            {"beam.variable": 'the data has both time ("t") and path length ("s")'},
        )
    return model.beam.variable == "s"


class Bunch:
    """A bunch that is tracked in time, seen from its reference particle. βγ is one number, or (F,)."""

    def __init__(self, beta_gamma: Any, along_path: bool, model: Model) -> None:
        self.beta_gamma, self.along_path, self.model = beta_gamma, along_path, model
        self.gamma: Any = np.hypot(1.0, beta_gamma)
        # The factor on z. Space charge is a 1/r force only in the rest frame, where the bunch is longer.
        self.stretch: Any = self.gamma if model.interaction.kind == "coulomb" else np.ones_like(self.gamma)
        # The speed of light per unit of the independent variable.
        self.light: Any = self.gamma / beta_gamma if along_path else C

    def duration(self, length: Any) -> Any:
        """A length along the bunch, in the unit of the independent variable."""
        if self.along_path:
            return length
        return np.where(self.beta_gamma > 0, length * self.gamma / (C * self.beta_gamma), 0.0)

    def neglected(self, across: Any, along: Any, count: Any) -> Any:
        """The relative error of giving each particle the reference particle's γ.

        Args:
            across, along: The rms spreads of βγ across the beam (both planes together) and along it.
            count: The number of particles, or infinity.
        """
        spread = along * self.beta_gamma / self.gamma**2
        # To first order the spread acts only through third moments: noise, or what space charge builds up.
        known = np.isfinite(count) & (self.model.interaction.kind == "none")
        by_chance = np.minimum(READING_FACTORS.skew_by_chance / np.sqrt(np.maximum(count, 1)), 1.0)
        first_order = spread * np.maximum(READING_FACTORS.skew_by_space_charge * ~known, by_chance)
        second_order = 3 * (along / self.gamma) ** 2 + (across * self.stretch / self.gamma) ** 2
        return first_order + second_order


class HardEdges:
    """A bunch that is dumped at fixed times meets a hard edge head first, but the model switches for all at once.

    The rising `places` are where the model's forces jump, from `margin` before the first of these times to as much
    after the last. `jump` is the largest jump of k.
    """

    def __init__(self, model: Model, time: Floats, margin: float = 0.0) -> None:
        if len(time := np.unique(time[np.isfinite(time)])):
            time = np.unique([time[0] - margin, *time, time[-1] + margin])
        self.places, self.jump = force_jumps(model, time)
        self.has_pair_force = model.interaction.kind != "none"

    def errors(self, length: Any, size: Floats, speed: Floats, count: Any) -> tuple[Any, Any]:
        """The relative errors of the moments: in any row, and what is added where the bunch straddles an edge.

        Clear of the edges, the head's lead and the tail's delay cancel to first order, as far as the bunch's slices
        are alike. An edge matters more to a lopsided beam: one whose size is far from speed / √jump.

        Args:
            length: The bunch's rms length, in the unit of time.
            size, speed: (..., D) rms values. The other arguments broadcast against (...).
            count: The number of particles, or None if that is unknown.
        """
        rate, most = np.sqrt(self.jump), READING_FACTORS.most_lopsided
        ratio = np.nan_to_num(rate * size / speed, nan=1.0, posinf=most)
        lopsided = np.minimum(np.maximum(ratio, 1 / ratio), most).max(axis=-1)
        # How far the squares of x may be correlated with z: by chance, and through space charge.
        unlike = 0.0 if count is None else READING_FACTORS.unlike_by_chance / np.sqrt(np.maximum(count, 1))
        unlike += READING_FACTORS.unlike_by_space_charge * (count is None or self.has_pair_force)
        phase = length * rate
        each = phase * np.sqrt(lopsided) * unlike + (phase * lopsided / 2) ** 2
        return np.sqrt(len(self.places)) * each, phase * np.minimum(lopsided, np.sqrt(most))


def clear_of_edges(table: Moments, length: Floats, model: Model) -> tuple[Bools, Floats]:
    """The rows to keep, and the relative error that the bunch's rms `length`, in the table's time, leaves in them."""
    time, length = table.time, np.nan_to_num(length, posinf=0.0)
    first, last = model.check.start, model.check.end
    inside = ~((time < (-np.inf if first is None else first)) | (time > (np.inf if last is None else last)))
    reach = READING_FACTORS.edge_reach * length
    edges = HardEdges(model, time[inside], float(reach[inside].max(initial=0.0)))
    size, speed = (np.sqrt(np.fmax.accumulate(part[:, :2])) for part in (table.xx, table.vv))
    count = model.particles.count if table.counts is None else table.counts
    lasting, passing = edges.errors(length, size, speed, count)
    is_finite = np.isfinite(table.xx + table.vv).all(axis=1)  # a row that blew up must be seen
    behind, ahead = np.searchsorted(edges.places, [time - reach, time + reach])
    straddling = (ahead > behind) & inside & is_finite  # the bunch has particles on both sides of an edge
    if np.count_nonzero(inside & ~straddling) < max(READING_FACTORS.fewest_clear_rows, inside.sum() / 2):
        return np.ones(len(time), dtype=bool), lasting + passing * straddling
    return ~straddling, lasting
