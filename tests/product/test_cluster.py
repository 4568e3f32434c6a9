"""Workers and schedulers that go wrong end the run, with a message. All listen on the loopback address."""

import os
import subprocess
import sys

import pytest
from distributed import LocalCluster
from support.command import SAMPLES, command
from support.sweeps import sweep

from icheck._effort import Effort
from icheck._errors import InputError
from icheck._workers import WorkerPool

QUIET = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}


@pytest.mark.study
@pytest.mark.parametrize(
    ("preload", "message"),
    [
        ("import sys; sys.modules['icheck'] = None", "cannot load the work (ModuleNotFoundError"),
        ("import icheck._version; icheck._version.VERSION = '0.0.1'", "has icheck 0.0.1"),
    ],
    ids=["missing", "another release"],
)
def test_a_worker_without_our_icheck_is_named(preload, message):
    with LocalCluster(n_workers=1, threads_per_worker=1, preload=[preload], **QUIET) as cluster:
        outcome = command("validate", SAMPLES / "dump.h5", "--scheduler", cluster.scheduler_address)
    assert outcome.status == 2
    assert message in outcome.err


@pytest.mark.parametrize("while_working", sweep([True], [False]))
def test_a_lost_scheduler_is_named(monkeypatch, while_working):
    monkeypatch.setattr("icheck._cluster.CONNECT_SECONDS", 3)
    script = f"""
import time, distributed
cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **{QUIET})
print(cluster.scheduler_address, flush=True)
time.sleep(300)"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as cluster:
        try:
            with WorkerPool(Effort(scheduler=cluster.stdout.readline().strip())) as crew:
                assert crew.map(abs, [-1, -2], lambda _: None) == [1, 2]
                if not while_working:
                    cluster.kill()
                    cluster.wait()
                with pytest.raises(InputError, match=r"scheduler at .* was lost"):
                    crew.map(os._exit, [9], lambda _: None)  # the worker shares the scheduler's process
        finally:
            cluster.kill()


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_local_workers_end_with_their_parent():
    script = """
import os, time
from icheck._workers import WorkerPool
from icheck._effort import Effort
with WorkerPool(Effort(workers=2)) as crew:
    print(*crew.map(os.readlink, ["/proc/self"], lambda _: None), flush=True)
    time.sleep(300)"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as parent:
        assert int(parent.stdout.readline()) != parent.pid
        parent.kill()
        parent.communicate(timeout=120)  # the pipe ends once no worker holds it
