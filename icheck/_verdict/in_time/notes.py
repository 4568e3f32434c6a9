"""The notes on a run in time: what was assumed, skipped or could not be checked."""

from collections.abc import Iterator

import numpy as np

from icheck._methods.interpolation.errors.thin_planes import unchecked_axes
from icheck._methods.interpolation.laws.coefficients import Ratios
from icheck._methods.replay.replayed import Replayed
from icheck._verdict.evidence import Trouble
from icheck._verdict.in_time.evidence import TimeEvidence, TimeJudgement

_UNSEEN_WORTH_A_NOTE = 0.2  # of the drive


def notes_in_time(judgement: TimeJudgement) -> list[str]:
    evidence = judgement.evidence
    return [*_on_scope(evidence), *_on_laws(judgement), *_on_planes(evidence), *_on_replay(judgement)]


def _on_scope(evidence: TimeEvidence) -> Iterator[str]:
    obstacle, changes = evidence.obstacle, evidence.changes
    if obstacle and obstacle.kind is Trouble.NEGLECTED:
        yield f"Physics outside the model: {obstacle.detail}."
    if evidence.lacking and evidence.stretches:
        yield (
            f"Part of the run has physics outside the model: {', '.join(evidence.lacking)}. "
            f"Only the {100 * evidence.judged_share:.3g} % of its time without that is judged."
        )
    if len(changes) and evidence.assessments and not obstacle:
        skipped = len(evidence.series) - sum(len(part.scores) for part in evidence.assessments)
        yield (
            f"The population changes {len(changes)} time(s), first by t = "
            f"{evidence.series.time[changes[0]]:.6g}. The {len(evidence.assessments)} stretches between "
            f"are judged one by one; the intervals with a change, and {skipped} dumps in too short stretches, "
            "are not checked."
        )


def _on_laws(judgement: TimeJudgement) -> Iterator[str]:
    evidence, model = judgement.evidence, judgement.model
    layout = evidence.series.layout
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
        yield "The virial of this pair force is not W. The table has no S_pair, so the virial law is not checked."
    if layout.from_table and layout.has_energy and model.interaction.kind != "none":
        yield "W is the table's own, so a pair force and a W that are wrong by the same factor would pass."
    if model.focusing and model.focusing.table and model.focusing.table.ignored:
        yield f"These columns of the focusing table are ignored: {', '.join(model.focusing.table.ignored):.200}."
    if model.focusing and model.focusing.table and model.focusing.interpolation is None:
        yield "The focusing table is read as samples of a smooth k(t). If it is not, set [focusing] interpolation."
    unseen = max((part.unseen_drive for part in evidence.interpolations), default=0)
    if judgement.verdict == "pass" and evidence.worst.method != "twin" and unseen > _UNSEEN_WORTH_A_NOTE:
        yield (
            "The dumps are too sparse to show the drive. Each follows from the one before, but an error that "
            "comes and goes between two of them would not show."
        )
    if any(Ratios.of(part.prepared).guard for part in evidence.interpolations):
        yield (
            "The particles pass near the origin, where V/R has a pole and the paper's f₂ has no finite value. "
            "The invariants shown are exact, but use a rounded-off V/R."
        )


def _on_planes(evidence: TimeEvidence) -> Iterator[str]:
    layout = evidence.series.layout
    if not layout.has_planes:
        yield (
            "This series was reduced in format 1, which lacks what the planes need. Only the invariants are checked, "
            "and they can miss a fault in a thin plane or a fast bunch. Run `icheck reduce` on the dumps again."
        )
        return
    unchecked, lost = set(), set()
    for figures in (stretch.last for stretch in evidence.interpolations):
        unchecked |= {layout.axes[axis] for axis in unchecked_axes(figures)}
        series, scales = figures.stretch.series, figures.planes.scales
        # One particle, or a plane that is exactly flat, has no width to lose.
        has_extent = (series.sums.centred.xx + series.sums.centred.vv).any(axis=1) & (series.count[0] != 1)
        lost |= {layout.axes[axis] for axis in np.flatnonzero(has_extent & ~scales.has_width)}
    if unchecked:
        columns = ", ".join(f"{axis}f{axis}" for axis in sorted(unchecked))
        yield (
            f"The table lacks each axis's share of the pair virial ({columns}), so the forces are checked only "
            "for all planes together."
        )
    if lost:
        yield f"The cloud's width along {' and '.join(sorted(lost))} is lost in the file's digits, and is not checked."


def _on_replay(judgement: TimeJudgement) -> Iterator[str]:
    evidence = judgement.evidence
    replays, figure, session, reduction = (
        evidence.replays,
        evidence.particles,
        evidence.session,
        evidence.reduction,
    )
    if replays:
        main = max(replays, key=lambda each: len(each.rows))
        if len(main.rows):
            yield _how_replayed(main)
        done, gaps = evidence.replayed_gaps
        if done < gaps:
            rest = " The steady energy vouches for the others." if main.rests_on_energy else ""
            yield f"Replay covered {done:,} of the {gaps:,} gaps ({100 * done / gaps:.3g} %).{rest}"
    if session and replays and session.dumps.bodies.share < 1:
        yield f"A sample of {len(session.dumps.bodies):,} particles was replayed, since they do not interact."
    if figure and figure.is_smoothed and np.isfinite(evidence.series.reference_momentum).any():
        yield "The particle figure leaves out the pair force, which the particles feel smoothed, as on a mesh."
    if evidence.series.layout.from_table or judgement.score is None:
        return
    if (
        reduction.is_stored
        and not reduction.snapshots
        and (not figure or judgement.verdict == "inconclusive")
    ):
        yield (
            f"This series holds no particles, so {'its sums are not' if figure else 'nothing is'} replayed. "
            "To keep them, run `icheck reduce --replay always` on the dumps."
        )
    elif figure is None and evidence.may_replay:
        yield (
            "Single particles are not checked, so one of them could be wrong unseen. That needs ids or a fixed "
            "order, and a budget for a few gaps: see --replay always and --replay-budget."
        )


def _how_replayed(replayed: Replayed) -> str:
    hypothesis, miss = replayed.hypothesis, float(np.median(replayed.misses))
    fault = ", and one fitted fault," if hypothesis.exact.has_error else ""
    met = f"meets the next dump to {miss:.1e} of the cloud's size"
    if hypothesis.scheme:
        return f"A twin with {hypothesis.scheme.label} and a step of {hypothesis.step:.6g}{fault} {met}."
    fault = fault.replace("and", "with")
    return f"No twin was found. An exact replay{fault} {met}, and the score is an estimate from that."
