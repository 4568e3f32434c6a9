"""Which of many parameters could explain a residual, in one pass through the elements.

A few probes are tracked with their Jacobians. What a small change of a parameter does to them at its element is carried
back to the start, added up over all passes through that element, and carried to the end once.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._diagnosis.lattice.window import interval_sizes
from icheck._factors import FACTORS
from icheck._methods.transport import moments
from icheck._methods.transport.residuals import Residuals
from icheck._model.elements.base import LatticeElement
from icheck._propagate.lattice.optics import Piece
from icheck._propagate.lattice.tracking import through_piece

_NUDGE = 1e-5  # of the beam's sizes, to take Jacobians with
_PROBES, _BEST, _INTERVALS = (
    12,
    6,
    3,
)  # limits on work: particles, suspects from each look, and looks at the moments
_REVERSED = ", reversed"
_SIGMA_POINTS = np.sqrt(6) * np.hstack([np.eye(6), -np.eye(6)])  # twelve particles with unit second moments


class Suspect(NamedTuple):
    """A knob of the elements at these places in `Optics.elements`, and about what it would have to change by."""

    indices: tuple[int, ...]
    knob: str
    change: float = 0.0


def family_of(element: LatticeElement, knob: str) -> Hashable:
    """What elements share if one variable of a deck may have set this knob in them all."""
    return element.kind, element.setting(knob) or element.model_copy(update={"name": None})


def small_change(element: LatticeElement, knob: str) -> float:
    """A step to take a derivative with."""
    return 1e-4 * (abs(element.setting(knob)) or (1e-3 if knob in ("dx", "dy") else 1.0))


def suspects(residuals: Residuals) -> list[Suspect]:
    """The likeliest, from the particles of the worst gap and from the moments of the worst intervals."""
    found, sizes = [], interval_sizes(residuals)
    matched = [replay for replay in residuals.misses.replays if replay.misses is not None]
    if matched:
        replay = max(matched, key=lambda each: float(np.abs(residuals.particle_misses(each)).mean()))
        start, arrivals = residuals.placed.run.clouds[replay.first], replay.arrivals
        assert (
            arrivals is not None
            and arrivals.ids is not None
            and start.ids is not None
            and replay.misses is not None
        )
        chosen = np.flatnonzero(np.isfinite(replay.misses).all(axis=0))[:_PROBES]
        probes = start.coordinates[:, np.searchsorted(start.ids, arrivals.ids[chosen])]
        _, effects = _effects(residuals, replay.first, replay.last, probes)
        units = residuals.scales.sizes[replay.last, :, None]
        signatures = {
            key: ((moved / units).ravel(), reference) for key, (moved, reference) in effects.items()
        }
        found += _ranked(residuals, replay.first, replay.last, replay.misses[:, chosen].ravel(), signatures)
    worst = np.argsort(-sizes)[:_INTERVALS]
    for row in {
        *worst[sizes[worst] > 0.1 * sizes.max()].tolist(),
        int(np.argmax(sizes >= FACTORS.diagnosis.earlier_cause * sizes.max())),
    }:
        if not any(replay.first == row and replay.last == row + 1 for replay in matched):
            found += _by_moments(residuals, row)
    return list({suspect[:2]: suspect for suspect in found[::-1]}.values())[::-1]


def _by_moments(residuals: Residuals, row: int) -> list[Suspect]:
    """The suspects for one interval, with probes that stand in for the beam's moments."""
    ends, effects = _effects(
        residuals, row, row + 1, moments.stand_ins(residuals.misses.states[row], _SIGMA_POINTS)
    )
    centred = ends - ends.mean(axis=1, keepdims=True)
    seen = (
        np.isfinite(residuals.placed.run.states[row + 1]) & (residuals.relative[row] != 0)
    ) / residuals.scales.units[row + 1]
    signatures = {}
    for key, (moved, reference) in effects.items():
        change = moved @ centred.T / centred.shape[1]
        signatures[key] = moments.packed(change + change.T, moved.mean(axis=1)) * seen, reference
    return _ranked(residuals, row, row + 1, residuals.misses.laws[row, : moments.SIZE] * seen, signatures)


def _effects(
    residuals: Residuals, first: int, last: int, probes: Floats
) -> tuple[Floats, dict[tuple[int, str], tuple[Floats, Floats]]]:
    """The probes at the end; and per unit of each knob, how they move there, and how the four reference laws do."""
    placed, count = residuals.placed, probes.shape[1]
    nudges = np.append(np.zeros((6, 1)), np.diag(_NUDGE * residuals.scales.sizes[first]), axis=1)
    cloud = (probes[:, None, :] + nudges[:, :, None]).reshape(6, -1)
    pulled: dict[tuple[int, str], Floats] = defaultdict(lambda: np.zeros((count, 6)))
    references: dict[tuple[int, str], Floats] = defaultdict(lambda: np.zeros(4))
    variants: dict[int, list[tuple[str, float, LatticeElement]]] = {}
    jacobians = np.tile(np.eye(6), (count, 1, 1))
    for transit in placed.transits[first:last]:
        for index, piece in transit:
            before, cloud = cloud[:, :count], through_piece(piece, cloud)
            copies = cloud.reshape(6, 7, count)
            jacobians = np.nan_to_num(
                (copies[:, 1:] - copies[:, :1]).transpose(2, 0, 1), posinf=0.0, neginf=0.0
            )
            if index not in variants:
                variants[index] = list(_variants(piece.element))
            if not variants[index]:
                continue
            try:
                inverses = np.linalg.inv(jacobians)
            except np.linalg.LinAlgError:
                inverses = np.linalg.pinv(jacobians)
            for knob, change, element in variants[index]:
                other = placed.optics.piece(element, piece.start, piece.end, piece.entry)
                moved = (through_piece(other, before) - copies[:, 0]).T / change
                pulled[index, knob] += (inverses @ moved[..., None])[..., 0]
                references[index, knob] += (_gains(other) - _gains(piece)) / change
    ends = {key: (jacobians @ moved[..., None])[..., 0].T for key, moved in pulled.items()}
    return cloud[:, :count], {
        key: (np.nan_to_num(moved), np.nan_to_num(references[key])) for key, moved in ends.items()
    }


def _variants(element: LatticeElement) -> Iterator[tuple[str, float, LatticeElement]]:
    """Each knob a little changed. The first is also reversed, which is no small change and is often made."""
    for place, (knob, meaning) in enumerate(element.adjustable().items()):
        stated, change = element.setting(knob), small_change(element, knob)
        yield knob, change, element.adjusted(knob, stated + change)
        if not place and stated and meaning.power and knob != "length":
            yield knob + _REVERSED, -2 * stated, element.adjusted(knob, -stated)


def _gains(piece: Piece) -> Floats:
    """(4,): what a piece does to the reference particle, in the order of its laws."""
    after, before = piece.exit, piece.entry
    return np.array(
        [np.log(after.beta_gamma), after.time - before.time, after.angle - before.angle, piece.length]
    )


def _ranked(
    residuals: Residuals,
    first: int,
    last: int,
    target: Floats,
    signatures: dict[tuple[int, str], tuple[Floats, Floats]],
) -> list[Suspect]:
    """The knobs, alone or as families, whose `signatures` (as from `_effects`) explain most of the `target` residuals.

    Where the reference particle is off, the knobs that move it come first.
    """
    elements = residuals.placed.optics.elements
    members: dict[tuple[Hashable, str], list[int]] = defaultdict(list)
    for index, knob in signatures:
        if name := elements[index].name:  # a listing repeats an element that a deck states once
            family = family_of(elements[index], knob.removesuffix(_REVERSED))
            members[(name, family), knob].append(index)
            members[family, knob].append(index)
    trials: dict[tuple[tuple[int, ...], str], tuple[Floats, Floats]] = {
        ((index,), knob): each for (index, knob), each in signatures.items()
    }
    for (_, knob), indices in members.items():
        if len(indices) > 1:
            moves, gains = zip(*(signatures[index, knob] for index in indices), strict=True)
            trials[tuple(indices), knob] = np.sum(moves, axis=0), np.sum(gains, axis=0)
    is_off = (
        np.abs(residuals.reference[first:last]) > 10 * residuals.reference_spread[first:last] + 1e-9
    ).any(axis=0)
    is_off = is_off & np.array([True, False, True, True])  # the time follows from the others
    fits: list[tuple[Any, bool, Suspect]] = []
    for (group, key), (moved, reference) in trials.items():
        knob, norm = key.removesuffix(_REVERSED), moved @ moved
        change = float(moved @ target / norm) if 0 < norm < np.inf else 0.0
        change = change if knob == key else -2 * elements[group[0]].setting(knob)
        gain = np.nan_to_num(change * (2 * moved @ target - change * norm), nan=-np.inf)
        moves_it = bool((np.abs(reference[is_off]) > 1e-10).any())
        # The path of the reference particle would show a wrong length.
        if (gain > 0 and knob != "length") or (moves_it and knob == key):
            fits.append((gain, moves_it, Suspect(group, knob, change)))
    fits.sort(key=lambda fit: -fit[0])
    of_reference = [suspect for _, moves_it, suspect in fits if moves_it]
    return of_reference[:_BEST] + [suspect for _, _, suspect in fits[:_BEST]]
