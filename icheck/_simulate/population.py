"""Which particles a model asks for, and along which axes they move."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import Floats, Ints
from icheck._errors import InputError
from icheck._model.expressions.tree import names
from icheck._model.schema import Model, force_products, potential_products, supplied_variables
from icheck._model.tables import Species
from icheck._sums.properties import stated_or_known

DEFAULT_COUNT = 300
_AXES = ("x", "y", "z", "xy", "xz", "yz", "xyz")


@dataclass(frozen=True)
class Population:
    """Each array is (N,). Masses and charges are a real particle's; `weight` of those move as one."""

    ids: Ints
    types: NDArray[Any]
    masses: Floats
    charges: Floats
    weight: float

    def __len__(self) -> int:
        return len(self.ids)

    def first(self, count: int) -> "Population":
        kept = slice(count)
        return Population(
            self.ids[kept], self.types[kept], self.masses[kept], self.charges[kept], self.weight
        )

    @cached_property
    def properties(self) -> Floats:
        """(4, N): as the forces take them. A type whose label is no number counts as zero."""
        types = [float(label) if str(label).isdecimal() else 0.0 for label in self.types.tolist()]
        return np.array([self.masses, self.charges, np.full(len(self), self.weight), types])


def choose_count(model: Model | None, asked: int | None) -> int:
    stated = model.particles.count if model else None
    if stated and asked and stated != asked:
        raise InputError(f"{asked} particles are asked for, but [particles] count is {stated}. Keep one.")
    return asked or stated or DEFAULT_COUNT


def populate(model: Model, count: int) -> Population:
    """The species take turns, but for the ids that they list. A mass or charge that the model leaves open is 1."""
    stated = model.particles
    labels = [stated.species] if isinstance(stated.species, str) else list(stated.species or ["particles"])
    table = stated.species if isinstance(stated.species, dict) else {}
    species = [table.get(label, Species()) for label in labels]
    ids = np.arange(1, count + 1)
    turn = (ids - 1) % len(labels)
    for place, kind in enumerate(species):
        for span in kind.ids or ():
            turn[(ids >= np.min(span)) & (ids <= np.max(span))] = place
    share = 1.0 if stated.total_charge is None else stated.total_charge / count
    mass, charge = stated_or_known(model, "mass"), stated_or_known(model, "charge")
    common = share if charge is None else charge
    masses = np.array([kind.mass or mass or 1.0 for kind in species])[turn]
    charges = np.array([common if kind.charge is None else kind.charge for kind in species])[turn]
    weight = 1.0
    if stated.total_charge is not None and (charge is not None or table):
        if stated.total_charge * charges.sum() <= 0:
            raise InputError("[particles] total_charge must have the sign of the particles' charge.")
        weight = float(stated.total_charge / charges.sum())
    return Population(ids, np.array(labels)[turn], masses, charges, weight)


def choose_axes(model: Model, asked: str | None, dimensions: int | None) -> str:
    """`dimensions` is the number of columns of explicit positions, if there are any."""
    axes = asked or model.check.axes or natural_axes(model)
    if dimensions is not None and len(axes) != dimensions:
        if asked:
            raise InputError(f"axes is {asked!r}, but the positions have {dimensions} columns.")
        axes = "xyz"[:dimensions]
    if axes not in _AXES:
        raise InputError(f"--axes is {axes!r}. Choose from: {', '.join(_AXES)}.")
    if model.interaction.kind == "coulomb-2d" and axes != "xy":
        raise InputError(f'[interaction] kind "coulomb-2d" needs the axes xy, not {axes}.')
    return axes


def natural_axes(model: Model) -> str:
    """Those in which the pair force acts; without one, those that the external field names."""
    if model.interaction.kind != "none":
        return "xy" if model.interaction.kind == "coulomb-2d" else "xyz"
    normals = [*(model.magnetic.components() if model.magnetic else ()), *("z" if model.frame else ())]
    used = {axis for axis in "xyz" for normal in normals if axis != normal}
    for product in potential_products(model):
        used |= names(product.shape)
    for _, product in force_products(model):
        used |= {name.removeprefix("v") for name in names(product.shape)}
    for variables in supplied_variables(model):
        used |= {name.removeprefix("v") for name in variables}
    for source in (model.force, model.focusing, model.focusing and model.focusing.table, *model.lattice):
        used |= {axis for axis in "xyz" if getattr(source, axis, None)}
    return "".join(axis for axis in "xyz" if axis in used) or "xyz"
