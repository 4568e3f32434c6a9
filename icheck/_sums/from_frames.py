"""Frames of particles to sums."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._effort import Effort
from icheck._errors import InputError
from icheck._factors import FACTORS
from icheck._input.digits import rounding_parts
from icheck._input.records import Frame
from icheck._model.schema import Model
from icheck._physics.building import build_system
from icheck._physics.grouping import group_particles, members
from icheck._sums.axes import choose_axes
from icheck._sums.frame_sums import FrameSums
from icheck._sums.late_velocities import lag_error
from icheck._sums.particle_store import ParticleStore
from icheck._sums.properties import Properties, settle_properties
from icheck._sums.series import Series
from icheck._sums.species import FrameSpecies
from icheck._sums.sums import Layout, all_entries

_BATCH_PARTICLES = 50_000  # small frames are reduced together, up to this many particles
_BATCH_FRAMES = 256
_PROBE_PARTICLES = 16
_ROUNDING_EVERY = 4  # counting digits costs more than summing a small frame


@dataclass(frozen=True)
class Reducer:
    """Sums the frames of one run. A frame's sums do not depend on which others come with it.

    With `on_time`, the frames' velocities are taken not to have the stated lag.
    """

    frame_sums: FrameSums
    properties: Properties
    on_time: bool = False

    @classmethod
    def starting_at(cls, first: Frame, model: Model, tolerance: float) -> tuple["Reducer", list[str]]:
        """The reducer for a run with this first frame, and notes."""
        if not len(first.positions):
            raise InputError(
                f"the first frame, at t = {first.time:g}, holds no particles. Set [check] start."
            )
        stored = _stored_axes(first)
        axes, notes = choose_axes(
            model, stored, lambda axis: not first.positions[:, stored.index(axis)].any()
        )
        system = build_system(model, axes)
        properties, more_notes = settle_properties(model, system, first, _rounding(first)[0])
        masses, _, weights, _ = own = properties.of(first)
        if weightless := np.count_nonzero(masses * weights == 0):
            notes.append(
                f"{weightless} of the {len(masses)} particles have no mass or weight. They add nothing to the sums, "
                "so only the particle figure can check their motion."
            )
        positions, species = _select(first, axes)[0], FrameSpecies(properties.species, first)
        # The outermost particles, so that the choice does not depend on their order in the file.
        probe = np.argsort(-np.abs(positions).sum(axis=1))[:_PROBE_PARTICLES]
        layout = Layout(
            axes,
            group_particles(system, own),
            entries=all_entries(2 * len(axes)),
            tensor_entries=all_entries(len(axes) if system.pair else 0),
            has_centroid=True,
            probe=np.column_stack([positions[probe], *own[:, probe]]),
            velocity_lag=model.time.velocity_lag,
            constants_from_file=any(
                stored is not None and species.stated(key) is None
                for key, stored in (("mass", first.masses), ("charge", first.charges))
            ),
        )
        reducer = cls(FrameSums(system, layout, FACTORS.verdict.pair_share * tolerance), properties)
        return reducer, notes + more_notes

    def store(self, first: Frame, effort: Effort) -> ParticleStore:
        law = self.frame_sums.system.pair
        pairs = law.pairs_within(first.positions, self.properties.of(first)) if law else None
        return ParticleStore.for_run(effort, len(first.positions), law is not None, pairs)

    def reduce(
        self, frames: Iterable[tuple[int, Frame]], store: ParticleStore
    ) -> Iterator[tuple[Ints, Series]]:
        """For numbered frames, batches of their numbers and their sums. Each is offered to the `store`."""
        batch: list[tuple[int, Frame]] = []
        for numbered in frames:
            count = len(numbered[1].positions)
            if batch and count != len(batch[0][1].positions):
                yield self._flush(batch, store)
            batch.append(numbered)
            del numbered  # a large frame must be gone before the next is loaded
            if len(batch) >= _BATCH_FRAMES or len(batch) * count >= _BATCH_PARTICLES:
                yield self._flush(batch, store)
        if batch:
            yield self._flush(batch, store)

    def _flush(self, batch: list[tuple[int, Frame]], store: ParticleStore) -> tuple[Ints, Series]:
        numbers, frames = np.array([number for number, _ in batch]), [frame for _, frame in batch]
        batch.clear()
        with np.errstate(all="ignore"):  # a run that blows up is judged, not warned about
            return numbers, self._sums(numbers, frames, store)

    def _sums(self, numbers: Ints, frames: list[Frame], store: ParticleStore) -> Series:
        system, layout, size = self.frame_sums.system, self.frame_sums.layout, len(frames)
        time = _column(frames, "time")
        x, v = _stack([_select(frame, layout.axes) for frame in frames])
        masses, charges, weights, _ = properties = np.stack(
            [self.properties.of(frame) for frame in frames], axis=1
        )
        for place, (number, frame) in enumerate(zip(numbers.tolist(), frames, strict=True)):
            store.offer(number, frame, x[place], v[place], properties[:, place], self.on_time)
        if age := 0.0 if self.on_time else layout.velocity_lag:
            x = x - age * v

        groups = members(system, layout.grouping, properties)
        outside = np.array([frame.outside or "" for frame in frames], dtype=np.object_)
        outside[(groups < 0).any(axis=1)] = "particles of a new charge-to-mass ratio appear"
        digits = np.transpose(
            [
                _rounding(frame)
                if number % _ROUNDING_EVERY == 0 or number < _ROUNDING_EVERY
                else (np.nan, 0.0, 0.0)
                for number, frame in zip(numbers, frames, strict=True)
            ]
        )
        scales = _column(frames, "pair_scale")
        sums, error, tensor_error = self.frame_sums.sums(
            time - age, x, v, properties, groups, scales, numbers
        )
        lag_errors = np.zeros(size)
        for row in np.flatnonzero(np.isfinite(sums.pair_energy)) if layout.velocity_lag else ():
            state = x[row], v[row], properties[:, row]
            lag_errors[row] = lag_error(system, layout.velocity_lag, time[row] - age, *state, scales[row])
        return Series(
            sums,
            time=time,
            pair_error=error,
            tensor_error=tensor_error,
            count=np.full(size, x.shape[1]),
            identity=np.array([_checksum(frame.ids) for frame in frames], dtype=np.int64),
            total_mass=(masses * weights).sum(axis=1),
            total_charge=np.abs(charges * weights).sum(axis=1),
            step=_column(frames, "step"),
            rounding=digits[0],
            decimals=digits[1:],
            time_error=np.full(size, np.nan),
            age=np.full(size, age),
            lag_error=lag_errors,
            neglected=_column(frames, "neglected"),
            reference_momentum=_column(frames, "reference_momentum"),
            outside=outside,
        )


def _stored_axes(frame: Frame) -> str:
    return frame.axes or "xyz"[: frame.positions.shape[1]]


def _select(frame: Frame, axes: str) -> tuple[Floats, Floats]:
    stored = _stored_axes(frame)
    if stored == axes:
        return frame.positions, frame.velocities
    if not set(axes) <= set(stored):
        raise InputError(f"the frame at t = {frame.time:g} has the axes {stored}, but the first has {axes}.")
    places = [stored.index(axis) for axis in axes]
    return frame.positions[:, places], frame.velocities[:, places]


def _stack(rows: list[tuple[Floats, ...]]) -> list[Floats]:
    """For each place in the rows, one contiguous array over the frames. A lone frame is not copied."""
    stacked = (parts[0][None] if len(parts) == 1 else np.array(parts) for parts in zip(*rows, strict=True))
    return [np.require(part, np.float64, ["C", "W"]) for part in stacked]


def _column(frames: list[Frame], name: str) -> Floats:
    return np.array([getattr(frame, name) for frame in frames], dtype=float)  # None becomes NaN


def _rounding(frame: Frame) -> tuple[float, float, float]:
    """`rounding` and `decimals` of `Series`."""
    if frame.rounding is not None:
        return frame.rounding, 0.0, 0.0
    (of_x, x_decimals), (of_v, v_decimals) = map(rounding_parts, (frame.positions, frame.velocities))
    return max(of_x, of_v), x_decimals, v_decimals


def _checksum(ids: Any) -> int:
    """The same for any order of the same ids."""
    if ids is None:
        return 0
    mixed = np.asarray(ids).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return int(((mixed ^ (mixed >> np.uint64(29))) * mixed).sum().view(np.int64))
