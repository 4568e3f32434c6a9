"""A beam's output along a beamline, in the coordinates of its elements: (x, px, y, py, t, pt)."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import EPSILON, Floats
from icheck._errors import InputError
from icheck._input.columns import rounding_of
from icheck._input.contract import MomentReader, ParticleReader, Reader
from icheck._input.digits import rounding
from icheck._input.records import CROSS_NAMES, Frame, Moments

if TYPE_CHECKING:
    from icheck._model.schema import Model

_NAMES = ("x", "vx", "y", "vy", "z", "vz")


@dataclass(frozen=True)
class Ensemble:
    """`coordinates` is (6, N). The weights are real particles for each."""

    coordinates: Floats
    weights: Floats
    ids: NDArray[Any] | None

    def __len__(self) -> int:
        return len(self.weights)

    def part(self, chosen: NDArray[Any]) -> Self:
        ids = None if self.ids is None else self.ids[chosen]
        return type(self)(np.ascontiguousarray(self.coordinates[:, chosen]), self.weights[chosen], ids)


class Station(NamedTuple):
    """Where a row was written, and the reference particle there. NaN stands for what the file does not say.

    `time` is ct, and `angle` how far the orbit has been bent.
    """

    s: float
    step: float = math.nan
    gamma: float = math.nan
    time: float = math.nan
    angle: float = math.nan


@dataclass(frozen=True)
class Dump:
    """The particles at a station. `mass` and `charge` are a real particle's, in SI.

    If it `is_placed`, the reader has found it in the model: its step counts the model's slices, and may be a fraction.
    """

    station: Station
    cloud: Ensemble
    rounding: float
    mass: float | None = None
    charge: float | None = None
    axes: str = "xyz"
    is_placed: bool = False


@dataclass(frozen=True)
class Statistics:
    """R rows of means. NaN stands for what the file does not say, except on the diagonal of `moments`.

    Attributes:
        stations: (R, 5), as in `Station`.
        centroid: (R, 6). moments: (R, 6, 6), about it.
        charge: (R,): the bunch's, or a coasting beam's current.
    """

    stations: Floats
    centroid: Floats
    moments: Floats
    charge: Floats
    rounding: float
    axes: str = "xyz"


@dataclass(frozen=True)
class BeamOutput:
    """All that a run wrote. `notes` is complete once the dumps have been read.

    Attributes:
        in_slopes: Whether the coordinates are (x, x', y, y', path, δ). A row of statistics that has no γ then has the
            mean βγ in place of the mean δ.
        is_placed: As in `Dump`, for all rows.
        others: Separate runs in the same files, such as the steps of a scan.
        amend: Adds to a model what the run's own settings do to the physics of any lattice.
    """

    statistics: Statistics | None
    dumps: Iterable[Dump] = ()
    notes: list[str] = field(default_factory=list)
    in_slopes: bool = False
    is_placed: bool = False
    others: list["BeamOutput"] = field(default_factory=list)
    amend: Callable[["Model"], "Model"] = lambda model: model


class WholeRun(Protocol):
    """All files of one run of a code, which are read together."""

    code: str

    @property
    def paths(self) -> list[Path]: ...

    def output(self) -> BeamOutput: ...

    def orbit(self) -> Floats:
        """(R, 3): s, how far the reference particle has been bent, and how far it has got along z."""
        ...


def beam_output(reader: Reader, beta_gamma: float | None) -> BeamOutput:
    """From any reader whose time is the path length. `beta_gamma` is for data that states none."""
    if isinstance(reader, MomentReader):
        return BeamOutput(_statistics(reader.moments(), reader, beta_gamma), (), reader.notes)
    assert isinstance(reader, ParticleReader)

    def dumps() -> Iterator[Dump]:
        for load in reader.frames():
            yield _dump(load(), beta_gamma)

    return BeamOutput(None, dumps(), reader.notes)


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


def _dump(frame: Frame, beta_gamma: float | None) -> Dump:
    _require_fixed_s(frame.neglected)
    axes = frame.axes or "xyz"[: frame.positions.shape[1]]
    units = _units(frame.reference_momentum, beta_gamma, axes)
    coordinates = np.zeros((6, len(frame.positions)))
    coordinates[: 2 * len(axes) : 2], coordinates[1 : 2 * len(axes) : 2] = (
        frame.positions.T,
        frame.velocities.T,
    )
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
    return Statistics(
        stations,
        np.full((rows, 6), np.nan),
        moments * units[:, :, None] * units[:, None, :],
        # Only its changes count, since such tables give it in any unit.
        np.full(rows, np.nan)
        if amount is None
        else np.abs(amount / amount[0]) * abs(model.particles.total_charge or 1),
        max(table.rounding or rounding_of([*table.xx.T, *table.vv.T]), EPSILON),
        table.axes,
    )
