"""model.toml and its focusing table as people save and type them."""

import pytest
from support.formats import saved

from icheck import InputError, Model

CLEAN = """\
[constants]
K0 = 0.0015  # in 1/µs²
[focusing]
x = "K0*cos(t)"
[interaction]
kind = "none"
[particles]
total_charge = 0.5
"""
FORMS = {
    "byte-order mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "curly quotes": CLEAN.replace('"none"', "“none”").replace('"K0*cos(t)"', "‘K0*cos(t)’"),
    "hard blanks": CLEAN.replace(" ", "\xa0"),
    "D exponent": CLEAN.replace("0.0015", "1.5D-3"),
    "decimal commas": CLEAN.replace(".", ","),
    "no leading zero": CLEAN.replace("0.5", ".5"),
    "case and blanks": CLEAN.replace("[particles]", "[ Particles ]").replace("total_charge", "Total Charge"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_model(tmp_path, form):
    clean = Model.from_file(saved(tmp_path / "clean.toml", CLEAN))
    assert clean.constants == {"K0": 0.0015}
    assert Model.from_file(saved(tmp_path / "model.toml", FORMS[form])) == clean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("0.5", "1,500"), "Write 1.500 or 1500"),
        (CLEAN.replace('"none"', "none"), "line 6.*kind = none.*in quotes"),
        (CLEAN + "TOTAL_CHARGE = 1\n", "particles.total_charge is stated twice"),
        (CLEAN + "[focusing]\n", "each table and key once"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        Model.from_file(saved(tmp_path / "model.toml", text))


def focusing_table(tmp_path, text):
    saved(tmp_path / "k.csv", text)
    model = '[focusing]\ntable = "k.csv"\n[interaction]\nkind = "none"\n'
    return Model.from_file(saved(tmp_path / "model.toml", model)).focusing.table


@pytest.mark.parametrize("text", ["t,x\n0,1.2345\n0.5,2", "Time (s);k_x\r\n0;1,2345\r\n0,5;2\r\n"])
def test_a_focusing_table_in_any_form(tmp_path, text):
    table = focusing_table(tmp_path, text)
    assert (table.t, table.x, table.y) == ([0, 0.5], [1.2345, 2], None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\n1,2\n", "no header"),
        ("t,x,yy\n0,1,2\n1,2,3\n", "'yy' may be meant as a strength"),
        ("t,x\n0,1\n1,\n2,3\n", "line 3"),
    ],
)
def test_a_bad_focusing_table_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        focusing_table(tmp_path, text)
