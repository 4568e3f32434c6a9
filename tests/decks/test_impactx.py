"""ImpactX's deck and its listed lattice. The conventions are those of runs of ImpactX 26.10."""

import json
import math
import re

import numpy as np
import pytest
from support.command import ROOT
from support.deck_samples.impactx import IMPACTX, LISTING

from icheck import InputError, Model
from icheck._model.decks import deck_at
from icheck._model.elements.kinds import KINDS
from icheck._model.lattice import sequence
from icheck.readers.impactx.elements import TYPES
from icheck.readers.impactx.listing import listed_tables

SERIES = {"cos_coefficients": [1.0, 0.5], "sin_coefficients": [0.0, 0.25], "mapsteps": 7}
PROFILE = {"cos": (1.0, 0.5), "sin": (0.0, 0.25), "steps": 7}
POLES = {"k_normal": [0.5, 2.0, 30.0], "k_skew": [0.0, 1.0, 5.0]}
CHROMATIC, EXACT, TESLA = {"hamiltonian": "chromatic"}, {"hamiltonian": "exact"}, {"tesla": True}
FRINGE = {f"K{n}": 0.1 * (n + 1) for n in range(7)}
# The deck's type, Python's, their parameters, and our kind with its keys.
THICK = [
    ("drift", "Drift", {}, "drift", {}),
    ("drift_chromatic", "ChrDrift", {}, "drift", CHROMATIC),
    ("drift_exact", "ExactDrift", {}, "drift", EXACT),
    ("quad", "Quad", {"k": -2}, "quadrupole", {"k": -2}),
    ("quad_chromatic", "ChrQuad", {"k": 2, "units": 1}, "quadrupole", {"k": 2} | CHROMATIC | TESLA),
    (
        "quad_exact",
        "ExactQuad",
        {"k": 2, "int_order": 4},
        "quadrupole",
        {"k": 2, "order": 4, "steps": 10} | EXACT,
    ),
    ("sbend", "Sbend", {"rc": -3}, "bend", {"rc": -3}),
    ("cfbend", "CFbend", {"rc": 3, "k": 2}, "bend", {"rc": 3, "k": 2}),
    ("sbend_exact", "ExactSbend", {"phi": 45, "B": 0}, "bend", {"angle": 45} | EXACT),
    ("sbend_exact", "ExactSbend", {"phi": 45, "B": 1.5}, "bend", {"angle": 45, "b": 1.5} | EXACT),
    (
        "cfbend_exact",
        "ExactCFbend",
        POLES,
        "bend",
        {"rc": 2, "normal": (2, 30), "skew": (1, 5), "steps": 10} | EXACT,
    ),
    (
        "cfbend_exact",
        "ExactCFbend",
        POLES | {"units": 1},
        "bend",
        {"b": 0.5, "normal": (2, 30), "skew": (1, 5), "steps": 10} | EXACT | TESLA,
    ),
    (
        "multipole_exact",
        "ExactMultipole",
        POLES | {"mapsteps": 3},
        "multipole",
        {"normal": (0.5, 2, 30), "skew": (0, 1, 5), "steps": 3},
    ),
    ("constf", "ConstF", {"kx": 2, "ky": -3, "kt": 0.5}, "focusing", {"x": 4, "y": -9, "z": 0.25}),
    ("solenoid", "Sol", {"ks": 2}, "solenoid", {"ks": 2}),
    (
        "plasma_lens_chromatic",
        "ChrPlasmaLens",
        {"k": 2, "units": 1},
        "plasma_lens",
        {"k": 2} | CHROMATIC | TESLA,
    ),
    ("uniform_acc_chromatic", "ChrAcc", {"ez": 2, "bz": 3}, "acceleration", {"ez": 2, "bz": 3} | CHROMATIC),
    ("quadrupole_softedge", "SoftQuadrupole", {"gscale": 2} | SERIES, "soft_quadrupole", {"k": 2} | PROFILE),
    (
        "solenoid_softedge",
        "SoftSolenoid",
        {"bscale": 2, "units": 1} | SERIES,
        "soft_solenoid",
        {"ks": 2} | PROFILE | TESLA,
    ),
    (
        "rfcavity",
        "RFCavity",
        {"escale": 2, "freq": 3e8, "phase": 40} | SERIES,
        "rf_cavity",
        {"ez": 2, "frequency": 3e8, "phase": 40} | PROFILE,
    ),
]
THIN = [
    ("buncher", "Buncher", {"V": 0.1, "k": 9}, "buncher", {"voltage": 0.1, "k": 9}),
    (
        "shortrf",
        "ShortRF",
        {"V": 0.1, "freq": 3e8},
        "rf_gap",
        {"voltage": 0.1, "frequency": 3e8, "phase": -90},
    ),
    (
        "kicker",
        "Kicker",
        {"xkick": 1, "ykick": 2, "units": "T-m"},
        "kicker",
        {"xkick": 1, "ykick": 2} | TESLA,
    ),
    (
        "multipole",
        "Multipole",
        {"multipole": 3, "k_normal": 1, "k_skew": 2},
        "thin_multipole",
        {"index": 3, "normal": 1, "skew": 2},
    ),
    ("nonlinear_lens", "NonlinearLens", {"knll": 1, "cnll": 2}, "nonlinear_lens", {"knll": 1, "cnll": 2}),
    ("quadedge", "QuadEdge", {"k": 2, "flag": "exit"}, "quadrupole_edge", {"k": 2, "side": "exit"}),
    ("tapered_plasma_lens", "TaperedPL", {"k": 2, "taper": 3}, "tapered_lens", {"k": 2, "taper": 3}),
    ("thin_dipole", "ThinDipole", {"theta": 45, "rc": 3}, "thin_bend", {"angle": 45, "rc": 3}),
    ("dipedge", "DipEdge", {"psi": 0.1, "rc": 3, "g": 0.2}, "dipole_edge", {"psi": 0.1, "rc": 3, "gap": 0.2}),
    (
        "dipedge",
        "DipEdge",
        {"psi": 0, "rc": 3, "g": 0, "R": 2, "model": "nonlinear", "location": "exit", "modify_ref_part": True}
        | FRINGE,
        "dipole_edge",
        {"psi": 0, "rc": 3, "face_radius": 2, "nonlinear": True, "side": "exit", "recentre": True}
        | {key.lower(): value for key, value in FRINGE.items()},
    ),
    (
        "aperture",
        "Aperture",
        {"shape": "elliptical", "action": "absorb", "repeat_x": 1, "repeat_y": 2, "shift_odd_x": True},
        "aperture",
        {"shape": "elliptical", "absorb": True, "repeat_x": 1, "repeat_y": 2, "staggered": True},
    ),
]
BARE = [
    ("plane_xyrotation", "PlaneXYRot", {"angle": 45}, "roll", {"angle": 45}),
    ("prot", "PRot", {"phi_in": 10, "phi_out": 20}, "face_rotation", {"angle_in": 10, "angle_out": 20}),
    (
        "polygon_aperture",
        "PolygonAperture",
        {"vertices_x": [-3, 3, 0, -3], "vertices_y": [-3, -3, 3, -3], "min_radius2": 0.25},
        "polygon_aperture",
        {"x": (-3, 3, 0, -3), "y": (-3, -3, 3, -3), "inner_radius": 0.5},
    ),
    ("beam_monitor", "BeamMonitor", {"backend": "h5"}, "monitor", {}),
    ("spin_map", "SpinMap", {"ds": 0.5}, "marker", {}),  # its length does not advance s
    ("source", "Source", {"distribution": "openPMD", "openpmd_path": "in.h5"}, "marker", {}),
    ("marker", "Marker", {}, "marker", {}),
    ("empty", "None", {}, "marker", {}),
    ("programmable", "Programmable", {"ds": 0.5, "nslice": 3}, "unknown", {"length": 0.5, "slices": 3}),
]
PLACED = {"dx": 0.01, "dy": -0.02, "rotation": 45, "aperture_x": 0.5, "aperture_y": 0.25}
ROWS = [
    *(
        (
            *row[:2],
            row[2] | PLACED | {"ds": -0.5, "nslice": 3},
            row[3],
            row[4] | PLACED | {"length": -0.5, "slices": 3},
        )
        for row in THICK
    ),
    *((*row[:2], row[2] | PLACED, row[3], row[4] | PLACED) for row in THIN),
    *BARE,
]
MESH = "algo.space_charge = 3D\nalgo.poisson_solver = fft\namr.n_cell = 24 48 12\n"


@pytest.fixture
def read(tmp_path):
    def model(more="", base=IMPACTX):
        (tmp_path / "input.in").write_text(base + more, encoding="utf-8")
        return Model.from_file(tmp_path / "input.in")

    return model


def alone(word, parameters):
    values = {
        key: " ".join(map(str, each)) if isinstance(each, list) else each for key, each in parameters.items()
    }
    return f"lattice.elements = e\ne.type = {word}\n" + "".join(
        f"e.{key} = {each}\n" for key, each in values.items()
    )


def named(model, name):
    return next(element for element in model.lattice if element.name == name)


def passed(model):
    return [model.lattice[place].name for place in sequence(model.lattice, model.beam.line)]


def test_every_type_has_a_case_and_is_in_the_manual():
    assert {row[0] for row in ROWS} | {"linear_map"} == {*TYPES, "programmable"}
    page = (ROOT / "docs" / "elements.md").read_text(encoding="utf-8")
    for word, rule in TYPES.items():
        assert word in ("marker", "empty") or re.search(rf"(?m)^\| `{rule.kind}` \|.*`{word}`", page)


@pytest.mark.parametrize(("word", "python", "parameters", "kind", "keys"), ROWS, ids=[row[0] for row in ROWS])
def test_an_element_is_translated(read, word, python, parameters, kind, keys):
    def expected(type_name):
        return [
            KINDS[kind](kind=kind, name="e", **keys, **({"type": type_name} if kind == "unknown" else {}))
        ]

    model = read(alone(word, parameters))
    assert (model.lattice, model.outside) == (expected(word), [])
    spellings = {"units": "unit"} | (
        {"k_normal": "K_normal", "k_skew": "K_skew"} if word == "multipole" else {}
    )
    entry = {"type": python, "name": "e"} | {
        spellings.get(key, key): value for key, value in parameters.items()
    }
    listed = Model(**listed_tables([entry], "lattice"))
    assert (listed.lattice, [each.where for each in listed.outside]) == (expected(python), ["unstated"])


def test_a_linear_map_is_read_row_by_row(read):
    class SmallMatrix:
        def to_numpy(self):
            return np.asfortranarray(rows)

    rows = np.eye(6)
    rows[0, 1], rows[4, 0] = 0.3, -0.2
    expected = [
        KINDS["linear_map"](kind="linear_map", name="e", r=rows.ravel().tolist(), length=0.4, **PLACED)
    ]
    assert read(alone("linear_map", {"R12": 0.3, "R51": -0.2, "ds": 0.4} | PLACED)).lattice == expected
    for matrix in (rows.tolist(), SmallMatrix()):
        entry = {"type": "LinearMap", "name": "e", "R": matrix, "ds": 0.4} | PLACED
        assert Model(**listed_tables([entry], "lattice")).lattice == expected


@pytest.mark.parametrize(
    ("word", "parameters", "harmonics"),
    [
        ("rfcavity", {"escale": 1, "freq": 1e9, "phase": 0}, 25),
        ("quadrupole_softedge", {"gscale": 1}, 25),
        ("solenoid_softedge", {"bscale": 1}, 35),
    ],
)
def test_a_soft_element_without_coefficients_has_the_built_in_profile(read, word, parameters, harmonics):
    (element,) = read(alone(word, parameters | {"ds": 1})).lattice
    assert (len(element.cos), element.sin, element.steps, element.slices) == (harmonics, (), 10, 4)
    assert abs(element.profile(0.0)) < 0.05 * element.profile(
        0.5
    )  # it peaks in the middle and has died at the ends


def test_apertures_in_their_other_forms(read):
    (old,) = read(alone("aperture", {"xmax": 0.1, "ymax": 0.2})).lattice
    (slit,) = read(alone("aperture", {"aperture_x": -1, "aperture_y": 0.2})).lattice
    assert (old.aperture_x, old.aperture_y, slit.aperture_x, slit.aperture_y) == (0.1, 0.2, 0, 0.2)
    assert not named(read("gap.aperture_x = -1"), "gap").has_aperture


def test_the_sample(read):
    model = read()
    cell = ["focus", "gap", "turn", "gap", "defocus"]
    assert passed(model) == ["screen", *cell * 3, "gap", "screen"]
    assert (model.beam.periods, model.beam.kinetic_energy, model.beam.mesh) == (2, 40, None)
    assert (model.interaction.kind, model.outside) == ("none", [])
    assert (named(model, "defocus").length, named(model, "defocus").slices, named(model, "gap").slices) == (
        0.2,
        2,
        4,
    )
    assert passed(read("lattice.reverse = true")) == ["screen", "gap", *cell * 3, "screen"]
    assert passed(read("arc.reverse = 1")) == ["screen", *cell[::-1] * 3, "gap", "screen"]


@pytest.mark.parametrize(
    ("word", "mev", "sign"),
    [("electron", 0.510999, -1), ("positron", 0.510999, 1), ("proton", 938.272, 1), ("Hminus", 939.294, -1)],
)
def test_the_species(read, word, mev, sign):
    particles = read(f"beam.particle = {word}").particles
    assert particles.mass * 299_792_458**2 / particles.charge == pytest.approx(
        sign * mev * 1e6, rel=1e-6
    )  # six digits


@pytest.mark.parametrize(
    ("text", "length"),
    [
        ("gap.ds = 1\ngap.ds = 2", 2),
        ("gap.ds=2#gap.ds = 3", 2),
        ("gap.ds = = 2", 2),
        ('gap.ds = "2 * (1 + 0.5)"', 3),
        ("gap.ds = -2^2 + 2**3", 4),
        ("gap.ds = 1 + \\\n  2", 3),
        ("gap.ds = max(focus.ds, sqrt(later))\nlater = 16", 4),
        ("my_constants.a = 2\ngap.ds = a * pi", 2 * math.pi),
        ("k = 2\ngap.k = 3\ngap.ds = k", 2),
        ("[gap]\nds = 2", 2),
        ("gap.nslice = 2 gap.ds = .5e1", 5),
        ("gap.ds\u00a0=\u00a0“−2”", -2),
    ],
)
def test_the_syntax_of_values(read, text, length):
    assert named(read(text), "gap").length == length


def test_lists_and_counts(read):
    assert passed(read("lattice.elements = = gap \\\n turn")) == ["gap", "turn"]
    assert passed(read("lattice.elements = [gap, turn]")) == ["gap", "turn"]
    assert named(read("gap.nslice = 7/2"), "gap").slices == 3


def test_included_files_are_read_in_place(read, tmp_path):
    (tmp_path / "more.in").write_text("gap.ds = 2\nturn.ds = 2\n")
    model = read("FILE = more.in\nturn.ds = 3")
    assert (named(model, "gap").length, named(model, "turn").length) == (2, 3)
    deck = deck_at(tmp_path / "input.in")
    deck.tables()
    assert deck.paths == [tmp_path / "input.in", tmp_path / "more.in"]


def test_included_files_share_the_limits(read, tmp_path):
    (tmp_path / "one.in").write_text("FILE = two.in\nFILE = two.in\n")
    (tmp_path / "two.in").write_text("FILE = one.in\nFILE = one.in\n")
    with pytest.raises(InputError, match="Does one include itself"):
        read("FILE = one.in")
    (tmp_path / "big.in").write_text(("#" * 1023 + "\n") * 3000)
    assert read("FILE = big.in\n" * 2) == read()
    with pytest.raises(InputError, match="8,388,608 bytes"):
        read("FILE = big.in\n" * 3)


def test_no_file_is_included_from_outside_the_decks_folder(tmp_path):
    (tmp_path / "more.in").write_text("gap.ds = 2\n")
    (tmp_path / "run").mkdir()
    (tmp_path / "run" / "link.in").symlink_to(tmp_path / "more.in")
    for name in ("../more.in", tmp_path / "more.in", "link.in"):
        (tmp_path / "run" / "input.in").write_text(f"{IMPACTX}FILE = {name}", encoding="utf-8")
        with pytest.raises(InputError, match="no file within the deck's folder"):
            Model.from_file(tmp_path / "run" / "input.in")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gap.ds = 1,5", "gap.ds: "),
        ("gap.ds = 1 2", "gap.ds: .*needs an operator"),
        ("gap.ds = turn.dz", "gap.ds: .*turn.dz"),
        ("gap.ds = 1e999", "gap.ds"),
        ("gap.ds = 1/0", "gap.ds"),
        ("gap.ds =", "gap.ds"),
        ("gap.ds = 2 * gap.ds", "gap.ds depends on itself"),
        ('gap.ds = "2', "a quotation mark is not closed"),
        ("= 2", "'= 2' is not of the form key = value"),
        ("arc.elements = gap gapp", "arc.elements names 'gapp', which has no type"),
        ("beam.particle = protons", "the particle 'protons' is unknown. Did you mean 'proton'"),
        ("algo.track = envelop", "algo.track is 'envelop'. Did you mean 'envelope'"),
        ("lattice.periods = 0", "lattice.periods is 0"),
        ("lattice.periods = 1e300", "lattice.periods .* 1,000,000,000, the limit"),
        ("amr.n_cell = 8 8 algo.space_charge = 3D", "amr.n_cell needs 3 or more positive numbers"),
        ("FILE = missing.in", "'missing.in' is no file"),
        ("FILE = " + "n" * 5000, "'nnn.* is no file"),
    ],
    ids=lambda text: text[:30],
)
def test_a_fault_is_named_with_its_line(read, text, message):
    with pytest.raises(InputError, match=rf"input.in, line {IMPACTX.count(chr(10)) + 1}: {message}"):
        read(text)


def test_other_faults(read):
    with pytest.raises(InputError, match=r"input.in: it has no e\.k\. Add it"):
        read(alone("quad", {"ds": 1}))
    with pytest.raises(InputError, match="'arc' holds itself"):
        read("arc.elements = gap arc")
    with pytest.raises(InputError, match="a chain of over 64 keys, the limit"):
        read("gap.ds = a0\n" + "".join(f"a{n} = a{n + 1} + a{n + 1}\n" for n in range(2000)))
    doubling = "".join(f"a{n} = a{n + 1} + a{n + 1}\n" for n in range(60))  # each is worked out once
    assert named(read(f"gap.ds = a0\n{doubling}a60 = 1"), "gap").length == 2**60


@pytest.mark.parametrize(
    ("text", "interaction", "charge", "outside"),
    [
        (MESH, "coulomb", 2.5e-11, []),
        (MESH + "beam.charge = 0", "none", None, []),
        (MESH + "algo.space_charge = 2D\nbeam.current = -0.5", "coulomb-2d", 0.5, []),
        ("algo.space_charge = true", "coulomb", 2.5e-11, [("multigrid", "lengths")]),
        ("algo.space_charge = 3D\nalgo.track = envelope", "coulomb", 2.5e-11, []),
        ("algo.space_charge = 3D\nalgo.track = reference_orbit", "none", None, []),
        ("algo.space_charge = Gauss3D", "none", None, [("Gauss3D", "lengths")]),
        ("algo.csr = true\nalgo.csr_bins = 99", "none", None, [("coherent", "bends")]),
        ("algo.isr = 1\nalgo.csr = false", "none", None, [("incoherent", "bends")]),
        ("algo.particle_bc = periodic", "none", None, [("periodic", "everywhere")]),
        ("algo.wakes = true", "none", None, [("algo.wakes", "unknown")]),
        ("turn.tilt = 1", "none", None, [("turn.tilt", "unknown")]),
        (alone("prot", {"phi_in": 0, "phi_out": 1, "dx": 1}), "none", None, [("e.dx", "unknown")]),
        ("arc.elements = d.1\nd.1.type = drift\nd.1.ds = 1\nd.1.k = 1", "none", None, [("d.1.k", "unknown")]),
        ("spare.type = wiggler\nspare.k = 1\nalgo.spin = true", "none", None, []),
    ],
)
def test_collective_and_unknown_effects(read, text, interaction, charge, outside):
    model = read(text)
    assert (model.interaction.kind, model.particles.total_charge) == (interaction, charge)
    for found, (word, where) in zip(model.outside, outside, strict=True):
        assert (word in found.name.split(), found.where) == (True, where)


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        ("", 8),
        ("geometry.prob_relative = 1.2", 20),
        ("geometry.prob_relative = 3 1.1", 8),
        ("amr.max_level = 1", 16),
        ("amr.max_level = 1\ngeometry.prob_relative = 3 1.1", 16),
        ("amr.max_level = 1\ngeometry.prob_relative = 3 0.5", 8),  # the fine level holds only the core
        ("amr.max_level = 1\ngeometry.prob_relative = 3 1.1\namr.ref_ratio = 4", 32),
        ("amr.max_level = 2\ngeometry.prob_relative = 3 2 1.5\namr.ref_ratio = 2 4", 64),
        ("amr.max_level = 2\ngeometry.prob_relative = 3 2 1.1", 16),
        ("geometry.dynamic_size = false", 24),
    ],
)
def test_the_mesh_is_that_of_the_finest_level_that_holds_the_beam(read, text, cells):
    assert read(MESH + text).beam.mesh == pytest.approx([cells, 2 * cells, cells / 2])


def test_an_envelope_has_no_mesh_and_a_source_its_own_energy(read):
    envelope = read(MESH + "algo.track = envelope").beam
    assert (envelope.tracking, envelope.mesh) == ("envelope", None)
    restarted = read(MESH + "screen.type = source")
    assert (restarted.beam.kinetic_energy, restarted.particles.total_charge) == (None, None)
    assert restarted.interaction.kind == "coulomb"
    assert read("screen.type = source\nscreen.load_ref_particle = false").beam.kinetic_energy == 40


def test_scripts_and_other_codes_decks_are_not_taken_for_it(tmp_path):
    texts = {"run.py": f'"""\n{IMPACTX}"""', "warpx": "lattice.elements = q\nq.type = quad\nq.dEdx = 1\n"}
    for name, text in texts.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
        assert deck_at(tmp_path / name) is None


@pytest.mark.study
def test_a_long_listing_on_one_line(tmp_path):
    (path := tmp_path / "ring.json").write_text(json.dumps(LISTING * 1500))
    assert path.stat().st_size > 1 << 20
    assert len(Model.from_file(path).lattice) == 9000


def test_a_listing_that_was_edited_by_hand(tmp_path):
    (path := tmp_path / "lattice.json").write_text('[{"type": " chrdrift", "ds": 1}]')
    assert Model.from_file(path).lattice[0].hamiltonian == "chromatic"
    for text in (
        "// a drift\n" + path.read_text(),
        f"```json\n{path.read_text()}\n```",
        path.read_text()[:-1],
    ):
        path.write_text(text)
        with pytest.raises(InputError, match="not valid JSON"):
            Model.from_file(path)


def test_a_listed_key_that_is_not_known_is_named():
    outside = listed_tables([LISTING[1] | {"fringe": 1}] * 2, "lattice")["outside"]
    assert outside[1:] == [{"name": "the lattice's ChrQuad.fringe", "where": "unknown"}]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("Drift", "it is no table with a type"),
        ({"type": "Quad", "ds": 1}, "it has no k"),
        ({"type": "Drift", "ds": math.nan}, "ds is nan. It must be a finite number"),
        ({"type": "Drift", "ds": [1]}, r"ds is \[1\]"),
        ({"type": "ExactMultipole", "ds": 1, "k_normal": 3}, "k_normal is 3. It must be a list"),
        ({"type": "LinearMap", "R": "SmallMatrix"}, "R must be 6 rows of 6 numbers"),
    ],
)
def test_a_fault_in_a_listing_is_named_with_its_element(entry, message):
    with pytest.raises(InputError, match=f"lattice, element 2: {message}"):
        listed_tables([LISTING[0], entry], "lattice")
