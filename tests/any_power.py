"""Optima with continuous power by enumeration, and checks of the methods against those optima.

The enumeration shares no code with fairjoule, which finds water levels by Newton's method. Here the
total power of a set is searched instead: by bisection for the least power that meets the floor, and
by golden-section search for the best EE.
"""

import csv
import itertools
import math
from fractions import Fraction

import numpy as np

from bundles import RADIO, one_users_choices
from fairjoule.formulations import Context
from fairjoule.formulations.branch_price import branch_price
from fairjoule.formulations.dual import dual
from fairjoule.formulations.exhaustive import exhaustive
from fairjoule.formulations.greedy import greedy
from fairjoule.formulations.leximin import leximin
from fairjoule.formulations.milp import milp
from fairjoule.instances import Instance, load_instance, score, verify_certificate
from fairjoule.instances.certificate.exact_continuous import ExactContinuousPricer
from fairjoule.instances.certificate.fast.check import pricing_of
from fairjoule.instances.certificate.work import Work
from support import ROOT, changed

# Instances with known optima, each accurate to 2e-6. In expected.csv, the column `confirmed_by`
# names the independent methods that agreed on the optimum.
CONTINUOUS = ROOT / "tests" / "data" / "continuous"
_ROWS = list(csv.DictReader((CONTINUOUS / "expected.csv").read_text().splitlines()))
OPTIMUM = {row["name"]: float(row["optimum"]) for row in _ROWS}
LEXIMIN = {r["name"]: list(map(float, r["leximin"].split())) for r in _ROWS if r["leximin"]}

NOISE_W = RADIO["rb_bandwidth_hz"] * 10**-20.4
GOLDEN = (math.sqrt(5) - 1) / 2


def known(name):
    return load_instance(CONTINUOUS / f"{name}.json")


def every_set(rbs):
    """(2^J, J) whether each bit mask holds each RB."""
    return (np.arange(2**rbs)[:, None] >> np.arange(rbs) & 1) == 1


def most_rate(instance, held, total_w):
    """(M, sets) the most bit/s that `total_w` (M, sets) gives each user on each set of `held`."""
    noise_w = instance.rb_bandwidth_hz * 10 ** ((instance.noise_psd_dbm_per_hz - 30) / 10)
    snr = (instance.gain / noise_w)[:, None, :] * held
    if instance.contiguous:
        nats = np.log1p(snr * (total_w / np.maximum(held.sum(axis=1), 1))[..., None]).sum(axis=2)
    else:
        snr = -np.sort(-snr)
        nats = np.zeros(total_w.shape)
        with np.errstate(all="ignore"):
            for count in range(1, instance.rbs + 1):  # water-filling over the `count` best RBs
                depth = 1 / snr[..., :count] - 1 / snr[..., :1]
                power_w = (total_w + depth.sum(axis=2))[..., None] / count - depth
                shared = np.log1p(snr[..., :count] * power_w).sum(axis=2)
                nats = np.where((power_w >= 0).all(axis=2), np.maximum(nats, shared), nats)
    return nats * instance.rb_bandwidth_hz / math.log(2)


def ee_of_every_set(instance):
    """(M, 2^J) each user's best EE on each set of RBs, where a set is numbered by its bit mask.

    The EE is 0 if the set cannot meet the floor, or if it must be contiguous and is not.
    """
    held = every_set(instance.rbs)
    floor_bps = instance.min_rate_bps[:, None] * (1 - 1e-12)
    most = np.log(instance.max_power_w)[:, None] + np.zeros(len(held))

    def ee(log_w):
        consumed_w = (
            instance.circuit_power_w[:, None] + np.exp(log_w) / instance.amplifier_efficiency
        )
        return most_rate(instance, held, np.exp(log_w)) / consumed_w

    # The searches are over the logarithm of the power. `short` misses the floor; `low` meets it.
    short, low = most - 50, most
    for _ in range(55 if floor_bps.any() else 0):
        middle = (short + low) / 2
        meets = most_rate(instance, held, np.exp(middle)) >= floor_bps
        short, low = np.where(meets, short, middle), np.where(meets, middle, low)
    least = low if floor_bps.any() else short
    low = least
    high = most
    for _ in range(42):
        left, right = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
        rises = ee(left) < ee(right)
        low, high = np.where(rises, left, low), np.where(rises, high, right)
    best = np.max([ee(least), ee((low + high) / 2), ee(most)], axis=0)
    best *= most_rate(instance, held, np.exp(most)) >= floor_bps
    is_run = (np.diff(held.astype(int), prepend=0) == 1).sum(axis=1) <= 1
    return best * is_run if instance.contiguous else best


def fairest_by_enumeration(instance):
    """The sorted EEs of the leximin optimum. The first entry is the max-min optimum."""
    table = ee_of_every_set(instance)
    users = range(instance.users)
    owners = np.array(list(itertools.product([-1, *users], repeat=instance.rbs)))
    bits = 1 << np.arange(instance.rbs)
    ranked = np.sort([table[m, (owners == m) @ bits] for m in users], axis=0)
    for place in users:
        ranked = ranked[:, ranked[place] >= ranked[place].max() * (1 - 1e-9)]
    return ranked[:, 0]


def random_instance(seed, max_users=3, max_rbs=6):
    """A random instance, whose SNRs, circuit powers and budgets range over many decades.

    It often has equal gains, gains of 0, or an active budget or floor.
    """
    rng = np.random.default_rng([seed, 7])
    users = rng.integers(1, max_users + 1)
    rbs = rng.integers(max(1, users - 1), max_rbs + 1)
    shape = [(users, rbs), (users, rbs), (users, rbs), (users, 1), (1, rbs)][rng.integers(5)]
    fading = rng.exponential(size=shape) ** rng.choice([0.02, 1, 1, 3])
    if rng.random() < 0.15:
        fading = rng.choice([0, 1, 3], shape)
    decades = rng.choice([rng.uniform(0, 5), rng.uniform(0, 3), rng.uniform(-9, 12)])
    snr = 10 ** (decades + rng.normal(0, rng.choice([0, 0.2, 1]), (users, 1)))
    circuit_w = rng.choice([0.316, 0.316, 0.02, 10 ** rng.uniform(-7, 5)])
    budget_w = rng.choice([0.2, 0.01, 10 ** rng.uniform(-4, 6)])
    free = Instance(
        np.broadcast_to(snr * fading * NOISE_W, (users, rbs)),
        power_levels_w="continuous",
        max_power_w=budget_w * rng.choice([1, 1, 2], rng.choice([1, users])) * np.ones(users),
        circuit_power_w=circuit_w * rng.choice([1, 3], rng.choice([1, users])) * np.ones(users),
        contiguous=bool(rng.random() < 0.25),
        **RADIO,
    )
    if rng.random() < 0.55:
        return free
    # Each floor is the rate that a fraction of the budget gives on one run of RBs.
    fraction = rng.choice([1, 0.9, 0.5, 0.1, 1e-4], (users, 1))
    first, length = rng.integers(rbs), rng.integers(1, max(2, rbs // users + 1))
    run = ((first <= np.arange(rbs)) & (np.arange(rbs) < first + length))[None]
    floor_bps = most_rate(free, run, fraction * free.max_power_w[:, None])[:, 0]
    return changed(free, min_rate_bps=floor_bps * (rng.random(users) < 0.7))


def checked(formulation, instance, **options):
    """An answer, and the checker's score of its allocation, which must be feasible."""
    answer = formulation(instance, Context(time_limit=60), **options)
    result = score(instance, answer.allocation)
    assert result.feasible, result.violation
    assert not answer.timed_out
    return answer, result


def assert_as_fair(ours, fairest):
    """Compare two sorted lists of EEs, with the tolerance that `leximin` promises.

    Once an entry of `ours` is slightly lower than the optimal entry, a later entry may be higher.
    The entries after that one cannot be compared.
    """
    has_given_way = False
    for mine, best in zip(ours, fairest, strict=True):
        if has_given_way and mine > best * (1 + 1e-9):
            return
        assert abs(mine - best) <= 2e-6 * best
        has_given_way |= mine < best * (1 - 1e-9)


def assert_methods_agree(seed, max_users=3, max_rbs=6):
    """Check the methods other than milp against enumeration, and verify their certificates."""
    instance = random_instance(seed, max_users, max_rbs)
    fairest = fairest_by_enumeration(instance)
    optimum = fairest[0]
    for method in (branch_price, leximin, exhaustive):
        answer, result = checked(method, instance)
        assert optimum * (1 - 1e-9) <= answer.upper_bound <= result.min_ee * (1 + 1e-6)
        assert result.min_ee <= optimum * (1 + 1e-9)
        if method is exhaustive:
            assert np.allclose(sorted(result.ee_per_user), fairest, rtol=2e-6, atol=0)
        if method is leximin:
            assert_as_fair(sorted(result.ee_per_user), fairest)
    assert checked(greedy, instance)[1].min_ee <= optimum * (1 + 1e-9)

    answer, result = checked(branch_price, instance)
    certificates = [answer.certificate]
    if not instance.contiguous:
        dual_answer, dual_result = checked(dual, instance, rounds=12)
        assert dual_result.min_ee * (1 - 1e-9) <= optimum <= dual_answer.upper_bound
        certificates.append(dual_answer.certificate)
    for certificate, exact in itertools.product(certificates, (False, True)):
        verdict = verify_certificate(instance, certificate, exact=exact)
        assert verdict.outcome == "proven", verdict.reason
        for fraction in (1 - 1e-8, 0.9, 0) if optimum > 0 else ():
            lowered = certificate | {"target": optimum * fraction}
            assert verify_certificate(instance, lowered, exact=exact).outcome == "rejected"

    power_w = powers_of(instance, answer).astype(np.float32)
    assert optimum * (1 - 1e-5) <= score(instance, power_w=power_w).min_ee <= answer.upper_bound


def assert_milp_agrees(seed, **options):
    """Check the value and the bound of milp against enumeration."""
    instance = changed(random_instance(seed), contiguous=False)
    optimum = fairest_by_enumeration(instance)[0]
    answer, result = checked(milp, instance, **options)
    assert optimum * (1 - 1e-9) <= answer.upper_bound <= result.min_ee * (1 + 1e-6)


def assert_no_levels_beat_the_bound(seed):
    """No choice of levels beats the continuous bound, and the optimal powers as levels reach it."""
    rng = np.random.default_rng([seed, 9])
    instance = random_instance(seed, 4, 7)
    answer, result = checked(branch_price, instance)
    budget_w = instance.max_power_w[:, None]
    at_random = budget_w * 10 ** rng.uniform(-4, 0, (instance.users, 6))
    optimal_w = np.repeat(budget_w, instance.rbs, axis=1)
    for user, rb, power_w in answer.allocation:
        optimal_w[user, rb] = power_w
    # With levels, the checker allows 1e-9 on budgets and floors. That is taken off here.
    limits = {
        "max_power_w": instance.max_power_w / (1 + 1e-9),
        "min_rate_bps": instance.min_rate_bps / (1 - 1e-9),
    }
    for levels_w in (at_random, optimal_w):
        levelled = changed(instance, power_levels_w=levels_w, **limits)
        assert checked(branch_price, levelled)[1].min_ee <= answer.upper_bound
    same = score(changed(instance, power_levels_w=optimal_w), power_w=powers_of(instance, answer))
    assert math.isclose(same.min_ee, result.min_ee, rel_tol=1e-5)


def powers_of(instance, answer):
    """(M, J) the watts of an answer's allocation."""
    power_w = np.zeros(instance.gain.shape)
    for user, rb, watts in answer.allocation:
        power_w[user, rb] = watts
    return power_w


def assert_verifiers_price_exactly(seed, max_rbs=9):
    """Both verifiers find the enumerated price of a user's cheapest bundle, under branches."""
    rng = np.random.default_rng([seed, 8])
    alone = random_instance(seed, 1, max_rbs)
    ee = ee_of_every_set(alone)[0]
    held = every_set(alone.rbs)
    target = float(rng.choice(ee) * rng.choice([0, 0.999, 0.999, 0.999, 1.001]))
    rank = alone.gain[0].argsort().argsort()
    prices = [rng.integers(0, 4, alone.rbs), 8 * rank + rng.integers(0, 9, alone.rbs)][seed % 2]
    prices = np.where(rng.random(alone.rbs) < 0.08, np.inf, prices)
    fewest, most = sorted(rng.integers(1, alone.rbs + 1, 2)) if seed % 3 == 0 else (1, alone.rbs)

    # The bit/J of the first drawn watt on each RB, where ρ = 0.38.
    first_yield = alone.gain[0] / NOISE_W * alone.rb_bandwidth_hz / math.log(2) * 0.38
    is_useless = first_yield <= (0 if alone.min_rate_bps[0] else target)
    counts = held.sum(axis=1)
    is_bundle = (ee > 0) & (ee >= target) & (fewest <= counts) & (counts <= most)
    if not alone.contiguous:
        is_bundle &= ~(held & is_useless).any(axis=1)
    cheapest = np.where(held, prices, 0).sum(axis=1)[is_bundle].min(initial=np.inf)

    pricer = ExactContinuousPricer(alone, 0, Fraction(target), Work(10**10))
    integer_prices = [None if price == np.inf else int(price) for price in prices]
    paid = pricer(integer_prices, range(fewest, most + 1), 10**6)
    assert (np.inf if paid is None else paid) == cheapest

    choices = one_users_choices(prices / 128, fewest, most)
    with np.errstate(all="ignore"):
        for low, high in pricing_of(alone, target, Work(10**10)).brackets(choices):
            assert 128 * low[0] <= cheapest * (1 + 1e-9) + 1e-9 and cheapest <= 128 * high[0]
            if low[0] >= high[0]:
                return
    raise AssertionError("the brackets did not close")
