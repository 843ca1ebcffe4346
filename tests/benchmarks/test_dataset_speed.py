"""The front door's targets: the cost of `solve`, and the time and memory of `label` and `score`."""

import statistics
import subprocess
import sys
import time

import numpy as np
import pytest

import fairjoule as fj
from support import FAIRJOULE

# Runs a command, and prints the peak resident memory of its largest process, in KiB.
PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measured(*words):
    """A command's seconds and peak bytes."""
    start = time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-c", PEAK, FAIRJOULE, *map(str, words)])
    return time.perf_counter() - start, int(peak) * 1024


def labelled_and_scored(folder, count):
    suite, dataset = folder / f"{count}.toml", folder / f"{count}.npz"
    suite.write_text(f'draws = {count}\n[grid]\nsize = "4x8x4"')
    label = measured("label", suite, "--jobs", 2, "--out", dataset)
    data, answers = fj.load_dataset(dataset), folder / "answers.npy"
    np.save(answers, np.roll(data.power_w, 1, axis=1))  # feasible, and other than the labels
    score = measured("score", dataset, answers, "--name", "mine", "--out", folder / str(count))
    assert data.proven.all()
    arrays = sum(getattr(array, "nbytes", 0) for array in vars(data).values())
    print(f"\n{count:,} instances, arrays of {arrays / 1e6:.0f} MB:")
    for name, (seconds, peak) in (("label", label), ("score", score)):
        print(f"  {name}: {seconds:.1f} s, {peak / 1e6:.0f} MB")
    return label, score, arrays


@pytest.fixture(scope="module")
def ten_thousand(tmp_path_factory):
    fj.solve(fj.Scenario(users=4, rbs=8, levels=4).draw(0), "leximin")  # compiles
    return labelled_and_scored(tmp_path_factory.mktemp("data"), 10_000)


@pytest.mark.parametrize("size", [(3, 4, 2), (5, 10, 8)], ids=str)
def test_solve_adds_under_a_millisecond_beside_the_verifier(size):
    scenario = fj.Scenario(**dict(zip(("users", "rbs", "levels"), size, strict=True)))

    def added(instance, verify):
        start = time.perf_counter()
        result = fj.solve(instance, verify=verify)
        return time.perf_counter() - start - result.solve_seconds

    bare, verified = (
        statistics.median(added(scenario.draw(draw), verify) for draw in range(100))
        for verify in (False, True)
    )
    print(f"\nsolve adds {bare * 1e3:.2f} ms at {size}, and {verified * 1e3:.2f} ms if it verifies")
    assert bare < 1e-3


def test_10_000_labels_take_under_a_minute_and_their_scoring_about_10_s(ten_thousand):
    (label_seconds, _), (score_seconds, _), _ = ten_thousand
    assert label_seconds < 60
    assert score_seconds < 13  # 3 s of it are imports and the report


def test_memory_at_100_000_grows_in_proportion_to_the_arrays(ten_thousand, tmp_path):
    (_, label_then), (_, score_then), arrays_then = ten_thousand
    (_, label), (_, score), arrays = labelled_and_scored(tmp_path, 100_000)
    assert label - label_then < 2 * (arrays - arrays_then)  # the arrays, and a copy to write
    assert score - score_then < 90_000 * 10e3  # a job and a row of results for each answer
