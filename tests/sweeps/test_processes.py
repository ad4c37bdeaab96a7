"""Sweeps whose processes are killed: the caller, and a worker of a cluster on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import psutil
import pytest

import hwgen
from hwgen.sweeps import cluster

VARY = {"coefficients.frac_bits": "8..11", "data.internal_frac_bits": "18..22..2"}


def wait_for(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("the wait did not end")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def running(*arguments, **options):
    with subprocess.Popen([sys.executable, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_stopped_script_keeps_its_points_and_leaves_no_workers(name, lowpass, tmp_path):
    script, stored = tmp_path / "unguarded.py", tmp_path / "cache" / "sweeps"
    script.write_text(
        "import signal, sys, hwgen\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "vary = {'data.internal_frac_bits': sys.argv[1]}\n"
        f"print(hwgen.sweep({lowpass}, vary, out='out', jobs=1).reused)\n"
    )
    options = {"cwd": tmp_path, "env": {**os.environ, "HWGEN_CACHE": str(stored.parent)}}
    with running(script, "16..250", **options) as process:
        wait_for(lambda: len(list(stored.glob("*/[!.]*"))) >= 2)
        workers = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(getattr(signal, name))
        process.wait()
    assert workers
    wait_for(lambda: all(map(has_ended, workers)))
    assert os.listdir(tmp_path / "out") == []
    assert subprocess.check_output([sys.executable, script, "16,17"], **options).strip() == b"2"


def test_a_cluster_that_loses_a_worker_gives_the_local_rows(
    lowpass, tmp_path, monkeypatch, empty_store
):
    distributed = pytest.importorskip("distributed")
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            distributed.LocalCluster(
                n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
            )
        )  # fmt: skip
        address, workers = scheduler.scheduler_address, []
        for name in "ab":
            (home := tmp_path / name).mkdir()
            start = ["-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1"]
            start += ["--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            env = {**os.environ, "HWGEN_CACHE": str(home)}
            workers.append(stack.enter_context(running(*start, cwd=home, env=env)))
        wait_for(lambda: len(scheduler.scheduler.workers) == 2)

        submit, jobs = cluster.ClusterPool.submit, []

        def submit_then_kill(pool, worker, job):
            future = submit(pool, worker, job)
            jobs.append(job)
            if len(jobs) == 4:
                pid = pool._client.run(os.getpid, workers=[worker])[worker]
                next(each for each in workers if each.pid == pid).kill()
            return future

        monkeypatch.setattr(cluster.ClusterPool, "submit", submit_then_kill)
        remote = hwgen.sweep(lowpass, VARY, scheduler=address)
        assert [each.poll() is None for each in workers].count(True) == 1

        monkeypatch.setattr("hwgen.sweeps.store.code_digest", lambda: "another hwgen")
        with pytest.raises(hwgen.HwgenError, match="does not have the same hwgen"):
            hwgen.sweep(lowpass, VARY, scheduler=address)
    local = hwgen.sweep(lowpass, VARY, jobs=2)
    assert (local.reused, local.succeeded) == (0, True)
    assert json.dumps(remote.rows) == json.dumps(local.rows)


def test_an_unreachable_scheduler_is_a_short_error(lowpass, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(hwgen.HwgenError, match="no Dask scheduler answers"):
            hwgen.sweep(lowpass, VARY, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
