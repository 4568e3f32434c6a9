"""Rerun the calibration and diagnosis studies, and rewrite their tables in docs/."""

import multiprocessing
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from studies import calibration, diagnosis, errors
from support.pages import publish, table

CALIBRATION_RUNS, SIZE_RUNS, DIAGNOSIS_RUNS = 480, 120, 360


def share(flags):
    flags = list(flags)
    return f"{100 * sum(flags) / len(flags):.1f} %"


def verdict_row(label, group):
    verdicts = Counter(outcome.verdict for outcome in group)
    ratios = [outcome.floor / outcome.error for outcome in group if outcome.error]
    return [
        label,
        len(group),
        verdicts["pass"],
        verdicts["fail"],
        share(outcome.verdict == "inconclusive" for outcome in group),
        sum(outcome.false_pass for outcome in group),
        sum(outcome.false_fail for outcome in group),
        share(outcome.covered for outcome in group),
        f"{np.median(ratios):.0f}",
    ]


def calibrate(pool):
    found = [outcome for run in pool.map(calibration.outcomes, range(CALIBRATION_RUNS)) for outcome in run]
    dense = [o for o in found if o.dumps_per_period >= 16 and o.precision == "full"]
    rows = [verdict_row("**all**", found), verdict_row("**16 or more dumps, full precision**", dense)]
    for field, suffix in (
        ("dumps_per_period", " dumps a period"),
        ("precision", ""),
        ("system", ""),
        ("integrator", ""),
    ):
        for value in dict.fromkeys(getattr(outcome, field) for outcome in found):
            rows.append(verdict_row(f"{value}{suffix}", [o for o in found if getattr(o, field) == value]))
    header = [
        "",
        "judgements",
        "pass",
        "fail",
        "inconclusive",
        "false pass",
        "false fail",
        "covered",
        "floor / error",
    ]
    truths = np.array(list({outcome.seed: outcome.truth for outcome in found}.values()))
    near = np.sum(np.abs(np.log10(truths / calibration.TOLERANCE)) < np.log10(3))
    summary = (
        f"Of the {len(truths)} runs, {np.sum(truths > calibration.TOLERANCE)} truly exceed the tolerance, "
        f"and {near} lie within a factor of 3 of it."
    )
    publish("calibration.md", "verdicts", f"{summary}\n\n{table(header, rows)}")
    return (
        not any(o.false_pass or o.false_fail for o in found) and np.mean([o.covered for o in found]) >= 0.99
    )


def relate_to_sizes(pool):
    found = [entry for run in pool.map(errors.size_errors, range(SIZE_RUNS)) for entry in run]
    rows = []
    for kind in ("time step", "fault"):
        for decade in range(-6, -2):
            group = [e for e in found if e.kind == kind and decade <= np.log10(e.score) < decade + 1]
            if len(group) >= 5:
                ratios = [entry.error / entry.score for entry in group]
                figures = (f"{value:.2g}" for value in np.percentile(ratios, [50, 90, 100]))
                worst = max(entry.error for entry in group)
                rows.append([kind, f"1e{decade} to 1e{decade + 1}", len(group), *figures, f"{worst:.1e}"])
    header = [
        "cause",
        "score",
        "runs",
        "error / score: median",
        "90th percentile",
        "largest",
        "largest error",
    ]
    publish("calibration.md", "sizes", table(header, rows))
    report, error = errors.unseen_fault()
    sentence = (
        f"The rms sizes are off by up to {100 * error:.0f} %. "
        f"The verdict is **{report.verdict}**, with a score of {report.score:.0e}."
    )
    publish("calibration.md", "unseen", sentence)
    return True


def diagnose(pool):
    cases = list(filter(None, pool.map(diagnosis.case, range(DIAGNOSIS_RUNS))))
    groups = {
        cause: [c for c in cases if c.fault.cause == cause]
        for cause in sorted({c.fault.cause for c in cases})
    }
    rows = []
    for label, group in (*((f"`{cause}`", group) for cause, group in groups.items()), ("**all**", cases)):
        sizes = [100 * case.size_error for case in group if case.named]
        counts = [
            len(group),
            len(sizes),
            sum(case.right for case in group),
            share(case.right for case in group),
        ]
        rows.append([label, *counts, f"{np.median(sizes):.2g} %", f"{max(sizes):.2g} %"])
    header = [
        "planted",
        "runs",
        "named first",
        "and size within 5 %",
        "share",
        "size error: median",
        "largest",
    ]
    misses = Counter(
        f"{case.fault.cause} {case.fault.name or ''}".strip()
        + f" ({case.system}) as "
        + (f"{case.findings[0].cause}" if case.findings else "nothing")
        for case in cases
        if not case.named
    )
    listed = "; ".join(f"{what}, {count}×" for what, count in misses.most_common()) or "none"
    publish("diagnosis.md", "study", f"{table(header, rows)}\n\nNot named first: {listed}.")
    return np.mean([case.right for case in cases]) >= 0.95


STUDIES = {"verdicts": calibrate, "sizes": relate_to_sizes, "diagnosis": diagnose}

if __name__ == "__main__":
    os.environ["NUMBA_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as workers:
        met = [STUDIES[name](workers) for name in sys.argv[1:] or STUDIES]
    sys.exit(0 if all(met) else "A study misses its target.")
