"""Instances with arbitrary rate tables, their optima by enumeration, and checks against those.

The enumeration reads only the table and the limits, and shares no code with fairjoule.
"""

import csv
import itertools
import math

import numpy as np

from bundles import RADIO, one_users_choices
from fairjoule.formulations import Context
from fairjoule.formulations.branch_price import branch_price
from fairjoule.formulations.branch_price.cells import open_goal
from fairjoule.formulations.branch_price.kernels.pricing import EXACT
from fairjoule.formulations.branch_price.pricer import Pricer
from fairjoule.formulations.branch_price.records import Bundles
from fairjoule.formulations.exhaustive import exhaustive
from fairjoule.formulations.leximin import leximin
from fairjoule.formulations.milp import milp
from fairjoule.instances import Instance, load_instance, score, verify_certificate
from fairjoule.instances.certificate.fast.check import pricing_of
from fairjoule.instances.certificate.work import Work
from support import ROOT
from trouble import PRICE_UNIT, check_exact_price, check_fast_price, check_solver, exact_price

# Instances with known optima. Each is accurate to 2e-6, and was found without fairjoule's code.
TABLES = ROOT / "tests" / "data" / "tables"
_ROWS = list(csv.DictReader((TABLES / "expected.csv").read_text().splitlines()))
OPTIMUM = {row["name"]: float(row["optimum"]) for row in _ROWS}
LEXIMIN = {row["name"]: list(map(float, row["leximin"].split())) for row in _ROWS if row["leximin"]}


def known(name):
    return load_instance(TABLES / f"{name}.json")


def some_rates(rng, gain, levels_w):
    """(J, L) one user's bit/s/Hz. The kinds of table differ in being ordered, concave or graded."""
    shape = len(gain), len(levels_w)
    shannon = np.log2(1 + gain[:, None] * levels_w / 0.02)
    kinds = [
        lambda: rng.uniform(0, 6, shape),
        lambda: rng.integers(0, 4, shape),  # many ties and zeros
        lambda: rng.uniform(0, 6, shape) * (rng.random(shape) < 0.3),
        lambda: rng.uniform(0, 6, (2, shape[1]))[rng.integers(2, size=shape[0])],  # two kinds of RB
        lambda: np.floor(shannon * 1.5) / 1.5,  # steps
        lambda: np.minimum(shannon, rng.uniform(0.5, 3)),  # concave, but not graded
        lambda: np.maximum(shannon - 1, 0),
        lambda: shannon**3 / 10,  # convex
        lambda: shannon * rng.uniform(0, 1, shape[1]),  # ordered, but falling with the power
        lambda: shannon * rng.uniform(0.2, 2, (shape[0], 1)),  # concave, but not ordered
        lambda: shannon,
    ]
    return kinds[rng.integers(len(kinds))]()


def table_instance(seed, max_users=3, max_rbs=6, max_levels=3, *, min_rbs=1):
    """A random instance with a rate table, whose users are of similar strength.

    Budgets and floors are often active, and the gains need not agree with the table.
    """
    rng = np.random.default_rng([seed, 22])
    users, levels = rng.integers(1, max_users + 1), rng.integers(1, max_levels + 1)
    rbs = rng.integers(max(min_rbs, users - (rng.random() < 0.05)), max_rbs + 1)
    levels_w = [
        np.linspace(0.01, 0.1, levels),
        rng.uniform(0.004, 0.15, levels),
        rng.choice([0.02, 0.05, 0.1], levels),  # unsorted, and perhaps with repeats
    ][rng.integers(3)]
    gain = rng.exponential(size=(users, rbs)) * 10 ** rng.uniform(-0.5, 1)
    table = np.array([180e3 * some_rates(rng, own, levels_w) for own in gain])
    if rng.random() < 0.15:
        table[:], gain[:] = table[0], gain[0]
    fair_bps = table.mean(axis=(1, 2)) * rbs / users
    has_floor = rng.random(users) < rng.choice([0, 0.7])
    return Instance(
        [gain, gain[:, ::-1], 0 * gain, 1 + 0 * gain][rng.integers(4)] * 1e-13,
        power_levels_w=levels_w,
        max_power_w=rng.choice([0.06, 0.1, 0.2, 0.05 * rbs], rng.choice([1, users]))
        * np.ones(users),
        circuit_power_w=rng.choice([0.02, 0.316, 3]),
        min_rate_bps=has_floor * fair_bps * rng.uniform(0.2, 1.4, users),
        contiguous=bool(rng.random() < 0.15),
        rate_table_bps=table,
        **RADIO,
    )


def every_choice(instance, user):
    """Enumerate all N ways in which a user can leave out each RB or take it at some level.

    Returns (N,) the EE, which is 0 if a rule or the budget is broken. Then follow three (N, J)
    arrays: whether each RB is held, its rate, and its power.
    """
    picks = np.indices([instance.levels + 1] * instance.rbs).reshape(instance.rbs, -1).T
    power_w = np.r_[0, instance.power_levels_w[user]][picks]
    rate_bps = np.c_[np.zeros(instance.rbs), instance.rate_table_bps[user]]
    rate_bps = rate_bps[np.arange(instance.rbs), picks]
    total_bps, total_w = rate_bps.sum(axis=1), power_w.sum(axis=1)
    is_valid = total_w <= instance.max_power_w[user] * (1 + 1e-9)
    is_valid &= total_bps >= instance.min_rate_bps[user] * (1 - 1e-9)
    if instance.contiguous:
        is_valid &= (np.diff(picks, prepend=0, append=0) != 0).sum(axis=1) == 2
    consumed_w = instance.circuit_power_w[user] + total_w / instance.amplifier_efficiency
    return is_valid * total_bps / consumed_w, picks > 0, rate_bps, power_w


def best_by_set(instance, user):
    """(2^J,) the user's best EE on each set of RBs, if it transmits on all RBs of the set."""
    ee, held, _, _ = every_choice(instance, user)
    best = np.zeros(2**instance.rbs)
    np.maximum.at(best, held @ (1 << np.arange(instance.rbs)), ee)
    return best


def fairest(instance):
    """The sorted EEs of the leximin optimum. The first entry is the max-min optimum."""
    users = instance.users
    bits = 1 << np.arange(instance.rbs)
    owners = np.array(list(itertools.product(range(users + 1), repeat=instance.rbs)))
    ee = np.sort([best_by_set(instance, m)[(owners == m) @ bits] for m in range(users)], axis=0)
    for rank in range(users):
        ee = ee[:, ee[rank] >= ee[rank].max() * (1 - 1e-9)]
    return ee[:, 0]


def assert_optimal(instance, answer, optimum, seed):
    checked = score(instance, answer.allocation or [])
    assert checked.feasible, (seed, checked.violation)
    assert math.isclose(checked.min_ee, optimum, rel_tol=1e-6), seed
    assert optimum * (1 - 1e-9) <= answer.upper_bound <= optimum * (1 + 2e-6), seed


def assert_methods_agree(seed):
    """The exact methods find the enumerated optimum.

    Both verifiers accept the certificate, and reject it at any target that an allocation reaches.
    """
    instance = table_instance(seed)
    expected = fairest(instance)
    answer = branch_price(instance, Context(time_limit=60))
    assert_optimal(instance, answer, expected[0], seed)
    assert_optimal(instance, exhaustive(instance, Context()), expected[0], seed)
    for exact in (False, True):
        verdict = verify_certificate(instance, answer.certificate, exact=exact)
        assert verdict.outcome == "proven", (seed, exact, verdict.reason)
        for fraction in (1 - 1e-12, 0.9, 0) if expected[0] > 0 else ():
            lowered = {**answer.certificate, "target": fraction * expected[0]}
            assert verify_certificate(instance, lowered, exact=exact).outcome == "rejected", seed
    fair = score(instance, leximin(instance, Context(time_limit=60)).allocation)
    assert np.allclose(sorted(fair.ee_per_user), expected, rtol=1e-6, atol=0), seed


def assert_milp_agrees(seed):
    instance = table_instance(seed)
    answer = milp(instance, Context(time_limit=60), aids=seed % 4 > 0)
    assert_optimal(instance, answer, fairest(instance)[0], seed)


def assert_rounding_does_no_harm(seed):
    check_solver((branch_price, leximin)[seed % 2], seed, with_table=True)
    check_exact_price(seed, with_table=True)
    check_fast_price(seed, 8, with_table=True)


def pricing_question(seed, min_rbs, max_rbs, max_levels):
    """A random pricing problem: an instance with one user, a target, integer prices and counts."""
    rng = np.random.default_rng([seed, 23])
    alone = table_instance(seed, 1, max_rbs, max_levels, min_rbs=min_rbs)
    best_ee = score(alone, branch_price(alone, Context()).allocation).min_ee
    target = max(best_ee, 1.0) * rng.choice([rng.uniform(0.2, 1), rng.uniform(0.9, 1.01)])
    worth = alone.rate_bps[0].max(axis=1) / (alone.rate_bps.max() or 1)
    prices = [
        rng.integers(0, 4, alone.rbs),
        rng.integers(1, 2**20, alone.rbs),
        (2**20 * worth * rng.uniform(0.9, 1.1, alone.rbs)).astype(int),
    ][rng.integers(3)]
    prices = [None if rng.random() < 0.08 else int(price) for price in prices]
    fewest, most = 1, alone.rbs
    if rng.random() < 0.4 and not alone.contiguous:
        fewest, most = np.sort(rng.integers(1, alone.rbs + 1, 2)).tolist()
    return alone, target, prices, range(fewest, most + 1)


def assert_exact_verifier_prices_exactly(seed):
    """The exact verifier finds the cheapest of the bundles that docs/certificates.md defines."""
    alone, target, prices, counts = pricing_question(seed, 1, 7, 3)
    ee, held, rate_bps, power_w = every_choice(alone, 0)
    is_bundle = (ee >= target) & np.isin(held.sum(axis=1), counts)
    if not alone.contiguous:
        cost = 0 if alone.min_rate_bps[0] else target / alone.amplifier_efficiency
        is_bundle &= ((rate_bps > cost * power_w) | ~held).all(axis=1)
    offered = np.array([np.inf if price is None else price for price in prices], dtype=float)
    expected = np.where(held[is_bundle], offered, 0).sum(axis=1).min(initial=np.inf)
    assert exact_price(alone, target, prices, counts) == expected, seed


def assert_shortcuts_price_exactly(seed):
    """The fast verifier and the solver agree with the exact verifier, on more RBs and levels."""
    alone, target, prices, counts = pricing_question(seed, 4, 14, 5)
    expected = exact_price(alone, target, prices, counts)
    offered = np.array([np.inf if price is None else price for price in prices], dtype=float)

    choices = one_users_choices(offered / PRICE_UNIT, counts[0], counts[-1])
    with np.errstate(all="ignore"):
        for low, high in pricing_of(alone, target, Work(10**10)).brackets(choices):
            assert low[0] * PRICE_UNIT * (1 - 1e-10) <= expected, seed
            if low[0] >= high[0]:
                break
    assert high[0] * PRICE_UNIT == expected, seed

    goal = open_goal(alone)
    goal.targets[0], goal.allowed[0] = target, offered < np.inf
    goal.fewest[0], goal.most[0] = counts[0], counts[-1]
    arguments = np.nan_to_num(offered, posinf=0), Bundles.none(goal), np.zeros(1, np.int64), EXACT
    costs, bounds = Pricer(alone, Context()).price(goal, *arguments)
    assert bounds[0] == costs[0] <= expected, seed
    # To reach the least count allowed, the solver may add useless pairs. That lowers its bound.
    assert costs[0] == expected or counts[0] > 1, seed
