"""A standing-wave cavity, linear about the reference particle. The momenta inside it are canonical."""

import math
from typing import Annotated, Any, Self

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import LIGHT, PT, PX, PY, Reference, T, X, Y, thin_lens
from icheck._model.elements.keys import Knob
from icheck._model.elements.profiled import Profiled
from icheck._model.elements.thick import add_focusing, drifting
from icheck._model.sections import Number, Positive
from icheck._numerics.ode.gauss import Rule

_MOST_SWEEPS = 40
_FLAT = 1e-12  # a slope of the profile that is round-off, over the most that it can have


class RfCavity(Profiled):
    """The reference particle gains γ' = `ez` × profile × cos(ωt + `phase`), with t from the start of the run.

    `ez` is in mc² a metre, `frequency` in hertz and `phase` in degrees. With `exit_kick`, the field's slope falls
    to zero at the exit, which kicks; without, it is left as it is.
    """

    phase: Annotated[Number, Knob("phase", 0, "°")]
    ez: Annotated[Number, Knob("field")]
    frequency: Annotated[Positive, Knob("frequency")]
    exit_kick: bool | None = None

    keeps_time = True
    symbol = "cavity"

    @property
    def _omega(self) -> float:
        return 2 * math.pi * self.frequency / LIGHT

    def _angle(self, time: Any) -> Any:
        return self._omega * time + math.radians(self.phase)

    def _vector_potential(self, s: Any, gamma: Any, time: Any, derivative: int) -> Any:
        """A derivative along s of the field, times sin θ / 2ω βγ."""
        swing = np.sin(self._angle(time)) / (2 * self._omega * np.sqrt(gamma**2 - 1))
        return self.ez * self.profile(s, derivative) * swing

    def generators(self, reference: Reference, s: Any, gamma: Any, time: Any) -> Floats:
        field, slope, bend = (self._vector_potential(s, gamma, time, n) for n in range(3))
        growth = gamma * self.ez * self.profile(s) * np.cos(self._angle(time)) / (gamma**2 - 1)
        focusing = slope**2 - bend - self._omega**2 * field
        generator = add_focusing(drifting(np.sqrt(gamma**2 - 1)), focusing, focusing)
        generator[..., X, X] = generator[..., Y, Y] = -slope
        generator[..., PX, PX] = generator[..., PY, PY] = slope - growth
        generator[..., PT, T], generator[..., PT, PT] = 2 * self._omega**2 * field, -growth
        return generator

    def reference_motion(
        self, reference: Reference, rule: Rule, s: Floats, widths: Floats
    ) -> tuple[Floats, Floats]:
        """By turns, γ is integrated from the times and the times from γ, until neither changes."""
        partial = np.vstack([rule.butcher, rule.weights]).T

        def integral(rates: Floats) -> Floats:
            within = widths[:, None] * (rates[:, :-1] @ partial)
            return within + (np.cumsum(within[:, -1]) - within[:, -1])[:, None]

        field, delay = self.ez * self.profile(s), integral(np.full(s.shape, 1 / reference.beta))
        for _ in range(_MOST_SWEEPS):
            angle = self._angle(reference.time) + self._omega * delay
            gamma = reference.gamma + integral(field * np.cos(angle))
            if not (gamma > 1).all():
                break
            earlier, delay = delay, integral(gamma / np.sqrt(gamma**2 - 1))
            if np.abs(delay - earlier).max() <= 1e-14 * np.abs(delay).max():
                return gamma, reference.time + delay
        return np.full(s.shape, math.nan), delay

    def maps(self, reference: Reference, marks: Floats) -> tuple[Floats, list[Reference]]:
        matrices, references = super().maps(reference, marks)
        if self.exit_kick and marks[-1] == 1 and self.length:
            slope = self._vector_potential(self.length, references[-1].gamma, references[-1].time, 1)
            matrices[-1] = thin_lens(slope, slope) @ matrices[-1]
        return matrices, references

    def stepped(self, reference: Reference, marks: Floats) -> tuple[Floats, Reference]:
        """Half a step of the field at a frozen time, a step of flight, and the field again. Momenta are in mc."""
        s, omega = marks * self.length, self._omega
        half = float(s[1] - s[0])
        gains = (self.ez * np.diff(self.profile(s, -1))).tolist()
        slopes = (self.ez * self.profile(s, 1) / (2 * omega)).tolist()
        if self.exit_kick and marks[-1] == 1:
            slopes[-1] = 0.0
        across, along = np.diag([1.0, reference.beta_gamma]), np.diag([1.0, reference.beta_gamma])

        def accelerated(particle: Reference, n: int) -> Reference:
            angle = self._angle(particle.time)
            chirp = omega * gains[n] * math.sin(angle)
            across[1] += ((slopes[n + 1] - slopes[n]) * math.sin(angle) + chirp / 2) * across[0]
            along[1] += chirp * along[0]
            return particle._replace(gamma=particle.gamma + gains[n] * math.cos(angle))

        for n in range(0, len(gains), 2):
            early = accelerated(reference, n)
            late = early.after(2 * half)
            for particle in (early, late):
                potential = slopes[n + 1] * math.sin(self._angle(particle.time))
                shift = half / particle.beta_gamma * (across[1] - potential * across[0])
                across[0] += shift
                across[1] += potential * shift
            along[0] += 2 * half / late.beta_gamma**3 * along[1]
            reference = accelerated(late, n + 1)
        matrix = np.eye(7)
        matrix[:2, :2], matrix[2:4, 2:4], matrix[4:6, 4:6] = across, across, along
        matrix[[PX, PY, PT]] /= reference.beta_gamma
        return matrix, reference

    def wavenumber(self, reference: Reference) -> float:
        growth = abs(self.ez) * self.peak / (reference.gamma - 1) if reference.gamma > 1 else math.nan
        return self.ripple + 2 * self._omega / reference.beta + growth

    def readings(self) -> list[Self]:
        """ImpactX gives the exit's kick or not, as round-off puts the last step's end outside the cavity or in it."""
        if self.exit_kick is not None or not self.length:
            return []
        is_flat = abs(self.profile(self.length, 1)) <= _FLAT * self.peak * self.ripple
        return [] if is_flat else [self.model_copy(update={"exit_kick": True})]
