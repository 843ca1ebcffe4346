"""What the verifiers accept and reject under a max-min objective, with power levels."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bundles import (
    RADIO,
    bundle_table,
    cheapest_by_enumeration,
    goods,
    one_users_choices,
    with_rules,
)
from fairjoule.instances import Instance, verify_certificate
from fairjoule.instances.certificate.fast import flips, knapsack
from fairjoule.instances.certificate.fast.check import pricing_of
from fairjoule.instances.certificate.fast.knapsack import LevelPricing
from fairjoule.instances.certificate.fast.levels import LevelDemand
from fairjoule.instances.certificate.work import Work
from support import FAMILY_OPTIMUM, brute_force, family, known, tiny_instances

# Both users need RB 0 to pass 5 bit/J, which is the optimum.
RIVALS = goods([[10, 2, 3], [10, 3, 2]])
RIVALS_PROOF = {"target": 5.01, "prices": [1, 0, 0]}
# Each of four users reaches 2 bit/J with a large RB (0 or 1) or with its two small ones. The
# master LP can give each user half of each of these two bundles, so no prices refute 2 bit/J. But
# one of users 0 and 1, and one of users 2 and 3, must take small RBs, and those always overlap.
CROSSED = goods(
    [[2, 0, 1, 1, 0, 0], [2, 0, 0, 0, 1, 1], [0, 2, 1, 0, 1, 0], [0, 2, 0, 1, 0, 1]],
)
CROSSED_PROOF = {
    "target": 1.5,
    "user": 0,
    "rb": 0,
    "reserved": {"prices": [0, 1, 0, 0, 1, 1]},  # user 1 pays 2, and users 2 and 3 pay 1 each
    "forbidden": {"prices": [0, 1, 1, 1, 0, 0]},  # user 0 pays 2, and users 2 and 3 pay 1 each
}


def outcome(instance, certificate):
    """The outcome of the certificate, on which both verifiers must agree."""
    fast = verify_certificate(instance, certificate)
    exact = verify_certificate(instance, certificate, exact=True)
    assert fast.outcome == exact.outcome
    return fast.outcome


def test_prices_that_make_the_bundles_cost_more_than_all_rbs_prove_the_target():
    verdict = verify_certificate(RIVALS, RIVALS_PROOF)
    assert (verdict.outcome, verdict.target) == ("proven", 5.01)


@pytest.mark.parametrize("prices", [[1, 1, 1], [0, 0, 0], [0, 1, 1], [2, 1, 1]])
def test_prices_that_break_the_inequality_or_only_tie_are_rejected(prices):
    verdict = verify_certificate(RIVALS, {"target": 5.01, "prices": prices})
    assert verdict.outcome == "rejected"
    assert "prove nothing" in verdict.reason


@pytest.mark.parametrize("fraction", [0, 0.5, 1 - 1e-7, 1])
def test_a_target_that_the_optimum_reaches_is_rejected(fraction):
    target = fraction * brute_force(RIVALS)
    assert outcome(RIVALS, {**RIVALS_PROOF, "target": target}) == "rejected"


@pytest.mark.parametrize("scale", [1e-320, 1e-9, 1e308])
def test_the_scale_of_the_prices_does_not_matter(scale):
    assert outcome(RIVALS, {"target": 5.01, "prices": [scale, scale / 8, scale / 8]}) == "proven"


def test_another_instances_certificate_is_rejected():
    assert outcome(goods([[10, 2, 3], [2, 10, 3]]), RIVALS_PROOF) == "rejected"
    assert "3 prices" in verify_certificate(CROSSED, RIVALS_PROOF).reason


def test_target_zero_is_proven_by_a_hall_violator_only():
    crowded = goods([[1, 0, 0], [2, 0, 0], [1, 1, 1]])
    verdict = verify_certificate(crowded, {"target": 0, "prices": [1, 0, 0]})
    assert (verdict.outcome, verdict.target) == ("proven", 0)
    assert "above 0" in verdict.reason
    assert outcome(goods([[1, 0], [1, 1e-9]]), {"target": 0, "prices": [1, 0]}) == "rejected"


def test_a_user_who_can_afford_no_level_proves_target_zero():
    instance = known("edge-no-level-fits")
    assert outcome(instance, {"target": 0, "prices": [0] * instance.rbs}) == "proven"


def test_a_tree_proves_what_no_single_set_of_prices_does():
    assert brute_force(CROSSED) == pytest.approx(1)
    assert outcome(CROSSED, CROSSED_PROOF) == "proven"
    for side in ("reserved", "forbidden"):
        assert outcome(CROSSED, {"target": 1.5, **CROSSED_PROOF[side]}) == "rejected"


@pytest.mark.parametrize("side", ["reserved", "forbidden"])
def test_a_missing_or_false_branch_is_rejected_by_name(side):
    without = {key: value for key, value in CROSSED_PROOF.items() if key != side}
    for broken in (without, {**without, side: None}, {**without, side: {"prices": [1] * 6}}):
        verdict = verify_certificate(CROSSED, broken)
        assert verdict.outcome == "rejected"
        assert side in verdict.reason


@pytest.mark.parametrize("change", [{"user": 1}, {"rb": 1}])
def test_a_branch_on_something_else_is_rejected(change):
    assert outcome(CROSSED, {**CROSSED_PROOF, **change}) == "rejected"


@pytest.mark.parametrize(
    ("certificate", "cause"),
    [
        (None, "must be an object"),
        ([1, 0, 0], "must be an object"),
        ({"prices": [1] * 6}, "'target' is missing"),
        ({"target": 9}, "neither prices nor a branch"),
        ({"target": "9", "prices": [1] * 6}, "target must be a number"),
        ({"target": -1, "prices": [1] * 6}, "0 or more"),
        ({"target": math.nan, "prices": [1] * 6}, "finite"),
        ({"target": 10**400, "prices": [1] * 6}, "finite"),
        ({"target": 9, "prices": [1, 1, -1, 1, 1, 1]}, "prices[2] must be 0 or more"),
        ({"target": 9, "prices": [1, 1, 1, 1, 1, math.inf]}, "prices[5] must be finite"),
        ({"target": 9, "prices": [True] * 6}, "prices[0] must be a number"),
        ({"target": 9, "price": [1] * 6}, "did you mean 'prices'"),
        ({**CROSSED_PROOF, "prices": [1] * 6}, "cannot also have"),
        ({**CROSSED_PROOF, "user": 4}, "from 0 to 3"),
        ({**CROSSED_PROOF, "rb": -1}, "rb must be a whole number"),
        ({**CROSSED_PROOF, "rb": 0.5}, "rb must be a whole number"),
    ],
)
def test_a_malformed_certificate_is_rejected_with_its_cause(certificate, cause):
    verdict = verify_certificate(CROSSED, certificate)
    assert verdict.outcome == "rejected"
    assert cause in verdict.reason


KEYS = st.sampled_from(["target", "prices", "user", "rb", "reserved", "forbidden", "count", "more"])
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=2),
    lambda inner: st.lists(inner, max_size=6) | st.dictionaries(KEYS, inner),
)


@given(st.dictionaries(KEYS, JSON))
def test_no_json_proves_a_target_below_the_optimum(node):
    assert outcome(CROSSED, {**CROSSED_PROOF, **node, "target": 0.9}) == "rejected"


def chain(depth):
    """A valid proof for RIVALS that repeats one branch, to this depth."""
    node = side = {"prices": RIVALS_PROOF["prices"]}
    for _ in range(depth):
        node = {"user": 0, "rb": 1, "reserved": side, "forbidden": node}
    return {"target": 5.01, **node}


def test_a_tree_deeper_than_pythons_stack_is_undecided_past_the_work_limit():
    assert outcome(RIVALS, chain(20)) == "proven"
    verdict = verify_certificate(RIVALS, chain(3000), work_limit=10_000_000)
    assert (verdict.outcome, verdict.target) == ("undecided", 5.01)


RULE_SETS = [(), ("min-rate",), ("contiguous",), ("min-rate", "contiguous")]
ANY_RULES = st.sampled_from(RULE_SETS).flatmap(lambda rules: tiny_instances(rules=rules))


@settings(max_examples=150)
@given(ANY_RULES, st.sampled_from([0, 0.6, 0.999, 1.001, 1.3]), st.data())
def test_the_verdict_is_the_inequality_by_enumeration(instance, fraction, data):
    prices = data.draw(st.lists(st.integers(0, 4), min_size=instance.rbs, max_size=instance.rbs))
    optimum = brute_force(instance)
    target = fraction * optimum
    demand = sum(
        cheapest_by_enumeration(instance, m, target, prices) for m in range(instance.users)
    )
    expected = "proven" if demand > sum(prices) else "rejected"
    assert outcome(instance, {"target": target, "prices": prices}) == expected
    assert expected == "rejected" or optimum <= target


def random_user(rng):
    """One user on up to 7 RBs, often with equal gains, gains of 0, a floor or contiguous RBs."""
    rbs, levels = rng.integers(1, 8), rng.integers(1, 4)
    fading = rng.exponential(size=rbs) if rng.random() < 0.7 else rng.choice([0, 1, 1, 3], rbs)
    uneven = rng.uniform(0.004, 0.12, levels)
    instance = Instance(
        [fading * rng.choice([1e-300, 1e-15, 1e-14, 1e-13, 1e-11])],
        power_levels_w=uneven if rng.random() < 0.5 else 0.02 * np.arange(1, levels + 1),
        max_power_w=rng.choice([0.1, 0.2, 0.3]),
        circuit_power_w=rng.choice([0.02, 0.316, 1]),
        **RADIO,
    )
    most_bps = bundle_table(instance, 0, 0)[1].max(initial=0)
    floor_bps = rng.choice([0, most_bps * rng.uniform(0.3, 1.02)])
    return with_rules(instance, min_rate_bps=floor_bps, contiguous=rng.random() < 0.25)


def check_one_price(seed):
    """Every bracket holds the enumerated price of a user's cheapest bundle, and the last closes."""
    rng = np.random.default_rng(seed)
    alone = random_user(rng)
    rbs = alone.rbs
    best = bundle_table(alone, 0, 0)[0].max(initial=0)
    target = best * rng.choice([0, rng.uniform(0.3, 1), rng.uniform(0.9, 1), 1 - 1e-7, 1 + 1e-7])
    prices = [rng.integers(0, 4, rbs), rng.integers(2**29, 2**30, rbs), np.ones(rbs)][seed % 3]
    fewest, most = np.sort(rng.integers(1, rbs + 1, 2)) if rng.random() < 0.6 else (1, rbs)
    barred = rng.integers(rbs + 1)  # the forbidden RB; the value J forbids none
    held = bundle_table(alone, 0, target)[2]
    count = held.sum(axis=1)
    held = held[(fewest <= count) & (count <= most) & ~held[:, barred : barred + 1].any(axis=1)]
    least = (held @ prices.astype(float)).min(initial=np.inf)

    pricing = pricing_of(alone, target, Work(10**9))
    offered = np.where(np.arange(rbs) == barred, np.inf, prices / 2**30)
    choices = one_users_choices(offered, fewest, most)
    for low, high in pricing.brackets(choices):
        assert low[0] * 2**30 * (1 - 1e-10) <= least <= high[0] * 2**30
        if low[0] >= high[0]:
            return
    raise AssertionError("the bracket never closed")


@pytest.mark.parametrize("block", range(4))
def test_every_bracket_holds_the_cheapest_bundle_and_the_last_one_is_its_price(block, monkeypatch):
    if block % 2:  # beams so narrow that most searches are cut short
        monkeypatch.setattr(knapsack, "_WIDTHS", (1, 2, 4, 10_000))
    with np.errstate(all="ignore"):
        for seed in range(100 * block, 100 * block + 100):
            check_one_price(seed)


@pytest.mark.parametrize("width", [1, 10_000])
def test_the_search_over_all_counts_keeps_every_bracket_true(width, monkeypatch):
    searched = []

    def binds(*_):
        searched.append(True)
        return True

    def no_help(demand, user, *_):
        return np.zeros((len(user), 7)), np.full(len(user), np.inf)

    monkeypatch.setattr(flips, "search", no_help)
    monkeypatch.setattr(knapsack, "_WIDTHS", (0, 0, 0, 10_000))
    monkeypatch.setattr(knapsack, "_ANY_COUNT_WIDTHS", {2: width, 3: width})
    monkeypatch.setattr(LevelPricing, "_budget_binds", binds)
    with np.errstate(all="ignore"):
        for seed in range(400, 600):
            check_one_price(seed)
    assert len(searched) > 50


# To reach 4.6 bit/J, both users need RB 0. The optimum gives user 0 the other three.
COUNTED = goods([[3, 1.5, 1.5, 1.5], [5, 1, 1, 1]])
COUNTED_PROOF = {
    "target": 4.6,
    "user": 0,
    "count": 3,
    "at_most": {"prices": [1, 0, 0, 0]},
    "more": {"prices": [1, 1, 1, 1]},
}


def test_a_branch_on_a_count_limits_the_users_bundles_on_both_sides():
    assert brute_force(COUNTED) == pytest.approx(4.5)
    assert outcome(COUNTED, COUNTED_PROOF) == "proven"
    assert outcome(COUNTED, {"target": 4.6, "prices": [1, 1, 1, 1]}) == "rejected"
    assert "more" in verify_certificate(COUNTED, {**COUNTED_PROOF, "count": 2}).reason
    assert outcome(COUNTED, {**COUNTED_PROOF, "user": 1, "count": 1}) == "proven"
    assert outcome(COUNTED, {**COUNTED_PROOF, "user": 1, "count": 0}) == "rejected"


@pytest.mark.parametrize("side", ["at_most", "more"])
def test_a_branch_on_a_count_needs_both_sides(side):
    without = {key: value for key, value in COUNTED_PROOF.items() if key != side}
    for broken in (without, {**without, side: None}, {**without, side: {"prices": [0] * 4}}):
        verdict = verify_certificate(COUNTED, broken)
        assert verdict.outcome == "rejected"
        assert side in verdict.reason


@pytest.mark.parametrize("count", range(5))
@pytest.mark.parametrize("target", [0, 3, 4.5 * (1 - 1e-7)])
def test_no_branch_on_a_count_proves_a_target_below_the_optimum(count, target):
    assert outcome(COUNTED, {**COUNTED_PROOF, "count": count, "target": target}) == "rejected"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"count": -1}, "count must be a whole number"),
        ({"count": True}, "count must be a whole number"),
        ({"count": 10**30}, "from 0 to 4"),
        ({"rb": 0}, "cannot also have the key 'rb'"),
        ({"atmost": {}}, "did you mean 'at_most'"),
    ],
)
def test_a_malformed_branch_on_a_count_is_rejected_with_its_cause(change, cause):
    assert cause in verify_certificate(COUNTED, {**COUNTED_PROOF, **change}).reason


@pytest.mark.parametrize(
    ("values", "rules", "proof"),
    [
        # Each user can meet its floor alone, but together they need more than the three RBs.
        ([[2, 2, 2], [2, 2, 2]], {"min_rate_bps": 3}, {"target": 0, "prices": [1, 1, 1]}),
        ([[2, 2, 2], [2, 2, 2]], {"min_rate_bps": [0, 5]}, {"target": 0, "prices": [1, 1, 1]}),
        # User 0's run must cross the RB that user 1 needs, although user 0 has no signal there.
        ([[2, 0, 2], [0, 4, 0]], {"contiguous": True}, {"target": 2.1, "prices": [0, 1, 0]}),
        (
            [[2, 0, 2], [0, 4, 0]],
            {"contiguous": True, "min_rate_bps": 3},
            {"target": 0, "prices": [0, 1, 0]},
        ),
    ],
)
def test_a_proof_under_rules_is_rejected_without_any_one_of_them(values, rules, proof):
    instance = with_rules(goods(values), **rules)
    assert brute_force(instance) <= proof["target"]
    assert outcome(instance, proof) == "proven"
    for key in rules:
        freer = with_rules(goods(values), **{k: v for k, v in rules.items() if k != key})
        assert brute_force(freer) > proof["target"]
        assert outcome(freer, proof) == "rejected"


@pytest.mark.parametrize("name", [n for n in FAMILY_OPTIMUM if n.startswith("floor-needs")])
def test_a_pair_that_costs_ee_counts_where_the_floor_needs_it(name):
    instance = family(name)
    free = {"prices": [0] * instance.rbs}
    assert outcome(instance, {"target": FAMILY_OPTIMUM[name] * 0.9999, **free}) == "rejected"


@pytest.mark.parametrize("contiguous", [False, True])
@pytest.mark.parametrize(("excess", "expected"), [(0.9e-9, "rejected"), (1.1e-9, "proven")])
def test_a_floor_has_the_checkers_tolerance(contiguous, excess, expected):
    instance = with_rules(goods([[2, 3]]), min_rate_bps=5 * (1 + excess), contiguous=contiguous)
    assert outcome(instance, {"target": 0, "prices": [0, 0]}) == expected


@pytest.mark.parametrize("contiguous", [False, True])
@pytest.mark.parametrize("floor_bps", [0, 5e-324, 1e-300, 1])
@pytest.mark.parametrize("target", [0, 5e-324, 1e-300, 1.7e308])
def test_extreme_targets_and_floors_are_judged_rightly(contiguous, floor_bps, target):
    instance = with_rules(goods([[2, 3]]), min_rate_bps=floor_bps, contiguous=contiguous)
    proof = {"target": target, "prices": [0, 0]}
    assert outcome(instance, proof) == ("proven" if target > 5 else "rejected")
    assert outcome(with_rules(instance, min_rate_bps=1.7e308), proof) == "proven"


@pytest.mark.parametrize(("width", "most_flips"), [(10_000, 20), (1, 20), (10_000, 3)])
def test_flips_find_the_cheapest_k_of_fourteen_rbs_or_stay_below_it(width, most_flips, monkeypatch):
    monkeypatch.setattr(flips, "_WIDTH", width)
    monkeypatch.setattr(flips, "_MOST_FLIPS", most_flips)
    held = np.indices([2] * 14).reshape(14, -1).T
    count = np.arange(1, 15)
    exact = []  # for each seed, whether the search solved every count exactly
    for seed in range(40):
        rng = np.random.default_rng(seed)
        values = np.sort(rng.integers(20, 60, 14))[::-1]
        # With prices nearly proportional to the values, many sets are almost the cheapest.
        prices = (values * rng.integers(0, 4) + rng.integers(0, rng.choice([3, 30]), 14)) / 256
        target = int(values.sum() * rng.uniform(0.2, 0.7)) + 0.5
        reach = held[held @ values > target]
        least = np.array([(reach[reach.sum(1) == k] @ prices).min(initial=np.inf) for k in count])
        user = np.zeros(14, dtype=int)
        no_limit = np.full(14, np.inf)
        with np.errstate(all="ignore"):
            demand = LevelDemand(goods([values]), target)
            sack_prices = np.tile(prices, (14, 1))
            low, found = flips.search(demand, user, count, sack_prices, no_limit, Work(10**9))
        assert (low * (1 - 1e-10) <= least).all()
        assert (least <= found).all()
        exact.append((low.diagonal() >= found).all())
    assert all(exact) == ((width, most_flips) == (10_000, 20))


def test_a_tree_of_a_thousand_leaves_with_counts_is_judged_at_every_leaf():
    def tree(depth, leaves):
        if depth == 0:
            return next(leaves)
        sides = {"at_most": tree(depth - 1, leaves), "more": tree(depth - 1, leaves)}
        return {"user": depth % 2, "count": depth % 3 + 1, **sides}

    good = {"prices": RIVALS_PROOF["prices"]}
    bad = {"prices": [1, 1, 1]}
    assert outcome(RIVALS, {"target": 5.01, **tree(10, iter([good] * 1024))}) == "proven"
    flawed = tree(10, iter([bad] + [good] * 1023))
    assert outcome(RIVALS, {"target": 5.01, **flawed}) == "rejected"


def test_a_cut_with_an_unknown_key_is_rejected():
    instance = with_rules(RIVALS, objective="sum-rate", total_power_w=1)
    cut = {"step_w": 1, "offset": 0, "price": 0, "weight": 1}
    verdict = verify_certificate(instance, {"target": 100, "prices": [0, 0, 0], "cuts": [cut]})
    assert verdict.outcome == "rejected" and "unknown key 'weight'" in verdict.reason
