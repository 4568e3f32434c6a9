"""The residuals of a beam with a pair force.

The force of a uniform ellipsoid carries the moments across each interval. The true force differs from that. The
difference acts directly on only two kinds of moments: those of a position with a velocity, through V, and those of two
velocities. So its mean can be read off these. What then remains in the other moments owes nothing to the pair force.
The sums over each dump's pairs give two more tests: of V, and of the energy.
"""

from collections.abc import Iterator

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.transport import moments
from icheck._methods.transport.completion import corrections, fit_weights, unknown_directions
from icheck._methods.transport.envelope import forcings
from icheck._methods.transport.misses import ENERGY, LawMisses, with_energy
from icheck._methods.transport.nodes import KICK_ERROR
from icheck._methods.transport.pair_laws import PairLaws
from icheck._methods.transport.placed import PlacedRun
from icheck._methods.transport.prediction import ChargedBeam, Prediction
from icheck._methods.transport.scales import BeamScales

_MOST_FITS = 6
# Changes of the moments, over their sizes: one that is not worth making, and the last one of a full and a rough fit.
_EXACT, _SETTLED, _ROUGHLY = 1e-9, 1e-4, 1e-2


def collective_misses(placed: PlacedRun, scales: BeamScales, guess: Floats | None = None) -> LawMisses:
    """`guess` (R, 27) are the states that were fitted under a like model, as the diagnosis has them for its trials.

    With it the fit is rough, and most of the checker's own errors are not worked out.
    """
    beam = ChargedBeam(placed, scales)
    fit, slopes = _fit_moments(beam, guess)
    splits = np.cumsum([len(each.lengths) for each in beam.nodes])[:-1]
    kicked = zip(beam.nodes, np.split(fit.flight.kicked, splits), strict=True)
    result = LawMisses(
        fit.states,
        with_energy(fit.laws),
        beam.is_judged,
        shifts={"ode": with_energy(fit.error)},
        spreads={"nonlinear": with_energy(fit.unseen)},
        losses=beam.losses,
        nodes=[each._replace(matrices=matrices) for each, matrices in kicked],
        energies=np.split(fit.flight.energies, splits),
        pair_energy=_pair_energy(beam, fit.states),
    )
    if beam.law.is_envelope:
        return result
    pair_laws = PairLaws(fit)
    result.laws, result.is_inferred = pair_laws.of(fit.laws), ~beam.shapes.is_dense & (placed.paths > 0)
    if guess is not None:
        return result
    result.shifts["ode"] = pair_laws.of(fit.laws + fit.error) - result.laws
    result.shifts["sampling"] = pair_laws.of(fit.laws, coarsely=True) - result.laws
    for cause, other in _other_inferences(fit, slopes, pair_laws) if result.is_inferred.any() else ():
        energy = (other - result.laws)[:, ENERGY] * result.is_inferred
        result.shifts[cause] = with_energy(0.0 * fit.laws, energy)
    kinetic = (fit.unseen * beam.to_rest_frame[1:])[:, moments.SPEEDS].sum(axis=1) / 2
    result.spreads["nonlinear"][:, ENERGY] = kinetic * (fit.flight.exposure != 0)
    result.spreads |= {"sampling": pair_laws.unresolved(), "neglected": with_energy(fit.neglected)}
    return result


def _fit_moments(beam: ChargedBeam, guess: Floats | None) -> tuple[Prediction, Floats | None]:
    """With the unknown moments fitted by Gauss and Newton's method, since the force depends on them.

    The second result is the `slopes` of the last `corrections`, if there were any.
    """
    placed, scales, unknown = beam.placed, beam.scales, np.isnan(beam.placed.run.states)
    states, slopes = np.where(unknown, 0.0 if guess is None else guess, placed.run.states), None
    fit, virial = Prediction(beam, states, placed.splitting), beam.shapes.mean_virial
    for _ in range(_MOST_FITS if unknown[:, moments.MOMENTS].any() else 0):
        rest = fit.laws - np.einsum("in,ink->ik", virial, fit.responses[:, : virial.shape[1]])
        # What is typically left of the laws without a pair term, as by a code's long slices, is not to be chased.
        left = _weights(fit, KICK_ERROR) @ moments.finite(rest / scales.units[1:])[:, moments.MOMENTS, None]
        sizes = np.linalg.norm(left[beam.is_judged & (placed.paths > 0)], axis=1)
        level = float(np.clip(np.median(sizes) if len(sizes) else 0.0, KICK_ERROR, 1.0))
        slopes = beam.slopes(fit.states, unknown_directions(unknown))
        added = corrections(fit.states, unknown, rest, slopes, scales.sizes, _weights(fit, level), level)
        if (change := np.abs(added / scales.units).max()) < _EXACT:
            break
        fit = Prediction(beam, fit.states + added, placed.splitting)
        if not change > (_SETTLED if guess is None else _ROUGHLY):
            break
    return fit, slopes


def _weights(fit: Prediction, level: float) -> Floats:
    """(I, 21, 21), for `corrections`. A residual that the force beyond the ellipsoid's could leave counts for little.

    `level` is what is typically left of the other laws.
    """
    beam, units, factors = fit.beam, fit.beam.scales.units[1:], FACTORS.transport
    plain = fit_weights(fit.unseen / units, beam.is_judged[:, None] & beam.placed.is_checked, level)
    if beam.law.is_envelope:
        return plain
    free = factors.typical_rest / level * (fit.responses / units[:, None])[..., moments.MOMENTS]
    basis, count = forcings(beam.law.dimension)
    free[:, count:] *= beam.scales.pair_rates[1:, None, None]
    # Where the data has the moments that a forcing moves, their laws are tests. A fault must not bend the fit.
    lacking = np.isnan(beam.placed.run.states[:, moments.ENTRY]).any(axis=0) * basis
    free[:, np.asarray(~lacking.any(axis=(1, 2)))] *= factors.tested_freedom
    _, values, axes = np.linalg.svd(moments.finite(free) @ plain)
    axes[:, : len(basis)] /= np.hypot(1.0, values)[..., None]
    return np.asarray(axes @ plain)


def _other_inferences(fit: Prediction, slopes: Floats | None, laws: PairLaws) -> Iterator[tuple[str, Floats]]:
    """The residuals (I, 28) under other assumptions that are just as good, each with its cause in `floor_parts`.

    Between distant dumps, V is read off its own law. It then takes in any other error of that law, which the energy law
    shows many times over. Two such errors are tried: the code's slices, and the fitted correlations.
    """
    beam, factors = fit.beam, FACTORS.transport
    if not beam.placed.splitting:
        kicked = Prediction(beam, fit.states, "middle")
        yield "slices", PairLaws(kicked).of(fit.states[1:] - kicked.ends - fit.gains)
    if slopes is not None:
        unknown = np.isnan(beam.placed.run.states)
        unsure = np.where(np.array(moments.PLANES) == "xy", factors.unsure_xy, factors.unsure_z)
        unsure = np.minimum(unsure, factors.unsure_near_dump * beam.shapes.doubt[:, None]) * unknown[:-1]
        doubts = unsure * moments.products(moments.widths(fit.states[:-1])) @ unknown_directions(unknown).T
        moved_by = np.einsum("iu,iuk->ik", doubts, slopes) * ~unknown.any(axis=0)
        yield "unknown_moments", laws.of(fit.laws + np.nan_to_num(moved_by))


def _pair_energy(beam: ChargedBeam, states: Floats) -> Floats:
    """(R,): κW."""
    law, at = beam.law, slice(0, 2 * beam.law.dimension, 2)
    spread = (states * beam.to_rest_frame)[:, moments.ENTRY[at, at]]
    trace, kappa = law.gradient(spread)[1], law.kappa(beam.perveances, beam.placed.momenta)
    return moments.finite(kappa * (law.energy(spread, trace) + beam.shapes.energy * trace))
