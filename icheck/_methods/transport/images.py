"""Where each row leads, under the lattice and the ellipsoid's force."""

from dataclasses import dataclass, replace

import numpy as np

from icheck._arrays import Floats
from icheck._methods.transport import moments, nonlinear
from icheck._methods.transport.charge import SpaceCharge
from icheck._methods.transport.envelope import Flight, fly
from icheck._methods.transport.nodes import COARSE, FINE, SPLITTINGS, Nodes
from icheck._methods.transport.placed import PlacedRun
from icheck._methods.transport.scales import BeamScales
from icheck._methods.transport.single import linear_images
from icheck._model.elements.base import moved

_NUDGE = 1e-7  # of the sizes
_STRAYING = 0.3  # a radian: how fast the true particles leave those that feel the ellipsoid's force
_EXTRAPOLATED = 0.1  # of the extrapolation's own correction, as a bound on its error
_FIXED_TIME = 0.3  # of the centroid's gain, as a bound on what the same terms do to the moments


@dataclass(frozen=True)
class Images:
    """All but the flight is in the elements' coordinates, with 27 entries for a state."""

    flight: Flight
    states: Floats
    matrices: Floats
    responses: Floats
    error: Floats
    neglected: Floats


def perveances_of(placed: PlacedRun) -> Floats:
    """(R,)"""
    left = placed.run.charge / placed.run.charge[0]
    return placed.perveance * np.where(left >= 0, left, 1.0)


def images_of(
    placed: PlacedRun, law: SpaceCharge, nodes: list[Nodes], states: Floats, splitting: str | None
) -> Images:
    before = moments.newtonian(placed.momenta[:-1])
    after = moments.newtonian(np.array([transit.exit.beta_gamma for transit in placed.transits]))
    start, perveances = (states[:-1] * moments.products(before))[:, moments.ENTRY], perveances_of(placed)[:-1]
    flight = fly(law, nodes, start, perveances, SPLITTINGS.index(splitting) if splitting else FINE)
    correction = np.zeros_like(start)
    if not splitting:
        correction = (
            flight.moments - fly(law, nodes, start, perveances, COARSE, responding=False).moments
        ) / 3
    factors, nothing = moments.products(after), np.zeros_like(flight.drift)
    drift = nothing if law.is_envelope else flight.drift / after
    images = moments.packed(nothing, flight.moments + correction) / factors
    images[:, moments.CENTROID] = linear_images(placed, states)[:, moments.CENTROID] + drift
    matrices = np.tile(np.eye(7), (len(start), 1, 1))
    matrices[:, :6, :6] = flight.matrices * before[:, None, :] / after[:, :, None]
    return Images(
        flight,
        images,
        matrices,
        moments.packed(np.zeros((*flight.responses.shape[:2], 6)), flight.responses) / factors[:, None],
        _EXTRAPOLATED * moments.packed(nothing, correction) / factors,
        moments.blurred(moments.widths(states[1:]), _FIXED_TIME * np.abs(drift)),
    )


def slopes_of(
    placed: PlacedRun, law: SpaceCharge, nodes: list[Nodes], states: Floats, units: Floats, scales: BeamScales
) -> Floats:
    """(I, U, 27), by differences. The force follows the moments: the kicks' matrices would give it a torque."""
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
    ends = fly(law, nodes, spreads[:, moments.ENTRY], perveances, rule, responding=False).moments
    images = moments.packed(np.zeros((len(ends), 6)), ends).reshape(starts.shape) / after
    return np.asarray((images[1:] - images[0]).transpose(1, 0, 2) / nudges[..., None])


def nonlinear_gains(
    placed: PlacedRun, scales: BeamScales, states: Floats, matrices: Floats, phases: Floats
) -> tuple[Floats, Floats]:
    """What nonlinear elements add to each row, and its spread. The last dump's particles stand in for the true ones."""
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
            sampled = 3 / np.sqrt(len(cloud)) if placed.run.thinning > 1 else 0.0
            doubt = (
                min(_STRAYING * (phases[row + 1] - since) + sampled, 1.0)
                if np.isfinite(gained).all()
                else 1.0
            )
            forcing[row] = np.nan_to_num(gained, posinf=0.0, neginf=0.0)
            spread[row] = doubt * nonlinear.reach_of(displaced, scales.sizes[row + 1])
    return forcing, spread
