"""What every installed deck reader must do. A new reader joins by a sample in support/deck_samples."""

import codecs
import contextlib
import gzip
import random
import re
from importlib.metadata import entry_points

import pytest
from support.command import ROOT, SAMPLES
from support.decks import sample_decks
from support.sweeps import sweep

from icheck import InputError, Model
from icheck._model.decks import GROUP, deck_at, installed
from icheck._model.lattice import sequence
from icheck._model.schema import beamline

SAMPLE_DECKS = sample_decks()
NOT_DECKS = {
    "empty": b"",
    "blank": b" \n\n",
    "noise": random.Random(0).randbytes(5000),
    "zeros": bytes(5000),
    "prose": b"Set the type, the ds and the kin_energy of lattice.elements, as the manual says.\n",
    "table.csv": b"t,x,y\n0,1,2\n",
    "report.json": b'[{"verdict": "PASS"}]',
    "damaged.gz": b"\x1f\x8b" + bytes(range(200)),
}
ODD_VALUES = [
    "nan",
    "inf",
    "1e999",
    "1e300",
    "-1",
    "0",
    "0.5",
    "9" * 5000,
    "",
    '"',
    "[]",
    "{}",
    "null",
    "true",
    "\0",
]


@pytest.fixture(params=installed(), ids=lambda reader: reader.name)
def reader(request):
    return request.param


@pytest.fixture
def sample(reader):
    return SAMPLE_DECKS[reader.name]


@pytest.fixture
def saved(sample, tmp_path):
    for name, text in sample.beside.items():
        (tmp_path / name).write_bytes(encoded(text))

    def save(content):
        (path := tmp_path / sample.file).write_bytes(encoded(content))
        return path

    return save


def encoded(content):
    return content.encode() if isinstance(content, str) else content


def for_text(sample):
    if isinstance(sample.text, bytes):
        pytest.skip("the format is binary")


def test_every_reader_loads_and_has_a_sample():
    assert len(installed()) == len(entry_points(group=GROUP))
    assert sorted(reader.name for reader in installed()) == sorted(SAMPLE_DECKS)


def test_it_recognises_its_own_sample_by_the_content(reader, tmp_path):
    for name, each in SAMPLE_DECKS.items():
        for file in (each.file, "renamed"):
            (path := tmp_path / file).write_bytes(encoded(each.text))
            assert reader.recognises(path) == (name == reader.name)
            assert deck_at(path).name == name


def test_it_recognises_nothing_else(reader, tmp_path):
    for name, content in NOT_DECKS.items():
        (tmp_path / name).write_bytes(content)
    for path in [*tmp_path.iterdir(), *filter(lambda path: path.is_file(), SAMPLES.rglob("*"))]:
        if reader.recognises(path):  # only a deck among the sample data, which then is its own and whole
            assert path.is_relative_to(SAMPLES)
            assert [each for each in installed() if each.recognises(path)] == [reader]
            assert Model(**reader(path).tables()) == Model.from_file(path)


def test_its_tables_are_a_model(reader, sample, saved):
    deck = reader(path := saved(sample.text))
    model = Model(**deck.tables())
    assert model == Model.from_file(path) == Model(**model.to_dict()) == Model(deck=path)
    assert (deck.paths, deck.notes) == ([path, *(path.with_name(name) for name in sample.beside)], [])
    elements = beamline(model)
    if sample.length is None:
        assert not elements
        return
    assert sum(elements[place].extent for place in sequence(elements, model.beam.line)) == pytest.approx(
        sample.length
    )


@pytest.mark.parametrize(
    "rewritten",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.rstrip("\n"),
        lambda text: "\n\n" + text.replace("\n", " \t\n"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: gzip.compress(text.encode()),
    ],
    ids=["crlf", "cr", "unended", "blanks", "bom", "cp1252", "utf-16", "utf-16-be", "utf-32", "gzip"],
)
def test_other_encodings_and_line_ends_give_the_same_model(sample, saved, rewritten):
    for_text(sample)
    assert not sample.text.isascii()
    plain = Model.from_file(saved(sample.text))
    assert Model.from_file(saved(rewritten(sample.text))) == plain


def damaged(text, chance):
    content, lines = bytearray(encoded(text)), text.splitlines(keepends=True)
    yield content[: chance.randrange(len(content))]
    for _ in range(chance.randint(1, 4)):
        content[chance.randrange(len(content))] = chance.randrange(256)
    yield content
    if isinstance(text, bytes):
        return
    del lines[chance.randrange(len(lines))]
    yield "".join(lines)
    for _ in range(3):
        word = chance.choice(list(re.finditer(r'"[^"\n]*"|[\w.+-]+', text)))
        yield text[: word.start()] + chance.choice(ODD_VALUES) + text[word.end() :]


@pytest.mark.parametrize("rounds", sweep([8], [100]))
def test_a_damaged_deck_gives_a_model_or_an_error_that_names_it(reader, sample, saved, rounds):
    chance, outcomes = random.Random(11), set()
    for _ in range(rounds):
        for content in damaged(sample.text, chance):
            path = saved(content)
            assert reader.recognises(path) in (True, False)
            with contextlib.suppress(InputError):  # even if it would not be recognised
                Model(**reader(path).tables())
            try:
                outcomes.add(type(Model.from_file(path)))
            except InputError as error:
                assert str(error).startswith(str(path))
                assert len(str(error)) < 1000
                outcomes.add(InputError)
    assert outcomes == {Model, InputError}


@pytest.mark.parametrize(
    "code",
    [
        "open('trace', 'w')",
        "__import__('os').mkdir('trace')",
        "$(touch trace)",
        "`touch trace`",
        "; touch trace",
    ],
)
def test_nothing_is_executed(reader, sample, saved, code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in sample.holding(code):
        path = saved(text)
        assert reader.recognises(path)
        with contextlib.suppress(InputError):
            Model.from_file(path)
    assert {path.name for path in tmp_path.iterdir()} <= {sample.file, *sample.beside}


def test_limits_are_named(sample, saved):
    assert set(sample.excesses) == {"size", "nesting", "repeats", "includes"}
    for_text(sample)
    assert sample.excesses["size"]
    for write, limit in filter(None, sample.excesses.values()):
        with pytest.raises(InputError, match="limit") as refusal:
            Model.from_file(path := saved(write()))
        assert re.search(rf"\b{limit}\b", str(refusal.value).replace(str(path), ""))


def test_the_size_of_a_packed_deck_is_that_of_its_text(sample, saved):
    for_text(sample)
    write, limit = sample.excesses["size"]
    with pytest.raises(InputError, match=limit):
        Model.from_file(saved(gzip.compress(write().encode(), compresslevel=1)))


def test_the_manuals_reader(tmp_path):
    page, names = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8"), {}
    exec(re.findall(r"(?ms)^```python\n(.*?)^```", page)[-1], names)
    (path := tmp_path / "cells").write_bytes(b"CELLS\r\n0.5 2\r\n0.25 -4\r\n")
    assert names["Cells"].recognises(path)
    lattice = Model(**names["Cells"](path).tables()).lattice
    assert [(element.length, element.k) for element in lattice] == [(0.5, 2), (0.25, -4)]
