"""The laws with a pair force.

The ellipsoid's force carries the moments across each interval. The rest of the force moves only those of a position
with a velocity, by V, and those of two velocities. So its mean is read off these, and what remains of the others is the
residual of the laws without a pair term. The dumps' own sums then test V, and the energy.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._beamline import moments, nonlinear
from icheck._beamline.charge import SpaceCharge
from icheck._beamline.completion import corrections, open_units
from icheck._beamline.envelope import Flight, fly, forcings
from icheck._beamline.misses import Misses, with_energy
from icheck._beamline.nodes import COARSE, FINE, SPLITTINGS, Nodes, nodes_of
from icheck._beamline.pair_laws import PairLaws
from icheck._beamline.placed import PlacedRun
from icheck._beamline.scales import Gauges
from icheck._beamline.shapes import Shapes
from icheck._beamline.single import checked_entries, fit_weights, linear_images, unfollowed_losses
from icheck._model.elements.base import moved

_SHARPEST = 1e-6  # the least that is left of the laws without a pair term
_MOST_FITS = 6  # of the unknown moments, on which the force depends in turn
_SETTLED, _EXACT = 1e-4, 1e-9  # changes of those, over their sizes
_NUDGE = 1e-7  # of the sizes
_UNKNOWN_FORCE = 0.05  # of tr V: a typical entry of what the ellipsoid leaves out
_STRAYING = 0.3  # a radian: how fast the true particles leave those that feel the ellipsoid's force
_EXTRAPOLATED = 0.1  # of the extrapolation's own correction, as a bound on its error
_FIXED_TIME = 0.3  # of the centroid's gain, as a bound on what the same terms do to the moments


@dataclass(frozen=True)
class _Images:
    """Where each row leads. All but the flight is in the elements' coordinates, with 27 entries for a state."""

    flight: Flight
    states: Floats
    matrices: Floats
    responses: Floats
    error: Floats
    neglected: Floats


def collective_misses(placed: PlacedRun, gauges: Gauges, guess: Floats | None = None) -> Misses:
    """`guess` has the moments that were fitted under a like model. With it, the checker's errors are not worked out."""
    law, unknown = placed.space_charge, np.isnan(placed.run.states)
    assert law is not None
    states = np.where(unknown, 0.0 if guess is None else guess, placed.run.states)
    rates = np.maximum(gauges.pair_rates[1:], gauges.pair_rates[:-1])
    nodes = [nodes_of(transit, rate) for transit, rate in zip(placed.transits, rates.tolist(), strict=True)]
    phases = np.append(0.0, np.cumsum(rates * placed.paths))
    shapes = Shapes.of(placed.run.shapes, phases, law.dimension)
    losses = unfollowed_losses(placed, np.flatnonzero(placed.is_modelled).tolist())
    is_judged = placed.is_modelled.copy()
    is_judged[list(losses)] = False
    fits = unknown[:, moments.MOMENTS].any() * (_MOST_FITS if guess is None else 1)
    while True:
        images = _images(placed, law, nodes, states)
        forcing, unseen = _nonlinear(placed, gauges, states, images.matrices, phases)
        laws = states[1:] - images.states - forcing
        if not fits:
            break
        expected = np.einsum("in,ink->ik", shapes.mean_virial, images.responses[:, : shapes.virial.shape[1]])
        weigh = partial(_weights, placed, gauges, images, unseen, is_judged)
        level = _level(weigh(_SHARPEST), (laws - expected) / gauges.units[1:], is_judged & (placed.paths > 0))
        slopes = _slopes(placed, law, nodes, states, open_units(unknown), gauges)
        added = corrections(states, unknown, laws - expected, slopes, gauges.sizes, weigh(level), level)
        change = np.abs(added / gauges.units).max()
        if change < _EXACT:
            break
        states, fits = states + added, (fits - 1) * (change > _SETTLED)
    flight, splits = images.flight, np.cumsum([len(each.lengths) for each in nodes])[:-1]
    result = Misses(
        states,
        with_energy(laws),
        is_judged,
        shifts={"ode": with_energy(images.error)},
        spreads={"nonlinear": with_energy(unseen)},
        losses=losses,
        nodes=[
            each._replace(matrices=part)
            for each, part in zip(nodes, np.split(flight.kicked, splits), strict=True)
        ],
        energies=np.split(flight.energies, splits),
        pair_energy=_pair_energy(placed, law, states, shapes),
    )
    if law.is_envelope:
        return result
    pair_laws = PairLaws(law.dimension, flight, images.responses, gauges.units, phases, is_judged)
    result.laws, result.is_inferred = pair_laws.of(laws, shapes), ~shapes.is_dense & (placed.paths > 0)
    if guess is None:
        result.shifts = {
            "ode": pair_laws.of(laws + images.error, shapes) - result.laws,
            "sampling": pair_laws.of(laws, shapes.coarsened(placed.run.shapes, phases), coarsely=True)
            - result.laws,
        }
        result.spreads = {
            "nonlinear": with_energy(unseen, _energy_of(unseen, placed.momenta[1:]) * (flight.exposure != 0)),
            "sampling": pair_laws.unresolved(laws, shapes, gauges.sizes, placed.momenta),
            "neglected": with_energy(images.neglected),
        }
    return result


def _perveances(placed: PlacedRun) -> Floats:
    """(R,)"""
    left = placed.run.charge / placed.run.charge[0]
    return placed.perveance * np.where(left >= 0, left, 1.0)


def _images(placed: PlacedRun, law: SpaceCharge, nodes: list[Nodes], states: Floats) -> _Images:
    before = moments.newtonian(placed.momenta[:-1])
    after = moments.newtonian(np.array([transit.exit.beta_gamma for transit in placed.transits]))
    start, perveances = (states[:-1] * moments.products(before))[:, moments.ENTRY], _perveances(placed)[:-1]
    flight = fly(
        law, nodes, start, perveances, SPLITTINGS.index(placed.splitting) if placed.splitting else FINE
    )
    correction = np.zeros_like(start)
    if not placed.splitting:
        correction = (
            flight.moments - fly(law, nodes, start, perveances, COARSE, responding=False).moments
        ) / 3
    scales, nothing = moments.products(after), np.zeros_like(flight.drift)
    drift = nothing if law.is_envelope else flight.drift / after
    images = moments.packed(nothing, flight.moments + correction) / scales
    images[:, moments.CENTROID] = linear_images(placed, states)[:, moments.CENTROID] + drift
    matrices = np.tile(np.eye(7), (len(start), 1, 1))
    matrices[:, :6, :6] = flight.matrices * before[:, None, :] / after[:, :, None]
    return _Images(
        flight,
        images,
        matrices,
        moments.packed(np.zeros((*flight.responses.shape[:2], 6)), flight.responses) / scales[:, None],
        _EXTRAPOLATED * moments.packed(nothing, correction) / scales,
        moments.blurred(moments.widths(states[1:]), _FIXED_TIME * np.abs(drift)),
    )


def _slopes(
    placed: PlacedRun, law: SpaceCharge, nodes: list[Nodes], states: Floats, units: Floats, gauges: Gauges
) -> Floats:
    """(I, U, 27), by differences. The force follows the moments: the kicks' matrices would give it a torque."""
    before, after = (
        moments.products(moments.newtonian(each)) for each in (placed.momenta[:-1], placed.momenta[1:])
    )
    nudges = _NUDGE * (moments.products(np.maximum(moments.widths(states), gauges.least))[:-1] @ units.T)
    starts = states[:-1] + np.concatenate(
        [np.zeros((1, *states[:-1].shape)), nudges.T[..., None] * units[:, None]]
    )
    rule = SPLITTINGS.index(placed.splitting) if placed.splitting else COARSE
    spreads, perveances = (
        (starts * before).reshape(-1, moments.SIZE),
        np.tile(_perveances(placed)[:-1], len(starts)),
    )
    ends = fly(law, nodes, spreads[:, moments.ENTRY], perveances, rule, responding=False).moments
    images = moments.packed(np.zeros((len(ends), 6)), ends).reshape(starts.shape) / after
    return np.asarray((images[1:] - images[0]).transpose(1, 0, 2) / nudges[..., None])


def _nonlinear(
    placed: PlacedRun, gauges: Gauges, states: Floats, matrices: Floats, phases: Floats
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
                spread[row] = nonlinear.unseen(transit, states[row], gauges.sizes[row + 1])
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
            spread[row] = doubt * nonlinear.reach_of(displaced, gauges.sizes[row + 1])
    return forcing, spread


def _weights(
    placed: PlacedRun, gauges: Gauges, images: _Images, unseen: Floats, is_judged: Bools, level: float
) -> Floats:
    """A residual that the rest of the pair force could leave counts for little in the fit of the unknown moments."""
    law = placed.space_charge
    assert law is not None
    counts = is_judged[:, None] & checked_entries(placed)
    plain = fit_weights(unseen, gauges.units, counts, level)[..., None] * np.eye(21)
    if law.is_envelope:
        return plain
    free = _UNKNOWN_FORCE / level * (images.responses / gauges.units[1:, None])[..., moments.MOMENTS]
    free[:, forcings(law.dimension)[1] :] *= gauges.pair_rates[1:, None, None]
    free = np.nan_to_num(free, posinf=0.0, neginf=0.0) @ plain
    values, axes = np.linalg.eigh(free.transpose(0, 2, 1) @ free)
    return np.asarray((axes / np.sqrt(1 + np.abs(values))[:, None]).transpose(0, 2, 1) @ plain)


def _level(weights: Floats, relative: Floats, counted: Bools) -> float:
    """What is typically left of the laws without a pair term, as by a code's long slices. The fit must not chase it."""
    left = weights @ np.nan_to_num(relative, posinf=0.0, neginf=0.0)[:, moments.MOMENTS, None]
    return float(
        np.clip(np.median(np.linalg.norm(left[counted], axis=1)) if counted.any() else 0.0, _SHARPEST, 1.0)
    )


def _pair_energy(placed: PlacedRun, law: SpaceCharge, states: Floats, shapes: Shapes) -> Floats:
    size = law.dimension
    spread = (states * moments.products(moments.newtonian(placed.momenta)))[:, moments.ENTRY]
    spread = spread[:, : 2 * size : 2, : 2 * size : 2]
    trace = law.gradient(spread)[1]
    energy = (
        _perveances(placed)
        / placed.momenta ** (5 - size)
        * (law.energy(spread, trace) + shapes.energy * trace)
    )
    return np.asarray(np.nan_to_num(energy, posinf=0.0, neginf=0.0))


def _energy_of(spread: Floats, momenta: Floats) -> Floats:
    return np.asarray(
        (spread * moments.products(moments.newtonian(momenta)))[:, moments.ENTRY.diagonal()[1::2]].sum(axis=1)
        / 2
    )
