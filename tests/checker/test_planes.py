"""A fault shows in the plane that it is in, however thin that is and however fast the cloud flies."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from studies.calibration import six_digits, thinned
from support import awkward
from support.exact import moment_table
from support.sweeps import over_examples
from support.written_out import System, Trial

import icheck

seeds = st.integers(0, 1000)
TIME = np.arange(97) / 32
BEAM = System((0.0, 0.0, 0.0), (6.8, -6.8, 0.0), strength=0.3)
FAULTS = st.sampled_from(
    [
        {"external": (1, 1.02, 1)},
        {"external": (1, 0.99, 1)},
        {"external": (1.05, 1.05, 1)},
        {"friction": 0.02},
    ]
)


def exactly(system, seed=0, count=12, **fault):
    """The run without any error from its steps, and its model."""
    trial = Trial(system, count, seed, periods=3).with_fault(**fault)
    return trial.converged(TIME, faulty=True), trial.model


@over_examples(2, 8, seed=seeds, fault=FAULTS)
def test_a_fault_fails_alike_in_a_plane_a_thousand_times_thinner(seed, fault):
    free = replace(BEAM, kind="none")
    thick, thin = (
        icheck.validate(*exactly(replace(free, widths=(1, width, 1)), seed, **fault)) for width in (1, 1e-3)
    )
    assert thick.verdict == thin.verdict == "fail"
    # Only the look-ahead of the running sizes depends on the other planes.
    assert thin.planes["y"] == pytest.approx(thick.planes["y"], rel=0.1)
    assert icheck.validate(*exactly(replace(free, widths=(1, 1e-3, 1)), seed), 1e-8).verdict == "pass"


# The pair force is about 4 % of the forces, and a plane fails from an error of 0.2 % of them all.
@pytest.mark.study
@over_examples(
    2, 8, seed=seeds, fault=FAULTS | st.sampled_from([{"pair": 1.2}, {"push": 0.01}, {"twist": 0.05}])
)
def test_a_fault_fails_alike_at_ten_thousand_times_the_thermal_speed(seed, fault):
    flying = replace(BEAM, drift=1e4 * BEAM.speed)
    resting, fast = (icheck.validate(*exactly(system, seed, **fault)) for system in (BEAM, flying))
    assert resting.verdict == fast.verdict == "fail"
    # The flight costs four of sixteen digits. It also moves the ODE's nodes, at which the sizes' peaks are
    # taken: a node is within 1/240 of a period of a peak, and so misses it by less than 1e-3.
    assert fast.planes == pytest.approx(resting.planes, rel=1e-3, abs=1e-10)
    assert icheck.validate(*exactly(flying, seed), 1e-5).verdict == "pass"


@pytest.mark.study
@over_examples(2, 8, seed=seeds, about_z=st.booleans())
def test_a_rotation_of_data_and_model_leaves_the_invariants_as_they_are(seed, about_z):
    field, axis = np.array([0.8, -0.5, 1.5]), np.array([0, 0, 1.0])
    system = System((1.0, 1.6, 0.7), (2.0, -2.0, 0.5), magnetic=tuple(field.tolist()), rotation=0.4 * about_z)
    trial = Trial(replace(system, displaced=(0.5, -1, 0.2)), 8, seed, periods=2, steps=128)
    arrays, model = trial.run(4), trial.model
    rng = np.random.default_rng(seed)
    turn = (
        Rotation.from_rotvec(rng.uniform(0, 6) * axis)
        if about_z
        else Rotation.from_rotvec(rng.normal(size=3))
    ).as_matrix()
    old = [
        " + ".join(f"{weight!r}*{new}" for weight, new in zip(row, "xyz", strict=True))
        for row in turn.T.tolist()
    ]
    energy = " + ".join(f"({k})*({u})**2/2" for k, u in zip(model["focusing"].values(), old, strict=True))
    turned_model = model | {"focusing": None, "potential": {"energy": energy}}
    turned_model["magnetic"] = dict(zip("xyz", (turn @ field).tolist(), strict=True))
    turned = arrays | {key: arrays[key] @ turn.T for key in ("positions", "velocities")}
    before, after = icheck.validate(arrays, model, 1.0), icheck.validate(turned, turned_model, 1.0)
    # The score is about 1e-4, and the ODE is solved to 1e-10.
    assert after.score_parts["invariants"] == pytest.approx(before.score_parts["invariants"], rel=1e-5)
    assert after.delta_i == pytest.approx(before.delta_i, rel=1e-5)
    assert icheck.validate(turned, model, 1.0).score > 100 * before.score


def test_the_report_names_the_plane_and_the_fault():
    flat = replace(BEAM, widths=(1, 1e-3, 1), strength=0.01)
    report = icheck.validate(*exactly(flat, external=(1, 1.05, 1)))
    assert report.score_parts["invariants"] < 1e-6
    assert report.score == report.score_parts["planes"] == max(report.planes.values())
    assert report.reason.endswith("in the y plane.")
    first = report.diagnosis[0]
    assert (first.cause, first.name, first.value) == ("external_force", "y", pytest.approx(1.05, abs=1e-5))
    table = report.to_frame()
    assert table["plane_y"].max() == report.planes["y"] > 1e3 * table["plane_x"].max()


def test_the_figure_of_a_known_fault():
    """In a matched static trap, a crossing time is 1/ω, and a force off by ε gives ε."""
    angles, time = np.arange(8) * np.pi / 4, TIME[:, None, None]
    phase = np.sqrt(1.01) * 3 * time + angles[:, None]
    data = TIME, np.cos(phase), -np.sqrt(1.01) * 3 * np.sin(phase)
    report = icheck.validate(data, awkward.FREE | {"focusing": {"x": 9.0}})
    assert report.planes["x"] == pytest.approx(0.01 / 20, rel=0.02)  # to first order in ε


def test_a_coarse_step_in_a_fast_bunch_is_named():
    trial = Trial(replace(BEAM, drift=1e4), periods=4, steps=32)
    assert icheck.validate(trial.run(), trial.model, 1e-5).diagnosis[0].cause == "time_step"


def test_one_particle_is_judged_in_each_plane():
    ion = replace(BEAM, kind="none", count=1, widths=(1, 1e-4, 1))
    assert icheck.validate(*exactly(ion, count=1), 1e-8).verdict == "pass"
    report = icheck.validate(*exactly(ion, count=1, external=(1, 1.05, 1)))
    assert (report.verdict, report.diagnosis[0].name) == ("fail", "y")


@pytest.mark.parametrize(
    ("plane", "noted"),
    [((0.0,), False), ((0.0, 1e-15), True), ((1e-6, 0.0, "%.6f"), True), ((1e-11,), False)],
)
def test_an_empty_or_lost_plane_does_not_spoil_the_rest(plane, noted):
    data, model, _ = awkward.flat_cloud(*plane)
    report = icheck.validate(data, model)
    assert report.verdict == "pass"
    assert any("along z is lost" in note for note in report.notes) == noted
    assert icheck.validate(data, model | {"focusing": model["focusing"] | {"x": 1.01}}).verdict == "fail"


def test_a_plane_that_the_digits_blur_is_inconclusive_and_hides_no_fault_in_another():
    def rounded(arrays, model):
        return arrays | {key: six_digits(arrays[key]) for key in ("positions", "velocities")}, model

    fast = replace(BEAM, kind="none", drift=3e3)
    report = icheck.validate(*rounded(*exactly(fast)))
    assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "precision")
    report = icheck.validate(*rounded(*exactly(fast, external=(1.05, 1, 1))))
    assert (report.verdict, report.diagnosis[0].name) == ("fail", "x")


def test_a_plane_that_starts_empty_does_not_fail_a_run_dumped_at_every_step():
    trial = Trial(System((1.0, 1.0, 1.0), magnetic=(0, 0, 2.0), kind="none", widths=(1, 0, 1)), periods=2)
    report = icheck.validate(trial.run(), trial.model)
    assert report.verdict == "pass"
    assert report.score == report.score_parts["invariants"]


class TestTables:
    FLAT = replace(BEAM, widths=(1, 1e-2, 1), strength=0.1)

    def validate(self, system, columns, **fault):
        arrays, model = exactly(system, **fault)
        constant = None if system.kind == "none" else system.strength / 12
        return icheck.validate(moment_table(arrays, constant, system.softening, **columns), model)

    def test_without_a_pair_force_every_plane_is_checked(self):
        free = replace(self.FLAT, kind="none")
        assert self.validate(free, {}).verdict == "pass"
        assert self.validate(free, {}, external=(1, 1.05, 1)).diagnosis[0].name == "y"

    def test_each_axis_share_of_the_virial_lets_it_be_checked(self):
        assert self.validate(self.FLAT, {"tensor": True}).verdict == "pass"
        assert self.validate(self.FLAT, {"tensor": True}, external=(1, 1.05, 1)).diagnosis[0].name == "y"

    def test_without_that_a_thin_plane_gets_no_false_pass(self):
        report = self.validate(self.FLAT, {}, external=(1, 1.05, 1))
        assert (report.verdict, report.score < 1e-4) == ("inconclusive", True)
        assert "yfy" in report.reason
        assert self.validate(BEAM, {}).verdict == "pass"

    def test_moments_between_the_axes_show_a_twist(self):
        assert self.validate(BEAM, {"cross": True}).verdict == "pass"
        assert self.validate(BEAM, {"cross": True}, twist=0.2).verdict == "fail"
        assert self.validate(BEAM, {}, twist=0.2).planes.keys() == {"x", "y", "z"}


def test_sparse_dumps_show_a_thin_planes_fault_if_all_forces_are_linear():
    arrays, model = exactly(replace(BEAM, kind="none", widths=(1, 1e-3, 1)), external=(1, 1.05, 1))
    assert icheck.validate(thinned(arrays, 8), model).verdict == "fail"
