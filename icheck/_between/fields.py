"""The drives at given times, arranged as a series' columns need them."""

from dataclasses import dataclass

import numpy as np

from icheck._arrays import Floats
from icheck._model.physics import Physics
from icheck._sums.series import Layout


@dataclass(frozen=True)
class Fields:
    """For times of any shape (...).

    Attributes:
        stiffness: (G, D, ...): k of each group and axis.
        friction, magnetic: (...): γ and B.
        cyclotron: (G, ...): q B/m.
        strengths: (J, ...): the drive of each summed term.
    """

    stiffness: Floats
    friction: Floats
    magnetic: Floats
    cyclotron: Floats
    strengths: Floats


def fields_at(physics: Physics, layout: Layout, t: Floats) -> Fields:
    stiffness = np.empty((len(layout.couplings), len(layout.axes), *t.shape))
    for axis, drive in enumerate(physics.focusing):
        stiffness[:, axis] = drive(t)
    harmonic = [(term.harmonic, term.drive) for term in physics.terms if term.harmonic is not None]
    if layout.grouped:
        for (axis, drive), coupling in zip(harmonic, layout.couplings.T, strict=False):
            stiffness[:, axis] += np.multiply.outer(2 * physics.potential_scale[axis] * coupling, drive(t))
    magnetic = physics.magnetic(t) if physics.magnetic else np.zeros(t.shape)
    strengths = np.array([term.drive(t) for term in layout.summed_terms(physics)]).reshape(-1, *t.shape)
    cyclotron = np.multiply.outer(layout.couplings[:, -1], magnetic)
    return Fields(stiffness, physics.friction(t), magnetic, cyclotron, strengths)
