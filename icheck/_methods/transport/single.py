"""The residuals of a beam without a pair force. All 27 laws hold exactly, at any spacing of the rows."""

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.transport import moments, nonlinear
from icheck._methods.transport.completion import corrections, fit_weights, unknown_directions
from icheck._methods.transport.misses import LawMisses, with_energy
from icheck._methods.transport.placed import PlacedRun
from icheck._methods.transport.replay import Loss, replays, unfollowed_losses
from icheck._methods.transport.scales import BeamScales
from icheck._model.elements.base import moved
from icheck._propagate.lattice.tracking import Scrapes, sized_for, tracked

_PRIOR = 1e-10  # so weak that it settles only what no law does


def _fill_centroids(placed: PlacedRun, states: Floats, followed: dict[int, tuple[Floats, Floats]]) -> None:
    """Where the data has none, the particles or the matrices tell where the beam passes the nonlinear elements."""
    unknown = np.isnan(placed.run.states[:, moments.CENTROID])
    for row in np.flatnonzero(unknown[1:].any(axis=1)).tolist():
        image = moved(placed.matrices[row], states[row, moments.CENTROID, None])[:, 0]
        image = followed[row][1][moments.CENTROID] if row in followed else image
        np.copyto(states[row + 1, moments.CENTROID], np.nan_to_num(image), where=unknown[row + 1])


def _uncounted_losses(placed: PlacedRun, rows: list[int], states: Floats) -> dict[int, Loss]:
    """Where the data has no count of the particles, and the beam's tails may reach an aperture."""
    losses = {}
    for row in rows:
        if placed.transits[row].has_aperture and np.isnan(placed.run.charge[row : row + 2]).any():
            tails = moments.stand_ins(states[row], FACTORS.transport.tails * nonlinear.gaussian())
            tracked(placed.transits[row], tails, scrapes := Scrapes.none(tails.shape[1]))
            if scrapes.reach.max() > 1:
                losses[row] = Loss(0.0, int(scrapes.aperture[scrapes.reach.argmax()]))
    return losses


def single_misses(placed: PlacedRun, scales: BeamScales) -> LawMisses:
    """Replayed particles give the prediction where they are needed and known. Elsewhere the matrices do."""
    states, unknown = np.nan_to_num(placed.run.states), np.isnan(placed.run.states)
    found = replays(placed, scales.sizes, scales.crossings)
    followed = {row: ends for replay in found for row, ends in replay.followed.items()}
    _fill_centroids(placed, states, followed)
    predicted = placed.predicted(states)
    for row, (before, after) in followed.items():
        predicted[row] = after + np.nan_to_num(moments.carried(placed.matrices[row], states[row] - before))
    others = [row for row in range(len(placed)) if row not in followed and placed.is_modelled[row]]
    losses, is_judged = unfollowed_losses(placed, others), placed.is_modelled.copy()
    losses |= _uncounted_losses(placed, others, states)
    losses |= {row: loss for replay in found for row, loss in replay.losses.items()}
    is_judged[[row for row in losses if row not in followed]] = False
    unseen = np.zeros_like(predicted)
    blind = [row for row in others if is_judged[row] and not placed.transits[row].is_linear]
    blind = [] if placed.is_envelope else blind
    with sized_for((placed.transits[row], nonlinear.STAND_INS) for row in blind):
        for row in blind:
            unseen[row] = nonlinear.unseen(placed.transits[row], states[row], scales.sizes[row + 1])
    laws = states[1:] - predicted
    laws[:, moments.CENTROID][(unknown[1:] | unknown[:-1])[:, moments.CENTROID]] = 0.0
    if unknown[:, moments.MOMENTS].any():
        counts = is_judged[:, None] & placed.is_checked
        weights = fit_weights(unseen / scales.units[1:], counts, FACTORS.transport.trusted_spread)
        slopes = moments.carried(placed.matrices[:, None], unknown_directions(unknown))
        added = corrections(states, unknown, laws, slopes, scales.sizes, weights, _PRIOR)
        states += added
        laws = laws + added[1:] - np.nan_to_num(moments.carried(placed.matrices, added[:-1]))
    chaos = np.zeros(len(placed))
    for replay in found:
        if replay.chaos is not None:
            chaos[replay.first : replay.last] = 1 - 1 / replay.chaos.max()
    spreads = {"nonlinear": with_energy(unseen), "chaos": with_energy(chaos[:, None] * np.abs(laws))}
    return LawMisses(states, with_energy(laws), is_judged, spreads=spreads, losses=losses, replays=found)
