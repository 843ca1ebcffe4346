"""The harness's own cost, through the command as a user types it."""

import subprocess
import time

import psutil
import pytest

from fairjoule import bench
from plugins import plugin, suite
from support import FAIRJOULE


def measured(benchmark, *words, rounds=1):
    """Time a command, and note the peak memory of the harness and of all its processes."""
    peaks = {"harness_mb": 0, "all_processes_mb": 0}

    def command():
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with psutil.Popen([FAIRJOULE, *map(str, words)], **quiet) as harness:
            start = time.monotonic()
            while harness.poll() is None:
                time.sleep(min(0.1, 0.002 + (time.monotonic() - start) / 100))
                try:
                    sizes = [
                        each.memory_info().rss / 1e6 for each in (harness, *harness.children(True))
                    ]
                except psutil.Error:
                    continue
                for key, size in zip(peaks, (sizes[0], sum(sizes)), strict=True):
                    peaks[key] = max(peaks[key], round(size))
        return harness.returncode

    assert benchmark.pedantic(command, rounds=rounds) == 0
    benchmark.extra_info.update(peaks)
    print(benchmark.name, peaks)


@pytest.mark.parametrize("runs", [1_000, 10_000])
def test_trivial_runs_each_on_its_own_instance(benchmark, tmp_path, runs):
    path = suite(tmp_path, plugin(tmp_path, "trivial", "return Answer([])"), draws=runs)
    measured(benchmark, "run", path, "--jobs", 1, "--out", tmp_path / "out")
    assert len(bench.load(tmp_path / "out")) == runs


def test_100_000_trivial_runs(benchmark, tmp_path):
    path = suite(
        tmp_path,
        plugin(tmp_path, "trivial", "return Answer([])"),
        draws=10_000,
        more="repeats = 10",
    )
    measured(benchmark, "run", path, "--jobs", 1, "--out", tmp_path / "out")


def test_resuming_10_000_finished_runs(benchmark, tmp_path):
    path = suite(tmp_path, plugin(tmp_path, "trivial", "return Answer([])"), draws=10_000)
    words = ("run", path, "--out", tmp_path / "out")
    subprocess.run([FAIRJOULE, *words], check=True, capture_output=True)
    measured(benchmark, *words, rounds=3)


@pytest.mark.parametrize("jobs", [1, 2])
def test_jobs_on_200_runs_of_sdr(benchmark, tmp_path, jobs):
    path = suite(tmp_path, "sdr", draws=200)
    path.write_text(path.read_text().replace("3x4x2", "4x8x4"))
    measured(benchmark, "run", path, "--jobs", jobs, "--out", tmp_path / "out")


def test_the_default_run(benchmark, tmp_path):
    measured(benchmark, "run", "--out", tmp_path / "out")


@pytest.mark.parametrize("words", ["--help", "run --help", "generate --help"])
def test_help(benchmark, words):
    measured(benchmark, *words.split(), rounds=10)


def test_check_of_a_quick_formulation(benchmark):
    measured(benchmark, "check", "-f", "greedy")
