"""Methods on levels, gains and limits that differ only by rounding."""

import pytest

import trouble
from bundles import proven_optimum
from fairjoule.formulations import Context
from fairjoule.formulations.branch_price import branch_price
from fairjoule.formulations.exhaustive import exhaustive
from fairjoule.formulations.greedy import greedy
from fairjoule.formulations.leximin import leximin
from fairjoule.formulations.local_search import local_search
from fairjoule.formulations.milp import milp
from fairjoule.instances import load_instance, score
from fairness import sorted_ee
from support import ROUNDING, TWIN_LEVELS, changed


@pytest.mark.parametrize("name", TWIN_LEVELS)
def test_two_levels_one_bit_apart_hide_no_higher_level(name):
    instance = load_instance(ROUNDING / f"{name}.json")
    assert proven_optimum(instance) == pytest.approx(TWIN_LEVELS[name][0], rel=1e-8)
    assert sorted_ee(instance) == pytest.approx(TWIN_LEVELS[name], rel=1e-8)


@pytest.mark.parametrize("method", [greedy, local_search], ids=lambda method: method.name)
@pytest.mark.parametrize("name", TWIN_LEVELS)
def test_a_heuristic_does_as_well_with_a_twin_level_as_without_it(name, method):
    twins = load_instance(ROUNDING / f"{name}.json")
    single = changed(twins, power_levels_w=sorted({round(w, 12) for w in twins.power_levels_w[0]}))
    assert single.levels < twins.levels
    values = [score(each, method(each, Context()).allocation).min_ee for each in (twins, single)]
    assert values[0] == pytest.approx(values[1], rel=1e-9)


@pytest.mark.parametrize(
    ("method", "seeds"),
    [(branch_price, 200), (leximin, 100), (exhaustive, 60), (milp, 30)],
    ids=["branch-price", "leximin", "exhaustive", "milp"],
)
def test_an_exact_method_gives_no_false_bound_or_refused_allocation(method, seeds):
    closed = [trouble.check_solver(method, seed) for seed in range(seeds)]
    assert sum(closed) > 0.8 * seeds


def test_milp_does_not_rule_out_a_sum_that_the_checker_accepts_in_another_order():
    trouble.check_solver(milp, 101_501)  # three high levels and a low one, at the budget's last bit


def test_leximin_adds_nothing_to_the_run_of_a_user_that_it_has_settled():
    assert sorted_ee(load_instance(ROUNDING / "leximin-breaks-a-run.json"))[-1] > 0


def test_a_floor_between_two_steps_of_power_is_proven_on_three_thousand_rbs():
    instance = load_instance(ROUNDING / "proof-undecided.json")
    assert sorted_ee(instance) == [pytest.approx(proven_optimum(instance))]
