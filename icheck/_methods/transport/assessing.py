"""The curves of a beam along a lattice, as the `Assessment` that every method gives."""

from dataclasses import replace

import numpy as np

from icheck._arrays import Floats
from icheck._methods.assessment import Assessment
from icheck._methods.interpolation.columns import CURVE_COLUMNS, LAW_COLUMNS, largest_of
from icheck._methods.transport import moments
from icheck._methods.transport.figures import LOW, VALUE, Curves

_NEXT_TO_NOTHING = 1e-3  # of the largest energy


@np.errstate(all="ignore")
def assess_transport(curves: Curves) -> Assessment:
    placed, misses = curves.residuals.placed, curves.residuals.misses
    planes = np.where(placed.is_checked, moments.PLANES, "")
    columns = _of_invariants(curves) if placed.axes else {}
    for name in sorted(set(planes.tolist()) - {""}, key=lambda name: (len(name), name)):
        columns[f"plane_{name}"] = curves.of_laws[VALUE][:, planes == name].max(axis=1)
    scores, lows, highs = curves.running
    method = "replay" if any(replay.followed for replay in misses.replays) else "interpolation"
    s, largest, least = placed.run.column("s"), largest_of(columns), float(curves.of_invariants[LOW].max())
    return Assessment(method, s, scores, lows, highs, columns, largest, least, _floor_parts(curves))


def is_cold(curves: Curves) -> bool:
    """Whether I₀ is next to nothing, as for a beam that starts at rest in a drift."""
    return bool(abs(curves.invariants.values[0]) < _NEXT_TO_NOTHING * curves.invariants.sizes[:, 0].max())


def _of_invariants(curves: Curves) -> dict[str, Floats]:
    invariants, change = curves.invariants, curves.changes[:, 0]
    restarts = np.maximum(np.searchsorted(invariants.starts, np.arange(len(change))) - 1, 0)
    start, energy = np.array(invariants.values)[restarts], np.maximum.accumulate(invariants.sizes[:, 0])
    return {
        "f2": invariants.adjoint[:, 0, 0],
        "f2_dot": -2 * invariants.adjoint[:, 0, 1],
        "invariant": start + change,
        "delta_i": change / np.where(is_cold(curves), energy, start),
        **dict(zip(CURVE_COLUMNS, curves.signed.T, strict=True)),
        **dict(zip(LAW_COLUMNS, curves.balances.T, strict=True)),
    }


def _floor_parts(curves: Curves) -> dict[str, float]:
    """What each source of error alone would make the floor."""
    misses, parts = curves.residuals.misses, {}
    for cause in dict.fromkeys([*misses.spreads, *misses.shifts]):
        if any(cause in errors and errors[cause].any() for errors in (misses.spreads, misses.shifts)):
            score, low, high = replace(curves, causes=[cause]).running[:, -1]
            parts[cause] = float(max(high - score, score - low))
    return parts
