"""The flows give the same under Numba as under NumPy, and only large work asks for Numba."""

import subprocess
import sys

import numpy as np
import pytest
from support.command import ROOT
from support.hamiltonians import CASES, REFERENCE, cloud
from support.lines import ring
from support.tracker import track

import icheck
from icheck._model.elements import flows
from icheck._model.elements.base import PX, moved
from icheck._model.elements.kinds import KINDS
from icheck._model.elements.magnet import Magnet

MAGNETS = [case for case in CASES if isinstance(case.element, Magnet) and not case.element.is_linear]
FLAT = [next(case for case in CASES if case.kind == kind) for kind in ("bend", "quadrupole", "kicker")]
SAME = 1e-13  # fused products round differently, and the coordinates are below 0.1


def both_ways(push, start):
    plain, compiled = start.copy(), start.copy()
    push(plain)
    with flows.sized_for(maps=1000, passes=10**9):
        assert flows.is_compiled.get()
        push(compiled)
    assert not flows.is_compiled.get()
    return plain, compiled


@pytest.mark.parametrize("case", MAGNETS, ids=str)
def test_a_magnet_moves_particles_alike_both_ways(case):
    start = np.resize(cloud().T, (601, 6)).T.copy()  # several blocks, and a rest
    plain, compiled = both_ways(lambda each: case.element.push(each, REFERENCE, 1.0), start)
    assert np.abs(plain - compiled).max() < SAME
    assert np.abs(plain - start).max() > 1e-6


@pytest.mark.parametrize("hamiltonian", ["exact", "chromatic"])
@pytest.mark.parametrize("length", [0.7, -0.7])
@pytest.mark.parametrize(
    "keys",
    [
        {"rc": 2.0, "dipole": 0.03},
        {"rc": 2.0, "dipole": -0.5, "truncated": True},  # no field at all
        {"rc": 0.0, "dipole": 0.03},
        {"rc": 1e9, "dipole": 1e-9},
        {"rc": -2.0, "dipole": 0.03, "skew_dipole": 0.02, "k": 5.0},
    ],
    ids=str,
)
def test_a_closed_map_agrees_with_the_integration(keys, length, hamiltonian):
    ends = []
    for sextupole in (0.0, 1e-30):  # which has no closed map
        bend = KINDS["bend"](
            kind="bend", length=length, hamiltonian=hamiltonian, normal=(0, sextupole), **keys
        )
        ends.append(cloud())
        bend.push(ends[-1], REFERENCE, 1.0)
    assert np.abs(ends[0] - ends[1]).max() < 1e-11  # the integration's own tolerance


def test_a_chain_of_kicks_is_its_matrices_and_kicks_in_turn():
    rng = np.random.default_rng(0)
    start, matrices = rng.normal(0, 0.01, (6, 1100)), np.eye(7) + rng.normal(0, 0.01, (6, 7, 7))
    matrices[::2] = [case.element.maps(REFERENCE, np.array([0.0, 1.0]))[0][0] for case in FLAT]
    kicks = np.column_stack([rng.normal(0, 0.02, (6, 2)), np.arange(6)])
    expected = start
    for matrix, (normal, skew, power) in zip(matrices, kicks, strict=True):
        expected = moved(matrix, expected)
        kick = complex(normal, skew) * (expected[0] + 1j * expected[2]) ** int(power)
        expected[[1, 3]] += -kick.real, kick.imag
    for found in both_ways(lambda each: flows.kicked_chain(each, matrices, kicks), start):
        assert np.abs(found - expected).max() < SAME


@pytest.mark.parametrize(
    "keys", [{"kind": "drift"}, {"kind": "bend", "rc": 2}, {"kind": "quadrupole", "k": 2}]
)
def test_a_particle_that_turns_back_becomes_nan_and_spoils_no_other(keys):
    element, start = KINDS[keys["kind"]](length=1.5, hamiltonian="exact", **keys), cloud()
    expected = start.copy()
    element.push(expected, REFERENCE, 1.0)
    start[PX, 0] = 2.0
    for found in both_ways(lambda each: element.push(each, REFERENCE, 1.0), start):
        assert np.isnan(found[0, 0])
        assert np.abs(found - expected)[:, 1:].max() < 1e-11  # the integration's own tolerance


@pytest.mark.parametrize(("kind", "keys"), [("plasma_lens", {"k": 1.0}), ("solenoid", {"ks": 10.0})])
def test_many_radians_take_many_steps(kind, keys):
    """Close to the axis both Hamiltonians give the same. The chromatic lens has a closed map."""
    ends = []
    for hamiltonian in ("exact", "chromatic"):
        ends.append(1e-6 * cloud())
        lens = KINDS[kind](kind=kind, length=30.0, hamiltonian=hamiltonian, **keys)
        lens.push(ends[-1], REFERENCE, 1.0)
    assert np.abs(ends[0] - ends[1])[:4].max() < 1e-12  # 2e-14 a metre of round-off is allowed in each step


def test_a_large_ring_is_compiled_and_scores_as_a_small_one(tmp_path, monkeypatch):
    folder, calls, chain = track(ring(), tmp_path), [], flows._kicked_chain
    (folder / "input.in").write_text(ring(3.0).deck())
    monkeypatch.setattr(flows, "_kicked_chain", lambda *arguments: calls.append(chain(*arguments)))
    small = icheck.validate(folder)
    assert not calls
    monkeypatch.setattr(flows, "_LARGE_WORK", 1000)
    assert icheck.validate(folder).score == pytest.approx(small.score, rel=1e-9)
    assert calls


def test_the_samples_do_not_import_numba():
    names = ("impactx-beamline", "elegant-linac", "madx-ring", "madx-sliced", "xsuite-ring")
    script = (
        "import sys, icheck; [icheck.validate(each) for each in sys.argv[1:]]; print('numba' in sys.modules)"
    )
    folders = [ROOT / "sample_data" / name for name in names]
    done = subprocess.run(
        [sys.executable, "-c", script, *folders], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "False"
