"""The settings of a MAD-X run that change its physics, as far as its scripts and its tables give them away."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .script import scripts_beside
from .tables import FIRST, TURN, TrackTable

if TYPE_CHECKING:
    from icheck import Model

_PTC = {"the physics of `ptc_track`": "Track with `track`, whose physics icheck has."}
_MOST_DELTAP = 0.5


@dataclass(frozen=True)
class TrackSettings:
    """How `track` was run: its `deltap`, and in `unseen` each setting that no model holds, with the way forward."""

    deltap: float = 0.0
    unseen: dict[str, str] = field(default_factory=dict)

    def amended(self, model: "Model") -> "Model":
        """With `deltap`, `track` keeps the strengths, but takes the reference's speed at that momentum."""
        from icheck import Model

        unseen = dict(self.unseen)
        beam = model.beam
        if self.deltap and beam.beta_gamma:
            beam = beam.model_copy(update={"beta_gamma": beam.beta_gamma * (1 + self.deltap)})
        elif self.deltap:
            unseen["`track, deltap`"] = "State [beam] beta_gamma."
        entries = [{"name": name, "where": "unseen", "remedy": way} for name, way in unseen.items()]
        outside = Model(interaction={"kind": "none"}, outside=entries).outside
        elements: list[Any] = model.lattice
        lattice = [  # a cavity's gain stays relative to the nominal momentum
            each.model_copy(update={"voltage": each.voltage * (1 + self.deltap)})
            if each.kind == "rf_gap"
            else each
            for each in elements
        ]
        return model.model_copy(update={"beam": beam, "lattice": lattice, "outside": model.outside + outside})


def _is_from_ptc(table: TrackTable) -> bool:
    """PTC turns the sign of T, also of a zero, and in fewer than six dimensions leaves T as it is."""
    rows = table.rows
    t, start = rows[:, FIRST + 4], rows[:, TURN] == 0
    is_frozen = not start.all() and not t.any() and np.abs(rows[:, [FIRST + 1, FIRST + 3]]).max() > 1e-6
    return bool(is_frozen or (np.signbit(t[start]) & (t[start] == 0)).any())


def settings_of(path: Path, tables: list[TrackTable]) -> TrackSettings:
    is_single = tables[0].heading.type == "TRACKOBS"
    if is_single and any(map(_is_from_ptc, tables)):
        return TrackSettings(unseen=_PTC)
    unseen, offsets = dict[str, str](), set[float | None]()
    for script in scripts_beside(path):
        for track in script.tracks(path.name):
            if track.name == "ptc_track":
                unseen |= _PTC if is_single else {}  # its trackone is known by its header
                continue
            offsets.add(deltap := script.number(track.keys.get("deltap", "0")))
            if is_single and deltap != 0 and not track.flag("onepass"):
                unseen["the closed orbit of `track, deltap`"] = "Track with `onetable`, which states it."
            if track.flag("update"):
                unseen["what `track, update` changes"] = "Track without it."
            if script.has_thin_cf:
                unseen["the physics of `option, thin_cf`"] = "Track without it."
    deltap = next(iter(offsets), 0.0)
    if len(offsets) > 1 or deltap is None or not abs(deltap) < _MOST_DELTAP:
        remedy = "Give it as a plain number, in the only `track` that writes this file; or give `start` a pt instead."
        return TrackSettings(unseen=unseen | {"the value of `track, deltap`": remedy})
    return TrackSettings(deltap, unseen)
