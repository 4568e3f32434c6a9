"""All that an elegant run wrote, along its line. Each of its steps is a run of its own."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from icheck import InputError
from icheck.toolkit.files import rounding_of
from icheck.toolkit.models import one_period

from .. import BeamOutput, Dump, Ensemble, Station, Statistics
from ..beams.kinematics import C
from ..common import Model, Note
from ..formats.sdds import Page, pages_of
from ..lattices.places import NO_DUMP
from .files import (
    CENTROID,
    COORDINATES,
    FINAL,
    INITIAL,
    MOMENTS,
    OF_SIGMA,
    PARTICLES,
    SIGMA,
    WATCH,
    SigmaPage,
    pages_with_centroids,
    path_rounding,
)
from .places import LineRows, Watch, deck_name

_IN_SLOPES = ("sloped_magnet", "sloped_cavity", "shift", "recentring")  # the kinds that only elegant has
_SAME_BEAM = 1e-7  # of its sizes


class _Listed(NamedTuple):
    """A page of particles that has not been kept."""

    path: Path
    number: int
    parameters: dict[str, float]
    particles: int


_Placed = list[tuple[Station, _Listed]]


@dataclass
class ElegantRun:
    """Joins a run's statistics with its dumps. `files` has the role of each file, such as `SIGMA` or `WATCH`."""

    files: dict[Path, int]
    model: Model
    note: Note
    _open: dict[Path, Iterator[tuple[int, Page]]] = field(default_factory=dict)

    def outputs(self) -> list[BeamOutput]:
        sigma, centroid = (next(iter(self._with_role(role)), None) for role in (SIGMA, CENTROID))
        tables = list(pages_with_centroids(sigma, centroid, MOMENTS, OF_SIGMA, self.note)) if sigma else []
        if sigma and not centroid:
            self.note(
                "There is no centroid file, so the beam's centroid and its losses were not seen. "
                "`centroid = %s.cen` in &run_setup writes it."
            )
        listed: dict[float, list[_Listed]] = {}
        for path in self._with_role(WATCH) + self._with_role(FINAL):
            for number, (parameters, rows) in enumerate(self._pages(path)):
                page = _Listed(path, number, parameters, len(rows["x"]))
                listed.setdefault(parameters.get("Step", 1.0), []).append(page)
        steps: list[tuple[float, SigmaPage | None]] = [(table.step, table) for table in tables]
        steps = steps or [(step, None) for step in sorted(listed)]
        if not steps:
            raise InputError(
                f"{next(iter(self.files))}: the run has no rows of statistics and no dump. Set sigma = %s.sig and "
                "centroid = %s.cen in &run_setup."
            )
        return [self._step(table, listed.get(step, []), number) for number, (step, table) in enumerate(steps)]

    def _with_role(self, role: int) -> list[Path]:
        return [path for path, own in self.files.items() if own == role]

    def _pages(self, path: Path) -> Iterator[Page]:
        return pages_of(path, COORDINATES, ["particleID"], self.note)

    def _page(self, path: Path, number: int) -> Page | None:
        """The steps are read in their order, so each file is read through once."""
        for _ in range(2):
            pages = self._open.setdefault(path, enumerate(self._pages(path)))
            if page := next((page for at, page in pages if at == number), None):
                return page
            del self._open[path]
        return None

    @cached_property
    def _line(self) -> list[Any]:
        """Those elements of one period for which elegant writes a row; none unless the model is in its terms."""
        line = one_period(self.model)
        is_in_slopes = any(each.kind in _IN_SLOPES for each in line)
        return [each for each in line if each.slice_count] if is_in_slopes else []

    @property
    def _last_row(self) -> int:
        return len(self._line) * (self.model.beam.periods or 1)

    def _step(self, table: SigmaPage | None, listed: list[_Listed], number: int) -> BeamOutput:
        start = float(table.rows["s"][0]) if table and self._line else 0.0
        if start:
            self.note(f"s is counted from the line's start, which the run has at {start:.9g}.")
        layout = LineRows.of_line(self._line) if self._line and not table else None
        layout = LineRows.of_table(table, start) if table else layout
        is_placed, statistics = bool(self._line) and (table is None or len(table) - 1 == self._last_row), None
        if table and self._is_summed(table):
            self._check_summed(len(listed))
            statistics = None if len(listed) > 1 else table.statistics(len(table) - 1, start)
            listed = [] if statistics else listed
            is_placed = bool(self._line) and not self._last_row % max(len(table) - 1, 1)
        elif table:
            has_beam = np.flatnonzero(sum(table.rows[f"s{n}"] for n in range(1, 7)) != 0)
            is_counted = "Particles" in table.rows or not len(has_beam)
            statistics = table.statistics(len(table) if is_counted else has_beam[-1] + 1, start)
        places = self._places(listed, layout, statistics, start)
        in_order = sorted(places, key=lambda place: place[0].s)
        later = (partial(self._listed_dump, *place) for place in in_order)
        dumps = [partial(self._first_dump, statistics, number, places), *later]
        return BeamOutput(statistics, dumps, in_slopes=True, is_placed=is_placed)

    def _listed_dump(self, station: Station, listed: _Listed) -> Dump:
        page = self._page(listed.path, listed.number)
        return _dump(page, station, listed.parameters["pCentral"]) if page else NO_DUMP

    def _is_summed(self, table: SigmaPage) -> bool:
        """Whether each row holds all passes, as it does unless wrap_around = 0."""
        if "Pass" in table.rows:
            return bool(table.rows["Pass"][0] > 0)
        names = list(map(deck_name, self._line[: len(table) - 1]))
        return self._last_row > len(table) - 1 > 0 and table.column("ElementName")[1:].tolist() == names

    def _check_summed(self, dumps: int) -> None:
        advice = "wrap_around = 0 in &run_setup keeps them apart"
        differ = self.model.beam.periods == 1 or any(each.keeps_time for each in self._line)
        if dumps <= 1 and self._line and differ:
            raise InputError(f"the statistics join all passes, and those differ. Run again: {advice}.")
        judged = "so only the dumps were judged" if dumps > 1 else "and their means were judged as one pass"
        self.note(f"The statistics join all passes, {judged}; {advice}.")

    def _places(
        self, listed: list[_Listed], layout: LineRows | None, statistics: Statistics | None, start: float
    ) -> _Placed:
        watches = {path: Watch(path, layout, start) for path in self._with_role(WATCH)}
        places: _Placed = []
        for page in listed:
            if page.path in watches:
                station = watches[page.path].station(page.parameters)
            else:
                station = self._end(statistics, places)
            whole = page.parameters.get("Particles", 0.0)
            if station and statistics and station.step < len(statistics.charge):
                station = station._replace(s=float(statistics.stations[int(station.step), 0]))
                whole = np.fmax(whole, statistics.charge[int(station.step)])
            elif statistics:
                station = None
            if station is None or "pCentral" not in page.parameters:
                self.note(f"{page.path.name} was not used: its place in the line is not known.")
            elif page.particles < whole:
                self.note(f"{page.path.name} was not used: it has only some of the particles.")
            else:
                places.append((station, page))
        return places

    def _end(self, statistics: Statistics | None, watched: _Placed) -> Station | None:
        if statistics:
            return Station(math.nan, len(statistics.charge) - 1)
        return self._along(self._last_row, watched) if self._line else None

    def _along(self, row: int, watched: _Placed) -> Station:
        """A row that does not state its s takes it from the model, counted from the nearest watch."""
        s, stations = LineRows.of_line(self._line).s, (station for station, _ in watched)
        near = min(stations, key=lambda station: abs(station.step - row), default=Station(0.0, 0))
        passes, within = divmod(row, len(s) - 1)
        from_passes, from_within = divmod(int(near.step), len(s) - 1)
        return Station(near.s + (passes - from_passes) * s[-1] + s[within] - s[from_within], row)

    def _first_dump(self, statistics: Statistics | None, number: int, places: _Placed) -> Dump:
        """Any file of particles whose moments are those of the first row. Without that row, only the run's own."""
        if statistics is None:
            may_be_shifted = any(each.where == "unknown" for each in self.model.outside)
            for path in self._with_role(INITIAL)[:1] if self._line and not may_be_shifted else ():
                if (page := self._page(path, number)) and "pCentral" in page.parameters:
                    return _dump(page, self._along(0, places), page.parameters["pCentral"])
            return NO_DUMP
        s, _, gamma = statistics.stations[0, :3]
        momentum = math.sqrt((gamma - 1) * (gamma + 1)) if gamma > 1 else self.model.beam.beta_gamma
        for path in self._with_role(INITIAL) + self._with_role(PARTICLES) if momentum else ():
            with suppress(InputError):  # it need not be this run's
                for page in pages_of(path, COORDINATES, ["particleID"], lambda _: None):
                    if _is_first_row(dump := _dump(page, Station(s, 0), momentum or 1.0), statistics):
                        return dump
        return NO_DUMP


def _dump(page: Page, station: Station, momentum: float) -> Dump:
    x, xp, y, yp, t, p = (page.rows[name] for name in COORDINATES)
    with np.errstate(all="ignore"):
        coordinates = np.array([x, xp, y, yp, C * t * p / np.hypot(1.0, p), p / momentum - 1])
        ids = page.rows["particleID"].astype(np.int64) if "particleID" in page.rows else None
        paths = path_rounding(coordinates[4, :1], coordinates[4:5].std(axis=1))
    station = station._replace(gamma=math.hypot(1.0, momentum))
    return Dump(station, Ensemble(coordinates, np.ones(len(x)), ids), max(rounding_of([x, xp, y, yp]), paths))


def _is_first_row(dump: Dump, statistics: Statistics) -> bool:
    coordinates, moments, count = dump.cloud.coordinates, statistics.moments[0], statistics.charge[0]
    with np.errstate(all="ignore"):
        sizes, share = np.sqrt(moments.diagonal()) + 1e-7, _SAME_BEAM + 10 * statistics.rounding
        spreads = np.abs(np.cov(coordinates, bias=True) - moments) <= share * np.outer(sizes, sizes)
        means = np.isclose(coordinates.mean(axis=1), statistics.centroid[0], 1e-12, share * sizes)
    return bool(spreads.all() and (np.isnan(count) or (len(dump.cloud) == count and means.all())))
