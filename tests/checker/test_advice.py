"""Lags that spare the ends, faults of one species or one stretch, and advice that can be followed."""

from functools import cache

import numpy as np
import pandas
import pytest
from support import beam_formats, clusters, formats
from support.command import SAMPLES, command
from support.sweeps import quick_at

import icheck

STEP, HEAVY = 0.004, np.arange(8) >= 5
MODEL = {"force": clusters.TRAP, "interaction": {"kind": "coulomb", "constant": 0.1, "softening": 0.5}}
LAGGING = MODEL | {"time": {"velocity_lag": STEP / 2}}


def pairs(x, charges=1.0):
    return clusters.pair_forces(x, lambda r: 0.1 * np.outer(charges, charges) * r / (r * r + 0.25) ** 1.5)


def force(t, x, v):
    return clusters.trap(t, x, v) + pairs(x)


def run(force=force, every=16, step=STEP, steps=1280, start=None, masses=1.0):
    x, v = start or clusters.grid(8)
    return clusters.run(x, v, force, step, steps, every, masses) | {"charges": np.ones(8)}


@cache
def leapfrog(every, on_time):
    data = run(every=every)
    lags = np.full(len(data["time"]), STEP / 2)
    lags[list(on_time)] = 0.0
    kicks = [lag * force(t, x, None) for lag, t, x in zip(lags, data["time"], data["positions"], strict=True)]
    return data | {"velocities": data["velocities"] - kicks}


def moments(data):
    x, v = data["positions"], data["velocities"]
    table = {"t": data["time"]}
    for place, u in enumerate("xyz"):
        for name, product in ((u + u, x * x), (f"{u}v{u}", x * v), (f"v{u}v{u}", v * v)):
            table[name] = product[..., place].sum(axis=1)
    squares = ((x[:, None] - x[:, :, None]) ** 2).sum(axis=3)
    table["W"] = 0.1 * np.triu((squares + 0.25) ** -0.5, 1).sum(axis=(1, 2))
    table["S_pair"] = 0.1 * np.triu(squares * (squares + 0.25) ** -1.5, 1).sum(axis=(1, 2))
    return pandas.DataFrame(table)


@pytest.mark.parametrize("every", quick_at([16, 320], 0))
@pytest.mark.parametrize(
    ("on_time", "words"),
    quick_at([((0,), "first dump"), ((-1,), "last dump"), ((0, -1), "first and the last")], 2),
)
def test_the_ends_of_a_lagging_run_may_be_on_time(every, on_time, words):
    report = icheck.validate(leapfrog(every, on_time), LAGGING)
    assert report.verdict == "pass"
    # A twin is the same run. In the sums, such an end has the error of kick-drift-kick and the other dumps that of
    # drift-kick-drift, and their terms differ by a factor of two.
    lagging = icheck.validate(leapfrog(every, ()), LAGGING).score
    assert report.score == pytest.approx(lagging, rel=1e-3 if report.method == "twin" else 0.5)
    assert any(words in note for note in report.notes)


@pytest.mark.study
def test_no_other_dump_may_be_and_no_other_jump_at_an_end():
    assert icheck.validate(leapfrog(16, (40,)), LAGGING).verdict == "fail"
    data = leapfrog(16, (0, -1))
    kicked = data["velocities"].copy()
    kicked[-1] *= 1.001
    assert icheck.validate(data | {"velocities": kicked}, LAGGING).verdict == "fail"


@pytest.mark.study
def test_also_in_a_table_a_monitor_and_a_reduced_series(tmp_path):
    data, model = leapfrog(16, (0,)), icheck.Model(**LAGGING, particles={"mass": 1.0})
    monitor = icheck.Monitor(model)
    for state in zip(data["time"], data["positions"], data["velocities"], strict=True):
        monitor.add(*state, charges=1.0)
    np.savez(tmp_path / "run.npz", **data)
    (tmp_path / "model.toml").write_text(
        "[force]\n" + "".join(f'{u} = "{f}"\n' for u, f in clusters.TRAP.items())
        + f'[interaction]\nkind = "coulomb"\nconstant = 0.1\nsoftening = 0.5\n[time]\nvelocity_lag = {STEP / 2}\n'
    )  # fmt: skip
    assert command("reduce", tmp_path / "run.npz", "-o", tmp_path / "sums.h5").status == 0
    table = icheck.validate(
        moments(leapfrog(16, (0, -1))), model, 3e-4
    )  # a table's lag leaves a floor of 1e-4
    assert [each.verdict for each in (monitor.report(), icheck.validate(tmp_path / "sums.h5"), table)] == [
        "pass"
    ] * 3
    assert icheck.validate(moments(leapfrog(16, (40,))), model, 3e-4).verdict != "pass"


@pytest.mark.parametrize("as_table", [False, True])
@pytest.mark.parametrize(
    ("make", "warns"),
    [(lambda: leapfrog(16, (0, -1)), True), (run, False), (lambda: run(every=1, step=0.1, steps=60), False)],
)
def test_init_warns_of_a_lag(tmp_path, make, warns, as_table):
    (moments if as_table else clusters.with_ids)(make()).to_csv(tmp_path / "run.csv", index=False)
    assert ("lag behind the positions by 0.002" in command("init", tmp_path / "run.csv").out) == warns
    assert ("velocity_lag" in (tmp_path / "model.toml").read_text()) == warns


@pytest.mark.parametrize("every", quick_at([16, 320], 0))
@pytest.mark.parametrize(
    ("true_force", "words"),
    [
        (
            lambda t, x, v: (1 + 0.05 * HEAVY[:, None]) * clusters.trap(t, x, v) + pairs(x),
            "The external force on",
        ),
        (lambda t, x, v: (1 + 0.05 * HEAVY[:, None]) * force(t, x, v), "Check their mass"),
        (lambda t, x, v: clusters.trap(t, x, v) + pairs(x, 1 + 0.05 * HEAVY), "Check their charge"),
    ],
)
def test_a_force_that_is_wrong_for_one_species(true_force, words, every):
    found = icheck.validate(run(true_force, every, masses=1.0 + HEAVY), MODEL).diagnosis[0]
    assert (found.cause, found.value) == ("external_force", pytest.approx(1.05, abs=1e-3))
    assert words in found.message and "mass 2" in found.message


@pytest.mark.parametrize(
    ("every", "ratio", "as_table"), quick_at([(16, 0.5, False), (16, 0.7, True), (160, 2.0, False)], 0)
)
def test_a_step_that_was_changed_in_mid_run(every, ratio, as_table):
    before = run(every=every, steps=640)
    start = before["positions"][-1], before["velocities"][-1]
    after = run(lambda t, x, v: force(t + 640 * STEP, x, v), every, ratio * STEP, 640, start)
    data = before | {
        key: np.concatenate([before[key], after[key][1:]]) for key in ("positions", "velocities")
    }
    data["time"] = every * STEP * np.arange(len(data["positions"]))
    model = MODEL | {"time": {"step": STEP}, "particles": {"mass": 1.0}}
    found = icheck.validate(moments(data) if as_table else data, model).diagnosis[0]
    assert (found.cause, found.value) == ("clock", pytest.approx(ratio, abs=0.005))
    assert "From t = 2.56 on" in found.message


def test_a_wrong_pair_force_in_a_table_may_be_its_column():
    table = moments(run())
    table[["W", "S_pair"]] *= 0.97
    found = icheck.validate(table, MODEL | {"particles": {"mass": 1.0}}).diagnosis[0]
    assert found.cause == "pair_force" and "W column holds 0.97 times" in found.message


@pytest.mark.parametrize(("every", "cause"), [(1, "time_step"), (4, "sampling")])
def test_more_dumps_are_advised_only_where_there_can_be_more(every, cause):
    step = 0.8 / every
    model = MODEL | {"particles": {"mass": 1.0}, "time": {"step": step}}
    report = icheck.validate(moments(run(every=every, step=step, steps=12 * every)), model, 0.05)
    assert report.diagnosis[0].cause == cause
    assert ("more often" in str(report)) == (cause == "sampling")


def test_opal_states_its_step(tmp_path):
    columns = beam_formats.opal_columns()
    columns["dt"] = np.gradient(columns["t"]) / 5
    path = formats.saved(tmp_path / "run.stat", beam_formats.ascii_sdds(columns))
    assert icheck.validate(path, beam_formats.channel()).step == pytest.approx(np.diff(columns["s"])[0] / 5)


@pytest.mark.parametrize("is_fixed", [False, True])
def test_more_digits_are_advised_only_where_the_format_can_have_them(tmp_path, is_fixed):
    def short(values):
        return np.array([float(f"{value:.3g}") for value in values])

    if is_fixed:
        columns = beam_formats.opal_columns()
        columns |= {name: short(values) for name, values in columns.items() if "rms" in name}
        data, model = (
            formats.saved(tmp_path / "run.stat", beam_formats.ascii_sdds(columns)),
            beam_formats.channel(),
        )
    else:
        data, model = moments(run()), MODEL | {"particles": {"mass": 1.0}}
        data = data.apply(short).assign(t=data["t"])
    report = icheck.validate(data, model)
    assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "precision")
    assert ("Write" in report.reason + report.diagnosis[0].message) != is_fixed


def test_the_pages_headings_are_words(tmp_path, no_figures):
    command("validate", SAMPLES / "lammps-wrong-force", "--html", tmp_path / "report.html")
    assert "<strong>The pair force differs</strong>" in (tmp_path / "report.html").read_text(encoding="utf-8")
