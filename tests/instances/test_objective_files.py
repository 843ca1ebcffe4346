"""Objectives, weights and a shared budget in the checker, in files and in certificates."""

import json

import numpy as np
import pytest

from bundles import RADIO
from fairjoule.instances import (
    InputError,
    Instance,
    Scenario,
    load_instance,
    save_instance,
    score,
    verify_certificate,
)
from support import changed

# User 0 has 4 or 6 Mbit/s on either RB, and user 1 has 2 or 3. Each consumes 1 W + 2·P.
CELL = Instance(
    np.ones((2, 2)),
    rate_table_bps=[[[4e6, 6e6]] * 2, [[2e6, 3e6]] * 2],
    power_levels_w=[0.5, 1.0],
    max_power_w=2,
    circuit_power_w=1,
    **RADIO | {"amplifier_efficiency": 0.5},
)
ONE_EACH = [(0, 0, 1), (1, 1, 0)]  # 6 Mbit/s for 3 W, and 2 Mbit/s for 2 W
SUM = changed(CELL, objective="sum-rate", total_power_w=1.75)  # its optimum is 10 Mbit/s
both_verifiers = pytest.mark.parametrize("exact", [False, True], ids=["fast", "exact"])


@pytest.mark.parametrize(
    ("objective", "expected"),
    [("max-min-ee", 0.25e6), ("max-min-rate", 0.5e6), ("global-ee", 2.8e6), ("sum-rate", 14e6)],
)
def test_only_the_value_is_weighted(objective, expected):
    instance = changed(CELL, objective=objective, weights=[1, 4])
    checked = score(instance, ONE_EACH)
    assert checked.value == pytest.approx(expected)
    assert (checked.min_ee, checked.global_ee, checked.sum_rate_bps) == (1e6, 1.6e6, 8e6)
    assert score(changed(instance, min_rate_bps=[0, 2.1e6]), ONE_EACH).value == 0


def test_a_shared_budget_may_be_met_but_not_passed():
    assert score(changed(CELL, total_power_w=1.5), ONE_EACH).feasible
    assert "shared budget" in score(changed(CELL, total_power_w=1.4999), ONE_EACH).violation


def test_float32_powers_that_spend_a_shared_budget_are_repaired():
    scenario = Scenario(
        users=3, rbs=30, levels="continuous", total_power="1W", objective="sum-rate"
    )
    instance, power_w = scenario.draw(0), np.zeros((3, 30))
    power_w[np.arange(30) % 3, np.arange(30)] = 1 / 30
    expected = score(instance, power_w=power_w * (1 - 1e-12)).value
    assert score(instance, power_w=power_w.astype(np.float32)).value == pytest.approx(expected)
    assert not score(instance, power_w=power_w * 1.01).feasible


def test_a_file_keeps_them_and_defaults_change_neither_id_nor_version(tmp_path):
    instance = changed(SUM, weights=[1, 4])
    save_instance(instance, tmp_path / "a.json")
    again = load_instance(tmp_path / "a.json")
    assert (again.objective, again.weights.tolist(), again.total_power_w) == (
        "sum-rate",
        [1, 4],
        1.75,
    )
    assert again.id == instance.id != SUM.id

    plain = Scenario(users=2, rbs=3).draw(0)
    spelled_out = changed(plain, objective="max-min-ee", weights=[1, 1])
    save_instance(spelled_out, tmp_path / "b.json")
    assert spelled_out.id == plain.id
    assert json.loads((tmp_path / "b.json").read_text())["version"] == 1


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"objective": "sum-ee"}, "objective"),
        ({"weights": [1, 0]}, r"weights\[1\]"),
        ({"weights": [1, 2, 3]}, "weights"),
        ({"weights": [1, 1e12]}, "between"),
        ({"total_power_w": -1}, "total_power_w"),
    ],
)
def test_bad_values_are_refused_by_name(values, cause):
    with pytest.raises(InputError, match=cause):
        changed(CELL, **values)


def outcome(instance, target, node, exact):
    return verify_certificate(instance, {"target": target, **node}, exact=exact).outcome


@both_verifiers
@pytest.mark.parametrize(
    ("node", "bound"),
    [
        ({"prices": [6e6, 6e6]}, 12e6),
        ({"prices": [2e6, 2e6], "watt_price": 4e6}, 11e6),  # 4 + 4·1.75
        # At most three half watts: 4 + 2·3
        ({"prices": [2e6, 2e6], "cuts": [{"step_w": 0.4999, "offset": 0, "price": 2e6}]}, 10e6),
        (
            {
                "user": 0,
                "power_w": 1.6,
                "at_most": {"prices": [3e6, 3e6]},  # 6 + user 0's profit of 4
                "more": {"prices": [0, 0]},  # 2 W is above the shared budget
            },
            10e6,
        ),
    ],
    ids=["prices", "watt price", "cut", "power branch"],
)
def test_a_proof_of_a_sum_holds_down_to_its_own_bound(node, bound, exact):
    assert outcome(SUM, bound * (1 + 1e-7), node, exact) == "proven"
    assert outcome(SUM, bound * (1 - 1e-7), node, exact) == "rejected"


@both_verifiers
def test_a_user_may_hold_nothing_unless_it_has_a_floor(exact):
    node = {"prices": [6e6, 6e6]}
    assert outcome(SUM, 9.1e6, node, exact) == "rejected"
    assert outcome(changed(SUM, min_rate_bps=[0, 1e6]), 9.1e6, node, exact) == "proven"


@both_verifiers
@pytest.mark.parametrize(
    ("instance", "extra", "cause"),
    [
        (SUM, {"watt_price": -1}, "0 or more"),
        (SUM, {"cuts": [{"step_w": 0, "offset": 0, "price": 1}]}, "step_w"),
        (SUM, {"cuts": [{"step_w": 1, "offset": -1, "price": 1}]}, "offset"),
        (SUM, {"cuts": [{"step_w": 1, "price": 1}]}, "missing"),
        (SUM, {"cuts": "all"}, "list"),
        (changed(SUM, total_power_w=None), {"watt_price": 1}, "shared budget"),
        (changed(SUM, objective="max-min-rate"), {"watt_price": 1}, "watt_price"),
    ],
)
def test_a_malformed_leaf_is_rejected_with_its_cause(instance, extra, cause, exact):
    verdict = verify_certificate(instance, {"target": 1e9, "prices": [0, 0], **extra}, exact=exact)
    assert verdict.outcome == "rejected" and cause in verdict.reason


@both_verifiers
def test_extreme_prices_prove_nothing_false(exact):
    sizes = (0, 5e-324, 1e-300, 1, 1e20, 1e300, 1.7e308)
    for price in sizes:
        for other in sizes:
            cut = {"step_w": other or 1, "offset": other, "price": price}
            for extra in ({"watt_price": other}, {"cuts": [cut]}):
                assert outcome(SUM, 10e6, {"prices": [price, other], **extra}, exact) != "proven"
