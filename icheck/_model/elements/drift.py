"""Free flight."""

from icheck._model.elements.base import Reference
from icheck._model.elements.magnet import Magnet, MagnetField


class Drift(Magnet):
    symbol = "none"

    def field(self, reference: Reference) -> MagnetField:
        return MagnetField()
