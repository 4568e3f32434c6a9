"""Split what the ellipsoid's force leaves into the laws without a pair term, those of V, and that of the energy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._factors import FACTORS
from icheck._methods.transport import moments
from icheck._methods.transport.envelope import EnvelopeFlight, forcings
from icheck._methods.transport.misses import ENERGY, with_energy
from icheck._methods.transport.shapes import Shapes


@dataclass(frozen=True)
class PairLaws:
    """Reads the force beyond the ellipsoid's off the residuals, as a strength for each of the n `forcings`.

    Attributes:
        responses: (I, n, 27): the flight's, in the elements' coordinates.
        units: (R, 27): as in `BeamScales`.
        phases: (R,): as for `Shapes`.
    """

    dimension: int
    flight: EnvelopeFlight
    responses: Floats
    units: Floats
    phases: Floats
    is_judged: Bools

    @cached_property
    def _basis(self) -> Floats:
        """(n, 27): the entries that each forcing moves directly."""
        basis = forcings(self.dimension)[0]
        return moments.packed(np.zeros((len(basis), 6)), basis)

    @cached_property
    def _is_exposed(self) -> Bools:
        return np.asarray(np.abs(self.flight.exposure) > 0)

    @cached_property
    def _reading(self) -> Floats:
        """(I, n, 27): gives the strength of each forcing from a residual, by the entries that it moves directly."""
        moved = self._basis.any(axis=0)
        direct = np.nan_to_num(self.responses * moved / self.units[1:, None], posinf=0.0, neginf=0.0)
        norms = np.maximum(np.linalg.norm(direct, axis=2, keepdims=True), 1e-300)
        return np.asarray(
            np.linalg.pinv(direct / norms, rcond=1e-6).transpose(0, 2, 1) / norms / self.units[1:, None]
        )

    def _strengths(self, residuals: Floats) -> Floats:
        """(I, n): over κ tr V."""
        found = np.einsum("ink,ik->in", self._reading, np.nan_to_num(residuals, posinf=0.0, neginf=0.0))
        return np.where(self._is_exposed[:, None], found, 0.0)

    def of(self, residuals: Floats, shapes: Shapes, coarsely: bool = False) -> Floats:
        """(I, 28): the residuals that count, from those (I, 27) that the ellipsoid leaves.

        Those of two velocities are taken out, and enter only the energy's. Those of V count as far as they differ from
        what the dumps allow. `coarsely` uses only every second interval's V, to show the error of interpolating it.
        """
        strengths, count = self._strengths(residuals), shapes.virial.shape[1]
        excess = strengths[:, :count] - shapes.mean_virial
        doubt = np.where(shapes.is_dense, 0.0, shapes.doubt)[:, None]
        allowed = np.clip(excess, -doubt, doubt)
        if self.dimension == 2:  # the trace of a coasting beam's V is the same for any shape
            allowed[:, [0, 2]] -= allowed[:, [0, 2]].mean(axis=1, keepdims=True)
        direct = self.responses[:, :count] * self._basis[:count].astype(bool)
        laws = residuals - np.einsum("in,ink->ik", strengths, self.responses)
        laws += np.einsum("in,ink->ik", excess - allowed, direct)
        energy = self._energy(strengths, shapes, shapes.mean_virial + allowed, coarsely)
        return with_energy(laws, np.where(self._is_exposed, energy, 0.0))

    def _energy(self, strengths: Floats, shapes: Shapes, virial: Floats, coarsely: bool) -> Floats:
        """(I,): the residual of (T + κW)' = tr (F S)_uu + κ'W − κ F_xx : V, in what goes beyond the ellipsoid."""
        flight, size, count = self.flight, self.dimension, virial.shape[1]
        first, second = np.triu_indices(size)
        speeds = self._basis[count:, moments.ENTRY.diagonal()[1::2]].sum(axis=1)
        heat = flight.exposure * (strengths[:, count:] @ speeds) / 2
        strain = flight.strain[:, first, second] + flight.strain[:, second, first] * (first != second)
        changes, means = np.diff(shapes.energy), (shapes.energy[1:] + shapes.energy[:-1]) / 2
        usable = self._is_exposed & self.is_judged
        if size == 3 and usable.any():  # W is the trace of V, but for softening
            middles = ((self.phases[1:] + self.phases[:-1]) / 2)[usable]
            traces = (strengths[:, :count] - shapes.mean_virial)[usable][:, first == second].sum(axis=1)
            chosen = slice(len(middles) > 1, None, 2) if coarsely else slice(None)
            excess = np.interp(self.phases, middles[chosen], traces[chosen])
            changes = changes + np.where(shapes.is_dense, 0.0, np.diff(excess))
            means = means + np.where(shapes.is_dense, 0.0, (excess[1:] + excess[:-1]) / 2)
        energy = heat + self.level * changes + (strain * virial).sum(axis=1)
        if size == 3:
            return np.asarray(energy - means * (flight.heating + flight.straining))
        # Nothing gives a coasting beam's W between distant dumps, so each such gap's whole falls to its last interval.
        wide = ~shapes.is_dense & usable
        whole = np.bincount(shapes.gap_ends[wide], energy[wide], len(self.phases))
        whole[[0, *shapes.gap_ends[~self.is_judged]]] = 0.0
        lasts = np.zeros(len(self.phases), dtype=int)
        lasts[shapes.gap_ends[wide]] = np.flatnonzero(wide)
        return np.where(wide, 0.0, energy) + np.bincount(lasts, whole, len(energy))

    @cached_property
    def level(self) -> Floats:
        """(I,): the mean of κ tr V."""
        return np.divide(
            self.flight.exposure,
            self.flight.advance,
            where=self._is_exposed,
            out=np.zeros(len(self.is_judged)),
        )

    def unresolved(self, residuals: Floats, shapes: Shapes, sizes: Floats, momenta: Floats) -> Floats:
        """(I, 28): a bound on the error of taking the force beyond the ellipsoid's as steady within each interval."""
        phases, strengths = np.diff(self.phases), self._strengths(residuals)
        indirect = np.abs(self.responses * (self._basis == 0))
        spread = with_energy(
            np.einsum("in,ink->ik", np.abs(strengths), indirect) * np.minimum(phases, 1)[:, None] / 2
        )
        count = shapes.virial.shape[1]
        spread[:, ENERGY] = (
            self.level * np.abs(strengths[:, :count]).sum(axis=1) * np.minimum(phases, 1) ** 3 / 12
        )
        spread[:, np.flatnonzero(self._basis[count:].any(axis=0))] = 0.0
        scaled = (sizes * np.abs(moments.newtonian(momenta)))[1:, : 2 * self.dimension]
        share = np.minimum(self.level / self.dimension / scaled[:, 1::2].min(axis=1) ** 2, 1.0)
        far = np.where(
            phases > FACTORS.transport.steady_phase, FACTORS.transport.rest_of_force * share * phases, 0.0
        )
        spread[:, moments.MOMENTS] += far[:, None] * self.units[1:, moments.MOMENTS]
        spread[:, moments.CENTROID] += np.minimum(far, 1.0)[:, None] * np.abs(
            self.flight.drift / moments.newtonian(momenta[1:])
        )
        spread[:, ENERGY] += np.where(
            phases > FACTORS.transport.steady_phase,
            FACTORS.transport.rest_of_force * self.level * phases,
            0.0,
        )
        return spread
