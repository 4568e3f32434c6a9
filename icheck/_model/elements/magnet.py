"""Static magnets with hard edges. Each kind gives its `MagnetField`; its motion under every Hamiltonian follows."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from numpy.polynomial import polynomial
from pydantic import Field

from icheck._arrays import Floats
from icheck._model.elements import flows
from icheck._model.elements.base import ONE, PT, PX, PY, Count, Hamiltonian, Reference, T, X, Y, momentum
from icheck._model.elements.integration import MagnetHamiltonian, integrate
from icheck._model.elements.thick import Thick, add_focusing, add_solenoid, drifting
from icheck._model.sections import Number, Word

Multipoles = Annotated[tuple[Number, ...], Field(max_length=32)]
_MOST_TERMS = 48  # of a series in hx, which is then good to round-off up to hx = 0.5
_MOST_ESTIMATED = 64  # steps; the error of more is scaled from that of so many
# Yoshida's weights, from the outside in. The middle one makes their sum 1.
_OUTER_WEIGHTS = {
    2: (),
    4: (1 / (2 - 2 ** (1 / 3)),),
    6: (0.784513610477557, 0.235573213359358, -1.177679984178871),
}
_COMPOSITIONS = {order: (*outer, 1 - 2 * sum(outer), *outer[::-1]) for order, outer in _OUTER_WEIGHTS.items()}


@dataclass(frozen=True)
class MagnetField:
    """A magnet's field over the rigidity.

    Attributes:
        curvature: Of the reference orbit, which a dipole field keeps the reference particle on.
        multipoles: normal + i skew, from a further dipole field on.
        lens: Focusing of x and y alike, as by a current along the beam.
        larmor: Half of a solenoid's field.
        stretch: The orbit's length over the element's.
        truncated: Whether the curvature enters the potential just as Xsuite has it: with the dipole, and to first
            order with the gradient.
    """

    curvature: float = 0.0
    multipoles: tuple[complex, ...] = ()
    lens: float = 0.0
    larmor: float = 0.0
    stretch: float = 1.0
    truncated: bool = False

    def multipole(self, order: int) -> complex:
        return self.multipoles[order] if order < len(self.multipoles) else 0j


class Magnet(Thick):
    """Where the code integrates it, that takes `steps` of this `order` in each slice.

    `split` says what lies between the code's kicks: a drift, or the linear motion. With it but without `steps`, the
    code may have sliced the magnet, and the model does not say how.
    """

    hamiltonian: Hamiltonian = "linear"
    steps: Count | None = None
    order: Literal[2, 4, 6] = 2
    split: Annotated[Literal["drift", "linear"] | None, Word] = None

    def field(self, reference: Reference) -> MagnetField:
        """For a reference particle with this rigidity."""
        raise NotImplementedError

    @property
    def is_linear(self) -> bool:
        return self.hamiltonian == "linear"

    @property
    def step_length(self) -> float | None:
        is_stepped = self.steps or self.split
        return abs(self.length) / (self.slices * (self.steps or 1)) or None if is_stepped else None

    def generator(self, reference: Reference, s: float = 0.0) -> Floats:
        field = self.field(reference)
        dipole, gradient, h = field.multipole(0), field.multipole(1), field.curvature
        generator = add_solenoid(drifting(reference.beta_gamma), field.larmor)
        add_focusing(
            generator, field.lens + gradient.real + h * (h + dipole.real), field.lens - gradient.real
        )
        generator[PX, Y] = generator[PY, X] = gradient.imag
        generator[PX, PT], generator[T, X] = -h / reference.beta, h / reference.beta
        generator[PX, ONE], generator[PY, ONE] = -dipole.real, dipole.imag
        return generator * field.stretch

    def passed(self, reference: Reference, length: float) -> Reference:
        field = self.field(reference)
        return reference.after(length * field.stretch, length * field.stretch * field.curvature)

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        field = self.field(reference)
        _carry(cloud, field, self.hamiltonian == "exact", reference, share * self.length * field.stretch)

    def step_error(self, cloud: Floats, reference: Reference, start: float, end: float) -> Floats:
        """That of `_split_step`. Higher orders compose such steps."""
        taken = max(round((end - start) * self.slices * (self.steps or 1)), 1)
        count = min(taken, _MOST_ESTIMATED)
        is_split = self.hamiltonian == "exact" or (self.split and not self.is_linear)
        if self.field(reference).larmor or not is_split:  # no code that we know splits these
            return np.zeros(cloud.shape)
        shares = [weight * (end - start) / count for weight in _COMPOSITIONS[self.order]]
        split, exact = cloud.copy(), cloud.copy()
        for share in shares * count:
            self._split_step(split, reference, share)
        self.push(exact, reference, end - start)
        return (split - exact) * (count / taken) ** self.order

    def _split_step(self, cloud: Floats, reference: Reference, share: float) -> None:
        """Half of the motion that the code has in closed form, the kick of the rest, and the other half."""
        field, exact = self.field(reference), self.hamiltonian == "exact"
        if self.split and not self.steps:  # thin slices of a bend have straight drifts between them
            exact &= not field.curvature
        length, x, y = share * self.length * field.stretch, cloud[X], cloud[Y]
        closed = MagnetField(field.curvature if exact else 0.0)
        if self.split == "drift" and exact:  # a straight line, in coordinates that turn
            closed = MagnetField(field.curvature, (-field.curvature,), truncated=True)
        elif self.split == "linear" and not exact:
            closed = MagnetField(field.curvature, (field.multipole(0).real, field.multipole(1).real))
        parts = (
            (-length, potential_slopes(field, exact, series_length(field, cloud, length))),
            (length, potential_slopes(closed, exact, 0)),
        )
        _carry(cloud, closed, exact, reference, length / 2)
        for weight, slopes in parts:
            for row, terms in zip((PX, PY), slopes, strict=True):
                cloud[row] += weight * polynomial.polyval2d(x, y, terms)
        if turn := length * (field.curvature - closed.curvature):
            total = momentum(cloud[PT], reference)
            cloud[PX] += turn * total
            cloud[T] += turn * x * (1 / reference.beta - cloud[PT]) / total
        _carry(cloud, closed, exact, reference, length / 2)


def _carry(cloud: Floats, field: MagnetField, exact: bool, reference: Reference, length: float) -> None:
    """Move a cloud in place: by a closed map if the field has one, and else by integration."""
    slowness, k = 1 / reference.beta, field.multipole(1).real
    is_lens = not (field.larmor or field.multipole(0) or field.multipole(1).imag or any(field.multipoles[2:]))
    if is_lens and exact and not (k or field.lens):
        flows.exact_arc(cloud, field.curvature, length, slowness)
    elif is_lens and not exact and not field.curvature:
        flows.chromatic_lens(cloud, field.lens + k, field.lens - k, length, slowness)
    else:
        slopes = potential_slopes(field, exact, series_length(field, cloud, length) if exact else 0)
        integrate(cloud, MagnetHamiltonian(field.curvature, field.larmor, slowness, exact, slopes), length)


def series_length(field: MagnetField, cloud: Floats, length: float) -> int:
    """How many powers of hx the potential needs, where this cloud can get to."""
    if not field.curvature or field.truncated:
        return 0
    x, px, pt = np.fmax.reduce(np.abs(cloud[[X, PX, PT]]), axis=1, initial=0.0)
    farthest = abs(field.curvature) * 3 * (x + abs(length) * (px + pt)) + 1e-3
    return min(math.ceil(-32 / math.log(farthest)), _MOST_TERMS) if farthest < 1 else _MOST_TERMS


@lru_cache(maxsize=1024)
def potential_slopes(field: MagnetField, curved: bool, extra: int) -> Floats:
    """(2, I, J): the terms in xⁱ yʲ of ∂Ψ/∂x and ∂Ψ/∂y.

    A straight multipole has Ψ = Re k (x + iy)ⁿ/n!. On a curved orbit, Maxwell's equations turn each xⁿ/n! of that
    into a radial harmonic Gₙ, with Gₙ' = (1 + hx) Fₙ₋₁ and Fₙ' = Gₙ₋₁/(1 + hx).
    """
    degree = max(len(field.multipoles), 2 + field.truncated)
    size, h = degree + extra + 1, field.curvature if curved and not field.truncated else 0.0

    def integral(series: Floats, factor: Floats) -> Floats:
        return np.append(0.0, np.convolve(series, factor)[: size - 1] / np.arange(1, size))

    harmonics, partner = [np.eye(size)[0]], np.eye(size)[0]
    for _ in range(degree):
        harmonics.append(integral(partner, np.array([1.0, h])))
        partner = integral(harmonics[-2], np.power(-h, np.arange(size), dtype=float))
    potential = np.zeros((size, degree + 1))
    for order, strength in enumerate(field.multipoles, start=1):
        for j in range(order + 1):
            potential[:, j] += (strength * 1j**j).real / math.factorial(j) * harmonics[order - j]
    potential[1, 0] += field.curvature
    potential[2, 0] += (field.curvature**2 + field.lens) / 2
    potential[0, 2] += field.lens / 2
    if not h:
        potential[2, 0] += field.curvature * field.multipole(0).real / 2
    if field.truncated:
        potential[3, 0] += field.curvature * field.multipole(1).real / 3
        potential[1, 2] -= field.curvature * field.multipole(1).real / 2
    along_x, along_y = (polynomial.polyder(potential, axis=axis) for axis in (0, 1))
    return np.array([along_x[:, :-1], along_y[:-1]])
