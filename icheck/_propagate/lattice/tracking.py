"""Particles through the elements."""

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._model.elements import flows
from icheck._model.elements.base import LatticeElement, Reference, X, Y, moved
from icheck._model.elements.thin_multipole import ThinMultipole
from icheck._propagate.lattice.optics import IDENTITY, Leg, Piece, Transit, frames_of, in_beam_frame


class TrackingStage(NamedTuple):
    """All that is linear, up to the frame of a nonlinear element or an aperture, and then a share of that."""

    matrix: Floats
    element: LatticeElement | None = None
    reference: Reference = Reference(np.nan)
    share: float = 0.0
    place: int = -1


class Scrapes(NamedTuple):
    """For each particle, its largest `reach`, and the place in `Optics.elements` of the aperture where it had it."""

    reach: Floats
    aperture: Ints

    @classmethod
    def none(cls, count: int) -> "Scrapes":
        return cls(np.full(count, -np.inf), np.full(count, -1))


def stages_of(pieces: Iterable[tuple[int, Piece]]) -> list[TrackingStage]:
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


class Chain(NamedTuple):
    """Stages in a row that each end in a thin multipole, as most of a ring's do."""

    matrices: Floats
    kicks: Floats


def _chained(stages: list[TrackingStage]) -> list[TrackingStage | Chain]:
    def kick(stage: TrackingStage) -> tuple[float, float, int] | None:
        element = stage.element
        return element.kick if isinstance(element, ThinMultipole) and not element.has_aperture else None

    result: list[TrackingStage | Chain] = []
    for is_chain, group in groupby(stages, key=lambda stage: kick(stage) is not None):
        alike = list(group)
        kicks = np.array(list(map(kick, alike)), dtype=float)
        result += [Chain(np.array([stage.matrix for stage in alike]), kicks)] if is_chain else alike
    return result


def _stages_in(leg: Leg) -> list[TrackingStage | Chain]:
    if TrackingStage not in leg.worked_out:
        leg.worked_out[TrackingStage] = _chained(stages_of(zip(leg.indices, leg.pieces, strict=True)))
    stages: list[TrackingStage | Chain] = leg.worked_out[TrackingStage]
    return stages


def stage_count(transit: Transit) -> int:
    return sum(
        len(each.kicks) if isinstance(each, Chain) else 1 for leg in transit.legs for each in _stages_in(leg)
    )


def tracked(transit: Transit, coordinates: Floats, scrapes: Scrapes | None = None) -> Floats:
    """The (6, N) coordinates at the end. Apertures stop no particle, but are noted in `scrapes`."""
    coordinates = np.array(coordinates, order="C")
    for leg in transit.legs:
        coordinates = _through(_stages_in(leg), coordinates, scrapes)
    return coordinates


def through_piece(piece: Piece, coordinates: Floats) -> Floats:
    if piece.element.is_linear:
        return moved(piece.matrix, coordinates)
    return _through(stages_of([(-1, piece)]), np.array(coordinates, order="C"), None)


def step_error(piece: Piece, coordinates: Floats) -> Floats:
    """About what the code's integrator adds to particles that enter the piece so."""
    element = piece.element
    if not element.is_linear:
        into, back = frames_of(element)
        error = element.step_error(moved(into, coordinates), piece.entry, piece.start, piece.end)
        return back[:6, :6] @ error
    if "step error" not in piece.worked_out:
        matrix = np.zeros((7, 7))
        matrix[:6, :6] = element.step_error(np.eye(6), piece.entry, piece.start, piece.end)
        piece.worked_out["step error"] = in_beam_frame(element, matrix)
    return moved(piece.worked_out["step error"], coordinates)


def _through(stages: Iterable[TrackingStage | Chain], coordinates: Floats, scrapes: Scrapes | None) -> Floats:
    for stage in stages:
        if isinstance(stage, Chain):
            flows.kicked_chain(coordinates, *stage)
            continue
        matrix, element, reference, share, index = stage
        if matrix is not IDENTITY:
            flows.move(coordinates, np.ascontiguousarray(matrix))
        if element is None:
            continue
        if not element.is_linear:
            element.push(coordinates, reference, share)
        if scrapes and element.has_aperture:
            reach = element.reach(coordinates[X], coordinates[Y])
            further = reach > scrapes.reach
            scrapes.reach[further], scrapes.aperture[further] = reach[further], index
    return coordinates
