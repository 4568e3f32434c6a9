"""From the sums of a run in time to its judgement."""

from dataclasses import replace
from functools import partial

from icheck._model.schema import Model
from icheck._sums.parts import Part
from icheck._sums.streaming import Reduction
from icheck._verdict.evidence import Trouble
from icheck._verdict.in_time.ends import with_ends_settled
from icheck._verdict.in_time.evidence import FEWEST_DUMPS, TimeJudgement
from icheck._verdict.in_time.neglect import bend_obstacle
from icheck._verdict.in_time.parts import judge_parts
from icheck._verdict.in_time.replaying import with_replay
from icheck._verdict.in_time.stretches import in_stretches
from icheck._verdict.judge import judge
from icheck._verdict.options import CheckOptions


def judge_in_time(reduction: Reduction, model: Model, options: CheckOptions) -> TimeJudgement:
    """A run that does not pass gets two more looks: at the lag of its first and last dump, and for bends."""
    judged = partial(_judged, model=model, options=options)
    judgement = judged(reduction)
    if (
        judgement.verdict != "pass"
        and (settled := with_ends_settled(reduction, model, judged)) is not reduction
    ):
        judgement = judged(settled)
    evidence = judgement.evidence
    if judgement.verdict == "pass" or (evidence.obstacle and evidence.obstacle.kind is Trouble.BLOW_UP):
        return judgement
    if bend := bend_obstacle(evidence.stations, reduction.bends()):
        evidence = replace(evidence, obstacle=bend, may_replay=False, particles=None)
        return replace(judgement, evidence=evidence, doubts=[])
    return judgement


def _judged(reduction: Reduction, model: Model, options: CheckOptions) -> TimeJudgement:
    has_particles = bool(reduction.snapshots or reduction.particle_figure or not reduction.is_stored)
    can_replay = options.effort.replay != "never" and not reduction.series.layout.from_table and has_particles

    def judge_part(part: Part, is_alone: bool) -> TimeJudgement:
        evidence = in_stretches(reduction, part, model, options, 2 if can_replay else FEWEST_DUMPS, is_alone)
        return judge(with_replay(evidence, options) if can_replay else evidence, options.tolerance)

    return judge_parts(reduction.series, model.check, judge_part)
