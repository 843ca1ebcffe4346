"""Intervals that rest on few misses are marked, and the others have about their coverage.

`python tests/reports/test_misses.py` prints the table of coverage in docs/statistics.md.
"""

import json
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest

from fairjoule.reports.analysis import misses
from fairjoule.reports.analysis.outcomes import classified
from fairjoule.reports.analysis.statistics import bootstrap
from fairjoule.reports.figures.curves import MEAN_GAP, PAPERS_GAP
from fairjoule.reports.figures.sweeps import sweep_chart
from fairjoule.reports.pages.document import Document, texts_of
from fairjoule.reports.study import evidence, findings
from fairjoule.reports.study.audit import audit, audit_table, claims_json
from fairjoule.reports.study.report import study_runs
from fairjoule.reports.tables.paired import differences_table
from fairjoule.reports.tables.summary import failures_table
from fairjoule.reports.tables.terminal import plain
from fairjoule.reports.verifying import cells
from synthetic import TIMED_OUT, frame, run

SIZES = {  # of a miss, for an array of some shape
    "exponential": lambda rng, shape: rng.exponential(0.05, shape),
    "lognormal 1": lambda rng, shape: rng.lognormal(np.log(0.02), 1, shape).clip(max=1),
    "lognormal 1.5": lambda rng, shape: rng.lognormal(np.log(0.01), 1.5, shape).clip(max=1),
    "failure": lambda rng, shape: np.ones(shape),
    "1 in 10 fails": lambda rng, shape: np.where(rng.random(shape) < 0.1, 1, 0.02),
    "1 in 50 fails": lambda rng, shape: np.where(rng.random(shape) < 0.02, 1, 0.02),
}


def gaps(size, rng, chance, shape):
    """Samples of gaps, (samples, draws), and their true mean."""
    mean_size = SIZES[size](np.random.default_rng(0), 500_000).mean()
    return SIZES[size](rng, shape) * (rng.random(shape) < chance), chance * mean_size


def mean_gap(size, rng, chance, shape):
    samples, truth = gaps(size, rng, chance, shape)
    return [MEAN_GAP.estimate(sample, range(shape[1])) for sample in samples], truth


def gap_of_means(rng, chance, shape):
    samples, truth = gaps("exponential", rng, chance, shape)
    optima = rng.lognormal(15, 0.5, shape)
    tables = np.stack([optima * (1 - samples), optima], axis=2)
    return [PAPERS_GAP.estimate(table, range(shape[1])) for table in tables], truth


def difference(rng, chance, shape):
    first, truth = gaps("exponential", rng, chance, shape)
    second, _ = gaps("exponential", rng, chance / 2, shape)
    draws = range(shape[1])
    return [bootstrap(s, draws, few_misses=misses.in_share) for s in first - second], truth / 2


def time_ratio(rng, chance, shape):
    logs = rng.normal(1, 1, shape) * (rng.random(shape) < chance)
    return [bootstrap(s, range(shape[1]), few_misses=misses.in_time_ratio) for s in logs], chance


CASES = {size: partial(mean_gap, size) for size in SIZES}
CASES |= {case.__name__: case for case in (gap_of_means, difference, time_ratio)}


def simulated(case, chances, draws, samples):
    """A row for each simulated interval: whether it is marked, and whether it holds the truth."""
    rng, rows = np.random.default_rng(0), []
    for setting in product(chances, draws):
        estimates, truth = CASES[case](rng, setting[0], (samples, setting[1]))
        rows += [(setting, e.few_misses, e.low <= truth <= e.high) for e in estimates]
    return pd.DataFrame(rows, columns=["setting", "marked", "covers"])


@pytest.mark.parametrize("case", [c for c in CASES if c not in ("lognormal 1.5", "1 in 50 fails")])
def test_unmarked_intervals_cover_the_truth_at_least_nine_times_in_ten(case):
    found = simulated(case, (0.1, 0.5, 0.9), (10, 100), samples=120)
    unmarked = found[~found.marked]
    assert len(unmarked) > 100 and unmarked.covers.mean() >= 0.9


def test_a_miss_on_one_draw_in_ten_is_marked_up_to_a_hundred_draws():
    found = simulated("exponential", [0.1], (3, 10, 30, 100), samples=50)
    assert found.marked.all() and found.covers.mean() < 0.75


@pytest.mark.parametrize(
    ("counts", "is_marked"),
    [
        ({0: 70, 0.05: 30}, False),
        ({0: 971, 0.05: 29}, True),
        ({1e-9: 100}, True),  # rounding errors
        ({1e-4: 90, 0.05: 10}, True),  # the tiny misses add next to nothing to the mean
        ({1: 91, 0.05: 9}, True),
        ({1: 90, 0.05: 10}, False),
        ({0.05: 2}, False),  # there is no interval to mark
    ],
)
def test_an_interval_needs_thirty_misses_and_ten_successes(counts, is_marked):
    sample = np.repeat(list(counts), list(counts.values()))
    pairs = 4e6 * np.c_[1 - sample, np.ones(len(sample))]
    assert MEAN_GAP.estimate(sample, range(len(sample))).few_misses == is_marked
    assert PAPERS_GAP.estimate(pairs, range(len(sample))).few_misses == is_marked


def test_repeats_of_a_miss_count_once():
    assert MEAN_GAP.estimate(np.full(100, 0.05), np.arange(100) % 5).few_misses


def missing(name, count, draws=40, **given):
    """Runs that fall 1% short on the first `count` draws, and are optimal on the others."""
    return [run(name, d, 99.0 if d < count else 100.0, **given) for d in range(draws)]


def test_every_format_of_a_report_marks_the_same_intervals():
    rows = [*missing("rare", 4, max_power_dbm=19.0), *missing("rare", 40, max_power_dbm=23.0)]
    rows += [r for p in (19.0, 23.0) for r in missing("exact", 0, max_power_dbm=p, seconds=9.0)]
    runs = classified(frame(rows))
    chart, table = sweep_chart(runs, "max_power_dbm", [MEAN_GAP], "gap"), differences_table(runs)
    texts = texts_of(
        Document(
            **dict.fromkeys(["doubts", "cautions", "environments", "suites"], ()),
            leading_charts=[chart],
            tables=[table],
            failures=failures_table(runs),
        )
    )
    for text in (plain(table), texts["tables/differences.md"], texts["report.html"]):
        assert text.count("]¶") == 1 and "¶ the interval rests on too few misses" in text
    latex = texts["tables/differences.tex"]
    assert latex.count(r"{]}\rlap{\textsuperscript{\P{}}}") == 1 and latex.isascii()
    assert "dashed, or has no width, rests on too few misses" in texts["report.html"]
    grid = cells.of_csv(texts["tables/differences.csv"])
    assert [row[grid[0].index("gap_few_misses")] for row in grid] == [
        "gap_few_misses",
        "False",
        "True",
        "False",
    ]
    marks = [(row[2], row[-1]) for row in cells.of_csv(texts["figures/gap.csv"])]
    assert marks[0] == ("curve", "few_misses")
    assert sorted(name for name, mark in marks if mark == "True") == ["exact", "exact", "rare"]


def test_the_marks_are_no_fault_in_a_report_of_an_earlier_version():
    marked = [["[1, 2]¶", r"{[}1, 2{]}\P{}"]]
    assert cells.without_marks(marked) == [["[1, 2]", "{[}1, 2{]}"]]


@pytest.mark.parametrize(("stopped", "is_marked"), [(0, False), (8, True)])
def test_a_time_ratio_is_marked_if_both_runs_were_stopped_on_most_draws(stopped, is_marked):
    rows = [
        run(name, d, **(TIMED_OUT if d < stopped else {"seconds": seconds}))
        for name, seconds in (("a", 1.0), ("b", 2.0))
        for d in range(10)
    ]
    assert list(differences_table(classified(frame(rows))).data.time_few_misses) == [is_marked]


@pytest.mark.parametrize(("count", "is_marked"), [(4, True), (40, False)])
def test_a_verdict_from_few_misses_says_so_wherever_it_is_shown(count, is_marked):
    rows = missing("sdr", count, max_power_dbm=31.0, channel="epa")
    found = [j for j in audit(study_runs({"fig1": frame(rows)})) if j.verdict == "holds"]
    (record,) = json.loads(claims_json(found, quick=False))
    assert record["few_misses"] == ("too few misses" in record["note"]) == is_marked
    assert ("holds¶" in audit_table(found).rows[0]) == is_marked
    for text in (findings.tally(found), findings.on_claims(found)):
        assert ("¶" in str(text)) == is_marked


def test_an_interval_that_allows_for_unseen_failures_is_not_marked():
    found = evidence.gap(classified(frame(missing("sdr", 0, max_power_dbm=23.0)))).estimate
    assert found.high > 0 and not found.few_misses


def test_two_gaps_with_many_misses_may_differ_on_few_draws():
    rows = [*missing("sdr", 40, max_power_dbm=19.0), *missing("sdr", 36, max_power_dbm=33.0)]
    assert evidence.change_in_gap(classified(frame(rows))).estimate.few_misses


if __name__ == "__main__":
    print("case | marked ones cover | unmarked ones cover | unmarked and wrong, at most")
    for name in CASES:
        rows = simulated(name, (0.02, 0.05, 0.1, 0.2, 0.5, 0.9, 1), (3, 10, 30, 50, 100, 300), 400)
        covered = rows.groupby("marked").covers.mean()
        misleading = (~rows.marked & ~rows.covers).groupby(rows.setting).mean().max()
        print(f"{name} | {covered[True]:.0%} | {covered[False]:.0%} | {misleading:.0%}")
