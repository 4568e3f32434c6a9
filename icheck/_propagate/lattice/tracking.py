"""Particles through the elements.

The matrices of linear elements are multiplied together beforehand. So the particles are moved only once for each
nonlinear element, and once for each place where an aperture looks at them.
"""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from itertools import groupby
from typing import Any, NamedTuple, cast

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._model.elements import flows
from icheck._model.elements.base import LatticeElement, Reference, X, Y, moved
from icheck._model.elements.kicks import ThinMultipole
from icheck._propagate.lattice.optics import IDENTITY, Leg, Piece, Transit, frames_of

_KICK_COST = 0.25  # NumPy's time for a matrix and a thin multipole, over that for a chromatic lens


class TrackingStage(NamedTuple):
    """A matrix, and after it a share of one element that is nonlinear or has an aperture.

    Attributes:
        matrix: (7, 7): all that is linear since the stage before. It ends in the element's own frame.
        element: None in a last stage, which only has a matrix.
        reference: The reference particle where that share begins.
        place: The element's in `Optics.elements`.
    """

    matrix: Floats
    element: LatticeElement | None = None
    reference: Reference = Reference(np.nan)
    share: float = 0.0
    place: int = -1

    @property
    def kick(self) -> tuple[float, float, int] | None:
        element = self.element
        return element.kick if isinstance(element, ThinMultipole) and not element.has_aperture else None


class KickChain(NamedTuple):
    """Stages in a row that each end in a thin multipole, as most of a ring's do. See `flows.kicked_chain`."""

    matrices: Floats
    kicks: Floats


class Scrapes(NamedTuple):
    """How near each of N particles has come to an aperture.

    Attributes:
        reach: (N,): the largest `LatticeElement.reach` so far. Above 1, the particle should have been lost.
        aperture: (N,): the place in `Optics.elements` of the aperture where it had that, or −1.
    """

    reach: Floats
    aperture: Ints

    @classmethod
    def none(cls, count: int) -> "Scrapes":
        return cls(np.full(count, -np.inf), np.full(count, -1))


def tracked(transit: Transit, coordinates: Floats, scrapes: Scrapes | None = None) -> Floats:
    """The (6, N) coordinates at the end. Apertures stop no particle, but are noted in `scrapes`."""
    coordinates = np.array(coordinates, order="C")
    with sized_for([(transit, coordinates.shape[1])]):
        for leg in transit.legs:
            _pass_through(_stages_in(leg).chained, coordinates, scrapes)
    return coordinates


def sized_for(jobs: Iterable[tuple[Transit, int]]) -> AbstractContextManager[None]:
    """Within it Numba does the tracking, if that repays it. A job is a transit, and the particles to go through it."""
    maps = passes = 0.0
    for transit, count in jobs:
        cost = sum(_stages_in(leg).cost for leg in transit.legs) if transit.needs_particles else 0.0
        maps, passes = maps + cost, passes + cost * count
    return flows.sized_for(maps, passes)


def stage_count(transit: Transit) -> int:
    """How often `tracked` moves the particles: the measure of its work."""
    return sum(_stages_in(leg).total for leg in transit.legs)


def through_piece(piece: Piece, coordinates: Floats) -> Floats:
    """The (6, N) coordinates at its end."""
    if piece.element.is_linear:
        return moved(piece.matrix, coordinates)
    coordinates = np.array(coordinates, order="C")
    _pass_through(_stages_of([(-1, piece)]), coordinates, None)
    return coordinates


def step_error(piece: Piece, coordinates: Floats) -> Floats:
    """(6, N): about what the code's integrator adds to particles that enter the piece so."""
    into, back = frames_of(piece.element)
    error = piece.element.step_error(moved(into, coordinates), piece.entry, piece.start, piece.end)
    return back[:6, :6] @ error


class _Stages(NamedTuple):
    """A leg's stages, with runs of kicks `chained`; their `total` before that; and their `cost`, as `_KICK_COST`."""

    chained: list[TrackingStage | KickChain]
    total: int
    cost: float


def _stages_in(leg: Leg) -> _Stages:
    if _Stages not in leg.cache:
        stages, chained, cost = _stages_of(zip(leg.indices, leg.pieces, strict=True)), [], 0.0
        for is_chain, group in groupby(stages, key=lambda stage: stage.kick is not None):
            alike: list[Any] = list(group)
            cost += len(alike) * (_KICK_COST if is_chain else 1.0)
            if is_chain:
                matrices, kicks = zip(*((stage.matrix, stage.kick) for stage in alike), strict=True)
                alike = [KickChain(np.array(matrices), np.array(kicks, dtype=float))]
            chained += alike
        leg.cache[_Stages] = _Stages(chained, len(stages), cost)
    return cast(_Stages, leg.cache[_Stages])


def _stages_of(pieces: Iterable[tuple[int, Piece]]) -> list[TrackingStage]:
    stages, pending = [], IDENTITY
    for index, piece in pieces:
        element = piece.element
        if element.is_linear and not element.has_aperture:
            pending = piece.matrix if pending is IDENTITY else piece.matrix @ pending
            continue
        into, back = frames_of(element)
        pending = pending if into is IDENTITY else into @ pending
        count = piece.slices if element.has_aperture else 1  # a code looks for losses after each slice
        share, references = (piece.end - piece.start) / count, [piece.entry]
        if count > 1 or element.is_linear:
            matrices, later = element.maps(piece.entry, np.linspace(piece.start, piece.end, count + 1))
            references += later
        for step in range(count):
            matrix = matrices[step] @ pending if element.is_linear else pending
            stages.append(TrackingStage(matrix, element, references[step], share, index))
            pending = IDENTITY
        pending = back
    return stages + [TrackingStage(pending)] * (pending is not IDENTITY)


def _pass_through(
    stages: Iterable[TrackingStage | KickChain], coordinates: Floats, scrapes: Scrapes | None
) -> None:
    for stage in stages:
        if isinstance(stage, KickChain):
            flows.kicked_chain(coordinates, *stage)
            continue
        matrix, element, reference, share, index = stage
        if matrix is not IDENTITY:
            flows.move(coordinates, matrix)
        if element is None:
            continue
        if not element.is_linear:
            element.push(coordinates, reference, share)
        if scrapes and element.has_aperture:
            reach = element.reach(coordinates[X], coordinates[Y])
            further = reach > scrapes.reach
            scrapes.reach[further], scrapes.aperture[further] = reach[further], index
