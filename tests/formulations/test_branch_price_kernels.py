"""Each kernel against enumeration or the checker, and the tree without the heuristics' help."""

import itertools
import math
import time

import numpy as np
import pytest
from scipy.optimize import linprog

from bundles import every_bundle, goods, random_instance
from fairjoule.formulations import Context
from fairjoule.formulations.branch_price.bounds.counting import CountingBound
from fairjoule.formulations.branch_price.cells import as_triples, open_goal
from fairjoule.formulations.branch_price.kernels.cell import User
from fairjoule.formulations.branch_price.kernels.powers import levels, water
from fairjoule.formulations.branch_price.kernels.pricing import EXACT, QUICK, price_users
from fairjoule.formulations.branch_price.kernels.sets import enumeration, halves
from fairjoule.formulations.branch_price.master import tree
from fairjoule.formulations.branch_price.master.diving import dive
from fairjoule.formulations.branch_price.master.relaxation import MasterRelaxation
from fairjoule.formulations.branch_price.minimum import open_bracket
from fairjoule.formulations.branch_price.pricer import Pricer
from fairjoule.formulations.branch_price.records import Bundles, OutOfTime
from fairjoule.formulations.exhaustive import exhaustive
from fairjoule.instances import Scenario, score
from fairjoule.instances.certificate import verify_certificate
from fairness import with_rules
from stages import interpret, partition, triplets
from support import OPTIMUM, brute_force, changed, ee_by_hand, known, names


def goal_at(instance, target):
    return open_goal(instance)._replace(targets=np.full(instance.users, float(target)))


def price(pricer, goal, prices, effort=EXACT):
    """The first user's bound, and its bundle."""
    found, bounds = Bundles.none(goal), np.zeros(1)
    arguments = np.zeros(1, np.int64), prices, 0.0, effort, bounds, np.zeros(1)
    price_users(pricer.cell, goal, *arguments, found.values, found.levels)
    return bounds[0], found


@pytest.mark.parametrize("seed", range(60))
def test_pricing_finds_the_cheapest_bundle(seed):
    instance = with_rules(random_instance(seed, 1, 6, 3), seed, 0.6 * (seed % 2), seed % 5 == 0)
    pricer, rng = Pricer(instance, Context()), np.random.default_rng(seed)
    choices = list(every_bundle(instance, 0))
    for turn in range(12):
        prices = rng.integers(turn % 2, rng.choice([2, 4, 1000]), instance.rbs).astype(float)
        target = rng.uniform(0.5, 1.02) * max(choices)[0] * (turn > 0) or math.ulp(0)
        goal = goal_at(instance, target)
        goal.allowed[0] = usable = rng.random(instance.rbs) < 0.9
        if turn % 3 == 2 and not instance.contiguous:
            goal.fewest[0], goal.most[0] = sorted(rng.integers(0, 6, 2))
            cost = 0 if instance.rules else target / instance.amplifier_efficiency
            usable &= (instance.rate_bps[0] > cost * instance.power_levels_w[0]).any(axis=1)
        admitted = [
            rbs
            for ee, rbs in choices
            if ee >= target and usable[rbs].all() and goal.fewest[0] <= len(rbs) <= goal.most[0]
        ]
        bound, found = price(pricer, goal, prices)
        assert bound == min((prices[rbs].sum() for rbs in admitted), default=math.inf)
        if admitted:
            triples = as_triples(instance, pricer.cell, found.levels)
            rbs = [rb for _, rb, _ in triples]
            assert rbs in admitted and prices[rbs].sum() == bound
            assert target <= found.values[0] == pytest.approx(ee_by_hand(instance, triples)[0])


@pytest.mark.parametrize("seed", range(12))
def test_levels_in_db_are_chosen_exactly_where_the_budget_or_a_floor_binds(seed):
    scenario = Scenario(
        users=1, rbs=4, levels=9, level_spacing="db", radius_m=300 + 900 * (seed % 2)
    )
    instance = with_rules(scenario.draw(seed), seed, seed % 2 == 0, False)
    power_w, rate_bps = (
        np.append(instance.power_levels_w[0], 0),
        np.pad(instance.rate_bps[0], [(0, 0), (0, 1)]),
    )
    picks = np.array(list(itertools.product(range(10), repeat=4)))
    total_w, total_bps = power_w[picks].sum(axis=1), rate_bps[range(4), picks].sum(axis=1)
    fits = (total_w <= instance.budget_w) & (total_bps >= instance.min_rate_bps)
    best = (fits * total_bps / (instance.circuit_power_w + total_w / 0.38)).max()
    pricer, ones = Pricer(instance, Context()), np.ones(4)
    assert price(pricer, goal_at(instance, best * (1 + 1e-9) or 1e-9), ones)[0] == math.inf
    assert best == 0 or price(pricer, goal_at(instance, best * (1 - 1e-9)), ones)[0] <= 4


def test_a_search_that_is_cut_short_still_bounds_a_subset_sum():
    values = np.random.default_rng(0).integers(500_000, 1_000_000, 22)
    sums = np.zeros(1)
    for value in values:
        sums = np.concatenate([sums, sums + value])
    instance = goods([values / 1000])
    arguments = Pricer(instance, Context()), goal_at(instance, 6000.0005), values * 1.0
    least = sums[sums > 6_000_000].min()
    assert price(*arguments, QUICK)[0] < least == price(*arguments, EXACT)[0]


def test_pricing_that_is_stopped_claims_no_bound():
    instance = goods([[3, 2, 2, 2]])
    pricer = Pricer(instance, Context())
    arguments = pricer, goal_at(instance, 6.5), np.ones(4)
    assert price(*arguments)[0] == 3
    pricer.cell.stop[0] = True
    assert price(*arguments)[0] == 0


@pytest.mark.parametrize("draw", range(8))
def test_counting_is_optimal_on_identical_rbs(draw):
    instance = Scenario(users=2, rbs=4, levels=3, channel="flat", radius_m=900).draw(draw)
    bracket = open_bracket(instance, lambda: None)
    estimate = CountingBound(Pricer(instance, Context()), bracket.base).bound(bracket)
    assert estimate == pytest.approx(brute_force(instance))
    assert estimate < bracket.refuted <= estimate * (1 + 1e-6)


@pytest.mark.parametrize("share", [0.5, 0.8, 0.9])
def test_an_auction_ends_with_an_allocation_that_reaches_its_target(share):
    name = "mid-10x25x4-rayleigh-23dbm"
    instance, target = known(name), share * OPTIMUM[name]
    pricer, goal = Pricer(instance, Context()), goal_at(instance, target)
    found = pricer.auction(goal, Bundles.none(goal), np.full(instance.rbs, 1000.0))
    ee = ee_by_hand(instance, as_triples(instance, pricer.cell, found.levels))
    assert found.values == pytest.approx(ee) and min(ee) >= target
    assert (found.levels >= 0).sum(axis=0).max() == 1


def decide(instance, target):
    pricer, goal = Pricer(instance, Context()), goal_at(instance, target)
    return pricer, tree.Tree(goal, MasterRelaxation(pricer, goal)).decide(goal.targets)


@pytest.mark.parametrize("case", [*names("goods"), *range(60)])
def test_the_tree_alone_decides_targets_on_both_sides_of_the_optimum(case, monkeypatch):
    monkeypatch.setattr(MasterRelaxation, "resolve_conflicts", lambda *_: None)
    instance = known(case) if isinstance(case, str) else random_instance(case, 4, 7, 2)
    optimum = (
        OPTIMUM.get(case) or score(instance, exhaustive(instance, Context()).allocation).min_ee
    )
    above = optimum * 1.0001 or 1e-3
    _, proof = decide(instance, above)
    assert verify_certificate(instance, {"target": above * 1.0001, **proof}).outcome == "proven"
    if optimum > 0:
        pricer, found = decide(instance, optimum * 0.9999)
        triples = as_triples(instance, pricer.cell, found.levels)
        assert score(instance, triples).min_ee >= optimum * 0.9999


def least_load(instance, target):
    """The LP over all bundles, by SciPy: the least demand that the busiest RB can have."""
    columns = [
        np.concatenate([np.eye(instance.users)[user], np.isin(range(instance.rbs), rbs)])
        for user in range(instance.users)
        for ee, rbs in every_bundle(instance, user)
        if ee >= target
    ]
    load = np.concatenate([np.zeros(instance.users), -np.ones(instance.rbs)])
    matrix, users = np.transpose([*columns, load]), instance.users
    cost = np.eye(len(columns) + 1)[-1]
    lp = linprog(cost, matrix[users:], np.zeros(instance.rbs), matrix[:users], np.ones(users))
    return lp.fun if lp.success else math.inf


@pytest.mark.parametrize("seed", range(12))
def test_column_generation_refutes_exactly_the_targets_at_which_the_lp_is_infeasible(seed):
    instance = goods(np.random.default_rng(seed).integers(1, 10, (3, 6)))
    for target in np.arange(8.5, 20):
        goal = goal_at(instance, target)
        result = MasterRelaxation(Pricer(instance, Context()), goal).solve(goal, 2000, 1e-4)
        assert isinstance(result, dict) == (least_load(instance, target) > 1 + 1e-6), target


@pytest.mark.parametrize("share", [0.9, 0.99])
def test_conflict_resolution_ends_with_an_allocation_that_reaches_its_target(share):
    name = "mid-10x25x4-rayleigh-23dbm"
    instance, target = known(name), share * OPTIMUM[name]
    pricer, goal = Pricer(instance, Context()), goal_at(instance, target)
    found = MasterRelaxation(pricer, goal).resolve_conflicts(goal, 500)
    checked = score(instance, pricer.triples(found.levels))
    assert checked.feasible and checked.min_ee >= target


@pytest.mark.parametrize("pool_bytes", [0, 1e9], ids=["shared-columns", "own-columns"])
def test_a_trees_proofs_stay_valid_while_its_targets_fall(pool_bytes, monkeypatch):
    monkeypatch.setattr(tree, "_POOL_BYTES", pool_bytes)
    instance = known("goods-feige-sapir-tauber")  # its best minimum is 39
    pricer, goal = Pricer(instance, Context()), goal_at(instance, 45)
    search = tree.Tree(goal, MasterRelaxation(pricer, goal))
    proofs = {target: search.decide(np.full(3, target)) for target in (45.0, 40.5, 39.5)}
    assert score(instance, pricer.triples(search.decide(np.full(3, 38.5)).levels)).min_ee > 38.5
    for target, proof in proofs.items():
        assert verify_certificate(instance, {"target": target + 0.01, **proof}).outcome == "proven"


@pytest.mark.parametrize("seed", range(40))
def test_pricing_by_halves_finds_the_cheapest_bundle(seed, monkeypatch):
    interpret(monkeypatch)
    monkeypatch.setattr(halves, "_PROPORTIONAL", 9)  # so that it is always tried
    instance = with_rules(random_instance(seed, 1, 7, 2), seed, seed % 5 == 0, False)
    pricer, rng = Pricer(instance, Context()), np.random.default_rng(seed)
    choices = list(every_bundle(instance, 0))
    worth = instance.rate_bps[0].max(axis=1)
    for noise in (1, 5, 300):  # prices in proportion to the rates are the hardest
        prices = np.rint(1000 * worth / (worth.max() or 1)) + rng.integers(0, noise, instance.rbs)
        target = rng.uniform(0.4, 1) * max(choices)[0] or math.ulp(0)
        least = min((prices[rbs].sum() for ee, rbs in choices if ee >= target), default=math.inf)
        with np.errstate(all="ignore"):
            assert price(pricer, goal_at(instance, target), prices)[0] == least


@pytest.mark.parametrize("seed", range(4))
def test_a_dive_alone_finds_the_triplets_of_identical_users(seed, monkeypatch):
    monkeypatch.setattr(MasterRelaxation, "resolve_conflicts", lambda *_: None)
    values = triplets(np.random.default_rng(seed), 6)
    instance, optimum = partition(values, 6), 1000 * 50 / max(values)
    pricer, goal = Pricer(instance, Context()), goal_at(instance, optimum * 0.9999)
    found = dive(MasterRelaxation(pricer, goal), goal, 100)
    assert score(instance, pricer.triples(found.levels)).min_ee == pytest.approx(optimum)
    beyond = goal_at(instance, optimum * 1.0001)
    assert dive(MasterRelaxation(pricer, beyond), beyond, 100) is None


class StopAfter:
    """A stop flag for interpreted kernels, which is set after this number of readings."""

    def __init__(self, readings):
        self.readings = readings

    def __getitem__(self, _):
        self.readings -= 1
        return self.readings < 0


ONE_USER = Scenario(users=1, rbs=4, levels=3).draw(0)
STOPPED = {
    "sets": goods([[31, 27, 24, 22, 19, 17]]),
    "runs": changed(ONE_USER, contiguous=True),
    "continuous-runs": changed(ONE_USER, contiguous=True, power_levels_w="continuous"),
}


@pytest.mark.parametrize("case", STOPPED)
def test_pricing_claims_no_bound_wherever_it_is_stopped(case, monkeypatch):
    interpret(monkeypatch)
    monkeypatch.setattr(enumeration, "_NODE_LIMIT", -100)  # so that the tables are always used
    monkeypatch.setattr("fairjoule.formulations.branch_price.cells._MOST_RUNS", 0)
    monkeypatch.setattr("fairjoule.formulations.branch_price.cells._SHORT_RUN", 0)
    instance = STOPPED[case]
    best = score(instance, exhaustive(instance, Context()).allocation).min_ee
    pricer = Pricer(instance, Context())
    goal = goal_at(instance, best * (0.5 if case == "sets" else 0.9999))
    prices = np.rint(1000 * instance.gain[0] / instance.gain.max())
    for readings in itertools.count():
        pricer.cell = pricer.cell._replace(stop=StopAfter(readings))
        with np.errstate(all="ignore"):
            bound, found = price(pricer, goal, prices)
        if found.values[0] > 0:
            assert score(instance, pricer.triples(found.levels)).min_ee >= goal.targets[0]
        if pricer.cell.stop.readings >= 0:  # the search ended before the flag was set
            break
        assert bound == 0
    assert readings > 1 and bound > 0


@pytest.mark.parametrize("has_tables", [True, False])
def test_pricing_without_memory_for_its_searches_still_gives_a_lower_bound(has_tables, monkeypatch):
    interpret(monkeypatch)
    monkeypatch.setattr(halves, "_MOST_SUBSETS", 2)
    monkeypatch.setattr(enumeration, "_NODE_LIMIT", -100)
    if not has_tables:
        monkeypatch.setattr(enumeration, "_MOST_TABLE_ENTRIES", 0)
    values = np.array([31.0, 27, 24, 22, 19, 17])
    instance = goods([values])
    with np.errstate(all="ignore"):
        bound, _ = price(Pricer(instance, Context()), goal_at(instance, 50.5), values)
    assert bound == 51 if has_tables else 0 < bound <= 51  # 27 + 24 is the least sum above 50.5


def test_the_time_limit_sets_the_flag_that_stops_a_kernel():
    pricer = Pricer(goods([[1] * 20]), Context(time_limit=0))
    with pricer.stopping_on_time():
        for _ in range(30_000):  # another thread sets the flag
            if pricer.cell.stop[0]:
                break
            time.sleep(0.001)
    assert pricer.cell.stop[0]


def test_column_generation_refutes_no_reachable_target_wherever_it_is_stopped(monkeypatch):
    interpret(monkeypatch)
    instance = goods([[5, 4, 1], [5, 1, 4]])  # each user can have 5 bit/J
    goal = goal_at(instance, 4.5)
    for readings in itertools.count():
        pricer = Pricer(instance, Context())
        pricer.cell = pricer.cell._replace(stop=StopAfter(readings))
        try:
            with np.errstate(all="ignore"):
                result = MasterRelaxation(pricer, goal).solve(goal)
        except OutOfTime:
            continue
        assert not isinstance(result, dict) and pricer.cell.stop.readings >= 0
        break


def user_with(**values):
    return User(**dict.fromkeys(User._fields, 0) | values)


@pytest.mark.parametrize(
    ("target", "is_stopped", "expected"),
    [(10, False, 10), (11, False, levels.NO_BUNDLE), (11, True, levels.UNDECIDED)],
)
def test_a_stopped_search_for_levels_does_not_rule_out_the_set(target, is_stopped, expected):
    user = user_with(levels=2, circuit_w=1, budget_w=2)
    rate_bps, drawn_w = np.array([[10.0, 30.0]]), np.array([1.0, 2.0])  # 5 and 10 bit/J
    ee = levels._search_levels(
        rate_bps, drawn_w, user, target, [0], 10, 1, QUICK, [is_stopped], np.zeros(1, int)
    )
    assert ee == expected


def test_water_filling_spends_a_budget_just_below_the_peak_and_skips_an_rb_without_signal():
    """The EE ln(1 + q) / (1 + q) peaks at q = e − 1, where it is 1/e."""
    budget_w = (math.e - 1) * (1 - 1e-9)
    user = user_with(nat_bps=1, circuit_w=1, budget_w=budget_w)
    target = 1 / (1 + budget_w * (1 - 5e-8))  # the search then starts just below the budget
    ee, _, total_w, _ = water.fill_water(np.array([[1.0], [0.0]]), user, target, np.arange(2))
    assert total_w == budget_w and ee == pytest.approx(1 / math.e, rel=1e-14)


def test_a_user_who_must_hold_an_rb_is_not_given_the_empty_bundle():
    instance = goods([[3, 2]])
    pricer, goal = Pricer(instance, Context()), goal_at(instance, 0)
    goal.fewest[0] = 1
    _, found = price(pricer, goal, np.ones(2))
    assert found.values[0] < 0 or (found.levels >= 0).any()
