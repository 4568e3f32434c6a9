"""The residuals of a beam with a pair force.

The force of a uniform ellipsoid carries the moments across each interval. The true force differs from that. The
difference acts directly on only two kinds of moments: those of a position with a velocity, through V, and those of two
velocities. So its mean can be read off these. What then remains in the other moments owes nothing to the pair force.
The sums over each dump's pairs give two more tests: of V, and of the energy.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.transport import moments
from icheck._methods.transport.charge import SpaceCharge
from icheck._methods.transport.completion import unknown_directions
from icheck._methods.transport.misses import ENERGY, LawMisses, with_energy
from icheck._methods.transport.nodes import Nodes, nodes_of
from icheck._methods.transport.pair_fit import MomentFit, fit_moments
from icheck._methods.transport.pair_laws import PairLaws
from icheck._methods.transport.placed import PlacedRun
from icheck._methods.transport.prediction import perveances_of, predict
from icheck._methods.transport.scales import BeamScales
from icheck._methods.transport.shapes import Shapes
from icheck._methods.transport.single import unfollowed_losses


def collective_misses(placed: PlacedRun, scales: BeamScales, guess: Floats | None = None) -> LawMisses:
    """`guess` (R, 27) are the states that were fitted under a like model, as the diagnosis has them for its trials.

    With it the fit is rough, and most of the checker's own errors are not worked out.
    """
    law = placed.space_charge
    assert law is not None
    rates = np.maximum(scales.pair_rates[1:], scales.pair_rates[:-1])
    nodes = [nodes_of(transit, rate) for transit, rate in zip(placed.transits, rates.tolist(), strict=True)]
    phases = np.append(0.0, np.cumsum(rates * placed.paths))
    shapes = Shapes.of(placed.run.shapes, phases, law.dimension)
    losses = unfollowed_losses(placed, np.flatnonzero(placed.is_modelled).tolist())
    is_judged = placed.is_modelled.copy()
    is_judged[list(losses)] = False
    fit = fit_moments(placed, scales, nodes, phases, shapes, is_judged, guess)
    flight, splits = fit.predicted.flight, np.cumsum([len(each.lengths) for each in nodes])[:-1]
    kicked = zip(nodes, np.split(flight.kicked, splits), strict=True)
    result = LawMisses(
        fit.states,
        with_energy(fit.laws),
        is_judged,
        shifts={"ode": with_energy(fit.predicted.error)},
        spreads={"nonlinear": with_energy(fit.unseen)},
        losses=losses,
        nodes=[each._replace(matrices=matrices) for each, matrices in kicked],
        energies=np.split(flight.energies, splits),
        pair_energy=_pair_energy(placed, law, fit.states, shapes),
    )
    if law.is_envelope:
        return result
    pair_laws = PairLaws(law.dimension, flight, fit.predicted.responses, scales.units, phases, is_judged)
    result.laws, result.is_inferred = pair_laws.of(fit.laws, shapes), ~shapes.is_dense & (placed.paths > 0)
    if guess is None:
        coarse = shapes.coarsened(placed.run.shapes, phases)
        result.shifts = {
            "ode": pair_laws.of(fit.laws + fit.predicted.error, shapes) - result.laws,
            "sampling": pair_laws.of(fit.laws, coarse, coarsely=True) - result.laws,
        }
        if result.is_inferred.any():
            for cause, other in _other_inferences(placed, nodes, fit, pair_laws, shapes):
                result.shifts[cause] = with_energy(
                    0.0 * fit.laws, (other - result.laws)[:, ENERGY] * result.is_inferred
                )
        result.spreads = {
            "nonlinear": with_energy(
                fit.unseen, _energy_of(fit.unseen, placed.momenta[1:]) * (flight.exposure != 0)
            ),
            "sampling": pair_laws.unresolved(fit.laws, shapes, scales.sizes, placed.momenta),
            "neglected": with_energy(fit.predicted.neglected),
        }
    return result


def _other_inferences(
    placed: PlacedRun, nodes: list[Nodes], fit: MomentFit, pair_laws: PairLaws, shapes: Shapes
) -> Iterator[tuple[str, Floats]]:
    """The residuals (I, 28) under other assumptions that are just as good, each with its cause in `floor_parts`.

    Between distant dumps, V is read off its own law. It then takes in any other error of that law, which the energy law
    shows many times over. Two such errors are tried: the code's slices, and the fitted correlations.
    """
    assert placed.space_charge is not None
    if not placed.splitting:
        kicked = predict(placed, placed.space_charge, nodes, fit.states, "middle")
        split = replace(pair_laws, flight=kicked.flight, responses=kicked.responses)
        yield "slices", split.of(fit.states[1:] - kicked.states - fit.gains, shapes)
    if fit.slopes is not None:
        unknown = np.isnan(placed.run.states)
        factors, is_xy = FACTORS.transport, np.array(moments.PLANES) == "xy"
        unsure = np.where(is_xy, factors.unsure_xy, factors.unsure_z)
        unsure = np.minimum(unsure, factors.unsure_near_dump * shapes.doubt[:, None]) * unknown[:-1]
        doubts = unsure * moments.products(moments.widths(fit.states[:-1])) @ unknown_directions(unknown).T
        moved_by = np.einsum("iu,iuk->ik", doubts, fit.slopes) * ~unknown.any(axis=0)
        yield "unknown_moments", pair_laws.of(fit.laws + np.nan_to_num(moved_by), shapes)


def _pair_energy(placed: PlacedRun, law: SpaceCharge, states: Floats, shapes: Shapes) -> Floats:
    """(R,): κW."""
    size = law.dimension
    spread = (states * moments.products(moments.newtonian(placed.momenta)))[:, moments.ENTRY]
    spread = spread[:, : 2 * size : 2, : 2 * size : 2]
    trace = law.gradient(spread)[1]
    energy = (
        perveances_of(placed)
        / placed.momenta ** (5 - size)
        * (law.energy(spread, trace) + shapes.energy * trace)
    )
    return np.asarray(np.nan_to_num(energy, posinf=0.0, neginf=0.0))


def _energy_of(spread: Floats, momenta: Floats) -> Floats:
    """(I,): the kinetic energy in errors (I, 27) of the states."""
    return np.asarray(
        (spread * moments.products(moments.newtonian(momenta)))[:, moments.ENTRY.diagonal()[1::2]].sum(axis=1)
        / 2
    )
