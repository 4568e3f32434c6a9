"""What data holds, and what its model must state: the facts behind `icheck init`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from icheck._arrays import Floats
from icheck._input.contract import MomentReader, ParticleReader, Reader, Unstated
from icheck._input.opening import Dataset
from icheck._input.records import Unwritten
from icheck._model.schema import Model

# Values that let the reading go on, where the data leaves a key open.
_STAND_INS: dict[str, Any] = {
    "time.step": 1.0,
    "particles.mass": 1.0,
    "beam.beta_gamma": 1.0,
    "beam.variable": "s",
}
# For `visible_lag`. It only advises, so no verdict depends on these.
_FEWEST_DUMPS, _MOST_DUMPS = 9, 2000
_EXPLAINED = 0.2  # of the miss, at most, may be left by the lag
_AGREED = 0.1  # between two orders of interpolation
_SMALLEST = 1e-5  # of the dump interval


@dataclass
class Inventory:
    """What could not be found out is None, or empty.

    Attributes:
        kind: "particles" or "moments".
        columns: The data's own names, where `[columns]` can use them.
        particles: At the first frame.
        span: The earliest and the latest value of `variable`, which is "t", "s" (a beam's path
            length) or "step" (if there are only step numbers).
        mass, charge: Of a real particle, if all have the same.
        types: The labels that `[particles] species` can use.
        units, coulomb_constant: The system of units, if the file states it, and its 1/4πε₀.
        lag: The time by which the velocities are seen to lag.
        needs: The keys that the model must state, dotted, each with the reason.
        may_need: Those that it must state if its forces depend on them.
    """

    format: str
    kind: str
    columns: list[str] = field(default_factory=list)
    axes: str | None = None
    frames: int | None = None
    particles: int | None = None
    variable: str = "t"
    span: tuple[float, float] | None = None
    has_masses: bool = False
    has_charges: bool = False
    has_pair_energy: bool = False
    mass: float | None = None
    charge: float | None = None
    types: list[str] = field(default_factory=list)
    units: str | None = None
    coulomb_constant: float | None = None
    lag: float | None = None
    needs: dict[str, str] = field(default_factory=dict)
    may_need: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def inventory(dataset: Dataset) -> Inventory:
    """Read the data without a model. Only a damaged file raises `InputError`."""
    # A friction stands for the fields to come, so that readers ask for what those would need.
    content: dict[str, Any] = {"interaction": {"kind": "none"}, "friction": {"rate": 0.0}}
    needs: dict[str, str] = {}
    reader = dataset.reader(Model(**content))
    found = Inventory(dataset.format, "moments" if isinstance(reader, MomentReader) else "particles")
    while True:
        try:
            found = _read(reader, Inventory(found.format, found.kind))
            break
        except Unstated as lack:
            fresh = [key for key in lack.needs if key in _STAND_INS and key not in needs]
            needs |= lack.needs
        if not fresh:
            break
        for key in fresh:
            table, name = key.split(".")
            content.setdefault(table, {})[name] = _STAND_INS[key]
        reader = dataset.reader(Model(**content))
    found.variable = "step" if "time.step" in needs else "s" if "beam.variable" in needs else found.variable
    found.needs, found.may_need = needs, {key: why for key, why in found.may_need.items() if key not in needs}
    # Notes that mention a stand-in would only confuse.
    found.notes = [x for x in reader.notes if not any(f"] {key.split('.')[1]}" in x for key in needs)]
    if found.lag and not needs:
        found.may_need["time.velocity_lag"] = f"the velocities lag behind the positions by {found.lag:.3g}"
        found.notes.append(
            f"The velocities lag behind the positions by {found.lag:.3g}. If that is half a step of a leapfrog code, "
            "state it as [time] velocity_lag, or the run will fail."
        )
    found.columns, found.units = reader.column_names(), reader.units
    found.coulomb_constant = reader.coulomb_constant
    return found


def _read(reader: Reader, found: Inventory) -> Inventory:
    may_need = found.may_need
    if isinstance(reader, MomentReader):
        table = reader.moments()
        times, is_beam = table.time.tolist(), table.mean and table.pair_energy is None
        sums = [table.xx, table.xv, table.vv]
        found.axes, found.has_pair_energy = table.axes, table.pair_energy is not None
        found.particles = None if table.counts is None else int(table.counts[0])
        if table.mean is None:
            may_need["moments.kind"] = 'the columns are taken as sums over the particles, unless it is "mean"'
    else:
        assert isinstance(reader, ParticleReader)
        times, is_beam, rows = [], False, []
        for load in reader.frames():
            frame = load()
            if not (times or len(frame.positions)) or isinstance(frame, Unwritten):
                continue
            if not times:
                is_beam = frame.reference_momentum is not None
                found.particles, dimensions = frame.positions.shape
                found.axes = frame.axes or "xyz"[:dimensions]
                found.has_masses, found.has_charges = frame.masses is not None, frame.charges is not None
                found.mass, found.charge = _common(frame.masses), _common(frame.charges)
                found.types = [] if frame.types is None else np.unique(frame.types)[:100].astype(str).tolist()
            times.append(frame.time)
            x, v = frame.positions, frame.velocities
            rows.append([np.einsum("nd,nd->d", *pair) for pair in ((x, x), (x, v), (v, v))])
        sums = list(np.swapaxes(rows, 0, 1)) if len({len(row[0]) for row in rows}) == 1 else []
    if not found.has_masses and not is_beam:
        may_need["particles.mass"] = "the data has no masses"
    if not found.has_charges and not is_beam:
        may_need["particles.charge"] = "the data has no charges"
    found.span = (min(times), max(times)) if times else None
    found.frames, found.variable = len(times), "s" if is_beam else "t"
    with np.errstate(all="ignore"):
        found.lag = visible_lag(np.array(times), *sums) if sums else None
    return found


def _common(values: Any) -> float | None:
    distinct = np.unique([] if values is None else values)
    return float(distinct[0]) if len(distinct) == 1 else None


def visible_lag(time: Floats, xx: Floats, xv: Floats, vv: Floats) -> float | None:
    """The time by which stored velocities lag behind the positions, as a leapfrog code's do, from the data alone.

    With a lag τ, the stored v is the true one less τ·a. So for each axis, (Σx²)'/2 − Σx·v = τ·Σx·a, where
    Σx·a = (Σx·v)' − Σv². Neither side needs the forces, only these (F, D) sums. None if the dumps show no lag, as when
    they are sparse.
    """
    from scipy.interpolate import make_interp_spline

    # The first and the last dump are often on time.
    time, xx, xv, vv = (each[1:-1][:_MOST_DUMPS] for each in (time, xx, xv, vv))
    if len(time) < _FEWEST_DUMPS or not (np.diff(time) > 0).all() or not np.isfinite(xx + xv + vv).all():
        return None
    interval, lags = float(np.median(np.diff(time))), []
    place, sizes = (time - time[0]) / interval, np.sqrt(xx.max(axis=0)) * np.sqrt(vv.max(axis=0))
    for degree in (5, 7):
        xx_rate, xv_rate = (make_interp_spline(place, each, degree)(place, 1) / interval for each in (xx, xv))
        miss, virial = (each[2:-2, sizes > 0] / sizes[sizes > 0] for each in (xx_rate / 2 - xv, xv_rate - vv))
        if not virial.any():
            return None
        lags.append(float((miss * virial).sum() / (virial * virial).sum()))
        if not np.linalg.norm(miss - lags[-1] * virial) < _EXPLAINED * np.linalg.norm(miss):
            return None
    is_sure = abs(lags[0] - lags[1]) < _AGREED * abs(lags[1]) and _SMALLEST < abs(lags[1]) / interval < 1.1
    return lags[1] if is_sure else None
