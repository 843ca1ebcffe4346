"""What differs between systems. Every test here runs on Windows too."""

import errno
import os
import platform
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from fairjoule.bench.lock import locked
from fairjoule.bench.running import capacity
from fairjoule.bench.running.executors import default_jobs
from fairjoule.formulations import Context
from fairjoule.formulations.blocks.platform import system
from fairjoule.formulations.external import external
from fairjoule.instances import InputError
from plugins import HANG_IN_C, START_CHILDREN, drawn, eventually, gone, noted, plugin, script, suite

COMMAND = [sys.executable, "-m", "fairjoule"]
REPORT = "note('calls.log', 1)\ncontext.report(Answer(one_each(instance)))\n"
# ctypes would catch an access violation on Windows, and raise it as an OSError.
CRASH = "import faulthandler; faulthandler._read_null()"


@pytest.mark.slow
def test_a_suite_with_broken_plug_ins_ends_resumes_and_leaves_no_process(tmp_path):
    (folder := tmp_path / "Zoë's runs").mkdir()
    bodies = {
        "hangs": REPORT + START_CHILDREN + HANG_IN_C,
        "crashes": REPORT + "print('η → ∞', '\\udc80')\n" + CRASH,
        "eats": REPORT + "hog = b'x' * 600_000_000; time.sleep(60)",
    }
    files = [Path(plugin(folder, name, body)).name for name, body in bodies.items()]
    limits = 'time_limit = 5\nmemory_limit = "400MB"'
    path = suite(folder, "exhaustive", *files, draws=1, more=limits)
    narrow = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONIOENCODING": "ascii"}
    for _ in range(2):
        words = [*COMMAND, "run", path.name, "--out", "out"]
        done = subprocess.run(words, cwd=folder, env=narrow, capture_output=True, text=True)
        assert (done.returncode, "Traceback" in done.stderr) == (1, False), done.stderr
        assert len(noted(folder, "calls.log")) == 3
    runs = pd.read_csv(folder / "out" / "results.csv", index_col="formulation")
    assert dict(runs.termination) == {
        "exhaustive": "completed",
        "hangs": "time_limit",
        "crashes": "error",
        "eats": "memory_limit",
    }
    assert (runs.min_ee > 0).all()
    assert ("access violation" if sys.platform == "win32" else "SIGSEGV") in runs.message["crashes"]
    (log,) = (folder / "out" / "logs").glob("crashes*")
    assert "η → ∞ \\udc80" in log.read_text("utf-8")
    assert "hangs" in (folder / "out" / "report.html").read_text("utf-8")
    assert list(map(gone, noted(folder, "pids.log"))) == [True] * 3


def test_a_killed_harness_leaves_no_process_and_no_lock(tmp_path):
    path = suite(tmp_path, plugin(tmp_path, "hangs", START_CHILDREN + HANG_IN_C), draws=1)
    script = f"from fairjoule import bench; bench.run({str(path)!r}, out='out', time_limit=600)"
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as harness:
        try:
            eventually(lambda: len(noted(tmp_path, "pids.log")) == 3)
            (lock,) = (tmp_path / "out").glob("*lock*")
            with pytest.raises(InputError, match="another fairjoule is running"), locked(lock):
                pass
        finally:
            harness.kill()
    eventually(lambda: all(map(gone, noted(tmp_path, "pids.log"))))
    with locked(lock):
        pass


def test_the_child_of_an_external_program_ends_with_it(tmp_path):
    code = f"""
import subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
open({str(tmp_path / "pids.log")!r}, "w").write(str(child.pid))
open(sys.argv[2], "w").write('{{"allocation": [[0, 0, 0]]}}')
"""
    answer = external(drawn()[0], Context(), command=[sys.executable, "-c", code])
    assert answer.allocation == [[0, 0, 0]]
    (child,) = noted(tmp_path, "pids.log")
    eventually(lambda: gone(child))


@pytest.fixture(params=[errno.ENOLCK, errno.ENOSYS])
def lock_without_flock(request, tmp_path, monkeypatch):
    """A lock file on a disk that answers as NFS and Lustre do where they have no locks."""

    def refuse(_descriptor):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(system, "lock", refuse)
    return tmp_path / "lock"


def test_a_disk_without_locks_still_admits_one_command_at_a_time(lock_without_flock):
    for _ in range(2):
        refused = pytest.raises(InputError, match=f"process {os.getpid()} on .* has no locks")
        with locked(lock_without_flock), refused, locked(lock_without_flock):
            pass


def test_without_locks_a_dead_holder_is_replaced_only_on_its_own_machine(lock_without_flock):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pid = ended.pid
    del ended  # Windows keeps an id for as long as a handle to the process is open
    holder = lock_without_flock.with_name("lock-holder")
    holder.write_text(f"process {pid} on another-node")
    refused = pytest.raises(InputError, match=r"on another-node.* delete .*lock-holder")
    with refused, locked(lock_without_flock):
        pass
    holder.write_text(f"process {pid} on {platform.node()}")
    with locked(lock_without_flock):
        assert str(os.getpid()) in holder.read_text()


@pytest.mark.parametrize(
    ("membership", "files", "jobs"),
    [
        ("0::/", {"memory.max": "3000000"}, 3),
        ("0::/job/step", {"job/memory.max": "2500000", "job/step/memory.max": "max"}, 2),
        ("0::/", {"memory.max": "max", "cpu.max": "max 100000"}, 16),
        ("0::/", {"memory.max": "500000"}, 1),
        ("0::/", {"cpu.max": "450000 100000"}, 4),
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": "5000000"}, 5),
        ("2:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
        ("2:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "2000", "cpu/cpu.cfs_period_us": "1000"}, 2),
    ],
)
def test_the_default_jobs_fit_a_container(tmp_path, monkeypatch, membership, files, jobs):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(capacity, "_CGROUPS", tmp_path)
    monkeypatch.setattr(capacity, "_CPUS", tmp_path)
    monkeypatch.setattr(capacity, "_MEMBERSHIPS", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(32), raising=False)
    monkeypatch.setattr("psutil.cpu_count", lambda logical: 16)
    assert default_jobs(threads=1, memory_limit_bytes=10**6) == jobs


@pytest.mark.parametrize(("allowed", "jobs"), [([0, 1, 8, 9], 2), ([0, 1, 2, 3], 4), ([5], 1)])
def test_the_hyperthreads_of_one_core_get_one_job(tmp_path, monkeypatch, allowed, jobs):
    for cpu in range(16):
        (topology := tmp_path / f"cpu{cpu}" / "topology").mkdir(parents=True)
        (topology / "thread_siblings_list").write_text(f"{cpu % 8},{cpu % 8 + 8}\n")
    monkeypatch.setattr(capacity, "_CPUS", tmp_path)
    monkeypatch.setattr(capacity, "_MEMBERSHIPS", tmp_path / "none")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: allowed, raising=False)
    monkeypatch.setattr("psutil.cpu_count", lambda logical: 8)
    assert default_jobs(threads=1, memory_limit_bytes=10**6) == jobs


@pytest.mark.skipif(sys.platform == "win32", reason="a Job Object does this there")
@pytest.mark.parametrize("ending", ["time.sleep(600)", "os._exit(1)"], ids=["stopped", "crashed"])
def test_a_workers_programs_end_where_there_is_no_subreaper(tmp_path, ending):
    """As on macOS. One program has a process group of its own, as that of `external` has."""
    apart = ["process_group=0"] + ["start_new_session=True"] * ("sleep" in ending)
    worker = "import os, subprocess, time\n"
    for how in apart:
        worker += f"print(subprocess.Popen(['sleep', '600'], {how}).pid, file=open('pids', 'a'))\n"
    code = (
        "import os, sys; from fairjoule.formulations.blocks.platform import reaper\n"
        "reaper.prctl = lambda *_: None; reaper.main(os.pipe()[0], sys.argv[1:])"
    )
    command = [sys.executable, "-c", code, sys.executable, "-c", worker + ending]
    with subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.PIPE, start_new_session=True):
        eventually(lambda: len(noted(tmp_path, "pids")) == len(apart))
    eventually(lambda: all(map(gone, noted(tmp_path, "pids"))), seconds=20)


def test_a_spike_of_memory_is_seen_where_the_peak_cannot_be_reset(tmp_path):
    code = """
    import os
    from fairjoule.formulations.blocks.platform import system
    os.environ["FAIRJOULE_JOB"] = "test"
    if os.name == "posix" and os.fork():  # a new program inherits its parent's peak, a fork not
        os._exit(os.wait()[1])
    meter = system.Meter()
    meter._knows_peak = False  # as on macOS
    for size in (900_000_000, 0):
        meter.start()
        len(b"x" * size)
        now, peak = meter.memory_bytes()
        print(peak - now > 800_000_000)
    """
    assert script(tmp_path, code).split() == ["True", "False"]


def test_a_path_beyond_the_limit_of_windows_can_be_written(tmp_path):
    deep = Path(system.unlimited_path(str(tmp_path.joinpath(*["folder" * 10] * 5))))
    deep.mkdir(parents=True)
    (deep / "file").write_text("text")
    assert (len(str(deep)) > 259, (deep / "file").read_text()) == (True, "text")
    assert system.unlimited_path(str(deep)) == str(deep)
