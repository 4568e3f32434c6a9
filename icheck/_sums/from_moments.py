"""A moment table to sums."""

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._input.digits import rounding
from icheck._input.records import Moments
from icheck._model.physics import Physics, build_physics
from icheck._model.schema import Model
from icheck._sums.axes import choose_axes
from icheck._sums.groups import couplings
from icheck._sums.properties import needs_charge, stated_or_known
from icheck._sums.series import Layout, Series


def series_from_moments(table: Moments, model: Model) -> tuple[Series, list[str]]:
    """The table's sums, and notes."""
    axes, notes = choose_axes(model, table.axes, lambda axis: not table.xx[:, table.axes.index(axis)].any())
    physics = build_physics(model, axes)
    _check_describable(table, model, physics)
    law, size = physics.pair, len(table.time)
    if law is None and table.pair_energy is not None and table.pair_energy.any():
        notes.append('The table has a pair energy W, which is left out: the model says kind = "none".')
    energy = table.pair_energy if law else np.zeros(size)
    virial = table.pair_virial if law else np.zeros(size)
    if law and not law.softening and not law.logarithmic:  # for 1/r the two are one
        energy, virial = (virial if energy is None else energy), (energy if virial is None else virial)
    absolute = law is not None and not (energy is None and virial is None)

    mass = stated_or_known(model, "mass")
    if mass is None and (absolute or physics.terms or physics.magnetic):
        raise InputError(
            "moments come without the mass, and the model's forces need it. Set [particles] mass."
        )
    counts = _counts(table, model, notes)
    mean = model.moments.kind == "mean" if table.mean is None else table.mean
    if mean and absolute and not counts.all():
        raise InputError("the moments are means but W is a total, so they need [particles] count. Set it.")
    particles = np.maximum(counts, 1)
    weight = (mass or 1.0) * (particles if mean else np.ones(size))
    coupling = couplings(physics, np.array([mass or 1.0]), np.array([_charge(model, physics, counts)]))

    places = [table.axes.index(axis) for axis in axes]
    with np.errstate(all="ignore"):
        moments = np.stack([part[:, places] for part in (table.xx, table.xv, table.vv)], axis=2)
        moments *= weight[:, None, None]
        cross = (
            table.cross * weight[:, None]
            if physics.magnetic and table.cross is not None
            else np.empty((size, 0))
        )

    def column(values: Floats | None, otherwise: float) -> Floats:
        return np.broadcast_to(np.asarray(otherwise if values is None else values, dtype=float), size)

    stored = table.rounding if table.rounding is not None else _rounding(table, places)
    # The zero of a 2-D W is arbitrary, so its rounding can far exceed that of the other energies.
    pair_error = stored * np.abs(column(energy, 0.0)) if law and law.logarithmic else None
    layout = Layout(
        axes,
        coupling.T,
        grouped=True,
        probe=np.empty((0, len(axes) + 2)),
        has_energy=energy is not None,
        has_virial=virial is not None,
        velocity_lag=model.time.velocity_lag,
    )
    series = Series(
        layout,
        time=np.asarray(table.time, dtype=float),
        moments=moments[:, None],
        cross=cross[:, None],
        terms=np.empty((size, 0, 1 + 2 * len(axes))),
        gyration=column(None, 0.0),
        pair=np.stack([column(energy, 0.0), column(virial, 0.0), column(pair_error, 0.0)], axis=1),
        count=counts.astype(np.int64),
        identity=np.zeros(size, dtype=np.int64),
        content=np.stack([(mass or 1.0) * particles, np.abs(column(table.total_charge, 0.0))], axis=1),
        step=column(None if table.steps is None else table.steps.astype(float), np.nan),
        rounding=np.broadcast_to(np.array([stored, table.time_rounding], dtype=float), (size, 2)),
        lag_error=column(None, 0.0),
        neglected=column(table.neglected, 0.0),
        reference_momentum=column(table.reference_momentum, np.nan),
        outside=np.full(size, "", dtype=object),
    )
    return series, notes


def _check_describable(table: Moments, model: Model, physics: Physics) -> None:
    if any(term.harmonic is None for term in physics.terms):
        raise InputError(
            "[potential] energy has terms other than x², y² and z², which second moments cannot give. "
            "Validate a particle dump."
        )
    if isinstance(model.particles.species, dict):
        raise InputError(
            "[particles] species lists types, which moments cannot tell apart. Validate a particle dump."
        )
    if physics.magnetic and table.cross is None:
        raise InputError(
            "a magnetic field couples x and y. Add the columns xy, xvy, yvx and vxvy to the table."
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


def _charge(model: Model, physics: Physics, counts: Floats) -> float:
    charge, total = stated_or_known(model, "charge"), model.particles.total_charge
    if charge is None and total is not None and counts[:1].any():
        charge = total / counts[0]
    # The pair force's charges are already in W.
    if charge is None and needs_charge(physics, pair_force=False):
        raise InputError("the model's field acts on the charge, which moments lack. Set [particles] charge.")
    return charge or 0.0


def _rounding(table: Moments, places: list[int]) -> float:
    """That of the worst column. One that never changes looks rounder than it is, and is passed over."""
    columns = [part[:, place] for part in (table.xx, table.vv) for place in places]
    columns += [] if table.pair_energy is None else [table.pair_energy]
    changing = [values for values in columns if len(values) and (values != values[0]).any()]
    return max(map(rounding, changing), default=0.0)
