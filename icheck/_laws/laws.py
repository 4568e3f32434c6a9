"""The three balance laws: K' = P − 2γT, M' = 2T + S − γM and R' = 2M."""

from dataclasses import dataclass

import numpy as np

from icheck._arrays import Floats
from icheck._between.fields import Fields
from icheck._between.interpolant import Interpolant, Run, over_interpolants
from icheck._between.polynomials import Part
from icheck._between.state import State
from icheck._model.physics import Physics
from icheck._numerics.ode.gauss import gauss_rule

STAGES = 5


@dataclass(frozen=True)
class Laws:
    """Both sides of the laws, at times (...). All is linear in the state, so it serves for its errors too.

    Attributes:
        y, rates: (3, ...): (K, M, R), and what the laws give for their derivatives.
        power, virial: (...): P, and S without the pair part.
        term_power, term_virial: (J, ...): the parts of those from each summed term.
        magnetic_virial: (...).
    """

    y: Floats
    rates: Floats
    power: Floats
    virial: Floats
    term_power: Floats
    term_virial: Floats
    magnetic_virial: Floats


def laws_of(state: State, fields: Fields, physics: Physics) -> Laws:
    spread, moment, speed = state.moments.sum(axis=(0, 1))
    axes, scale = len(physics.axes), physics.potential_scale
    term_power = -fields.strengths * np.einsum("d,jd...->j...", scale, state.terms[:, 1 : 1 + axes])
    term_virial = -fields.strengths * np.einsum("d,jd...->j...", scale, state.terms[:, 1 + axes :])
    magnetic = fields.magnetic * state.gyration
    if state.cross.shape[1]:
        magnetic += (fields.cyclotron * (state.cross[:, 1] - state.cross[:, 2])).sum(axis=0)
    power = term_power.sum(axis=0) - (fields.stiffness * state.moments[:, :, 1]).sum(axis=(0, 1))
    virial = term_virial.sum(axis=0) + magnetic - (fields.stiffness * state.moments[:, :, 0]).sum(axis=(0, 1))
    rates = [
        power - fields.friction * speed,
        speed + virial + state.virial - fields.friction * moment,
        2 * moment,
    ]
    y = np.array([speed / 2 + state.energy, moment, spread])
    return Laws(y, np.array(rates), power, virial, term_power, term_virial, magnetic)


def residuals(run: Run) -> Floats:
    """(I, 3): by how much the change of K, M and R over each interval exceeds what the laws give."""

    def integrals(interpolant: Interpolant) -> Floats:
        rule, left, right = gauss_rule(STAGES), interpolant.mesh[:-1], interpolant.mesh[1:]
        t = rule.times(left, right)
        rates = laws_of(interpolant.states(left, t, Part.VALUE)[0], interpolant.fields(t), run.physics).rates
        by_panel = (rates @ rule.weights * (right - left)).T
        return np.asarray(np.add.reduceat(by_panel, np.searchsorted(left, interpolant.time[:-1])))

    given: Floats = np.concatenate(over_interpolants(run, integrals))
    return np.diff(run.series.balances(), axis=0) - given
