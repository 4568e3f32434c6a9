"""What a report says of a run in time, beside its verdict."""

import numpy as np

from icheck._arrays import Floats
from icheck._methods.interpolation.columns import widths_of
from icheck._verdict.evidence import Description
from icheck._verdict.in_time.evidence import TimeEvidence, TimeJudgement
from icheck._verdict.in_time.notes import notes_in_time


def describe_in_time(judgement: TimeJudgement) -> Description:
    evidence = judgement.evidence
    series, twin, (done, gaps) = evidence.series, evidence.twin, evidence.replayed_gaps
    return Description(
        table=_table(evidence),
        axes=series.layout.axes,
        particles=int(series.count[0]) or None,
        step=evidence.step,
        scheme=twin.scheme.name if twin and twin.scheme else None,
        replayed=done / gaps if evidence.replays else None,
        pair_source=_pair_source(evidence),
        data_notes=evidence.reduction.notes,
        notes=notes_in_time(judgement),
    )


@np.errstate(all="ignore")
def _table(evidence: TimeEvidence) -> dict[str, Floats]:
    """Where the interpolation has completed the sums, as for a table without W, those are shown."""
    series = evidence.series
    sums = np.vstack([series.sums.balances(), series.sums.pair_energy])
    for each in evidence.interpolations:
        if (completed := each.prepared.series.sums) is not series.sums:
            first = int(np.searchsorted(series.time, each.stored.series.time[0]))
            sums[:, first : first + len(each.scores)] = np.vstack(
                [completed.balances(), completed.pair_energy]
            )
    return {"t": series.time} | dict(zip("KMRW", sums, strict=True)) | widths_of(series)


def _pair_source(evidence: TimeEvidence) -> str:
    if evidence.series.layout.has_energy:
        return evidence.reduction.pair_source
    return f"taken from the {'energy' if evidence.model.interaction.kind == 'coulomb-2d' else 'virial'} law"
