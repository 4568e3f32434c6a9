"""What MAD-X's tables do not show. MAD-X 5.09.03 wrote them all, from the job.madx beside them."""

import shutil
from pathlib import Path

import pytest
from support.command import command

import icheck
from icheck import Model
from icheck.readers.madx.script import MadxScript

RUN = Path(__file__).with_name("runs") / "madx-settings"
JOB, TWISS = (RUN / "job.madx").read_text(), RUN / "twiss.tfs"
TIGHT = 1e-7  # ten digits leave about 1e-9


def copied(folder, *patterns, script=None):
    for path in (path for pattern in patterns for path in RUN.glob(pattern)):
        shutil.copy(path, folder)
    if script:
        (folder / "job.madx").write_text(script)
    return folder


def assert_left_open(report, name):
    assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "outside_model")
    assert name in report.diagnosis[0].name


@pytest.mark.parametrize("data", ["passone", "orbitone"])
def test_deltap_is_modelled(data):
    assert icheck.validate(RUN / data, TWISS, TIGHT).verdict == "pass"


def test_deltap_does_not_excuse_a_fault():
    report = icheck.validate(RUN / "passone", {"deck": TWISS, "lattice": [{"name": "QD", "k": -0.93}]})
    assert (report.verdict, report.diagnosis[0].name) == ("fail", "QD")


@pytest.mark.parametrize("script", [None, JOB.replace("deltap=offset,", "/* deltap=offset, */")])
def test_what_no_script_tells_is_a_fault_and_slices_only_a_guess(script, tmp_path):
    report = icheck.validate(copied(tmp_path, "passone", "twiss.tfs", script=script))
    assert (report.verdict, report.diagnosis[0].cause) == ("fail", "time_step")
    assert "This is a guess" in report.diagnosis[0].message
    assert report.reason.endswith("the tolerance.")


@pytest.mark.parametrize(
    ("new", "name"),
    [("deltap=2*offset", "value of"), ("update", "update"), ("deltap=offset; offset=0; x", "value of")],
)
def test_settings_that_cannot_be_followed_are_left_open(new, name, tmp_path):
    script = JOB.replace('deltap=offset, file="pass"', f'file="pass", {new}')
    assert_left_open(icheck.validate(copied(tmp_path, "passone", "twiss.tfs", script=script)), name)


def test_an_orbit_that_single_tables_do_not_state_is_left_open():
    report = icheck.validate(RUN / "each.obs*", TWISS)
    assert_left_open(report, "closed orbit")
    assert "onetable" in report.diagnosis[0].message


def test_ptc_is_known_by_its_table_or_by_the_script(tmp_path):
    assert_left_open(icheck.validate(copied(tmp_path, "ptc.*", "twiss.tfs")), "ptc_track")
    first = tmp_path / "ptc.obs0001.p0001"
    first.write_text(first.read_text().replace(" -0 ", "  0 "))
    assert icheck.validate(tmp_path).verdict == "fail"
    assert_left_open(icheck.validate(copied(tmp_path, script=JOB)), "ptc_track")


def test_errors_excuse_a_run_only_if_the_table_had_them():
    assert_left_open(icheck.validate(RUN / "sextupoleone", RUN / "sextupole.tfs"), "efcomp")
    report = icheck.validate(RUN / "sextupoleone", TWISS)
    assert (report.verdict, report.diagnosis[0].name) == ("fail", "SF")


def test_a_gradient_error_shows_in_a_coupled_table_whose_modes_flip(tmp_path):
    def hidden(folder, name):
        return [each.name for each in Model.from_file(folder / name).outside if each.where != "unstated"]

    assert hidden(RUN, "coupled.tfs") == []
    (name,) = hidden(copied(tmp_path, "gradient.tfs"), "gradient.tfs")
    assert " of QD (" in name


def test_calls_and_macros_are_followed_but_never_loop_or_run(tmp_path):
    (tmp_path / "errors.str").write_text('IF (n > 1) { EFCOMP, DKN:={0, 0, 1}; }\ncall, file="job.madx";')
    (tmp_path / "job.madx").write_text(
        f'system, "touch {tmp_path}/ran; ealign;"; ! ealign;\n'
        "spoil(n): macro = { call, file=errors.str; exec, spoil(1); };\n"
        "twiss, file=before; exec, spoil(2); twiss; write, table=twiss, file=after;"
    )
    script = MadxScript(tmp_path / "job.madx")
    assert (script.errors_in("before"), script.errors_in("after")) == ([], ["efcomp"])
    assert not (tmp_path / "ran").exists()


def test_macros_that_multiply_end_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("icheck.readers.madx.script.MAX_BYTES", 20_000)
    macros = "".join(f"m{n}: macro = {{ {f'exec, m{n + 1};' * 9} }};" for n in range(14))
    (tmp_path / "job.madx").write_text(macros + "exec, m0;")
    assert 1000 < len(MadxScript(tmp_path / "job.madx").commands) < 4000


def test_a_folder_without_particles_says_how_to_write_them(tmp_path):
    assert "dump, onetable" in command("validate", copied(tmp_path, "twiss.tfs")).err
