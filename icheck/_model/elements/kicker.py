"""A thin steering magnet."""

from typing import ClassVar

from icheck._arrays import Floats
from icheck._model.elements.base import ONE, PX, PY, Knob, Reference, identity_with
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number


class Kicker(Thin):
    """The kicks are in radians, or in T m."""

    xkick: Number = 0.0
    ykick: Number = 0.0
    tesla: bool = False

    knobs: ClassVar[dict[str, Knob]] = {"xkick": Knob("kick in x"), "ykick": Knob("kick in y")}

    def matrix(self, reference: Reference) -> Floats:
        unit = reference.per_rigidity(1.0, self.tesla)
        return identity_with({(PX, ONE): unit * self.xkick, (PY, ONE): unit * self.ykick})
