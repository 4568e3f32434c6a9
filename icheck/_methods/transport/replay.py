"""Follow each dump's particles to the next dump, or to the end of the run.

The rows from one dump to the next are a gap. Nonlinear elements and apertures need the particles: their moments then
stand in for those that a matrix would give. At the next dump, each particle is also compared with its own record.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._factors import FACTORS
from icheck._input.beam import Ensemble
from icheck._methods.chaos import chaos_factor
from icheck._methods.transport import moments
from icheck._methods.transport.placed import PlacedRun
from icheck._model.elements.base import moved
from icheck._model.elements.elegant.points import Pipe
from icheck._numerics.threads import thread_map
from icheck._propagate.lattice.optics import IDENTITY, Leg, Transit
from icheck._propagate.lattice.tracker import Tracker, as_cloud, as_state
from icheck._propagate.lattice.tracking import Scrapes, sized_for, tracked

_BATCH = 4096  # particles of like gaps that are tracked as one cloud
_THREADED_FROM = 2000  # particles; with fewer, the interpreter's lock takes what threads save
_NUDGE = 1e-11  # of the sizes: well above round-off, and with room to grow
_LINEAR = 0.01  # of the sizes: a nudge that has grown beyond this no longer grows in proportion
_NO_MISS = 1e-9  # of the sizes: where no particle misses by more, chaos has nothing to excuse
_SAME_CHARGE = 1e-10  # relative: the round-off of a sum of a million weights


class Loss(NamedTuple):
    """A change of the population within an interval.

    Attributes:
        figure: How far from an aperture's edge, relatively, the worst particle is that was wrongly lost or kept.
        aperture: That aperture's place in `Optics.elements`. None if no aperture explains the change.
    """

    figure: float
    aperture: int | None


@dataclass
class GapReplay:
    """The N particles of one gap, from the row `first` to the row `last`.

    Attributes:
        followed: For each interval that needed particles, their state (27,) at its start and at its end.
        losses: By interval.
        misses: (6, N): the next dump's particles less ours, over the beam's sizes; None if they cannot be matched.
        arrivals: Those of the next dump.
        chaos: (N,): each particle's `chaos_factor`, if it was worked out.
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


Gap = tuple[int, int]
Tracked = tuple[Floats, Scrapes]


def replays(placed: PlacedRun, sizes: Floats, crossings: Floats) -> list[GapReplay]:
    """Of all gaps, in their order. `sizes` (R, 6) and `crossings` (I,) are those of `BeamScales`."""
    replay = partial(_replay, placed, sizes, crossings)
    placed.is_modelled, placed.transits  # noqa: B018 (worked out once, and not by each thread)
    batches = list(_batches(placed))
    with sized_for(_jobs(placed, batches)):
        is_small = max(map(len, placed.run.clouds.values()), default=0) < _THREADED_FROM
        found = map(replay, batches) if is_small else thread_map(replay, batches)
        return sorted(chain.from_iterable(found), key=lambda each: each.first)


def _batches(placed: PlacedRun) -> Iterator[list[Gap]]:
    """Gaps that begin with equally many particles and the same nonlinear stretch, as the turns of a ring do."""
    alike: dict[tuple[int, tuple[Leg, ...]], list[Gap]] = defaultdict(list)
    for gap in placed.gaps:
        transit = placed.transits[gap[0]]
        if transit.is_linear or not (placed.is_modelled[gap[0]] and placed.run.clouds[gap[0]]):
            yield [gap]
        else:
            alike[len(placed.run.clouds[gap[0]]), tuple(transit.legs)].append(gap)
    for (count, _), gaps in alike.items():
        size = max(_BATCH // count, 1)
        yield from (gaps[start : start + size] for start in range(0, len(gaps), size))


def _jobs(placed: PlacedRun, batches: list[list[Gap]]) -> Iterator[tuple[Transit, int]]:
    """For `sized_for`. The gaps of a batch go through their first interval as one cloud."""
    for batch in batches:
        count = len(placed.run.clouds[batch[0][0]])
        yield placed.transits[batch[0][0]], count * len(batch)
        for first, last in batch:
            yield from ((transit, count) for transit in placed.transits[first + 1 : last])


def _track_together(starts: list[Floats], plan: list[Transit]) -> list[Tracked]:
    """Equally large clouds (6, N), each through its own transit."""
    trajectory = Tracker().advance(np.array(list(map(as_state, starts))), plan)
    return list(zip(map(as_cloud, trajectory.states), trajectory.scrapes, strict=True))


def _track(transit: Transit, coordinates: Floats) -> Tracked:
    scrapes = Scrapes.none(coordinates.shape[1])
    return tracked(transit, coordinates, scrapes), scrapes


@np.errstate(all="ignore")
def _replay(placed: PlacedRun, sizes: Floats, crossings: Floats, gaps: list[Gap]) -> list[GapReplay]:
    """Of one of the `_batches`."""
    clouds, batch, doubtful = placed.run.clouds, [GapReplay(*gap) for gap in gaps], []
    starts = [clouds[gap.first].coordinates for gap in batch]
    plan = [placed.transits[gap.first] for gap in batch]
    for gap, begun in zip(batch, _track_together(starts, plan) if len(batch) > 1 else [None], strict=True):
        end, later = _follow(placed, gap, begun), clouds.get(gap.last)
        if not (end and later) or end.ids is None or later.ids is None:
            continue
        if not np.array_equal(end.ids, later.ids):
            continue
        gap.misses, gap.arrivals = (later.coordinates - end.coordinates) / sizes[gap.last, :, None], later
        is_long = crossings[gap.first : gap.last].sum() > FACTORS.transport.chaos_crossings
        if gap.followed and is_long and not np.abs(gap.misses).max() < _NO_MISS:
            doubtful.append((gap, end))
    if doubtful:
        _allow_for_chaos(placed, doubtful, sizes, crossings)
    return batch


def _follow(placed: PlacedRun, gap: GapReplay, begun: Tracked | None) -> Ensemble | None:
    """Fill in the gap's `followed` and `losses`. Returns the particles at its end, if they can be followed to there."""
    run, pending = placed.run, IDENTITY  # the matrices that the particles have yet to go through
    cloud, state = run.clouds[gap.first], run.states[gap.first]
    is_whole = run.thinning == 1  # else the lattice is linear, and the sums need no particles
    for row in range(gap.first, gap.last):
        transit = placed.transits[row]
        if not placed.is_modelled[row] or not len(cloud):
            return None
        may_lose = transit.has_aperture or _changes_population(placed, row)
        if transit.is_linear and not (is_whole and may_lose):
            pending = transit.matrix @ pending
            continue
        if pending is not IDENTITY:
            cloud, pending = replace(cloud, coordinates=moved(pending, cloud.coordinates)), IDENTITY
            state = moments.state_of(cloud)
        ends, scrapes = begun if begun and row == gap.first else _track(transit, cloud.coordinates)
        cloud = replace(cloud, coordinates=ends)
        if may_lose:
            if (kept := _judge_losses(placed, gap, row, cloud, scrapes)) is None:
                return None
            cloud = cloud if kept.all() else cloud.part(kept)
        gap.followed[row] = state, (state := moments.state_of(cloud))
    return cloud if pending is IDENTITY else replace(cloud, coordinates=moved(pending, cloud.coordinates))


def _judge_losses(
    placed: PlacedRun, gap: GapReplay, row: int, cloud: Ensemble, scrapes: Scrapes
) -> Bools | None:
    """Note in the gap where the run and the apertures disagree. Returns who survives, if that is known."""
    scrapes.reach[np.isnan(cloud.coordinates).any(axis=0)] = np.inf  # it turned back
    kept = _survivors(placed, row, cloud, scrapes.reach)
    if kept is None:
        gap.losses[row] = Loss(0.0, None)
        return None
    wrong = kept == (scrapes.reach > 1)
    if not wrong.any():
        return kept
    worst = np.flatnonzero(wrong)[np.abs(scrapes.reach[wrong] - 1).argmax()]
    index, figure = int(scrapes.aperture[worst]), min(abs(scrapes.reach[worst] - 1), 1.0)
    elements = (piece.element for _, piece in placed.transits[row])
    is_unseen = not kept[wrong].any() and any(isinstance(each, Pipe) and each.sampled for each in elements)
    gap.losses[row] = Loss(figure * (not is_unseen), index) if index >= 0 else Loss(0.0, None)
    is_guessed = (index < 0 or is_unseen) and row + 1 not in placed.run.clouds  # nothing says who went
    return None if is_guessed else kept


def unfollowed_losses(placed: PlacedRun, rows: list[int]) -> dict[int, Loss]:
    """Where the population changes, and no particles say how."""
    losses = {}
    for row in rows:
        if _changes_population(placed, row):
            apertures = [index for index, piece in placed.transits[row] if piece.element.has_aperture]
            falls = not placed.run.charge[row + 1] > placed.run.charge[row]
            losses[row] = Loss(0.0, apertures[0] if apertures and falls else None)
    return losses


def _changes_population(placed: PlacedRun, row: int) -> bool:
    """Whether the data has more or fewer particles after this interval."""
    run = placed.run
    before, after = run.charge[row : row + 2]
    if run.counts[row] and run.counts[row + 1] and run.counts[row] != run.counts[row + 1]:
        return True
    return bool(abs(after - before) > max(_SAME_CHARGE, 4 * run.rounding) * before)


def _survivors(placed: PlacedRun, row: int, cloud: Ensemble, reach: Floats) -> Bools | None:
    """(N,): those that the run kept. The data counts, since a particle at an aperture's edge may go either way.

    Without a dump, the charge that is left tells how many went, and those are taken to be the farthest out.
    """
    run = placed.run
    later = run.clouds.get(row + 1)
    if later is not None and later.ids is not None and cloud.ids is not None:
        kept = np.isin(cloud.ids, later.ids, assume_unique=True)
        return kept if kept.sum() == len(later) else None
    left = run.charge[row + 1] / run.charge[row]
    if np.isnan(left):
        return ~(reach > 1)
    if left > 1 + max(_SAME_CHARGE, 4 * run.rounding):
        return None
    order = np.argsort(reach, kind="stable")
    shares = moments.shares_of(cloud)[order]
    kept = np.zeros(len(cloud), dtype=bool)
    kept[order] = np.cumsum(shares) - shares / 2 <= left
    return kept


def _allow_for_chaos(
    placed: PlacedRun, batch: list[tuple[GapReplay, Ensemble]], sizes: Floats, crossings: Floats
) -> None:
    """For these gaps and their survivors, see how far each particle's end moves if its start is nudged.

    A few wild particles are set aside, unless a row within the gap has them in its sums.
    """
    clouds, factors = placed.run.clouds, FACTORS.transport
    starts = [clouds[gap.first].coordinates + _NUDGE * sizes[gap.first, :, None] for gap, _ in batch]
    plan = [Transit.joined(placed.transits[gap.first : gap.last]) for gap, _ in batch]
    for (gap, end), (nudged, _) in zip(batch, _track_together(starts, plan), strict=True):
        ids = clouds[gap.first].ids
        assert ids is not None and end.ids is not None and gap.misses is not None and gap.arrivals is not None
        nudged = nudged[:, np.isin(ids, end.ids)]
        apart = np.abs((nudged - end.coordinates) / sizes[gap.last, :, None]).max(axis=0)
        growth = np.where(apart < _LINEAR, apart / _NUDGE, np.inf)
        gap.chaos = chaos_factor(growth, factors.shear * float(crossings[gap.first : gap.last].sum()))
        wild = gap.chaos > factors.wild_chaos
        if gap.last == gap.first + 1 and wild.mean() <= factors.most_wild:
            gap.set_aside, gap.chaos[wild], gap.misses[:, wild] = int(wild.sum()), 1.0, 0.0
            tamed = replace(end, coordinates=np.where(wild, gap.arrivals.coordinates, end.coordinates))
            gap.followed[gap.first] = gap.followed[gap.first][0], moments.state_of(tamed)
