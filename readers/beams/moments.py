"""An accelerator code's rms sizes and correlations to `Moments`."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from icheck import InputError
from icheck.toolkit.files import TextTable, joined, rounding_of, rounding_step

from .. import MomentReader, Moments
from ..common import Bools, Floats, Model, Note
from ..generic.columns import whole_numbers
from ..generic.tables import layout_of
from .kinematics import Bunch, clear_of_edges


class Plane(NamedTuple):
    """(F,) each, of one axis: the rms size, the covariance of position and momentum, and the rms momentum."""

    size: Floats
    covariance: Floats
    spread: Floats

    def scaled(self, position: Any, momentum: Any) -> "Plane":
        return Plane(self.size * position, self.covariance * position * momentum, self.spread * momentum)


class RmsTableReader(MomentReader):
    """A format with a row of centred means for each step."""

    fixed_columns = True

    @abstractmethod
    def read(self, path: Path) -> Moments:
        """The rows of one file and its companions."""

    def moments(self) -> Moments:
        with np.errstate(all="ignore"):  # NaN and infinity are passed on
            parts = [self.read(path) for path in self.paths]
        if len({part.axes for part in parts}) > 1:
            first = self.paths[0]
            raise InputError(f"{first}: the files differ in their planes. Name those of one run only.")
        whole: dict[str, Any] = {}
        for name in (field.name for field in fields(Moments) if field.name not in ("axes", "mean")):
            values = [getattr(part, name) for part in parts]
            if any(value is None for value in values):
                whole[name] = None
            else:
                whole[name] = np.concatenate(values) if np.ndim(values[0]) else max(values)
        return replace(parts[0], **whole)


def beam_moments(time: Floats, planes: dict[str, Plane], stored: Iterable[Floats], **rest: Any) -> Moments:
    """`planes` has velocities for momenta. `stored` are the file's own columns, for their digits."""
    if rest.get("counts") is not None:
        rest["counts"] = whole_numbers(rest["counts"])
    return Moments(
        time=time,
        axes="".join(planes),
        xx=np.stack([plane.size**2 for plane in planes.values()], axis=1),
        # Codes print a correlation, or the covariance over a size, which is 0/0 for a cold or flat beam.
        xv=np.stack([np.where(p.size * p.spread == 0, 0.0, p.covariance) for p in planes.values()], axis=1),
        vv=np.stack([plane.spread**2 for plane in planes.values()], axis=1),
        mean=True,
        rounding=2 * rounding_of(stored),  # squaring doubles it
        **rest,
    )


def bunch_moments(
    bunch: Bunch, time: Floats, planes: dict[str, Plane], note: Note | None, **rest: Any
) -> Moments:
    """From a code that tracks in time: `planes` are in metres and βγ. `rest` is as for `beam_moments`.

    Without a `note` the rows are at fixed places and come from linear maps, so that nothing is neglected.
    """
    zero, counts = np.zeros(len(time)), rest.get("counts")
    lengthwise = planes.get("z", Plane(zero, zero, zero))
    across = np.sqrt(sum(plane.spread**2 for axis, plane in planes.items() if axis != "z"))
    speed = bunch.light / bunch.gamma
    moving = {axis: plane.scaled(1.0, speed) for axis, plane in planes.items()}
    if "z" in planes:
        moving["z"] = lengthwise.scaled(bunch.stretch, bunch.stretch * speed / bunch.gamma**2)
    momentum = bunch.beta_gamma if np.any(bunch.beta_gamma) else None
    table = beam_moments(time, moving, reference_momentum=momentum, **rest)
    if note is None:
        return table
    neglected = bunch.neglected(across, lengthwise.spread, np.inf if counts is None else counts)
    kept, blur = clear_of_edges(table, bunch.duration(lengthwise.size), bunch.model)
    if lost := np.sum(~kept):
        note(f"{lost} rows are left out, since the bunch lies on both sides of a hard edge at their times.")
    return rows_of(replace(table, neglected=blur + neglected), kept)


def rows_of(table: Moments, kept: Bools) -> Moments:
    arrays = (name for name, each in vars(table).items() if isinstance(each, np.ndarray))
    return replace(table, **{name: getattr(table, name)[kept] for name in arrays})


def in_seconds(times: Floats, unit: float) -> tuple[Floats, float]:
    """Times in seconds, and their absolute error."""
    relative, absolute = rounding_step(times)
    latest = float(np.abs(times[np.isfinite(times)]).max(initial=0))
    return times * unit, unit * (relative * latest + absolute)


def stated_momentum(found: Floats, model: Model, note: Note) -> Floats:
    """The file's βγ, with a note if the model states one that it never has."""
    stated = model.beam.beta_gamma
    if stated and not (np.abs(found / stated - 1) < 1e-4).any():
        note(f"[beam] beta_gamma is {stated:.6g}, but the file's own ({found[-1]:.6g} at its end) counts.")
    return found


def bare_width(path: Path) -> int:
    """The number of columns of a table without a header; 0 for any other file."""
    layout = layout_of(path)
    return len(layout.names) if layout and not layout.has_header else 0


def bare_tables(widths: dict[Path, int], note: Note) -> list[Floats]:
    """Tables without headers that share their first column, each as (columns, F), cut to the shortest."""
    tables = []
    for path, width in widths.items():
        text = TextTable(path, note)
        if (found := len(text.names)) < width:
            raise InputError(f"{path}: it has {found} columns, not {width}. Is this the right file?")
        tables.append(np.array(list(joined(text.blocks(text.names), str(path)).values())))
    rows = min(table.shape[1] for table in tables)
    if any(table.shape[1] > rows for table in tables):
        note(f"The files differ in length, as after a killed job: the first {rows} rows of each were used.")
    first = tables[0][0, :rows]
    for path, table in zip(widths, tables, strict=True):
        if len(odd := np.flatnonzero(np.abs(table[0, :rows] - first) > 1e-6 * np.abs(first))):
            raise InputError(
                f"{path}: row {odd[0] + 1} starts with {table[0, odd[0]]:g}, but with {first[odd[0]]:g} in "
                f"{next(iter(widths)).name}. Keep only the files of one run in this folder."
            )
    return [table[:, :rows] for table in tables]
