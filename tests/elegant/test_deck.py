"""What is read from elegant's commands and lattices, and what is refused."""

import math

import pytest
from support.elegant import write_deck

from icheck import InputError, Model
from icheck._model.lattice import sequence
from icheck._model.schema import beamline


@pytest.fixture
def line(tmp_path):
    def read(lattice, **settings):
        model = Model.from_file(write_deck(tmp_path, lattice, **settings))
        return [beamline(model)[index] for index in sequence(beamline(model), model.beam.line)]

    return read


def test_the_syntax_of_a_lattice(line, tmp_path):
    (tmp_path / "parts.lte").write_text('"a-1": DRIFT, L=0.5 ! no quote" here\n')
    elements = line(
        '#include: "parts.lte"\n% 2 sqrt sto Root\nq: Quadrupole, l = 0.1, &\n! between\n  k1 = "Root sqr chs";\n'
        'p: q, l = 0.3\nused: line = (2*(a-1, q), "p")\nother: line = (q)\nuse, used\nreturn\nnonsense'
    )
    assert [each.name for each in elements] == ["A-1", "Q", "A-1", "Q", "P"]
    assert (elements[-1].length, elements[-1].k1) == (0.3, pytest.approx(-2))


def test_a_reversed_bend_has_its_faces_swapped(line):
    forward, _, backward = line(
        "b: rben, l = 1, angle = 0.2, e1 = 0.05\nm: moni\nh: line = (b)\nall: line = (h, m, -h)"
    )
    assert (forward.e1, forward.e2) == (backward.e2, backward.e1) == (0.05, 0)
    assert forward.rectangular
    assert forward.length == pytest.approx(0.1 / math.sin(0.1))


@pytest.mark.parametrize(
    "element",
    [
        'rfcw, l = 1, volt = 1e6, zwakefile = "w.sdds"',
        "rfcw, l = 1, volt = 1e6, lsc = 1, lsc_bins = 20",
        "rfca, l = 1, volt = 1e6, change_t = 1",
        "csrcsbend, l = 1, angle = 0.1",
        "csbend, l = 1, angle = 0.1, edge1_effects = 2",
        "csbend, l = 1, angle = 0.1, etilt = 0.01",
        "kquad, l = 1, k1 = 1, edge1_effects = 1",
        'kquad, l = 1, k1 = 1, systematic_multipoles = "m.sdds"',
        "quad, l = 1, k1 = 1, a_key_of_a_later_version = 2",
        "lscdrift, l = 1",
        "matter, l = 1, xo = 1",
        'script, l = 1, command = "touch trace"',
        'rcol, l = 1, x_max = 1, open_side = "+x"',
    ],
)
def test_what_is_not_understood_is_unknown(line, element):
    (found,) = line(f"e: {element}\nall: line = (e)")
    assert (found.kind, found.length) == ("unknown", 1)


@pytest.mark.parametrize(
    ("after", "where"),
    [
        ("&ramp_elements name = Q &end", "everywhere"),
        ("&a_later_command &end", "unknown"),
        ("&twiss_output &end", None),
    ],
)
def test_commands_beyond_the_model_are_named(tmp_path, after, where):
    model = Model.from_file(write_deck(tmp_path, "d: drif, l = 1\nall: line = (d)", after=after))
    assert [each.where for each in model.outside] == [where] * bool(where)


@pytest.mark.parametrize(
    ("lattice", "settings", "message"),
    [
        ('d: drif, l = "\\"touch trace\\" cshs"', {}, "line 1: L of D"),
        ('% "touch trace" csh 2 sto a\nd: drif, l = "a"', {}, "'a' is not known, since"),
        ('d: drif, l = "1 0 /"', {}, "no finite number"),
        ("d: drif, l = <length>", {}, "Write out its value"),
        ('#include: "run.lte"', {}, "over 64 files"),
        ("d: line = (all)", {}, "holds itself"),
        ("e: drif", {}, "no line or element is named 'D'"),
        ("d: drif", {"momentum": '"{touch trace}"'}, "never runs"),
        ("d: drif", {"after": "&load_parameters filename = x &end"}, "parameters = %s.param"),
        ("d: drif", {"after": "&track &end\n&run_setup sigma = b.sig, p_central = 3 &end"}, "tracks 2 times"),
        ("d: drif", {"after": "&twiss_output"}, "line 4: &twiss_output has no &end"),
        ("r: recirc\nm: mark\nd: line = (m, r)", {"control": "n_passes = 2"}, "RECIRC"),
    ],
)
def test_refusals_name_the_cause_and_run_nothing(line, tmp_path, monkeypatch, lattice, settings, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        line(f"{lattice}\nall: line = (d)", **settings)
    assert not (tmp_path / "trace").exists()


def test_a_param_serves_for_a_lattice_that_is_missing(copy):
    ((folder := copy("altered")) / "run.lte").unlink()
    assert {each.name: each for each in beamline(Model.from_file(folder / "run.ele"))}["QF"].k1 == 3.3
