"""What a beam's errors are measured against."""

import numpy as np

from icheck._arrays import EPSILON, Floats
from icheck._factors import FACTORS
from icheck._methods.transport import moments
from icheck._methods.transport.placed import PlacedRun

# A map sums seven rounded products. That is relative; in a nonlinear element also in metres a metre, and in radians.
_ROUND_OFF = 8 * EPSILON
_MAPS = 1e-10  # the relative error to which we integrate an element


class BeamScales:
    """The sizes and rates of a beam along its R rows and I intervals.

    Attributes:
        sizes: (R, 6): the largest rms sizes so far, shrunk as acceleration shrinks them.
        least: (6,): the sizes that stand in for those of a beam that has none.
        units: (R, 27): of each entry of a state. A centroid's is the cloud's size, or its own swing if that is more.
        round_off: (I, 6): what an interval's arithmetic can add to a coordinate.
        crossings: (I,): how often a particle travels the beam's width, in x or y.
        pair_rates: (R,): the fastest rate, per metre, at which the pair force or the motion reshapes the beam.
    """

    def __init__(self, placed: PlacedRun) -> None:
        states = np.nan_to_num(placed.run.states)
        momenta = np.where(placed.momenta > 0, placed.momenta, 1.0)
        damping = momenta[:, None] ** np.array([0.5, 0.5, 0.5, 0.5, 0.0, 1.0])

        def largest(values: Floats) -> Floats:
            return np.asarray(np.maximum.accumulate(values * damping) / damping)

        pieces = np.sqrt([len(transit) for transit in placed.transits])[:, None]
        flight = np.nan_to_num(np.abs(placed.totals("duration"))) + placed.paths
        round_off = _ROUND_OFF * (pieces + flight[:, None] / np.maximum(pieces, 1) * [1, 0, 1, 0, 1, 0])
        round_off[[transit.is_linear for transit in placed.transits]] = 0.0
        widths, swing = moments.widths(states), largest(np.abs(states[:, moments.CENTROID]))
        least = FACTORS.transport.resolved_round_offs * np.maximum(round_off.max(axis=0), _ROUND_OFF)
        sizes = np.maximum(np.maximum(largest(widths), FACTORS.transport.narrowest * swing), least)
        extents = np.append(widths + np.abs(states[:, moments.CENTROID]), np.ones((len(states), 1)), axis=1)
        sensitivities = np.array([transit.sensitivity for transit in placed.transits])
        round_off += np.nan_to_num(_ROUND_OFF * (sensitivities @ extents[:-1, :, None])[:, :6, 0], posinf=0.0)
        round_off += _MAPS * np.array([[transit.is_stepped] for transit in placed.transits]) * extents[1:, :6]
        factors, pair_rates = np.abs(moments.newtonian(momenta)), np.zeros(len(states))
        if law := placed.space_charge:
            size = law.dimension
            positions = (np.maximum(widths, least) * factors)[:, : 2 * size : 2]
            gradient = law.gradient(positions[:, :, None] ** 2 * np.eye(size))[0]
            rates = np.sqrt(law.kappa(placed.perveance, momenta[:, None]) * np.einsum("nii->ni", gradient))
            # A cold beam's speeds count as those that the pair force is about to give it.
            velocities, speeds = slice(1, 2 * size, 2), np.zeros_like(sizes)
            speeds[:, velocities] = np.maximum((widths * factors)[:, velocities], rates * positions)
            sizes = np.maximum(sizes, largest(speeds / factors))
            pair_rates = (speeds[:, velocities] / positions).max(axis=1)
        scaled = sizes * factors
        rate = (scaled[:, 1::2] / scaled[:, ::2])[:, :2].max(axis=1)
        self.sizes, self.least, self.units = sizes, least, moments.products(sizes)
        self.units[:, moments.CENTROID] = np.maximum(sizes, swing)
        self.round_off, self.crossings, self.pair_rates = round_off, placed.paths * rate[1:], pair_rates
