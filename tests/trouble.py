"""Instances that provoke rounding errors, and checks of the verifiers and the solvers on them.

The checker defines what is true, down to the last bit. So the expected values come from scoring
every choice with the checker. A variable named `alone` is an instance with a single user.
"""

import itertools
import math
from fractions import Fraction

import numpy as np

from bundles import RADIO, one_users_choices
from fairjoule.formulations import Context
from fairjoule.instances import Instance, score, verify_certificate
from fairjoule.instances.certificate.exact import level_pricer
from fairjoule.instances.certificate.fast import flips
from fairjoule.instances.certificate.fast.check import pricing_of
from fairjoule.instances.certificate.fast.knapsack import LevelPricing
from fairjoule.instances.certificate.fast.levels import LevelDemand
from fairjoule.instances.certificate.work import OutOfWork, Work
from fairjoule.instances.tolerances import TARGET_MARGIN, sum_margin
from support import changed

TOLERANCE = 1e-9  # the checker's relative tolerance on budgets and floors
PRICE_UNIT = 2**30  # integer prices are divided by this, since the fast verifier needs them ≤ 1


def nudged(rng, values):
    """The values, each moved to a float at most two places away. A 0 stays 0."""
    return values + np.spacing(values) * rng.integers(-2, 3, np.shape(values)) * (values != 0)


def nearly_equal(rng, values):
    """The values, some replaced by a copy of another value with a relative error up to 1e-8."""
    copies = rng.choice(values.ravel(), values.shape)
    copies = nudged(rng, copies * (1 + rng.choice([0, 0, 1e-14, 1e-12, 1e-10, 1e-8], values.shape)))
    return np.where(rng.random(values.shape) < rng.choice([0, 0.5, 1]), copies, values)


def some_bundle(rng, instance):
    """Random (RB, level) pairs. Under contiguous RBs they form a run at one level."""
    count = rng.integers(1, instance.rbs + 1)
    if instance.contiguous:
        first, level = rng.integers(instance.rbs - count + 1), rng.integers(instance.levels)
        return [(rb, level) for rb in range(first, first + count)]
    rbs = np.sort(rng.choice(instance.rbs, count, replace=False))
    return list(zip(rbs, rng.integers(instance.levels, size=count), strict=True))


def troubled_table(rng, shannon_bps):
    """A rate table that may be ordered, concave or graded. Often only its last bits decide."""
    step_bps = shannon_bps.max() / rng.integers(2, 9) or 1.0
    rate_bps = [
        shannon_bps,
        np.floor(shannon_bps / step_bps) * step_bps,
        np.minimum(shannon_bps, step_bps),
        rng.permuted(shannon_bps, axis=1),
        shannon_bps * 10 ** rng.uniform(-9, 9, shannon_bps.shape),
    ][rng.integers(5)]
    return [rate_bps, nudged(rng, rate_bps), nearly_equal(rng, rate_bps)][rng.integers(3)]


def troubled_instance(seed, max_users, max_rbs, max_levels, *, with_table=False):
    """An instance with nearly equal levels and gains, and a circuit power of any magnitude.

    A budget or a floor often equals the power or the rate of some set, up to the last bits.
    """
    rng = np.random.default_rng([seed, 3])
    users, levels = rng.integers(1, max_users + 1), rng.integers(1, max_levels + 1)
    rbs = rng.integers(users, max_rbs + 1)
    lowest_w = 10 ** rng.choice([-2, rng.uniform(-9, 1)])
    steps = [np.arange(1, levels + 1), 2.0 ** np.arange(levels), rng.uniform(1, 8, levels)]
    levels_w = nearly_equal(rng, lowest_w * steps[rng.integers(3)])
    snr = rng.exponential(size=(users, rbs)) ** rng.choice([0.02, 1, 3]) * 10 ** rng.uniform(-3, 4)
    noise_w = RADIO["rb_bandwidth_hz"] * 10**-20.4
    free = Instance(
        nearly_equal(rng, snr * (rng.random(snr.shape) > 0.05) * noise_w / lowest_w),
        power_levels_w=levels_w,
        max_power_w=2 * rbs * levels_w.max(),
        circuit_power_w=lowest_w * 10 ** rng.choice([rng.uniform(-9, 9), rng.uniform(-1, 2)]),
        contiguous=bool(rng.random() < 0.2),
        **RADIO,
    )
    if with_table:
        free = changed(free, rate_table_bps=troubled_table(rng, free.rate_bps))
    budgets_w = free.max_power_w.copy()
    floors_bps = np.zeros(users)
    for user in range(users):
        pairs = some_bundle(rng, free)
        if rng.random() < 0.6:
            spent_w = sum(levels_w[level] for _, level in pairs)
            budgets_w[user] = nudged(rng, spent_w / rng.choice([1, 1 + TOLERANCE]))
        if rng.random() < 0.35:
            pairs = (
                pairs if rng.random() < 0.5 else some_bundle(rng, free)[: math.ceil(rbs / users)]
            )
            rate_bps = sum(free.rate_bps[user, rb, level] for rb, level in pairs)
            floors_bps[user] = nudged(rng, rate_bps / rng.choice([1, 1 - TOLERANCE]))
    return changed(free, max_power_w=budgets_w, min_rate_bps=floors_bps)


def scored_bundles(instance, user):
    """Yield the EE and the pairs of every choice to which the checker gives an EE above 0."""
    for levels in itertools.product([None, *range(instance.levels)], repeat=instance.rbs):
        pairs = [(rb, level) for rb, level in enumerate(levels) if level is not None]
        if (ee := score(instance, [(user, *pair) for pair in pairs]).ee_per_user[user]) > 0:
            yield ee, pairs


def optimum_by_checker(instance):
    """The optimum, from each user's best EE on each set of RBs and every division of the RBs."""
    best = np.zeros((instance.users, 2**instance.rbs))
    for user in range(instance.users):
        for ee, pairs in scored_bundles(instance, user):
            held = sum(1 << rb for rb, _ in pairs)
            best[user, held] = max(best[user, held], ee)
    owners = np.array(list(itertools.product(range(instance.users + 1), repeat=instance.rbs)))
    bits = 1 << np.arange(instance.rbs)
    return np.min([best[m, (owners == m) @ bits] for m in range(instance.users)], axis=0).max()


def troubled_target(rng, alone):
    """A target that equals the EE of some set up to the last bits, or now and then the target 0.

    The two are equal either before or after the fast verifier has lowered the target.
    """
    found = [score(alone, [(0, *pair) for pair in some_bundle(rng, alone)]) for _ in range(12)]
    ee = max(checked.min_ee for checked in found[: rng.choice([2, 12])])
    return float(nudged(rng, ee / rng.choice([1, 1, 1 - TARGET_MARGIN]))) * (rng.random() > 0.05)


def troubled_prices(rng, alone):
    """Integer prices, often higher on the better RBs, with None for an RB that is forbidden."""
    rank = alone.gain[0].argsort().argsort()
    prices = [
        rng.integers(0, 4, alone.rbs),
        np.ones(alone.rbs, dtype=int),
        1 + (rank >= rng.integers(alone.rbs)),
        (rank + 1) * 2**20 + rng.integers(0, 3, alone.rbs),
        rng.integers(PRICE_UNIT // 2, PRICE_UNIT, alone.rbs),
    ][rng.integers(5)]
    return [None if rng.random() < 0.05 else int(price) for price in prices]


def exact_price(alone, target, prices, counts):
    """The exact verifier's price of the cheapest bundle, or ∞ if there is no bundle."""
    pricer = level_pricer(alone, 0, Fraction(target), Work(20_000_000))
    paid = pricer(prices, counts, alone.rbs * PRICE_UNIT)
    return math.inf if paid is None else paid


def loosened(alone):
    """The instance with its budget and floor relaxed by more than the fast verifier's margins."""
    return relaxed_by(alone, 3 * sum_margin(alone.rbs))


def relaxed_by(instance, fraction):
    """The instance with its budgets raised, and its floors lowered, by this fraction."""
    budget_w = instance.max_power_w * (1 + fraction)
    floor_bps = instance.min_rate_bps * (1 - fraction)
    return changed(instance, max_power_w=budget_w, min_rate_bps=floor_bps)


def check_exact_price(seed, *, with_table=False):
    """No bundle that the checker accepts is cheaper than the exact verifier's cheapest."""
    rng = np.random.default_rng([seed, 4])
    alone = troubled_instance(seed, 1, 5, 3, with_table=with_table)
    target = troubled_target(rng, alone)
    prices = troubled_prices(rng, alone)

    def least(instance, target):
        return min(
            (
                sum(prices[rb] for rb, _ in pairs)
                for ee, pairs in scored_bundles(instance, 0)
                if ee >= target and all(prices[rb] is not None for rb, _ in pairs)
            ),
            default=math.inf,
        )

    paid = exact_price(alone, target, prices, range(1, alone.rbs + 1))
    assert least(loosened(alone), target * (1 - 1e-12)) <= paid <= least(alone, target), seed


def check_fast_price(seed, max_rbs, *, with_table=False):
    """No lower bound of the fast verifier exceeds the exact price, and the last is close to it."""
    rng = np.random.default_rng([seed, 5])
    alone = troubled_instance(seed, 1, max_rbs, 3, with_table=with_table)
    target = troubled_target(rng, alone)
    prices = troubled_prices(rng, alone)
    fewest, most = (1, alone.rbs)
    if rng.random() < 0.4:
        fewest, most = np.sort(rng.integers(1, alone.rbs + 1, 2)).tolist()
    lower_target = target * (1 - 3 * TARGET_MARGIN)
    counts = range(fewest, most + 1)
    try:
        paid = exact_price(alone, target, prices, counts)
        at_least = exact_price(loosened(alone), lower_target, prices, counts)
    except OutOfWork:  # with nearly equal levels and gains, few states dominate each other
        assert max_rbs > 8, seed
        return

    offered = np.array([np.inf if price is None else price for price in prices]) / PRICE_UNIT
    choices = one_users_choices(offered, fewest, most)
    with np.errstate(all="ignore"):
        for low, high in pricing_of(alone, target, Work(10**10)).brackets(choices):
            assert low[0] * PRICE_UNIT * (1 - 1e-10) <= paid, seed
            if low[0] >= high[0]:
                break
        else:
            raise AssertionError(f"the bracket never closed, at seed {seed}")
    assert high[0] * PRICE_UNIT >= at_least, seed


def check_one_ample_rb(seed):
    """A false proof is rejected where one RB, at the full budget, gives more rate than needed."""
    rng = np.random.default_rng([seed, 6])
    level_w = 10 ** rng.uniform(-9, 0)
    alone = Instance(
        [[10 ** rng.uniform(-15, -11) / level_w]],
        power_levels_w=[level_w],
        max_power_w=level_w,
        circuit_power_w=level_w * 10 ** rng.uniform(-9, 9),
        **RADIO,
    )
    target = score(alone, [(0, 0, 0)]).min_ee * rng.uniform(0.01, 1)
    assert verify_certificate(alone, {"target": target, "prices": [0]}).outcome == "rejected", seed


def check_where_the_verdict_turns(seed):
    """Bisect, to the last bit, for the target at which the k cheap RBs stop being a bundle.

    At that target, two sums of the same terms can disagree, whatever margins the verifier has. The
    k expensive RBs are better, so a set with one of them is a bundle at every target tried. No
    lower bound may exceed the price of that set.
    """
    rng = np.random.default_rng([seed, 7])
    count = int(rng.integers(3, 17))
    gain = np.sort(1e-14 * (1 + 0.1 * rng.random(2 * count)))[::-1]
    alone = Instance(
        [gain],
        power_levels_w=[0.01],
        max_power_w=0.01 * count,
        circuit_power_w=10 ** rng.uniform(-1.5, 1),
        **RADIO,
    )
    prices = np.repeat([[0.5, 0.25]], count, axis=1)
    low = score(alone, [(0, rb, 0) for rb in range(count, 2 * count)]).min_ee
    high = low * (1 + 3 * TARGET_MARGIN)
    choices = one_users_choices(prices[0], count, count)

    def quick_bound(demand):
        counts = np.array([count])
        bounds, _ = flips.search(
            demand, choices.user, counts, prices, choices.price_limit, Work(10**10)
        )
        return bounds[0, count - 1]

    def last_bound(demand):
        brackets = LevelPricing(demand, Work(10**10)).brackets(choices)
        return next(least[0] for least, found in brackets if least[0] >= found[0])

    while low < (target := (low + high) / 2) < high:
        with np.errstate(all="ignore"):
            paid = (quick_bound if seed % 4 else last_bound)(LevelDemand(alone, target))
        assert paid * (1 - 1e-10) <= 0.25 * (count + 1), seed  # one expensive RB is always enough
        low, high = (target, high) if paid < 0.25 * (count + 0.5) else (low, target)


def check_solver(method, seed, largest=(3, 5, 3), *, with_table=False):
    """A method's allocation is feasible and its bound is valid. Returns whether the two meet."""
    instance = troubled_instance(seed, *largest, with_table=with_table)
    optimum = optimum_by_checker(instance)
    answer = method(instance, Context(time_limit=60))
    checked = score(instance, answer.allocation or [])
    assert checked.feasible, (seed, checked.violation)
    bound = math.inf if answer.upper_bound is None else answer.upper_bound
    assert bound >= optimum * (1 - 1e-9), seed
    if answer.certificate is not None:
        for is_exact in (False, True):
            verdict = verify_certificate(instance, answer.certificate, exact=is_exact)
            assert verdict.outcome == "proven", (seed, is_exact, verdict.reason)
            if optimum > 0:
                too_low = {**answer.certificate, "target": optimum}
                verdict = verify_certificate(instance, too_low, exact=is_exact)
                assert verdict.outcome == "rejected", (seed, is_exact)
    if bound <= checked.min_ee * (1 + 1e-6):
        return True
    # milp gives up its proof if its solver returns a solution that breaks a limit by rounding.
    assert method.name == "milp" or is_at_the_edge(instance, optimum), seed
    return False


def is_at_the_edge(instance, optimum):
    """Whether the optimum changes when the budgets and floors move by a fraction of 1e-11."""
    relaxed = optimum_by_checker(relaxed_by(instance, 1e-11))
    tightened = optimum_by_checker(relaxed_by(instance, -1e-11))
    return relaxed > tightened * (1 + 1e-7)
