import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairjoule.formulations import Context, Skip, dinkelbach
from fairjoule.formulations.blocks.solvers import MILP_SOLVERS, obstacle
from fairjoule.instances import Scenario, score
from support import OPTIMUM, brute_force, changed, ee_by_hand, known, tiny_instances

NAME = "paper-4x8x1-rayleigh-23dbm"
RULE_SETS = [(), ("min-rate",), ("contiguous",), ("min-rate", "contiguous")]


def own_model(*, per_rb=1, shortfall=0.0):
    def build(model, instance, s):
        users, rbs, levels = map(range, s.shape)
        model.x = pyo.Var(users, rbs, levels, domain=pyo.Binary)
        model.rows = pyo.ConstraintList()
        for j in rbs:
            model.rows.add(sum(model.x[:, j, :]) <= per_rb)
        for m in users:
            share = instance.power_levels_w[m] / instance.budget_w[m]
            own = list(itertools.product(rbs, levels))
            model.rows.add(sum(share[k] * model.x[m, j, k] for j, k in own) <= 1)
            earned = sum(s[m, j, k] * model.x[m, j, k] for j, k in own)
            model.rows.add(earned + shortfall >= model.need[m])

    return build


@pytest.mark.parametrize("aids", [True, False])
def test_a_model_is_all_that_a_new_milp_needs(aids):
    answer = dinkelbach(known(NAME), Context(), own_model(), aids=aids)
    value = score(known(NAME), answer.allocation).min_ee
    assert value == pytest.approx(OPTIMUM[NAME], rel=2e-6)
    assert value <= answer.upper_bound <= value * (1 + 1e-6)
    assert answer.stats["iterations"] >= 2


@pytest.mark.parametrize("aids", [True, False])
def test_overlooked_shortfalls_end_in_a_looser_bound_and_no_false_proof(aids):
    answer = dinkelbach(known(NAME), Context(), own_model(shortfall=2e-5), aids=aids)
    value = score(known(NAME), answer.allocation).min_ee
    assert value == pytest.approx(OPTIMUM[NAME], rel=2e-6)
    assert value * (1 + 1e-6) < answer.upper_bound < value * (1 + 1e-4)
    assert not answer.timed_out


def test_a_model_that_shares_rbs_is_told_so():
    with pytest.raises(RuntimeError, match="is given twice"):
        dinkelbach(known(NAME), Context(), own_model(per_rb=4), aids=False)


SOLVERS = list(MILP_SOLVERS)
SMALL = Scenario(users=2, rbs=4, levels=2).draw(1)


def with_rows(add):
    def build(model, instance, s):
        own_model()(model, instance, s)
        add(model, instance)

    return build


def least_rate(bps):
    def add(model, instance):
        for m in range(instance.users):
            share = instance.rate_bps[m] / bps
            model.rows.add(
                sum(share[j, k] * model.x[m, j, k] for j, k in np.ndindex(share.shape)) >= 1
            )

    return add


def paid_rbs(model, instance):
    """Variables of the user's own: an RB in use is paid for, and two can be."""
    model.paid = pyo.Var(range(instance.rbs), domain=pyo.Binary)
    for j, paid in model.paid.items():
        model.rows.add(sum(model.x[:, j, :]) <= paid)
    model.rows.add(sum(model.paid.values()) <= 2)


def fix_all(model, instance):
    for key, x in model.x.items():
        x.fix(int(key in ((0, 3, 1), (1, 0, 0))))


def held(triples, user):
    return [(rb, level) for owner, rb, level in triples if owner == user]


# What a user adds to the model, and the same in plain Python.
OWN = {
    "a row that forces harmful choices": (
        lambda model, _: model.rows.add(sum(model.x[0, :, 1]) >= 1 + sum(model.x[0, :, 0])),
        lambda t: sum(2 * level - 1 for _, level in held(t, 0)) >= 1,
    ),
    "an equation": (
        lambda model, _: model.rows.add(sum(model.x[:, :, :]) == 4),
        lambda t: len(t) == 4,
    ),
    "own variables": (paid_rbs, lambda t: len(t) <= 2),
    "fixed at 1": (lambda model, _: model.x[1, 2, 1].fix(1), lambda t: (1, 2, 1) in t),
    "fixed at 0": (lambda model, _: model.x[:, :, 0].fix(0), lambda t: all(k for *_, k in t)),
    "a bound": (lambda model, _: model.x[0, 0, 1].setlb(1), lambda t: (0, 0, 1) in t),
    "all fixed": (fix_all, lambda t: sorted(t) == [(0, 3, 1), (1, 0, 0)]),
    "a starved user": (lambda model, _: model.x[0, :, :].fix(0), lambda t: not held(t, 0)),
}
IMPOSSIBLE = {
    "a rate out of reach": least_rate(1e9),
    "an RB fixed twice": lambda model, _: model.x[:, 0, 0].fix(1),
    "Pyomo's own mark": lambda model, _: model.rows.add(pyo.Constraint.Infeasible),
}


def assert_the_models_optimum(instance, add, allowed, **options):
    choices = [None, *itertools.product(range(instance.users), range(instance.levels))]
    every = (
        [(pick[0], rb, pick[1]) for rb, pick in enumerate(picks) if pick]
        for picks in itertools.product(choices, repeat=instance.rbs)
    )
    optimum = max(min(ee) for t in every if allowed(t) and (ee := ee_by_hand(instance, t)))
    reports = []
    answer = dinkelbach(instance, Context(on_report=reports.append), with_rows(add), **options)
    assert all(allowed(each.allocation) for each in [*reports, answer])
    assert min(ee_by_hand(instance, answer.allocation)) == pytest.approx(optimum, rel=1e-6)
    assert optimum * (1 - 1e-9) <= answer.upper_bound <= optimum * (1 + 1e-6)


def needs(solver):
    if lacking := obstacle(solver):
        pytest.skip(lacking)


def test_a_row_for_4_mbit_each_gives_the_optimum_under_that_row():
    instance = Scenario(users=3, rbs=6, levels=2).draw(0)
    answer = dinkelbach(instance, Context(), with_rows(least_rate(4e6)))
    assert score(instance, answer.allocation).min_ee == pytest.approx(4_841_075, abs=1)
    assert answer.upper_bound == pytest.approx(4_841_075, rel=1.2e-6)


@pytest.mark.parametrize("aids", [True, False])
@pytest.mark.parametrize("case", OWN)
def test_whatever_the_user_adds_holds_and_the_answer_is_the_best_under_it(case, aids):
    assert_the_models_optimum(SMALL, *OWN[case], aids=aids)


@pytest.mark.parametrize("solver", SOLVERS[1:])
@pytest.mark.parametrize("case", ["own variables", "fixed at 1", "all fixed", "a starved user"])
def test_every_solver_obeys_the_model(case, solver):
    needs(solver)
    assert_the_models_optimum(SMALL, *OWN[case], solver=solver)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", IMPOSSIBLE)
def test_an_infeasible_model_gives_no_allocation_and_no_bound(case, solver):
    needs(solver)
    answer = dinkelbach(SMALL, Context(), with_rows(IMPOSSIBLE[case]), solver=solver)
    assert (answer.allocation, answer.upper_bound, answer.timed_out) == (None, None, False)


@settings(max_examples=25)
@given(instance=st.sampled_from(RULE_SETS).flatmap(lambda rules: tiny_instances(rules=rules)))
def test_the_instances_rules_are_added_to_a_model_that_does_not_know_them(instance):
    answer = dinkelbach(instance, Context(), own_model())
    optimum = brute_force(instance)
    assert min(ee_by_hand(instance, answer.allocation)) == pytest.approx(optimum, rel=1e-6, abs=0)
    assert answer.upper_bound >= optimum * (1 - 1e-9)


@pytest.mark.parametrize("most", [4, None])
def test_a_model_that_counts_rbs_refuses_contiguity_by_name(most):
    def count(model, _):
        model.x.domain = pyo.NonNegativeIntegers
        model.x.setub(most)

    flat = Scenario(users=2, rbs=4, levels=2, channel="flat", contiguous=True).draw(0)
    with pytest.raises(Skip, match="'contiguous'"):
        dinkelbach(flat, Context(), with_rows(count))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_model_that_a_presolver_empties_is_solved(solver):
    needs(solver)
    instance = Scenario(users=1, rbs=2, levels=2).draw(0)
    assert_the_models_optimum(instance, lambda *_: None, lambda _: True, solver=solver)


def test_without_time_nothing_is_passed_off_as_a_solution_of_the_model():
    answer = dinkelbach(SMALL, Context(time_limit=0), own_model())
    assert (answer.allocation, answer.timed_out) == (None, True)
    assert answer.upper_bound >= brute_force(SMALL)


def test_a_model_without_useless_choices_may_meet_a_user_without_signal():
    def build(model, instance, s):
        useful = list(map(tuple, np.argwhere(s > 0).tolist()))
        model.x = pyo.Var(useful, domain=pyo.Binary)
        model.rows = pyo.ConstraintList()
        for user in range(instance.users):
            own = [choice for choice in useful if choice[0] == user]
            model.rows.add(sum(model.x[choice] for choice in own) <= 1)
            model.rows.add(sum(s[choice] * model.x[choice] for choice in own) >= model.need[user])

    instance = changed(known(NAME), gain=known(NAME).gain * [[1], [1], [1], [0]])
    answer = dinkelbach(instance, Context(), build)
    assert (answer.allocation, answer.upper_bound) == ([], 0)


def test_a_model_that_contradicts_its_own_bound_is_told_so():
    def build(model, instance, s):
        """It is infeasible at the first target, but then forces the optimal allocation."""
        own_model()(model, instance, s)
        targets.append(model.target)
        if len(targets) == 1:
            model.rows.add(pyo.Constraint.Infeasible)
        else:
            for key, x in model.x.items():
                x.fix(int(key in best))

    targets = []
    best = dinkelbach(SMALL, Context(), own_model()).allocation
    with pytest.raises(RuntimeError, match="has ruled out a feasible allocation"):
        dinkelbach(SMALL, Context(), build)


def test_huge_surpluses_behind_a_variable_of_the_users_own_do_not_hide_the_optimum():
    def build(model, instance, s):
        users, rbs, levels = map(range, s.shape)
        model.x = pyo.Var(users, rbs, levels, domain=pyo.Binary)
        model.earned = pyo.Var(users)
        model.rows = pyo.ConstraintList()
        for j in rbs:
            model.rows.add(sum(model.x[:, j, :]) <= 1)
        for m in users:
            model.rows.add(model.earned[m] == sum(s[m, j, 0] * model.x[m, j, 0] for j in rbs))
            model.rows.add(model.earned[m] >= model.need[m])

    instance = changed(SMALL, gain=SMALL.gain * [[1], [1e-16]], power_levels_w=[0.01])
    answer = dinkelbach(instance, Context(), build)
    optimum = brute_force(instance)
    assert min(ee_by_hand(instance, answer.allocation)) == pytest.approx(optimum, rel=1e-6, abs=0)
    assert answer.upper_bound >= optimum * (1 - 1e-9)
