"""The choice of method, bad input, and results that do not depend on the machine's set-up."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support.clouds import cloud, pair_forces

from icheck._errors import InputError
from icheck._model.expressions.tree import Call
from icheck._numerics.pairs import arrays, pair_energy, pair_sums
from icheck._physics.pair_law import PairLaw

# One size for each of: NumPy, the direct sum on threads, and the tree.
COUNTS = [20, 4000, 12_000]
LOOSE = 1e-3


@pytest.mark.parametrize(
    ("shape", "count", "tolerance", "method"),
    [
        ("gaussian", 5000, LOOSE, "direct"),
        ("gaussian", 12_000, LOOSE, "tree"),
        ("gaussian", 12_000, 1e-12, "direct"),
        ("neutral", 12_000, LOOSE, "direct"),
    ],
)
def test_method_follows_size_tolerance_and_cancellation(shape, count, tolerance, method):
    sums = pair_sums(*cloud(shape, count), tolerance=tolerance)
    assert sums.method == method
    assert sums.error <= tolerance * abs(sums.energy)


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize(("dimensions", "logarithmic"), [(3, False), (2, True)])
def test_coincident_particles_are_named(count, dimensions, logarithmic):
    positions, strengths = cloud("gaussian", count, dimensions)
    strengths[0] = 0
    positions[[0, 17]] = positions[3]
    for call in (pair_forces, lambda *given, **law: pair_sums(*given, **law, tolerance=LOOSE).energy):
        with pytest.raises(InputError, match=r"Particles 3 and 17 .* softening"):
            call(positions, strengths, logarithmic=logarithmic)
        assert np.isfinite(call(positions, strengths, logarithmic=logarithmic, softening=0.1)).all()
        without = np.where(np.arange(count) == 17, 0, strengths)
        assert np.isfinite(call(positions, without, logarithmic=logarithmic)).all()


def test_a_cloud_in_one_place_is_refused():
    with pytest.raises(InputError, match="Particles 0 and 1 "):
        pair_energy(np.ones((200_000, 3)), np.ones(200_000), tolerance=LOOSE)


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e200])
def test_a_run_that_blew_up_gives_nan(count, value):
    positions, strengths = cloud("gaussian", count)
    positions[5, 1] = value
    sums = pair_sums(positions, strengths, tolerance=LOOSE)
    assert np.isnan([sums.energy, sums.virial, sums.error]).all()
    assert np.isnan(pair_forces(positions, strengths)).all()
    with pytest.raises(InputError, match=r"positions\[5, 1\]|range of double"):
        pair_energy(positions, strengths, tolerance=LOOSE)


def test_pair_energy_takes_lists_and_any_layout():
    assert pair_energy([[0, 0, 0], [3, 0, 0]], [2, -5], softening=4) == pytest.approx(-2, rel=1e-15)
    positions, strengths = cloud("unequal", 50)
    single = np.asfortranarray(positions, np.float32)
    assert pair_energy(single, strengths[::-1]) == pair_energy(single.tolist(), strengths[::-1].tolist())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"positions": [0, 1]}, r"shape \(2,\)"),
        ({"positions": np.eye(2, 4)}, r"shape \(2, 4\)"),
        ({"positions": [[0, 0, 0], [1, 1]]}, "equal length"),
        ({"positions": 1j * np.eye(2, 3)}, "real numbers"),
        ({"charges": [1, 1, 1]}, "2 positions"),
        ({"charges": ["a", "b"]}, "real numbers"),
        ({"charges": [1, np.nan]}, r"charges\[1\] is nan"),
        ({"softening": -1}, "softening is -1"),
        ({"softening": [1, 2]}, "one number"),
        ({"tolerance": np.nan}, "tolerance is nan"),
    ],
)
def test_pair_energy_refuses_bad_arguments(change, message):
    with pytest.raises(InputError, match=message):
        pair_energy(**{"positions": np.eye(2, 3), "charges": [1, 1], **change})


def test_thread_count_changes_no_bit(monkeypatch):
    positions, strengths = cloud("unequal", 12_000)
    results = []
    for threads in (1, 2, 5):
        monkeypatch.setenv("ICHECK_THREADS", str(threads))
        sums = [pair_sums(positions, strengths, tolerance=tolerance)[:3] for tolerance in (0, LOOSE)]
        results.append((sums, pair_forces(positions, strengths).tobytes()))
    assert results[0] == results[1] == results[2]


FRESH_PROCESS = """
import sys
import numpy as np
from icheck._model.expressions.parser import parse
from icheck._physics.pair_law import PairLaw
x, properties = np.random.default_rng(0).normal(size=(3, 300, 3)), np.ones((4, 3, 300))
for law in PairLaw(1.0, 0.0, False, False), PairLaw(1.0, 0.0, False, False, 2.0, parse("exp(-r)/r", "r")):
    law.sums(np.zeros(3), x, properties, 1e-6, np.arange(3))
    law.among(properties[:, 0])(x)
    law.pairs_within(x[0], properties[:, 0])
print([name for name in ("numba", "scipy", "icheck._numerics.pairs.tree") if name in sys.modules])
"""


def test_small_work_loads_neither_numba_nor_the_tree():
    assert subprocess.check_output([sys.executable, "-c", FRESH_PROCESS], text=True).strip() == "[]"


@pytest.mark.parametrize("energy", [None, Call("/", (1.0, "r"))])
def test_the_late_frames_of_a_long_run_go_to_a_kernel_which_agrees(energy, monkeypatch):
    sizes, tallies = [], arrays.tallies
    monkeypatch.setattr(
        arrays, "tallies", lambda terms, x, rest: sizes.append(x.shape[1]) or tallies(terms, x, rest)
    )
    x, law = np.array([cloud("gaussian", 300)[0]] * 3), PairLaw(1.0, 0.1, False, False, energy=energy)
    early, late, _ = law.sums(np.zeros(3), x, np.ones((4, 3, 300)), 0.0, np.array([0, 10**6, 1]))
    assert sizes == [2]
    assert np.abs(late - early).max() <= 2 * early[2]


@pytest.mark.parametrize("count", [300, 2500])
def test_the_pairs_within_a_cutoff_are_counted(count):
    x, law = cloud("gaussian", count)[0], PairLaw(1.0, 0.0, False, False, 0.7, "r")
    assert law.pairs_within(x, np.ones((4, count))) == (pdist(x) < 0.7).sum()
