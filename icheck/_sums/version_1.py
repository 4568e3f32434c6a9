"""Read a reduced series of format version 1 into today's form.

It holds each axis's moments about the origin, and only the traces of the field terms' sums. That is all
that the invariants need, and too little for the planes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from icheck._arrays import Floats
from icheck._model.schema import Model
from icheck._physics.building import build_system
from icheck._physics.fields import Grouping
from icheck._physics.system import System
from icheck._sums.series import Series
from icheck._sums.sums import Entry, Layout, Sums

Arrays = Callable[[str], Any]  # a stored array by its name, with a row for each dump


def series(array: Arrays, stored: dict[str, Any], outside: Any, model: Model) -> Series:
    system = build_system(model, stored["axes"])
    size, dumps = len(system.axes), len(array("time"))
    grouping = _grouping(system, array("couplings"), stored["grouped"])
    own, cross = np.moveaxis(array("moments"), 0, -1), np.moveaxis(array("cross"), 0, -1)
    moments: dict[Entry, Floats] = {}
    for x in range(size):
        moments |= {(x, x): own[:, x, 0], (x, size + x): own[:, x, 1], (size + x, size + x): own[:, x, 2]}
    moments |= zip([(0, 1), (0, size + 1), (1, size), (size, size + 1)], cross.swapaxes(0, 1), strict=False)
    layout = Layout(
        system.axes,
        grouping,
        entries=tuple(moments),
        tensor_entries=(),
        has_centroid=False,
        has_planes=False,
        probe=array("probe"),
        **{
            name: stored[name] for name in ("has_energy", "has_virial", "velocity_lag", "constants_from_file")
        },
    )
    potential, force_moments = _field_sums(array, len(system.summed(grouping)), size)
    energy, virial, pair_error = array("pair").T
    (mass, charge), (rounding, time_error) = array("content").T, array("rounding").T
    sums = Sums(
        layout,
        mass=np.tile(mass / len(own), (len(own), 1)),  # without centroids, only the total counts
        centroid=np.empty((len(own), 0, dumps)),
        moments=np.stack(list(moments.values()), axis=1),
        potential=potential,
        force=np.zeros((len(potential), size, dumps)),
        force_moments=force_moments,
        pair_energy=energy,
        pair_virial=virial,
        pair_tensor=np.empty((0, dumps)),
    )
    unchanged = ("time", "count", "identity", "step", "lag_error", "neglected", "reference_momentum")
    return Series(
        sums,
        pair_error=pair_error,
        tensor_error=np.empty((0, dumps)),
        total_mass=mass,
        total_charge=charge,
        rounding=rounding,
        decimals=np.zeros((2, dumps)),
        time_error=time_error,
        age=np.zeros(dumps),
        outside=outside,
        **{name: array(name) for name in unchanged},
    )


def _grouping(system: System, couplings: Floats, grouped: bool) -> Grouping:
    """The squares in the potential and the magnetic field were carried, all or none."""
    terms = enumerate(system.field_terms if grouped else ())
    carried = tuple(place for place, term in terms if term.is_harmonic or term.potential == 0)
    return Grouping(carried, couplings[:, : len(carried)])


def _field_sums(array: Arrays, count: int, size: int) -> tuple[Floats, Floats]:
    terms = np.moveaxis(array("terms"), 0, -1)  # Σ φ, then Σ v ∂φ and Σ x ∂φ along each axis
    potential, moments = (
        np.zeros((count, terms.shape[-1])),
        np.zeros((count, 2 * size, size, terms.shape[-1])),
    )
    potential[: len(terms)] = terms[:, 0]
    for axis in range(size):
        moments[: len(terms), size + axis, axis] = -terms[:, 1 + axis]
        moments[: len(terms), axis, axis] = -terms[:, 1 + size + axis]
    if count > len(terms):  # a magnetic field that was not carried
        moments[-1, 0, 0] = array("gyration")
    return potential, moments


def basis(stored: dict[str, Any]) -> dict[str, Any]:
    """What the sums depend on, under today's names."""
    result = dict(stored)
    result["the components of [magnetic]"] = "z" * result.pop("whether there is a [magnetic] field")
    if "the forces that took out the velocity_lag" in stored:
        result["the [frame] that took out the velocity_lag"] = None
    return result
