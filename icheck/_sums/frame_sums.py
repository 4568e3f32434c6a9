"""The sums over the particles of many frames at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._errors import InputError
from icheck._physics.grouping import members
from icheck._physics.pair_law import PairLaw
from icheck._physics.system import System
from icheck._sums.moments import group_moments
from icheck._sums.sums import Layout, Sums


@dataclass(frozen=True)
class FrameSums:
    """Takes the sums that the `layout` names. `pair_tolerance` is the relative error allowed to the pair sums."""

    system: System
    layout: Layout
    pair_tolerance: float

    def sums(
        self,
        time: Floats,
        x: Floats,
        v: Floats,
        properties: Floats,
        groups: Ints,
        pair_scales: Floats,
        numbers: Ints | int = 0,
    ) -> tuple[Sums, Floats, Floats]:
        """The sums of B frames, and `pair_error` and `tensor_error` of `Series`.

        `x` and `v` are (B, N, D), and `properties` (4, B, N) the masses, charges, weights and types. `numbers`
        are the frames' places in the run, by which a long one goes to kernels.
        """
        weights, law = properties[2], self.system.pair
        inertia, pairs = properties[0] * weights, np.zeros((3, len(time)))
        if law:
            pairs = law.constant * pair_scales * self._pair_sums(law, time, x, v, properties, numbers).T
        (energy, virial, error), (tensor, tensor_error) = pairs[:3], np.split(pairs[3:], 2)
        moments = group_moments(x, v, inertia, groups, len(self.layout.grouping.couplings))
        variables = self.system.variables(time[:, None], x, v, properties)
        fields = self._field_sums(variables, x, v, inertia, weights)
        return (
            Sums(self.layout, *moments, *fields, energy, virial, tensor),
            np.abs(error),
            np.abs(tensor_error),
        )

    def of_states(
        self, time: Floats, states: Floats, properties: Floats, pair_scale: float, is_long: bool = False
    ) -> Sums:
        """Of states (B, 2, N, D) of the same particles. `is_long`: the work that made them has gone to kernels."""
        x, v = (np.ascontiguousarray(states[:, layer]) for layer in range(2))
        properties = np.repeat(properties[:, None], len(time), axis=1)
        groups, scales = (
            members(self.system, self.layout.grouping, properties),
            np.full(len(time), pair_scale),
        )
        return self.sums(time, x, v, properties, groups, scales, 2**40 if is_long else len(time))[0]

    def _pair_sums(
        self, law: PairLaw, time: Floats, x: Floats, v: Floats, properties: Floats, numbers: Ints | int
    ) -> Floats:
        """A frame that holds only a fill value has all particles at one place, and gets NaN in place of a refusal."""
        try:
            return law.sums(time, x, properties, self.pair_tolerance, numbers)
        except InputError:
            written = ((x != x[:, :1]) | (v != v[:, :1])).any(axis=(1, 2))
            if written.all():
                raise
        rows = np.full((len(time), 3 + 2 * len(self.layout.tensor_entries)), np.nan)
        if written.any():
            rows[written] = law.sums(time[written], x[written], properties[:, written], self.pair_tolerance)
        return rows

    def _field_sums(
        self, variables: dict[str, Any], x: Floats, v: Floats, inertia: Floats, weights: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """`potential`, `force` and `force_moments` of `Sums`."""
        terms, (frames, _, axes) = self.system.summed(self.layout.grouping), x.shape
        potential, force = np.zeros((len(terms), frames)), np.zeros((len(terms), axes, frames))
        moments = np.zeros((len(terms), 2 * axes, axes, frames))
        if not terms:
            return potential, force, moments
        shares = np.nan_to_num(inertia / inertia.sum(axis=1, keepdims=True))
        apart = np.concatenate([x.transpose(2, 0, 1), v.transpose(2, 0, 1)], dtype=float).copy()
        sound = (np.abs(apart) < 1e30).all(axis=(0, 2))
        for _ in range(2):  # the second pass mends the first one's round-off
            apart -= (shares * apart).sum(axis=2, keepdims=True)
        for place, term in enumerate(terms):
            energy, *parts = term.evaluator(variables)
            potential[place] = (weights * energy).sum(axis=1)
            for axis, part in enumerate(parts):
                if term.force[axis] != 0.0:
                    weighted = weights * part
                    force[place, axis] = weighted.sum(axis=1)
                    moments[place, :, axis] = [(coordinate * weighted).sum(axis=1) for coordinate in apart]
        # Otherwise the model's fault would be blamed on the run, as a blow-up.
        broken = sound & ~(np.isfinite(potential).all(axis=0) & np.isfinite(moments).all(axis=(0, 1, 2)))
        if broken.any():
            raise InputError(
                f"[potential] energy, its gradient or a force is not finite for a particle at "
                f"t = {variables['t'][broken][0, 0]:g}. Check the expression and its units."
            )
        return potential, force, moments
