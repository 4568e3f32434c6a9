"""The particles that MAD-X's `track` has followed: in one table, or in one for each."""

import math
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from icheck import InputError
from icheck.toolkit.models import READING_FACTORS, pushed

from .. import BeamlineReader, BeamOutput, Ensemble, Frame, ParticleReader, Rank, rounding
from ..beams.kinematics import ELEMENTARY_CHARGE, C
from ..common import Floats, Model
from ..formats.tfs import Heading, heading_of
from ..lattices.places import Observation, Ring, plain_frames
from .elements import TwissRow, whole_name
from .optics import ORBIT, SIGNS, closed_orbit, steers
from .tables import ENERGY, FIRST, NUMBER, TURN, S, TrackSettings, TrackTable, read_track, settings_of

_TURN_END = ""
_NO_ORBIT = 1e-13  # metres or radians: the round-off of a search for it
_SAME_ENERGY = 1e-8  # ten digits of the energy, the mass and the momentum explain less


class _Tracks(NamedTuple):
    """What the tables of one `track` hold. None stands for what they do not say.

    Attributes:
        length: That of one turn, or 0.
        orbit: (6,): the closed orbit, which MAD-X took off the coordinates.
        is_one_pass: False if MAD-X is known to have sought a closed orbit.
    """

    observations: list[Observation]
    rounding: float
    length: float
    orbit: Floats | None
    settings: TrackSettings
    is_one_pass: bool = True


def _is_inside_the_ring(heading: Heading) -> bool:
    """Whether it is one particle's table from a point of `observe`. That does not say where the point is."""
    found = re.search(r"OBS(\d+)", heading.values.get("NAME", "").upper())
    return heading.type == "TRACKOBS" and found is not None and found[1].lstrip("0") != "1"


class MadxTrack(ParticleReader, BeamlineReader):
    """The tables of `track`. It accepts any TFS table, so as to say which one is needed."""

    name = "madx-track"
    fixed_columns = True
    how_to_write = "For MAD-X, write the particles with `track, onepass, dump, onetable;`."

    def __init__(self, paths: list[Path], model: Model) -> None:
        super().__init__(paths, model)
        self._given = model  # before the script's settings amend it
        self._stated_gamma = math.hypot(1.0, model.beam.beta_gamma or math.nan)

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return heading_of(path) is not None

    @classmethod
    def rank(cls, path: Path) -> Rank:
        heading = heading_of(path)
        is_track = heading and heading.type in ("TRACKONE", "TRACKOBS") and not _is_inside_the_ring(heading)
        return Rank.PARTICLES if is_track else Rank.NEVER

    @classmethod
    def is_snapshot(cls, path: Path) -> bool:
        heading = heading_of(path)
        return heading is not None and heading.type == "TRACKOBS"

    def frames(self) -> Iterator[Callable[[], Frame]]:
        run = self._run()
        return plain_frames(run.observations, run.length, run.rounding, self.model)

    def beamline(self) -> list[BeamOutput]:
        run, ring = self._run(), Ring(self._given)
        observations = run.observations
        orbit = self._likely_orbit(observations, ring) if run.orbit is None else run.orbit
        if deltap := run.settings.deltap:
            self.note(
                f"A script has `track, deltap={deltap:g}`, so the reference's speed is taken at that momentum."
            )
            observations = [each._replace(gamma=_off_momentum(each.gamma, deltap)) for each in observations]
        has_orbit = np.abs(orbit).max() > _NO_ORBIT
        if has_orbit or (not run.is_one_pass and steers(ring.parts, self._stated_gamma)):
            self.note(
                "`track` ran without `onepass`, and so took the closed orbit off the coordinates. It was put back "
                "at the ends of the turns, and any other points were left out."
            )
            observations = [each for each in observations if each.where == _TURN_END]
            for each in observations:
                each.cloud.coordinates[:] += orbit[:, None]
        step = cache(_Observer(ring).step)
        placed = ((each, step(each.where, each.s)) for each in observations)
        self.model = run.settings.amended(self._given)
        return [ring.output(placed, run.length, run.rounding, self.note)]

    def _run(self) -> _Tracks:
        tables = [read_track(path, self.note) for path in self.paths]
        if tables[0].heading.type == "TRACKONE":
            if len(tables) > 1:
                raise InputError(f"{self.paths[0]}: each trackone table is a run of its own. Name one.")
            return self._of_one_table(tables[0])
        if not (tables := [table for table in tables if not _is_inside_the_ring(table.heading)]):
            raise InputError(
                f"{self.paths[0]}: the table does not say where in the ring its point is. Name those of obs0001, "
                "or track with `onetable`."
            )
        first = self.paths[0]
        if "obs0001" in first.name and first.with_name(first.name.replace("obs0001", "obs0002")).exists():
            self.note(
                "The tables of `observe` do not say where their points are, and were not used. `onetable` does."
            )
        rows = np.concatenate([table.rows for table in tables])
        rows = rows[np.argsort(rows[:, TURN], kind="stable")]
        turns = np.split(rows, np.flatnonzero(np.diff(rows[:, TURN])) + 1) if len(rows) else []
        observations = [self._observation(part, int(part[0, TURN]), 0.0, _TURN_END) for part in turns]
        return _Tracks(observations, _rounding(rows), 0.0, None, settings_of(first, tables))

    def _of_one_table(self, table: TrackTable) -> _Tracks:
        header, rows = TwissRow(table.heading.values, f"{self.paths[0]}, header", math.nan, {}), table.rows
        if "XC" not in header.cells:
            raise InputError(
                f"{self.paths[0]}: it has no closed orbit in its header, as if `ptc_track` wrote it. icheck has the "
                "physics of `track`, and not PTC's."
            )
        moves = np.flatnonzero(np.diff(rows[:, [TURN, S]], axis=0).any(axis=1)) + 1
        starts = sorted(start for start in {0, *moves.tolist(), *table.segments} if start < len(rows))
        observations, length = [], 0.0
        for start, part in zip(starts, np.split(rows, starts[1:]), strict=False):
            turn, s, name = int(part[0, TURN]), float(part[0, S]), table.segments.get(start, "?")
            if not turn or name.lower().endswith("$end"):
                observations.append(self._observation(part, turn, 0.0, _TURN_END))
                length = s if turn else length
            else:
                observations.append(self._observation(part, turn - 1, s, name))
        # A single pass has no eigenvectors, and the header gives the identity for them.
        is_one_pass = (header.shown("E11"), header.shown("E33"), header.shown("E12")) == (1, 1, 0)
        orbit = np.array([header.shown(f"{name}C") for name in ORBIT]) * SIGNS
        settings = settings_of(self.paths[0], [table])
        return _Tracks(observations, _rounding(rows), length, orbit, settings, is_one_pass)

    def _observation(self, rows: Floats, turn: int, s: float, where: str) -> Observation:
        ids = rows[:, NUMBER].astype(np.int64)
        if len(np.unique(ids)) < len(ids):
            raise InputError(
                f"{self.paths[0]}: a particle is there twice in turn {turn}, as if two runs wrote it. Give each "
                "`run` a `track` and a file of its own."
            )
        cloud = Ensemble(np.ascontiguousarray((rows[:, FIRST:] * SIGNS).T), np.ones(len(rows)), ids)
        return Observation(turn, s, where, cloud, self._gamma(float(rows[0, ENERGY])))

    def _gamma(self, energy: float) -> float:
        """The model's has more digits of a slow beam's momentum, and counts where the two agree."""
        mass, stated = self.model.particles.mass, self._stated_gamma
        gamma = energy * 1e9 * ELEMENTARY_CHARGE / (mass * C**2) if mass and energy > 0 else math.nan
        return stated if math.isclose(gamma, stated, rel_tol=_SAME_ENERGY) else gamma

    def _likely_orbit(self, observations: list[Observation], ring: Ring) -> Floats:
        """The particles' own tables do not say whether the closed orbit was taken off. The first turn does."""
        none = np.zeros(6)
        if len(observations) < 2 or not observations[0].gamma > 1:
            return none
        (first, second), gamma = observations[:2], observations[0].gamma
        with np.errstate(all="ignore"):
            orbit = closed_orbit(ring.parts, gamma) if steers(ring.parts, gamma) else none
            assert first.cloud.ids is not None and second.cloud.ids is not None
            _, ours, theirs = np.intersect1d(first.cloud.ids, second.cloud.ids, return_indices=True)
            if not (np.abs(orbit).max() > 0 and len(ours)):
                return none

            def miss(offset: Floats) -> float:
                cloud = first.cloud.coordinates[:, ours[:8]] + offset[:, None]
                for _ in range(min(second.turn - first.turn, 1000)):
                    cloud = pushed(ring.parts, cloud, gamma)
                return float(np.abs(cloud - offset[:, None] - second.cloud.coordinates[:, theirs[:8]]).sum())

            return orbit if miss(orbit) < READING_FACTORS.orbit_evidence * miss(none) else none


def _off_momentum(gamma: float, deltap: float) -> float:
    return math.hypot(1.0, math.sqrt(gamma**2 - 1) * (1 + deltap)) if 1 < gamma < 1e100 else gamma


def _rounding(rows: Floats) -> float:
    later = rows[rows[:, TURN] > 0]  # a start may be round
    return max(rounding(later[:, column]) for column in (FIRST, FIRST + 1, FIRST + 2, FIRST + 3))


class _Observer:
    """Finds the points of `observe`, which lie at the exits of elements."""

    def __init__(self, ring: Ring) -> None:
        self.ring, self.named = ring, dict[str, list[int]]()
        for element, part in enumerate(ring.starts[:-1].tolist()):
            self.named.setdefault((ring.parts[part].name or "").upper(), []).append(element)

    def step(self, name: str, s: float) -> float | None:
        if name == _TURN_END:
            return 0.0
        ring, whole = self.ring, whole_name(name).upper()
        ends = ring.distances[ring.starts]
        element = min(self.named.get(whole, []), key=lambda each: abs(ends[each + 1] - s), default=None)
        if element is not None:
            # `makethin` leaves a magnet's name to its middle, and numbers its slices.
            allowed = (ends[element + 1] - ends[element]) / 4 or math.inf
            if abs(ends[element + 1] - s) <= (allowed if whole == name.upper() else ring.slack):
                return ring.before(element + 1)
        return ring.at(s)
