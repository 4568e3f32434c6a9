"""The faults of a run in time that can be fitted. Each is a `Parameter` whose values give `Deviation`s."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from icheck._arrays import Floats
from icheck._model.constants import PROPERTIES, resolve
from icheck._model.expressions.separation import AXES
from icheck._model.schema import Model
from icheck._numerics.fitting import Parameter
from icheck._physics.deviation import Deviation, SpeciesError

_MOST_CONSTANTS, _MOST_SPECIES = 32, 4  # limits on work
# Relative steps, to take derivatives with. A frequency needs a smaller one, since its effect grows with the time.
_SCALE_STEP, _CONSTANT_STEP = 1e-4, 1e-6

PAIR_FORCE = Parameter("pair_force", None, 1.0, _SCALE_STEP, lambda scale: Deviation(pair=scale))


def powered_elements(model: Model) -> list[int]:
    """The places in the lattice of the elements that focus."""
    return [place for place, element in enumerate(model.lattice) if element.x or element.y or element.z]


def faults(
    model: Model, axes: str, elements: Sequence[int], crossing: float, lag: float
) -> Iterator[Parameter[Deviation]]:
    """The general causes first, and then the model's constants, which include those of forces from other packages.

    Args:
        elements: The places of the lattice's elements that are suspected.
        crossing: The time in which particles cross the cloud.
        lag: A much shorter time, as the step of a lag.
    """
    if model.interaction.kind != "none":
        yield PAIR_FORCE
    yield Parameter("external_force", None, 1.0, _SCALE_STEP, partial(_external, AXES))
    for name, places in _with_families(model, elements):
        yield Parameter("element", name, 1.0, _SCALE_STEP, partial(_elements, places))
    for axis in axes if len(axes) > 1 else "":
        yield Parameter("external_force", axis, 1.0, _SCALE_STEP, partial(_external, axis))
    yield Parameter("friction", None, 0.0, _SCALE_STEP / crossing, lambda rate: Deviation(friction=rate))
    yield Parameter("clock", None, 1.0, _CONSTANT_STEP, _clock, shifts_phase=True)
    yield Parameter("clock", None, 1.0, _SCALE_STEP, _integrators_clock, variant="drive on time")
    yield Parameter("drive_lag", None, 0.0, lag, lambda time: Deviation(drive_lag=time))
    yield velocity_lag(lag)
    for name, value in list(resolve(model.constants).items())[:_MOST_CONSTANTS]:
        step = _CONSTANT_STEP * (abs(value) or 1.0)
        yield Parameter("constant", name, value, step, partial(_constant, name), shifts_phase=True)


def velocity_lag(step: float) -> Parameter[Deviation]:
    """The time by which the stored velocities lag behind the positions, beyond the stated lag."""
    return Parameter("velocity_lag", None, 0.0, step, lambda time: Deviation(velocity_lag=time))


def stale_pair_force(step: float) -> Parameter[Deviation]:
    """The age of the positions that the pair force is taken from."""
    return Parameter("time_step", None, 0.0, step, lambda age: Deviation(pair_lag=age), variant="stale")


def clock_since(since: float) -> Parameter[Deviation]:
    """The ratio by which the time step was changed at this time. Its deviations hold for the times after that."""
    return Parameter("clock", None, 1.0, _CONSTANT_STEP, partial(_clock, since=since), since=since)


def species_faults(model: Model, properties: Floats) -> Iterator[Parameter[Deviation]]:
    """A wrong external force, mass or charge of one species, if there are a few species of several particles each.

    `properties` (4, N) are the particles' masses, charges, weights and types.
    """
    kinds, counts = np.unique(properties[list(PROPERTIES.values())], axis=1, return_counts=True)
    if not 1 < len(counts) <= _MOST_SPECIES or counts.min() < 2:
        return
    differing = [
        (place, word) for place, word in enumerate(("mass", "charge", "type")) if np.ptp(kinds[place])
    ]
    of_property = (
        "external_force" if model.potential or model.force or model.forces or model.magnetic else "pair_force"
    )
    for what in ("external force", "mass", "charge"):
        cause = "external_force" if what == "external force" else of_property
        for kind in kinds.T.tolist():
            words = " and ".join(f"{word} {kind[place]:.6g}" for place, word in differing)
            changed = partial(_species, tuple(kind), what)
            yield Parameter(cause, None, 1.0, _SCALE_STEP, changed, variant=what, species=words)


def _external(axes: str, scale: float) -> Deviation:
    x, y, z = (scale if axis in axes else 1.0 for axis in AXES)
    return Deviation(external=(x, y, z))


def _elements(places: list[int], scale: float) -> Deviation:
    return Deviation(elements=dict.fromkeys(places, scale))


def _constant(name: str, value: float) -> Deviation:
    return Deviation(constants={name: value})


def _species(kind: tuple[float, ...], what: str, scale: float) -> Deviation:
    return Deviation(species=SpeciesError(kind, what, scale))


def _clock(rate: float, since: float = 0.0) -> Deviation:
    """The true time runs at `rate` times that of the data. The two agree at `since`."""
    if rate <= 0:
        raise ValueError("time cannot run backwards")
    return Deviation(clock=rate, drive_lag=(rate - 1) * since)


def _integrators_clock(rate: float) -> Deviation:
    """The particles move at `rate` times the data's time, while the drive keeps to that time."""
    return Deviation(clock=_clock(rate).clock, drive_rate=1 / rate)


def _with_families(model: Model, elements: Sequence[int]) -> list[tuple[str, list[int]]]:
    """Each element alone, then each family of elements that share a name."""
    result = [(model.lattice[place].name or str(place + 1), [place]) for place in elements]
    for name in dict.fromkeys(name for name, _ in result):
        family = [place for place, element in enumerate(model.lattice) if element.name == name]
        if len(family) > 1:
            result.append((name, family))
    return result
