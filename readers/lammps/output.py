"""LAMMPS text dumps: `dump custom` with positions and velocities."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from icheck import InputError
from icheck.toolkit.files import head
from icheck.toolkit.models import READING_FACTORS

from .. import Frame, ParticleReader, Rank
from ..common import Block, Floats, Model
from ..generic.columns import times_at
from ..generic.particle_rows import type_labels
from .dump_text import Atoms, DumpFrame, dump_frames
from .units import COULOMB_CONSTANTS, constant_note


def _names(path: Path) -> list[str]:
    return head(path, 4096).partition("ITEM: ATOMS")[2].partition("\n")[0].split()


def _depends_on_place(model: Model) -> bool:
    parts = (model.force.x, model.force.y, model.force.z) if model.force else ()
    return any(re.search(r"\b[xyz]\b", str(part)) for part in parts)


class LammpsDump(ParticleReader):
    """A text dump, in one file or in one for each step."""

    name = "lammps-dump"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return path.is_file() and head(path, 4096).lstrip().startswith(("ITEM: TIME", "ITEM: UNITS"))

    @classmethod
    def rank(cls, path: Path) -> Rank:
        return Rank.PARTICLES if "vx" in _names(path) else Rank.LAST_RESORT

    @classmethod
    def is_snapshot(cls, path: Path) -> bool:
        return len(list(islice(dump_frames(path, lambda note: None), 2))) == 1

    def column_names(self) -> list[str]:
        return _names(self.paths[0])

    def frames(self) -> Iterator[Callable[[], Frame]]:
        atoms: Atoms | None = None
        previous: DumpFrame | None = None
        openings: dict[int, DumpFrame] = {}
        size = sum(path.stat().st_size for path in self.paths)
        for path in self.paths:
            for index, frame in enumerate(dump_frames(path, self.note)):
                if style := frame.units:
                    self.units = f"LAMMPS's units {style}"
                    self.coulomb_constant = COULOMB_CONSTANTS.get(style)
                    if remark := constant_note(style, self.model):
                        self.note(remark)
                if atoms is None or frame.names != atoms.heading:
                    atoms, previous = Atoms(frame, self.model, size), None
                if index == 0:
                    self._check_one_file_per_step(atoms, frame, openings.get(frame.step))
                    openings = {frame.step: frame} if len(self.paths) > 1 else {}
                if previous is not None and frame.step <= previous.step:
                    previous = None
                self._follow_clock(frame, previous)
                yield partial(self._frame, atoms, frame, previous)
                previous = frame
        if atoms is None:
            raise InputError(f"{self.paths[0]}: it has no whole frame. Check that the run wrote its output.")

    def _check_one_file_per_step(self, atoms: Atoms, frame: DumpFrame, other: DumpFrame | None) -> None:
        if other is None or other.names != frame.names:
            return
        ids = [atoms.columns.value("id", atoms.parse(part)) for part in (other, frame)]
        if ids[0] is None or not np.isin(ids[1], ids[0]).any():
            raise InputError(
                f"{frame.path}: it and {other.path.name} both begin with step {frame.step}, as if each held "
                "one processor's atoms. Write the dump without % in its name."
            )

    def _time(self, frame: DumpFrame) -> float:
        return float(times_at(frame.step, str(frame.path), self.model)) if frame.time is None else frame.time

    def _follow_clock(self, frame: DumpFrame, previous: DumpFrame | None) -> None:
        if previous is None:
            return
        step = (self._time(frame) - self._time(previous)) / (frame.step - previous.step)
        if step > 0 and step > (self.time_step or 0) * (1 + 1e-6):
            self.time_step = step
        stated = self.model.time.step
        if stated and not math.isclose(step, stated, rel_tol=1e-4):
            self.note("The dump's own times were used; they do not fit [time] step.")

    def _frame(self, atoms: Atoms, frame: DumpFrame, previous: DumpFrame | None) -> Frame:
        block, box, columns = atoms.parse(frame), frame.box, atoms.columns
        ids, types = columns.value("id", block), columns.value(atoms.kind, block)
        velocities = columns.stacked(atoms.speeds, block)
        with np.errstate(all="ignore"):  # NaN and infinity are passed on
            positions = atoms.positions(block, box)
            rounding = atoms.rounding(block, box, positions)
            outside = self._periodic_effect(atoms, frame, previous, block, positions, velocities)
        return Frame(
            time=self._time(frame),
            positions=positions,
            velocities=velocities,
            axes=atoms.axes,
            masses=columns.value("m", block),
            charges=columns.value("q", block),
            weights=columns.value("weight", block),
            ids=type_labels(ids) if isinstance(ids, np.ndarray) else None,
            types=type_labels(types) if isinstance(types, np.ndarray) else None,
            step=frame.step,
            rounding=rounding,
            outside=outside,
        )

    def _periodic_effect(
        self, atoms: Atoms, frame: DumpFrame, previous: DumpFrame | None, block: Block, x: Floats, v: Floats
    ) -> str | None:
        """What the periodic walls do that the model of an isolated cloud lacks. `x` and `v` are (N, D)."""
        box = frame.box
        walls = [axis for axis in box.periodic if axis in atoms.indices]
        if not (walls and frame.count):
            return None
        inverse = box.inverse[atoms.indices][:, walls].T
        fractions = inverse @ (x - box.origin[atoms.indices]).T  # (walls, N)
        low, high = fractions.min(axis=1), fractions.max(axis=1)
        crossed = bool((low < 0).any() or (high > 1).any())
        if crossed and not atoms.unwrapped:
            return "particles crossed the periodic box"
        if previous is not None and not atoms.unwrapped:
            speeds = READING_FACTORS.speed_margin * np.abs(inverse @ v.T).max(axis=1)
            reach = speeds * (self._time(frame) - self._time(previous))
            if (reach > np.minimum(low, 1 - high)).any():
                if "id" not in atoms.columns or (reach > 1).any():
                    return "particles may have crossed the periodic box"
                before = atoms.parse(previous)
                ids = [atoms.columns.value("id", part) for part in (block, before)]
                _, now, then = np.intersect1d(ids[0], ids[1], return_indices=True)
                moves = x[now] - atoms.positions(before, previous.box)[then]
                if (np.abs(inverse @ moves.T) > 0.5).any():
                    return "particles crossed the periodic box"
        if crossed and _depends_on_place(self.model):
            return "particles crossed the periodic box, where the force on them repeats"
        gaps = (1 - (high - low)) / np.linalg.norm(inverse, axis=1)  # from the cloud to its images
        if self.model.interaction.kind == "none":
            harmless = "The box is periodic; without a pair force that matters only if particles cross it."
            unwrapped = "Particles crossed the periodic box; their unwrapped positions were used."
            self.note(unwrapped if crossed else harmless)
        elif not (gaps > (self.model.interaction.cutoff or math.inf)).all():
            if (high - low > 0.5).any():
                return "the cloud spans over half the periodic box, so particles feel each other's images"
            self.note(
                "The box is periodic, but the cloud is small in it: forces from its images were left out."
            )
        return None
