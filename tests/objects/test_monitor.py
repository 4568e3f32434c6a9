"""A `Monitor` that is given codes' own objects."""

import pickle
import re

import numpy as np
import pytest
from support.command import ROOT, SAMPLES
from support.orbits import advancing, drag, planets

import icheck
from icheck._methods.transport import gathering
from icheck.readers import Frame, Moments

FREE = {"interaction": {"kind": "none"}}


def watched(simulation, model=None, end=6.0):
    monitor = icheck.Monitor(simulation if model is None else model)
    for _ in advancing(simulation, end):
        monitor.add(simulation)
    return monitor.report()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_simulation_is_its_own_model(sign):
    fine, coarse = (watched(planets("leapfrog", sign * dt), end=sign * 6.0) for dt in (0.01, 0.125))
    assert (fine.verdict, fine.deck, coarse.verdict, coarse.diagnosis[0].cause) == (
        ("pass", "own", "fail", "time_step")
    )


def test_a_simulation_between_half_steps_is_left_there():
    simulation, untouched = (planets("whfast", safe_mode=0) for _ in range(2))
    monitor = icheck.Monitor(simulation)

    def look(pointer):
        if pointer.contents.steps_done % 50 == 0:
            before = pickle.dumps(pointer.contents)
            monitor.add(pointer.contents)
            seen.append((pointer.contents.is_synchronized, pickle.dumps(pointer.contents) == before))

    seen, simulation.heartbeat = [], look
    for each in (simulation, untouched):
        each.integrate(6.0)
    assert set(seen[1:-1]) == {(0, True)}
    assert [each.xyz for each in simulation.particles] == [each.xyz for each in untouched.particles]
    assert (monitor.report().verdict, monitor.report().deck) == ("pass", "own")


def test_a_force_that_is_set_later_is_outside_the_model():
    monitor = icheck.Monitor(simulation := planets())
    simulation.G = 1.2
    for _ in advancing(simulation):
        monitor.add(simulation)
        if simulation.t == 3:
            assert monitor.report().verdict == "pass"
            simulation.additional_forces, simulation.force_is_velocity_dependent = drag, 1
    report = monitor.report()
    assert (report.verdict, report.diagnosis[0].name) == ("inconclusive", "the additional forces")


@pytest.mark.parametrize(("rate", "verdict"), [(0.01, "pass"), (0.02, "fail")])
def test_a_typed_model_can_state_that_force(rate, verdict):
    model = {"interaction": {"kind": "gravity", "constant": 1.0}, "friction": {"rate": rate}}
    report = watched(planets(additional_forces=drag, force_is_velocity_dependent=1), model)
    assert (report.verdict, report.deck) == (verdict, None)


def test_masses_that_are_exchanged_between_two_calls_are_seen():
    monitor = icheck.Monitor(simulation := planets())
    for _ in advancing(simulation):
        monitor.add(simulation)
        simulation.particles[0].m -= 1e-3
        simulation.particles[1].m += 1e-3
    assert monitor.report().verdict == "inconclusive"


def test_the_manuals_example(capsys):
    page = (ROOT / "docs" / "rebound.md").read_text(encoding="utf-8")
    exec(re.findall(r"(?ms)^```python\n(.*?)^```", page)[-1], {})
    assert capsys.readouterr().out.startswith("PASS")


def test_arrays_by_keyword_and_frames():
    monitor, (x, v) = icheck.Monitor(FREE), np.random.default_rng(0).normal(size=(2, 5, 3))
    for t in range(0, 6, 2):
        monitor.add(t=t, velocities=v, positions=x + t * v, masses=2.0)
        monitor.add(Frame(time=t + 1.0, positions=x + (t + 1) * v, velocities=v, masses=2.0))
    assert (monitor.report().verdict, monitor.report().frames) == ("pass", 6)
    with pytest.raises(icheck.InputError, match="needs positions and velocities"):
        monitor.add(6.0)
    with pytest.raises(icheck.InputError, match="table of moments"):
        monitor.add(Moments(time=x[:, 0], axes="xyz", xx=x, xv=x, vv=x))


@pytest.mark.parametrize(("k", "verdict"), [(2.0, "pass"), (2.02, "fail")])
def test_a_beam_is_judged_as_validate_does_in_bounded_memory(monkeypatch, k, verdict):
    monkeypatch.setattr(gathering, "MOST_KEPT", 4000)
    lattice = [{"kind": "quadrupole", "length": 0.5, "k": 2.0, "name": "q"}]
    model = FREE | {"lattice": lattice, "beam": {"beta_gamma": 1.0, "periods": 4}}
    x, v = np.random.default_rng(0).normal(scale=1e-3, size=(2, 5000, 2))
    rates = np.sqrt([k + 0j, -k])
    monitor, frames = icheck.Monitor(model), []
    for s in np.arange(5) * 0.5:
        cos, sin = np.cos(rates * s), np.sin(rates * s)
        now = Frame(
            time=s, positions=(x * cos + v * sin / rates).real, velocities=(v * cos - x * sin * rates).real
        )
        frames.append(now)
        monitor.add(s, now.positions, now.velocities)
    report = monitor.report()
    assert (report.verdict, report.score) == (verdict, icheck.validate(frames, model).score)
    assert sum(len(each.clouds[0]) for each in monitor._collector._gatherer._dumps.values()) <= 4000


def test_a_file_of_dumps_along_a_deck():
    folder = SAMPLES / "impactx-beamline"
    monitor = icheck.Monitor(folder / "input.in", tolerance=1.0)
    monitor.add(dumps := folder / "diags" / "openPMD" / "mon.h5")
    assert monitor.report().score == pytest.approx(icheck.validate(dumps, tolerance=1.0).score, rel=1e-9)
