"""What a code makes of the pair force: it kicks once a slice, smooths it on a mesh, or has its strength wrong."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from icheck._arrays import Floats
from icheck._diagnosis.lattice.fitting import Fitted, fit_one
from icheck._diagnosis.lattice.window import evidence
from icheck._methods.transport import moments
from icheck._methods.transport.charge import Shape
from icheck._methods.transport.figures import Curves, curves_of
from icheck._methods.transport.nodes import SPLITTINGS
from icheck._methods.transport.placed import PlacedRun
from icheck._methods.transport.residuals import Residuals

SMOOTHING = 0.45  # cells: the Plummer length that a mesh with linear weights amounts to
_SPAN = 2 * math.sqrt(5)  # rms sizes across a uniform ellipsoid
_LEAST, _MOST = 0.005, 1.5  # smoothing lengths that are tried, over the beam's mean size
_MOST_CELLS = 4  # times SMOOTHING; higher orders of weighting smooth more
_TELLING = 0.8  # of the drift: what a fitted length may leave
_MOST_PAIRS = 3e8  # in one trial


@dataclass(frozen=True)
class Trial:
    """The run under another account of its pair force."""

    residuals: Residuals

    def under(self, placed: PlacedRun) -> "Trial":
        return Trial(Residuals.of(placed, self.residuals.scales, self.residuals.misses.states))

    def scaled(self, factor: float) -> "Trial":
        if not factor > 0:
            raise ValueError("a beam repels itself")
        return self.under(replace(self.placed, perveance=factor * self.placed.perveance))

    @property
    def placed(self) -> PlacedRun:
        return self.residuals.placed

    @property
    def evidence(self) -> Floats:
        return evidence(self.residuals)

    @property
    def cost(self) -> float:
        return float(np.linalg.norm(self.evidence))

    @cached_property
    def curves(self) -> Curves:
        return curves_of(self.residuals)

    @property
    def score(self) -> float:
        return self.curves.score

    @property
    def drift(self) -> float:
        """The part of the residuals that adds up along the line, unlike the particles' noise."""
        return float(np.linalg.norm(self.curves.signed))


def best_splitting(trial: Trial) -> Trial:
    others = (trial.under(replace(trial.placed, splitting=splitting)) for splitting in SPLITTINGS)
    return min([trial, *others], key=lambda each: each.cost)


def mean_size(placed: PlacedRun, row: int, states: Floats) -> float:
    """The geometric mean of the rms sizes, in the rest frame."""
    assert placed.space_charge is not None
    sizes = np.abs(moments.widths(states[row]) * moments.newtonian(placed.momenta[row]))[::2]
    return float(np.exp(np.log(sizes[: placed.space_charge.dimension]).mean()))


def cell_share(mesh: list[float], dimension: int) -> float:
    """A cell's size over the beam's `mean_size`, if the mesh has so many cells across the beam."""
    return _SPAN / math.prod(mesh[:dimension]) ** (1 / dimension)


def best_smoothing(trial: Trial, mesh: list[float] | None) -> tuple[float, Trial] | None:
    """The smoothing length over the beam's size, since a mesh follows the beam. None without particles."""
    placed, law = trial.placed, trial.placed.space_charge
    if law is None or law.is_envelope or not placed.run.clouds:
        return None
    run, pairs = placed.run, sum(len(cloud) ** 2 / 2 for cloud in placed.run.clouds.values())
    sample = run.thinned(2 ** max(math.ceil(math.log2(max(pairs / _MOST_PAIRS, 1)) / 2), 0))
    clouds = {row: cloud for row, cloud in sample.clouds.items() if len(cloud) > 6}
    gammas = {row: placed.references[row].gamma for row in clouds}
    sizes = {row: mean_size(placed, row, trial.residuals.misses.states) for row in clouds}
    # A sample can only show what smoothing changes.
    plain = (
        {row: law.shape_of(clouds[row], gammas[row], 1e-4) for row in clouds}
        if sample.thinning > 1
        else run.shapes
    )
    tried: dict[float, Trial] = {}

    def cost(logarithm: float) -> float:
        shapes = dict(run.shapes)
        for row, cloud in clouds.items():
            length = math.hypot(law.softening, math.exp(logarithm) * sizes[row])
            smooth = replace(law, softening=length).shape_of(cloud, gammas[row], 1e-4)
            shapes[row] = Shape(*(a + b - c for a, b, c in zip(shapes[row], smooth, plain[row], strict=True)))  # type: ignore[operator]
        tried[logarithm] = trial.under(replace(placed, run=replace(run, shapes=shapes)))
        return tried[logarithm].drift

    most = min(_MOST_CELLS * SMOOTHING * cell_share(mesh, law.dimension), _MOST) if mesh else _MOST
    bounds = math.log(min(_LEAST, most / 2)), math.log(most)
    found = minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 0.05})
    best = float(found.x)
    if mesh and tried[best].drift > _TELLING * trial.drift:  # the dumps do not tell, so the deck's cells must
        cost(best := math.log(SMOOTHING * cell_share(mesh, law.dimension)))
    return math.exp(best), tried[best]


def best_strength(trial: Trial) -> Fitted:
    """The factor on the pair force."""
    return fit_one(lambda factor: trial.scaled(factor).evidence, 1.0, trial.evidence, [0.9, 1.1], 1e-3)
