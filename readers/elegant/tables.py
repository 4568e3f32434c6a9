"""elegant's .sig and .cen files as statistics in slopes and path lengths."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np

from icheck.toolkit.files import rounding_of
from icheck.toolkit.models import READING_FACTORS

from .. import Station, Statistics
from ..common import Block, Floats, Note
from ..formats.sdds import pages_of

_PAIRS = list(combinations_with_replacement(range(6), 2))
MOMENTS = [f"s{i + 1}" if i == j else f"s{i + 1}{j + 1}" for i, j in _PAIRS]
_CENTROID = ["Cx", "Cxp", "Cy", "Cyp", "Cs", "Cdelta"]
_EXTREMES = [f"{end}{n}" for end in ("minimum", "maximum") for n in (1, 2, 3, 4, 6)]
_OF_SIGMA = ["ElementName", "ElementType", "ex", "enx", "ey", "eny", *_EXTREMES]


@dataclass(frozen=True)
class SigmaPage:
    """One page of the .sig, with the columns of the .cen."""

    step: float
    rows: Block

    def __len__(self) -> int:
        return len(self.rows["s"])

    def column(self, name: str) -> Floats:
        return self.rows.get(name, np.full(len(self), np.nan))

    def own(self, names: list[str], other: str) -> Block:
        """Those of these columns that it has, and another that is NaN if it has not."""
        return {name: self.rows[name] for name in names if name in self.rows} | {other: self.column(other)}

    def statistics(self, count: int, start: float) -> Statistics:
        """Of the first rows, with s counted from `start`."""
        moments = np.empty((len(self), 6, 6))
        for (i, j), name in zip(_PAIRS, MOMENTS, strict=True):
            moments[:, i, j] = moments[:, j, i] = self.rows[name] ** (2 if i == j else 1)
        centroid = np.column_stack([self.column(name) for name in _CENTROID])
        momentum = self.column("pCentral")
        if "pCentral" not in self.rows:
            centroid, momentum = self._guesses()
        stations = np.full((len(self), len(Station._fields)), np.nan)
        stations[:, :3] = np.column_stack(
            [self.rows["s"] - start, np.arange(len(self)), np.hypot(1.0, momentum)]
        )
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


def whole_tables(sigma: Path, centroid: Path | None, note: Note) -> list[SigmaPage]:
    return list(pages_with_centroids(sigma, centroid, MOMENTS, _OF_SIGMA, note))
