"""Rerun the calibration and diagnosis studies, and rewrite their tables in docs/."""

import multiprocessing
import os
import shutil
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import astuple
from functools import partial

import numpy as np
from studies import calibration, diagnosis, elegant, errors, lattices, sparse, tree
from studies.systems import HELD_OUT
from support.pages import publish, table

# No factor was set on these seeds.
HELD_OUT_SEEDS = range(30_000, 30_400)
SPARSE_SEEDS = range(41_000, 41_200)
LATTICE_SEEDS = range(50_000, 50_360)
ELEGANT_SEEDS = range(60_000, 60_144)
SIZE_RUNS, DIAGNOSIS_RUNS = 120, 360


def share(flags):
    flags = list(flags)
    return f"{100 * sum(flags) / len(flags):.1f} %"


def verdict_row(label, group):
    verdicts = Counter(outcome.verdict for outcome in group)
    return [
        label,
        len({outcome.truth.seed for outcome in group}),
        len(group),
        verdicts["pass"],
        verdicts["fail"],
        share(outcome.verdict == "inconclusive" for outcome in group),
        sum(outcome.false_pass for outcome in group),
        sum(outcome.false_fail for outcome in group),
        share(outcome.covered for outcome in group),
    ]


def errors_of_passes(found):
    rows = []
    for tolerance in calibration.TOLERANCES:
        runs = {
            o.truth.seed: o.truth for o in found if o.tolerance == tolerance and o.verdict == "pass"
        }.values()
        errors = np.array([[run.size_error, run.particle_error] for run in runs]) / tolerance
        figures = np.percentile(errors, [50, 90, 100], axis=0).T.ravel()
        rows.append(
            [
                f"{tolerance:.0e}",
                len(runs),
                *(f"{value:.0f}" if value > 10 else f"{value:.2g}" for value in figures),
            ]
        )
    header = [
        "tolerance",
        "runs that pass",
        "size: median",
        "90 %",
        "worst",
        "particle: median",
        "90 %",
        "worst",
    ]
    return table(header, rows)


def calibrate(pool):
    found = [
        outcome
        for run in pool.map(partial(calibration.outcomes, HELD_OUT), HELD_OUT_SEEDS)
        for outcome in run
    ]
    usual = [o for o in found if o.tolerance == 1e-4 and o.form == "full"]
    smooth = [o for o in usual if o.dumps_per_period == 8 and o.truth.trial.system.duty is None]
    rows = [verdict_row("**all**", found)]
    rows += [
        verdict_row(
            f"**{rate} dumps, full precision, 1e-4**", [o for o in usual if o.dumps_per_period == rate]
        )
        for rate in (32, 16)
    ]
    rows += [verdict_row("**8 dumps, full precision, 1e-4, smooth drives**", smooth)]
    for label in (
        lambda o: f"tolerance {o.tolerance:.0e}",
        lambda o: f"dumps a period: {o.dumps_per_period}",
        lambda o: o.form,
        lambda o: "stated lag" if o.truth.trial.leapfrog else "",
        lambda o: "1000 particles" if o.truth.trial.count == 1000 else "",
        lambda o: o.truth.system,
    ):
        rows += [
            verdict_row(name, [o for o in found if label(o) == name])
            for name in dict.fromkeys(map(label, found))
            if name
        ]
    header = ["", "runs", "judgements", "pass", "fail", "inconclusive", "false pass", "false fail", "covered"]
    truths = np.array(list({outcome.truth.seed: outcome.dense for outcome in usual}.values()))
    near = np.sum(np.abs(np.log10(truths / 1e-4)) < np.log10(3))
    beyond = np.sum(truths > 1e-4)
    summary = (
        f"Of the {len(truths)} runs, {beyond} truly exceed 1e-4, and {near} lie within a factor of 3 of it."
    )
    publish("calibration.md", "verdicts", f"{summary}\n\n{table(header, rows)}")
    publish("calibration.md", "passes", errors_of_passes(found))
    wrong = [o for o in found if o.false_pass or o.false_fail or o.blind_pass]
    for outcome in wrong:
        print(outcome)
    undecided = np.mean([o.verdict == "inconclusive" for o in smooth])
    return not wrong and undecided <= 0.25 and np.mean([o.covered for o in found]) >= 0.99


def sparse_row(label, group):
    verdicts = [outcome.verdict(1e-4) for outcome in group]
    return [
        label,
        len({outcome.run.seed for outcome in group}),
        len(group),
        verdicts.count("pass"),
        verdicts.count("fail"),
        share(verdict == "inconclusive" for verdict in verdicts),
        sum(outcome.is_ever_false for outcome in group),
        share(outcome.covered for outcome in group),
    ]


def calibrate_replay(pool):
    found = [each for run in pool.map(partial(sparse.outcomes, HELD_OUT), SPARSE_SEEDS) for each in run]
    thin = [each for each in found if not each.is_chaotic and (each.gap or 1) >= 1 / 8]
    rows = [sparse_row("**all**", found), sparse_row("**at most 8 dumps a period, short of chaos**", thin)]
    gaps = sorted({each.gap for each in found}, key=lambda gap: gap or np.inf)
    for gap in gaps:
        label = "first and last dump" if gap is None else f"a dump every {gap:.3g} periods"
        if gap and (1 / gap).is_integer():
            label = f"{1 / gap:g} dump{'s' * (gap < 1)} a period"
        rows.append(sparse_row(label, [each for each in found if each.gap == gap]))
    for label in (
        lambda each: (
            "of those thin dumps: " + ("integrators with a twin" if each.run.has_a_twin else "without one")
        ),
        lambda each: f"of those thin dumps: {each.form}",
        lambda each: "of those thin dumps: planets" * (each.run.system == "planets"),
    ):
        rows += [
            sparse_row(name, [each for each in thin if label(each) == name])
            for name in sorted(set(map(label, thin)))
            if name
        ]
    header = ["", "runs", "judgements", "pass", "fail", "inconclusive", "false verdicts", "covered"]
    publish("calibration.md", "replay", table(header, rows))
    wrong = [each for each in found if each.is_ever_false]
    for outcome in wrong:
        print(outcome)
    return not wrong and np.mean([each.verdict(1e-4) == "inconclusive" for each in thin]) <= 0.15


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
    return True


def diagnose(pool, is_sparse=False):
    seeds = range(1000 * is_sparse, 1000 * is_sparse + DIAGNOSIS_RUNS)
    cases = list(filter(None, pool.map(partial(diagnosis.case, is_sparse=is_sparse), seeds)))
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
        f"and size within {100 * diagnosis.SIZE_WITHIN[is_sparse]:g} %",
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
    publish(
        "diagnosis.md",
        "sparse" if is_sparse else "study",
        f"{table(header, rows)}\n\nNot named first: {listed}.",
    )
    return np.mean([case.right for case in cases]) >= 0.95


def audit_the_tree(pool):
    charged = [name for name in tree.NAMES if name not in ("neutral", "salt")]
    rows, worst = [], 0.0
    for count, names, softening, digits in (
        (100_000, tree.NAMES, 0.0, 7),
        (100_000, tree.NAMES, 0.03, 7),
        (1_000_000, charged, 0.0, 6),
    ):
        of_cloud = partial(
            tree.ratios, count=count, softening=softening, tolerances=0.1 ** np.arange(3, digits + 1)
        )
        largest = np.max([astuple(each) for each in pool.map(of_cloud, names)], axis=0)
        rows.append(
            [
                f"{count:,}",
                len(names),
                softening,
                f"1e-3 to 1e-{digits}",
                *(f"{each:.2g}" for each in largest),
            ]
        )
        worst = np.maximum(worst, largest.max())
    header = ["particles", "shapes", "softening", "tolerances", "tolerance", "stated error", "the tensor's"]
    publish("pair-sums.md", "audit", table(header, rows))
    return worst <= 1


def lattice_row(label, group):
    correct, faulty = ([each for each in group if bool(each.planted) == which] for which in (False, True))
    return [
        label,
        len(correct),
        sum(each.verdict == "pass" for each in correct),
        len(faulty),
        sum(each.verdict == "fail" for each in faulty),
        sum(each.is_false for each in group),
        sum(each.is_named for each in faulty),
    ]


def judge_lattices(pool):
    """Needs ImpactX, from the `bench` extra."""
    found = list(pool.map(partial(lattices.outcome, is_impactx=True), LATTICE_SEEDS))
    is_sound = publish_lattices(found, "beamlines.md", "lattices")
    return is_sound and np.mean([each.is_named for each in found if each.planted]) >= 0.95


def judge_elegant(pool):
    if not shutil.which("elegant"):
        print("The study of elegant is left out: that program is not on the PATH.")
        return True
    return publish_lattices(list(pool.map(elegant.outcome, ELEGANT_SEEDS)), "elegant.md", "elegant")


def publish_lattices(found, page, block):
    """Returns whether no verdict is false."""
    rows = [lattice_row("**all**", found)]
    for key in ("family", "output"):
        names = sorted({getattr(each, key) for each in found})
        rows += [lattice_row(name, [each for each in found if getattr(each, key) == name]) for name in names]
    header = [
        "",
        "correct",
        "of those pass",
        "faulty",
        "of those fail",
        "false verdicts",
        "element named first",
    ]
    publish(page, block, table(header, rows))
    for each in found:
        if each.is_false or each.verdict == "inconclusive" or (each.planted and not each.is_named):
            print(each)
    return not any(each.is_false for each in found)


STUDIES = {
    "tree": audit_the_tree,
    "lattices": judge_lattices,
    "elegant": judge_elegant,
    "verdicts": calibrate,
    "sizes": relate_to_sizes,
    "diagnosis": diagnose,
    "replay": calibrate_replay,
    "sparse-diagnosis": partial(diagnose, is_sparse=True),
}

if __name__ == "__main__":
    os.environ["ICHECK_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as workers:
        met = [STUDIES[name](workers) for name in sys.argv[1:] or STUDIES]
    sys.exit(0 if all(met) else "A study misses its target.")
