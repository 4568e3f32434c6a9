"""Free flight."""

from icheck._model.elements.base import Reference
from icheck._model.elements.magnet import Field, Magnet


class Drift(Magnet):
    symbol = "none"

    def field(self, reference: Reference) -> Field:
        return Field()
