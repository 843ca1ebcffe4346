import json
import math

import pytest
from scipy import stats
from synthetic_study import READINGS, study

from fairjoule.reports.analysis.exponent import fit_exponent
from fairjoule.reports.analysis.outcomes import classified
from fairjoule.reports.analysis.statistics import Estimate
from fairjoule.reports.study import claims, design, evidence, verdicts
from fairjoule.reports.study.audit import audit, claims_json
from fairjoule.reports.study.folder import study_runs
from synthetic import SKIPPED, TIMED_OUT, frame, run


def audited(suites):
    runs = study_runs({name: frame(rows) for name, rows in suites.items()})
    return json.loads(claims_json(audit(runs), quick=False))


def prepared(runs):
    return classified(frame(runs))


@pytest.fixture(scope="module")
def records():
    """Every claim holds under the first reading, fails under the second, and is open otherwise."""
    verdicts = zip(("holds", "fails", "inconclusive", "inconclusive"), READINGS, strict=True)
    parts = [study(30, verdict, [reading]) for verdict, reading in verdicts]
    return audited({name: [row for part in parts for row in part[name]] for name in parts[0]})


def test_every_rule_can_give_every_verdict_and_readings_do_not_mix(records):
    assert len({record["claim"] for record in records}) == 8
    assert {(record["reading"], record["verdict"]) for record in records} == {
        ("flat", "holds"),
        ("shadow-per-rb", "fails"),
        ("rayleigh", "inconclusive"),
        ("epa", "inconclusive"),
    }


def test_the_estimates_are_those_worked_out_by_hand(records):
    found = {}
    for record in filter(lambda record: record["reading"] == "flat", records):
        found.setdefault(record["claim"], []).append(record["estimate"])
        assert record["interval"][0] < record["estimate"] < record["interval"][1]
    expected = {
        "the gap is about 1% at 31 dBm": [0.01] * 2,
        "the gap shrinks with power": [-14 / 1200] * 2,
        "Jain's index exceeds 0.9": [0.92] * 3 + [0.94] * 3,
        "minimum EE rises with L": [gain for gain in (2, 5 / 3, 4 / 3, 1) for _ in range(2)],
        "that effect shrinks with power": [-1] * 2,
        "runtime is of order at most 3.5": [2.5],
        "the method is near-optimal in small and medium networks": [0.04] * 2,
        "the exact optimum is prohibitive": [2, 2, 8, 8],
    }
    assert found == {claim: pytest.approx(values) for claim, values in expected.items()}


def test_one_draw_gives_estimates_but_no_verdict_however_often_it_is_repeated():
    once = study(1, "fails")
    found = audited({k: [r | {"repeat": n} for r in v for n in range(5)] for k, v in once.items()})
    assert {(r["verdict"], r["draws"], *r["interval"]) for r in found} == {
        ("inconclusive", 1, None, None)
    }
    assert None not in [record["estimate"] for record in found]


@pytest.mark.parametrize(
    ("low", "high", "draws", "verdict"),
    [
        (0, 0, 29, "inconclusive"),
        (0, 0, 30, "holds"),
        (0.01, 0.02, 100, "inconclusive"),
        (0.02, 0.5, 5, "fails"),
        (0.02, 0.5, 4, "inconclusive"),
    ],
)
def test_a_small_gap_needs_more_draws_than_a_large_one(low, high, draws, verdict):
    found = claims.Measurement(Estimate(low, low, high, draws))
    assert claims.verdict_on(claims.ONE_PERCENT, found)[0] == verdict


def test_a_few_draws_without_any_gap_do_not_refute_that_it_shrinks():
    no_gap = claims.Measurement(Estimate(0, 0, 0, draws=5))
    assert claims.verdict_on(claims.GAP_SHRINKS, no_gap)[0] == "inconclusive"


@pytest.mark.parametrize(("draws", "verdict"), [(100, "inconclusive"), (200, "holds")])
def test_draws_that_never_fail_bound_the_gap_only_by_the_failures_they_could_miss(draws, verdict):
    found = evidence.gap_at_31_dbm(
        prepared([run(draw=d, max_power_dbm=31.0) for d in range(draws)])
    )
    exact = stats.binomtest(0, draws).proportion_ci()
    assert (found.estimate.value, found.estimate.low) == (0, 0)
    assert found.estimate.high == pytest.approx(exact.high)
    assert claims.verdict_on(claims.ONE_PERCENT, found)[0] == verdict


def test_draws_that_all_lose_everything_bound_the_gap_only_by_the_successes_they_could_miss():
    found = evidence.gap(prepared([run(draw=d, value=0.0, max_power_dbm=23.0) for d in range(50)]))
    exact = stats.binomtest(50, 50).proportion_ci()
    assert (found.estimate.low, found.estimate.high) == pytest.approx((exact.low, 1))


def test_a_gap_that_vanishes_at_high_power_has_not_shrunk_by_less_than_a_failure_could_undo():
    values = {19.0: 99.0, 33.0: 100.0}
    runs = [run(draw=d, max_power_dbm=p, value=v) for d in range(100) for p, v in values.items()]
    found = evidence.change_in_gap(prepared(runs)).estimate
    assert (found.low, found.high) == pytest.approx((-0.01, 0.0362 - 0.01), abs=1e-4)


def test_levels_are_judged_at_each_power_and_equal_draws_give_no_verdict():
    gains = {19.0: 9.0, 23.0: -1.0, 31.0: 0.0}
    runs = [
        run("sdr", d, 50 + gain * (n == 8), size=f"5x10x{n}", max_power_dbm=power)
        for d in range(9)
        for power, gain in gains.items()
        for n in (2, 8)
    ]
    found = [r for r in audited({"fig3": runs}) if "rises" in r["claim"] and r["draws"]]
    assert [(r["method"][-6:], r["verdict"]) for r in found] == [
        ("19 dBm", "holds"),
        ("23 dBm", "fails"),
        ("31 dBm", "inconclusive"),
    ]


def test_a_setting_has_one_figure_from_all_its_draws_and_none_from_a_timed_suite():
    def draws(numbers, value, **given):
        return frame([run("sdr", d, value, channel="epa", **given) for d in numbers])

    suites = {
        "fig1": draws(range(4), 90.0),
        "size": draws(range(8), 90.0),
        "gap-time": draws(range(20), 10.0),
        "added-to-fig1": draws(range(10, 20), 10.0),
        "radius": draws(range(20, 30), 10.0, radius_m=1000.0),
    }
    found = evidence.gap(design.setting(study_runs(suites), dimensions="3x4x2")).estimate
    assert (found.draws, verdicts.percent(found)) == (8, "10.0% [10.0, 10.0]¶")


def test_an_unproven_optimum_gives_no_verdict_on_a_gap():
    runs = [run(draw=d, max_power_dbm=31.0, reference_proven=d > 0) for d in range(40)]
    found = evidence.gap_at_31_dbm(prepared(runs))
    assert claims.verdict_on(claims.ONE_PERCENT, found) == (
        "inconclusive",
        "some optima are not proven",
    )


def test_a_time_out_counts_as_zero_and_a_skipped_draw_is_left_out():
    endings = [{}, {}, {}, TIMED_OUT, SKIPPED]
    runs = [run(draw=d, max_power_dbm=31.0, **how) for d, how in enumerate(endings)]
    found = evidence.gap_at_31_dbm(prepared(runs))
    assert (found.estimate.value, found.estimate.draws) == (0.25, 4)
    assert "1 incomplete draw left out; 1 unfinished run counted" in found.note


def test_a_sweep_without_its_highest_power_is_not_judged_on_a_lower_one():
    runs = [run(draw=d, max_power_dbm=p, value=p) for d in range(9) for p in (19.0, 31.0)]
    assert evidence.change_in_gap(prepared(runs)).estimate.draws == 0


def test_a_loss_from_more_levels_that_deepens_has_not_shrunk():
    values = {(19.0, 2): 50.0, (19.0, 8): 49.0, (31.0, 2): 50.0, (31.0, 8): 40.0}
    runs = [run(value=v, max_power_dbm=p, size=f"5x10x{n}") for (p, n), v in values.items()]
    assert evidence.change_in_effect(prepared(runs)).estimate.value == 9


@pytest.mark.parametrize(
    ("exact", "relaxed", "verdict"),
    [
        (TIMED_OUT, {"seconds": 1.0}, "holds"),
        (TIMED_OUT, {"seconds": 20.0}, "inconclusive"),
        ({"status": "optimal", "seconds": 20.0}, TIMED_OUT, "inconclusive"),
        ({"status": "optimal"}, TIMED_OUT, "fails"),
        ({"status": "feasible"}, {"seconds": 20.0}, "inconclusive"),
    ],
)
def test_a_time_out_decides_a_race_only_one_way(exact, relaxed, verdict):
    sides = (prepared([run(draw=d, **how) for d in range(3)]) for how in (exact, relaxed))
    assert claims.verdict_on(claims.PROHIBITIVE, evidence.time_ratio(*sides))[0] == verdict


def cubic(levels):
    return [run(draw=d, size=f"4x8x{n}", seconds=(d + 1) * n**3) for d in range(3) for n in levels]


def test_neither_a_censored_run_nor_the_survivors_beside_and_beyond_it_are_fitted():
    lucky = [run(draw=d, size=f"4x8x{n}", seconds=1.0) for d in range(3) for n in (4, 5)]
    runs = prepared([*cubic([1, 2, 3]), run(size="4x8x4", **TIMED_OUT), *lucky[1:]])
    fit = fit_exponent(runs, runs.seconds)
    assert fit.mjl == (32, 64, 96)
    assert (fit.exponent.low, fit.exponent.high) == pytest.approx((3, 3))


def test_two_sizes_give_no_exponent():
    runs = prepared(cubic([1, 2]))
    assert math.isnan(fit_exponent(runs, runs.seconds).exponent.value)


def test_the_audit_fits_any_three_sizes():
    solves = [run(size=f"4x8x{n}", iterations=2, solver_seconds=n**2.0) for n in (2, 3, 4)]
    assert evidence.order_of_a_solve(prepared(solves)).estimate.value == pytest.approx(2)


def test_an_estimate_without_an_interval_gives_no_verdict():
    found = claims.Measurement(Estimate(0.5, draws=100))
    assert claims.verdict_on(claims.ONE_PERCENT, found) == (
        "inconclusive",
        "the runs give no interval",
    )


def test_two_sizes_give_no_verdict_on_the_order_of_a_solve():
    solves = [
        run(draw=d, size=f"4x8x{n}", iterations=2, solver_seconds=n**2.0)
        for d in range(9)
        for n in (2, 4)
    ]
    found = evidence.order_of_a_solve(prepared(solves))
    assert found.doubt and claims.verdict_on(claims.ORDER, found)[0] == "inconclusive"


def test_a_claim_about_the_optimum_gets_no_verdict_if_one_optimum_is_unproven():
    runs = study(5, "holds", ["flat"])["fig3"]
    next(row for row in runs if row["formulation"] == "branch-price")["status"] = "feasible"
    on_levels = [r for r in audited({"fig3": runs}) if "rises" in r["claim"] and r["draws"]]
    undecided = [r["method"] for r in on_levels if r["verdict"] != "holds"]
    assert len(undecided) == 1 and "optimum" in undecided[0] and undecided[0].endswith("19 dBm")
