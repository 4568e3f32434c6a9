"""Free flight."""

from icheck._model.elements.base import Reference
from icheck._model.elements.magnet import Magnet, MagnetField


class Drift(Magnet):
    """A magnet without a field, so that it has all three Hamiltonians."""

    symbol = "none"

    def field(self, reference: Reference) -> MagnetField:
        return MagnetField()
