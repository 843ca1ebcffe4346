"""`fairjoule import` on 1000 users × 3300 subcarriers: within 5 s or 8 s, and 1 GB."""

import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from channel_files import write_large_workbook, write_v73
from scipy.io import savemat

from fairjoule.instances import load_instance
from support import FAIRJOULE

USERS, SUBCARRIERS = 1000, 3300
# A child's peak memory starts at its parent's, so a small process starts the command.
MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def write_european(path, gain):
    frame = pd.DataFrame(gain).add_prefix("SC ").add_prefix("UE ", axis=0)
    frame.to_csv(path, sep=";", decimal=",", encoding="utf-8-sig")


def write_long(path, gain):
    rows = (f"{m},{j},{x!r}\n" for m, row in enumerate(gain.tolist()) for j, x in enumerate(row))
    path.write_text("user,rb,gain\n" + "".join(rows))


WRITERS = {
    "plain.csv": lambda path, gain: np.savetxt(path, gain, delimiter=","),
    "spaces.txt": np.savetxt,
    "european.csv": write_european,
    "long.csv": write_long,
    "sheet.xlsx": write_large_workbook,
    "array.npy": np.save,
    "packed.npz": lambda path, gain: np.savez_compressed(path, H=gain),
    "v7.mat": lambda path, gain: savemat(path, {"H": gain}, do_compression=True),
    "v73.mat": lambda path, gain: write_v73(path, {"H": gain}),
}
# These three hold more than numbers to parse: 3.3 million XML elements, three times as many cells,
# or marks to swap. They take 4 to 6 s, so 5 s would test the machine.
# 8 s leaves room for noise, but not for a reader that takes 1.5 times as long.
SLOW_FORMATS = {"sheet.xlsx", "long.csv", "european.csv"}


def prepare(path, users):
    gain = np.random.default_rng(0).exponential(1e-11, (users, SUBCARRIERS))
    WRITERS[path.name](path, gain)
    return gain


def run_import(path):
    """The CPU seconds and peak bytes of the whole command, writing the instance included."""
    command = [FAIRJOULE, "import", path, "--unit", "linear", "--out", path.with_suffix(".json")]
    output = subprocess.check_output([sys.executable, "-c", MEASURE, *command], text=True)
    return tuple(map(float, output.split()))


@pytest.mark.parametrize("name", WRITERS)
def test_a_large_matrix_imports_within_its_time_and_1_gb(benchmark, tmp_path, name):
    gain = prepare(tmp_path / name, USERS)
    seconds, peak_bytes = benchmark.pedantic(run_import, (tmp_path / name,))
    target = 8 if name in SLOW_FORMATS else 5
    benchmark.extra_info.update(cpu_seconds=seconds, peak_bytes=peak_bytes)
    print(f"{name}: {seconds:.2f} s of CPU (target {target} s), {peak_bytes / 1e6:.0f} MB")
    assert (load_instance((tmp_path / name).with_suffix(".json")).gain == gain).all()
    assert seconds < target
    assert peak_bytes < 1e9


@pytest.mark.parametrize("name", ["plain.csv", "sheet.xlsx", "array.npy"])
def test_time_and_memory_grow_no_faster_than_the_file(tmp_path, name):
    costs = []
    for users in (250, 1000):
        prepare(tmp_path / name, users)
        costs.append(run_import(tmp_path / name))
    assert (np.divide(costs[1], costs[0]) < 4 * 1.25).all()


def test_a_small_file_that_unpacks_past_the_limit_is_refused_quickly(tmp_path):
    np.savez_compressed(tmp_path / "zeros.npz", H=np.broadcast_to(0.0, (10_000, 10_000)))
    start = time.perf_counter()
    command = [FAIRJOULE, "import", "zeros.npz", "--unit", "linear", "--out", "x.json"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert time.perf_counter() - start < 1
    assert result.returncode == 2
    assert "more than the limit" in result.stderr
