"""`dual`: its bound is that of time sharing, and no user reads another's channel."""

import numpy as np
import pytest

import any_power
from any_power import checked
from fairjoule.formulations import Context, Skip
from fairjoule.formulations.dual import dual
from fairjoule.formulations.dual.messages import Broadcast
from fairjoule.formulations.dual.users import MaxMinUsers
from fairjoule.instances import Scenario, score, verify_certificate
from fairness import Countdown
from support import FAMILY_OPTIMUM, LP_BOUND, OPTIMUM, changed, family, known


def time_sharing_optimum(instance):
    """By Dinkelbach's method around the convex program, with powers in units of 10 mW."""
    import cvxpy as cp

    share, power = (cp.Variable(instance.gain.shape, nonneg=True) for _ in range(2))
    snr = instance.gain / instance.noise_w / 100
    nats = cp.multiply(np.log(snr), share) - cp.rel_entr(share, cp.multiply(1 / snr, share) + power)
    mbps = cp.sum(nats, axis=1) * (instance.rb_bandwidth_hz / np.log(2) / 1e6)
    total_w = cp.sum(power, axis=1) / 100
    consumed_w = instance.circuit_power_w + total_w / instance.amplifier_efficiency
    target = cp.Parameter(nonneg=True, value=0)
    limits = [total_w <= instance.max_power_w, mbps >= instance.min_rate_bps / 1e6]
    objective = cp.Maximize(cp.min(mbps - target * consumed_w))
    problem = cp.Problem(objective, [cp.sum(share, axis=0) <= 1, *limits])
    for _ in range(12):
        problem.solve(solver="CLARABEL")
        target.value = (mbps.value / consumed_w.value).min()
    return 1e6 * target.value


@pytest.mark.parametrize("kind", ["rayleigh-4x8", "budget-binds-3x8", "floor-binds-3x8"])
def test_with_continuous_power_its_bound_is_just_above_that_of_time_sharing(kind):
    instance = any_power.known(f"continuous-{kind}")
    answer, result = checked(dual, instance)
    assert -1e-6 < answer.upper_bound / time_sharing_optimum(instance) - 1 < 2e-3
    assert 0.85 < result.min_ee / any_power.OPTIMUM[instance.name] < 1 + 2e-6


@pytest.mark.parametrize("name", [name for name in LP_BOUND if name.startswith("paper-4x8")][:4])
def test_with_levels_its_bound_is_just_above_that_of_the_lp(name):
    answer, result = checked(dual, known(name))
    assert -2e-6 < answer.upper_bound / LP_BOUND[name] - 1 < 5e-3
    assert 0 < result.min_ee <= OPTIMUM[name] * (1 + 2e-6)


def test_its_certificate_holds_on_every_small_instance_with_a_known_optimum():
    cases = [(known(name), best) for name, best in OPTIMUM.items()]
    cases += [(family(name), best) for name, best in FAMILY_OPTIMUM.items()]
    small = [case for case in cases if case[0].gain.size <= 32 and not case[0].contiguous]
    assert len(small) > 20
    for instance, optimum in small:
        answer, _ = checked(dual, instance, rounds=10)
        assert answer.upper_bound >= optimum * (1 - 2e-6), instance.name
        assert verify_certificate(instance, answer.certificate).outcome == "proven", instance.name


@pytest.mark.parametrize("levels", [4, "continuous"])
def test_a_users_reply_does_not_depend_on_any_other_users_channel(levels):
    instance = Scenario(users=3, rbs=8, levels=levels, max_power="10dBm").draw(0)
    other = changed(instance, gain=instance.gain * np.array([[1], [50], [0.01]]))
    first, second = MaxMinUsers(instance), MaxMinUsers(other)
    for turn in range(1, 6):
        posted = Broadcast(np.linspace(1, 2, 8), 1e6 * turn, turn, np.arange(8) % 3)
        one, two = first.bid(posted), second.bid(posted)
        assert all(np.array_equal(mine[0], also[0]) for mine, also in zip(one, two, strict=True))
        assert not np.array_equal(one.rate_multiplier[1:], two.rate_multiplier[1:])


def test_it_counts_a_broadcast_and_each_reply_and_reports_as_it_goes():
    instance, reports = any_power.known("continuous-rayleigh-4x8"), []
    answer = dual(instance, Context(on_report=reports.append), rounds=20)
    assert (answer.stats["iterations"], answer.stats["messages"]) == (20, 20 * (1 + 4))
    values = [score(instance, report.allocation).min_ee for report in reports]
    bounds = [report.upper_bound for report in reports]
    assert len(reports) > 3 and values == sorted(values) and bounds == sorted(bounds, reverse=True)


def test_it_skips_contiguous_rbs():
    with pytest.raises(Skip, match="contiguous"):
        dual(Scenario(users=2, rbs=4, contiguous=True).draw(0), Context())


@pytest.mark.parametrize("seed", [1143, 1648, 1665, 1844])
def test_a_user_whose_weight_vanishes_is_not_taken_for_one_without_signal(seed):
    instance = any_power.random_instance(seed)
    answer, _ = checked(dual, instance)
    assert answer.upper_bound >= any_power.fairest_by_enumeration(instance)[0] > 0


def test_the_bound_is_valid_when_the_time_runs_out():
    name = "mid-10x25x4-rayleigh-23dbm"
    answer = dual(known(name), Countdown(3))
    assert answer.timed_out and answer.upper_bound >= OPTIMUM[name]
