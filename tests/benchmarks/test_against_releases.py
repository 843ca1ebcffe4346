"""branch-price beside the released versions, on seeds that its search was not tuned on.

Times are the harness's. The versions take turns on each seed, since the machine's speed drifts.
It needs the git history, and takes about 15 minutes.
"""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fairjoule.bench.planning.plan import make_plan
from fairjoule.bench.planning.settings import Settings
from fairjoule.instances import Scenario, save_instance
from releases import Version, released
from stages import partition, triplets

SEEDS = (501, 502, 503)
ONE_LINE = "import fairjoule as fj; fj.solve(fj.Scenario(users=5, rbs=10, levels=8).draw(0))"
COMPILE = "from fairjoule.formulations.branch_price.warm_up import warm_up; warm_up()"


@pytest.fixture(scope="module")
def versions(tmp_path_factory):
    found = {name: released(name, tmp_path_factory.mktemp("old")) for name in ("0.1.0", "0.2.0")}
    found["today"] = Version("today", tmp_path_factory.mktemp("today"))
    for version in found.values():
        version.python("-c", COMPILE)
    return found


def of_suite(name):
    def instances(seed):
        plan = make_plan(name, ["branch-price"], Settings(seed=seed), {})
        return [case.instance() for case in plan.cases]

    return instances


def side_by_side(folder, instances, entries, time_limit=10):
    """The runs of each (version, formulation), with a row for each instance of each seed."""
    tables = [[] for _ in entries]
    for seed in SEEDS:
        files = folder / str(seed)
        files.mkdir(parents=True)
        for number, instance in enumerate(instances(seed)):
            name = f"{seed}-{number:03}-{instance.name}"
            save_instance(replace(instance, name=name), files / f"{number}.json")
        for table, (version, formulation) in zip(tables, entries, strict=True):
            table.append(version.runs(files, formulation, time_limit))
    joined = [pd.concat(table) for table in tables]
    print()
    for runs, (version, formulation) in zip(joined, entries, strict=True):
        runs["left"] = 1 - runs.min_ee / runs.upper_bound
        seconds, proven = runs.solve_seconds, (runs.status == "optimal").sum()
        print(
            f"{version.name} {formulation}: geometric mean {1e3 * mean_seconds(runs):.2f} ms, "
            f"median {1e3 * seconds.median():.2f} ms, slowest {seconds.max():.2f} s, "
            f"{proven} of {len(runs)} proven, {(runs.left > 1e-3).sum()} beyond 0.1%, "
            f"worst gap {runs.left.max():.3%}"
        )
    return joined


def mean_seconds(runs):
    return np.exp(np.log(runs.solve_seconds).mean())


def each(versions, names=("0.1.0", "0.2.0", "today")):
    return [(versions[name], "branch-price") for name in names]


def test_a_first_small_solve_is_as_quick_as_a_later_one(versions, tmp_path):
    today = versions["today"]
    pairs = [
        (today.python("-c", ONE_LINE, cache=tmp_path), today.python("-c", ONE_LINE))
        for _ in range(5)
    ]
    empty, full = np.median([[cold[0], warm[0]] for cold, warm in pairs], axis=0)
    before, _ = versions["0.2.0"].python("-c", ONE_LINE, cache=tmp_path / "old")
    print(f"\none solve: empty cache {empty:.2f} s, full {full:.2f} s; 0.2.0, empty {before:.1f} s")
    assert empty <= 1.5 * full and not any(cold[1] for cold, _ in pairs)


def cold_seconds(versions, names, folder, words, repeats):
    """By version, the median time of a command with an empty cache."""
    seconds = {name: [] for name in names}
    for repeat, name in itertools.product(range(repeats), names):
        place = folder / f"{name}-{repeat}"
        command = [place / "out" if word is None else word for word in words]
        seconds[name].append(versions[name].python(*command, cache=place / "cache")[0])
    print("\n" + "; ".join(f"{name}: {np.round(all_, 1)} s" for name, all_ in seconds.items()))
    return {name: np.median(all_) for name, all_ in seconds.items()}


def test_compiling_takes_half_as_long(versions, tmp_path):
    seconds = cold_seconds(versions, list(versions), tmp_path, ["-c", COMPILE], 3)
    assert seconds["today"] <= seconds["0.2.0"] / 2


def test_the_first_default_run_takes_two_thirds_as_long(versions, tmp_path):
    words = ["-m", "fairjoule", "run", "--jobs", 2, "--out", None]
    seconds = cold_seconds(versions, ["0.2.0", "today"], tmp_path, words, 3)
    assert seconds["today"] <= seconds["0.2.0"] * 2 / 3


def two_identical_users(seed):
    rng = np.random.default_rng(seed)
    for count, top in itertools.product([20, 23, 26, 30], [100, 3000]):
        yield partition(rng.integers(1, top + 1, count).tolist(), 2)


def twenty_identical_users(seed):
    rng = np.random.default_rng(seed)
    return [partition(triplets(rng, 20), 20) for _ in range(4)]


@pytest.mark.parametrize("instances", [two_identical_users, twenty_identical_users])
def test_identical_users_are_solved_as_well_as_by_the_first_release(versions, tmp_path, instances):
    first, _, today = side_by_side(tmp_path, instances, each(versions))
    assert (today.status[first.status == "optimal"] == "optimal").all()
    assert mean_seconds(today) <= mean_seconds(first)


@pytest.mark.parametrize("suite", ["speed-subcarriers", "speed-hard"])
def test_after_a_second_every_cell_is_close_to_its_verified_bound(versions, tmp_path, suite):
    *_, today = side_by_side(tmp_path, of_suite(suite), each(versions), time_limit=1)
    assert (1 - today.min_ee / today.reference_bound).max(skipna=False) <= 1e-3


def test_hard_cells_are_no_slower_and_take_a_third_with_a_tolerance(versions, tmp_path):
    loosely = versions["today"], "branch-price:tolerance=1e-3"
    entries = [*each(versions, ["0.2.0", "today"]), loosely]
    before, today, loose = side_by_side(tmp_path, of_suite("speed-hard"), entries)
    assert mean_seconds(today) <= mean_seconds(before)
    assert mean_seconds(loose) <= mean_seconds(before) / 3 and loose.left.max() <= 1e-3


@pytest.mark.parametrize(
    ("suite", "names"), [("speed", ["0.1.0", "0.2.0", "today"]), ("rules", ["0.2.0", "today"])]
)
def test_typical_cells_are_no_slower(versions, tmp_path, suite, names):
    *_, before, today = side_by_side(tmp_path, of_suite(suite), each(versions, names))
    assert (today.status == "optimal").all()
    assert list(today.min_ee) == pytest.approx(list(before.min_ee), rel=1e-6)
    assert mean_seconds(today) <= mean_seconds(before)


def test_contiguous_rbs_are_sixty_times_as_fast_as_the_milp(versions, tmp_path):
    def instances(seed):
        scenario = Scenario(users=50, rbs=100, levels=8, contiguous=True)
        return [scenario.draw(draw, seed=seed) for draw in range(10)]

    entries = [*each(versions, ["0.2.0", "today"]), (versions["today"], "milp")]
    _, today, peer = side_by_side(tmp_path, instances, entries, time_limit=60)
    assert peer.solve_seconds.median() >= 60 * today.solve_seconds.median()
