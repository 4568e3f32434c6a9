"""What a code's files state of their own units and meaning, and what they cannot state of a cold or long bunch."""

import os

import h5py
import numpy as np
import pandas
import pytest
from support import beam_formats as beams
from support import long_bunch
from support.beam_formats import BETA, BETA_GAMMA, CHANNEL, C, ascii_sdds, channel
from support.exact import trajectory
from support.formats import MASS, TIMES, K, cloud, openpmd, plain_species, read, saved, store, trap
from support.sweeps import quick_at

import icheck

# The writers divide by zero where the codes do.
pytestmark = pytest.mark.filterwarnings("ignore:(invalid value|divide by zero):RuntimeWarning:support")
PATH = np.linspace(0, 6, 49)
CELL = [(0.2, 0.0), (0.15, 12.0), (0.4, 0.0), (0.15, -12.0), (0.2, 0.0)]


def verdicts(path, model=channel):
    return [icheck.validate(path, model(scale)).verdict for scale in (1.0, 1.05)]


def opal_stating(path, factors, units):
    columns = beams.opal_columns()
    text = ascii_sdds(columns | {name: columns[name] * factor for name, factor in factors.items()})
    for name, unit in units.items():
        text = text.replace(f"name={name},", f"name={name}, units={unit},")
    return saved(path, text)


@pytest.mark.parametrize(
    ("factors", "units"),
    [({"t": 1e-9}, {"t": "s"}), ({}, {"t": "ns"}), ({"t": 1e3, "rms_x": 1e3}, {"t": "ps", "rms_x": '"mm"'})],
)
def test_opal_statistics_are_in_the_units_of_their_header(tmp_path, factors, units):
    moments, _ = read(opal_stating(tmp_path / "a.stat", factors, units), channel(beam={"variable": "t"}))
    np.testing.assert_allclose(moments.time, CHANNEL.t, rtol=1e-14)
    np.testing.assert_allclose(moments.xx, CHANNEL.x.var(axis=1), rtol=1e-12)


def test_an_unknown_unit_is_refused(tmp_path):
    with pytest.raises(icheck.InputError, match="column t: its unit 'turns' is not known"):
        read(opal_stating(tmp_path / "a.stat", {}, {"t": "turns"}), channel())


def test_opal_dumps_are_in_the_units_of_their_file(tmp_path):
    with h5py.File(beams.h5part(tmp_path / "run.h5"), "a") as file:
        file.attrs["xUnit"] = np.bytes_("mm")
        for step in file.values():
            step["x"][:] *= 1e3
    frames, _ = read(tmp_path / "run.h5", channel())
    np.testing.assert_allclose([frame.positions for frame in frames], CHANNEL.x, rtol=1e-14)


def test_a_cold_beam_has_not_blown_up_in_opal(tmp_path):
    columns = beams.opal_columns(beams.cold_run(PATH))
    assert np.isnan(columns["xpx"][0])
    assert verdicts(saved(tmp_path / "run.stat", ascii_sdds(columns))) == ["pass", "fail"]
    columns["rms_x"][30:] = np.nan
    assert "blew up" in icheck.validate(saved(tmp_path / "run.stat", ascii_sdds(columns)), channel()).reason


def test_a_point_source_has_not_blown_up_in_astra(tmp_path):
    speed, phase = 1e-6 * cloud()[1][0], np.sqrt(K) * PATH[:, None, None]
    path = beams.astra(tmp_path, beams.Run(PATH, speed / np.sqrt(K) * np.sin(phase), speed * np.cos(phase)))
    assert "nan" in path.read_text()
    assert verdicts(path) == ["pass", "fail"]


@pytest.mark.parametrize("alpha", [np.nan, np.inf])
@pytest.mark.parametrize("rows", [25, 49, 200])
def test_impactx_rows_without_emittance_get_their_covariance_back(tmp_path, alpha, rows):
    run = beams.cold_run(np.linspace(0, 6, rows))
    path = beams.impactx_without_emittance(tmp_path / "reduced.0", run, alpha)
    moments, _ = read(path, channel())
    kept = np.isin(run.s, moments.time)
    assert kept.mean() > 0.6
    np.testing.assert_allclose(moments.xv[:, :2], run.moments(run.slope)[1][kept, :2], rtol=1e-9)
    assert verdicts(path) == ["pass", "fail"]


@pytest.mark.parametrize("source", ["column", "ref_particle"])
def test_older_impactx_statistics(tmp_path, source):
    path = beams.impactx_reduced(tmp_path / "reduced_beam_characteristics.0.0")
    today, _ = read(path, channel())
    older = pandas.read_csv(path, sep=" ").assign(step=range(12))
    older = older.drop(columns=[f"emittance_{u}n" for u in "xyt"]).rename(
        columns=lambda n: n.replace("sigma", "sig")
    )
    if source == "column":
        older["ref_beta_gamma"] = BETA_GAMMA
    else:
        orbit = older[["step", "s"]].assign(z=older["s"], t=older["s"] / BETA, px=0.0, py=0.0, pz=BETA_GAMMA)
        orbit.to_csv(tmp_path / "ref_particle.0.0", sep=" ", index=False)
    older.to_csv(path, sep=" ", index=False)
    np.testing.assert_allclose(read(path, channel())[0].vv, today.vv, rtol=1e-12)


def test_older_impactx_monitors(tmp_path):
    path = beams.impactx_monitor(tmp_path / "monitor.h5")
    today, _ = read(path, channel())
    with h5py.File(path, "a") as file:
        for iteration in file["data"].values():
            stated = iteration["particles/beam"].attrs
            stated.update(mass=stated.pop("mass_ref"), charge=stated.pop("charge_ref"))
            stated.update(beta_ref=BETA, gamma_ref=stated.pop("beta_gamma_ref") / BETA)
    older, _ = read(path, channel())
    np.testing.assert_allclose(older[5].velocities, today[5].velocities, rtol=1e-14)
    assert (older[5].masses, older[5].charges) == (beams.MASS, beams.CHARGE)


def test_warpx_gives_an_ions_charge_as_its_level(tmp_path):
    def fill(iteration, x, v):
        plain_species(species := iteration.particles["ions"], x, v)
        store(species["charge"], 0.5)
        store(species["ionizationLevel"], np.arange(6, dtype=np.int32))

    frames, _ = read(openpmd(tmp_path / "run.h5", fill, software="WarpX"))
    assert frames[3].charges.tolist() == [0.0, 0.5, 1.0, 1.5, 2.0, 2.5]


def test_warpx_in_two_dimensions_has_line_charges_in_x_and_z(tmp_path):
    def acceleration(t, x, v):
        gaps = x[:, None] - x
        return (
            2 * 0.05 / MASS * (gaps / ((gaps**2).sum(axis=2) + np.eye(6))[..., None]).sum(axis=1) - K[::2] * x
        )

    ring = 2 * np.column_stack([np.cos(np.arange(6)), np.sin(np.arange(6))])
    run = trajectory(acceleration, ring, 0.8 * ring[:, ::-1] * [1, -1], TIMES)

    def fill(iteration, *_):
        species, row = iteration.particles["ions"], TIMES.tolist().index(iteration.time)
        for axis, name in enumerate("xz"):
            store(species["position"][name], run["positions"][row, :, axis])
            store(species["momentum"][name], MASS * run["velocities"][row, :, axis])
        for component, value in [
            (species["position"]["y"], 0),
            (species["mass"], MASS),
            (species["charge"], 1),
        ]:
            store(component, value)

    def model(scale, kind="coulomb-2d"):
        return trap(focusing={"x": K[0], "z": K[2]}, interaction={"kind": kind, "constant": 0.05 * scale**4})

    path = openpmd(tmp_path / "run.h5", fill, software="WarpX")
    assert verdicts(path, model) == ["pass", "fail"]
    with pytest.raises(icheck.InputError, match='kind = "coulomb-2d"'):
        icheck.validate(path, model(1, "coulomb"))


@pytest.mark.parametrize("name", ["run.h5", "run.bp", "run_%T.json"])
def test_a_folder_whose_name_is_not_utf8(tmp_path, name):
    openpmd(tmp_path / "runs" / name)
    try:
        folder = (tmp_path / "runs").rename(tmp_path / os.fsdecode(b"L\xe4ufe"))
    except (OSError, UnicodeError):
        pytest.skip("this file system takes only Unicode names")
    assert verdicts(folder, trap) == ["pass", "fail"]


@pytest.mark.parametrize(
    ("name", "variable"),
    quick_at([("opal-stat", "s"), ("impact-t", "t"), ("astra", "s"), ("h5part", "t")], 0),
)
def test_a_bunch_that_straddles_hard_edges_does_not_fail(tmp_path, name, variable):
    s = np.linspace(0.02, 1.1, 28 if name == "h5part" else 109)
    run = long_bunch.tracked(CELL, s, length=2e-4, beta=2.0, count=2000)
    path = {
        "opal-stat": lambda: saved(tmp_path / "run.stat", ascii_sdds(beams.opal_columns(run))),
        "impact-t": lambda: beams.impact_t(tmp_path, run),
        "astra": lambda: beams.astra(tmp_path, run),
        "h5part": lambda: beams.h5part(tmp_path / "run.h5", run),
    }[name]()

    def check(strength):
        model = long_bunch.lattice_model(CELL, strength, BETA * C if variable == "t" else None)
        return icheck.validate(path, model | {"check": {"axes": "xy"}}, 1e-6)

    exact = check(1.0)
    assert (exact.verdict, exact.score_low, check(1.1).verdict) == ("inconclusive", 0.0, "fail")
    assert exact.score_high < 0.03
