"""A report's table: a row for each dump."""

from collections import defaultdict

import numpy as np

from icheck._arrays import Floats
from icheck._methods.interpolation.columns import CURVE_COLUMNS, LAW_COLUMNS, widths_of
from icheck._verdict.judgement import Judgement

_JUDGED = ("f2", "invariant", "delta_i", "score", "floor", "f2_dot", "f2_ddot", *CURVE_COLUMNS, *LAW_COLUMNS)


def dump_columns(judgement: Judgement) -> dict[str, Floats]:
    """NaN stands where a dump could not be judged."""
    series = judgement.series
    later = ("score_low", "score_high", *(f"plane_{name}" for name in judgement.plane_figures))
    judged: dict[str, Floats] = defaultdict(lambda: np.full(len(series), np.nan))

    def rows(time: Floats) -> slice:
        first = int(np.searchsorted(series.time, time[0]))
        return slice(first, first + len(time))

    with np.errstate(all="ignore"):
        for stretch in judgement.scored if judgement.score is not None else ():
            running = [
                np.where(each < np.inf, each, np.nan)
                for each in (stretch.scores, stretch.lows, stretch.highs)
            ]
            if figure := judgement.particles:  # it belongs to no one dump
                for column, own in zip(running, (figure.value, figure.low, figure.high), strict=True):
                    column[-1] = np.maximum(column[-1], own) if own < np.inf else np.nan
            scores, lows, highs = running
            bounds = {"score": scores, "score_low": lows, "score_high": highs}
            for name, values in (
                stretch.columns | bounds | {"floor": np.fmax(highs - scores, scores - lows)}
            ).items():
                if len(values) == len(series):
                    judged[name] = values
                else:
                    judged[name][rows(stretch.time)] = values
        sums = np.vstack([series.sums.balances(), series.sums.pair_energy])
        for each in judgement.assessments:
            if (completed := each.prepared.series.sums) is not series.sums:
                sums[:, rows(each.stored.series.time)] = np.vstack(
                    [completed.balances(), completed.pair_energy]
                )
    first = (
        {"t": series.time} | {name: judged[name] for name in _JUDGED} | dict(zip("KMRW", sums, strict=True))
    )
    widths = widths_of(series)
    about_origin = {name: values for name, values in widths.items() if name.startswith("rms")}
    return first | about_origin | {name: judged[name] for name in later} | widths


def drawn_columns(judgement: Judgement, columns: dict[str, Floats]) -> dict[str, Floats]:
    """What the plot shows: a replay's samples if they span the run, with the dumps' bounds; else the `columns`."""
    drawn = judgement.scored[0].drawn if len(judgement.scored) == 1 and judgement.score is not None else {}
    if len(drawn.get("t", ())) <= len(columns["t"]) or judgement.replays[0].share < 1:
        return columns
    later = np.minimum(np.searchsorted(columns["t"], drawn["t"]), len(columns["t"]) - 1)
    score, low, high = (columns[name][later] for name in ("score", "score_low", "score_high"))
    scores = np.append(np.minimum(drawn["score"], score)[:-1], score[-1])
    return drawn | {"score": scores, "score_low": np.minimum(low, scores), "score_high": high}
