"""Follow each dump's particles to the next dump, or to the end of the run."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._input.beam import Ensemble
from icheck._methods.transport import moments
from icheck._methods.transport.placed import PlacedRun
from icheck._model.elements.base import moved
from icheck._model.elements.elegant.points import Pipe
from icheck._numerics.threads import thread_map
from icheck._propagate.lattice.optics import IDENTITY, Transit
from icheck._propagate.lattice.tracking import Scrapes, tracked

_THREADED_FROM = 2000  # particles; with fewer, the interpreter's lock takes what threads save
_NUDGE = 1e-11  # of the sizes
_SHEAR = 30.0  # times the crossings: how far regular motion can stretch a nudge
_LONG = 10.0  # crossings; in fewer, chaos has no time to show
_WILD, _MOST_WILD = 10.0, 0.25  # the chaos from which a particle is left out, and the largest share of those
_ROUND_OFF = 1e-9  # a miss, over the sizes


class Loss(NamedTuple):
    """`figure` is how far from an aperture's edge, relatively, the worst particle is that was wrongly lost or kept.

    `aperture` is its place in `Optics.elements`. Without one, the loss was not expected.
    """

    figure: float
    aperture: int | None


@dataclass
class Replay:
    """The particles of one gap.

    Attributes:
        followed: For each interval that needed particles, their state at its start and at its end.
        misses: (6, N): the next dump's particles less ours, over the sizes; None if they cannot be matched.
        arrivals: Those of the next dump.
        chaos: (N,): how much more than regular motion each particle's would amplify an error; at least 1.
        set_aside: How many particles were too chaotic to be judged.
    """

    first: int
    last: int
    followed: dict[int, tuple[Floats, Floats]] = field(default_factory=dict)
    losses: dict[int, Loss] = field(default_factory=dict)
    misses: Floats | None = None
    arrivals: Ensemble | None = None
    chaos: Floats | None = None
    set_aside: int = 0


def replays(placed: PlacedRun, sizes: Floats, crossings: Floats) -> list[Replay]:
    def replay(gap: tuple[int, int]) -> Replay:
        with np.errstate(all="ignore"):
            return _replay(placed, *gap, sizes, float(crossings[gap[0] : gap[1]].sum()))

    placed.is_modelled, placed.transits  # noqa: B018 (worked out once, and not by each thread)
    if max(map(len, placed.run.clouds.values()), default=0) < _THREADED_FROM:
        return list(map(replay, placed.gaps))
    return thread_map(replay, placed.gaps)


def _replay(placed: PlacedRun, first: int, last: int, sizes: Floats, crossings: float) -> Replay:
    result, start, later = Replay(first, last), placed.run.clouds[first], placed.run.clouds.get(last)
    end = _followed(placed, result, start)
    if end is None or later is None or end.ids is None or later.ids is None:
        return result
    if np.array_equal(end.ids, later.ids) and len(end):
        result.misses = (later.coordinates - end.coordinates) / sizes[last, :, None]
        result.arrivals = later
        if result.followed and crossings > _LONG and not np.abs(result.misses).max() < _ROUND_OFF:
            result.chaos = _chaos(placed, result, end, sizes) / (_SHEAR * crossings)
            result.chaos = np.maximum(np.nan_to_num(result.chaos, nan=np.inf, posinf=np.inf), 1.0)
            wild = result.chaos > _WILD
            if last == first + 1 and wild.mean() <= _MOST_WILD:  # no row between has them in its sums
                result.set_aside, result.chaos[wild], result.misses[:, wild] = int(wild.sum()), 1.0, 0.0
                tamed = replace(end, coordinates=np.where(wild, later.coordinates, end.coordinates))
                result.followed[first] = result.followed[first][0], moments.state_of(tamed)
    return result


def _followed(placed: PlacedRun, result: Replay, cloud: Ensemble) -> Ensemble | None:
    """None if the particles cannot be followed to the gap's end."""
    run, pending, state = placed.run, IDENTITY, None
    whole = run.thinning == 1  # else the lattice is linear, and the sums need no particles
    for row in range(result.first, result.last):
        transit = placed.transits[row]
        if not placed.is_modelled[row] or not len(cloud):
            return None
        if transit.is_linear and not (whole and (transit.has_aperture or changes_population(placed, row))):
            pending, state = transit.matrix @ pending, None
            continue
        if pending is not IDENTITY:
            cloud, pending = replace(cloud, coordinates=moved(pending, cloud.coordinates)), IDENTITY
        before = (
            run.states[row] if row == result.first else moments.state_of(cloud) if state is None else state
        )
        scrapes = Scrapes.none(len(cloud))
        cloud = replace(cloud, coordinates=tracked(transit, cloud.coordinates, scrapes))
        if transit.has_aperture or changes_population(placed, row):
            scrapes.reach[np.isnan(cloud.coordinates).any(axis=0)] = np.inf  # it turned back
            kept = _survivors(placed, row, cloud, scrapes.reach)
            if kept is None:
                result.losses[row] = Loss(0.0, None)
                return None
            if (wrong := kept == (scrapes.reach > 1)).any():
                worst = np.flatnonzero(wrong)[np.abs(scrapes.reach[wrong] - 1).argmax()]
                index, figure = int(scrapes.aperture[worst]), min(abs(scrapes.reach[worst] - 1), 1.0)
                is_unseen = not kept[wrong].any() and _loses_between_pipes(transit)
                result.losses[row] = Loss(figure * (not is_unseen), index) if index >= 0 else Loss(0.0, None)
                if (
                    index < 0 or is_unseen
                ) and row + 1 not in run.clouds:  # nothing says which particles went
                    return None
            cloud = cloud if kept.all() else cloud.part(kept)
        state = moments.state_of(cloud)
        result.followed[row] = before, state
    return cloud if pending is IDENTITY else replace(cloud, coordinates=moved(pending, cloud.coordinates))


def _loses_between_pipes(transit: Transit) -> bool:
    return any(isinstance(piece.element, Pipe) and piece.element.sampled for _, piece in transit)


def changes_population(placed: PlacedRun, row: int) -> bool:
    run = placed.run
    before, after = run.charge[row : row + 2]
    if run.counts[row] and run.counts[row + 1] and run.counts[row] != run.counts[row + 1]:
        return True
    return bool(abs(after - before) > max(1e-10, 4 * run.rounding) * before)


def _survivors(placed: PlacedRun, row: int, cloud: Ensemble, reach: Floats) -> Bools | None:
    """Those that the run kept. The data counts, since a particle at an aperture's edge may go either way."""
    run = placed.run
    later = run.clouds.get(row + 1)
    if later is not None and later.ids is not None and cloud.ids is not None:
        kept = np.isin(cloud.ids, later.ids, assume_unique=True)
        return kept if kept.sum() == len(later) else None
    left = run.charge[row + 1] / run.charge[row]
    if np.isnan(left):
        return ~(reach > 1)
    if left > 1 + max(1e-10, 4 * run.rounding):
        return None
    order = np.argsort(reach, kind="stable")
    shares = moments.shares_of(cloud)[order]
    kept = np.zeros(len(cloud), dtype=bool)
    kept[order] = np.cumsum(shares) - shares / 2 <= left
    return kept


def _chaos(placed: PlacedRun, result: Replay, end: Ensemble, sizes: Floats) -> Floats:
    """How far each survivor's end moves if its start is nudged, over the nudge."""
    start = placed.run.clouds[result.first]
    assert start.ids is not None and end.ids is not None
    coordinates = start.coordinates[:, np.isin(start.ids, end.ids)] + _NUDGE * sizes[result.first, :, None]
    for transit in placed.transits[result.first : result.last]:
        coordinates = tracked(transit, coordinates)
    apart = np.abs((coordinates - end.coordinates) / sizes[result.last, :, None]).max(axis=0)
    return np.where(apart < 0.01, apart / _NUDGE, np.inf)
