"""For each tuned factor of reading, a run that is judged worse without it."""

import math
from pathlib import Path

import numpy as np
import pytest
from support import beam_formats as beams
from support import long_bunch
from support.beam_formats import CHANNEL, ascii_sdds, channel
from support.elegant import unpack
from support.factors import factor_set
from support.formats import MOMENT_NAMES, MOMENTS, cloud, dump_frame, saved, trap

import icheck

MADX = Path(__file__).parents[1] / "rings" / "runs"
CELL = [(0.2, 0.0), (0.15, 12.0), (0.4, 0.0), (0.15, -12.0), (0.2, 0.0)]
FREE = {"interaction": {"kind": "none"}, "particles": {"mass": 1}}


def opal(folder, run):
    return saved(folder / "run.stat", ascii_sdds(beams.opal_columns(run)))


def bunch(write=opal, strength=1.0, s=None, count=2000, beta=2.0):
    """An exact run through hard edges. It is wrong only if the model has another `strength`."""

    def make(folder):
        places = np.linspace(0.02, 1.1, 109) if s is None else np.array(s)
        run = long_bunch.tracked(CELL, places, length=2e-4, beta=beta, count=count)
        return write(folder, run), long_bunch.lattice_model(CELL, strength) | {"check": {"axes": "xy"}}, 1e-6

    return make


def hot_bunch(write):
    """Exact motion, with a spread of energies that the conversion neglects."""
    run = beams.Run(CHANNEL.s, 300 * CHANNEL.x, 300 * CHANNEL.slope)
    return lambda folder: (write(folder, run), channel(), 5e-5)


def cold_beam(start, length, rows):
    run = beams.cold_run(np.linspace(start, start + length, rows))
    return lambda folder: (beams.impactx_without_emittance(folder / "reduced.0", run), channel())


def flight_in_whole_numbers(_):
    """It is held to a force that it did not have."""
    time = np.arange(1.0, 10.0)
    return (time, time[:, None, None], np.ones((9, 1, 1))), FREE | {"focusing": {"x": 0.02}}


def matched_in_z(_):
    """The moments of z are constant and round. The model's focusing is 0.2 % off."""
    columns = dict(zip(MOMENT_NAMES, MOMENTS.T, strict=True))
    columns |= {"zz": np.full(12, 2.0), "zvz": np.zeros(12), "vzvz": np.full(12, 1.2)}
    return columns, trap(1.002, columns={"xx": "1*xx"})


def cloud_in_fixed_decimals(_):
    """An exact run in a plane, but for a z that is no larger than the last decimal."""
    time = np.linspace(0, 12, 60)
    return (time, *(np.round(part * [1, 1, 1e-5], 5) for part in cloud(time, count=30))), trap()


def slowing_through_a_wall(folder):
    """In the last interval an atom crosses the periodic wall, at more than its final speed."""
    frames = []
    for step in range(12):
        before = (11 - step) * 0.125
        x, v = 1.543 - 0.3 * before - before**2 / 2, 0.3 + before
        row = [[1, (x + 1.5) % 3 - 1.5, v]]
        frames.append(dump_frame(step, "id x vx", row, box="pp ff ff\n" + "-1.5 1.5\n" * 3))
    return saved(folder / "dump", "".join(frames)), FREE | {"force": {"x": -1}, "time": {"step": 0.125}}


def off_axis_without_centroids(folder):
    run = unpack(folder) / "recentred"
    for path in run.iterdir():
        if path.suffix not in (".sig", ".ele", ".lte", ".param"):
            path.unlink()
    return (run,)


def madx(run, data):
    return lambda _: (MADX / run / data, MADX / run / "twiss.tfs", 2e-6)


# The factor, its value when switched off, the run, and the outcome with and without it.
CASES = [
    ("fewest_digits", 1, flight_in_whole_numbers, "fail", "inconclusive"),
    ("varied_values", 0, matched_in_z, "fail", "inconclusive"),
    ("fixed_decimals_values", math.inf, cloud_in_fixed_decimals, "pass", "inconclusive"),
    ("edge_reach", 0, bunch(count=20_000), "inconclusive", "fail"),
    ("fewest_clear_rows", 0, bunch(s=[0.1, 0.2, 0.3, 0.35, 0.4, 0.5]), "inconclusive", "refused"),
    ("unlike_by_chance", 0, bunch(count=200), "inconclusive", "fail"),
    ("unlike_by_space_charge", 0, bunch(beams.astra, count=200), "inconclusive", "fail"),
    ("most_lopsided", 1e30, bunch(strength=1.1, beta=1e3), "fail", "inconclusive"),
    ("skew_by_chance", 0, hot_bunch(opal), "inconclusive", "fail"),
    ("skew_by_space_charge", 0, hot_bunch(beams.astra), "inconclusive", "fail"),
    ("sign_margin", 0, cold_beam(0.7, 9, 13), "refused", "fail"),
    ("sign_near_zero", 0, cold_beam(2.4, 10, 29), "pass", "fail"),
    ("speed_margin", 1, slowing_through_a_wall, "inconclusive", "fail"),
    ("off_axis", 1e30, off_axis_without_centroids, "inconclusive", "fail"),
    ("twiss_slack", (0, 0, 0), madx("madx-elements", "trackone"), "pass", "inconclusive"),
    ("orbit_evidence", 0, madx("madx-errors", "track.obs0001.p*"), "pass", "fail"),
]
COVERED = {name for name, *_ in CASES}


def outcome(arguments):
    try:
        return icheck.validate(*arguments).verdict
    except icheck.InputError as error:
        assert "too few" in str(error)
        return "refused"


@pytest.mark.study
@pytest.mark.parametrize(("name", "off", "make", "right", "worse"), CASES, ids=[case[0] for case in CASES])
def test_a_run_is_judged_worse_without_it(tmp_path, name, off, make, right, worse):
    arguments = make(tmp_path)
    assert outcome(arguments) == right
    with factor_set(f"reading.{name}", off):
        assert outcome(arguments) == worse
