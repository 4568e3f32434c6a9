"""Elements that act at one point."""

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import ONE, LatticeElement, Reference

_PROBE = 1e-7  # metres or radians: central differences then err by about 1e-10


class Thin(LatticeElement):
    """A linear one has a `matrix`. Another has a `push`, from which its matrix follows."""

    def matrix(self, reference: Reference) -> Floats:
        """(7, 7): the map to first order about the axis. By default from differences of `push`."""
        probes = np.hstack([np.eye(6), -np.eye(6), np.zeros((6, 1))]) * _PROBE
        self.push(probes, reference, 1.0)
        matrix = np.eye(7)
        matrix[:6, :6] = (probes[:, :6] - probes[:, 6:12]) / (2 * _PROBE)
        matrix[:6, ONE] = probes[:, 12]
        return matrix

    def passed(self, reference: Reference) -> Reference:
        """The reference particle behind the element."""
        return reference

    def maps(self, reference: Reference, marks: Floats) -> tuple[Floats, list[Reference]]:
        return self.matrix(reference)[None], [self.passed(reference)]
