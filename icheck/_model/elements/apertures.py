"""Thin collimators."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from icheck._arrays import Floats
from icheck._model.elements.base import Reference
from icheck._model.elements.keys import Size
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number, Word

MAX_VERTICES = 10_000


class _Mask(Thin):
    """A hole, or with `absorb` a block. It may recur with the periods `repeat_x` and `repeat_y`, mirrored in the axes.

    With `staggered`, every other row is shifted by half a period.
    """

    absorb: bool = False
    repeat_x: Size = 0.0
    repeat_y: Size = 0.0
    staggered: bool = False

    @property
    def has_aperture(self) -> bool:
        return True

    def matrix(self, reference: Reference) -> Floats:
        return np.eye(7)

    def excess(self, x: Floats, y: Floats) -> Floats:
        """How far outside the outline a point is, over the outline's size; negative inside."""
        raise NotImplementedError

    def reach(self, x: Floats, y: Floats) -> Floats:
        if self.staggered and self.repeat_y:
            x = x + self.repeat_x / 2 * (np.floor(y / self.repeat_y + 0.5) % 2)
        x, y = (
            (np.abs(values) + period / 2) % period - period / 2 if period else values
            for values, period in ((x, self.repeat_x), (y, self.repeat_y))
        )
        return 1 - self.excess(x, y) if self.absorb else 1 + self.excess(x, y)


class Aperture(_Mask):
    """`aperture_x` and `aperture_y` are half its width and height. One that is 0 sets no bound."""

    aperture_x: Size
    aperture_y: Size
    shape: Annotated[Literal["rectangular", "elliptical"], Word] = "rectangular"

    def excess(self, x: Floats, y: Floats) -> Floats:
        across, up = np.abs(x) / (self.aperture_x or math.inf), np.abs(y) / (self.aperture_y or math.inf)
        return (np.maximum(across, up) if self.shape == "rectangular" else np.hypot(across, up)) - 1


class PolygonAperture(_Mask):
    """Points within `inner_radius` of the origin count as inside, whatever the vertices say."""

    x: tuple[Number, ...] = Field(min_length=3, max_length=MAX_VERTICES)
    y: tuple[Number, ...] = Field(min_length=3, max_length=MAX_VERTICES)
    inner_radius: Size = 0.0

    @model_validator(mode="after")
    def _check_vertices(self) -> Self:
        if len(self.x) != len(self.y) or len(set(zip(self.x, self.y, strict=True))) < 3:
            raise ValueError("x and y must be equally long, and give three or more different vertices")
        if self.aperture_x or self.aperture_y:
            raise ValueError("its vertices give its size; leave aperture_x and aperture_y out")
        return self

    def excess(self, x: Floats, y: Floats) -> Floats:
        corners, points = np.array(self.x) + 1j * np.array(self.y), x + 1j * y
        winding, distance = np.zeros(len(x)), np.full(len(x), np.inf)
        for start, end in zip(corners, np.roll(corners, -1), strict=True):
            if start != end:
                winding += np.angle((end - points) * np.conj(start - points))
                along = np.clip(((points - start) / (end - start)).real, 0, 1)
                distance = np.minimum(distance, np.abs(start + along * (end - start) - points))
        outside = np.where(np.abs(winding) > np.pi, -distance, distance)
        if self.inner_radius:
            outside = np.minimum(outside, np.abs(points) - self.inner_radius)
        return np.asarray(outside / np.abs(corners - corners.mean()).max())
