"""A report's table: a row for each dump. docs/report.md explains the columns."""

from collections import defaultdict

import numpy as np

from icheck._arrays import Floats
from icheck._methods.interpolation.columns import CURVE_COLUMNS, LAW_COLUMNS
from icheck._verdict.evidence import Evidence
from icheck._verdict.judge import Judgement

_FIRST = (
    "t", "f2", "invariant", "delta_i", "score", "floor", "f2_dot", "f2_ddot", *CURVE_COLUMNS, *LAW_COLUMNS, *"KMRW",
)  # fmt: skip


@np.errstate(all="ignore")
def dump_columns(judgement: Judgement[Evidence], table: dict[str, Floats]) -> dict[str, Floats]:
    """`table` has the columns that owe nothing to a score. NaN stands where a dump could not be judged."""
    time, others = table["t"], list(filter(None, judgement.evidence.score_parts.values()))
    columns: dict[str, Floats] = defaultdict(lambda: np.full(len(time), np.nan), table)
    for stretch in judgement.evidence.assessments if judgement.score is not None else ():
        running = np.array([stretch.scores, stretch.lows, stretch.highs])
        running[:, -1] = np.vstack([running[:, -1], *map(np.array, others)]).max(
            axis=0
        )  # these belong to no one dump
        scores, lows, highs = np.where(running < np.inf, running, np.nan)
        bounds = {"score_low": lows, "score_high": highs, "floor": np.fmax(highs - scores, scores - lows)}
        for name, values in (stretch.columns | bounds | {"score": scores}).items():
            if len(values) == len(time):
                columns[name] = values
            else:
                first = int(np.searchsorted(time, stretch.time[0]))
                columns[name][first : first + len(values)] = values
    rms, sigma = ([name for name in table if name.startswith(kind)] for kind in ("rms", "sigma"))
    planes = [f"plane_{name}" for name in judgement.plane_figures]
    return {name: columns[name] for name in (*_FIRST, *rms, "score_low", "score_high", *planes, *sigma)}


def drawn_columns(judgement: Judgement[Evidence], columns: dict[str, Floats]) -> dict[str, Floats]:
    """What the plot of a wholly replayed run shows: the samples between the dumps too, with the dumps' bounds."""
    stretches = judgement.evidence.assessments
    drawn = stretches[0].drawn if len(stretches) == 1 and judgement.score is not None else {}
    if len(drawn.get("t", ())) <= len(columns["t"]):
        return columns
    later = np.minimum(np.searchsorted(columns["t"], drawn["t"]), len(columns["t"]) - 1)
    score, low, high = (columns[name][later] for name in ("score", "score_low", "score_high"))
    scores = np.append(np.minimum(drawn["score"], score)[:-1], score[-1])
    return drawn | {"score": scores, "score_low": np.minimum(low, scores), "score_high": high}
