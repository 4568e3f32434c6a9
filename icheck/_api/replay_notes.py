"""A report's notes on what was replayed, and what was not."""

from collections.abc import Iterator

import numpy as np

from icheck._verdict.judgement import Judgement
from icheck._verdict.replayed import Replayed


def replay_notes(judgement: Judgement) -> Iterator[str]:
    replays, figure, inquiry = judgement.replays, judgement.particles, judgement.inquiry
    if replays:
        main = max(replays, key=lambda each: len(each.rows))
        if len(main.rows):
            yield _how(main)
        done, gaps = (
            sum(len(each.rows) for each in replays),
            sum(len(run.series) - 1 for run in judgement.runs),
        )
        if done < gaps:
            rest = " The steady energy vouches for the others." if main.rests_on_energy else ""
            yield f"Replay covered {done:,} of the {gaps:,} gaps ({100 * done / gaps:.3g} %).{rest}"
    if inquiry and replays and inquiry.dumps.bodies.share < 1:
        yield f"A sample of {len(inquiry.dumps.bodies):,} particles was replayed, since they do not interact."
    if (
        figure
        and figure.is_smoothed
        and figure.value < (judgement.score or 0.0)
        and _has_macroparticles(judgement)
    ):
        yield "The particle figure leaves out the pair force, which the particles feel smoothed, as on a mesh."
    if (
        figure is None
        and judgement.score is not None
        and not judgement.series.layout.from_table
        and judgement.may_replay
    ):
        yield (
            "Single particles are not checked, so a light body could be wrong unseen. That needs ids or a fixed order, "
            "and a budget for a few gaps: see --replay always and --replay-budget."
        )


def _has_macroparticles(judgement: Judgement) -> bool:
    return bool(np.isfinite(judgement.series.reference_momentum).any())


def _how(replayed: Replayed) -> str:
    hypothesis, miss = replayed.hypothesis, float(np.median(replayed.misses))
    met = f"meets the next dump to {miss:.1e} of the cloud's size"
    if hypothesis.scheme:
        fault = ", and one fitted fault," if hypothesis.exact.has_error else ""
        return f"The run was made by {hypothesis.scheme.label} with a step of {hypothesis.step:.6g}: a twin with that{fault} {met}."
    fault = ", with one fitted fault," if hypothesis.has_error else ""
    return f"No twin of the run's scheme is known. An exact replay{fault} {met}, and the score is an estimate from that."
