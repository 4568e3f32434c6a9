"""ImpactX's reduced_beam_characteristics and ref_particle, with all that they say of a beamline."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from icheck import InputError
from icheck.toolkit.files import TextTable, joined, rounding_of

from .. import Statistics
from ..common import Block, Floats, Note
from ..generic.tables import table_names

COORDINATES = ("x", "px", "y", "py", "t", "pt")
SPREADS = [f"sigma_{name}" for name in COORDINATES]
TWISS = ["alpha_x", "beta_x", "alpha_y", "beta_y", "alpha_t", "emittance_t"]
DISPERSIONS = [f"dispersion_{name}" for name in COORDINATES[:4]]
EMITTANCES = [f"emittance_{u}{n}" for u in "xy" for n in ("", "n")]
MOMENTUM = "ref_beta_gamma"  # until 24.04, in place of the normalised emittances
_REFERENCE = ["step", "s", "z", "t", "px", "pz"]


def modern(name: str) -> str:
    """A column's name in today's ImpactX."""
    name = re.sub("^sig_", "sigma_", "charge_C" if name == "charge" else name)
    return re.sub(r"^(\w+)_mean$", r"mean_\1", name)


def is_statistics(path: Path) -> bool:
    return {"s", "sigma_px", "sigma_pt", "alpha_t"} <= {*map(modern, table_names(path))}


def is_reference(path: Path) -> bool:
    return path.name.startswith("ref_particle") and set(_REFERENCE) <= set(table_names(path))


def columns_of(path: Path, required: Iterable[str], optional: Iterable[str], note: Note) -> Block:
    table = TextTable(path, note)
    present = {modern(name): name for name in table.names}
    if absent := [name for name in required if name not in present]:
        raise InputError(f"{path}: it has no column {', '.join(absent)}. Have ImpactX write the file again.")
    wanted = [present[name] for name in (*required, *optional) if name in present]
    return {modern(name): values for name, values in joined(table.blocks(wanted), str(path)).items()}


def _by_step(paths: list[Path], required: list[str], optional: list[str], note: Note) -> Block:
    """The files' rows as one table. A last row that repeats the first file's is left out."""
    parts = [columns_of(path, required, optional, note) for path in paths]
    if len(back := np.flatnonzero(~(np.diff(parts[0]["step"]) > 0))):
        raise InputError(
            f"{paths[0]}: the step goes from {parts[0]['step'][back[0]]:g} to {parts[0]['step'][back[0] + 1]:g}, "
            "as if the beam was tracked twice. Keep the rows of one tracking."
        )
    shared = [name for name in parts[0] if all(name in part for part in parts)]
    firsts = np.unique(np.concatenate([part["step"] for part in parts]), return_index=True)[1]
    return {name: np.concatenate([part[name] for part in parts])[firsts] for name in shared}


def reference_rows(paths: list[Path], note: Note) -> Block:
    """Early versions have no column beta_gamma."""
    rows = _by_step(paths, _REFERENCE, ["py", "beta_gamma"], note)
    return {"beta_gamma": np.hypot(np.hypot(rows["px"], rows.get("py", 0.0)), rows["pz"])} | rows


def dispersive(rows: Block, axis: str) -> tuple[Floats, Floats]:
    """The parts of the rms size and momentum that come from the energy spread."""
    spread = rows["sigma_pt"]
    shift, kick = (rows.get(f"dispersion_{name}", 0.0) * spread for name in (axis, f"p{axis}"))
    return np.where(spread == 0, 0.0, shift), np.where(spread == 0, 0.0, kick)


def covariance_of(rows: Block, axis: str) -> Floats:
    """NaN where the emittance is zero, which leaves alpha without a value and the covariance without a sign.

    ImpactX takes the dispersion out of alpha and beta, so it is put back.
    """
    size, alpha = rows[f"sigma_{axis}"], rows[f"alpha_{axis}"]
    shift, kick = dispersive(rows, axis)
    if axis == "t":
        own = np.where(rows["emittance_t"] == 0, np.nan, -alpha * rows["emittance_t"])
    else:
        own = -alpha / rows[f"beta_{axis}"] * (size**2 - shift**2)
    own = np.where(np.isfinite(own), own, np.nan)
    return np.where(size * rows[f"sigma_p{axis}"] == 0, 0.0, own + shift * kick)


def momentum_in(rows: Block) -> Floats | None:
    """βγ, with NaN in the rows that do not give it."""
    if MOMENTUM in rows:
        return rows[MOMENTUM]
    for axis in "xy":
        if f"emittance_{axis}n" in rows and f"emittance_{axis}" in rows:
            found = rows[f"emittance_{axis}n"] / rows[f"emittance_{axis}"]
            # A cold or blown-up beam has no ratio of emittances.
            found = np.where(np.isfinite(found) & (found > 0), found, np.nan)
            if np.isfinite(found).any():
                return found
    return None


def statistics(tables: list[Path], references: list[Path], note: Note) -> Statistics:
    """Without a table, as after tracking the reference particle alone, there are no axes."""
    optional = [*(f"mean_{name}" for name in COORDINATES), *DISPERSIONS, *EMITTANCES, MOMENTUM, "charge_C"]
    orbit = reference_rows(references, note) if references else None
    rows = _by_step(tables, ["step", "s", *SPREADS, *TWISS], optional, note) if tables else orbit
    assert rows is not None
    unknown = np.full(len(rows["s"]), np.nan)
    with np.errstate(all="ignore"):  # NaN and infinity are passed on
        momentum = momentum_in(rows)
        gamma = unknown if momentum is None else np.hypot(1.0, momentum)
        stations = np.column_stack([rows["s"], rows["step"], gamma, unknown, unknown])
        if orbit:
            _, ours, theirs = np.intersect1d(rows["step"], orbit["step"], return_indices=True)
            found = np.hypot(1.0, orbit["beta_gamma"]), orbit["t"], np.arctan2(-orbit["px"], orbit["pz"])
            stations[ours, 2:] = np.column_stack(found)[theirs]
        if not tables:
            zero = np.zeros((len(unknown), 6, 6))
            return Statistics(stations, zero[:, 0], zero, unknown, rounding_of([rows["t"]]), axes="")
        centroid = np.column_stack([rows.get(f"mean_{name}", unknown) for name in COORDINATES])
        digits = 2 * rounding_of(rows[name] for name in SPREADS)  # squaring doubles it
        return Statistics(stations, centroid, _moments(rows), np.abs(rows.get("charge_C", unknown)), digits)


def _moments(rows: Block) -> Floats:
    sizes = np.column_stack([rows[name] for name in SPREADS])
    moments = np.full((len(sizes), 6, 6), np.nan)
    between = {(2 * n, 2 * n + 1): covariance_of(rows, axis) for n, axis in enumerate("xyt")}
    between |= {(n, 5): -rows[name] * sizes[:, 5] ** 2 for n, name in enumerate(DISPERSIONS) if name in rows}
    for (i, j), values in between.items():
        moments[:, i, j] = moments[:, j, i] = np.where(np.isfinite(values), values, np.nan)
    moments[sizes[:, :, None] * sizes[:, None, :] == 0] = 0.0
    moments[:, range(6), range(6)] = sizes**2
    return moments
