"""Full disks, closed pipes and signals: a file is whole or as it was, and status 1 is only ever a verdict."""

import errno
import json
import os
import signal
import stat
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pytest
from support.command import SAMPLES, command
from support.sweeps import quick_at

import icheck
from icheck._files import atomic_output, write_new

pytestmark = pytest.mark.skipif(
    sys.platform != "linux", reason="needs /dev/full, signals and file size limits"
)

SPRING = SAMPLES / "paper-spring"
ICHECK = [sys.executable, "-m", "icheck"]
SMALL_RUN = ["--particles", "40", "--periods", "1"]


def on_full_disk(folder, room, arguments, **environment):
    """No file can grow beyond `room` bytes."""
    import resource

    return subprocess.run(
        list(map(str, arguments)),
        cwd=folder,
        # Python would store its own files cut off.
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"} | environment,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        capture_output=True,
        text=True,
        timeout=300,
    )


def content(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    ("arguments", "name", "room"),
    quick_at(
        [
            (["simulate", *SMALL_RUN, "-o"], "old.h5", 100_000),
            (["simulate", *SMALL_RUN, "-o"], "old.bp", 20_000),
            (["simulate", *SMALL_RUN, "-o"], "old.csv", 2000),
            (["reduce", SPRING, "-o"], "old.h5", 4000),
            (["init", SPRING, "-o"], "new.toml", 1000),
            (["validate", SPRING, "--csv"], "old.csv", 2000),
        ],
        0,
    ),
)
def test_a_full_disk_gives_one_message_and_changes_nothing(tmp_path, arguments, name, room):
    (tmp_path / "old.bp").mkdir()
    for old in ("old.h5", "old.csv", "old.bp/md.idx"):
        (tmp_path / old).write_text("previous")
    before = content(tmp_path)
    done = on_full_disk(tmp_path, room, [*ICHECK, *arguments, name])
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert f"{name}: cannot be written ({os.strerror(errno.EFBIG)})" in done.stderr
    assert "Wrote" not in done.stdout
    assert content(tmp_path) == before


def test_a_disk_with_no_room_for_the_error_keeps_no_earlier_pass(tmp_path):
    assert command("validate", SPRING, "--junit", tmp_path / "r.xml").status == 0
    assert on_full_disk(tmp_path, 10, [*ICHECK, "validate", "--junit", "r.xml"]).returncode == 2
    assert content(tmp_path) == {}


def test_kernels_run_without_room_for_their_cache_and_never_from_a_stale_one(tmp_path):
    source = (
        "from icheck._numerics.compiled import kernel\n@kernel()\ndef f(x):\n    return {} * x\nprint(f(1))"
    )
    for factor, rooms in (
        (2, [10**9]),
        (30, [200, 2000, 10**9]),
    ):  # the index fits into 2000 bytes, but not the code
        (tmp_path / "k.py").write_text(source.format(factor))
        for room in rooms:
            assert on_full_disk(tmp_path, room, [sys.executable, "k.py"]).stdout == f"{factor}\n"


@pytest.mark.parametrize(
    ("name", "sent"), quick_at([("s.h5", "SIGTERM"), ("s.bp", "SIGHUP"), ("s.csv", "SIGINT")], 2)
)
def test_a_signal_leaves_the_old_file_and_no_scratch(tmp_path, name, sent):
    (tmp_path / name).write_text("previous")
    number = getattr(signal, sent)
    with subprocess.Popen(
        [*ICHECK, "simulate", "-o", name, "--particles", "8", "--periods", "10000"],
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),  # a job in the background ignores some
    ) as process:
        while process.poll() is None and not any(p.stat().st_size for p in tmp_path.glob(f".*/*/{name}")):
            time.sleep(0.02)
        process.send_signal(number)
    assert process.returncode in (-number, 128 + number)
    assert content(tmp_path) == {tmp_path / name: b"previous"}


def test_a_data_set_comes_back_if_its_successor_cannot_take_its_place(tmp_path, monkeypatch):
    path = icheck.simulate(tmp_path / "s.bp", particles=4, periods=1)
    before = content(tmp_path)
    monkeypatch.setattr(Path, "replace", lambda *_: signal.default_int_handler(2, None))
    with pytest.raises(KeyboardInterrupt), atomic_output(path) as scratch:
        scratch.mkdir()
    assert content(tmp_path) == before


def test_a_replaced_file_stays_private_and_a_new_one_replaces_nothing(tmp_path):
    (path := tmp_path / "r").touch(mode=0o600)
    with atomic_output(path) as scratch:
        scratch.write_text("first")
    with pytest.raises(icheck.InputError, match="exists"):
        write_new(path, "second")
    assert (content(tmp_path), stat.S_IMODE(path.stat().st_mode)) == ({path: b"first"}, 0o600)


@pytest.mark.parametrize(
    ("arguments", "out", "err", "status"),
    quick_at(
        [
            (["validate", SPRING, "--json", "made"], "full", None, 2),
            (["validate", SPRING, "--json", "made"], "closed", "closed", 0),
            (["init", SPRING, "-o", "made"], "unread", None, 0),
            (["validate", "absent"], "unread", "unread", 2),
            (["validate"], "full", "full", 2),
            (["--help"], "unread", None, 0),
            (["--version"], "full", None, 2),
        ],
        0,
        4,
        5,
    ),
)
def test_the_standard_streams_cost_no_file_and_fake_no_verdict(tmp_path, arguments, out, err, status):
    reading, writing = os.pipe()
    os.close(reading)
    with Path("/dev/full").open("wb") as full, os.fdopen(writing, "wb") as unread:
        streams = {"full": full, "unread": unread, "closed": None, None: subprocess.PIPE}
        done = subprocess.run(
            [*ICHECK, *arguments],
            cwd=tmp_path,
            stdout=streams[out],
            stderr=streams[err],
            preexec_fn=(lambda: os.closerange(1, 3)) if out == "closed" else None,
            text=True,
        )
    assert done.returncode == status
    if err is None:
        assert (
            done.stderr.count("\n") == done.stderr.count("standard output cannot be written") == status // 2
        )
    if "--json" in arguments:
        assert json.loads((tmp_path / "made").read_text())["verdict"] == "pass"
    elif "made" in arguments:
        assert "interaction" in tomllib.loads((tmp_path / "made").read_text())


@pytest.mark.parametrize("error", [EOFError(), BrokenPipeError(errno.EPIPE, "a helper's"), SystemExit(1)])
def test_what_typer_would_end_with_1_is_a_bug(monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr("icheck._api.validate.check", fail)
    assert command("validate", SPRING).status == 4


@pytest.mark.parametrize("flags", [[], ["--workers", "2"]])
def test_advice_on_memory_applies(monkeypatch, flags):
    monkeypatch.setattr("icheck._api.validate.check", lambda *_: bytes(1 << 60))
    outcome = command("validate", SPRING, *flags)
    assert (outcome.status, "out of memory" in outcome.err, "--workers" in outcome.err) == (
        2,
        True,
        bool(flags),
    )
