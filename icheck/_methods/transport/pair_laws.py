"""Split what the ellipsoid's force leaves into the laws without a pair term, those of V, and that of the energy."""

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.transport import moments
from icheck._methods.transport.charge import Shapes
from icheck._methods.transport.envelope import forcings
from icheck._methods.transport.misses import with_energy
from icheck._methods.transport.prediction import Prediction


class PairLaws:
    """Reads the force beyond the ellipsoid's off the residuals, as a strength for each of the n `forcings`."""

    def __init__(self, predicted: Prediction) -> None:
        self.predicted, self.beam, self.flight = predicted, predicted.beam, predicted.flight
        self.responses, self.dimension = predicted.responses, self.beam.law.dimension
        basis, self._count = forcings(self.dimension)
        self._basis = moments.packed(basis)  # (n, 27): the entries that each forcing moves directly
        self._is_exposed = np.abs(self.flight.exposure) > 0
        mean = self.flight.exposure / self.beam.placed.totals("advance")
        self._level = np.where(self._is_exposed, mean, 0.0)  # (I,): of κ tr V
        units = self.beam.scales.units[1:, None]
        direct = moments.finite(self.responses * self._basis.any(axis=0) / units)
        norms = np.maximum(np.linalg.norm(direct, axis=2, keepdims=True), 1e-300)
        # (I, n, 27): gives the strengths from a residual, by those entries
        self._reading = np.linalg.pinv(direct / norms, rcond=1e-6).mT / norms / units

    def _strengths(self, residuals: Floats) -> Floats:
        """(I, n): over κ tr V."""
        found = np.einsum("ink,ik->in", self._reading, moments.finite(residuals))
        return np.where(self._is_exposed[:, None], found, 0.0)

    def of(self, residuals: Floats, coarsely: bool = False) -> Floats:
        """(I, 28): the residuals that count, from those (I, 27) that the ellipsoid leaves.

        Those of two velocities are taken out, and enter only the energy's. Those of V count as far as they differ from
        what the dumps allow. `coarsely` uses only every second dump and interval, to show the error of interpolating.
        """
        strengths, count = self._strengths(residuals), self._count
        shapes = self.beam.shapes.coarsened() if coarsely else self.beam.shapes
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
        flight, size, count, phases = self.flight, self.dimension, self._count, self.beam.phases
        first, second = np.triu_indices(size)
        speeds = self._basis[count:, moments.SPEEDS].sum(axis=1)
        heat = flight.exposure * (strengths[:, count:] @ speeds) / 2
        strain = flight.strain[:, first, second] + flight.strain[:, second, first] * (first != second)
        changes, means = np.diff(shapes.energy), (shapes.energy[1:] + shapes.energy[:-1]) / 2
        usable = self._is_exposed & self.beam.is_judged
        if size == 3 and usable.any():  # W is the trace of V, but for softening
            middles = ((phases[1:] + phases[:-1]) / 2)[usable]
            traces = (strengths[:, :count] - shapes.mean_virial)[usable][:, first == second].sum(axis=1)
            chosen = slice(len(middles) > 1, None, 2) if coarsely else slice(None)
            excess = np.interp(phases, middles[chosen], traces[chosen])
            changes = changes + np.where(shapes.is_dense, 0.0, np.diff(excess))
            means = means + np.where(shapes.is_dense, 0.0, (excess[1:] + excess[:-1]) / 2)
        energy = heat + self._level * changes + (strain * virial).sum(axis=1)
        if size == 3:
            return np.asarray(energy - means * (flight.heating + flight.straining))
        # Nothing gives a coasting beam's W between distant dumps, so each such gap's whole falls to its last interval.
        wide = ~shapes.is_dense & usable
        whole = np.bincount(shapes.gap_ends[wide], energy[wide], len(phases))
        whole[[0, *shapes.gap_ends[~self.beam.is_judged]]] = 0.0
        lasts = np.zeros(len(phases), dtype=int)
        lasts[shapes.gap_ends[wide]] = np.flatnonzero(wide)
        return np.where(wide, 0.0, energy) + np.bincount(lasts, whole, len(energy))

    def unresolved(self) -> Floats:
        """(I, 28): a bound on the error of taking the force beyond the ellipsoid's as steady within each interval."""
        scales, factors, count = self.beam.scales, FACTORS.transport, self._count
        phases, strengths = np.diff(self.beam.phases), np.abs(self._strengths(self.predicted.laws))
        indirect, within = np.abs(self.responses * (self._basis == 0)), np.minimum(phases, 1)
        spread = np.einsum("in,ink->ik", strengths, indirect) * within[:, None] / 2
        spread[:, self._basis[count:].any(axis=0)] = 0.0
        energy = self._level * strengths[:, :count].sum(axis=1) * within**3 / 12
        # Over a long interval, the whole of that force is in doubt.
        is_long, to_rest = phases > factors.steady_phase, np.abs(self.beam.to_rest_frame[1:, :6])
        speeds = (scales.sizes[1:] * to_rest)[:, 1 : 2 * self.dimension : 2].min(axis=1)
        share = np.minimum(self._level / self.dimension / speeds**2, 1.0)
        far = np.where(is_long, factors.rest_of_force * share * phases, 0.0)[:, None]
        spread[:, moments.MOMENTS] += far * scales.units[1:, moments.MOMENTS]
        spread[:, moments.CENTROID] += np.minimum(far, 1.0) * np.abs(self.flight.drift) / to_rest
        energy += np.where(is_long, factors.rest_of_force * self._level * phases, 0.0)
        return with_energy(spread, energy)
