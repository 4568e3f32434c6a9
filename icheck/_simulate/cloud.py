"""A seeded cloud of unit size, and the mean focusing that it feels at any other."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icheck._arrays import Floats
from icheck._physics.fields import NO_GROUPS
from icheck._physics.grouping import group_particles
from icheck._physics.system import System
from icheck._simulate.population import Population

SLICES = 64
_SAMPLES_PER_SLICE = 16  # so that hard edges inside a slice are weighed about right
_JITTER = 0.3  # of the grid's spacing, either way
_MOST_PROBES = 512
_FLAT = 0.1  # the thickness given to an axis that is not simulated, against the smallest that is


def unit_cloud(count: int, dimensions: int, seed: int) -> tuple[Floats, Floats]:
    """Positions that fill a ball, and Gaussian velocities: (N, D) each, with rms 1 on every axis.

    The positions are a shaken grid. Independent ones would hold close pairs, which heat a cold beam.
    """
    random = np.random.default_rng(seed)
    reach = int(np.ceil(0.65 * count ** (1 / dimensions))) + 1
    grid = np.indices((2 * reach + 1,) * dimensions).reshape(dimensions, -1).T - reach
    points = grid + random.uniform(-0.5, 0.5, dimensions) + random.uniform(-_JITTER, _JITTER, grid.shape)
    inner = np.argsort((points**2).sum(axis=1))[:count]
    turn = np.linalg.qr(random.normal(size=(dimensions, dimensions)))[0]
    phase_space = np.hstack(
        [points[random.permutation(inner)] @ turn, random.normal(size=(count, dimensions))]
    )
    if count > 2 * dimensions:  # enough particles to clear the means and all correlations
        basis, triangle = np.linalg.qr(phase_space - phase_space.mean(axis=0))
        phase_space = basis * np.sign(np.diag(triangle))
    phase_space = phase_space / np.sqrt((phase_space**2).mean(axis=0))
    return phase_space[:, :dimensions], phase_space[:, dimensions:]


@dataclass(frozen=True)
class Cloud:
    """Stiffness here is −⟨x F⟩/⟨m x²⟩ of each axis: the k of the linear force with the same virial."""

    system: System
    population: Population
    shape: Floats  # (N, D), of rms 1
    start: float
    period: float | None

    @cached_property
    def _drives(self) -> tuple[Floats, list[Floats]]:
        """Means over the slices of one period: (S, D) of the linear focusing, and (S,) of each term."""
        places = (np.arange(SLICES * _SAMPLES_PER_SLICE) + 0.5) / (SLICES * _SAMPLES_PER_SLICE)
        times = self.start + (self.period or 0.0) * places.reshape(SLICES, -1)
        fields, turning = self.system.at(times, NO_GROUPS), self.turning(times, *self._mean_particle)
        # In the frame that turns at the Larmor rate, a magnetic or Coriolis force focuses.
        linear = np.moveaxis(fields.stiffness[0], 0, -1) + (turning**2).sum(axis=-1) / 4
        return linear.mean(axis=1), list(fields.strengths.mean(axis=2))

    def turning(self, times: Floats, mass: float, charge: float) -> Floats:
        """(..., D, D): the acceleration per velocity of such a particle, without friction."""
        grouping = group_particles(
            self.system, np.array([[mass], [charge], *self.population.properties[2:, :1]])
        )
        size = len(self.system.axes)
        matrices = self.system.at(times, grouping).matrices()[..., 0, size:, size:-1]
        return np.asarray(matrices - matrices.mT) / 2

    @property
    def _mean_particle(self) -> tuple[float, float]:
        return self._mass, float(self.population.charges.mean())

    @cached_property
    def _probes(self) -> Population:
        return self.population.first(_MOST_PROBES)

    @cached_property
    def _mass(self) -> float:
        return float(self.population.masses.mean())

    @cached_property
    def coupling(self) -> float:
        """The pair acceleration at unit distance from all other particles; negative if they attract.

        Zero for an energy of the user's own, which has no such law.
        """
        if (law := self.system.pair) is None or law.falloff is None:
            return 0.0
        square = float(np.abs(law.strengths(self.population.properties)).mean()) ** 2
        return law.constant * (len(self.population) - 1) * square / (self.population.weight * self._mass)

    def external(self, sizes: Floats) -> Floats:
        """(S, D): the stiffness of the external field at the rms `sizes` (D,)."""
        linear, strengths = self._drives
        points = self.shape[:_MOST_PROBES] * sizes
        values = self.system.variables(self.start, points, 0 * points, self._probes.properties)
        stiffness = linear.copy()
        with np.errstate(all="ignore"):
            for term, strength in zip(self.system.field_terms, strengths, strict=True):
                virials = [-(x * f).sum() for x, f in zip(points.T, term.evaluator(values)[1:], strict=True)]
                stiffness += strength[:, None] * (np.array(virials) / (self._probes.masses @ points**2))
        return np.nan_to_num(stiffness, posinf=0.0, neginf=0.0)

    def repulsion(self, sizes: Floats) -> Floats:
        """(S, D): minus the stiffness of the pair force, at the rms `sizes` (S, D)."""
        if self.system.pair and self.system.pair.falloff is None:
            return self._summed_repulsion(sizes.mean(axis=0)) + 0 * sizes
        if not self.coupling:
            return np.zeros_like(sizes)
        return self.coupling * self._graininess(sizes.mean(axis=0)) * self._uniform_field(sizes)

    def _summed_repulsion(self, sizes: Floats) -> float:
        """The mean over the axes, from the particles' own forces. Infinite if they overflow."""
        law, points, population = self.system.pair, self.shape * sizes, self.population
        assert law is not None
        with np.errstate(all="ignore"):
            virial = law.constant * (points * law.forces(points, population.properties)).sum()
            stiffness = virial / (population.weight * population.masses @ points**2).sum()
        return float(np.nan_to_num(stiffness, nan=np.inf, posinf=np.inf))

    def _uniform_field(self, sizes: Floats) -> Floats:
        """The gradients of the field inside a uniform ellipse or ellipsoid of unit charge."""
        from scipy.special import elliprd

        if self.system.pair and self.system.pair.falloff == 1:
            return np.asarray(1 / (2 * sizes * sizes.sum(axis=-1, keepdims=True)))
        dimensions = sizes.shape[-1]
        thin = np.repeat(_FLAT * sizes.min(axis=-1, keepdims=True), 3 - dimensions, axis=-1)
        squares = 5 * np.concatenate([sizes, thin], axis=-1) ** 2
        gradients: Floats = elliprd(squares[..., [1, 2, 0]], squares[..., [2, 0, 1]], squares)
        return gradients[..., :dimensions]

    def _graininess(self, sizes: Floats) -> float:
        """The pair virial of these softened particles, over that of the uniform body."""
        law, count = self.system.pair, len(self._probes)
        assert law is not None
        points = self.shape[:_MOST_PROBES] * sizes
        ratio = law.virial_of_equal_charges(points) / (
            count * (count - 1) * float(self._uniform_field(sizes) @ sizes**2)
        )
        return max(ratio, 0.1)  # or a cloud that is too soft to resist its trap would shrink to a point
