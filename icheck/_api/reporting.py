"""Gather a judgement, its diagnosis and its notes into a `Report`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from icheck._api.columns import dump_columns
from icheck._api.notes import f2_notes, method_notes, plane_notes
from icheck._arrays import Floats
from icheck._diagnosis.diagnose import diagnose
from icheck._laws.figures import PARTS
from icheck._report.report import Report
from icheck._sums.streaming import Reduction
from icheck._verdict.judgement import Judgement
from icheck._version import VERSION


def build_report(judgement: Judgement, reduction: Reduction, origin: Mapping[str, Any]) -> Report:
    series, columns = judgement.series, dump_columns(judgement)
    step = _time_step(judgement, reduction)
    reason, findings = diagnose(judgement, step)
    invariant = columns["invariant"][~np.isnan(columns["invariant"])]
    scored = judgement.obstacle is None
    return Report(
        verdict=judgement.verdict,
        score=judgement.score,
        floor=judgement.floor,
        tolerance=judgement.tolerance,
        score_low=judgement.low,
        score_high=judgement.high,
        score_parts=_parts(judgement),
        planes=judgement.plane_figures,
        method="interpolation",
        delta_i=_largest(columns["delta_i"]),
        i0=float(invariant[0]) if len(invariant) else None,
        f2_max=_largest(columns["f2"]),
        frames=len(series),
        particles=int(series.count[0]) or None,
        step=step,
        reason=reason,
        diagnosis=findings,
        notes=[
            *reduction.notes,
            *judgement.notes,
            *method_notes(judgement),
            *plane_notes(judgement),
            *f2_notes(columns),
        ],
        floor_parts=dict(judgement.worst.floor_parts) if scored else {},
        provenance={
            "version": VERSION,
            **origin,
            "axes": series.layout.axes,
            "start": float(series.time[0]),
            "end": float(series.time[-1]),
            "pair_energy": _pair_source(judgement, reduction),
            "model": judgement.model.to_dict(),
        },
        _series=columns,
        _invariants_low=max(
            (float(part.curve_lows[PARTS["invariants"]].max()) for part in judgement.assessments),
            default=None,
        ),
    )


def _parts(judgement: Judgement) -> dict[str, float | None]:
    invariants = (
        np.abs(part.figures.deviations[PARTS["invariants"]]).max() for part in judgement.assessments
    )
    return {
        "invariants": max(map(float, invariants), default=None),
        "planes": max(judgement.plane_figures.values(), default=None),
        "particles": None,
    }


def _largest(values: Floats) -> float | None:
    sizes = np.abs(values[~np.isnan(values)])
    return float(sizes.max()) if len(sizes) and np.isfinite(sizes).all() else None


def _time_step(judgement: Judgement, reduction: Reduction) -> float | None:
    series = judgement.series
    if judgement.model.time.step or reduction.time_step:
        return judgement.model.time.step or reduction.time_step
    counted = np.diff(series.step) > 0
    steps = np.diff(series.time)[counted] / np.diff(series.step)[counted]
    return float(np.median(steps)) if len(steps) else None


def _pair_source(judgement: Judgement, reduction: Reduction) -> str:
    series, kind = judgement.series, judgement.model.interaction.kind
    if kind == "none":
        return "none: the model has no pair force"
    if not series.layout.has_energy:
        return f"taken from the {'energy' if kind == 'coulomb-2d' else 'virial'} law"
    return reduction.pair_source
