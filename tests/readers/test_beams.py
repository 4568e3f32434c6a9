import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import beam_formats as beams
from support.beam_formats import BETA, CHANNEL, GAMMA, C, ascii_sdds, binary_sdds, channel
from support.formats import K, cloud, read, saved

import icheck

WEIGHT = 1.5
COULOMB = 8.9875517862e9


@pytest.fixture(scope="module")
def charged_run():
    """A bunch with space charge, integrated in its rest frame and then seen from the laboratory."""
    start, speed = (part[0] for part in cloud(seed=3))
    start, speed = (
        1e-5 * (np.vstack([np.eye(3), -np.eye(3)]) + 0.1 * start),
        1e-6 * speed,
    )  # no close encounters
    start, speed = start - start.mean(axis=0), speed - speed.mean(axis=0)
    # Per metre of path, the rest frame's clock advances by 1/(βγc).
    strength = COULOMB * beams.CHARGE**2 * WEIGHT / beams.MASS / (BETA * GAMMA * C) ** 2

    def rates(s, state):
        x, v = state.reshape(2, 6, 3)
        gaps = x[:, None] - x
        distances = np.linalg.norm(gaps, axis=2, keepdims=True) + np.eye(6)[..., None]
        return np.ravel([v, strength * (gaps / distances**3).sum(axis=1) - K * x])

    path = np.linspace(0, 1.5, 40)
    states = solve_ivp(
        rates, path[[0, -1]], np.ravel([start, speed]), "DOP853", path, rtol=1e-11, atol=1e-18
    ).y
    x, slope = states.T.reshape(-1, 2, 6, 3).swapaxes(0, 1) / [1, 1, GAMMA]
    return beams.Run(path, x, slope, WEIGHT)


@pytest.mark.parametrize("write", [beams.h5part, beams.impactx_monitor])
def test_space_charge_has_its_true_strength_in_particle_dumps(tmp_path, charged_run, write):
    path = write(tmp_path / "run.h5", charged_run)
    for factor, verdict in ((1, "pass"), (1.05, "fail")):
        model = channel(interaction={"kind": "coulomb", "constant": factor * COULOMB})
        assert icheck.validate(path, model).verdict == verdict


def test_statistics_with_space_charge_are_taken_in_the_rest_frame(tmp_path, charged_run):
    path = saved(tmp_path / "run.stat", ascii_sdds(beams.opal_columns(charged_run)))
    for scale, verdict in ((1, "pass"), (1.05, "fail")):
        assert icheck.validate(path, channel(scale, interaction={"kind": "coulomb"})).verdict == verdict


@pytest.mark.parametrize("name", ["opal-stat", "h5part", "impact-t", "astra"])
def test_time_serves_as_well_as_path_length_but_must_be_chosen(tmp_path, name):
    path = beams.WRITERS[name][1](tmp_path)
    assert icheck.validate(path, channel((BETA * C) ** 2, beam={"variable": "t"})).verdict == "pass"
    with pytest.raises(icheck.InputError, match=r"\[beam\] variable"):
        read(path, channel(beam={}))


def test_what_the_conversion_leaves_out_bounds_its_error(tmp_path):
    hot = beams.Run(CHANNEL.s, 1e3 * CHANNEL.x, 1e3 * CHANNEL.slope)
    moments, _ = read(saved(tmp_path / "run.stat", ascii_sdds(beams.opal_columns(hot))), channel())
    error = np.abs(moments.vv - hot.slope.var(axis=1)).sum(axis=1).max() / moments.vv.sum(axis=1).max()
    assert error < moments.neglected.max() < 30 * error


def test_opal_without_a_reference_momentum_asks_for_it(tmp_path):
    columns = beams.opal_columns() | {"t": np.zeros(12), "ref_pz": np.zeros(12)}
    path = saved(tmp_path / "run.stat", ascii_sdds(columns))
    with pytest.raises(icheck.InputError, match=r"\[beam\] beta_gamma"):
        read(path, channel())
    assert icheck.validate(path, channel(beam={"beta_gamma": 2})).verdict == "pass"


def test_acceleration_is_not_judged(tmp_path):
    columns = beams.opal_columns() | {"ref_pz": np.linspace(2, 3, 12)}
    assert (
        icheck.validate(saved(tmp_path / "run.stat", ascii_sdds(columns)), channel()).verdict
        == "inconclusive"
    )


@pytest.mark.parametrize("options", [{"order": ">"}, {"by_column": True}])
def test_binary_sdds_in_either_order(tmp_path, options):
    columns = beams.elegant_columns()
    moments, _ = read(saved(tmp_path / "run.sig", binary_sdds(columns, **options)), channel())
    np.testing.assert_array_equal(moments.xv[:, 1], columns["s34"])


def test_elegant_bends_and_other_files_are_named(tmp_path):
    columns = beams.elegant_columns() | {"s6": np.full(12, 1e-3)}
    columns["ElementType"][9:] = "SBEN"
    path = saved(tmp_path / "run.sig", binary_sdds(columns))
    with pytest.raises(icheck.InputError, match="a bend begins at s = 2,"):
        read(path, channel())
    assert icheck.validate(path, channel(check={"end": 2})).verdict == "pass"
    with pytest.raises(icheck.InputError, match=r"Name the \.sig file"):
        read(saved(tmp_path / "run.twi", binary_sdds({"s": CHANNEL.s})), channel())


def test_sibling_files_must_be_of_one_run(tmp_path):
    path = beams.impact_t(tmp_path)
    rows = (tmp_path / "fort.25").read_text().splitlines(keepends=True)
    saved(tmp_path / "fort.25", "".join(rows[:-1]))
    moments, reader = read(path, channel())
    assert len(moments.time) == 11
    assert "differ in length" in reader.notes[0]
    saved(tmp_path / "fort.25", "".join(rows[1:]))
    with pytest.raises(icheck.InputError, match=r"fort\.25: row 1 starts with"):
        read(path, channel())


def test_a_coasting_beam_has_two_axes_and_its_own_pair_scale(tmp_path):
    frames, _ = read(beams.impactx_monitor(tmp_path / "m.h5"), channel(interaction={"kind": "coulomb-2d"}))
    assert frames[0].axes == "xy"
    assert frames[0].pair_scale * (2 * C) ** 3 == pytest.approx(1)
