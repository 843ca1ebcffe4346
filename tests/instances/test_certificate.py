import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bundles import cheapest_by_enumeration, goods
from fairjoule.instances.certificate import verify_certificate
from fairjoule.instances.certificate.knapsack import price_range
from fairjoule.instances.certificate.work import Work
from support import brute_force, known, tiny_instances

# Both users need RB 0 to pass 5 bit/J, which is the optimum.
RIVALS = goods([[10, 2, 3], [10, 3, 2]])
RIVALS_PROOF = {"target": 5.01, "prices": [1, 0, 0]}
# Each of four users reaches 2 bit/J with a large RB (0 or 1) or with its two small ones. Half of
# each covers everyone, so no prices refute 2 bit/J; but the small pairs of {0, 1} and {2, 3} cross.
CROSSED = goods(
    [[2, 0, 1, 1, 0, 0], [2, 0, 0, 0, 1, 1], [0, 2, 1, 0, 1, 0], [0, 2, 0, 1, 0, 1]],
)
CROSSED_PROOF = {
    "target": 1.5,
    "user": 0,
    "rb": 0,
    "reserved": {"prices": [0, 1, 0, 0, 1, 1]},  # user 1 pays 2, and users 2 and 3 pay 1 each
    "forbidden": {"prices": [0, 1, 1, 1, 0, 0]},  # so does user 0
}


def outcome(instance, certificate, **options):
    return verify_certificate(instance, certificate, **options).outcome


def test_prices_that_make_the_bundles_dearer_than_all_rbs_prove_the_target():
    verdict = verify_certificate(RIVALS, RIVALS_PROOF)
    assert (verdict.outcome, verdict.target) == ("proven", 5.01)


@pytest.mark.parametrize("prices", [[1, 1, 1], [0, 0, 0], [0, 1, 1], [2, 1, 1]])
def test_prices_that_break_the_inequality_or_only_tie_are_rejected(prices):
    verdict = verify_certificate(RIVALS, {"target": 5.01, "prices": prices})
    assert verdict.outcome == "rejected"
    assert "prove nothing" in verdict.reason


@pytest.mark.parametrize("share", [0, 0.5, 1 - 1e-7, 1])
def test_a_target_that_the_optimum_reaches_is_rejected(share):
    assert outcome(RIVALS, {**RIVALS_PROOF, "target": share * brute_force(RIVALS)}) == "rejected"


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


KEYS = st.sampled_from(["target", "prices", "user", "rb", "reserved", "forbidden", ""])
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=2),
    lambda inner: st.lists(inner, max_size=6) | st.dictionaries(KEYS, inner),
)


@given(st.dictionaries(KEYS, JSON))
def test_no_json_proves_a_target_below_the_optimum(node):
    assert outcome(CROSSED, {**CROSSED_PROOF, **node, "target": 0.9}) == "rejected"


def chain(depth):
    node = side = {"prices": RIVALS_PROOF["prices"]}
    for _ in range(depth):
        node = {"user": 0, "rb": 1, "reserved": side, "forbidden": node}
    return {"target": 5.01, **node}


def test_a_tree_deeper_than_pythons_stack_is_undecided_past_the_work_limit():
    assert outcome(RIVALS, chain(20)) == "proven"
    verdict = verify_certificate(RIVALS, chain(3000), work_limit=10_000_000)
    assert (verdict.outcome, verdict.target) == ("undecided", 5.01)


@settings(max_examples=150)
@given(tiny_instances(), st.sampled_from([0, 0.6, 0.999, 1.001, 1.3]), st.data())
def test_the_verdict_is_the_inequality_by_enumeration(instance, share, data):
    prices = data.draw(st.lists(st.integers(0, 4), min_size=instance.rbs, max_size=instance.rbs))
    optimum = brute_force(instance)
    target = share * optimum
    demand = sum(
        cheapest_by_enumeration(instance, m, target, prices) for m in range(instance.users)
    )
    expected = "proven" if demand > sum(prices) else "rejected"
    assert outcome(instance, {"target": target, "prices": prices}) == expected
    assert expected == "rejected" or optimum <= target


@pytest.mark.parametrize("seed", range(60))
def test_any_beam_brackets_the_cheapest_bundle_and_a_wide_one_finds_it(seed):
    rng = np.random.default_rng(seed)
    load = rng.uniform(0.05, 0.4, 3) if seed % 2 else np.array([0.1, 0.2, 0.3])
    surplus = 0.3 * np.log1p(np.sort(rng.exponential(8, 7))[::-1, None] * load)
    prices = rng.integers(0, 5, 7) if seed % 3 else rng.random(7)
    choices = np.indices([4] * 7).reshape(7, -1).T  # 0 leaves an RB
    gained = np.pad(surplus, [(0, 0), (1, 0)])[range(7), choices].sum(axis=1)
    is_bundle = (gained >= 1) & (np.r_[0, load][choices].sum(axis=1) <= 1.001)
    least = np.min((choices > 0) @ prices * 1.0, where=is_bundle, initial=np.inf)

    def bracket(width):
        return price_range(surplus, load / 1.001, prices * 1.0, np.inf, width, Work(10**9))

    assert bracket(10_000) == pytest.approx((least, least))
    low, high = bracket(2)
    assert low - 1e-12 <= least <= high + 1e-12
