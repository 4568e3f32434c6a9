"""Verdicts on what the real elegant wrote."""

import random

import pytest
from support.command import SAMPLES
from support.elegant import MATRICES, OTHERS
from support.sweeps import quick_at

import icheck

# Where elegant and the model have one map, round-off leaves 1e-9. A matrix of third order lacks some small terms, a
# corrector's leaves out the square of its kick, and stepped magnets have their steps: each is worth up to 3e-6.
SAME_MAP, NEARLY = 1e-8, 1e-5


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def first(report):
    return report.verdict, report.diagnosis[0].cause, report.diagnosis[0].name


@pytest.mark.parametrize("name", ["order-1", "order-2", "order-3", "exact"])
def test_every_element_moves_the_beam_as_the_model_does(runs, name):
    report = icheck.validate(runs / name, tolerance=NEARLY)
    assert report.verdict == "pass"
    assert report.frames == 1 + len(OTHERS if name == "exact" else MATRICES)


@pytest.mark.parametrize(("name", "other"), [("order-1", "order-2"), ("order-2", "order-1")])
def test_the_order_of_the_matrices_is_part_of_the_model(runs, name, other):
    assert icheck.validate(runs / name, runs / other / "run.ele").verdict == "fail"


@pytest.mark.parametrize(
    "name",
    [
        "linac",
        "recentred",
        "one-bend",
        "divided",
        "altered",
        "ring",
        "ring-unwrapped",
        "ring-summed",
        "pencil",
    ],
)
def test_a_run_passes_with_nothing_typed(runs, name):
    report = icheck.validate(runs / name)
    assert report.verdict == "pass"
    assert report.score < SAME_MAP


@pytest.mark.parametrize(
    ("name", "old", "new", "element", "ratio"),
    quick_at(
        [
            ("linac", "k1 = -3", "k1 = -3.03", "QD", 1 / 1.01),
            ("linac", "volt = 2e7", "volt = 2.01e7", "C", 1 / 1.005),
            ("linac", "phase = 70", "phase = 70.5", "C", None),
            ("divided", "phase = 70", "phase = 71", "C", None),
            ("order-1", "rben, l = 0.5, angle = 0.1", "rben, l = 0.5, angle = 0.101", "RECTANGLE", 1 / 1.01),
            ("protons", "qf: quad, l = 0.2", "qf: quad, l = 0.202", "QF", 1 / 1.01),
            ("cold", "volt = 2e7", "volt = 2.01e7", "C", 1 / 1.005),
            ("protons", "b = 1", "b = -1", "S", -1),
            ("ring", "volt = 2e4", "volt = 2e5", "RF", 0.1),
            ("ring-summed", "k1 = 3", "k1 = 3.03", "QF", 1 / 1.01),
            ("walls", "x_max = 5e-4", "x_max = 6e-4", "SLIT", None),
        ],
        0,
        1,
        2,
    ),
)
def test_a_deck_that_meant_otherwise_names_the_element(copy, name, old, new, element, ratio):
    folder = copy(name)
    assert icheck.validate(folder).verdict == "pass"
    edit(folder / "run.lte", old, new)
    report = icheck.validate(folder)
    assert first(report)[:2] == ("fail", "element")
    assert report.diagnosis[0].name.split()[0] == element
    assert report.diagnosis[0].value == (ratio and pytest.approx(ratio, rel=2e-4))


def test_too_few_slices_are_named_with_the_key(runs):
    report = icheck.validate(runs / "few-slices")
    assert first(report) == ("fail", "time_step", "B")
    assert "N_SLICES" in report.diagnosis[0].message


def test_radiation_is_outside_the_model_and_the_rest_is_judged(copy):
    report = icheck.validate(folder := copy("radiating"))
    assert first(report) == ("inconclusive", "outside_model", "R")
    assert any("CSBEND with SYNCHRAD, ISR" in note for note in report.notes)
    edit(folder / "run.lte", "k1 = -3", "k1 = -3.03")
    assert first(icheck.validate(folder)) == ("fail", "element", "QD")


@pytest.mark.parametrize(
    ("removed", "verdict"),
    [
        ("cen", "pass"),
        ("sig cen", "pass"),
        ("sig cen w1", "pass"),
        ("bun", "inconclusive"),
        ("cen bun w1 out", "inconclusive"),
    ],
)
def test_any_part_of_the_output_serves(copy, removed, verdict):
    folder = copy("linac")
    for ending in removed.split():
        (folder / f"run.{ending}").unlink()
    assert icheck.validate(folder).verdict == verdict
    edit(folder / "run.lte", "k1 = -3", "k1 = -3.6")
    assert icheck.validate(folder).verdict == "fail"


def test_a_file_of_particles_is_the_first_dump_only_if_it_fits(copy, runs):
    ((folder := copy("linac")) / "run.bun").unlink()
    (folder / "other.sdds").write_bytes((runs / "recentred" / "run.bun").read_bytes())
    assert icheck.validate(folder).beamline["dumps"] == 2
    (folder / "start.sdds").write_bytes((runs / "linac" / "run.bun").read_bytes())
    assert icheck.validate(folder).beamline["dumps"] == 3


@pytest.mark.parametrize("removed", ["bun", "bun cen"])
def test_losses_of_unknown_particles_bar_a_pass_and_fail_nothing(copy, removed):
    folder = copy("walls")
    for ending in removed.split():
        (folder / f"run.{ending}").unlink()
    assert first(icheck.validate(folder))[:2] == ("inconclusive", "particle_loss")


def test_a_plain_model_sees_the_losses_in_the_centroid_file(runs):
    cell = [(0.2, 3), (0.7, 0), (0.5, 0), (0.2, -3), (0.7, 0)]
    lattice = [{"length": length, "y": -k} for length, k in [(0.3, 0), *cell, *cell]]
    model = {"lattice": lattice, "interaction": {"kind": "none"}, "check": {"axes": "y"}}
    assert first(icheck.validate(runs / "walls", model))[:2] == ("inconclusive", "particle_loss")


def test_every_step_of_a_scan_is_judged(copy):
    with pytest.raises(icheck.InputError, match="differs from step to step"):
        icheck.validate(folder := copy("scan"))
    edit(folder / "run.ele", "&vary_element", "! &vary_element")
    report = icheck.validate(folder)
    assert first(report) == ("fail", "element", "QD")
    assert report.reason.startswith("Part 3 of 3")
    assert report.diagnosis[0].value == pytest.approx(1.02)
    assert icheck.validate(folder, {"deck": folder / "run.ele", "check": {"part": 1}}).verdict == "pass"


def test_passes_that_differ_cannot_be_judged_from_their_sums(copy):
    ((folder := copy("ring")) / "run.w1").unlink()
    with pytest.raises(icheck.InputError, match="wrap_around = 0"):
        icheck.validate(folder)


def test_the_deck_that_made_the_data_is_chosen(copy):
    ((folder := copy("linac")) / "another.ele").write_text("&run_setup lattice = none.lte &end\n")
    assert "run.ele" in icheck.validate(folder).provenance["model_source"]


def test_canonical_elements_are_judged_by_the_dumps(copy):
    lattice = [{"kind": "quadrupole", "length": 0.2, "k": 3}, {"kind": "drift", "length": 0.7}]
    model = {"lattice": lattice, "interaction": {"kind": "none"}, "beam": {"hamiltonian": "exact"}}
    folder = copy("straight")
    assert icheck.validate(folder, model, tolerance=1e-6).verdict == "pass"
    (folder / "run.out").unlink()
    with pytest.raises(icheck.InputError, match="statistics are of slopes"):
        icheck.validate(folder, model)


def test_its_deck_needs_its_output(runs):
    with pytest.raises(icheck.InputError, match="acts on slopes"):
        icheck.validate(SAMPLES / "impactx-beamline", {"deck": runs / "ring" / "run.ele"})


def test_damaged_output_gives_a_report_or_an_error(copy):
    folder, chance, outcomes = copy("one-bend"), random.Random(3), set()
    for _ in range(4):
        for path in (folder / f"run.{ending}" for ending in ("sig", "cen", "w1", "bun")):
            whole = path.read_bytes()
            at = chance.randrange(whole.index(b"&data"), len(whole))
            path.write_bytes(whole[:at] + chance.choice([b"", chance.randbytes(8) + whole[at + 8 :]]))
            try:
                outcomes.add(icheck.validate(folder, tolerance=1e9).verdict)
            except icheck.InputError:
                outcomes.add("refused")
            path.write_bytes(whole)
    assert {"pass", "refused"} <= outcomes


def test_the_sample():
    folder = SAMPLES / "elegant-linac"
    assert icheck.validate(folder).verdict == "pass"
    report = icheck.validate(folder, folder / "design.toml")
    assert first(report) == ("fail", "element", "CAV2")
    assert "acts as phase = 71, not 70" in report.diagnosis[0].message
