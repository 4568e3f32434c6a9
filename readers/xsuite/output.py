"""What an Xsuite `ParticlesMonitor` has recorded, or `Particles` as they are: as JSON, or the object itself."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from icheck import InputError

from .. import BeamlineReader, BeamOutput, Ensemble, Frame, ParticleReader, Rank, rounding
from ..common import Floats, word_list
from ..lattices.places import Observation, Ring, plain_frames
from .json_files import is_xtrack, loaded, opening

MAX_BYTES = 2_000_000_000
_SMALL = 1 << 20  # bytes; such a file may be read just to rank it
_SAVE = "Save it with `json.dump(monitor.data.to_dict(), file, cls=xobjects.JEncoder)`."
_NEEDED = word_list("x px y py zeta s beta0 gamma0 state at_turn at_element particle_id")
# The keys come in no fixed order, and the first one's list may be all that is seen.
_FIRST_KEY = re.compile(
    r'"(_rng_s\d|spin_[xyz]|p?[xy]|a[xy]|s|p?zeta|ptau|delta|rpp|rvv|p0c|(beta|gamma|mass|q)0|chi|charge_ratio|weight|'
    r"state|at_turn|at_element|(parent_)?particle_id|pdg_id|anomalous_magnetic_moment|t_sim|reference_turns|"
    r'start_tracking_at_element)"\s*:\s*\[?\s*[-\dN]|"__class__"\s*:\s*"Particles(Monitor)?"'
)


class XsuiteMonitor(ParticleReader, BeamlineReader):
    """The particles that a monitor recorded, turn by turn or element by element."""

    name = "xsuite-monitor"
    fixed_columns = True
    objects = "Xsuite's line.record_last_track, after a track with turn_by_turn_monitor=True"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        start = opening(path)
        is_particles = len(start) > 60_000 or '"at_turn"' in start or "Monitor" in start
        return is_particles and _FIRST_KEY.match(start) is not None

    @classmethod
    def takes(cls, data: Any) -> bool:
        if isinstance(data, Mapping):  # from `to_dict`
            return {"at_turn", "zeta"} <= data.keys() or str(data.get("__class__")) == "ParticlesMonitor"
        return is_xtrack(data, "ParticlesMonitor", "Particles")

    @classmethod
    def rank(cls, path: Path) -> Rank:
        """The particles that a run started from may lie beside its monitor."""
        with suppress(InputError):
            if path.stat().st_size > _SMALL or np.diff(_saved_records(path)[:2]).any():
                return Rank.PARTICLES
        return Rank.LAST_RESORT

    def frames(self) -> Iterator[Callable[[], Frame]]:
        observations, digits = self._observations()
        observations = [each if each.where else each._replace(s=0.0) for each in observations]
        return plain_frames(observations, 0.0, digits, self.model)

    def beamline(self) -> list[BeamOutput]:
        (observations, digits), ring = self._observations(), Ring(self.model)
        observations = [_within_its_turn(each, ring) for each in observations]
        steps = _steps(ring, {int(each.where): each.s for each in observations})
        placed = ((each, steps.get(int(each.where))) for each in observations)
        return [ring.output(placed, 0.0, digits, self.note)]

    def _observations(self) -> tuple[list[Observation], float]:
        label = str(self.paths[0]) if self.paths else f"the {type(self.held).__name__}"
        if self.held is None:
            records = np.hstack([_saved_records(path) for path in self.paths])
        elif isinstance(self.held, Mapping):
            if "at_turn" not in self.held:
                raise InputError(
                    "monitor.to_dict() holds no particles. Give the monitor, or monitor.data.to_dict()."
                )
            records = _records(self.held, label)
        else:
            particles = self.held.data if is_xtrack(self.held, "ParticlesMonitor") else self.held
            records = _records(particles.to_dict(), label)
        records = records[:, np.lexsort(records[2::-1])]
        if (np.diff(records[:3]) == 0).all(axis=0).any():
            raise InputError(
                f"{label}: a particle is there twice at one place, as if two runs wrote it. Name one."
            )
        starts = np.flatnonzero(np.diff(records[:2]).any(axis=0)) + 1
        observations = []
        for part in np.split(records, starts, axis=1) if records.size else ():
            turn, element, _, s, gamma = part[:5, 0].tolist()
            cloud = Ensemble(np.ascontiguousarray(part[5:]), np.ones(part.shape[1]), part[2].astype(np.int64))
            observations.append(Observation(int(turn), s, int(element), cloud, gamma))
        return observations, rounding(records[5:9, starts[0] :] if len(starts) else np.pi)


def _saved_records(path: Path) -> Floats:
    return _records(loaded(path, MAX_BYTES, _SAVE), str(path))


def _records(content: Mapping[str, Any], label: str) -> Floats:
    """(11, N) for the records of live particles: turn, element, id, s, γ of the reference, and the coordinates."""
    energy = next((key for key in ("ptau", "pzeta", "delta") if key in content), "ptau")
    if lacking := [key for key in (*_NEEDED, energy) if key not in content]:
        raise InputError(f"{label}: it has no {lacking[0]}, so it is not a monitor's data. {_SAVE}")
    keys = [*_NEEDED, energy, *(key for key in ("chi", "charge_ratio") if key in content)]
    try:
        table = np.array([content[key] for key in keys], dtype=float).reshape(len(keys), -1)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{label}: {', '.join(keys)} must be lists of numbers of one length. {_SAVE}"
        ) from None
    # A monitor keeps zeros for a particle that is lost, and for a turn that was not reached.
    named = dict(zip(keys, table[:, table[keys.index("state")] > 0], strict=True))
    if any((np.abs(named[key] - 1) > 1e-12).any() for key in keys[len(_NEEDED) + 1 :]):
        raise InputError(
            f"{label}: a beamline holds one species, but chi or charge_ratio is not 1. Track those apart."
        )
    places = np.array([named[key] for key in ("at_turn", "at_element", "particle_id")])
    beta, gamma, excess = named["beta0"], named["gamma0"], named[energy]
    has_energy = (beta > 0) & (gamma > 1) & (gamma < 1e100)
    if not ((places >= 0) & (places < 2**40) & has_energy & (np.abs(named["s"]) < 1e100)).all():
        raise InputError(f"{label}: a live particle has no turn, element, id, s or reference energy. {_SAVE}")
    with np.errstate(all="ignore"):
        if energy == "delta":
            square = excess * (2 + excess)
            excess = square / (np.sqrt(square + beta**-2) + 1 / beta)
        elif energy == "pzeta":
            excess = excess * beta
        across = [named[key] for key in ("x", "px", "y", "py")]
        return np.vstack([places, named["s"], gamma, *across, -named["zeta"] / beta, -excess])


def _within_its_turn(observation: Observation, ring: Ring) -> Observation:
    """A line may be told not to reset s after each turn. Recent releases then let zeta run on with it."""
    runs_on = observation.turn and observation.s > ring.length + ring.slack
    passed = observation.turn * ring.length * runs_on if observation.where else observation.s
    delay, t = passed / math.sqrt(1 - observation.gamma**-2), observation.cloud.coordinates[4]
    if observation.turn and abs(t[0] + delay) < abs(t[0]):
        t += delay
    return observation._replace(s=observation.s - passed)


def _steps(ring: Ring, places: dict[int, float]) -> dict[int, float | None]:
    """`places` has the s of each element that the particles were seen before. They may be of another line."""
    count, entries = len(ring.starts) - 1, ring.distances[ring.starts]
    agree = (abs(entries[element] - s) <= ring.slack for element, s in places.items())
    if max(places, default=0) <= count and (len(places) == count + 1 or all(agree)):
        return {element: ring.before(element) for element in places}
    steps: dict[int, float | None] = {}
    for s, group in groupby(sorted(places), key=places.__getitem__):
        first, *others = group
        # Seen element by element, all that acts at this s lies between the first and the last.
        if others and (first == 0 or first - 1 in places):
            steps[first], steps[others[-1]] = ring.around(s)
            # What lies between two such places needs no note.
            steps |= dict.fromkeys(others[:-1], steps[first])
        else:
            steps |= dict.fromkeys([first, *others], ring.at(s))
    return steps | {0: 0.0}
