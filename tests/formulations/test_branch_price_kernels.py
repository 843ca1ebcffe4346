"""Each kernel against enumeration or the checker, and the tree without the heuristics' help."""

import math

import numpy as np
import pytest

from bundles import cheapest_by_enumeration, every_bundle, goods, random_instance
from fairjoule.formulations import Context
from fairjoule.formulations.branch_price import tree
from fairjoule.formulations.branch_price.kernels.cell import NONE, as_cell
from fairjoule.formulations.branch_price.kernels.haggling import MEAN_PRICE
from fairjoule.formulations.branch_price.kernels.pricing import EXACT, QUICK, price_users
from fairjoule.formulations.branch_price.market import Market
from fairjoule.formulations.branch_price.plans import Plan
from fairjoule.formulations.exhaustive import exhaustive
from fairjoule.instances import Scenario, score
from fairjoule.instances.certificate import verify_certificate
from support import OPTIMUM, brute_force, ee_by_hand, known, names


def price(cell, target, prices, allowed, effort=EXACT):
    return price_users(cell, target, allowed, prices, np.full(len(allowed), np.inf), 0.0, effort)


@pytest.mark.parametrize("seed", range(60))
def test_pricing_finds_the_cheapest_bundle(seed):
    instance, rng = random_instance(seed, 1, 6, 3), np.random.default_rng(seed)
    prices = rng.integers(1, rng.choice([2, 4, 1000]), instance.rbs).astype(float)
    allowed = rng.random((1, instance.rbs)) < 0.9
    target = rng.uniform(0.6, 1.02) * (max(every_bundle(instance, 0))[0] or 1)
    [bound], [value], [bundle] = price(as_cell(instance), target, prices, allowed)
    assert bound == cheapest_by_enumeration(instance, 0, target, prices, allowed[0])
    if bound < math.inf:
        rbs = np.flatnonzero(bundle != NONE)
        levels = np.argsort(instance.power_levels_w[0])[bundle[rbs]]
        assert prices[rbs].sum() == bound and allowed[0, rbs].all()
        [ee] = ee_by_hand(instance, [(0, *pair) for pair in zip(rbs, levels, strict=True)])
        assert value == pytest.approx(ee) and value >= target


def test_a_beam_that_overflows_still_bounds_a_subset_sum():
    values = np.random.default_rng(0).integers(500_000, 1_000_000, 18)
    sums = np.zeros(1)
    for value in values:
        sums = np.concatenate([sums, sums + value])
    arguments = (
        as_cell(goods([values / 1000])),
        3000.0005,
        values * 1.0,
        np.ones((1, 18), dtype=bool),
    )
    least = sums[sums > 3_000_000].min()
    assert price(*arguments, QUICK)[0] < least == price(*arguments, EXACT)[0]


def test_pricing_that_is_stopped_claims_no_bound():
    cell = as_cell(goods([[3, 2, 2, 2]]))
    arguments = cell, 6.5, np.ones(4), np.ones((1, 4), dtype=bool)
    assert price(*arguments)[0] == 3
    cell.stop[0] = True
    assert price(*arguments)[0] == 0


@pytest.mark.parametrize("draw", range(8))
def test_counting_is_optimal_on_identical_rbs(draw):
    instance = Scenario(users=2, rbs=4, levels=3, channel="flat", radius_m=900).draw(draw)
    market = Market(instance, Context())
    hope, plan = market.count_and_deal()
    assert hope == pytest.approx(brute_force(instance))
    assert score(instance, market.allocation(plan)).min_ee == pytest.approx(hope)


@pytest.mark.parametrize("bids", range(0, 30, 3))
def test_an_auction_is_feasible_after_any_number_of_bids(bids):
    instance = known("mid-10x25x4-rayleigh-23dbm")
    market = Market(instance, Context())
    hope, start = market.count_and_deal()
    plan = market.auction(hope, start, np.full(instance.rbs, 1000.0), bids)
    ee = ee_by_hand(instance, market.allocation(plan))
    assert np.all(plan.values <= np.array(ee) * (1 + 1e-12))


def decide(instance, target):
    market = Market(instance, Context())
    prices = np.full(instance.rbs, MEAN_PRICE)
    return market, tree.Tree(market, target).decide(prices, market.no_wishes(), math.inf)


@pytest.mark.parametrize("case", [*names("goods"), *range(60)])
def test_the_tree_alone_decides_targets_on_both_sides_of_the_optimum(case, monkeypatch):
    monkeypatch.setattr(tree, "squeeze", lambda *_: None)
    monkeypatch.setattr(tree, "_SEED_ROUNDS", 0)
    instance = known(case) if isinstance(case, str) else random_instance(case, 4, 7, 2)
    optimum = (
        OPTIMUM.get(case) or score(instance, exhaustive(instance, Context()).allocation).min_ee
    )
    above = optimum * 1.0001 or 1e-3
    _, proof = decide(instance, above)
    assert verify_certificate(instance, {"target": above * 1.0001, **proof}).outcome == "proven"
    if optimum > 0:
        market, plan = decide(instance, optimum * 0.9999)
        assert isinstance(plan, Plan)
        assert score(instance, market.allocation(plan)).min_ee >= optimum * 0.9999
