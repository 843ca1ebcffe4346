import pytest
from hypothesis import given

from fairjoule.formulations import Context, Skip
from fairjoule.formulations.exhaustive import all_users, exhaustive
from fairjoule.formulations.exhaustive import each_user as module
from fairjoule.instances import Scenario, score
from fairness import Countdown
from support import OPTIMUM, ee_by_hand, every_outcome, known, names, tiny_instances

SMALL = ("edge", "paper-3x4x2", "paper-4x8x1-", "paper-4x8x4", "paper-5x10x2-flat", "goods-feige")


@pytest.mark.parametrize("name", names(*SMALL))
def test_it_proves_the_known_optima(name):
    answer = exhaustive(known(name), Context())
    assert score(known(name), answer.allocation).min_ee == pytest.approx(OPTIMUM[name], rel=2e-6)
    assert answer.upper_bound == pytest.approx(OPTIMUM[name], rel=2e-6)


@given(tiny_instances())
def test_ties_are_broken_leximin(instance):
    def ranked(ee):
        return [float(f"{value:.10g}") for value in sorted(ee)]

    found = ee_by_hand(instance, exhaustive(instance, Context()).allocation)
    assert sorted(found) == pytest.approx(max(map(ranked, every_outcome(instance))), rel=1e-9)


def test_small_batches_cover_every_deal_once(monkeypatch):
    monkeypatch.setattr(module, "_BATCH", 9)
    name = "paper-3x4x2-rayleigh-23dbm"
    answer = exhaustive(known(name), Context())
    assert answer.stats["iterations"] == 3**4
    assert answer.upper_bound == pytest.approx(OPTIMUM[name], rel=2e-6)


@pytest.mark.parametrize("size", [(5, 10, 8), (1, 64, 1), (300, 2000, 2)])
def test_it_skips_what_would_take_too_long(size):
    instance = Scenario(users=size[0], rbs=size[1], levels=size[2]).draw(0)
    with pytest.raises(Skip, match=r"evaluations, too many for 60 s.*branch-price"):
        exhaustive(instance, Context(time_limit=60))


def test_it_skips_what_would_not_fit_in_memory():
    with pytest.raises(Skip, match="memory limit"):
        exhaustive(known("paper-4x8x11-flat-31dbm"), Context())


@pytest.mark.parametrize("checks", [5, 20], ids=["choosing levels", "dealing"])
def test_an_interrupted_search_claims_no_bound(monkeypatch, checks):
    context, clock = Context(), iter([60.0] * checks)
    monkeypatch.setattr(module, "_BATCH", 3)
    monkeypatch.setattr(context, "time_left", lambda: next(clock, 0.0))
    answer = exhaustive(known("paper-3x4x2-flat-31dbm"), context)
    assert (answer.timed_out, answer.upper_bound) == (True, None)
    assert (answer.allocation is None) == (checks == 5)


@pytest.mark.parametrize("objective", ["max-min-ee", "sum-rate"])
def test_an_enumeration_that_runs_out_of_time_claims_no_optimum(objective, monkeypatch):
    monkeypatch.setattr(all_users, "_BATCH", 100)
    instance = Scenario(users=2, rbs=5, levels="continuous", objective=objective).draw(0)
    answer = exhaustive(instance, Countdown(0))
    assert answer.timed_out and answer.upper_bound is None
    assert score(instance, answer.allocation or []).feasible
