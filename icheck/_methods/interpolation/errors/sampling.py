"""The error of the interpolated sums between the dumps."""

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.interpolation.laws.figures import PARTS, Figures
from icheck._methods.interpolation.laws.sources import Contribution
from icheck._numerics.pieces import by_columns


def interpolation_error(figures: Figures) -> tuple[Floats, Floats]:
    """How much of a deviation interpolation can hide, and how much it can fake.

    An error that is independent of the deviation fakes one easily, but hides it at every dump only by a fluke.
    So the first is a best estimate, and the second has a margin. The parts' squares add up.
    """
    doubt, share = FACTORS.interpolation.doubt, FACTORS.interpolation.rough_share
    rough = figures.curves(Contribution.ROUGHNESS, in_quadrature=True)
    degree = figures.curves(Contribution.DEGREE)
    if figures.stretch.is_linear:  # the error then comes from the deviation itself
        faked = by_columns(lambda one, other: doubt * np.sqrt(one**2 + other**2), rough, degree, out=rough)
        return faked, faked
    rest = np.square(degree, out=degree)
    # Only the size of the aliasing error is known. It may add up, or it may not.
    for in_quadrature in (False, True):
        rest[PARTS["invariants"]] += (
            figures.invariants.curves(Contribution.ALIASED_ENERGY, in_quadrature) ** 2
        )
        aliased = figures.curves(Contribution.ALIASED_VIRIAL, in_quadrature)
        rest += np.square(aliased, out=aliased)
    return (
        by_columns(lambda rest, rough: np.sqrt(rest + (share * rough) ** 2), rest, rough, out=aliased),
        by_columns(lambda rest, rough: doubt * np.sqrt(rest + rough**2), rest, rough, out=rest),
    )


def end_error(figures: Figures, faked: Floats) -> Floats | float:
    """How much more the first and the last interval can fake, up to all that they add to a curve.

    Their polynomials have dumps on one side only. Their errors are much the largest, so that no others
    make up for an estimate that is small by chance.
    """
    if figures.stretch.is_linear:
        return 0.0
    doubts = faked[:, [1, -1]]
    doubts[:, 0] = np.abs(doubts[:, 0] - faked[:, 0])  # a later part's band does not start from zero
    added = np.abs(figures.deviations[:, [1, -1]] - figures.deviations[:, [0, -2]])
    ends = np.minimum(added, FACTORS.interpolation.end_doubt * doubts)
    band = np.zeros(faked.shape)
    band[:, 1:] += ends[:, :1]
    band[:, -1] += ends[:, 1]
    return band
