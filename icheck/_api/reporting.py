"""Gather a judgement, its diagnosis and its notes into a `Report`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from icheck._api.columns import drawn_columns, dump_columns
from icheck._api.ends import with_ends_settled
from icheck._api.notes import f2_notes, is_inflated, method_notes, plane_notes
from icheck._api.replay_notes import replay_notes
from icheck._diagnosis.diagnose import diagnose
from icheck._effort import Effort
from icheck._methods.interpolation.columns import CURVE_COLUMNS
from icheck._methods.replay.particle_figure import ParticleFigure
from icheck._model.schema import Model
from icheck._report.report import Report
from icheck._sums.parts import Part
from icheck._sums.streaming import Reduction
from icheck._verdict.judgement import FEWEST_DUMPS, Judgement, judge, with_doubts
from icheck._verdict.parts import judge_parts
from icheck._verdict.replaying import with_replay
from icheck._version import VERSION


def judge_reduction(
    reduction: Reduction, model: Model, tolerance: float, ode_tolerance: float, effort: Effort
) -> Judgement:
    can_replay = effort.replay != "never" and not reduction.series.layout.from_table
    # An earlier release's series, or one reduced without replay, has no particles to follow.
    can_replay &= bool(reduction.snapshots or reduction.particle_figure or not reduction.is_stored)
    fewest = 2 if can_replay else FEWEST_DUMPS
    known = ParticleFigure(**reduction.particle_figure) if reduction.particle_figure else None

    def judge_part(part: Part, is_alone: bool) -> Judgement:
        judgement = judge(part.series, model, tolerance, ode_tolerance, fewest, is_alone)
        judgement = replace(judgement, origins=part.origins[judgement.origins])
        if can_replay:
            step = stated_step(judgement, reduction)
            judgement = with_replay(judgement, reduction.snapshots, step, effort, known)
        return with_doubts(judgement)

    return judge_parts(reduction.series, model.check, judge_part)


def settled_and_judged(
    reduction: Reduction, model: Model, tolerance: float, ode_tolerance: float, effort: Effort
) -> tuple[Reduction, Judgement]:
    """A run that does not pass with its stated lag may have its ends on time."""
    judged = partial(
        judge_reduction, model=model, tolerance=tolerance, ode_tolerance=ode_tolerance, effort=effort
    )
    judgement = judged(reduction)
    if judgement.verdict == "pass" or (settled := with_ends_settled(reduction, model, judged)) is reduction:
        return reduction, judgement
    return settled, judged(settled)


def build_report(judgement: Judgement, reduction: Reduction, origin: Mapping[str, Any]) -> Report:
    series, columns = judgement.series, dump_columns(judgement)
    twin = next(
        (each.hypothesis for each in judgement.replays if each.assessment and each.hypothesis.scheme), None
    )
    # A twin that does not land may have another step than the run.
    lands = twin and judgement.session and judgement.session.scheme_fit and judgement.session.scheme_fit.lands
    step = twin.step if twin and lands else stated_step(judgement, reduction)
    reason, findings = diagnose(judgement, step, origin.get("format"))
    invariant = columns["invariant"][~np.isnan(columns["invariant"])]
    scored = judgement.obstacle is None
    delta_i, f2_max = (_largest(judgement, name) for name in ("delta_i", "f2"))
    return Report(
        verdict=judgement.verdict,
        score=judgement.score,
        floor=judgement.floor,
        tolerance=judgement.tolerance,
        score_low=judgement.low,
        score_high=judgement.high,
        score_parts=_parts(judgement),
        planes=judgement.plane_figures,
        method=judgement.worst.method
        if judgement.scored
        else "replay"
        if judgement.replays
        else "interpolation",
        scheme=twin.scheme.name if twin and twin.scheme else None,
        replayed=_replayed_share(judgement),
        delta_i=None if is_inflated(delta_i, judgement) else delta_i,
        i0=float(invariant[0]) if len(invariant) else None,
        f2_max=f2_max,
        frames=len(series),
        particles=int(series.count[0]) or None,
        step=step,
        reason=f"{judgement.part}: {reason}" if judgement.part else reason,
        diagnosis=findings,
        notes=[
            *reduction.notes,
            *judgement.notes,
            *method_notes(judgement),
            *plane_notes(judgement),
            *replay_notes(judgement, reduction),
            *f2_notes(columns, delta_i, f2_max, judgement),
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
        _drawn=drawn_columns(judgement, columns),
        _invariants_low=max((stretch.invariants_low for stretch in judgement.scored), default=None),
        _sums_low=max((stretch.low for stretch in judgement.scored), default=None),
    )


def _parts(judgement: Judgement) -> dict[str, float | None]:
    scored = judgement.scored if judgement.score is not None else []
    return {
        "invariants": max(
            (each.largest.get(name, 0.0) for each in scored for name in CURVE_COLUMNS), default=None
        ),
        "planes": max(judgement.plane_figures.values(), default=None),
        "particles": judgement.particles.value if judgement.particles and scored else None,
    }


def _largest(judgement: Judgement, column: str) -> float | None:
    sizes = [stretch.largest.get(column, np.nan) for stretch in judgement.scored]
    return max(sizes) if sizes and np.isfinite(sizes).all() else None


def _replayed_share(judgement: Judgement) -> float | None:
    gaps = sum(len(run.series) - 1 for run in judgement.runs)
    return sum(len(each.rows) for each in judgement.replays) / gaps if judgement.replays else None


def stated_step(judgement: Judgement, reduction: Reduction) -> float | None:
    series = judgement.series
    stated, counted = judgement.model.time.step or reduction.time_step, np.diff(series.step) > 0
    steps = np.diff(series.time)[counted] / np.diff(series.step)[counted]
    if not len(steps) or (stated and not judgement.model.time.step):
        return stated
    # The file's own times and step numbers overrule a model that was written for another step.
    measured = float(np.median(steps))
    return stated if stated and abs(measured / stated - 1) < 0.01 else measured


def _pair_source(judgement: Judgement, reduction: Reduction) -> str:
    series, kind = judgement.series, judgement.model.interaction.kind
    if kind == "none":
        return "none: the model has no pair force"
    if not series.layout.has_energy:
        return f"taken from the {'energy' if kind == 'coulomb-2d' else 'virial'} law"
    return reduction.pair_source
