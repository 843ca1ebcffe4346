"""Rounding must never help a certificate. `make bench` repeats these checks with fresh seeds."""

import json
from pathlib import Path

import numpy as np
import pytest

import trouble
from bundles import goods
from fairjoule.instances import load_instance, score, verify_certificate
from fairjoule.instances.certificate import exact
from fairjoule.instances.certificate.fast import knapsack
from fairjoule.instances.certificate.fast.check import pricing_of
from fairjoule.instances.certificate.verdict import judge
from fairjoule.instances.certificate.work import OutOfWork, Work
from support import ROUNDING, changed

BOTH_VERIFIERS = pytest.mark.parametrize("is_exact", [False, True], ids=["fast", "exact"])


@BOTH_VERIFIERS
@pytest.mark.parametrize(
    ("name", "better", "optimum"),
    [
        ("false-proof-1", [(0, 0, 0)], 1_273_764),  # a rate was clipped at the required rate
        ("false-proof-2", [(0, rb, 0) for rb in range(8)], 552_698),  # the order of a sum mattered
    ],
)
def test_a_proof_that_the_second_release_accepted_is_rejected(name, better, optimum, is_exact):
    instance = load_instance(ROUNDING / f"{name}.json")
    certificate = json.loads((ROUNDING / f"{name}.answer.json").read_text())["certificate"]
    assert certificate["target"] < score(instance, better).min_ee == pytest.approx(optimum, abs=1)
    assert verify_certificate(instance, certificate, exact=is_exact).outcome == "rejected"


def test_the_exact_verifier_counts_what_the_checker_accepts_and_little_more():
    for seed in range(150):
        trouble.check_exact_price(seed)


@pytest.mark.parametrize("block", range(4))
def test_no_bound_of_the_fast_verifier_is_above_the_exact_price(block, monkeypatch):
    if block % 2:  # beams so narrow that most searches are cut short
        monkeypatch.setattr(knapsack, "_WIDTHS", (1, 2, 4, 10_000))
    for seed in range(100 * block, 100 * block + 100):
        trouble.check_fast_price(seed, 8)


def test_an_ample_rb_is_a_bundle_whatever_the_circuit_power():
    for seed in range(1_500):
        trouble.check_one_ample_rb(seed)


def test_no_bound_is_false_at_the_last_bit_of_a_target():
    for seed in range(40):
        trouble.check_where_the_verdict_turns(seed)


@pytest.mark.parametrize("contiguous", [False, True])
def test_the_exact_verifier_assumes_nothing_about_rates(contiguous):
    """The middle level of the weakest RB has the only high rate."""
    instance = changed(goods([[3, 2, 1]]), power_levels_w=[1, 2, 3], max_power_w=2)
    instance = changed(instance, contiguous=contiguous)
    rates = np.array([[[2.0, 1, 90], [1, 0, 90], [0, 30, 1]]])
    vars(instance)["rate_bps"] = rates  # the best EE is 30 bit/s over 1 W + 2 W, or 10 bit/J
    for target, expected in ((10, "rejected"), (10 + 1e-9, "proven")):
        proof = {"target": target, "prices": [0, 0, 0]}
        assert verify_certificate(instance, proof, exact=True).outcome == expected


def test_the_exact_verifier_is_one_short_file_that_shares_no_arithmetic():
    lines = Path(exact.__file__).read_text("utf-8").splitlines()
    ours = [line for line in lines if line.startswith("from .")]
    assert ours == ["from ..instance import Instance", "from .work import Work"]
    assert not any("numpy" in line for line in lines)
    assert len(lines) < 250


@BOTH_VERIFIERS
def test_a_verifier_gives_up_when_it_is_told_to_stop(is_exact):
    proof = {"target": 5.01, "prices": [1, 0, 0]}
    instance = goods([[10, 2, 3], [10, 3, 2]])
    assert judge(instance, proof, exact=is_exact, stop=lambda: False).outcome == "proven"
    assert judge(instance, proof, exact=is_exact, stop=lambda: True).outcome == "undecided"


@pytest.mark.parametrize(("factor", "expected"), [(0.99, "rejected"), (1.01, "proven")])
def test_the_fast_verifier_leaves_a_tiny_snr_to_the_exact_verifier(factor, expected):
    """At so low an SNR, the rate is g·P / (N₀·ln 2), and the whole budget gives the best EE."""
    gain = 1e-200
    instance = changed(goods([[1]]), gain=[[gain]], power_levels_w="continuous")
    target = factor * gain / (10**-20.4 * np.log(2)) / 2  # 1 W is sent, and 2 W are consumed
    with pytest.raises(OutOfWork), np.errstate(all="ignore"):
        pricing_of(instance, target, Work(10**9))
    assert verify_certificate(instance, {"target": target, "prices": [0]}).outcome == expected


def test_a_false_proof_is_still_rejected_when_the_fast_verifier_runs_out_of_beams(monkeypatch):
    monkeypatch.setattr(knapsack, "_WIDTHS", ())
    instance = goods([[10, 2, 3], [2, 10, 3]])  # each user can have 10 bit/J
    verdict = verify_certificate(instance, {"target": 5.01, "prices": [1, 0, 0]})
    assert verdict.outcome == "rejected"
    assert "for no more in all than the RBs cost" in verdict.reason  # the exact verifier's words


@pytest.mark.parametrize(("factor", "expected"), [(0.99, "rejected"), (1.01, "proven")])
def test_a_bound_is_judged_correctly_where_the_whole_budget_would_overflow(factor, expected):
    instance = changed(goods([[5]]), power_levels_w=[1e-12, 1e10], max_power_w=1e10)
    instance = changed(instance, amplifier_efficiency=1e-300)
    optimum = 5 / (1 + 1e-12 / 1e-300)  # the lower level gives 5 bit/s
    certificate = {"target": factor * optimum, "prices": [0]}
    assert verify_certificate(instance, certificate).outcome == expected


def test_the_fast_verifier_gives_up_before_it_makes_an_array_of_several_gigabytes():
    with pytest.raises(OutOfWork):
        Work(10**12).sweep(10**9)
