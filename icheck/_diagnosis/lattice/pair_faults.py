"""Which of a code's ways with the pair force accounts for a run's score."""

from dataclasses import replace

import numpy as np

from icheck._diagnosis.finding import Finding
from icheck._diagnosis.lattice import pair_force, wording
from icheck._diagnosis.lattice.pair_force import PairModel
from icheck._diagnosis.wording import corrected_score, fitted
from icheck._factors import FACTORS
from icheck._methods.transport.figures import HAS_NO_PAIR_TERM, LOW, VALUE, Curves, curves_of
from icheck._methods.transport.residuals import Residuals
from icheck._numerics.fitting import Fit


def pair_free_score(curves: Curves) -> float:
    """The score of the laws that have no pair term, and so hold on any mesh."""
    return float(max(curves.of_laws[VALUE][:, HAS_NO_PAIR_TERM].max(), curves.of_reference[VALUE].max()))


def account_for_pairs(
    curves: Curves, mesh: list[float] | None, tolerance: float
) -> tuple[list[Finding], Curves]:
    """The findings, the largest first; and the run with all of them allowed for."""
    placed = curves.residuals.placed
    if placed.space_charge is None or curves.running[LOW, -1] <= tolerance:
        return [], curves
    stated = PairModel(curves.residuals)
    split = pair_force.best_splitting(stated)
    share, smooth = pair_force.best_smoothing(split, mesh) or (None, split)
    gains: list[tuple[float, Finding]] = []
    sharpened = (
        pair_free_score(split.curves)
        < FACTORS.diagnosis.explains * pair_free_score(curves)
        > tolerance * FACTORS.diagnosis.explains
    )
    if split.placed.splitting and (split.score < FACTORS.diagnosis.helps * stated.score or sharpened):
        row = int(np.abs(stated.residuals.relative - split.residuals.relative).max(axis=1).argmax())
        name = placed.optics.name(
            max(placed.transits[row], key=lambda each: abs(each[1].length) / each[1].slices)[0]
        )
        slices = wording.too_few_slices(name, split.placed.splitting, stated.score, split.score, tolerance)
        gains.append((stated.score - split.score, slices))
    if strength := _wrong_strength(split, smooth, mesh):
        fit, share, smooth = strength
        split = split.scaled(fit.value)
        evidence = corrected_score(stated.scaled(fit.value).score, tolerance)
        gains.append((np.inf, fitted(fit.parameter, fit.value, min(fit.uncertainty, fit.value), evidence)))
    if split.score > tolerance and _is_mesh(split, smooth, mesh):
        gains.append((split.score, _mesh(split, share, smooth, mesh, pair_free_score(curves))))
    findings = [finding for _, finding in sorted(gains, key=lambda gain: -gain[0])]
    return findings, curves_of(Residuals.of(smooth.placed))


def _wrong_strength(
    split: PairModel, smooth: PairModel, mesh: list[float] | None
) -> tuple[Fit[PairModel], float | None, PairModel] | None:
    """The fit of the pair force's strength, with the smoothing length and the run that go with it; or None.

    A mesh weakens the force too, so a wrong strength must do clearly better than the `smooth` run does without it.
    """
    least = FACTORS.diagnosis.strength_beside_mesh if mesh else 0.0
    fit = pair_force.best_strength(split)
    if abs(fit.value - 1) <= least or fit.leftover > FACTORS.diagnosis.helps_a_little:
        return None
    scaled = split.scaled(fit.value)
    share, both = pair_force.best_smoothing(scaled, mesh) or (None, scaled)
    if scaled.score > FACTORS.diagnosis.helps_a_little * split.score:
        return None
    again = pair_force.best_strength(both)
    factor, both, stored = fit.value * again.value, both.scaled(again.value), split.placed.stored_charge
    is_confirmed = (
        factor > 1
        or not mesh
        or (stored is not None and abs(stored / factor - 1) < FACTORS.diagnosis.strength_beside_mesh)
    )
    if (
        abs(factor - 1) <= least
        or both.cost > (FACTORS.diagnosis.helps if is_confirmed else FACTORS.diagnosis.explains) * smooth.cost
    ):
        return None
    return replace(again, value=factor), share, both


def _is_mesh(split: PairModel, smooth: PairModel, mesh: list[float] | None) -> bool:
    """A deck's mesh is to blame for whatever hangs on the pair force. Without one, a smoothing length must fit."""
    if smooth.score < FACTORS.diagnosis.helps * split.score:
        return True
    if not mesh or split.placed.is_envelope:
        return False
    return bool(
        np.linalg.norm(split.scaled(FACTORS.diagnosis.far_stronger).to_fit - split.to_fit) > split.cost
    )


def _mesh(
    split: PairModel, share: float | None, smooth: PairModel, mesh: list[float] | None, pair_free: float
) -> Finding:
    placed = split.placed
    assert placed.space_charge is not None
    rows = sorted(placed.run.clouds) if share else range(len(placed) + 1)
    size = float(
        np.median([pair_force.mean_size(placed, row, split.residuals.misses.states) for row in rows])
    )
    used = share or pair_force.mesh_smoothing(mesh or [], placed.space_charge.dimension)
    return wording.mesh(used * size, used, smooth.score if share else None, pair_free)
