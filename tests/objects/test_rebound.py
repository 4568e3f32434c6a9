"""REBOUND's archives, as data and as model. Each run is made here, by REBOUND."""

import importlib.util
import pickle
import random
import shutil

import numpy as np
import pytest
import rebound
from support.command import SAMPLES, command
from support.orbits import advancing, archived, drag, planets, with_asteroids

import icheck
from icheck._input.opening import open_data

pytestmark = pytest.mark.filterwarnings("ignore:.*(synchronized|[Tt]est ?particle|function pointers)")


@pytest.fixture
def judged(tmp_path):
    return lambda simulation, end=6.0, **options: icheck.validate(
        archived(simulation, tmp_path / "archive.bin", end).parent, **options
    )


def with_variations():
    (simulation := planets()).init_megno()
    return simulation


def colliding(resolve):
    simulation = planets("leapfrog", 1e-3, collision="direct")
    simulation.collision_resolve = resolve
    for x in (-0.3, 0.3):  # head on, far from the star
        simulation.add(m=1e-3, r=0.05, x=x, y=8.0, vx=-x)
    return simulation


def lose_mass(pointer):
    pointer.contents.particles[0].m *= 1 - 1e-5


def escaping(boundary):
    simulation = planets("leapfrog", 1e-3, root_size=8.0, boundary=boundary)
    simulation.add(m=1e-3, x=3.0, vx=2.0)
    return simulation


SOUND = {
    "ias15": planets,
    "between half steps": lambda: planets("whfast", safe_mode=0),
    "with correctors": lambda: planets("whfast", safe_mode=0, corrector=11),
    "mercurius": lambda: planets("mercurius", safe_mode=0),
    "eos, which switches gravity off": lambda: planets("eos"),
    "another G": lambda: planets(G=1.3),
    "softened": lambda: planets(softening=0.2),
    "no gravity": lambda: planets("leapfrog", gravity="none"),
    "massless test particles": lambda: with_asteroids(planets("whfast"), 0.0, 1),
    "test particles whose mass does not count": lambda: with_asteroids(planets(), 1e-2, 0),
    "a tree, in which it counts": lambda: with_asteroids(
        planets("leapfrog", 2e-3, root_size=20.0, gravity="tree", opening_angle2=0.0), 1e-2, 0
    ),
    "variational particles": with_variations,
    "Hill's equations": lambda: planets("sei", 2e-3, OMEGA=0.7),
    "with a vertical frequency": lambda: planets("sei", 2e-3, OMEGA=0.7, OMEGAZ=1.1),
    "a heartbeat that does nothing": lambda: planets(heartbeat=lambda _: None),
    "a box that nothing leaves": lambda: planets("leapfrog", root_size=20.0, boundary="periodic"),
}
BEYOND = {
    "functions": lambda: planets(additional_forces=drag, force_is_velocity_dependent=1),
    "do not attract each other": lambda: with_asteroids(planets(), 1e-2, 1),
    "unsoftened": lambda: planets("whfast", softening=0.2),
    "tree": lambda: with_asteroids(
        planets("leapfrog", 2e-3, root_size=20.0, gravity="tree", opening_angle2=4.0), 1e-2, 0
    ),
    "ghost boxes": lambda: planets("leapfrog", root_size=8.0, boundary="periodic", N_ghost_x=1),
    "periodic": lambda: escaping("periodic"),
    "bounces": lambda: colliding("hardsphere"),
    "masses": lambda: planets("leapfrog", post_timestep_modifications=lose_mass),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_run_passes_with_nothing_typed(judged, name):
    report = judged(SOUND[name]())
    assert (report.verdict, report.deck) == ("pass", "own")


@pytest.mark.parametrize("sign", [1, -1])
def test_too_long_a_step_fails_also_backward(judged, sign):
    fine, coarse = (judged(planets("leapfrog", sign * dt), sign * 6.0) for dt in (0.01, 0.125))
    assert (fine.verdict, coarse.verdict) == ("pass", "fail")
    assert (coarse.diagnosis[0].cause, coarse.step) == ("time_step", pytest.approx(0.125))


@pytest.mark.parametrize("name", BEYOND)
def test_physics_that_the_model_lacks_is_named_and_does_not_fail(judged, name):
    report = judged(BEYOND[name]())
    assert report.verdict == "inconclusive"
    assert any(each.cause == "outside_model" and name in each.name for each in report.diagnosis)


@pytest.mark.parametrize("name", ["ghost boxes", "bounces", "masses"])
def test_what_no_model_can_state_does_not_fail_a_typed_one(judged, name):
    report = judged(BEYOND[name](), model={"interaction": {"kind": "gravity", "constant": 1.0}})
    assert report.verdict == "inconclusive"


@pytest.mark.parametrize("run", [lambda: colliding("merge"), lambda: escaping("open")], ids=["merge", "open"])
def test_losses_bar_a_verdict_unless_they_are_allowed(judged, run, tmp_path):
    report = judged(run())
    assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "particle_loss")
    (tmp_path / "model.toml").write_text('deck = "archive.bin"\n[check]\nlosses = "allow"\n')
    assert icheck.validate(tmp_path).verdict == "pass"


def test_a_change_of_g_is_no_fault(tmp_path):
    for simulation in advancing(planets()):
        simulation.save_to_file(str(tmp_path / "archive.bin"))
        simulation.G = 1.0 + 0.1 * (simulation.t > 3)
    assert icheck.validate(tmp_path).verdict == "inconclusive"


def test_a_force_can_be_added_to_the_archives_model(judged, tmp_path):
    judged(BEYOND["functions"]())
    for rate, verdict in ((0.01, "pass"), (0.02, "fail")):
        (tmp_path / "model.toml").write_text(
            f'deck = "archive.bin"\noutside = []\n[friction]\nrate = {rate}\n'
        )
        report = icheck.validate(tmp_path)
        assert (report.verdict, report.deck) == (verdict, "amended")


def test_numbered_files_are_one_run_and_a_checkpoint_is_none(tmp_path):
    for number, simulation in enumerate(advancing(planets())):
        simulation.save_to_file(str(tmp_path / f"snapshot{number}.bin"))
    assert (icheck.validate(tmp_path).verdict, icheck.validate(tmp_path).frames) == ("pass", 13)
    archived(planets("leapfrog", 0.125), tmp_path / "archive.bin")
    assert icheck.validate(tmp_path).verdict == "fail"


def test_arrays_beside_an_archive_stay_the_data(tmp_path):
    snapshots = list(rebound.Simulationarchive(str(archived(planets(), tmp_path / "archive.bin"))))
    states = np.array([[[each.xyz, each.vxyz] for each in one.particles] for one in snapshots])
    arrays = {"positions": states[:, :, 0], "velocities": states[:, :, 1], "masses": [1, 1e-2, 5e-3]}
    np.savez(tmp_path / "run.npz", time=[one.t for one in snapshots], **arrays)
    report = icheck.validate(tmp_path)
    assert (report.verdict, report.provenance["format"], report.deck) == ("pass", "npz", "own")


def test_the_sample_in_a_folder_that_is_not_ascii(tmp_path):
    assert command("validate", shutil.copytree(SAMPLES / "rebound-planets", tmp_path / "Läufe")).status == 0


@pytest.mark.study
def test_a_cut_or_damaged_archive_gives_a_report_or_status_2(tmp_path):
    whole, chance = (
        archived(planets("whfast"), path := tmp_path / "archive.bin").read_bytes(),
        random.Random(3),
    )
    path.write_bytes(whole[:-200])
    report = icheck.validate(path)
    assert report.verdict == "pass"
    assert any("cut off" in note for note in report.notes)
    statuses = set()
    for _ in range(8):
        damaged = bytearray(whole)
        damaged[chance.randrange(len(whole))] ^= 1 << chance.randrange(8)
        for content in (whole[: chance.randrange(1, len(whole))], damaged):
            path.write_bytes(content)
            statuses.add(command("validate", path, "--replay-budget", 1e4).status)
    assert {0, 2} <= statuses <= {0, 1, 2, 3}


def test_the_extra_is_named(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(icheck.InputError, match=r'archive\.bin: this is a REBOUND archive.*"\.\[rebound\]"'):
        icheck.validate(SAMPLES / "rebound-planets")


def test_an_archive_and_a_simulation_are_taken_as_they_are(tmp_path):
    path = archived(simulation := planets("whfast", safe_mode=0), tmp_path / "archive.bin")
    archive = rebound.Simulationarchive(str(path), process_warnings=False)
    alone, with_model = icheck.validate(archive), icheck.validate(archive, simulation)
    assert alone.score == with_model.score == icheck.validate(path).score
    assert (alone.verdict, alone.deck, with_model.deck) == ("pass", "own", "unknown")
    assert archive.process_warnings is False
    assert icheck.validate(archive, planets(G=1.01)).verdict == "fail"


def test_a_simulation_that_was_loaded_does_not_hide_the_runs_forces(tmp_path):
    archive = rebound.Simulationarchive(str(archived(BEYOND["functions"](), tmp_path / "archive.bin")))
    assert icheck.validate(archive, archive[0]).verdict == "inconclusive"


def test_an_archive_object_can_be_sent_to_workers(tmp_path):
    archive = rebound.Simulationarchive(str(archived(planets(), tmp_path / "archive.bin")))
    reader = open_data(archive).reader(icheck.Model.from_file(tmp_path / "archive.bin"))
    sent = pickle.loads(pickle.dumps(reader))
    assert [load().time for load in sent.frames()] == [each.t for each in archive]
