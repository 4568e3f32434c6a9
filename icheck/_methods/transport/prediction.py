"""The state that each row should lead to, under the lattice and the ellipsoid's force."""

from dataclasses import dataclass, replace

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.transport import moments, nonlinear
from icheck._methods.transport.charge import SpaceCharge
from icheck._methods.transport.envelope import EnvelopeFlight, carry_envelope
from icheck._methods.transport.nodes import COARSE, FINE, SPLITTINGS, Nodes
from icheck._methods.transport.placed import PlacedRun
from icheck._methods.transport.scales import BeamScales
from icheck._methods.transport.single import linear_prediction
from icheck._model.elements.base import moved

_NUDGE = 1e-7  # of the sizes: about the root of the round-off, as suits a one-sided difference


@dataclass(frozen=True)
class Prediction:
    """For the end of each interval. All but the `flight` is in the elements' coordinates.

    Attributes:
        states: (I, 27).
        matrices: (I, 7, 7): how a particle moves relative to the centroid.
        responses: (I, n, 27): as in `EnvelopeFlight`.
        error: (I, 27): about that of our own integration, with its sign.
        neglected: (I, 27): a bound on the terms that are left out, since the force acts at one time and not at one s.
    """

    flight: EnvelopeFlight
    states: Floats
    matrices: Floats
    responses: Floats
    error: Floats
    neglected: Floats


def perveances_of(placed: PlacedRun) -> Floats:
    """(R,): `PlacedRun.perveance`, in proportion to the charge that is left at each row."""
    left = placed.run.charge / placed.run.charge[0]
    return placed.perveance * np.where(left >= 0, left, 1.0)


def predict(
    placed: PlacedRun, law: SpaceCharge, nodes: list[Nodes], states: Floats, splitting: str | None
) -> Prediction:
    """From the `states` (R, 27). The force kicks as in one of a code's `SPLITTINGS`, or else acts all along.

    The latter is the trapezoidal rule on all nodes and on every second one, extrapolated to no spacing.
    """
    before = moments.newtonian(placed.momenta[:-1])
    after = moments.newtonian(np.array([transit.exit.beta_gamma for transit in placed.transits]))
    start, perveances = (states[:-1] * moments.products(before))[:, moments.ENTRY], perveances_of(placed)[:-1]
    flight = carry_envelope(law, nodes, start, perveances, SPLITTINGS.index(splitting) if splitting else FINE)
    correction = np.zeros_like(start)
    if not splitting:
        correction = (
            flight.moments - carry_envelope(law, nodes, start, perveances, COARSE, responding=False).moments
        ) / 3
    factors, nothing = moments.products(after), np.zeros_like(flight.drift)
    drift = nothing if law.is_envelope else flight.drift / after
    predicted = moments.packed(nothing, flight.moments + correction) / factors
    predicted[:, moments.CENTROID] = linear_prediction(placed, states)[:, moments.CENTROID] + drift
    matrices = np.tile(np.eye(7), (len(start), 1, 1))
    matrices[:, :6, :6] = flight.matrices * before[:, None, :] / after[:, :, None]
    return Prediction(
        flight,
        predicted,
        matrices,
        moments.packed(np.zeros((*flight.responses.shape[:2], 6)), flight.responses) / factors[:, None],
        FACTORS.transport.extrapolation_error * moments.packed(nothing, correction) / factors,
        moments.blurred(moments.widths(states[1:]), FACTORS.transport.fixed_time_share * np.abs(drift)),
    )


def slopes_of(
    placed: PlacedRun, law: SpaceCharge, nodes: list[Nodes], states: Floats, units: Floats, scales: BeamScales
) -> Floats:
    """(I, U, 27): how each prediction follows a change of the row before, along the `units` (U, 27).

    It is taken by differences, so that the force follows the moments. With fixed kicks it would exert a torque.
    """
    before, after = (
        moments.products(moments.newtonian(each)) for each in (placed.momenta[:-1], placed.momenta[1:])
    )
    nudges = _NUDGE * (moments.products(np.maximum(moments.widths(states), scales.least))[:-1] @ units.T)
    starts = states[:-1] + np.concatenate(
        [np.zeros((1, *states[:-1].shape)), nudges.T[..., None] * units[:, None]]
    )
    rule = SPLITTINGS.index(placed.splitting) if placed.splitting else COARSE
    spreads, perveances = (
        (starts * before).reshape(-1, moments.SIZE),
        np.tile(perveances_of(placed)[:-1], len(starts)),
    )
    ends = carry_envelope(law, nodes, spreads[:, moments.ENTRY], perveances, rule, responding=False).moments
    predicted = moments.packed(np.zeros((len(ends), 6)), ends).reshape(starts.shape) / after
    return np.asarray((predicted[1:] - predicted[0]).transpose(1, 0, 2) / nudges[..., None])


def nonlinear_gains(
    placed: PlacedRun, scales: BeamScales, states: Floats, matrices: Floats, phases: Floats
) -> tuple[Floats, Floats]:
    """(I, 27) each: what nonlinear elements add to each prediction, and a bound on the error of that.

    The last dump's particles, moved by the prediction's `matrices`, stand in for the true ones. `phases` is as for
    `Shapes`.
    """
    forcing, spread = np.zeros((2, len(placed), moments.SIZE))
    if placed.is_envelope or all(transit.is_linear for transit in placed.transits):
        return forcing, spread
    cloud, since = None, 0.0
    for row, transit in enumerate(placed.transits):
        if row in placed.run.clouds:
            cloud, since = placed.run.clouds[row], phases[row]
        if cloud is None or not placed.is_modelled[row] or not np.isfinite(cloud.coordinates).all():
            cloud = None
            if not transit.is_linear:
                spread[row] = nonlinear.unseen(transit, states[row], scales.sizes[row + 1])
            continue
        centroid = (cloud.coordinates @ moments.shares_of(cloud))[:, None]
        linear = moved(transit.matrix, centroid) + matrices[row, :6, :6] @ (cloud.coordinates - centroid)
        displaced = 0.0 * linear if transit.is_linear else nonlinear.displacements(transit, cloud.coordinates)
        cloud = replace(cloud, coordinates=linear + displaced)
        if not transit.is_linear:
            gained = moments.state_of(cloud) - moments.state_of(replace(cloud, coordinates=linear))
            sampled = (
                FACTORS.transport.sample_errors / np.sqrt(len(cloud)) if placed.run.thinning > 1 else 0.0
            )
            doubt = (
                min(FACTORS.transport.straying * (phases[row + 1] - since) + sampled, 1.0)
                if np.isfinite(gained).all()
                else 1.0
            )
            forcing[row] = np.nan_to_num(gained, posinf=0.0, neginf=0.0)
            spread[row] = doubt * nonlinear.moment_bound(displaced, scales.sizes[row + 1])
    return forcing, spread
