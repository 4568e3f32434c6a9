"""Uniform electric and magnetic fields along the axis."""

import math
from typing import Annotated, Any, Literal

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import PT, PX, PY, Reference, T, X, Y, identity_with
from icheck._model.elements.keys import Knob
from icheck._model.elements.thick import Thick, add_solenoid, drifting
from icheck._model.sections import Number, Word


class Acceleration(Thick):
    """γ grows by `ez` a metre. `bz` is the magnetic field times q/mc, in 1/m."""

    ez: Annotated[Number, Knob("electric field")]
    bz: Annotated[Number, Knob("magnetic field")] = 0.0
    hamiltonian: Annotated[Literal["linear", "chromatic"], Word] = "linear"

    symbol = "cavity"

    @property
    def is_linear(self) -> bool:
        return self.hamiltonian == "linear"

    def generator(self, reference: Reference, s: float = 0.0) -> Floats:
        generator = add_solenoid(drifting(reference.beta_gamma), self.bz / (2 * reference.beta_gamma))
        generator[[PX, PY, PT], [PX, PY, PT]] = -self.ez / (reference.beta * reference.beta_gamma)
        return generator

    def wavenumber(self, reference: Reference) -> float:
        # The maps are closed, so this only spaces the samples. A start from rest would ask for no end of them.
        growth = abs(self.ez) / (reference.beta * reference.beta_gamma)
        return min(growth, 3 / abs(self.length or 1.0)) + abs(self.bz) / reference.beta_gamma

    def _integrals(self, gamma: Any, length: float) -> tuple[Any, Any, Any]:
        """Of 1/p, γ/p and γ/p³ along the way, with p = βγ. Nothing cancels as `ez` goes to 0."""
        final = gamma + self.ez * length
        before, after = np.sqrt((gamma - 1) * (gamma + 1)), np.sqrt((final - 1) * (final + 1))
        time = np.where((gamma > 1) & (final > 1), length * (gamma + final) / (before + after), math.nan)
        rise = (length + time) / (gamma + before)
        return np.log1p(self.ez * rise) / self.ez if self.ez else rise, time, time / (before * after)

    def _transverse(self, z: Floats, flight: Any) -> None:
        """Move x, y and their momenta, which are in mc, by ∫ds/p = `flight`."""
        larmor = self.bz / 2
        cos, sin = np.cos(larmor * flight), np.sin(larmor * flight)
        sinc = sin / larmor if larmor else flight
        place, momentum = z[X] + 1j * z[Y], z[PX] + 1j * z[PY]
        turn = cos - 1j * sin
        ends, momenta = turn * (cos * place + sinc * momentum), turn * (cos * momentum - larmor * sin * place)
        z[X], z[PX], z[Y], z[PY] = ends.real, momenta.real, ends.imag, momenta.imag

    def passed(self, reference: Reference, length: float) -> Reference:
        time = float(self._integrals(reference.gamma, length)[1])
        return reference._replace(gamma=reference.gamma + self.ez * length, time=reference.time + time)

    def maps(self, reference: Reference, marks: Floats) -> tuple[Floats, list[Reference]]:
        matrices, references = [], []
        for length in (np.diff(marks) * self.length).tolist():
            flight = self._integrals(reference.gamma, length)[0]
            before, after = reference.beta_gamma, self.passed(reference, length)
            # ∫ds/p³
            slip = length * (reference.gamma + after.gamma) / (before * after.beta_gamma)
            slip /= reference.gamma * after.beta_gamma + after.gamma * before
            matrix = identity_with({(PX, PX): before, (PY, PY): before, (PT, PT): before})
            self._transverse(matrix, flight)
            matrix[T, PT] = slip * before
            matrix[[PX, PY, PT]] /= after.beta_gamma
            matrices.append(matrix)
            references.append(reference := after)
        return np.array(matrices), references

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        length, larmor = share * self.length, self.bz / 2
        after = self.passed(reference, length)
        cloud[[PX, PY, PT]] *= reference.beta_gamma
        flight, time, detour = self._integrals(reference.gamma - cloud[PT], length)
        across = (cloud[PX] + larmor * cloud[Y]) ** 2 + (cloud[PY] - larmor * cloud[X]) ** 2
        cloud[T] += time - self._integrals(reference.gamma, length)[1] + across * detour / 2
        self._transverse(cloud, flight)
        cloud[[PX, PY, PT]] /= after.beta_gamma
