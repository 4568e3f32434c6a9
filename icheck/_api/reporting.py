"""Gather a judgement, its diagnosis and its notes into a `Report`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from icheck._api.columns import dump_columns
from icheck._arrays import Floats
from icheck._diagnosis.diagnose import diagnose
from icheck._laws.coefficients import Ratios
from icheck._report.report import Report
from icheck._sums.streaming import Reduction
from icheck._verdict.judgement import FEWEST_DUMPS, Judgement
from icheck._version import VERSION

_GROWTH_WORTH_A_NOTE = 10.0
_DILUTION_WORTH_A_NOTE = 100.0
_UNSEEN_WORTH_A_NOTE = 0.2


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
            *_method_notes(judgement),
            *_dilution_notes(judgement),
            *_f2_notes(columns),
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
    )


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


def _method_notes(judgement: Judgement) -> Iterator[str]:
    layout, model = judgement.series.layout, judgement.model
    if judgement.detail:
        yield f"Physics outside the model: {judgement.detail}."
    if model.interaction.kind == "coulomb-2d" and not (layout.has_energy and layout.has_virial):
        yield (
            "The table lacks W or S_pair. The pair virial is fitted as a constant, and W follows from the energy "
            "law where it is missing. So the strength of the pair force is not checked, nor, without W, the energy."
        )
    elif not layout.has_energy:
        yield (
            "The data has no pair energy W, so it is taken from the virial law, and the energy and kinematic laws "
            "are the test. This cannot see a pair force of the wrong strength."
        )
    elif not layout.has_virial:
        yield "With softening the pair virial is not W. The table has no S_pair, so the virial law is not checked."
    if layout.from_table and layout.has_energy and model.interaction.kind != "none":
        yield "W is the table's own, so a pair force and a W that are wrong by the same factor would pass."
    if model.focusing and model.focusing.table and model.focusing.interpolation is None:
        yield "The focusing table is read as samples of a smooth k(t). If it is not, set [focusing] interpolation."
    if len(judgement.changes) and judgement.obstacle is None:
        skipped = len(judgement.series) - sum(len(part.curves) for part in judgement.assessments)
        yield (
            f"The population changes {len(judgement.changes)} time(s), first by t = "
            f"{judgement.series.time[judgement.changes[0]]:.6g}. The {len(judgement.assessments)} stretches between "
            f"are judged one by one; the intervals with a change, and {skipped} dumps in stretches of fewer than "
            f"{FEWEST_DUMPS}, are not checked."
        )
    unseen = max((part.invariants.intervals.unseen_drive.mean() for part in judgement.assessments), default=0)
    if judgement.verdict == "pass" and unseen > _UNSEEN_WORTH_A_NOTE:
        yield (
            "The dumps are too sparse to show the drive. Each follows from the one before, but an error that "
            "comes and goes between two of them would not show."
        )
    if any(Ratios.of(part.invariants.run).guard for part in judgement.assessments):
        yield (
            "The particles pass near the origin, where V/R has a pole and the paper's f₂ has no finite value. "
            "The invariants shown are exact, but use a rounded-off V/R."
        )


def _dilution_notes(judgement: Judgement) -> Iterator[str]:
    """The score is relative to the whole energy, so a fast beam's forward motion can drown the rest."""
    axes = judgement.series.layout.axes
    for stretch in judgement.assessments[:1]:
        series = stretch.invariants.run.series
        kinetic = series.moments[..., 2].sum(axis=1).max(axis=0) / 2
        main = int(kinetic.argmax())
        rest = np.delete(kinetic, main).sum() + np.abs(series.pair[:, 1]).max()
        if len(axes) > 1 and 0 < _DILUTION_WORTH_A_NOTE * rest < kinetic[main]:
            others = axes.replace(axes[main], "")
            yield (
                f"Motion along {axes[main]} holds {kinetic[main] / rest:.2g} times the rest of the energy, so other "
                "errors count that much less in the score. Tighten the tolerance, write the data in the cloud's rest "
                f'frame, or, without a pair force, set [check] axes = "{others}".'
            )


def _f2_notes(columns: Mapping[str, Floats]) -> Iterator[str]:
    f2 = columns["f2"][~np.isnan(columns["f2"])]
    events = []
    if len(f2) and np.abs(f2).max() > _GROWTH_WORTH_A_NOTE:
        events.append(f"grows to {np.abs(f2).max():.3g}")
    if (f2 < 0).any():
        events.append(f"changes sign (first by t = {columns['t'][np.argmax(columns['f2'] < 0)]:.6g})")
    if events:
        yield (
            f"f₂ {' and '.join(events)}. That is a property of the physics and no fault of the run. "
            "Growth inflates ΔI/I₀, but not the score."
        )
