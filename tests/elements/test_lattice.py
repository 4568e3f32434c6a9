"""Typed elements in a model, and the lines that order them."""

import math
import re
import tomllib

import numpy as np
import pytest
from support.command import ROOT
from support.hamiltonians import CASES, REFERENCE

from icheck import InputError, Model
from icheck._model.elements.kinds import KINDS
from icheck._model.lattice import MAX_ELEMENTS, MAX_NESTING, sequence
from icheck._model.schema import beamline

NONE = {"kind": "none"}
MARKERS = [{"name": name, "kind": "marker"} for name in "abc"]
DRIFT = {"kind": "drift", "length": 1.0}


def model(*entries, **tables):
    return Model(lattice=list(entries), interaction=NONE, **tables)


def line(name, elements, **keys):
    return {"name": name, "kind": "line", "elements": elements.split(), **keys}


def order(names, *lines):
    stated = model(*MARKERS, *lines, beam={"line": names.split()})
    return "".join(stated.lattice[place].name for place in sequence(beamline(stated), stated.beam.line))


def from_text(tmp_path, text):
    (path := tmp_path / "model.toml").write_text(text + '\n[interaction]\nkind = "none"\n')
    return Model.from_file(path)


def nested(depth):
    return [line(f"n{level}", f"n{level + 1}" if level + 1 < depth else "a") for level in range(depth)]


def test_without_a_line_the_entries_are_the_order():
    assert sequence(beamline(model(DRIFT, *MARKERS, DRIFT)), None) == [0, 1, 2, 3, 4]


def test_lines_nest_repeat_and_reverse():
    inner = line("inner", "a b", repeat=2)
    assert order("c inner c", inner) == "cababc"
    assert order("outer", inner, line("outer", "inner c a", reverse=True, repeat=2)) == "acabab" * 2
    assert order("a empty b", line("empty", "", repeat=10**9)) == "ab"


def test_lines_at_the_limits_are_written_out():
    assert order("n0", *nested(MAX_NESTING)) == "a"
    assert len(order("ring", line("ring", "a b", repeat=MAX_ELEMENTS // 2))) == MAX_ELEMENTS


@pytest.mark.parametrize(
    ("names", "lines", "message"),
    [
        ("loop", [line("loop", "a loop")], "'loop' holds itself"),
        ("one", [line("one", "two"), line("two", "a one")], "'one' holds itself. Take it out of 'two'"),
        ("a cel", [line("cell", "a")], "'cel', which is no element. Did you mean 'cell'"),
        ("n0", nested(MAX_NESTING + 1), f"over {MAX_NESTING} levels deep, which is the limit"),
        ("n0", nested(3000), f"over {MAX_NESTING} levels deep"),
        ("ring", [line("ring", "a", repeat=MAX_ELEMENTS + 1)], f"limit is {MAX_ELEMENTS:,}.*periods"),
        ("ring ring", [line("ring", "a", repeat=MAX_ELEMENTS)], "the lattice has 2,000,000 elements"),
        (
            "n0",
            [line(f"n{n}", f"n{n + 1} " * 9 if n < 30 else "a") for n in range(31)],
            f"limit is {MAX_ELEMENTS:,}",
        ),
        ("empty", [line("empty", "")], "holds no element"),
        ("a", [{"name": "a", "kind": "monitor"}], "number 4 needs a name of its own"),
        ("a", [DRIFT], "number 4 needs a name of its own"),
    ],
)
def test_a_bad_line_is_refused(names, lines, message):
    with pytest.raises(InputError, match=message):
        order(names, *lines)


def test_the_limit_on_nesting_holds_for_lines_that_were_met_before():
    names = " ".join(f"n{level}" for level in range(MAX_NESTING, -1, -1))
    with pytest.raises(InputError, match=f"over {MAX_NESTING} levels deep"):
        order(names, *nested(MAX_NESTING + 1))


def test_a_file_with_expressions(tmp_path):
    stated = from_text(
        tmp_path,
        """
        [constants]
        cell = 2.0
        strength = "3 / cell"
        [beam]
        hamiltonian = "Chromatic"
        [[lattice]]
        name = "cell"
        kind = "Quadrupole"
        length = "cell / 4"
        k = "-strength"
        slices = "2 * cell"
        [[lattice]]
        kind = "multipole"
        hamiltonian = "exact"
        length = 0.1
        normal = [0, "strength", "sqrt(cell)"]
        [[lattice]]
        length = 0.5
        x = "strength"
        """,
    )
    quadrupole, multipole, plain = beamline(stated)
    assert (quadrupole.name, quadrupole.length, quadrupole.k, quadrupole.slices) == ("cell", 0.5, -1.5, 4)
    assert (quadrupole.hamiltonian, multipole.hamiltonian) == ("chromatic", "exact")
    assert multipole.normal == (0, 1.5, math.sqrt(2))
    assert (plain.kind, plain.x) == ("focusing", 1.5)
    assert Model(**stated.to_dict()) == stated


def test_every_kind_is_written_and_read_back():
    stated = model(*({"kind": case.kind} | case.keys for case in CASES))
    assert beamline(stated) == [case.element for case in CASES]
    assert Model(**stated.to_dict()) == stated


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"kind": "quadrupol"}, "the kind 'quadrupol' is unknown. Did you mean 'quadrupole'"),
        ({"kind": 3}, "the kind 3 is unknown"),
        ({"kind": "drift", "lenght": 1}, "lenght is unknown. Did you mean 'length'"),
        ({"kind": "quadrupole", "length": 1}, "k is missing"),
        ({"kind": "drift", "length": "2 * cel"}, "length: .*cel"),
        ({"kind": "drift", "length": True}, "length: it must be a number"),
        ({"kind": "drift", "length": math.inf}, "length is inf"),
        (DRIFT | {"slices": 0}, "slices is 0"),
        (DRIFT | {"slices": 1.5}, "slices is 1.5"),
        (DRIFT | {"aperture_x": -1}, "aperture_x is -1"),
        (DRIFT | {"hamiltonian": "paraxial"}, "'linear', 'chromatic' or 'exact'"),
        (DRIFT | {"order": 3}, "2, 4 or 6"),
        ({"kind": "bend", "length": 1}, "either by rc, or by angle or b"),
        ({"kind": "bend", "length": 1, "rc": 1, "angle": 1}, "either by rc"),
        ({"kind": "bend", "length": 0, "angle": 1}, "thin_bend"),
        ({"kind": "soft_solenoid", "length": 1, "ks": 1, "cos": [1, 2], "sin": [1]}, "2 cos and 1 sin"),
        ({"kind": "linear_map", "r": [1, 0]}, "36"),
        ({"kind": "polygon_aperture", "x": [0, 1, 1], "y": [0, 1, 1]}, "three or more different vertices"),
        ({"kind": "polygon_aperture", "x": [0, 1, 1], "y": [0, 1, 0], "aperture_x": 1}, "leave aperture_x"),
        ({"kind": "line", "dx": 1}, "a line has no offset"),
    ],
)
def test_a_bad_entry_is_named(entry, message):
    with pytest.raises(InputError, match=rf"\[lattice\] number 2 \(bad\).*{message}"):
        model(DRIFT, entry | {"name": "bad"})


@pytest.mark.parametrize(
    ("entries", "tables", "message"),
    [
        ([DRIFT, line("cell", "a")], {}, r"needs \[beam\] line"),
        ([DRIFT, 3], {}, r"\[lattice\] number 2 must be a table"),
        ([DRIFT], {"friction": {"rate": 1}}, r"\[friction\] does not go with"),
        ([DRIFT], {"focusing": {"x": 1}}, "both give the external field"),
        ([DRIFT], {"beam": {"hamiltonian": "paraxial"}}, r"\[beam\] hamiltonian is 'paraxial'"),
        ([{"length": 1}], {"beam": {"periods": 2}}, "is for a lattice whose elements have a kind"),
    ],
)
def test_tables_that_do_not_fit_are_refused(entries, tables, message):
    with pytest.raises(InputError, match=message):
        model(*entries, **tables)


def test_a_lattice_without_kinds_stays_plain_focusing():
    entry = {"length": 0.5, "x": "2 * k", "z": 9.0}
    plain = model(entry, constants={"k": 2.0})
    assert beamline(plain) == []
    assert plain.to_dict()["lattice"] == [entry]  # the constant stays, for the diagnosis to fit
    with pytest.raises(InputError, match="length is -1"):
        model({"length": -1})
    # Beside typed elements it means the same: x'' = −k x.
    typed = beamline(model(entry, DRIFT, constants={"k": 2.0}))[0]
    matrix = typed.maps(REFERENCE, np.array([0.0, 1.0]))[0][0]
    assert np.diag(matrix)[:6:2] == pytest.approx([math.cos(1), 1, math.cos(1.5)])


def test_the_manual_lists_every_kind_with_its_keys():
    page = (ROOT / "docs" / "elements.md").read_text(encoding="utf-8")
    shared = page[page.index("## Keys that kinds share") : page.index("## Kinds")]
    for kind, element in KINDS.items():
        (row,) = re.findall(rf"(?m)^\| `{kind}` \|.*", page[page.index("## Kinds") :])
        assert [key for key in element.model_fields if f"`{key}`" not in row + shared] == []
    example = Model(**tomllib.loads(re.findall(r"(?ms)^```toml\n(.*?)^```", page)[0]))
    assert len(sequence(beamline(example), example.beam.line)) == 17
