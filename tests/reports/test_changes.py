from dataclasses import replace

import pytest

from fairjoule.bench.staleness.versions import Version
from fairjoule.reports.pages.compare import compare_results
from synthetic import CRASHED, SKIPPED, UNTIMED, results, run


def compared(before, after):
    return compare_results(results(before), results(after))


def optimal(value, name="a", **given):
    return run(name, value=value, reference=value, status="optimal", **given)


def test_equal_folders_have_no_changes():
    runs = [run(), run(draw=1, **SKIPPED)]
    changes = compared(runs, runs)
    assert "No value or status changed" in changes.text and not changes.optima_differ


def test_changed_values_and_statuses_are_listed():
    before = [run(draw=d, value=80.0) for d in range(4)]
    after = [run(draw=0, value=88.0), run(draw=1, **CRASHED), before[2], run(draw=7), run(draw=8)]
    text = compared(before, after).text
    assert "3 runs in both folders, 1 only before, 2 only after" in text
    assert "2 values and the status of 1 run" in text
    assert "+10%" in text and "none/error" in text and "#2" not in text
    assert " more" not in text  # both changes are listed


def test_a_time_ratio_is_after_over_before_with_its_interval():
    before, after = ([run(draw=d, seconds=k * (d + 1)) for d in range(5)] for k in (4.0, 1.0))
    assert "0.250  [0.250, 0.250]" in " ".join(compared(before, after).text.split("   "))


def test_a_time_ratio_from_few_draws_that_differ_is_marked():
    before = [run(draw=d, seconds=1.0) for d in range(10)]
    text = compared(before, [run(seconds=2.0), *before[1:]]).text
    assert "]¶" in text and "too few misses" in text


def test_a_ratio_across_machines_says_so():
    assert "different machines" in compared([run()], [run(machine="laptop")]).text


@pytest.mark.parametrize(
    ("after", "differ"), [(100.00019, False), (100.00021, True), (99.99979, True), (0.0, True)]
)
def test_proven_optima_may_differ_by_two_in_a_million(after, differ):
    assert compared([optimal(100.0)], [optimal(after, "another")]).optima_differ == differ


def test_a_value_above_the_other_folders_proven_optimum_is_a_conflict():
    unproven = {"reference_proven": False}
    assert compared([optimal(100.0)], [run(value=101.0, reference=101.0, **unproven)]).optima_differ
    assert not compared([optimal(100.0)], [run(value=9.0, reference=9.0, **unproven)]).optima_differ


def test_folders_without_common_runs_say_so():
    assert "0 runs in both folders, 1 only before, 0 only after" in compared([run()], []).text


def test_other_code_and_another_solver_version_are_stated():
    def text(**versions):
        folders = ({"a": old, "b": old} | changed for changed in ({}, versions))
        runs = results([run("a"), run("b")])
        return compare_results(*(replace(runs, versions=each) for each in folders)).text

    old = Version(code={"1"}, solvers={("highs", "1.9")})
    assert "differed" not in text()
    assert "a: its code differed." in (said := text(a=replace(old, code={"2"})))
    assert "b:" not in said and "highs" not in said
    said = text(b=replace(old, solvers={("highs", "2.0")}))
    assert "b: its solver was highs 1.9, then highs 2.0" in said and "code" not in said


@pytest.mark.filterwarnings("error")
def test_runs_without_a_time_have_no_ratio():
    assert "No times to compare" in compared([run(**UNTIMED)], [run(**UNTIMED)]).text
