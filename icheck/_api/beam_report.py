"""Gather a beamline's judgement, its diagnosis and its notes into a `Report`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from icheck._api.beam_columns import beam_columns, element_shares, is_cold, plane_figures
from icheck._diagnosis.lattice.diagnose import diagnose_beamline, floor_parts
from icheck._methods.transport import moments
from icheck._methods.transport.figures import HAS_NO_PAIR_TERM, VALUE, Curves
from icheck._methods.transport.invariants import MOST_GROWTH
from icheck._propagate.lattice.optics import Place
from icheck._report.report import Report
from icheck._verdict.along_lattice import BeamJudgement
from icheck._version import VERSION

_MOST_LISTED = 20  # elements


def beam_report(judgement: BeamJudgement, origin: Mapping[str, Any], notes: list[str]) -> Report:
    diagnosis, part = diagnose_beamline(judgement), judgement.part
    judgement, run = diagnosis.judgement, diagnosis.judgement.run
    s = run.column("s")
    common: dict[str, Any] = {
        "verdict": judgement.verdict,
        "score": judgement.score,
        "floor": judgement.floor,
        "tolerance": judgement.tolerance,
        "frames": len(run),
        "particles": next(filter(None, run.counts.tolist()), None),
        "reason": f"{part}: {diagnosis.reason}" if part else diagnosis.reason,
        "diagnosis": diagnosis.findings,
        "provenance": {
            "version": VERSION,
            **origin,
            "axes": judgement.placed.axes if judgement.curves else run.axes,
            "start": float(s[0]),
            "end": float(s[-1]),
            "pair_energy": _pair_source(judgement),
            "model": judgement.model.to_dict(),
        },
    }
    columns = beam_columns(judgement)
    if (curves := judgement.curves) is None:
        parts = dict.fromkeys(("invariants", "planes", "particles"))
        return Report(
            **common, score_parts=parts, notes=notes + judgement.notes, _series=columns, _drawn=columns
        )
    placed, misses, planes = judgement.placed, judgement.residuals.misses, plane_figures(judgement)
    is_scored = judgement.score is not None and bool(placed.axes)
    delta_i, f2_max = (float(np.abs(columns[name]).max()) for name in ("delta_i", "f2"))
    has_particles = judgement.residuals.strays or any(
        loss.aperture is not None and loss.figure for loss in misses.losses.values()
    )
    followed = {row for replay in misses.replays for row in replay.followed}
    lattice = element_shares(judgement, diagnosis.search)
    return Report(
        **common,
        score_low=judgement.low,
        score_high=judgement.high,
        score_parts={
            "invariants": float(curves.of_invariants[VALUE].max()) if is_scored else None,
            "planes": max(planes.values(), default=None),
            "particles": float(curves.of_particles[VALUE].max()) if has_particles else None,
            "reference": float(curves.of_reference[VALUE].max()) if judgement.score is not None else None,
        },
        planes=planes,
        method="replay" if followed else "interpolation",
        replayed=len(followed) / len(placed) if followed else None,
        delta_i=delta_i if is_scored else None,
        i0=curves.invariants.values[0] if is_scored else None,
        f2_max=f2_max if is_scored else None,
        step=_step(judgement),
        notes=[
            *notes,
            *judgement.notes,
            *_notes(judgement, curves),
        ],
        floor_parts=floor_parts(curves) if judgement.score is not None else {},
        beamline={
            "judged": judgement.judged_share,
            "dumps": int(np.count_nonzero(run.counts)),
            "pair_free": _pair_free(curves) if placed.space_charge and is_scored else None,
            "elements": _listed(lattice),
        },
        _series=columns,
        _drawn=columns,
        _lattice=lattice,
    )


def _pair_source(judgement: BeamJudgement) -> str:
    if judgement.model.interaction.kind == "none":
        return "none: the model has no pair force"
    if judgement.model.beam.tracking == "envelope":
        return "that of the uniform ellipsoid"
    return "summed over the particles" if judgement.run.shapes else "taken from the virial law"


def _pair_free(curves: Curves) -> dict[str, float]:
    figures = np.maximum(
        curves.of_laws[..., HAS_NO_PAIR_TERM].max(axis=(1, 2)), curves.of_reference.max(axis=(1, 2))
    )
    return dict(zip(("score", "score_low", "score_high"), figures.tolist(), strict=True))


def _listed(lattice: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """By name, the largest share first."""
    named: dict[str, dict[str, Any]] = {}
    for entry in lattice:
        first = named.setdefault(
            entry["name"], {key: entry[key] for key in ("name", "kind", "s")} | {"share": 0.0}
        )
        first["share"] += entry["share"]
    return sorted((each for each in named.values() if each["share"]), key=lambda each: -each["share"])[
        :_MOST_LISTED
    ]


def _step(judgement: BeamJudgement) -> float | None:
    """The longest of the code's steps: a slice if it has a pair force, else one within an element."""
    placed = judgement.placed
    elements = [placed.optics.elements[index] for index in set(placed.optics.order)]
    steps = [each.step_length or 0.0 for each in elements if getattr(each, "steps", None)]
    if placed.space_charge and np.isfinite(placed.run.column("step")).all():
        steps += [abs(each.extent) / each.slice_count for each in elements]
    return judgement.model.time.step or max(steps, default=0.0) or None


def _notes(judgement: BeamJudgement, curves: Curves) -> Iterator[str]:
    placed, misses, run = judgement.placed, judgement.residuals.misses, judgement.placed.run
    periods, count = judgement.model.beam.periods, len(placed.optics.order)
    ends = Place(0), Place((periods or -(-placed.places[-1].passed // count)) * count)
    extents = np.abs(np.diff(placed.optics.distances))
    whole = extents.sum() * ends[1].passed / count
    if periods and placed.paths.sum() < (1 - 1e-9) * whole:
        yield f"The rows span {100 * placed.paths.sum() / whole:.3g} % of the lattice. The rest was not seen."
    if not placed.axes:
        yield "The run has only a reference particle. Its momentum, time and direction are all that was checked."
        return
    if len(skipped := np.flatnonzero(~misses.is_judged & placed.is_modelled)):
        yield (
            f"In {len(skipped)} of {len(placed)} intervals particles are lost, and the data does not say which. "
            f"Those were left out, and {100 * judgement.judged_share:.3g} % of the line was judged."
        )
    if run.charge[-1] < (1 - 1e-9) * run.charge[0] and not len(skipped):
        yield f"{100 * (1 - run.charge[-1] / run.charge[0]):.3g} % of the beam is lost. The survivors were judged."
    if fitted := int(np.isnan(run.states[:, moments.MOMENTS]).any(axis=0).sum()) * (not run.counts.any()):
        yield f"The data lacks {fitted} of the 21 second moments. They were fitted."
    if misses.is_inferred is not None and misses.is_inferred.any():
        where = "Far from the dumps" if run.shapes else "Without dumps of the particles"
        unseen = "" if run.shapes else " A wrong charge is not seen."
        yield f"{where}, the space charge's virial was taken from its own law, and the other laws test the run.{unseen}"
    if np.isnan(run.column("gamma")).all():
        yield "The data has no reference momentum, so the model's was taken and is not checked."
    if len(curves.invariants.starts) > 1:
        yield f"f₂ grows beyond {MOST_GROWTH:g}, as it does in many sound runs. The invariant starts afresh each time."
    if is_cold(curves):
        yield "I₀ is next to nothing, so ΔI is given over the largest energy so far."
    if wild := max((replay.set_aside for replay in misses.replays), default=0):
        yield f"Particles that move chaotically between two dumps were left out there: at most {wild}."
