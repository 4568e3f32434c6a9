"""What every kind of element has.

A particle is z = (x, px, y, py, t, pt), and these pairs are canonical. t is c times its delay, pt is minus its
excess energy over c, and the momenta are over the reference particle's. A cloud is an array (6, N). A matrix is
7 × 7 and acts on (z, 1), so its last column is a shift. All of this is in the element's own frame.
"""

import math
from typing import ClassVar, NamedTuple, Self

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._model.elements.keys import Knob, Size
from icheck._model.sections import Number, Section

X, PX, Y, PY, T, PT, ONE = range(7)
LIGHT = 299_792_458.0


class Reference(NamedTuple):
    """The reference particle, which the coordinates are relative to.

    Attributes:
        gamma: Its energy over mc². NaN, or at most 1, if it is unknown or has stopped.
        time: ct since the start of the run.
        angle: How far it has been bent, in radians.
        unit_rigidity: mc/q in T m: the rigidity at βγ = 1. NaN if the particles are not known.
    """

    gamma: float
    time: float = 0.0
    angle: float = 0.0
    unit_rigidity: float = math.nan

    @property
    def beta_gamma(self) -> float:
        return math.sqrt((self.gamma - 1) * (self.gamma + 1)) if self.gamma > 1 else math.nan

    @property
    def beta(self) -> float:
        return self.beta_gamma / self.gamma

    def after(self, path: float, angle: float = 0.0) -> "Reference":
        """Further along its orbit, at the same energy."""
        return Reference(self.gamma, self.time + path / self.beta, self.angle + angle, self.unit_rigidity)

    def per_rigidity(self, strength: float, in_tesla: bool = True) -> float:
        """A field in T/mⁿ as a strength in 1/mⁿ⁺¹. One that is not `in_tesla` already is that."""
        if not in_tesla:
            return strength
        if math.isnan(self.unit_rigidity):
            raise InputError(
                "a strength is in tesla, but neither the data nor the model says what the particles are. "
                'State [particles] species, such as "proton", or their mass and charge in SI.'
            )
        return strength / (self.unit_rigidity * self.beta_gamma)


_PLACING = {
    "dx": Knob("offset in x", 0, " m"),
    "dy": Knob("offset in y", 0, " m"),
    "rotation": Knob("roll", 0, "°"),
}


class LatticeElement(Section):
    """One entry of a lattice. For a new kind, subclass `Thin` or `Thick`, and list the class in kinds.py.

    The element is offset by `dx` and `dy`, and rolled by `rotation` degrees from x toward y.

    `aperture_x` and `aperture_y` are the half-axes of an elliptical pipe, which stops particles at the end of each
    slice. One that is 0 sets no bound.
    """

    kind: str
    name: str | None = None
    dx: Number = 0.0
    dy: Number = 0.0
    rotation: Number = 0.0
    aperture_x: Size = 0.0
    aperture_y: Size = 0.0

    keeps_time: ClassVar[bool] = False
    """Whether its maps depend on when the reference particle arrives."""
    symbol: ClassVar[str] = "other"
    """How the plot draws it: "none", "bend", "quadrupole", "solenoid", "cavity", "multipole" or "other"."""

    @property
    def extent(self) -> float:
        """How far it advances s."""
        return 0.0

    @property
    def slice_count(self) -> int:
        """The steps that the code counts in it."""
        return 1

    @property
    def is_linear(self) -> bool:
        """Whether `maps` is the whole truth. If not, `push` is."""
        return True

    @property
    def has_aperture(self) -> bool:
        return self.aperture_x > 0 or self.aperture_y > 0

    @property
    def step_length(self) -> float | None:
        """Of the code's integrator; None if the code has a closed map."""
        return None

    def maps(self, reference: Reference, marks: Floats) -> tuple[Floats, list[Reference]]:
        """The matrices (n, 7, 7) between n + 1 marks, and the reference particle after each.

        A mark is a share of the element, from 0 to 1. `reference` is at the first.
        """
        raise NotImplementedError

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        """Move a cloud in place, through a share of a nonlinear element."""
        raise NotImplementedError

    def reach(self, x: Floats, y: Floats) -> Floats:
        """Above 1 for particles that the aperture stops. Its distance from 1 is theirs from the edge, relatively."""
        return np.hypot(x / (self.aperture_x or math.inf), y / (self.aperture_y or math.inf))

    def wavenumber(self, reference: Reference) -> float:
        """The fastest rate, per metre, at which its linear motion or its field changes."""
        return 0.0

    def step_error(self, cloud: Floats, reference: Reference, start: float, end: float) -> Floats:
        """About what an integrator with `step_length` adds to a cloud between two marks."""
        raise NotImplementedError

    def reference_step_error(self, reference: Reference, start: float, end: float) -> tuple[float, float]:
        """About what that integrator adds to the reference particle's γ and time."""
        return 0.0, 0.0

    def readings(self) -> list[Self]:
        """Other elements that a code may make of this one, by accident and with equal right."""
        return []

    def following(self, before: "LatticeElement", after: "LatticeElement") -> Self:
        """What becomes of it when its neighbour of the same name changes so."""
        return self

    @property
    def knobs(self) -> dict[str, Knob]:
        """By their keys."""
        fields = type(self).model_fields.items()
        return {key: mark for key, field in fields for mark in field.metadata if isinstance(mark, Knob)}

    def adjustable(self) -> dict[str, Knob]:
        """The knobs that act. An entry of a list is written as in "normal 2"."""
        knobs: dict[str, Knob] = {}
        for key, knob in self.knobs.items():
            value = getattr(self, key)
            if isinstance(value, tuple):
                knobs |= {f"{key} {n}": knob._replace(word=knob.word.format(n)) for n in range(len(value))}
            elif value is not None:
                knobs[key] = knob
        return knobs | _PLACING if knobs else {}

    def setting(self, knob: str) -> float:
        """The value of one of the `adjustable` keys."""
        key, _, index = knob.partition(" ")
        return float(getattr(self, key)[int(index)] if index else getattr(self, key))

    def adjusted(self, knob: str, value: float) -> Self:
        """A copy in which one of the `adjustable` keys has this value."""
        key, _, index = knob.partition(" ")
        if not index:
            return self.model_copy(update={key: value})
        values = list(getattr(self, key))
        values[int(index)] = value
        return self.model_copy(update={key: tuple(values)})


def identity_with(entries: dict[tuple[int, int], float]) -> Floats:
    """The 7 × 7 identity, but for these entries by row and column."""
    matrix = np.eye(7)
    for place, value in entries.items():
        matrix[place] = value
    return matrix


def thin_lens(x: float, y: float) -> Floats:
    """The matrix of a lens that has one over these focal lengths."""
    return identity_with({(PX, X): -x, (PY, Y): -y})


def moved(matrix: Floats, cloud: Floats) -> Floats:
    """(6, N): a new cloud, after a 7 × 7 matrix."""
    result = matrix[:6, :6] @ cloud
    if matrix[:6, ONE].any():
        result += matrix[:6, ONE:]
    return result


def momentum(pt: Floats, reference: Reference) -> Floats:
    """P: each particle's total momentum, over the reference particle's."""
    return np.sqrt(1 + pt * (pt - 2 / reference.beta))
