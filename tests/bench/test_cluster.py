"""A real Dask scheduler and two workers on loopback."""

import contextlib
import json
import os
import socket
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from unittest import mock

import pytest
from pandas.testing import assert_frame_equal

from fairjoule import bench
from fairjoule.bench.checking.job import Outcome, Postponed
from fairjoule.bench.running.cluster import remote, submitting
from fairjoule.instances import InputError
from plugins import HANG_IN_C, eventually, gone, noted, plugin, suite, untimed
from support import FAIRJOULE

pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and the Dask workers' processes."""
    (home := tmp_path / "cluster").mkdir()
    found, processes = home / "scheduler.json", []

    def start(*words):
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", found]
        variables = os.environ | {"TMPDIR": str(home)}
        processes.append(
            subprocess.Popen(command, cwd=home, env=variables, stderr=subprocess.DEVNULL)
        )

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        eventually(lambda: found.exists() and found.read_text().endswith("}"))
        yield json.loads(found.read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_same_rows_although_a_dask_worker_is_killed(tmp_path, cluster):
    address, workers = cluster
    (tmp_path / "helper.py").write_text("LEVEL = 1")
    body = f"""
    import helper, psutil
    host = psutil.Process().parent().ppid()
    note({str(tmp_path / "hosts.log")!r}, f"{{host}}:{{helper.__file__}}")
    time.sleep(0.1)
    rbs = context.rng.permutation(instance.rbs)
    return Answer([(user, rbs[user], helper.LEVEL) for user in range(instance.users)])
    """
    rare = f"""
    if instance.meta["draw"] == 1: {HANG_IN_C}
    if instance.meta["draw"] == 2: os.abort()
    return Answer([])
    """
    files = [
        plugin(tmp_path, "shuffle", body),
        plugin(tmp_path, "raises", "1 / 0"),
        plugin(tmp_path, "rare", rare),
    ]
    path = suite(tmp_path, "exhaustive", *files, draws=25, more="time_limit = 2")
    victim = str(workers[0].pid)
    with ThreadPoolExecutor() as threads:
        running = threads.submit(bench.run, path, scheduler=address)
        eventually(lambda: running.done() or victim in "".join(noted(tmp_path, "hosts.log")))
        workers[0].kill()
        runs = running.result()
    calls = [call.split(":") for call in noted(tmp_path, "hosts.log")]
    assert {host for host, _ in calls} == {str(worker.pid) for worker in workers}
    assert all(helper.startswith(str(tmp_path / "cluster")) for _, helper in calls)
    assert len(runs) == 100
    assert set(runs.termination) == {"completed", "error", "time_limit"}
    assert_frame_equal(untimed(runs), untimed(bench.run(path)))


def test_workers_on_a_cluster_end_when_the_harness_is_killed(tmp_path, cluster):
    body = f"note({str(tmp_path / 'pids.log')!r}, os.getpid())\n"
    path = suite(tmp_path, plugin(tmp_path, "hangs", body + HANG_IN_C), more="time_limit = 600")
    command = [FAIRJOULE, "run", path, "--scheduler", cluster[0], "--out", tmp_path / "out"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as harness:
        eventually(lambda: noted(tmp_path, "pids.log"))
        harness.kill()
    eventually(lambda: all(map(gone, noted(tmp_path, "pids.log"))))


@pytest.mark.slow
def test_a_harness_whose_workers_are_all_gone_says_so_and_waits(tmp_path, cluster):
    address, workers = cluster
    body = f"note({str(tmp_path / 'pids.log')!r}, os.getpid())\n"
    path = suite(tmp_path, plugin(tmp_path, "hangs", body + HANG_IN_C), more="time_limit = 600")
    command = [FAIRJOULE, "run", path, "--scheduler", address, "--out", tmp_path / "out"]
    errors = tmp_path / "errors.txt"
    with errors.open("w") as file, subprocess.Popen(command, stderr=file) as harness:
        try:
            eventually(lambda: noted(tmp_path, "pids.log"))
            for worker in workers:
                worker.kill()
            eventually(lambda: f"{address}: no workers are left" in errors.read_text())
        finally:
            harness.terminate()
    assert harness.returncode == 130
    assert "Traceback" not in errors.read_text()
    assert bench.load(tmp_path / "out").empty


def test_the_files_of_a_windows_client_keep_their_places_on_a_node(tmp_path):
    weights = r"D:\study\models\w.npy"
    copy = remote.PrivateCopy(tmp_path, remote.Files(remote.pack({weights: (b"7", False)})))
    (here,) = tmp_path.rglob("w.npy")
    assert (here.parts[-3:], here.read_bytes()) == (("study", "models", "w.npy"), b"7")
    seen = Outcome("completed", files_read={str(here): "hash", "/shared/x": "other"})
    assert copy.restored(seen).files_read == {weights: "hash", "/shared/x": "other"}


def test_an_address_where_no_scheduler_answers_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(submitting, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=f"{address}: no Dask scheduler answers"):
            bench.run(suite(tmp_path, "greedy"), scheduler=address)


def test_without_dask_a_scheduler_is_refused_with_the_command_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install distributed"):
        submitting.Cluster("unused", None, [])


def test_a_task_that_dask_could_not_run_is_postponed_and_is_no_failed_run():
    lost = Future()
    lost.set_exception(OSError("the node is gone"))
    result = submitting._result(lost)
    assert isinstance(result, Postponed) and "OSError: the node is gone" in str(result)


def test_a_lost_scheduler_ends_the_command_with_advice(monkeypatch):
    client = mock.Mock(status="closed", nthreads=dict)
    monkeypatch.setattr("distributed.Client", mock.Mock(return_value=client))
    with (
        contextlib.closing(submitting.Cluster("unused", None, [])) as cluster,
        pytest.raises(OSError, match="scheduler was lost; the same command continues"),
    ):
        next(cluster.map([]))
