import pytest

from icheck import InputError, Model
from icheck._report.formatting import toml_lines

NONE = '[interaction]\nkind = "none"\n'


def load(tmp_path, source):
    (tmp_path / "model.toml").write_text(source, encoding="utf-8")
    return Model.from_file(tmp_path / "model.toml")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("", r"\[interaction\] kind is missing"),
        ('[interaction]\nknd = "none"', r"\[interaction\] knd is unknown. Did you mean 'kind'"),
        ('[interaction]\nkind = "colomb"', "'coulomb', 'gravity'"),
        (NONE + "[focussing]\nx = 1", "Did you mean 'focusing'"),
        (NONE + "tolerance = 1e-3", r"belongs under \[check\]"),
        (NONE + "[[lattice]]\nlength = 1\n[[lattice]]\nlength = -1", r"\[lattice\] number 2 length is -1"),
        (NONE + "[lattice]\nlength = 1", r"\[\[lattice\]\]"),
        (NONE + "[[lattice]]\nlength = 1\n[focusing]\nx = 1", "Keep one"),
        (NONE + '[focusing]\nx = "w*t"', r"\[focusing\] x: the name 'w' is unknown"),
        (NONE + '[focusing]\nx = "x*t"', "'x' is unknown here"),
        (NONE + '[constants]\nq = 1\n[potential]\nenergy = "q*x"', "Rename the constant"),
        (NONE + "[particles]\nmass = true", "not true or false"),
        (NONE + "[particles]\nmass = nan", "finite"),
        (NONE + '[constants]\na = "1/0"', "finite"),
        (NONE + "[check]\nstart = 2\nend = 1", "must come after"),
        (NONE + '[focusing]\ntable = "absent.csv"', "absent.csv"),
        ("version = 2\n" + NONE, "Upgrade icheck"),
        (NONE + "[focusing]\nx = cos(t)", "line 4"),
    ],
)
def test_mistakes_name_the_file_the_place_and_the_remedy(tmp_path, source, message):
    with pytest.raises(InputError, match=rf"model\.toml.*{message}"):
        load(tmp_path, source)


def test_numbers_may_be_expressions_in_the_constants():
    model = Model(
        constants={"u": 2, "m0": "40*u"}, particles={"mass": "m0 + 1"}, interaction={"kind": "none"}
    )
    assert model.particles.mass == 81


def test_a_model_survives_being_stored(tmp_path):
    model = Model(
        constants={"ω": 2.0},
        focusing={"table": {"t": [0, 1], "x": [1, 2]}, "y": "cos(ω*t)"},
        interaction={"kind": "coulomb", "softening": 0.1},
        particles={"species": {"1": {"mass": 2.0}}},
        columns={"t": 'a "b"'},
    )
    assert Model(**model.to_dict()) == model
    assert load(tmp_path, "\n".join(toml_lines(model.to_dict()))) == model
