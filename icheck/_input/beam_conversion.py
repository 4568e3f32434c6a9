"""Frames and moments whose time is the path length, in the coordinates of a lattice's elements."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from icheck._arrays import EPSILON, Floats
from icheck._errors import InputError
from icheck._input.beam import BeamOutput, Dump, Ensemble, Station, Statistics
from icheck._input.contract import MomentReader, ParticleReader, Reader
from icheck._input.digits import rounding, rounding_of
from icheck._input.records import CROSS_NAMES, Frame, Moments

_NAMES = ("x", "vx", "y", "vy", "z", "vz")


def converted_output(reader: Reader, beta_gamma: float | None) -> BeamOutput:
    """`beta_gamma` is the reference momentum, for data that states none."""
    if isinstance(reader, MomentReader):
        return BeamOutput(_statistics(reader.moments(), reader, beta_gamma))
    if not isinstance(reader, ParticleReader):
        raise InputError("it holds no run. Check that the code wrote its output.")
    return BeamOutput(dumps=(partial(_dump, load, beta_gamma) for load in reader.frames()))


def _units(stated: Any, beta_gamma: float | None, axes: str) -> Floats:
    """(..., 6): what turns z and its velocity into t and pt."""
    if "x" not in axes or "y" not in axes:
        raise InputError(f"a beamline needs x and y, and the data has only {', '.join(axes)}. Write both.")
    momentum = beta_gamma if stated is None else stated
    if momentum is None:
        raise InputError("the data has no reference momentum. State [beam] kinetic_energy or beta_gamma.")
    one = np.ones_like(momentum, dtype=float)
    return np.stack([one, one, one, one, -1 / np.asarray(momentum), -np.asarray(momentum)], axis=-1)


def _require_fixed_s(neglected: Any) -> None:
    if neglected is not None and np.any(neglected):
        raise InputError(
            "its rows are at fixed times, and elements with a kind need them at fixed s. State the lattice by "
            "length, x, y and z alone."
        )


def _dump(load: Callable[[], Frame], beta_gamma: float | None) -> Dump:
    frame = load()
    _require_fixed_s(frame.neglected)
    axes = frame.axes or "xyz"[: frame.positions.shape[1]]
    units = _units(frame.reference_momentum, beta_gamma, axes)
    coordinates = np.zeros((6, len(frame.positions)))
    coordinates[: 2 * len(axes) : 2] = frame.positions.T
    coordinates[1 : 2 * len(axes) : 2] = frame.velocities.T
    digits = frame.rounding or max(rounding(frame.positions), rounding(frame.velocities))
    weights = np.broadcast_to(1.0 if frame.weights is None else frame.weights, len(frame.positions))
    mass, charge = (_common(values) for values in (frame.masses, frame.charges))
    station = Station(frame.time, gamma=math.hypot(1.0, frame.reference_momentum or math.nan))
    cloud = Ensemble(coordinates * units[:, None], weights.astype(float), frame.ids)
    return Dump(station, cloud, digits, mass, charge, axes)


def _common(values: Floats | float | None) -> float | None:
    if values is None or not np.size(values):
        return None
    if np.ptp(values) > 1e-6 * np.abs(values).max():
        raise InputError(
            "a beamline holds one species, but these particles differ. Choose [particles] species."
        )
    return float(np.mean(values))


def _statistics(table: Moments, reader: Reader, beta_gamma: float | None) -> Statistics:
    _require_fixed_s(table.neglected)
    rows, model = len(table.time), reader.model
    units = np.broadcast_to(_units(table.reference_momentum, beta_gamma, table.axes), (rows, 6))
    named = dict(table.others or {})
    named |= {} if table.cross is None else dict(zip(CROSS_NAMES, table.cross.T, strict=True))
    for place, u in enumerate(table.axes):
        named |= {u + u: table.xx[:, place], f"{u}v{u}": table.xv[:, place], f"v{u}v{u}": table.vv[:, place]}
    moments = np.zeros((rows, 6, 6))
    for i, first in enumerate(_NAMES[: 2 * len(table.axes)]):
        for j, second in enumerate(_NAMES[: 2 * len(table.axes)]):
            moments[:, i, j] = named.get(first + second, named.get(second + first, np.nan))
    if not (model.moments.kind == "mean" if table.mean is None else table.mean):
        count = model.particles.count if table.counts is None else table.counts
        if count is None:
            raise InputError('the table holds sums. State [particles] count, or [moments] kind = "mean".')
        moments /= np.reshape(count, (-1, 1, 1))
    stations = np.full((rows, len(Station._fields)), np.nan)
    stations[:, 0] = table.time
    if table.reference_momentum is not None:
        stations[:, 2] = np.hypot(1.0, table.reference_momentum)
    amount = table.counts if table.total_charge is None else table.total_charge
    # Only its changes count, since such tables give it in any unit.
    share = np.full(rows, np.nan) if amount is None else np.abs(amount / amount[0])
    charge = share * abs(model.particles.total_charge or 1)
    digits = max(table.rounding or rounding_of([*table.xx.T, *table.vv.T]), EPSILON)
    moments = moments * units[:, :, None] * units[:, None, :]
    return Statistics(stations, np.full((rows, 6), np.nan), moments, charge, digits, table.axes)
