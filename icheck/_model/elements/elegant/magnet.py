"""A drift or a static magnet, with its pole faces, whose map may be cut off at some degree."""

import math
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from icheck._arrays import Floats
from icheck._model.elements import flows, taylor
from icheck._model.elements.base import PT, PX, PY, Reference, T, X, Y, moved
from icheck._model.elements.elegant import chart
from icheck._model.elements.elegant.faces import Face
from icheck._model.elements.keys import Knob, Size
from icheck._model.elements.magnet import Magnet, MagnetField, radial_harmonics
from icheck._model.sections import Number, Word

FaceForm = Literal[0, 1, 2, 3, 4]
_EXTRA_HARMONICS = 3  # each is smaller than the last by hx
_WHOLE = np.array([0.0, 1.0])


class SlopedMagnet(Magnet, chart.Sloped):
    """Angles are in radians. `k1` to `k3` are the derivatives of the field in the midplane, over the rigidity.

    `knl` is that of number `index`, integrated. `fse` is the relative excess of the field that bends. With a `degree`,
    the map is its Taylor series up to that.
    """

    hamiltonian: Annotated[Literal["chromatic", "exact"], Word] = "exact"
    degree: Literal[1, 2, 3] | None = None
    angle: Annotated[Number | None, Knob("bending")] = None
    k1: Annotated[Number | None, Knob("gradient")] = None
    k2: Annotated[Number | None, Knob("sextupole strength")] = None
    k3: Annotated[Number | None, Knob("octupole strength")] = None
    j1: Annotated[Number | None, Knob("skew gradient")] = None
    ks: Annotated[Number | None, Knob("field")] = None
    tesla: bool = False
    knl: Annotated[Number | None, Knob("strength")] = None
    index: Annotated[int, Field(ge=0, le=30)] = 1
    hkick: Annotated[Number | None, Knob("kick in x")] = None
    vkick: Annotated[Number | None, Knob("kick in y")] = None
    kicks_at_ends: bool = False
    fse: Annotated[Number | None, Knob("relative error of the field", 0)] = None
    e1: Annotated[Number | None, Knob("angle of the entry face", 0, " rad")] = None
    e2: Annotated[Number | None, Knob("angle of the exit face", 0, " rad")] = None
    h1: Number = 0.0
    h2: Number = 0.0
    hgap: Size = 0.0
    fint: Annotated[Number | None, Knob("fringe integral")] = None
    fint2: Annotated[Number | None, Knob("fringe integral at the exit")] = None
    rectangular: bool = False
    faces: tuple[FaceForm, FaceForm] = (0, 0)
    dz: Number = 0.0

    @property
    def symbol(self) -> str:  # type: ignore[override]
        strengths = {
            "bend": self.angle,
            "solenoid": self.ks,
            "multipole": self.k2 or self.k3 or self.knl,
            "quadrupole": self.k1 or self.j1,
            "other": self.hkick or self.vkick,
        }
        return next((symbol for symbol, strength in strengths.items() if strength), "none")

    @property
    def is_linear(self) -> bool:
        return self.degree == 1

    def adjusted(self, knob: str, value: float) -> Self:
        """A rectangular bend keeps its chord."""
        changed = super().adjusted(knob, value)
        if not (self.rectangular and knob == "angle"):
            return changed
        before, after = np.sinc(np.array([self.angle or 0.0, value]) / (2 * math.pi)).tolist()
        return changed.adjusted("length", self.length * before / after)

    def _integrated(self) -> dict[int, complex]:
        """The multipoles that a thin one has too."""
        found = {0: 0j if self.kicks_at_ends else complex(-(self.hkick or 0.0), self.vkick or 0.0)}
        found[self.index] = found.get(self.index, 0j) + (self.knl or 0.0)
        return found

    def field(self, reference: Reference) -> MagnetField:
        if not self.length:
            return MagnetField()
        unit, h = reference.per_rigidity(1.0, self.tesla), (self.angle or 0.0) / self.length
        strengths = [complex(h * (self.fse or 0.0)), unit * complex(self.k1 or 0.0, self.j1 or 0.0)]
        strengths += [unit * (self.k2 or 0.0), unit * (self.k3 or 0.0), *[0j] * (self.index - 3)]
        for index, strength in self._integrated().items():
            strengths[index] += strength / self.length
        while strengths and not strengths[-1]:
            strengths.pop()
        return MagnetField(h, _as_harmonics(tuple(strengths), h), larmor=unit * (self.ks or 0.0) / 2)

    def _faces(self) -> list[Face]:
        bending = (self.angle or 0.0) / (self.length or math.inf) * (1 + (self.fse or 0.0))
        first, gap = self.fint or 0.0, math.copysign(2 * self.hgap, self.length)
        second, gradient = first if self.fint2 is None else self.fint2, self.k1 or 0.0
        wedge = self.rectangular * (self.angle or 0.0) / 2
        return [
            Face(self.faces[0], 1, (self.e1 or 0.0) + wedge, self.h1, bending, gradient, gap * first),
            Face(self.faces[1], -1, (self.e2 or 0.0) + wedge, self.h2, bending, gradient, gap * second),
        ]

    def _displacement(self) -> tuple[float, float, float]:
        """The drifts to a displaced magnet and from it, and the shift in x between its exit and the orbit's."""
        cos, sin = math.cos(self.angle or 0.0), math.sin(self.angle or 0.0)
        return self.dz, self.dx * sin - self.dz * cos, self.dx * (cos - 1) + self.dz * sin

    def generator(self, reference: Reference, s: float = 0.0) -> Floats:
        """A further dipole field turns a slope less if the particle is stiffer, and more if its way is longer."""
        generator, field = super().generator(reference), self.field(reference)
        generator[PX, X] -= field.curvature * field.multipole(0).real
        generator[PX, PT] -= field.multipole(0).real / reference.beta
        return generator

    def maps(self, reference: Reference, marks: Floats) -> tuple[Floats, list[Reference]]:
        matrices, references = super().maps(reference, marks)
        if marks[-1] - marks[0] != 1:  # a share of it has no ends
            return matrices, references
        entry, exit_ = (face.matrix() for face in self._faces())
        matrices[0] = matrices[0] @ entry
        matrices[-1] = exit_ @ matrices[-1]
        if self.hkick or self.vkick or self.knl or any(self._displacement()):
            whole = taylor.linearised(lambda cloud: self.push(cloud, reference, 1.0))
            for matrix in matrices[:-1]:
                whole = whole @ np.linalg.inv(matrix)
            matrices[-1] = whole
        return matrices, references

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        """A share of it has no ends."""
        if share < 1:
            return self._cross_body(cloud, reference, share)
        before, after, shift = self._displacement()
        kick = self.kicks_at_ends * np.array([[self.hkick or 0.0], [self.vkick or 0.0]]) / 2
        chart.glide(cloud, reference, before)
        cloud[[PX, PY]] += kick * (1 - chart.excess(cloud, reference))
        if self.degree:
            _taylor_map(self, self.degree, reference.gamma, reference.unit_rigidity).move(cloud)
        else:
            self._cross_whole(cloud, reference)
        cloud[[PX, PY]] += kick * (1 - chart.excess(cloud, reference))
        cloud[X] += shift
        return chart.glide(cloud, reference, after)

    def _cross_whole(self, cloud: Floats, reference: Reference) -> None:
        """The faces and the body."""
        entry, exit_ = self._faces()
        entry.cross(cloud, reference, self.hamiltonian != "exact")
        if self.fse and self.degree:  # a matrix leaves out what the orbit's own displacement adds to it
            second = taylor.taylor_terms(lambda each: self._cross_body(each, reference, 1.0), cloud)[2]
            cloud[:] = moved(super().maps(reference, _WHOLE)[0][0], cloud) + second
        else:
            self._cross_body(cloud, reference, 1.0)
        exit_.cross(cloud, reference, self.hamiltonian != "exact")

    def _cross_body(self, cloud: Floats, reference: Reference, share: float) -> None:
        paraxial, length = self.hamiltonian != "exact", share * self.length
        canonical = chart.to_momenta(cloud, reference, paraxial)
        if length:
            super().push(canonical, reference, share)
        else:
            flows.multipole_kicks(canonical, self._integrated().items())
        slowness = chart.slowness(reference.beta_gamma * (1 + chart.excess(cloud, reference)))
        detour = (canonical[T] + length / reference.beta) / slowness - length
        cloud[T] += detour / reference.beta + length * cloud[PT] / reference.beta_gamma**2
        cloud[[X, Y]], cloud[[PX, PY]] = canonical[[X, Y]], chart.to_slopes(canonical, reference, paraxial)

    def step_error(self, cloud: Floats, reference: Reference, start: float, end: float) -> Floats:
        """elegant's kicks hold the bending field too, so that even the orbit errs. It drifts exactly between them."""
        keys = {"split": "drift", "steps": self.steps or 1} | ({"hamiltonian": "exact"} if self.angle else {})
        return Magnet.step_error(self.model_copy(update=keys), cloud, reference, start, end)


@lru_cache(maxsize=1024)
def _as_harmonics(midplane: tuple[complex, ...], h: float) -> tuple[complex, ...]:
    """The strengths of the `radial_harmonics` that add up to a field with these derivatives in its midplane."""
    if not h or len(midplane) < 2:
        return midplane
    size = len(midplane) + _EXTRA_HARMONICS
    terms = np.pad(midplane, (0, _EXTRA_HARMONICS)) / np.cumprod(np.append(1.0, np.arange(1, size)))
    return tuple(np.linalg.solve(radial_harmonics(h, size, size)[1].T, terms).tolist())


@lru_cache(maxsize=1 << 14)
def _taylor_map(magnet: SlopedMagnet, degree: int, gamma: float, unit_rigidity: float) -> taylor.TaylorMap:
    reference = Reference(gamma, unit_rigidity=unit_rigidity)
    return taylor.TaylorMap(lambda cloud: magnet._cross_whole(cloud, reference), degree)
