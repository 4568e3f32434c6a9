"""A run whose deck is cut or corrupted ends in a report or in exit status 2, all the way through the command."""

import random
import re
import shutil

import pytest
from support.command import SAMPLES, command

# The sample, the file that is damaged, and the deck that is given.
DECKS = [
    ("lammps-yukawa", "log.lammps", "log.lammps"),
    ("elegant-linac", "linac.ele", "linac.ele"),
    ("lammps-yukawa", "in.lammps", "in.lammps"),
    ("lammps-paul-trap", "start.data", "in.lammps"),
    ("rebound-planets", "archive.bin", "archive.bin"),
    ("elegant-linac", "linac.lte", "linac.ele"),
    ("madx-sliced", "twiss.tfs", "twiss.tfs"),
    ("xsuite-ring", "line.json", "line.json"),
]
ODD_NUMBERS = [b"0", b"-1", b"1e300", b"1e-300", b"nan", b"7", b"-0.5", b"1e9"]


def damaged(content, chance):
    yield content[: chance.randrange(len(content))]
    changed = bytearray(content)
    changed[chance.randrange(len(changed))] = chance.randrange(256)
    yield changed
    # A deck that is still sound, but absurd, gets furthest.
    for number in chance.choices(list(re.finditer(rb"(?<![\w.])\d+\.?\d*(e[-+]?\d+)?", content)), k=2):
        yield content[: number.start()] + chance.choice(ODD_NUMBERS) + content[number.end() :]


@pytest.mark.study
@pytest.mark.parametrize(("sample", "file", "deck"), DECKS)
def test_it_ends_in_a_report_or_a_refusal(tmp_path, sample, file, deck, rounds=3):
    folder = shutil.copytree(SAMPLES / sample, tmp_path / "run")
    content, chance, statuses = (folder / file).read_bytes(), random.Random(12), set()
    for _ in range(rounds):
        for each in damaged(content, chance):
            (folder / file).write_bytes(each)
            outcome = command(
                "validate", folder, "--model", folder / deck, "--json", "-", "--replay-budget", 2e4
            )
            assert outcome.status in (0, 1, 2, 3), outcome.err
            assert outcome.err if outcome.status == 2 else outcome.json["verdict"]
            statuses.add(outcome.status)
    assert 2 in statuses and len(statuses) > 1


@pytest.mark.parametrize("given", [(), ("--model", "job.madx")])
def test_a_madx_scripts_system_is_never_run_and_its_calls_cannot_loop(tmp_path, monkeypatch, given):
    monkeypatch.chdir(folder := shutil.copytree(SAMPLES / "madx-ring", tmp_path / "run"))
    script = folder / "job.madx"
    script.write_text(f'system, "touch trace";\ncall, file="job.madx";\n{script.read_text()}')
    assert (command("validate", ".", *given).status == 2) == bool(given)
    assert not (folder / "trace").exists()
