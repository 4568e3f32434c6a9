"""Xsuite's lines and monitors. xtrack 0.118.4 wrote them all: see runs/make_xsuite.py and the sample's run.py."""

import gzip
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.command import SAMPLES, command
from support.deck_samples.xsuite import LINE
from support.sweeps import quick_at

import icheck
from icheck import InputError, Model
from icheck._model.elements.base import Reference
from icheck._propagate.lattice.optics import Optics, Place
from icheck._propagate.lattice.tracking import Scrapes, step_error, tracked
from icheck._text.decoding import BLOCK, MAX_LINE
from icheck.readers.lattices.places import Ring

RUNS, RING = Path(__file__).with_name("runs"), SAMPLES / "xsuite-ring"
MONITOR = RING / "monitor.json.gz"
TIGHT = 1e-5  # the sextupoles' kicks leave about a tenth of it
# Metres and radians. Our integration is good to 1e-12, and a slow beam's t loses a digit more.
CLOSE = 1e-10
# Xsuite's default steps leave 3e-8 in t. Its exact drifts between kicks differ from our paraxial ones by 2e-7.
IN_BENDS = 3e-7
ENVIRONMENT = {"__class__": "Environment", "elements": {}, "lines": {}}


def content(path):
    return json.loads(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())


def run(name):
    return RUNS / f"xsuite-{name}.json.gz"


def saved(folder, name, what):
    (folder / name).write_text(json.dumps(what))
    return folder / name


def intended(folder, name, **keys):
    line = content(RING / "line.json")
    line["elements"][name] |= keys
    return saved(folder, "line.json", line)


def like_xtrack(kind, **members):
    """A stand-in for one of xtrack's objects, which are known by their class's name and module."""
    return type(kind, (), {"__module__": "xtrack.any", **members})()


def particles_of(data):
    return like_xtrack("Particles", to_dict=lambda _: {key: np.array(value) for key, value in data.items()})


def test_every_element_is_tracked_as_xsuite_does():
    """To within what its steps should leave. Apertures stop the same particles."""
    model, stored = Model.from_file(run("elements")), np.load(RUNS / "xsuite-elements.npz")
    ring, start, names = Ring(model), stored["start"][:6], content(run("elements"))["element_names"]
    optics, reference = (
        Optics(ring.parts, range(len(ring.parts))),
        Reference(math.hypot(1, model.beam.beta_gamma)),
    )
    unknown, losses = [], 0
    for name, first, last, end in zip(names, ring.starts[:-1], ring.starts[1:], stored["ends"], strict=True):
        if any(part.kind == "unknown" for part in ring.parts[first:last]):
            unknown.append(name)
            continue
        transit, scrapes = optics.transit(Place(first), Place(last), reference), Scrapes.none(start.shape[1])
        miss = np.abs(tracked(transit, start, scrapes) - end[:6]).max()
        steps = sum(
            np.abs(step_error(piece, start)).max() for _, piece in transit if piece.element.step_length
        )
        if name.startswith(("thin_mth..", "thick_mth..")):  # Xsuite gives each slice the whole hxl
            assert miss == pytest.approx(0.05, rel=0.02)
        else:
            is_bend = any(part.kind == "bend" for part in ring.parts[first:last])
            assert miss < (IN_BENDS if is_bend else CLOSE) + 5 * steps, name
        assert ((scrapes.reach > 1) == (end[6] <= 0)).all(), name
        losses += (end[6] <= 0).any()
    assert (unknown, losses) == (["rs"], 5)
    assert [each.name for each in model.outside] == ["the shifts and rotations of de, df, dfx"]


def test_a_runs_folder_needs_nothing_typed():
    outcome = command("validate", RING, "--tolerance", TIGHT, "--json", "-")
    assert (outcome.status, outcome.json["frames"], outcome.json["particles"]) == (0, 12, 16)
    assert any("lost" in note for note in outcome.json["notes"])


def test_a_monitor_may_be_one_very_long_line(tmp_path):
    """As `json.dump` writes a few hundred particles over a few hundred turns."""
    shutil.copy(RING / "line.json", tmp_path)
    monitor = content(MONITOR)
    saved(tmp_path, "monitor.json", monitor | {"unused": "0" * (MAX_LINE + BLOCK)})
    assert icheck.validate(tmp_path, tolerance=TIGHT).verdict == "pass"


def test_other_data_in_the_folder_is_passed_over(tmp_path):
    folder = Path(shutil.copytree(RING, tmp_path / "run"))
    data = content(MONITOR)
    saved(
        folder,
        "start.json",
        {key: value[::12] if isinstance(value, list) else value for key, value in data.items()},
    )
    np.savez(
        folder / "copy.npz", time=np.arange(9.0), positions=np.ones((9, 2, 2)), velocities=np.ones((9, 2, 2))
    )
    assert icheck.validate(folder).verdict == "pass"
    shutil.copy(folder / "line.json", folder / "intended.json")
    assert "2 decks: intended.json, line.json" in command("validate", folder).err


@pytest.mark.parametrize(("name", "rows"), [("each", 10), ("sliced", 34), ("screen", 4)])
def test_other_monitors_pass_against_their_own_line(name, rows):
    report = icheck.validate(run(name), run(f"{name}-line"))
    assert (report.verdict, report.frames) == ("pass", rows)


@pytest.mark.parametrize(("name", "line", "worst"), [("sliced", "each", "q"), ("one-kick", "one-kick", "sf")])
def test_too_few_kicks_are_a_truncation_error(name, line, worst):
    report = icheck.validate(run(name), run(f"{line}-line"))
    assert (report.verdict, report.diagnosis[0].cause) == ("fail", "time_step")
    assert report.diagnosis[0].name.startswith(worst)


@pytest.mark.parametrize(
    ("name", "keys", "ratio"),
    quick_at(
        [
            ("qd", {"k1": -0.92 / 1.002}, 1.002),
            ("sf", {"k2": 1.2}, 1.25),
            ("mb", {"edge_entry_angle": 0.04}, 1.25),
            ("rf", {"voltage": 4e4}, 1.25),
            ("qf", {"shift_y": 1e-5}, None),
            ("jaw", {"max_x": 8e-3, "min_x": -8e-3}, None),
        ],
        0,
        5,
    ),
)
def test_a_wrong_parameter_is_named(name, keys, ratio, tmp_path):
    report = icheck.validate(MONITOR, intended(tmp_path, name, **keys))
    found = report.diagnosis[0]
    assert (report.verdict, found.cause, found.name) == ("fail", "element", name)
    assert found.value == (ratio and pytest.approx(ratio, abs=0.02 * (ratio - 1)))


def test_a_wrong_length_is_named_element_by_element(tmp_path):
    line = content(run("each-line"))
    line["elements"]["qd"]["length"] = 0.41
    found = icheck.validate(run("each"), saved(tmp_path, "line.json", line)).diagnosis[0]
    assert (found.name, found.value) == ("qd", pytest.approx(0.4 / 0.41, rel=1e-4))


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda line: line["_extra_config"].update(_radiation_model="mean"), "synchrotron radiation"),
        (lambda line: line["elements"]["rf"].update(__class__="BeamBeamBiGaussian2D"), "rf"),
        (lambda line: line["elements"]["rf"].update(absolute_time=1), "rf"),
        (lambda line: line["elements"]["rf"].update(voltage=0, novel=1), "the line's Cavity.novel"),
        (lambda line: line.pop("particle_ref"), "rf"),
    ],
)
def test_what_the_model_lacks_cannot_fail_a_run(change, name, tmp_path):
    change(line := content(RING / "line.json"))
    report = icheck.validate(MONITOR, saved(tmp_path, "line.json", line))
    assert (report.verdict, report.diagnosis[0].cause, report.diagnosis[0].name) == (
        "inconclusive",
        "outside_model",
        name,
    )


def test_the_objects_themselves_are_taken():
    data = content(MONITOR)
    line = like_xtrack("Line", to_dict=lambda _, **__: content(RING / "line.json"))
    report = icheck.validate(like_xtrack("ParticlesMonitor", data=particles_of(data)), line, TIGHT)
    assert (report.verdict, report.score) == ("pass", icheck.validate(RING).score)
    monitor = icheck.Monitor(line)
    for turn in range(12):
        monitor.add(
            particles_of({key: value[turn::12] for key, value in data.items() if isinstance(value, list)})
        )
    assert monitor.report().score == report.score


def test_s_and_zeta_may_run_on_from_turn_to_turn(tmp_path):
    data = content(MONITOR)
    passed = 32.0 * np.array(data["at_turn"])
    data |= {"s": passed.tolist(), "zeta": (data["zeta"] + passed).tolist()}
    assert icheck.validate(saved(tmp_path, "monitor.json", data), RING / "line.json", TIGHT).verdict == "pass"


@pytest.mark.parametrize("kept", ["ptau", "pzeta", "delta"])
def test_any_measure_of_the_energy_will_do(kept, tmp_path):
    data = content(MONITOR)
    data["ptau"] = (np.array(data["pzeta"]) * data["beta0"]).tolist()
    data = {key: value for key, value in data.items() if key == kept or key not in ("ptau", "pzeta", "delta")}
    assert icheck.validate(saved(tmp_path, "monitor.json", data), RING / "line.json", TIGHT).verdict == "pass"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.pop("zeta"), "it has no zeta"),
        (lambda data: data["x"].pop(), "lists of numbers of one length"),
        (lambda data: data["chi"].__setitem__(0, 0.5), "one species"),
        (lambda data: data["at_turn"].__setitem__(1, 0), "twice at one place"),
        (lambda data: (data.clear(), data.update(__class__="ParticlesMonitor")), r"monitor\.data\.to_dict"),
    ],
)
def test_a_bad_monitor_is_refused(change, message, tmp_path):
    change(data := content(MONITOR))
    with pytest.raises(InputError, match=message):
        icheck.validate(saved(tmp_path, "monitor.json", data), RING / "line.json")


def test_an_environment_with_one_line_is_that_line(tmp_path):
    line = {"element_names": LINE["element_names"], "particle_ref": "proton"}
    environment = {"__class__": "Environment", "elements": LINE["elements"], "lines": {"ring": line}}
    environment["particles"] = {"proton": LINE["particle_ref"]}
    assert Model.from_file(saved(tmp_path, "env.json", environment)) == Model.from_file(
        saved(tmp_path, "line.json", LINE)
    )
    with pytest.raises(InputError, match="2 lines: ring, other"):
        Model.from_file(saved(tmp_path, "env.json", environment | {"lines": {"ring": line, "other": line}}))


def test_the_dicts_of_a_monitor_and_a_line_will_do():
    assert icheck.validate(content(MONITOR), content(RING / "line.json"), TIGHT).verdict == "pass"
    with pytest.raises(InputError, match=r"monitor\.data\.to_dict"):
        icheck.validate({"__class__": "ParticlesMonitor", "n_records": 4}, RING / "line.json")
    with pytest.raises(InputError, match="no line that has a name"):
        icheck.validate(MONITOR, like_xtrack("Environment", to_dict=lambda *_, **__: ENVIRONMENT))


@pytest.mark.parametrize("is_magnet_tilted", [True, False])
def test_a_tilt_that_the_json_of_an_edge_lacks_cannot_fail_a_run(is_magnet_tilted):
    name = "tilted-bend" if is_magnet_tilted else "tilted-edges"
    line = content(run(f"{name}-line"))
    found = icheck.validate(run(name), line)
    assert (found.verdict, found.diagnosis[0].name) == ("inconclusive", "the shifts and rotations of in, out")
    for edge in ("in", "out"):
        line["elements"][edge]["rot_s_rad"] = 0.5
    assert icheck.validate(run(name), line, TIGHT).verdict == "pass"
    line["elements"]["in"]["rot_s_rad"] = 0.4
    assert icheck.validate(run(name), line).verdict == "fail"
