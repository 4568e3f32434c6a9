"""What a code makes of the pair force: it kicks once a slice, smooths it on a mesh, or has its strength wrong."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from icheck._arrays import Floats
from icheck._diagnosis.finding import Finding
from icheck._diagnosis.lattice import wording
from icheck._diagnosis.lattice.window import to_fit
from icheck._diagnosis.wording import corrected_score, fitted
from icheck._factors import FACTORS
from icheck._methods.transport import moments
from icheck._methods.transport.charge import Shape
from icheck._methods.transport.figures import HAS_NO_PAIR_TERM, LOW, VALUE, Curves, curves_of
from icheck._methods.transport.nodes import SPLITTINGS
from icheck._methods.transport.placed import PlacedRun
from icheck._methods.transport.residuals import Residuals
from icheck._numerics.fitting import Fit, Parameter, fit

_SPAN = 2 * math.sqrt(5)  # rms sizes across a uniform ellipsoid
# Limits on the search for a smoothing length, which is measured in the beam's mean size.
_LEAST, _MOST = 0.005, 1.5
_MOST_OVER_MESH = 4  # times that of the deck's mesh; higher orders of weighting smooth more
_MOST_PAIRS = 3e8  # in one try


@dataclass(frozen=True)
class PairModel:
    """The run with another model of its pair force: another strength, splitting or smoothing."""

    residuals: Residuals

    def under(self, placed: PlacedRun) -> "PairModel":
        return PairModel(Residuals.of(placed, self.residuals.scales, self.residuals.misses.states))

    def scaled(self, factor: float) -> "PairModel":
        if not factor > 0:
            raise ValueError("a beam repels itself")
        return self.under(replace(self.placed, perveance=factor * self.placed.perveance))

    @property
    def placed(self) -> PlacedRun:
        return self.residuals.placed

    @property
    def to_fit(self) -> Floats:
        return to_fit(self.residuals)

    @property
    def cost(self) -> float:
        return float(np.linalg.norm(self.to_fit))

    @cached_property
    def curves(self) -> Curves:
        return curves_of(self.residuals)

    @property
    def score(self) -> float:
        return self.curves.score

    @property
    def drift(self) -> Floats:
        """(1, M): the part of the residuals that adds up along the line, unlike the particles' noise."""
        return self.curves.signed.reshape(1, -1)


def _best_splitting(model: PairModel) -> PairModel:
    others = (model.under(replace(model.placed, splitting=splitting)) for splitting in SPLITTINGS)
    return min([model, *others], key=lambda each: each.cost)


def _mean_size(placed: PlacedRun, row: int, states: Floats) -> float:
    """The geometric mean of the rms sizes, in the rest frame."""
    assert placed.space_charge is not None
    sizes = np.abs(moments.widths(states[row]) * moments.newtonian(placed.momenta[row]))[::2]
    return float(np.exp(np.log(sizes[: placed.space_charge.dimension]).mean()))


def _mesh_smoothing(mesh: list[float], dimension: int) -> float:
    """The smoothing length over the beam's mean size, if a mesh has so many cells across the beam."""
    return float(FACTORS.diagnosis.cell_smoothing * _SPAN / math.prod(mesh[:dimension]) ** (1 / dimension))


def _best_smoothing(model: PairModel, mesh: list[float] | None) -> tuple[float, PairModel] | None:
    """The smoothing length that fits best, and the run with it. None without dumps of the particles.

    The length is a share of the beam's size, since a mesh follows the beam.
    """
    placed, law = model.placed, model.placed.space_charge
    if law is None or law.is_envelope or not placed.run.clouds:
        return None
    run, pairs = placed.run, sum(len(cloud) ** 2 / 2 for cloud in placed.run.clouds.values())
    sample = run.thinned(2 ** max(math.ceil(math.log2(max(pairs / _MOST_PAIRS, 1)) / 2), 0))
    clouds = {row: cloud for row, cloud in sample.clouds.items() if len(cloud) > 6}
    gammas = {row: placed.references[row].gamma for row in clouds}
    sizes = {row: _mean_size(placed, row, model.residuals.misses.states) for row in clouds}
    # A sample can only show what smoothing changes.
    plain = (
        {row: law.shape_of(clouds[row], gammas[row], 1e-4) for row in clouds}
        if sample.thinning > 1
        else run.shapes
    )
    of_mesh = _mesh_smoothing(mesh, law.dimension) if mesh else None
    most = min(_MOST_OVER_MESH * of_mesh, _MOST) if of_mesh else _MOST

    def allowed(share: float) -> float:
        return min(max(share, min(_LEAST, most / 2)), most)

    @cache
    def smoothed(share: float) -> PairModel:
        shapes = dict(run.shapes)
        for row, cloud in clouds.items():
            length = math.hypot(law.softening, share * sizes[row])
            smooth = replace(law, softening=length).shape_of(cloud, gammas[row], 1e-4)
            shapes[row] = Shape(*(a + b - c for a, b, c in zip(shapes[row], smooth, plain[row], strict=True)))  # type: ignore[operator]
        return model.under(replace(placed, run=replace(run, shapes=shapes)))

    start = most / _MOST_OVER_MESH
    length = Parameter("mesh", None, 0.0, start / 100, lambda share: smoothed(allowed(share)), (start,))
    found = fit(length, lambda each: each.drift, model.drift, precision=0.02)
    # If the dumps do not tell, the deck's cells must.
    share = of_mesh if of_mesh and found.leftover > FACTORS.diagnosis.helps_a_little else allowed(found.value)
    return share, smoothed(share)


def _best_strength(model: PairModel) -> Fit[PairModel]:
    """The factor on the pair force."""
    strength = Parameter("pair_force", None, 1.0, 1e-3, model.scaled, variant="space charge")
    return fit(strength, lambda each: each.to_fit, model.to_fit, precision=1e-4)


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
    split = _best_splitting(stated)
    share, smooth = _best_smoothing(split, mesh) or (None, split)
    gains: list[tuple[float, Finding]] = []
    factors, pair_free = FACTORS.diagnosis, pair_free_score(curves)
    # Beside a mesh, long slices may show only in the laws without a pair term.
    sharpened = pair_free > tolerance and pair_free_score(split.curves) < factors.explains * pair_free
    if split.placed.splitting and (split.score < factors.helps * stated.score or sharpened):
        row = int(np.abs(stated.residuals.relative - split.residuals.relative).max(axis=1).argmax())
        name = placed.optics.name(
            max(placed.transits[row], key=lambda each: abs(each[1].length) / each[1].slices)[0]
        )
        slices = wording.too_few_slices(name, split.placed.splitting, stated.score, split.score, tolerance)
        gains.append((stated.score - split.score, slices))
    if strength := _wrong_strength(split, smooth, mesh):
        found, share, smooth = strength
        split = split.scaled(found.value)
        evidence = corrected_score(stated.scaled(found.value).score, tolerance)
        gains.append(
            (np.inf, fitted(found.parameter, found.value, min(found.uncertainty, found.value), evidence))
        )
    if split.score > tolerance and _is_mesh(split, smooth, mesh):
        gains.append((split.score, _mesh(split, share, smooth, mesh, pair_free)))
    findings = [finding for _, finding in sorted(gains, key=lambda gain: -gain[0])]
    return findings, curves_of(Residuals.of(smooth.placed))


def _wrong_strength(
    split: PairModel, smooth: PairModel, mesh: list[float] | None
) -> tuple[Fit[PairModel], float | None, PairModel] | None:
    """The fit of the pair force's strength, with the smoothing length and the run that go with it; or None.

    A mesh weakens the force too, so a wrong strength must do clearly better than the `smooth` run does without it.
    """
    first = _best_strength(split)
    if first.leftover > FACTORS.diagnosis.helps_a_little:
        return None
    scaled = split.scaled(first.value)
    share, both = _best_smoothing(scaled, mesh) or (None, scaled)
    if scaled.score > FACTORS.diagnosis.helps_a_little * split.score:
        return None
    again = _best_strength(both)
    factor, both, stored = first.value * again.value, both.scaled(again.value), split.placed.stored_charge
    # A weaker force looks like the deck's mesh, unless the charge that the run has stored is nearer to it too.
    is_confirmed = factor > 1 or not mesh or (stored is not None and abs(stored - factor) < abs(stored - 1))
    if both.cost > (FACTORS.diagnosis.helps if is_confirmed else FACTORS.diagnosis.explains) * smooth.cost:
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
    size = float(np.median([_mean_size(placed, row, split.residuals.misses.states) for row in rows]))
    used = share or _mesh_smoothing(mesh or [], placed.space_charge.dimension)
    return wording.mesh(used * size, used, smooth.score if share else None, pair_free)
