"""A model file that names a deck, and changes some of it."""

import pytest
from support.deck_samples.impactx import SAMPLES as SAMPLE_DECKS

from icheck import InputError, Model


@pytest.fixture
def amended(tmp_path):
    (tmp_path / "run").mkdir()
    for sample in SAMPLE_DECKS.values():
        (tmp_path / "run" / sample.file).write_text(sample.text, encoding="utf-8")

    def read(text, deck='"run/input.in"'):
        (tmp_path / "model.toml").write_text(f"deck = {deck}\n{text}")
        return Model.from_file(tmp_path / "model.toml")

    return read


def by_name(model):
    return {element.name: element for element in model.lattice}


def test_the_deck_is_found_beside_the_model_file(amended, tmp_path):
    assert amended("") == Model.from_file(tmp_path / "run" / "input.in")


def test_keys_are_laid_over_the_decks(amended):
    model = amended(
        """
        [constants]
        nominal = 4.0
        [beam]
        periods = 5
        [check]
        tolerance = 1e-6
        [[lattice]]
        name = "focus"
        k = "nominal / 2"
        [[lattice]]
        name = "turn"
        kind = "drift"
        length = 0.7
        """
    )
    before, after = by_name(amended("")), by_name(model)
    assert after.pop("focus") == before.pop("focus").adjusted("k", 2.0)
    assert after.pop("turn").model_dump(exclude_defaults=True) == {
        "name": "turn",
        "kind": "drift",
        "length": 0.7,
    }
    assert after == {name: element for name, element in before.items() if name != "turn"}
    assert (model.beam.periods, model.beam.kinetic_energy, model.check.tolerance) == (5, 40.0, 1e-6)
    assert Model(**model.to_dict()) == model


def test_a_new_line_may_have_new_elements(amended):
    model = amended('[beam]\nline = ["arc", "end"]\n[[lattice]]\nname = "end"\nkind = "marker"')
    assert (model.beam.line, by_name(model)["end"].kind) == (["arc", "end"], "marker")


def test_the_beams_hamiltonian_is_for_elements_that_state_none(amended):
    elements = by_name(amended('[beam]\nhamiltonian = "exact"'))
    assert (elements["gap"].hamiltonian, elements["focus"].hamiltonian) == ("exact", "chromatic")


def test_an_interaction_settles_what_a_listing_leaves_open(amended):
    listing = '"run/lattice.json"'
    assert [each.where for each in amended("", listing).outside] == ["unstated"]
    assert amended('[interaction]\nkind = "none"', listing).outside == []


def test_what_is_outside_can_be_waived(amended, tmp_path):
    with (tmp_path / "run" / "input.in").open("a") as deck:
        deck.write("algo.csr = true\n")
    assert len(amended('[interaction]\nkind = "none"').outside) == 1
    assert amended("outside = []").outside == []


@pytest.mark.parametrize(
    ("text", "deck", "message"),
    [
        ("", '"input.in"', "'input.in', which is no file"),
        ("", "3", "'3', which is no file"),
        pytest.param("", f'"{"n" * 5000}"', "which is no file", id="long"),
        ("", r'"a\u0000"', "which is no file"),
        ("", '"run"', "which is no file"),
        ("", '"model.toml"', "no deck that icheck reads. Those are: .*ImpactX deck"),
        ('[[lattice]]\nname = "focuss"', None, "no element 'focuss'. Did you mean 'focus'"),
        ("[[lattice]]\nk = 1", None, "amends the deck by name"),
        ('[[lattice]]\nname = "focus"\nks = 1', None, r"\(focus\) ks is unknown"),
        ('beam = 3\n[[lattice]]\nname = "focus"', None, r"\[beam\] must be a table"),
        ('[lattice]\nname = "focus"', None, r"must be written \[\[lattice\]\]"),
    ],
)
def test_a_bad_amendment_is_named(amended, text, deck, message):
    with pytest.raises(InputError, match=message):
        amended(text, deck or '"run/input.in"')
