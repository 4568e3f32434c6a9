"""The lattice as the beam meets it, and the way between any two places in it.

A `Transit` leads from one `Place` to another. It has a `Leg` for each period that it touches, and a leg has a `Piece`
for each element. Like pieces and like legs are one object, so a ring's maps are worked out once for all its turns.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import ONE, LatticeElement, Reference, X, Y
from icheck._model.elements.profiled import Profiled
from icheck._model.elements.rotations import rolled

IDENTITY = np.eye(7)


class Place(NamedTuple):
    """So many whole elements have been passed, over all periods, and this share of the next."""

    passed: int
    share: float = 0.0


@dataclass(frozen=True, eq=False)
class Piece:
    """An element from one share of it to another. It stands for every piece with the same map.

    Attributes:
        matrix: (7, 7), in the beam's frame.
        entry, exit: The reference particle. Only the differences of its time and angle hold for all such pieces.
        cache: What tracking and transport have worked out from it.
    """

    element: LatticeElement
    start: float
    end: float
    entry: Reference
    exit: Reference
    matrix: Floats
    cache: dict[Any, Any] = field(default_factory=dict)

    def onward(self, reference: Reference) -> Reference:
        """The γ and time with which that reference particle leaves it."""
        return Reference(self.exit.gamma, reference.time + self.exit.time - self.entry.time, *reference[2:])

    @property
    def length(self) -> float:
        return (self.end - self.start) * self.element.extent

    @property
    def slices(self) -> int:
        """How many of the code's slices it spans."""
        return max(round((self.end - self.start) * self.element.slice_count), 1)


def frames_of(element: LatticeElement) -> tuple[Floats, Floats]:
    """The matrices from the beam's frame into the element's own, and back."""
    if not (element.dx or element.dy or element.rotation):
        return IDENTITY, IDENTITY
    back, into = rolled(element.rotation), rolled(-element.rotation)
    back[[X, Y], ONE] = element.dx, element.dy
    into[:6, ONE] = -into[:6, :6] @ back[:6, ONE]
    return into, back


def in_beam_frame(element: LatticeElement, matrices: Floats) -> Floats:
    """From (..., 7, 7) matrices in the element's own frame, which is offset and rolled."""
    into, back = frames_of(element)
    return matrices if into is IDENTITY else back @ matrices @ into


class Leg:
    """Consecutive pieces within one period.

    Attributes:
        indices: Their elements' places in `Optics.elements`.
        duration, turn, advance: What the reference particle gains in ct, in its direction and in s.
        turning, path: The latter two with every piece counted as positive.
        is_stepped: Whether the code integrates any of them in steps.
        cache: As for a `Piece`.
    """

    def __init__(self, indices: list[int], pieces: list[Piece]) -> None:
        self.indices, self.pieces = indices, pieces
        self.cache: dict[Any, Any] = {}
        self.matrix = IDENTITY
        self.duration = self.turn = self.advance = self.path = self.turning = 0.0
        self.is_linear, self.has_aperture, self.is_stepped = True, False, False
        for piece in pieces:
            self.matrix = piece.matrix @ self.matrix
            turn, length = piece.exit.angle - piece.entry.angle, piece.length
            self.duration += piece.exit.time - piece.entry.time
            self.turn, self.turning = self.turn + turn, self.turning + abs(turn)
            self.advance, self.path = self.advance + length, self.path + abs(length)
            self.is_linear &= piece.element.is_linear
            self.has_aperture |= piece.element.has_aperture
            self.is_stepped |= piece.element.step_length is not None

    @cached_property
    def sensitivity(self) -> Floats:
        matrices = np.array([piece.matrix for piece in self.pieces])
        return _sensitivity(matrices, np.abs(matrices))


def _sensitivity(matrices: Floats, own: Floats) -> Floats:
    """(7, 7): how round-off along a chain of `matrices` (n, 7, 7) shows at its end, entry by entry.

    Each map errs in proportion to its `own` (n, 7, 7). The errors add in quadrature.
    """
    if len(matrices) < 2:
        return own[0] if len(own) else IDENTITY
    before, after = np.empty((2, *matrices.shape))
    before[0] = after[-1] = IDENTITY
    for step in range(1, len(matrices)):
        before[step], after[-1 - step] = matrices[step - 1] @ before[step - 1], after[-step] @ matrices[-step]
    return np.asarray(np.linalg.norm(np.abs(after) @ own @ np.abs(before), axis=0))


@dataclass(frozen=True)
class Transit:
    """From one place to another. `exit` is the reference particle at the second."""

    legs: list[Leg]
    exit: Reference

    @classmethod
    def joined(cls, parts: Sequence[Transit]) -> Transit:
        """Each of the `parts` begins where the one before it ends."""
        return cls([leg for part in parts for leg in part.legs], parts[-1].exit)

    @cached_property
    def matrix(self) -> Floats:
        matrix = IDENTITY
        for leg in self.legs:
            matrix = leg.matrix @ matrix
        return matrix

    @property
    def is_linear(self) -> bool:
        return all(leg.is_linear for leg in self.legs)

    @property
    def has_aperture(self) -> bool:
        return any(leg.has_aperture for leg in self.legs)

    @property
    def needs_particles(self) -> bool:
        """Whether its matrix alone cannot carry a beam's moments."""
        return self.has_aperture or not self.is_linear

    @property
    def is_stepped(self) -> bool:
        return any(leg.is_stepped for leg in self.legs)

    @property
    def sensitivity(self) -> Floats:
        """A beam that swells and shrinks again within the transit loses more digits than its matrix shows."""
        if len(self.legs) == 1:
            return self.legs[0].sensitivity
        matrices = np.array([leg.matrix for leg in self.legs])
        return _sensitivity(matrices, np.array([leg.sensitivity for leg in self.legs]))

    def __iter__(self) -> Iterator[tuple[int, Piece]]:
        for leg in self.legs:
            yield from zip(leg.indices, leg.pieces, strict=True)

    def __len__(self) -> int:
        return sum(len(leg.pieces) for leg in self.legs)

    def indices(self) -> set[int]:
        return {index for leg in set(self.legs) for index in leg.indices}


class Optics:
    """A lattice, with the maps that have been worked out for it so far.

    Attributes:
        elements: Each once.
        order: Their places in `elements`, as the beam meets them in one period. That repeats without end.
        exceptions: Other elements for single passes, by `Place.passed`.
    """

    def __init__(
        self,
        elements: Sequence[LatticeElement],
        order: Sequence[int],
        exceptions: Mapping[int, LatticeElement] | None = None,
        pieces: dict[Any, Piece] | None = None,
    ) -> None:
        self.elements, self.order, self.exceptions = list(elements), order, dict(exceptions or {})
        self._pieces = {} if pieces is None else pieces
        self._legs: dict[Any, Leg] = {}
        self._keeps_time = any(element.keeps_time for element in elements)

    def with_elements(self, changed: Mapping[int, LatticeElement]) -> Optics:
        """With other elements at these places in `elements`. The maps of the rest are shared."""
        elements = [changed.get(index, element) for index, element in enumerate(self.elements)]
        exceptions = {}
        for passed, reading in self.exceptions.items():
            element = changed.get(self.order[passed % len(self.order)])
            exceptions[passed] = reading if element is None else (element.readings() or [element])[0]
        return Optics(elements, self.order, exceptions, self._pieces)

    def with_exception(self, passed: int, element: LatticeElement) -> Optics:
        return Optics(self.elements, self.order, self.exceptions | {passed: element}, self._pieces)

    def at(self, passed: int) -> LatticeElement:
        """The element that follows so many others, but for the `exceptions`."""
        return self.elements[self.order[passed % len(self.order)]]

    def name(self, index: int) -> str:
        return self.elements[index].name or str(index + 1)

    @cached_property
    def distances(self) -> Floats:
        """The s of each element's entry in the first period, and of its end."""
        extents = np.array([element.extent for element in self.elements])
        return np.append(0.0, np.cumsum(extents[list(self.order)]))

    def transit(self, start: Place, end: Place, reference: Reference) -> Transit:
        """`reference` is at the `start`."""
        legs, count = [], len(self.order)
        while start < end:
            stop = min(end, Place((start.passed // count + 1) * count))
            legs.append(leg := self._leg(start, stop, reference))
            gamma, time, angle = leg.pieces[-1].exit.gamma, reference.time, reference.angle
            reference = Reference(gamma, time + leg.duration, angle + leg.turn, reference.unit_rigidity)
            start = stop
        return Transit(legs, reference)

    def _leg(self, start: Place, end: Place, reference: Reference) -> Leg:
        count, last = len(self.order), end.passed - (not end.share)
        when = reference.time if self._keeps_time else 0.0
        where = start.passed if self.exceptions else start.passed % count
        key = (where, start.share, end.passed - start.passed, end.share, reference.gamma, when)
        if key not in self._legs:
            indices, pieces = [], []
            for passed in range(start.passed, last + 1):
                indices.append(index := self.order[passed % count])
                element = self.exceptions.get(passed) or self.elements[index]
                begins = start.share if passed == start.passed else 0.0
                ends = end.share if passed == end.passed else 1.0
                pieces.append(self.piece(element, begins, ends, reference))
                reference = pieces[-1].onward(reference)
            self._legs[key] = Leg(indices, pieces)
        return self._legs[key]

    def piece(self, element: LatticeElement, start: float, end: float, reference: Reference) -> Piece:
        """From one share of the element to another. `reference` is at the first."""
        if not isinstance(element, Profiled):  # all its slices are alike
            start, end = 0.0, round(end - start, 15)
        gamma, time = reference.gamma, reference.time if element.keeps_time else 0.0
        # The piece keeps the element, and so its id, alive. A NaN would never be found again.
        key = (id(element), start, end, gamma if gamma > 1 else math.inf, time)
        if key not in self._pieces:
            entry = Reference(gamma, time, 0.0, reference.unit_rigidity)
            (matrix,), (after,) = element.maps(entry, np.array([start, end]))
            self._pieces[key] = Piece(element, start, end, entry, after, in_beam_frame(element, matrix))
        return self._pieces[key]
