"""Gather a judgement, its diagnosis and its notes into a `Report`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from icheck._api.columns import drawn_columns, dump_columns
from icheck._arrays import Floats
from icheck._diagnosis.diagnose import Diagnosis
from icheck._methods.interpolation.columns import CURVE_COLUMNS
from icheck._report.report import Report
from icheck._verdict.evidence import Description, Evidence
from icheck._verdict.judge import Judgement
from icheck._version import VERSION

_GROWTH_WORTH_A_NOTE = 10.0
_MEANINGLESS, _MEANINGLESS_IN_A_PASS = 1e6, 10.0  # a ΔI/I₀
_INFLATED = 100.0  # times the score


def build_report(diagnosis: Diagnosis[Any, Any], about: Description, origin: Mapping[str, Any]) -> Report:
    judgement: Judgement[Evidence] = diagnosis.judgement
    evidence, stretches = judgement.evidence, judgement.evidence.assessments
    columns = dump_columns(judgement, about.table)
    invariant = columns["invariant"][~np.isnan(columns["invariant"])]
    delta_i, f2_max = (_largest(evidence, name) for name in ("delta_i", "f2"))
    has_pairs = judgement.model.interaction.kind != "none"
    return Report(
        verdict=judgement.verdict,
        score=judgement.score,
        floor=judgement.floor,
        tolerance=judgement.tolerance,
        score_low=judgement.low,
        score_high=judgement.high,
        score_parts=_score_parts(judgement),
        planes=judgement.plane_figures,
        method=evidence.worst.method
        if stretches
        else "interpolation"
        if about.replayed is None
        else "replay",
        scheme=about.scheme,
        replayed=about.replayed,
        delta_i=None if _is_inflated(delta_i, judgement) else delta_i,
        i0=float(invariant[0]) if len(invariant) else None,
        f2_max=f2_max,
        frames=len(evidence.stations),
        particles=about.particles,
        step=about.step,
        reason=f"{judgement.part}: {diagnosis.reason}" if judgement.part else diagnosis.reason,
        diagnosis=diagnosis.findings,
        notes=[
            *about.data_notes,
            *judgement.notes,
            *evidence.notes,
            *about.notes,
            *_f2_notes(columns, delta_i, f2_max, judgement),
        ],
        floor_parts={} if judgement.low is None else dict(evidence.worst.floor_parts),
        beamline=about.beamline,
        provenance={
            "version": VERSION,
            **origin,
            "axes": about.axes,
            "start": float(evidence.stations[0]),
            "end": float(evidence.stations[-1]),
            "pair_energy": about.pair_source if has_pairs else "none: the model has no pair force",
            "model": judgement.model.to_dict(),
        },
        _series=columns,
        _drawn=drawn_columns(judgement, columns) if about.replayed == 1 else columns,
        _lattice=about.lattice,
        _invariants_low=max((stretch.invariants_low for stretch in stretches), default=None),
        _sums_low=max((stretch.low for stretch in stretches), default=None),
    )


def _score_parts(judgement: Judgement[Evidence]) -> dict[str, float | None]:
    stretches = judgement.evidence.assessments if judgement.score is not None else []
    curves = [each.largest[name] for each in stretches for name in CURVE_COLUMNS if name in each.largest]
    others = judgement.evidence.score_parts.items()
    return {
        "invariants": max(curves, default=None),
        "planes": max(judgement.plane_figures.values(), default=None),
        **{name: part.value if part and stretches else None for name, part in others},
    }


def _largest(evidence: Evidence, column: str) -> float | None:
    sizes = [stretch.largest.get(column, np.nan) for stretch in evidence.assessments]
    return max(sizes) if sizes and np.isfinite(sizes).all() else None


def _is_inflated(delta_i: float | None, judgement: Judgement[Evidence]) -> bool:
    """Whether ΔI/I₀ shows the growth of f₂, or an I₀ near zero, and nothing of the run's error."""
    most = _MEANINGLESS_IN_A_PASS if judgement.verdict == "pass" else _MEANINGLESS
    return delta_i is not None and delta_i > max(most, _INFLATED * (judgement.score or 0.0))


def _f2_notes(
    columns: Mapping[str, Floats], delta_i: float | None, f2_max: float | None, judgement: Judgement[Evidence]
) -> Iterator[str]:
    f2 = columns["f2"]
    if f2_max is None:
        has_laws = any(each.columns for each in judgement.evidence.assessments)
        if has_laws and np.isnan(f2[-1]) and not np.isnan(columns["score"][-1]):
            yield "f₂ and ΔI/I₀ are not given: the run could not be followed closely enough between all its dumps."
        elif np.isinf(f2).any():
            yield "f₂ grows beyond the range of numbers, so ΔI/I₀ is not given. That does not affect the score."
        return
    events = []
    if f2_max > _GROWTH_WORTH_A_NOTE:
        events.append(f"grows to {f2_max:.3g}")
    if (f2 < 0).any():
        events.append(
            f"changes sign (first by {judgement.evidence.variable} = {columns['t'][np.argmax(f2 < 0)]:.6g})"
        )
    effect = "Growth inflates ΔI/I₀, but not the score."
    if _is_inflated(delta_i, judgement):
        effect = "ΔI/I₀ is not given, since I₀ is too small a part of I's terms for it to mean anything."
        if not events:
            yield effect
    elif judgement.evidence.variable == "s":
        return  # along a lattice, that is too common for a note
    if events:
        yield f"f₂ {' and '.join(events)}. That is a property of the physics and no fault of the run. {effect}"
