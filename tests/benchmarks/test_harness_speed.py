"""The harness's own cost, through the command as a user types it."""

import subprocess
import time

import psutil
import pytest

from fairjoule import bench
from plugins import drawn, plugin, suite
from support import FAIRJOULE

SECONDS_A_RUN = 0.005  # of the harness's own work
START_AND_REPORT_SECONDS = 10
# Resuming starts Python twice and imports pandas, whatever the folder holds. It then plans, reads
# and tabulates each run, since it writes the CSV and prints the table anew.
RESUME_START_SECONDS, RESUME_SECONDS_A_RUN = 1.5, 0.00025


def measured(benchmark, *words, rounds=1):
    """A command's best time in seconds. Notes the peak memory of the harness and its workers."""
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
    print(f"{benchmark.name}: {benchmark.stats.stats.min:.3g} s", peaks)
    return benchmark.stats.stats.min


@pytest.mark.parametrize("runs", [1_000, 10_000])
def test_trivial_runs_each_on_its_own_instance(benchmark, tmp_path, runs):
    path = suite(tmp_path, plugin(tmp_path, "trivial", "return Answer([])"), draws=runs)
    seconds = measured(benchmark, "run", path, "--jobs", 1, "--out", tmp_path / "out")
    assert len(bench.load(tmp_path / "out")) == runs
    assert seconds < START_AND_REPORT_SECONDS + runs * SECONDS_A_RUN


def test_100_000_trivial_runs(benchmark, tmp_path):
    path = suite(
        tmp_path,
        plugin(tmp_path, "trivial", "return Answer([])"),
        draws=10_000,
        more="repeats = 10",
    )
    seconds = measured(benchmark, "run", path, "--jobs", 1, "--out", tmp_path / "out")
    assert seconds < START_AND_REPORT_SECONDS + 100_000 * SECONDS_A_RUN


def test_resuming_10_000_finished_runs(benchmark, tmp_path):
    path = suite(tmp_path, plugin(tmp_path, "trivial", "return Answer([])"), draws=10_000)
    words = ("run", path, "--out", tmp_path / "out")
    subprocess.run([FAIRJOULE, *words], check=True, capture_output=True)
    seconds = measured(benchmark, *words, rounds=3)
    assert seconds < RESUME_START_SECONDS + 10_000 * RESUME_SECONDS_A_RUN


@pytest.mark.parametrize("jobs", [1, 2])
def test_jobs_on_200_runs_of_sdr(benchmark, tmp_path, jobs):
    path = suite(tmp_path, "sdr", draws=200)
    path.write_text(path.read_text().replace("3x4x2", "4x8x4"))
    measured(benchmark, "run", path, "--jobs", jobs, "--out", tmp_path / "out")


def test_the_default_run(benchmark, tmp_path):
    bench.run(drawn(), ["branch-price", "leximin"], progress=False)  # compiles, if need be
    assert measured(benchmark, "run", "--out", tmp_path / "out") < 60


@pytest.mark.parametrize("words", ["--help", "run --help", "generate --help"])
def test_help(benchmark, words):
    assert measured(benchmark, *words.split(), rounds=10) < 0.3


def test_check_of_a_quick_formulation(benchmark):
    assert measured(benchmark, "check", "-f", "greedy") < 20
