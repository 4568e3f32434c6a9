"""A moment table to sums."""

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._input.digits import rounding
from icheck._input.records import CROSS_NAMES, Moments
from icheck._model.schema import Model
from icheck._physics.building import build_system
from icheck._physics.fields import Grouping
from icheck._physics.grouping import group_particles
from icheck._physics.system import System
from icheck._sums.axes import choose_axes
from icheck._sums.properties import needs_charge, needs_type, stated_or_known
from icheck._sums.series import Series
from icheck._sums.sums import Entry, Layout, Sums, all_entries
from icheck._sums.table_entries import closed_entries, column_name, missing_entries


def series_from_moments(table: Moments, model: Model) -> tuple[Series, list[str]]:
    """The table's sums, and notes."""
    axes, notes = choose_axes(model, table.axes, lambda axis: not table.xx[:, table.axes.index(axis)].any())
    system = build_system(model, axes)
    _check_describable(table, model, system)
    law, size = system.pair, len(table.time)
    if law is None and table.pair_energy is not None and table.pair_energy.any():
        notes.append('The table has a pair energy W, which is left out: the model says kind = "none".')
    energy = table.pair_energy if law else np.zeros(size)
    virial = table.pair_virial if law else np.zeros(size)
    if law and law.is_inverse_distance:  # for 1/r the two are one
        energy, virial = (virial if energy is None else energy), (energy if virial is None else virial)
    absolute = law is not None and not (energy is None and virial is None)

    mass = _of_the_species(model, "mass")
    if mass is None and (absolute or system.field_terms):
        raise InputError(
            "moments come without the mass, and the model's forces need it. Set [particles] mass."
        )
    counts = _counts(table, model, notes)
    mean = model.moments.kind == "mean" if table.mean is None else table.mean
    if mean and absolute and not counts.all():
        raise InputError("the moments are means but W is a total, so they need [particles] count. Set it.")
    particles = np.maximum(counts, 1)
    weight = (mass or 1.0) * (particles if mean else np.ones(size))
    grouping = group_particles(
        system, np.array([[mass or 1.0], [_charge(model, system, counts)], [1.0], [0.0]])
    )
    named = _named_columns(table)
    entries = _entries(named, system, grouping)
    with np.errstate(all="ignore"):
        moments = np.array([named[column_name(entry, axes)] * weight for entry in entries])
    tensor = {(i, j): named.get(f"{axes[i]}f{axes[j]}") for i, j in all_entries(len(axes) if absolute else 0)}
    tensor = {(0, 0): virial} if len(tensor) == 1 else tensor
    tensor_entries = tuple(entry for entry, values in tensor.items() if values is not None)
    places = [table.axes.index(axis) for axis in axes]

    def column(values: Floats | None, otherwise: float) -> Floats:
        return np.broadcast_to(np.asarray(otherwise if values is None else values, dtype=float), size)

    stored = table.rounding if table.rounding is not None else _rounding(table, places)
    # The zero of a 2-D W is arbitrary, so its rounding can far exceed that of the other energies.
    pair_error = stored * np.abs(column(energy, 0.0)) if law and law.has_arbitrary_zero else None
    layout = Layout(
        axes,
        grouping,
        entries,
        tensor_entries,
        has_centroid=False,
        probe=np.empty((0, len(axes) + 4)),
        has_energy=energy is not None,
        has_virial=virial is not None,
        velocity_lag=model.time.velocity_lag,
    )
    sums = Sums(
        layout,
        mass=(mass or 1.0) * particles[None],
        centroid=np.empty((1, 0, size)),
        moments=moments[None],
        potential=np.empty((0, size)),
        force=np.empty((0, len(axes), size)),
        force_moments=np.empty((0, 2 * len(axes), len(axes), size)),
        pair_energy=column(energy, 0.0),
        pair_virial=column(virial, 0.0),
        pair_tensor=np.array([tensor[entry] for entry in tensor_entries], dtype=float).reshape(
            len(tensor_entries), size
        ),
    )
    series = Series(
        sums,
        time=np.asarray(table.time, dtype=float),
        pair_error=column(pair_error, 0.0),
        tensor_error=np.broadcast_to(0.0, sums.pair_tensor.shape),
        count=counts.astype(np.int64),
        identity=np.zeros(size, dtype=np.int64),
        total_mass=sums.mass[0],
        total_charge=np.abs(column(table.total_charge, 0.0)),
        step=column(None if table.steps is None else table.steps.astype(float), np.nan),
        rounding=column(None, stored),
        decimals=np.broadcast_to(0.0, (2, size)),
        time_error=column(None, np.nan if table.time_rounding is None else table.time_rounding),
        age=column(None, 0.0),
        lag_error=column(None, 0.0),
        neglected=column(table.neglected, 0.0),
        reference_momentum=column(table.reference_momentum, np.nan),
        outside=_beyond_cutoff(table, system, particles if mean else np.ones(size)),
    )
    return series, notes


def _named_columns(table: Moments) -> dict[str, Floats]:
    named = dict(table.others or {})
    for place, u in enumerate(table.axes):
        named |= {u + u: table.xx[:, place], f"{u}v{u}": table.xv[:, place], f"v{u}v{u}": table.vv[:, place]}
    return named if table.cross is None else named | dict(zip(CROSS_NAMES, table.cross.T, strict=True))


def _entries(named: dict[str, Floats], system: System, grouping: Grouping) -> tuple[Entry, ...]:
    axes = system.axes
    known = [entry for entry in all_entries(2 * len(axes)) if column_name(entry, axes) in named]
    if missing := [column_name(entry, axes) for entry in missing_entries(known, system, grouping)]:
        listed = " and ".join(filter(None, [", ".join(missing[:-1]), missing[-1]]))
        raise InputError(f"the model's forces couple the axes. Add the columns {listed} to the table.")
    return closed_entries(known, system, grouping)


def _check_describable(table: Moments, model: Model, system: System) -> None:
    if model.forces:
        raise InputError(
            "second moments cannot give the sums over a force of [[forces]]. Validate a particle dump."
        )
    if not system.fits_second_moments:
        raise InputError(
            "[force] has terms that are not proportional to one coordinate, which second moments cannot give. "
            "Validate a particle dump."
            if model.force
            else "[potential] energy has terms other than squares and products of x, y and z, which second moments "
            "cannot give. Validate a particle dump."
        )
    if system.pair and system.pair.falloff is None and table.pair_energy is None:
        raise InputError(
            'with kind "pair", a table needs the pair energy W. Add it, or validate a particle dump.'
        )
    kinds = model.particles.species.values() if isinstance(model.particles.species, dict) else ()
    if len({(kind.mass, kind.charge) for kind in kinds}) > 1 or needs_type(system, pair_force=False):
        raise InputError(
            "[particles] species lists types, which moments cannot tell apart. Validate a particle dump."
        )
    is_beam = table.reference_momentum is not None
    if is_beam and len(table.axes) < 3 and model.interaction.kind == "coulomb":
        raise InputError(
            'a bunch with space charge needs the moments of all three planes. Supply them, or use "coulomb-2d" '
            "for a coasting beam."
        )
    negative = np.flatnonzero(((table.xx < 0) | (table.vv < 0)).any(axis=1))
    if len(negative):
        raise InputError(
            f"the row at t = {table.time[negative[0]]:g} has a negative sum of squares. Check the columns' names."
        )


def _of_the_species(model: Model, key: str) -> float | None:
    """The "mass" or "charge". Any types that the model lists are alike."""
    kinds = model.particles.species.values() if isinstance(model.particles.species, dict) else ()
    own = (value for kind in kinds if (value := getattr(kind, key)) is not None)
    return next(own, stated_or_known(model, key))


def _beyond_cutoff(table: Moments, system: System, particles: Floats) -> NDArray[np.object_]:
    """`outside` of `Series`. No two particles are further apart than √(2 Σ x²)."""
    outside, cutoff = (
        np.full(len(table.time), "", dtype=object),
        system.pair.cutoff if system.pair else np.inf,
    )
    if cutoff < np.inf:
        outside[np.sqrt(2 * table.xx.sum(axis=1) * particles) >= cutoff] = (
            "pairs may lie beyond the cutoff, which moments cannot tell"
        )
    return outside


def _counts(table: Moments, model: Model, notes: list[str]) -> Floats:
    stated = model.particles.count
    if table.counts is None:
        return np.full(len(table.time), float(stated or 0))
    counts = np.asarray(table.counts, dtype=float)
    if stated is None or not len(counts) or stated == counts[0] or not counts[0]:
        return counts
    notes.append(
        f"The model's count ({stated}) differs from the data's ({counts[0]:.0f}); the model's counts."
    )
    return np.asarray(np.rint(counts * stated / counts[0]))


def _charge(model: Model, system: System, counts: Floats) -> float:
    charge, total = _of_the_species(model, "charge"), model.particles.total_charge
    if charge is None and total is not None and counts[:1].any():
        charge = total / counts[0]
    # The pair force's charges are already in W.
    if charge is None and needs_charge(system, pair_force=False):
        raise InputError("the model's field acts on the charge, which moments lack. Set [particles] charge.")
    return charge or 0.0


def _rounding(table: Moments, places: list[int]) -> float:
    """That of the worst column. One that never changes looks rounder than it is, and is passed over."""
    columns = [part[:, place] for part in (table.xx, table.vv) for place in places]
    columns += [] if table.pair_energy is None else [table.pair_energy]
    changing = [values for values in columns if len(values) and (values != values[0]).any()]
    return max(map(rounding, changing), default=0.0)
