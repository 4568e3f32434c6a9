"""The records of openPMD species to frames, by the standard's rules or by ImpactX's."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from icheck import InputError

from .. import Dump, Ensemble, Frame, Station, Unstated, rounding
from ..beams.kinematics import C, is_coasting, require_path, slow_down
from ..common import Floats, Model
from .records import NEEDED, SpeciesRecords


def _si(species: SpeciesRecords, name: str, axis: str = "") -> Any:
    """A component in SI units, for one real particle: (N,), one number, or None if it is absent."""
    record = species.records.get(name)
    if record is None or axis not in record.components:
        return None
    stored, unit = record.components[axis]
    values = np.multiply(stored, unit, dtype=float)
    if record.weighting_power and name != "weighting" and (weights := _si(species, "weighting")) is not None:
        values = values / np.where(weights == 0, 1, weights) ** record.weighting_power
    return values if values.ndim else float(values)


def _vectors(species: SpeciesRecords, name: str, axes: str, place: str) -> Floats:
    values = np.empty((species.count, len(axes)))
    for index, axis in enumerate(axes):
        component = _si(species, name, axis)
        if component is None:
            raise InputError(f"{place}: it has no record {name}/{axis}. Have the code write it.")
        values[:, index] = component
    return values


def _rounding(species: SpeciesRecords, *names: str) -> float:
    stored = [values for name in names for values, _ in species.records[name].components.values()]
    if any(values.dtype == np.float32 for values in stored if values.ndim):
        return 2.0**-24
    return rounding(np.concatenate([values[:16] if values.ndim else [] for values in stored]))


def _ids(species: SpeciesRecords) -> Any:
    ids = species.stored("id").get("", (None,))[0]
    return ids if ids is not None and ids.ndim and ids.dtype.kind in "iu" else None


def _check_pair_law(axes: str, model: Model, place: str) -> None:
    """With fewer axes, WarpX's particles are lines or sheets, and their weighting is per metre or square metre."""
    kind = model.interaction.kind
    if len(axes) == 2 and kind == "coulomb":
        raise InputError(
            f"{place}: this is a 2-D run, whose particles are line charges with a logarithmic potential. "
            'Set [interaction] kind = "coulomb-2d".'
        )
    if len(axes) == 1 and kind in ("coulomb", "coulomb-2d"):
        raise InputError(
            f'{place}: this is a 1-D run, whose particles are sheets of charge, which kind = "{kind}" does not '
            'describe. State their energy with [interaction] kind = "pair".'
        )


def standard_frame(
    species: SpeciesRecords, time: float, place: str, model: Model, series: dict[str, Any]
) -> Frame:
    """One species. `series` has the file's own attributes."""
    stored = species.stored("position")
    # In one and two dimensions WarpX writes the missing coordinates as constants.
    is_warpx = series.get("software") == "WarpX"
    axes = "".join(u for u in "xyz" if u in stored and (stored[u][0].ndim or not is_warpx)) or "x"
    if is_warpx and stored:
        _check_pair_law(axes, model, place)
    axes = series.get("icheckAxes") or axes
    positions = _vectors(species, "position", axes, place)
    for index, axis in enumerate(axes):
        if (offset := _si(species, "positionOffset", axis)) is not None:
            positions[:, index] += offset
    masses, weights = _si(species, "mass"), _si(species, "weighting")
    moving = "velocity" if "velocity" in species.records and "momentum" not in species.records else "momentum"
    # Motion along an axis that has no position still adds to γ.
    others = "".join(u for u in "xyz" if u in species.stored(moving) and u not in axes)
    velocities = _vectors(species, moving, axes + others, place)
    neglected, charges = 0.0, _si(species, "charge")
    if is_warpx and charges is not None and (levels := _si(species, "ionizationLevel")) is not None:
        charges = charges * levels  # an ionizable species has the charge e
    if moving == "momentum":
        mass = model.particles.mass if masses is None else masses
        if mass is None:
            raise Unstated(
                f"{place}: it has momenta but no mass. State `mass` under [particles] in the model, in kg.",
                {"particles.mass": "the data has momenta but no masses"},
            )
        if np.any(mass <= 0):
            raise InputError(f"{place}: its mass is not positive. Choose others with [particles] species.")
        velocities /= np.reshape(mass, (-1, 1))
        if series.get("icheckKinematics") != "newtonian":
            neglected = slow_down(velocities, mass * (1 if weights is None else weights))
    return Frame(
        time=time,
        positions=positions,
        velocities=np.ascontiguousarray(velocities[:, : len(axes)]),
        axes=axes,
        masses=masses,
        charges=charges,
        weights=weights,
        ids=_ids(species),
        rounding=_rounding(species, "position", moving),
        neglected=neglected,
    )


def is_impactx(species: SpeciesRecords) -> bool:
    return "t" in species.stored("position")


def _check_reference(species: SpeciesRecords, place: str) -> None:
    if not set(NEEDED) <= set(species.reference) or not 0 < species.reference["beta_gamma_ref"] < np.inf:
        raise InputError(
            f"{place}: it has beam coordinates but no reference particle, as in a file of lost particles. "
            "Name a beam monitor's file."
        )


def impactx_station(species: SpeciesRecords, step: int) -> Station:
    names = ("s_ref", "beta_gamma_ref", "t_ref", "px_ref", "pz_ref")
    s, momentum, time, px, pz = (species.reference.get(name, math.nan) for name in names)
    return Station(s, step, math.hypot(1.0, momentum), time, math.atan2(-px, pz))


def impactx_dump(species: SpeciesRecords, step: int, place: str) -> Dump:
    _check_reference(species, place)
    coordinates, weights = np.empty((6, species.count)), _si(species, "weighting")
    coordinates[::2] = _vectors(species, "position", "xyt", place).T
    coordinates[1::2] = _vectors(species, "momentum", "xyt", place).T
    cloud = Ensemble(coordinates, np.full(species.count, 1.0 if weights is None else weights), _ids(species))
    station, digits = impactx_station(species, step), _rounding(species, "position", "momentum")
    return Dump(station, cloud, digits, species.reference["mass_ref"], species.reference["charge_ref"])


def impactx_frame(species: SpeciesRecords, place: str, model: Model) -> Frame:
    """Path length is the time, z = -βγ·t, and the velocities are px, py and -pt/βγ. That scales the pair forces."""
    _check_reference(species, place)
    reference = species.reference
    require_path(place, model)
    beta_gamma = reference["beta_gamma_ref"]
    stored = "xy" if is_coasting(model) else "xyt"
    positions, velocities = (_vectors(species, name, stored, place) for name in ("position", "momentum"))
    positions[:, 2:] *= -beta_gamma
    velocities[:, 2:] /= -beta_gamma
    return Frame(
        time=reference["s_ref"],
        positions=positions,
        velocities=velocities,
        axes=stored.replace("t", "z"),
        masses=reference["mass_ref"],
        charges=reference["charge_ref"],
        weights=_si(species, "weighting"),
        ids=_ids(species),
        rounding=_rounding(species, "position", "momentum"),
        pair_scale=float(np.float64(C * beta_gamma) ** (-3 if is_coasting(model) else -2)),
        reference_momentum=beta_gamma,
    )


def merged(parts: dict[str, Frame], place: str, with_types: bool) -> Frame:
    """The species, by name, as one frame."""
    frames = list(parts.values())
    counts = [len(frame.positions) for frame in frames]
    types = np.repeat(list(parts), counts) if with_types else None
    if len(frames) == 1:
        return replace(frames[0], types=types) if with_types else frames[0]
    if len({(frame.axes, frame.time) for frame in frames}) > 1:
        raise InputError(f"{place}: its species differ in axes or time. Choose one with [particles] species.")

    def each(name: str, default: float | None = None) -> Any:
        values: list[Any] = [getattr(frame, name) for frame in frames]
        values = [default if value is None else value for value in values]
        lacking = [species for species, value in zip(parts, values, strict=True) if value is None]
        if lacking and len(lacking) < len(frames) and name != "ids" and not with_types:
            raise InputError(
                f"{place}: only some species have {name}; {lacking[0]} has none. Choose among them, or give "
                "each its mass and charge, with [particles] species."
            )
        if lacking:
            return None
        values = [value.astype(np.int64) for value in values] if name == "ids" else values
        return np.concatenate([np.broadcast_to(value, n) for value, n in zip(values, counts, strict=True)])

    ids = each("ids")
    return replace(
        frames[0],
        positions=np.concatenate([frame.positions for frame in frames]),
        velocities=np.concatenate([frame.velocities for frame in frames]),
        masses=each("masses"),
        charges=each("charges"),
        weights=each("weights", 1.0),
        # Each species may number its particles from 1.
        ids=None if ids is None else ids * len(frames) + np.repeat(np.arange(len(frames)), counts),
        types=types,
        rounding=max(frame.rounding or 0.0 for frame in frames),
        neglected=max(frame.neglected for frame in frames),
    )
