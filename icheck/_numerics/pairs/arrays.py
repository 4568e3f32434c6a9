"""Sums over all pairs in whole-array NumPy, for work that is too small to repay a compile.

The law comes as a function of r² and of the `properties` of both particles of each pair. Those have the strength
in their first row, and whatever else the law needs in the others. No result depends on what else is in its batch.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from icheck._arrays import Floats, Ints
from icheck._numerics.pairs.laws import ENERGY, ENTRIES, SIZE, TALLY, TENSOR, separation

Slope = Callable[[Floats, Floats, Floats], Floats]  # gives −V′/r
Terms = Callable[[Floats, Floats, Floats], tuple[Floats, Floats, Floats]]  # gives V, its size, and −V′/r
Separation = Callable[[Floats, Floats], Floats]  # as in laws.py, with the axes first

_PAIRS_AT_ONCE = 2**14  # so that the arrays stay in the processor's cache
_FEWEST_IN_A_RING = 16  # particles. With fewer, its further calls cost more than half of the pairs


def field_function(
    slope: Slope, properties: Floats, targets: Ints, separation: Separation = separation
) -> Callable[[Floats], Floats]:
    """A function from G clouds' positions (D, N, G) to the force per unit strength (D, n, G) on the `targets`."""
    if (
        len(targets) >= _FEWEST_IN_A_RING
        and np.array_equal(targets, np.flatnonzero(properties[0]))
        and properties[0].all()
    ):
        return partial(_mutual_fields, slope, properties, separation)
    sources, own = np.flatnonzero(properties[0]), properties[:, None, targets, None]
    each = max(_PAIRS_AT_ONCE // max(len(targets), 1), 1)
    blocks = [
        (some, properties[:, some, None, None], np.nonzero(some[:, None] == targets))
        for some in np.split(sources, range(each, len(sources), each))
    ]
    clouds_at_once = max(each // max(len(sources), 1), 1)

    def fields(x: Floats) -> Floats:
        result = np.zeros((len(x), len(targets), x.shape[2]))
        with np.errstate(all="ignore"):
            for first in range(0, x.shape[2], clouds_at_once):
                clouds = slice(first, first + clouds_at_once)
                at = x[..., clouds].take(targets, axis=1)[:, None]
                for some, theirs, itself in blocks:
                    apart = separation(at, x[..., clouds].take(some, axis=1)[:, :, None])
                    pushes = slope(_squares(apart), own, theirs) * theirs[0]
                    pushes[itself] = 0.0
                    result[..., clouds] += np.einsum("dsng,sng->dng", apart, pushes)
        return result

    return fields


def _mutual_fields(slope: Slope, properties: Floats, separation: Separation, x: Floats) -> Floats:
    """Where all particles act on all, each pair is taken once, round the ring of `tallies`."""
    (size, count, clouds), turns = x.shape, x.shape[1] // 2
    at_once = min(max(_PAIRS_AT_ONCE // count, 1), turns)
    each = max(_PAIRS_AT_ONCE // (count * at_once), 1)
    result = np.zeros((size, 2 * count, clouds))  # twice round the ring
    for first in range(0, clouds, each):
        some, fields = x[..., first : first + each], result[..., first : first + each]
        ring = np.empty((size + len(properties), 2 * count, some.shape[2]))
        ring[:size, :count], ring[size:, :count] = some, properties[..., None]
        ring[:, count:] = ring[:, :count]
        own = ring[:, None, :count]
        for turn in range(1, turns + 1, at_once):
            rows = min(at_once, turns + 1 - turn)
            others = _staggered(ring, (len(ring), rows, *some.shape[1:]), 0, turn)
            with np.errstate(all="ignore"):
                apart = separation(own[:size], others[:size])
                pushes = slope(_squares(apart), own[size:], others[size:])
                if 2 * (turn + rows - 1) == count:  # these pairs come twice
                    pushes[-1] /= 2
                fields[:, :count] += np.einsum("dtng,tng->dng", apart, pushes * others[size])
                recoils = np.zeros((size, rows, count + rows, some.shape[2]))
                np.multiply(
                    apart, pushes * own[size], out=_staggered(recoils, apart.shape, recoils.strides[1])
                )
                fields[:, turn : turn + count + rows] -= recoils.sum(axis=1)
    return np.asarray(result[:, :count] + result[:, count:])


def _staggered(array: Floats, shape: tuple[int, ...], row: int, start: int = 0) -> Floats:
    """A view (..., turns, N, G) whose rows lie `row` bytes apart, each starting one particle further on."""
    first, *_, particle, cloud = array.strides
    return np.ndarray(shape, float, array, start * particle, (first, row + particle, particle, cloud))


def tallies(terms: Terms, x: Floats, properties: Floats) -> Floats:
    """(B, TALLY) for frames with the positions (D, B, N) and the `properties` (P, B, N).

    The particles stand in a ring, and each meets the one that is 1, 2, ... N/2 places further on. That gives every
    pair once with no list of pairs, but for those across an even ring, which come twice and count half.
    """
    size, frames, count = x.shape
    turns = count // 2
    result = np.zeros((frames, TALLY, turns))
    if not turns:
        return np.asarray(result.sum(axis=2))
    both = np.concatenate([x, properties])
    others = sliding_window_view(np.concatenate([both, both], axis=2), count, axis=2)[:, :, 1 : turns + 1]
    turns_at_once = max(_PAIRS_AT_ONCE // count, 1)
    frames_at_once = max(turns_at_once // turns, 1)
    for first in range(0, frames, frames_at_once):
        some = slice(first, first + frames_at_once)
        own = np.ascontiguousarray(both[:, some, None])
        for turn in range(0, turns, turns_at_once):
            further = slice(turn, turn + turns_at_once)
            with np.errstate(all="ignore"):
                _tally(terms, size, own, others[:, some, further], result[some, :, further])
    if count % 2 == 0:
        result[..., -1] /= 2
    with np.errstate(all="ignore"):
        return np.asarray(result.sum(axis=2))


def _tally(terms: Terms, size: int, own: Floats, others: Floats, result: Floats) -> None:
    """Fill `result` (B, TALLY, turns). The first `size` rows of `own` and `others` are the positions."""
    apart, strengths = separation(own[:size], others[:size]), own[size] * others[size]
    energy, magnitude, slope = terms(_squares(apart), own[size:], others[size:])
    if not own[size].all() and np.isfinite(own[:size]).all():  # a particle without strength may be anywhere
        energy, magnitude, slope = (np.where(strengths, part, 0.0) for part in (energy, magnitude, slope))
    result[:, ENERGY] = (strengths * energy).sum(axis=2)
    result[:, SIZE] = np.vecdot(np.abs(strengths), magnitude)
    forces = apart * (strengths * slope)
    for entry, (i, j) in enumerate(ENTRIES, start=TENSOR):
        if j < size:
            result[:, entry] = np.vecdot(apart[i], forces[j])


def _squares(apart: Floats) -> Any:
    return np.einsum("i...,i...->...", apart, apart)
