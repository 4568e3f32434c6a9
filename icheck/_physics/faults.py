"""The faults that can be fitted, each as a family of deviations with one parameter."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from icheck._arrays import Floats
from icheck._model.constants import PROPERTIES, resolve
from icheck._model.expressions.separation import AXES
from icheck._model.schema import Model
from icheck._physics.deviation import Deviation, SpeciesError

_MOST_CONSTANTS, _MOST_SPECIES = 32, 4
_SCALE_STEP = 1e-4
_CONSTANT_STEP = 1e-6  # small, since a frequency's error is multiplied by the length of the run


@dataclass(frozen=True)
class Fault:
    """`deviation(excess)` is what holds if the true value is `stated` + excess.

    Attributes:
        step: A small excess, to take a derivative with.
        shifts_phase: Whether the drive can get out of phase, which needs a fit that starts early in the run.
        variant: Tells apart the ways in which one cause can act.
        species, since: If it acts only on some particles, those in words; if only from some time on, that.
    """

    cause: str
    name: str | None
    stated: float
    step: float
    deviation: Callable[[float], Deviation]
    shifts_phase: bool = False
    variant: str = ""
    species: str = ""
    since: float | None = None


def powered_elements(model: Model) -> list[int]:
    return [place for place, element in enumerate(model.lattice) if element.x or element.y or element.z]


def faults(model: Model, axes: str, elements: Sequence[int], crossing: float, lag: float) -> Iterator[Fault]:
    """General causes first: of two that fit alike, the earlier is reported first.

    `elements` are the suspects among the lattice's, `crossing` is the time in which particles cross the cloud,
    and `lag` a much shorter one.
    """

    def external(chosen: str, excess: float) -> Deviation:
        x, y, z = (1 + excess * (axis in chosen) for axis in AXES)
        return Deviation(external=(x, y, z))

    def element(places: list[int], excess: float) -> Deviation:
        return Deviation(elements=dict.fromkeys(places, 1 + excess))

    def constant(name: str, stated: float, excess: float) -> Deviation:
        return Deviation(constants={name: stated + excess})

    def own_clock(excess: float) -> Deviation:
        return Deviation(clock=1 + excess, drive_rate=1 / (1 + excess) if excess > -1 else 1.0)

    if model.interaction.kind != "none":
        yield Fault("pair_force", None, 1.0, _SCALE_STEP, lambda excess: Deviation(pair=1 + excess))
    yield Fault("external_force", None, 1.0, _SCALE_STEP, partial(external, AXES))
    for name, places in _with_families(model, elements):
        yield Fault("element", name, 1.0, _SCALE_STEP, partial(element, places))
    for axis in axes if len(axes) > 1 else "":
        yield Fault("external_force", axis, 1.0, _SCALE_STEP, partial(external, axis))
    yield Fault("friction", None, 0.0, _SCALE_STEP / crossing, lambda rate: Deviation(friction=rate))
    yield Fault(
        "clock", None, 1.0, _CONSTANT_STEP, lambda excess: Deviation(clock=1 + excess), shifts_phase=True
    )
    yield Fault("clock", None, 1.0, _SCALE_STEP, own_clock, variant="drive on time")
    yield Fault("drive_lag", None, 0.0, lag, lambda excess: Deviation(drive_lag=excess))
    yield Fault("velocity_lag", None, 0.0, lag, lambda excess: Deviation(velocity_lag=excess))
    for name, value in list(resolve(model.constants).items())[:_MOST_CONSTANTS]:
        step = _CONSTANT_STEP * (abs(value) or 1.0)
        yield Fault("constant", name, value, step, partial(constant, name, value), shifts_phase=True)


def species_faults(model: Model, properties: Floats) -> Iterator[Fault]:
    """For a few species of several particles each: a wrong external force, mass or charge of one of them."""
    kinds, counts = np.unique(properties[list(PROPERTIES.values())], axis=1, return_counts=True)
    if not 1 < len(counts) <= _MOST_SPECIES or counts.min() < 2:
        return
    differing = [place for place in range(len(PROPERTIES)) if np.ptp(kinds[place])]
    of_property = "external_force" if model.potential or model.force or model.magnetic else "pair_force"

    def deviation(kind: tuple[float, ...], what: str, excess: float) -> Deviation:
        return Deviation(species=SpeciesError(kind, what, 1 + excess))

    for what in ("external force", "mass", "charge"):
        for kind in kinds.T.tolist():
            words = " and ".join(
                f"{('mass', 'charge', 'type')[place]} {kind[place]:.6g}" for place in differing
            )
            cause = "external_force" if what == "external force" else of_property
            yield Fault(
                cause,
                None,
                1.0,
                _SCALE_STEP,
                partial(deviation, tuple(kind), what),
                variant=what,
                species=words,
            )


def clock_since(since: float) -> Fault:
    """A step that changes at this time. The deviation holds for the times after it."""
    return Fault(
        "clock", None, 1.0, _CONSTANT_STEP, lambda excess: Deviation(clock=1 + excess, drive_lag=excess * since),
        shifts_phase=True, since=since,
    )  # fmt: skip


def _with_families(model: Model, elements: Sequence[int]) -> list[tuple[str, list[int]]]:
    """Each element alone, then each family of elements that share a name."""
    result = [(model.lattice[place].name or str(place + 1), [place]) for place in elements]
    for name in dict.fromkeys(name for name, _ in result):
        family = [place for place, element in enumerate(model.lattice) if element.name == name]
        if len(family) > 1:
            result.append((name, family))
    return result
