"""Static magnets with hard edges. Each kind gives its `MagnetField`; its motion under every Hamiltonian follows."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from numpy.polynomial import polynomial

from icheck._arrays import Floats
from icheck._model.elements import flows
from icheck._model.elements.base import ONE, PT, PX, PY, Reference, T, X, Y, momentum
from icheck._model.elements.integration import MagnetHamiltonian, integrate
from icheck._model.elements.keys import Hamiltonian
from icheck._model.elements.thick import Stepped, add_focusing, add_solenoid, drifting
from icheck._model.sections import Word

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

    @property
    def focusing(self) -> tuple[float, float]:
        """The k of x and of y, in 1/m², without the solenoid's."""
        gradient, h = self.multipole(1).real, self.curvature
        return self.lens + gradient + h * (h + self.multipole(0).real), self.lens - gradient


class Magnet(Stepped):
    """Where the code integrates it, that takes `steps` of this `order` in each slice.

    `split` says what lies between the code's kicks: a drift, or the linear motion. With it but without `steps`, the
    code may have sliced the magnet, and the model does not say how.
    """

    hamiltonian: Hamiltonian = "linear"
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
        return super().step_length if self.steps or self.split else None

    def generator(self, reference: Reference, s: float = 0.0) -> Floats:
        field = self.field(reference)
        dipole, gradient, h = field.multipole(0), field.multipole(1), field.curvature
        generator = add_focusing(add_solenoid(drifting(reference.beta_gamma), field.larmor), *field.focusing)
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
        taken = self.steps_within(end - start)
        count = min(taken, _MOST_ESTIMATED)
        is_split = self.hamiltonian == "exact" or (self.split and self.hamiltonian == "chromatic")
        if self.field(reference).larmor or not is_split:  # no code that we know splits these
            return np.zeros(cloud.shape)
        shares = [weight * (end - start) / count for weight in _COMPOSITIONS[self.order]]
        split, exact = cloud.copy(), cloud.copy()
        for share in shares * count:
            self._split_step(split, reference, share)
        Magnet.push(self, exact, reference, end - start)  # in canonical coordinates, whatever the kind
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
        whole = potential_slopes(field, exact, series_length(field, cloud, length))
        _carry(cloud, closed, exact, reference, length / 2)
        for row, terms, taken in zip((PX, PY), whole, potential_slopes(closed, exact, 0), strict=True):
            cloud[row] -= length * (polynomial.polyval2d(x, y, terms) - polynomial.polyval2d(x, y, taken))
        if angle := length * (field.curvature - closed.curvature):
            cloud[PX] += angle  # the kicks above held the field that bends the orbit
            thin_turn(cloud, reference, angle)
        _carry(cloud, closed, exact, reference, length / 2)


def thin_turn(cloud: Floats, reference: Reference, angle: float) -> None:
    """What a slice of a bend does between straight drifts, but for its focusing. `angle` is in radians."""
    total = momentum(cloud[PT], reference)
    cloud[PX] += angle * (total - 1)
    cloud[T] += angle * cloud[X] * (1 / reference.beta - cloud[PT]) / total


def _carry(cloud: Floats, field: MagnetField, exact: bool, reference: Reference, length: float) -> None:
    """Move a cloud in place: by a closed map if the field has one, and else by integration."""
    slowness, h, dipole, k = 1 / reference.beta, field.curvature, field.multipole(0), field.multipole(1).real
    is_lens = not (field.larmor or field.multipole(1).imag or any(field.multipoles[2:]))
    is_uniform = is_lens and not (k or field.lens or dipole.imag)
    if is_uniform and exact and not dipole:
        flows.exact_arc(cloud, h, length, slowness)
    elif is_uniform and exact and abs(length) * (abs(h) + abs(dipole)) < 1:  # a wedge is no half circle
        flows.wedge(cloud, h + dipole.real, h * length, length, slowness)
    elif is_lens and not (exact or (field.truncated and h and k)):
        flows.chromatic_lens(cloud, *field.focusing, h, dipole, length, slowness)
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


def radial_harmonics(h: float, count: int, size: int) -> tuple[Floats, Floats]:
    """(count, size) each: the power series in x of Gₙ and Fₙ, for the curvature h.

    On a curved orbit, Maxwell's equations turn each xⁿ/n! of a straight multipole's potential into Gₙ, and of its field
    in the midplane into Fₙ. They begin with 1, and Gₙ′ = (1 + hx) Fₙ₋₁ and Fₙ′ = Gₙ₋₁/(1 + hx).
    """
    potentials, fields = np.zeros((2, count, size))
    potentials[0, 0] = fields[0, 0] = 1.0
    orders, inverse = np.arange(1, size), np.power(-h, np.arange(size), dtype=float)
    for n in range(1, count):
        potentials[n, 1:] = np.convolve(fields[n - 1], [1.0, h])[: size - 1] / orders
        fields[n, 1:] = np.convolve(potentials[n - 1], inverse)[: size - 1] / orders
    return potentials, fields


@lru_cache(maxsize=1024)
def potential_slopes(field: MagnetField, curved: bool, extra: int) -> Floats:
    """(2, I, J): the terms in xⁱ yʲ of ∂Ψ/∂x and ∂Ψ/∂y. A straight multipole has Ψ = Re k (x + iy)ⁿ/n!."""
    degree = max(len(field.multipoles), 2 + field.truncated)
    size, h = degree + extra + 1, field.curvature if curved and not field.truncated else 0.0
    harmonics, _ = radial_harmonics(h, degree + 1, size)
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
