"""A beamline's table, with a row for each of the data's, and each element's share of the error."""

from typing import Any

import numpy as np

from icheck._arrays import Floats
from icheck._diagnosis.lattice.search import Search
from icheck._methods.interpolation.columns import CURVE_COLUMNS, LAW_COLUMNS
from icheck._methods.transport import moments
from icheck._methods.transport.figures import VALUE, Curves
from icheck._methods.transport.single import checked_entries
from icheck._model.elements.markers import Marker
from icheck._verdict.along_lattice import BeamJudgement

_NEXT_TO_NOTHING = 1e-3  # of the largest energy


def _plane_curves(judgement: BeamJudgement) -> dict[str, Floats]:
    if judgement.curves is None or judgement.score is None:
        return {}
    planes = np.where(checked_entries(judgement.placed), moments.PLANES, "")
    names = sorted(set(planes.tolist()) - {""}, key=lambda name: (len(name), name))
    return {name: judgement.curves.of_laws[VALUE][:, planes == name].max(axis=1) for name in names}


def plane_figures(judgement: BeamJudgement) -> dict[str, float]:
    return {name: float(curve.max()) for name, curve in _plane_curves(judgement).items()}


def is_cold(curves: Curves) -> bool:
    """Whether I₀ is next to nothing, as for a beam that starts at rest in a drift."""
    return bool(abs(curves.invariants.values[0]) < _NEXT_TO_NOTHING * curves.invariants.sizes[:, 0].max())


def beam_columns(judgement: BeamJudgement) -> dict[str, Floats]:
    """Those of any other report, with s for t. NaN stands for what does not exist."""
    curves = judgement.curves
    run = judgement.placed.run if curves else judgement.run
    names = (
        "f2",
        "invariant",
        "delta_i",
        "score",
        "floor",
        "f2_dot",
        "f2_ddot",
        *CURVE_COLUMNS,
        *LAW_COLUMNS,
        *"KMRW",
    )
    blank = np.full(len(run), np.nan)
    columns = {"t": run.column("s")} | dict.fromkeys(names, blank)
    with np.errstate(all="ignore"):
        momenta = judgement.placed.momenta if curves else np.sqrt(run.column("gamma") ** 2 - 1)
        factors = np.abs(moments.newtonian(momenta))[:, ::2]
        sigma, offset = (
            moments.widths(run.states)[:, ::2] * factors,
            np.nan_to_num(run.states[:, 0:6:2]) * factors,
        )
        columns |= {f"rms_{axis}": np.hypot(sigma, offset)[:, "xyz".index(axis)] for axis in run.axes}
        columns |= {"score_low": blank, "score_high": blank}
        if curves and judgement.score is not None:
            score, low, high = curves.running
            columns |= {
                "score": score,
                "score_low": low,
                "score_high": high,
                "floor": np.fmax(high - score, score - low),
            }
        if curves and judgement.score is not None and judgement.placed.axes:
            invariants = curves.invariants
            stretch = np.maximum(np.searchsorted(invariants.starts, np.arange(len(run))) - 1, 0)
            start, energy = (
                np.array(invariants.values)[stretch],
                np.maximum.accumulate(invariants.sizes[:, 0]),
            )
            columns |= {
                "f2": invariants.adjoint[:, 0, 0],
                "f2_dot": -2 * invariants.adjoint[:, 0, 1],
                "invariant": start + curves.changes[:, 0],
                "delta_i": curves.changes[:, 0] / np.where(is_cold(curves), energy, start),
                "W": invariants.pair_energy,
            }
            for keys, values in (
                (CURVE_COLUMNS, curves.signed),
                (LAW_COLUMNS, curves.balances),
                ("KMR", invariants.sums),
            ):
                columns |= dict(zip(keys, values.T, strict=True))
    columns |= {f"plane_{name}": curve for name, curve in _plane_curves(judgement).items()}
    return columns | {f"sigma_{axis}": sigma[:, "xyz".index(axis)] for axis in run.axes}


def element_shares(judgement: BeamJudgement, search: Search | None) -> list[dict[str, Any]]:
    """An entry for each element of one period, but for markers.

    An element has what its correction takes away. Of the rest, an interval's goes to the culprits in it, or else
    evenly to all its elements.
    """
    placed, residuals = judgement.placed, search.curves.residuals if search else judgement.residuals
    optics, count = placed.optics, len(placed.optics.order)
    acts = np.array([not isinstance(element, Marker) for element in optics.elements])[list(optics.order)]
    is_named, errors = np.isin(optics.order, search.culprits if search else []), residuals.errors
    explained = np.zeros(len(optics.elements))
    for index, gain in search.explained.items() if search else ():
        explained[index] = gain
    order = np.array(optics.order)
    shares, skipped = explained[order] / np.bincount(order)[order], np.zeros(count, dtype=bool)
    for row, (start, end) in enumerate(zip(placed.places, placed.places[1:], strict=False)):
        held = np.arange(start.passed, min(end.passed + bool(end.share), start.passed + count)) % count
        skipped[held] |= not residuals.misses.is_judged[row]
        if len(held := held[is_named[held] if is_named[held].any() else acts[held]]):
            shares[held] += errors[row] / len(held)
    shares /= shares.sum() or 1.0
    entries = []
    for place in np.flatnonzero(acts).tolist():
        element = optics.elements[index := optics.order[place]]
        where = {"s": float(optics.distances[place]), "length": element.extent, "symbol": element.symbol}
        strength = next((element.setting(knob) for knob in element.adjustable()), 0.0)
        looks = {"sign": -1 if strength < 0 else 1, "is_judged": not skipped[place]}
        entries.append(
            {"name": optics.name(index), "kind": element.kind, "share": float(shares[place])} | where | looks
        )
    return entries
