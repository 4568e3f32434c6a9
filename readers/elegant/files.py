"""The files that one run of elegant wrote, and its .sig and .cen as statistics in slopes and path lengths."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from icheck import InputError
from icheck.toolkit.files import natural, rounding_of
from icheck.toolkit.models import READING_FACTORS

from .. import Statistics
from ..common import Block, Floats, Note, unpacked_name
from ..formats.sdds import header_of, pages_of

COORDINATES = ("x", "xp", "y", "yp", "t", "p")
SIGMA, CENTROID, WATCH, FINAL, INITIAL, PARTICLES = range(6)
_MOST_FILES = 20_000  # of a folder
_DESCRIPTION = re.compile(r"--input:\s*(.*?)\s+lattice:")
_DUMPS = {"watch-point phase space": WATCH, "output phase space": FINAL, "bunched-beam phase space": INITIAL}
_PAIRS = list(combinations_with_replacement(range(6), 2))
MOMENTS = [f"s{i + 1}" if i == j else f"s{i + 1}{j + 1}" for i, j in _PAIRS]
_CENTROID = ["Cx", "Cxp", "Cy", "Cyp", "Cs", "Cdelta"]
_EXTREMES = [f"{end}{n}" for end in ("minimum", "maximum") for n in (1, 2, 3, 4, 6)]
OF_SIGMA = ["ElementName", "ElementType", "ex", "enx", "ey", "eny", *_EXTREMES]


class Origin(NamedTuple):
    """What a file holds, and the deck that made it. That is empty if the file does not say."""

    role: int
    deck: str


def origin_of(path: Path) -> Origin | None:
    """None for a file that holds nothing of a beam, or is too damaged to tell."""
    try:
        status = path.stat()
        return _origin(path.absolute(), status.st_mtime_ns, status.st_size)
    except (OSError, InputError):
        return None


@lru_cache(maxsize=_MOST_FILES)
def _origin(path: Path, *version: int) -> Origin | None:
    if (header := header_of(path)) is None:
        return None
    deck = found[1] if (found := _DESCRIPTION.search(header.description.get("text", "")[:2000])) else ""
    contents = header.description.get("contents", "")
    if "s12" in header.columns and (contents.startswith("sigma") or not deck):  # &moments_output has it too
        return Origin(SIGMA, deck)
    if {"s", "Cx", "Particles"} <= header.columns.keys() and "xBPMWeight" not in header.columns:
        return Origin(CENTROID, deck)
    if set(COORDINATES) <= header.columns.keys():
        return Origin(_DUMPS.get(contents, PARTICLES), deck)
    return None


def files_of_run(path: Path) -> dict[Path, int]:
    """The roles of the files that belong with this one, its statistics first.

    If one deck wrote several sets of statistics, the root names tell them apart. `PARTICLES` are all other files of
    particles, one of which the run may have started from.
    """
    if (own := origin_of(path)) is None or own.role == PARTICLES:
        return {}
    try:
        others = sorted(islice(path.parent.iterdir(), _MOST_FILES), key=natural)
    except OSError:
        others = [path]
    origins = {each: origin for each in others if not each.name.endswith("~") and (origin := origin_of(each))}
    ours = {each: role for each, (role, deck) in origins.items() if deck == own.deck and role != PARTICLES}
    roles = list(ours.values())
    if not own.deck or any(roles.count(role) > 1 for role in (SIGMA, CENTROID, FINAL)):
        root = Path(unpacked_name(path)).stem
        ours = {each: role for each, role in ours.items() if Path(unpacked_name(each)).stem == root}
    ours = {each: role for each, role in ours.items() if role != own.role or role == WATCH} | {path: own.role}
    if SIGMA in ours.values():
        ours |= {each: PARTICLES for each, (role, _) in origins.items() if role >= WATCH and each not in ours}
    return dict(sorted(ours.items(), key=lambda item: (item[1], natural(item[0]))))


@dataclass(frozen=True)
class SigmaPage:
    """One page of the .sig, with the columns of the .cen."""

    step: float
    rows: Block

    def __len__(self) -> int:
        return len(self.rows["s"])

    def column(self, name: str) -> Floats:
        return self.rows.get(name, np.full(len(self), np.nan))

    def own(self, names: list[str]) -> Block:
        """Those of these columns that it has, and the number of particles, which may be NaN."""
        rows = {name: self.rows[name] for name in names if name in self.rows}
        return rows | {"Particles": self.column("Particles")}

    def statistics(self, count: int, start: float) -> Statistics:
        """Of the first rows, with s counted from `start`."""
        moments = np.empty((len(self), 6, 6))
        for (i, j), name in zip(_PAIRS, MOMENTS, strict=True):
            moments[:, i, j] = moments[:, j, i] = self.rows[name] ** (2 if i == j else 1)
        centroid = np.column_stack([self.column(name) for name in _CENTROID])
        momentum = self.column("pCentral")
        if "pCentral" not in self.rows:
            centroid, momentum = self._guesses()
        unknown = np.full(len(self), np.nan)
        s, gamma = self.rows["s"] - start, np.hypot(1.0, momentum)
        stations = np.column_stack([s, np.arange(len(self)), gamma, unknown, unknown])
        stored = [self.rows[name][:count] for name in MOMENTS]
        rounding = max(2 * rounding_of(stored), path_rounding(centroid[:count, 4], self.rows["s5"][:count]))
        charge = self.column("Particles")
        return Statistics(stations[:count], centroid[:count], moments[:count], charge[:count], rounding)

    def _guesses(self) -> tuple[Floats, Floats]:
        """Without a .cen: the centroid, with the mean momentum for δ where p₀ is not known; and p₀."""
        centroid, mean = np.full((len(self), 6), np.nan), mean_momentum(self.rows)
        for axis in range(4):
            middle = (self.column(f"minimum{axis + 1}")[0] + self.column(f"maximum{axis + 1}")[0]) / 2
            is_off_axis = abs(middle) > READING_FACTORS.off_axis * self.rows[f"s{axis + 1}"][0]
            centroid[0, axis] = middle if is_off_axis else np.nan
        delta = self.column("minimum6")
        is_plain = (delta == self.column("maximum6")) & np.isfinite(mean)
        centroid[:, 5] = np.where(is_plain, delta, mean)
        return centroid, np.where(is_plain, mean / (1 + delta), np.nan)


def mean_momentum(rows: Block) -> Floats:
    """βγ, from the normalised emittance of either plane. NaN for a beam that has none."""
    none = np.full(len(rows["s"]), np.nan)
    with np.errstate(all="ignore"):
        x, y = (rows.get(f"en{axis}", none) / rows.get(f"e{axis}", none) for axis in "xy")
    x, y = (np.where(np.isfinite(each) & (each > 0), each, np.nan) for each in (x, y))
    return np.asarray(np.where(np.isnan(x), y, x))


def path_rounding(paths: Floats, spreads: Floats) -> float:
    """elegant keeps the whole path, and so loses digits of the little by which two particles differ in it."""
    ratios = np.abs(paths) / np.maximum(spreads, 1e-7 * np.maximum(np.abs(paths), 1.0))
    return 4 * np.finfo(float).eps * float(np.fmax.reduce(ratios, initial=1.0))


def pages_with_centroids(
    sigma: Path, centroid: Path | None, required: list[str], optional: list[str], note: Note
) -> Iterator[SigmaPage]:
    names = [*_CENTROID, "pCentral", "Particles", "Pass"]
    others = pages_of(centroid, ["s"], names, note) if centroid else iter(())
    for page in pages_of(sigma, ["s", *required], optional, note):
        rows = page.rows
        if other := next(others, None):
            theirs = other.rows["s"][: (count := len(rows["s"]))]
            if len(theirs) == count and np.allclose(rows["s"], theirs, 1e-6, 1e-9, equal_nan=True):
                rows = {name: values[:count] for name, values in (other.rows | rows).items()}
            else:
                note(f"The centroid file was not used: its rows are not those of {sigma.name}.")
        if len(rows["s"]):
            yield SigmaPage(page.parameters.get("Step", np.nan), rows)
