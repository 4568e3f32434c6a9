"""A report's notes on what was replayed, and what was not."""

from collections.abc import Iterator

import numpy as np

from icheck._methods.replay.replayed import Replayed
from icheck._sums.streaming import Reduction
from icheck._verdict.judgement import Judgement


def replay_notes(judgement: Judgement, reduction: Reduction) -> Iterator[str]:
    replays, figure, session = judgement.replays, judgement.particles, judgement.session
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
    if session and replays and session.dumps.bodies.share < 1:
        yield f"A sample of {len(session.dumps.bodies):,} particles was replayed, since they do not interact."
    if figure and figure.is_smoothed and np.isfinite(judgement.series.reference_momentum).any():
        yield "The particle figure leaves out the pair force, which the particles feel smoothed, as on a mesh."
    if judgement.series.layout.from_table or judgement.score is None:
        return
    if (
        reduction.is_stored
        and not reduction.snapshots
        and (figure is None or judgement.verdict == "inconclusive")
    ):
        yield (
            f"This series holds no particles, so {'nothing is' if figure is None else 'its sums are not'} replayed. "
            "To keep them, run `icheck reduce --replay always` on the dumps."
        )
    elif figure is None and judgement.may_replay:
        yield (
            "Single particles are not checked, so one of them could be wrong unseen. That needs ids or a fixed "
            "order, and a budget for a few gaps: see --replay always and --replay-budget."
        )


def _how(replayed: Replayed) -> str:
    hypothesis, miss = replayed.hypothesis, float(np.median(replayed.misses))
    fault = ", and one fitted fault," if hypothesis.exact.has_error else ""
    met = f"meets the next dump to {miss:.1e} of the cloud's size"
    if hypothesis.scheme:
        return f"A twin with {hypothesis.scheme.label} and a step of {hypothesis.step:.6g}{fault} {met}."
    fault = fault.replace("and", "with")
    return f"No twin was found. An exact replay{fault} {met}, and the score is an estimate from that."
