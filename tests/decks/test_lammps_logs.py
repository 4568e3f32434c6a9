"""LAMMPS's log as a model, and the choice between a folder's decks and logs."""

import numpy as np
import pytest
from support.lammps_runs import CASES, laid_out, stored

from icheck import InputError, Model
from icheck._api.models import own_deck
from icheck.readers.generic.columns import times_at


@pytest.fixture
def folder(tmp_path):
    """Three runs, with two changes of the step."""
    return laid_out("time", tmp_path)


def chosen(folder):
    found = own_deck(folder, [folder / "forces.dump"])
    return found and found.name


def edit(path, old, new, into=None):
    text = path.read_text()
    assert old in text
    path.with_name(into or path.name).write_text(text.replace(old, new))


def cut(path, mark):
    path.write_text(path.read_text().partition(mark)[0])


@pytest.mark.parametrize("name", CASES)
def test_the_log_is_chosen_and_gives_the_deck_s_model(name, tmp_path):
    assert chosen(laid_out(name, tmp_path)) == "log.lammps"
    assert Model.from_file(tmp_path / "log.lammps") == Model.from_file(tmp_path / "in.lammps")


def test_a_deck_that_was_edited_afterwards_does_not_count(folder):
    edit(folder / "in.lammps", "ramp(1,3)", "ramp(1,4)")
    assert chosen(folder) == "log.lammps"


@pytest.mark.parametrize("mark", ["LAMMPS (", "timestep 0.01", "fix move", "Loop time", "run 6 st"])
def test_a_log_that_is_cut_off_gives_way_to_the_deck(folder, mark):
    cut(folder / "log.lammps", mark)
    assert chosen(folder) == "in.lammps"


def test_a_log_that_is_cut_off_counts_if_the_deck_differs_and_vouches_only_for_its_runs(folder):
    cut(folder / "log.lammps", "Loop time")
    edit(folder / "in.lammps", "ramp(1,3)", "ramp(1,4)")
    assert chosen(folder) == "log.lammps"
    (doubt,) = Model.from_file(folder / "log.lammps").outside
    assert (doubt.where, doubt.start, doubt.end) == ("unknown", 0.04, None)


@pytest.mark.parametrize(
    ("old", "new"),
    [("forces.dump", "other.dump"), ("timestep 0.01", "timestep 0.02"), (" fx fy fz", "")],
    ids=["file", "step", "columns"],
)
def test_the_log_of_another_run_does_not_mislead(folder, old, new):
    edit(folder / "log.lammps", old, new)
    (folder / "other.dump").write_text(stored()["time"]["forces.dump"])
    assert chosen(folder) == "in.lammps"
    (folder / "in.lammps").unlink()
    assert chosen(folder) is None


def test_two_decks_that_may_have_made_the_dump_are_listed(folder):
    (folder / "log.lammps").unlink()
    edit(folder / "in.lammps", "ramp(1,3)", "ramp(1,3)", into="in.copy")
    assert chosen(folder) in ("in.copy", "in.lammps")
    edit(folder / "in.lammps", "ramp(1,3)", "ramp(1,4)", into="in.copy")
    with pytest.raises(InputError, match="2 decks"):
        chosen(folder)


def test_an_included_file_is_no_deck_of_its_own(folder):
    (folder / "log.lammps").unlink()
    (folder / "in.main").write_text("variable a equal 1\nunits lj\ninclude in.lammps\nrun 5\n")
    assert chosen(folder) == "in.main"


def test_a_log_shows_what_came_from_the_command_line(folder):
    edit(folder / "log.lammps", "fix move", "variable k index 1\ndielectric $k\ndielectric 7\nfix move")
    edit(folder / "log.lammps", "fix p0 all addforce v_f0", "fix p0 all addforce v_k")
    model = Model.from_file(folder / "log.lammps")
    assert (model.force.x, model.constants) == ("k", {"k": 7.0})


def test_a_log_counts_the_steps_that_were_taken(folder):
    edit(
        folder / "log.lammps",
        "for 4 steps with 6 atoms\n\nPerformance",
        "for 3 steps with 6 atoms\n\nPerformance",
    )
    assert Model.from_file(folder / "log.lammps").time.steps[1] == (3, 0.03, 0.004)


def test_a_command_that_lammps_refused_is_left_out(folder):
    whole = Model.from_file(folder / "log.lammps")
    edit(
        folder / "log.lammps",
        "Total wall time:",
        "fix f all efield v_none 0 0\nrun 5\nERROR: no such variable\n",
    )
    assert Model.from_file(folder / "log.lammps") == whole


def test_step_numbers_become_times_across_a_change_of_step(folder):
    frames = [text.split() for text in stored()["time"]["forces.dump"].split("ITEM: TIME\n")[1:]]
    times, steps = np.array([(float(words[0]), float(words[3])) for words in frames]).T
    assert times_at(steps, "dump", Model.from_file(folder / "in.lammps")) == pytest.approx(times, rel=1e-14)
