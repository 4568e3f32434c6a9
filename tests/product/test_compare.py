import math

import pytest
from support.command import command
from support.exact import arrays_of
from support.sweeps import quick_at
from support.systems import SYSTEMS, run

import icheck


def ladder(steps, dumps_per_period=32, **keywords):
    runs = [run("beam", dumps_per_period, steps_per_period=n, periods=3, **keywords) for n in steps]
    return [frames for frames, _ in runs], runs[0][1]


@pytest.mark.parametrize(
    ("integrator", "steps", "order", "tolerance"),
    quick_at(
        [
            ("euler", (512, 128, 256), 1, 1e-3),
            ("verlet", (64, 256, 128), 2, 1e-5),
            ("symplectic4", (32, 64), 4, 1e-8),
        ],
        2,
    ),
)
def test_order_and_a_rerun_at_the_recommended_step(integrator, steps, order, tolerance):
    comparison = icheck.compare(*ladder(steps, integrator=integrator), tolerance)
    assert comparison.order == pytest.approx(order, abs=0.1)
    assert [report.step for report in comparison.runs] == pytest.approx(sorted(1 / n for n in steps))
    assert comparison.verdict == "fail"
    needed = math.ceil(1 / comparison.recommended_step)
    (rerun,), model = ladder([needed], needed // max(1, needed // 48), integrator=integrator)
    report = icheck.validate(rerun, model, tolerance)
    assert report.verdict == "pass"
    assert report.score > tolerance / 2  # no needlessly small step


@pytest.mark.study
def test_one_step_is_recommended():
    runs, model = ladder((64, 128))
    with_order, without = (icheck.compare(runs, model, 1e-5, steps=steps) for steps in (None, [1.0, 1.0]))
    assert with_order.recommended_step and without.recommended_step is None
    assert "a step of" in with_order.runs[0].diagnosis[0].message
    assert [sum("a step of" in note for note in each.notes) for each in (with_order, without)] == [0, 1]


def test_a_fault_that_is_not_the_step():
    comparison = icheck.compare(*ladder((128, 256, 512), force_scale=1.01))
    assert (comparison.verdict, comparison.recommended_step) == ("fail", None)
    assert "stopped falling" in comparison.notes[0]
    assert "pair force acts 1.0 % stronger" in comparison.notes[-1]


@pytest.mark.study
def test_runs_at_their_floor_are_left_out():
    comparison = icheck.compare(*ladder((32, 64, 2048), digits=6))
    assert comparison.order == pytest.approx(2, abs=0.1)
    assert "run 3 is left out of the order: its score is at its floor" in comparison.notes[0]


@pytest.mark.study
def test_steps_that_the_data_lacks():
    runs, model = ladder((128, 256))
    arrays = [arrays_of(frames) for frames in runs]
    assert icheck.compare(arrays, model).order is None
    assert icheck.compare(arrays, model, 1e-2, expect_order=2).verdict == "inconclusive"
    assert icheck.compare(arrays, model, steps=[2, 1]).order == pytest.approx(2, abs=0.1)
    with pytest.raises(icheck.InputError, match="each of the 2 runs"):
        icheck.compare(arrays, model, steps=[1])


def test_algorithms_at_one_step_are_ranked_and_the_worst_decides():
    (euler,), model = ladder([256], integrator="euler")
    (rk4,), _ = ladder([256], integrator="rk4")
    comparison = icheck.compare([euler, rk4], model)
    assert list(comparison.to_frame()["data"]) == ["run 2", "run 1"]
    assert (comparison.order, comparison.verdict) == (None, "fail")


def test_command(tmp_path):
    model = icheck.Model(**SYSTEMS["beam"].model)
    files = [
        icheck.simulate(tmp_path / f"{n}.csv", model=model, particles=8, steps_per_period=n)
        for n in (256, 64)
    ]
    outcome = command(
        "compare", *files, "--json", "-", "--html", tmp_path / "c.html", "--plot", tmp_path / "c.png"
    )
    assert outcome.status == 0
    assert [report["step"] for report in outcome.json["runs"]] == [1 / 256, 1 / 64]
    assert "convergence is 2.0" in (tmp_path / "c.html").read_text(encoding="utf-8")
    assert command("compare", *files, "--expect-order", 2).status == 0
    assert command("compare", *files, "--expect-order", 4).status == 1
    assert command("compare", *files, "--tolerance", 1e-6).status == 1
    assert command("compare", files[0]).status == 2
    assert command("compare", *files, "--steps", "a,b").status == 2
