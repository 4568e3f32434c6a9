"""The least-squares fit of one parameter, which every search for a fault uses.

A caller gives a `Parameter`, and a function that computes residuals for a changed run or model. Residuals are
dimensionless, and form an array (R, M): R groups of M numbers. A group is one law over all intervals, or all particles
in one gap. Each group has an error of its own, whose size nobody knows: a law may be blurred by the sampling, and a
gap may hold a close encounter. So a group is weighted by 1 over its rms residual, and the fit minimises the product
of these. No group counts as better than the median one, since a small group can be met by luck.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar, cast

import numpy as np

from icheck._arrays import Floats

Subject = TypeVar("Subject")
Other = TypeVar("Other")

ROUND_OFF = 1e-14  # a smaller residual says nothing
_FAILED = 1e6  # stands for the rms of a group that could not be computed
# These say when the iterations have converged, and limit their work.
_MOST_STEPS, _MOST_HALVINGS, _REWEIGHTINGS = 14, 2, 4
_SETTLED = 0.99  # a step that would leave this share of the residuals is not taken
_STRAIGHT = 0.1  # two slopes that differ by less than this share are the same


@dataclass(frozen=True)
class Parameter(Generic[Subject]):
    """A number that may differ between a run and its model, such as a magnet's strength or a lag.

    Attributes:
        cause, name: Those of the finding that would report it.
        stated: Its value in the model.
        step: A small change, to take a derivative with.
        changed: Gives the forces, the run or the lattice for another value. It raises `ValueError` if there are none.
        starts: A fit begins at the best of these values, or else at the stated one.
        rank: Of two parameters that fit alike, that of the lower rank is reported first.
        shifts_phase: Whether an error puts the drive out of phase, more and more as the run goes on.
        variant: Tells apart the ways in which one cause can act.
        species: In words, the particles that it acts on, if those are not all.
        since: The time from which it acts, if that is not the start.
    """

    cause: str
    name: str | None
    stated: float
    step: float
    changed: Callable[[float], Subject]
    starts: tuple[float, ...] = ()
    rank: int = 0
    shifts_phase: bool = False
    variant: str = ""
    species: str = ""
    since: float | None = None

    def then(self, function: Callable[[Subject], Other]) -> "Parameter[Other]":
        """The same parameter, with `function` applied to what `changed` gives."""
        return self.acting_by(lambda value: function(self.changed(value)))

    def acting_by(self, changed: Callable[[float], Other]) -> "Parameter[Other]":
        """The same parameter, with another `changed`."""
        return replace(cast("Parameter[Other]", self), changed=changed)


@dataclass(frozen=True, eq=False)
class Fit(Generic[Subject]):
    """The best `value` of a parameter.

    Attributes:
        residuals, slope: (R, M): at that value, and their derivative by it.
        leftover: The share of the residuals at the stated value that the fit does not explain.
    """

    parameter: Parameter[Subject]
    value: float
    residuals: Floats
    slope: Floats
    leftover: float

    @property
    def excess(self) -> float:
        return self.value - self.parameter.stated

    @cached_property
    def corrected(self) -> Subject:
        return self.parameter.changed(self.value)

    @property
    def uncertainty(self) -> float:
        """The change of the value that has as much effect as all that stays unexplained.

        That rest is seldom noise that averages out, so it may have pulled the fit by its whole size.
        """
        rest, steepness = _weighted_norms(self.residuals, self.slope, as_in=self.residuals)
        return rest / steepness if steepness else np.inf


def group_sizes(residuals: Floats) -> Floats:
    """(R,): the rms of each group; infinite if it holds NaN."""
    with np.errstate(all="ignore"):
        return np.asarray(np.sqrt(np.nan_to_num((residuals**2).mean(axis=1), nan=np.inf, posinf=np.inf)))


def lower_median(values: Floats) -> float:
    """The median. Of two middle values it takes the smaller, so that one outlier in two does not count."""
    return float(np.sort(values)[(len(values) - 1) // 2])


def _error_sizes(residuals: Floats) -> Floats:
    """(R,): what each group's residuals are divided by."""
    sizes = np.minimum(group_sizes(residuals), _FAILED)
    return np.maximum(sizes, max(lower_median(sizes), ROUND_OFF))


def misfit(residuals: Floats) -> float:
    """What a fit minimises: the geometric mean of the groups' rms residuals."""
    return float(np.exp(np.log(_error_sizes(residuals)).mean()))


def _weighted_norms(*arrays: Floats, as_in: Floats) -> list[float]:
    """Over the groups that all arrays know, each weighted as in these residuals."""
    sizes = np.array([group_sizes(each) for each in arrays]) / _error_sizes(as_in)
    return [float(np.linalg.norm(each)) for each in sizes[:, np.isfinite(sizes).all(axis=0)]]


def leftover(before: Floats, after: Floats) -> float:
    """The size of the residuals `after` a change over their size `before`: the share that it does not explain."""
    was, is_now = _weighted_norms(before, after, as_in=after)
    return is_now / was if was else 1.0


def linear_fit(residuals: Floats, *slopes: Floats) -> tuple[Floats, Floats]:
    """The multiples of the `slopes` that best cancel the `residuals`, and the residuals that they would leave."""
    known = np.isfinite(sum(slopes, residuals)).all(axis=1)
    if not known.any():
        return np.zeros(len(slopes)), residuals
    target, columns = residuals[known], np.stack([slope[known] for slope in slopes], axis=1)
    norms = np.sqrt((columns**2).sum(axis=(0, 2))) + 1e-300
    columns /= norms[:, None]
    products, overlaps = columns @ columns.mT, (columns @ target[..., None])[..., 0]

    def reweighted(sizes: Floats) -> tuple[Floats, Floats]:
        for _ in range(_REWEIGHTINGS if len(target) > 1 else 1):
            normal, side = np.tensordot(sizes**-2, products, 1), sizes**-2 @ overlaps
            multiples = np.linalg.lstsq(normal, -side, rcond=1e-14)[0]
            sizes = _error_sizes(rest := target + multiples @ columns)
        return np.asarray(multiples), rest

    # Groups may disagree. Begin once with each having an equal say, and once with the largest having most.
    options = map(reweighted, (_error_sizes(target), np.ones(len(target)))[: len(target)])
    left = residuals.copy()
    multiples, left[known] = min(options, key=lambda option: misfit(option[1]))
    return multiples / norms, left


def slope_between(here: Floats, there: Floats, step: float) -> Floats:
    """The derivative from the residuals at two values, a `step` apart. It is zero if only round-off has changed."""
    change = there - here
    return np.asarray(change / step * (np.abs(np.nan_to_num(change)).max() > 10 * ROUND_OFF))


def fit(
    parameter: Parameter[Subject],
    residuals_of: Callable[[Subject], Floats],
    base: Floats,
    slope: Floats | None = None,
    aim: float = np.inf,
    precision: float = 1e-10,
) -> Fit[Subject]:
    """By Gauss and Newton's method. Each evaluation may be a whole replay, so slopes are secants where those will do.

    Args:
        residuals_of: Gives the residuals of what `parameter.changed` gives. It may raise `ValueError`.
        base: The residuals at the stated value.
        slope: Their derivative near the start, if that is known.
        aim: The fit gives up as soon as the slope promises no leftover below this.
        precision: It ends when a step would change the excess by less than this share.
    """
    tried = {parameter.stated: base}

    def at(value: float) -> Floats:
        if value not in tried:
            try:
                tried[value] = residuals_of(parameter.changed(value))
            except (ArithmeticError, ValueError):
                tried[value] = np.full(base.shape, np.nan)
        return tried[value]

    def tangent(value: float) -> Floats:
        return slope_between(at(value), at(value + parameter.step), parameter.step)

    value = min(parameter.starts or (parameter.stated,), key=lambda start: misfit(at(start)))
    slope, is_tangent = (tangent(value), True) if slope is None else (slope, False)
    halvings = 0
    for _ in range(_MOST_STEPS):
        here = at(value)
        (shift,), expected = linear_fit(here, slope)
        if abs(shift) <= precision * abs(value - parameter.stated) or leftover(base, expected) > aim:
            break
        moved, promises = value + float(shift) / 2**halvings, leftover(here, expected) < _SETTLED
        if promises and misfit(at(moved)) < misfit(here):
            secant = (at(moved) - here) / (moved - value)
            bend, steepness = _weighted_norms(secant - slope, slope, as_in=here)
            value, slope, is_tangent, halvings = moved, secant, bend < _STRAIGHT * steepness, 0
        elif not is_tangent:  # a secant across a bend can mislead
            slope, is_tangent = tangent(value), True
        elif promises and halvings < _MOST_HALVINGS:
            halvings += 1
        else:
            break
    return Fit(parameter, value, at(value), slope, leftover(base, at(value)))
