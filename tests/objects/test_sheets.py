"""Parquet and xlsx tables give the report of the same table in memory."""

import importlib.util
import random
import shutil

import numpy as np
import pandas as pd
import pytest
from support.command import SAMPLES, command

import icheck

MODEL = {"focusing": {"x": 4.0}, "interaction": {"kind": "none"}}
WRITERS = {"parquet": pd.DataFrame.to_parquet, "xlsx": pd.DataFrame.to_excel}


def particles(rate=2.0):
    t, phase = np.repeat(np.linspace(0, 3, 61), 2), np.tile([0.3, 1.4], 61)
    motion = {"x": np.cos(rate * t + phase), "vx": -rate * np.sin(rate * t + phase)}
    return pd.DataFrame({"t": t, "id": np.tile(["a", "b"], 61)} | motion)


def moments(rate=2.0):
    rows = particles(rate)
    return (
        rows.assign(xx=rows.x**2, xvx=rows.x * rows.vx, vxvx=rows.vx**2)
        .groupby("t")[["xx", "xvx", "vxvx"]]
        .sum()
    )


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("table", [particles, moments])
@pytest.mark.parametrize(("rate", "verdict"), [(2.0, "pass"), (2.02, "fail")])
def test_a_table_is_found_and_judged(tmp_path, kind, table, rate, verdict):
    WRITERS[kind](table(rate), tmp_path / f"run.{kind}")
    report = icheck.validate(tmp_path, MODEL)
    assert report.verdict == verdict
    # A workbook holds 16 digits.
    assert report.score == pytest.approx(icheck.validate(table(rate), MODEL).score, abs=1e-13)


def test_a_workbook_with_a_title_units_and_other_sheets(tmp_path):
    table = particles().rename(columns={"t": "Time (s)", "x": "x [m]", "vx": "vx [m/s]"})
    with pd.ExcelWriter(path := tmp_path / "run.xlsx") as book:
        pd.DataFrame({"k": [4.0, 5.0], "seed": [1, 2]}).to_excel(book, sheet_name="settings", index=False)
        table.to_excel(book, sheet_name="run", index=False, startrow=3, startcol=2)
        book.sheets["run"]["A1"] = "Trap, run 7"
    assert icheck.validate(path, MODEL).verdict == "pass"
    with pd.ExcelWriter(path, mode="a") as book:
        particles(2.02).to_excel(book, sheet_name="again")
    with pytest.raises(icheck.InputError, match="'run', 'again'"):
        icheck.validate(path, MODEL)


def test_an_empty_cell_is_no_blow_up(tmp_path):
    (table := particles()).loc[100, "x"] = None
    table.to_excel(tmp_path / "run.xlsx", index=False)
    with pytest.raises(icheck.InputError, match="row 102: x is empty"):
        icheck.validate(tmp_path, MODEL)


def test_single_precision_is_no_fault(tmp_path):
    particles().astype({"x": "f4", "vx": "f4"}).to_parquet(tmp_path / "run.parquet")
    assert [icheck.validate(tmp_path, MODEL, each).verdict for each in (1e-4, 1e-10)] == [
        "pass",
        "inconclusive",
    ]


def test_a_text_table_beside_it_stays_the_data(tmp_path):
    particles().to_parquet(tmp_path / "run.parquet")
    particles().to_csv(tmp_path / "run.csv")
    assert icheck.validate(tmp_path, MODEL).provenance["data"].endswith("run.csv")


@pytest.mark.parametrize("kind", WRITERS)
def test_damage_gives_a_report_or_status_2(tmp_path, kind):
    WRITERS[kind](particles(), tmp_path / f"whole.{kind}")
    shutil.copy(SAMPLES / "paper-spring" / "model.toml", tmp_path)
    whole, chance = (tmp_path / f"whole.{kind}").read_bytes(), random.Random(5)
    for number in range(10):
        content = bytearray(whole[: chance.randrange(600, len(whole)) if number % 2 else None])
        content[chance.randrange(4, len(content))] ^= 255
        (path := tmp_path / f"{number}.{kind}").write_bytes(content)
        assert command("validate", path, "--replay", "never").status in ((2,) if number % 2 else (0, 1, 2, 3))


@pytest.mark.parametrize("kind", WRITERS)
def test_the_extra_is_named(tmp_path, monkeypatch, kind):
    WRITERS[kind](particles(), tmp_path / f"run.{kind}")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(icheck.InputError, match=rf'run\.{kind}: this is .*"\.\[tables\]".*CSV'):
        icheck.validate(tmp_path, MODEL)
