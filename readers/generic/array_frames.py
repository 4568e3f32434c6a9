"""Arrays whose first axis is time, to frames."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icheck import InputError

from .. import Frame
from ..common import Model, Note
from ..formats.limits import MAX_FRAMES, MAX_PARTICLES, check_claim, most_frames
from .columns import CLOCK, Columns, whole_numbers
from .particle_rows import COORDINATES, axes_of, type_labels

Shapes = Mapping[str, tuple[int, ...]]
Read = Callable[[str, slice | None], NDArray[Any]]  # an array by name: some frames of it, or all

_VECTORS = {"positions": ["position", "pos"], "velocities": ["velocity", "vel"]}
_PROPERTIES = {
    "masses": ["mass", "m"],
    "charges": ["charge", "q"],
    "weights": ["weight", "weighting"],
    "ids": ["id"],
    "types": ["type", "species"],
}
VOCABULARY = CLOCK | _VECTORS | COORDINATES | _PROPERTIES
_BATCH = 1 << 17  # values read at once, so that small frames share the cost of a read


class ArrayFrames:
    """`positions` and `velocities` of shape (F, N, D), or `x`, `vx`... of shape (F, N)."""

    def __init__(
        self, label: str, shapes: Shapes, read: Read, model: Model, size: int | None, note: Note | None
    ) -> None:
        """`size`: the bytes of the file that claims these shapes. Give a `note` if a running code may write it."""
        self.label, self.shapes, self.read, self.size = label, shapes, read, size
        self.columns = columns = Columns(label, list(shapes), VOCABULARY, model, noun="array")
        self.axes = None
        if "positions" in columns or "velocities" in columns or not any(u in columns for u in "xyz"):
            self.coordinates = list(_VECTORS)
        else:
            self.axes = axes_of(columns)
            self.coordinates = [*self.axes, *(f"v{u}" for u in self.axes)]
        if "step" not in columns and "t" not in columns:
            raise columns.missing(["time", *(name for name in self.coordinates if name not in columns)])
        columns.require(self.coordinates)
        if note:
            self._drop_unfinished(note)
        self.count, self.particles = self._check_coordinates()
        check_claim(label, "frames", self.count, most_frames(size), size)
        check_claim(label, "particles", self.particles, MAX_PARTICLES, size)
        check_claim(label, "positions", self.count * self.particles, MAX_FRAMES * MAX_PARTICLES, size)
        for name in columns.sources(CLOCK):
            self._check_shape(name, (self.count,), (self.count, 1))
        clock = {name: self._numbers(name, None).reshape(-1)[: self.count] for name in columns.sources(CLOCK)}
        if not clock:
            raise InputError(f"{label}: [columns] gives a constant time. Name an array there.")
        self.times = columns.times(clock)
        self.steps = whole_numbers(columns.value("step", clock)) if columns.sources(["step"]) else None
        if not isinstance(model.particles.species, dict):
            columns.trees.pop("types", None)
        self.varying = columns.sources(self.coordinates)
        self.fixed = {}
        for name in set(columns.sources(_PROPERTIES)) - {*self.varying}:
            self._check_shape(name, (self.particles,), (self.count, self.particles), (), (1,))
            if len(shapes[name]) == 2:
                self.varying.append(name)
            else:
                self.fixed[name] = np.broadcast_to(self._numbers(name, None), self.particles)
        self.batch: tuple[int, dict[str, NDArray[Any]]] = (-1, {})

    def _drop_unfinished(self, note: Note) -> None:
        """The arrays grow one after the other, or only the times grow while the rest is set aside."""
        shapes, clock = self.shapes, self.columns.sources(CLOCK)
        sources = self.columns.sources([*self.coordinates, *_PROPERTIES])
        moving = [name for name in sources if len(shapes[name]) > 1]
        if not (moving and clock and all(shapes[name] for name in clock)):
            return
        lengths = {name: shapes[name][0] for name in (*clock, *moving)}
        count, longest = min(lengths.values()), max(lengths.values())
        may_be_transposed = lengths[clock[0]] == shapes[moving[0]][1]  # particles first, then frames
        if count in (0, longest) or may_be_transposed:
            return
        beyond = [name for name, length in lengths.items() if length > count + 1]
        for name in beyond:
            check_claim(self.label, "values", prod(shapes[name][1:]), 3 * MAX_PARTICLES, self.size)
        if all(name in moving and not self.read(name, slice(count + 1, count + 2)).any() for name in beyond):
            self.shapes = {**shapes, **{name: (count, *shapes[name][1:]) for name in lengths}}
            note(
                f"The arrays differ in length, as in an unfinished run. The first {count} frames of each are used."
            )

    def _check_coordinates(self) -> tuple[int, int]:
        """The numbers of frames and of particles."""
        sources = self.columns.sources(self.coordinates[:1])
        if not sources:
            raise InputError(f"{self.label}: [columns] gives constant positions. Name an array there.")
        first = max(sources, key=lambda name: len(self.shapes[name]))
        shape = self.shapes[first]
        if self.axes:
            fits = len(shape) in (1, 2)
        elif len(shape) == 2:  # (frames, 3) could be one particle in three dimensions, or three in one
            fits = shape[1] not in (2, 3)
        else:
            fits = len(shape) == 1 or (len(shape) == 3 and 1 <= shape[2] <= 3)
        if not fits or 0 in shape:
            wanted = "(frames, particles)" if self.axes else "(frames, particles, 1 to 3 axes)"
            raise InputError(f"{self.label}: {first} has the shape {shape}. Store it as {wanted}.")
        for name in self.columns.sources(self.coordinates):
            if self.shapes[name] != shape and not self.columns.is_converted(self.coordinates):
                self._check_shape(name, shape)
            self._check_shape(name, shape, shape[1:2], ())
        return shape[0], prod(shape[1:2])

    def _check_shape(self, name: str, *allowed: tuple[int, ...]) -> None:
        if self.shapes[name] not in allowed:
            raise InputError(
                f"{self.label}: {name} has the shape {self.shapes[name]}, but the positions call for "
                f"{allowed[0]}. Store the arrays with frames first, then particles, then axes; or, if the "
                "run is unfinished, let it finish."
            )

    def _numbers(self, name: str, frames: slice | None) -> NDArray[Any]:
        values = self.read(name, frames)
        if name in (self.columns.trees.get("ids"), self.columns.trees.get("types")):
            return values
        if values.dtype.kind not in "fiu":
            raise InputError(f"{self.label}: {name} holds {values.dtype}, not real numbers. Store floats.")
        with np.errstate(all="ignore"):  # a signalling NaN, or a long double out of range
            return values.astype(float, copy=False)

    def frames(self) -> Iterator[Callable[[], Frame]]:
        return (partial(self._frame, index) for index in range(self.count))

    def _arrays(self, index: int) -> dict[str, NDArray[Any]]:
        """All arrays at one frame."""
        length = max(1, _BATCH // (3 * self.particles))
        start = index - index % length
        if self.batch[0] != start:
            self.batch = (-1, {})
            frames = slice(start, min(start + length, self.count))
            self.batch = start, {name: self._framed(name, frames) for name in self.varying}
        return {name: values[index - start] for name, values in self.batch[1].items()}

    def _framed(self, name: str, frames: slice) -> NDArray[Any]:
        """(frames, particles, 1 or D) values, also of a mass that an expression for a coordinate uses."""
        shape = self.shapes[name]
        if len(shape) > 1 or (shape == (self.count,) and self.particles == 1):
            return self._numbers(name, frames).reshape(frames.stop - frames.start, self.particles, -1)
        values = self._numbers(name, None).reshape(-1, 1)
        return np.broadcast_to(values, (frames.stop - frames.start, self.particles, 1))

    def _frame(self, index: int) -> Frame:
        columns, arrays = self.columns, self._arrays(index)
        shape = np.broadcast_shapes(*(values.shape for values in arrays.values())) if not self.axes else None
        parts = [columns.value(name, arrays) for name in self.coordinates]
        parts = [np.broadcast_to(part, shape or (self.particles, 1)) for part in parts]
        half = len(parts) // 2
        flat = self.fixed | {name: values[:, 0] for name, values in arrays.items()}
        ids, types = columns.value("ids", flat), columns.value("types", flat)
        return Frame(
            time=float(self.times[index]),
            positions=np.concatenate(parts[:half], axis=1),
            velocities=np.concatenate(parts[half:], axis=1),
            axes=self.axes,
            masses=columns.value("masses", flat),
            charges=columns.value("charges", flat),
            weights=columns.value("weights", flat),
            ids=type_labels(ids) if np.ndim(ids) and ids.dtype.kind in "fiu" else None,
            types=type_labels(types) if np.ndim(types) else None,
            step=None if self.steps is None else int(self.steps[index]),
            rounding=columns.hidden_rounding(self.coordinates, arrays),
        )
