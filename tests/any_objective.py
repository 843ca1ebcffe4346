"""Small instances with every objective, their optima by enumeration, and checks of the methods.

The enumeration shares no code with the product. With levels it tries every allocation. With
continuous power it tries every assignment, and finds the powers by bisections on water levels.
"""

import csv
import itertools
import math

import numpy as np

import any_table
from bundles import RADIO
from fairjoule.formulations import Context
from fairjoule.formulations.branch_price import branch_price
from fairjoule.formulations.dual import dual
from fairjoule.formulations.exhaustive import exhaustive
from fairjoule.formulations.greedy import greedy
from fairjoule.formulations.milp import milp
from fairjoule.instances import Instance, load_instance, score, verify_certificate
from support import ROOT, changed

# Stored instances with known optima, each accurate to a relative 2e-6. The column `confirmed_by` of
# expected.csv names the independent methods that agreed on the optimum.
OBJECTIVES = ROOT / "tests" / "data" / "objectives"
_ROWS = list(csv.DictReader((OBJECTIVES / "expected.csv").read_text().splitlines()))
OPTIMUM = {row["name"]: float(row["optimum"]) for row in _ROWS}

MAX_MINS = ("max-min-ee", "max-min-rate")
SUMS = ("global-ee", "sum-rate")
NOISE_W = RADIO["rb_bandwidth_hz"] * 10**-20.4  # on one RB, at −174 dBm/Hz
NAT_BPS = RADIO["rb_bandwidth_hz"] / math.log(2)  # converts a rate on one RB from nats to bit/s


def known(name):
    """The stored instance whose optimum is `OPTIMUM[name]`."""
    return load_instance(OBJECTIVES / f"{name}.json")


def aimed_instance(seed, objectives=(*MAX_MINS, *SUMS, *SUMS), max_users=3, max_rbs=5):
    """A small random instance that is aimed at the cases in which methods go wrong.

    It has levels, a rate table or continuous power. It may have equal gains and gains of 0, and its
    budgets and floors are often active. By default, sums are twice as likely as max-min objectives.
    """
    rng = np.random.default_rng([seed, 230])
    kind = rng.choice(["levels", "levels", "table", "continuous"])
    if kind == "table":
        plain = changed(any_table.table_instance(seed, max_users, max_rbs), contiguous=False)
    else:
        plain = _with_shannon_rates(rng, kind == "continuous", max_users, max_rbs)
    weight_decades = rng.choice([0, 0.3, 0.3, 2])
    most_w = plain.max_power_w.sum()
    total_w = rng.choice([rng.uniform(0.05, 0.7) * most_w, 0.1, 0.2])
    return changed(
        plain,
        objective=str(rng.choice(objectives)),
        weights=10 ** rng.uniform(-weight_decades, weight_decades, plain.users),
        total_power_w=float(total_w) if rng.random() < 0.6 else None,
        contiguous=bool(rng.random() < 0.1 and not plain.continuous),
    )


def _with_shannon_rates(rng, is_continuous, max_users, max_rbs):
    """A random max-min EE instance, with SNRs and circuit powers over many decades."""
    users = rng.integers(1, max_users + 1)
    rbs = rng.integers(max(1, users - 1), max_rbs + 1)
    levels = rng.integers(1, 4)
    # The fading is independent, or the same on all RBs of a user, or the same for all users.
    shape = [(users, rbs), (users, rbs), (users, rbs), (users, 1), (1, rbs)][rng.integers(5)]
    fading = rng.exponential(size=shape) if rng.random() < 0.85 else rng.choice([0, 1, 3], shape)
    decades = rng.choice([rng.uniform(0, 4), rng.uniform(0, 4), rng.uniform(-5, 9)])
    snr = np.broadcast_to(10 ** (decades + rng.normal(0, 0.5, (users, 1))) * fading, (users, rbs))
    levels_w = [
        np.linspace(0.01, 0.1, levels),
        rng.uniform(0.004, 0.15, levels),
        rng.uniform(0.004, 0.15, (users, levels)),
        rng.choice([0.02, 0.05, 0.1], levels),
    ][rng.integers(4)]
    budget_w = rng.choice([0.06, 0.1, 0.2, 0.05 * rbs], rng.choice([1, users])) * np.ones(users)
    # The floors are near the rate that a user gets from an equal share of the RBs.
    fair_bps = NAT_BPS * np.log1p(snr * 0.04).mean(axis=1) * rbs / users
    has_floor = rng.random(users) < rng.choice([0, 0.7, 0.7])
    return Instance(
        snr * NOISE_W,
        power_levels_w="continuous" if is_continuous else levels_w,
        max_power_w=budget_w,
        circuit_power_w=rng.choice([0.001, 0.02, 0.316, 3]) * rng.choice([1, 2], users),
        min_rate_bps=has_floor * fair_bps * rng.uniform(0.2, 1.2, users),
        **RADIO,
    )


def value_of(instance, rate_bps, power_w):
    """The objective's value, from each user's rate and power. The users are on the last axis."""
    consumed_w = instance.circuit_power_w + power_w / instance.amplifier_efficiency
    return {
        "max-min-ee": (rate_bps / (instance.weights * consumed_w)).min(axis=-1),
        "max-min-rate": (rate_bps / instance.weights).min(axis=-1),
        "global-ee": (instance.weights * rate_bps).sum(axis=-1) / consumed_w.sum(axis=-1),
        "sum-rate": (instance.weights * rate_bps).sum(axis=-1),
    }[instance.objective]


def optimum_of(instance):
    """The optimal value of a small instance, by enumeration."""
    return _continuous_optimum(instance) if instance.continuous else _optimum_at_levels(instance)


def _optimum_at_levels(instance):
    """The highest value of any feasible allocation, with all allocations scored at once."""
    users, rbs, levels = instance.users, instance.rbs, instance.levels
    table = instance.rate_table_bps
    if table is None:
        snr = instance.gain[:, :, None] * instance.power_levels_w[:, None] / NOISE_W
        table = NAT_BPS * np.log1p(snr)
    # Each RB has M·L + 1 choices. The last has the owner M, which leaves the RB unused.
    choices = np.indices([users * levels + 1] * rbs, dtype=np.int8).reshape(rbs, -1).T
    owner, level = np.divmod(choices, levels)
    rate_bps = np.zeros((len(choices), users))
    power_w = np.zeros((len(choices), users))
    is_valid = np.ones(len(choices), dtype=bool)
    for user in range(users):
        is_own = owner == user
        rate_bps[:, user] = (table[user, np.arange(rbs), level] * is_own).sum(axis=1)
        power_w[:, user] = (instance.power_levels_w[user, level] * is_own).sum(axis=1)
        if instance.contiguous:  # along the RBs, the user's level changes only at the ends of a run
            changes = np.diff((level + 1) * is_own, prepend=0, append=0)
            is_valid &= (changes != 0).sum(axis=1) <= 2
    is_valid &= (power_w <= instance.max_power_w * (1 + 1e-9)).all(axis=1)
    is_valid &= (rate_bps >= instance.min_rate_bps * (1 - 1e-9)).all(axis=1)
    is_valid &= power_w.sum(axis=1) <= (instance.total_power_w or np.inf) * (1 + 1e-9)
    return float((value_of(instance, rate_bps, power_w) * is_valid).max())


def _bisect(holds, low, high):
    """Entry by entry, the least x in [low, high] at which `holds(x)`, or `high` if there is none.

    The limits are positive arrays. A condition that holds at some x must hold at every larger x.
    """
    for _ in range(60):
        middle = np.sqrt(low * high)
        holds_at_middle = holds(middle)
        low = np.where(holds_at_middle, low, middle)
        high = np.where(holds_at_middle, middle, high)
    return high


class _AllAssignments:
    """Water-filling on every assignment of the RBs to the users, all at once.

    A user's powers follow from `top_w`, its power on its best RB. With a the SNR of one watt on an
    RB, and a₁ that on the best RB, the RB gets max(top_w − (1/a − 1/a₁), 0) watts. The arrays are
    (assignments, M), or (assignments, M, J).
    """

    def __init__(self, instance):
        owners = np.array(list(itertools.product(range(instance.users), repeat=instance.rbs)))
        is_own = owners[:, None] == np.arange(instance.users)[:, None]
        self.snr = instance.gain / NOISE_W * is_own
        self.top_noise_w = np.nan_to_num(1 / self.snr.max(axis=2), posinf=0)  # 1/a₁
        self.offset_w = np.where(self.snr > 0, 1 / self.snr - self.top_noise_w[..., None], np.inf)
        # The limits of the bisections for `top_w`.
        self.tiny = np.full(self.top_noise_w.shape, 1e-30)
        self.huge = np.full(self.top_noise_w.shape, 1e6)
        # The `top_w` at which each user spends its budget, and at which it meets its floor.
        self.at_budget = _bisect(
            lambda top_w: self.power(top_w) > instance.max_power_w, self.tiny, self.huge
        )
        at_floor = _bisect(
            lambda top_w: self.rate(top_w) >= instance.min_rate_bps, self.tiny, self.huge
        )
        self.at_floor = np.where(instance.min_rate_bps > 0, at_floor, 0)
        self.shared_w = instance.total_power_w or np.inf

    def power(self, top_w):
        return (top_w[..., None] - self.offset_w).clip(min=0).sum(axis=2)

    def rate(self, top_w):
        power_w = (top_w[..., None] - self.offset_w).clip(min=0)
        return NAT_BPS * np.log1p(self.snr * power_w).sum(axis=2)

    def keeps_budgets(self, top_w):
        """For each assignment, whether these powers keep the users' budgets and the shared one."""
        is_within = (top_w <= self.at_budget).all(axis=1) & (top_w < self.huge).all(axis=1)
        return is_within & (self.power(top_w).sum(axis=1) <= self.shared_w)


def _continuous_optimum(instance):
    """The highest value of any assignment that can meet the floors within the budgets."""
    with np.errstate(all="ignore"):
        water = _AllAssignments(instance)
        best_values = _best_sums if instance.objective in SUMS else _best_minima
        return float((best_values(instance, water) * water.keeps_budgets(water.at_floor)).max())


def _best_sums(instance, water):
    """The best value of each assignment under a sum.

    At the optimum, each user fills water to its weight times one common level, as far as its floor
    and its budget allow. The value is unimodal in that level, so bisection finds the best level.
    """

    def tops(level):
        wanted_w = instance.weights * level[:, None] - water.top_noise_w
        return np.maximum(np.minimum(wanted_w, water.at_budget), water.at_floor)

    def value(level):
        return value_of(instance, water.rate(tops(level)), water.power(tops(level)))

    def is_too_high(level):
        is_over_budget = water.power(tops(level)).sum(axis=1) > water.shared_w
        if instance.objective == "sum-rate":
            return is_over_budget
        # The global EE E falls once one more watt adds less than E/ρ to the weighted rate.
        return is_over_budget | (NAT_BPS / level < value(level) / instance.amplifier_efficiency)

    # The level is a power over a weight, so its upper limit is far above that of `top_w`.
    return value(_bisect(is_too_high, water.tiny[:, 0], water.huge[:, 0] ** 3))


def _best_minima(instance, water):
    """The best value of each assignment under a max-min objective.

    Without a shared budget, each user takes the power at which its own value peaks. With one, a
    target can be reached if the least powers that take every user to the target keep that budget.
    """
    if instance.objective == "max-min-rate":
        peak_w = water.at_budget
    else:

        def is_past_peak(top_w):
            """Whether more power would lower a user's EE: dR/dP < R / (ρ·P_C + P)."""
            circuit_w = instance.circuit_power_w * instance.amplifier_efficiency
            bps_per_watt = NAT_BPS / (top_w + water.top_noise_w)
            return bps_per_watt < water.rate(top_w) / (circuit_w + water.power(top_w))

        peak_w = np.minimum(_bisect(is_past_peak, water.tiny, water.huge), water.at_budget)
    peak_w = np.maximum(peak_w, water.at_floor)

    def user_values(top_w):
        consumed_w = instance.circuit_power_w + water.power(top_w) / instance.amplifier_efficiency
        denominator = consumed_w if instance.objective == "max-min-ee" else 1
        return water.rate(top_w) / denominator / instance.weights

    def needs_too_much_power(target):
        top_w = _bisect(lambda top_w: user_values(top_w) >= target[:, None], water.tiny, peak_w)
        return water.power(np.maximum(top_w, water.at_floor)).sum(axis=1) > water.shared_w

    at_peaks = user_values(peak_w).min(axis=1)
    if water.shared_w == np.inf:
        return at_peaks
    return _bisect(needs_too_much_power, at_peaks * 1e-12, at_peaks)


def answered(method, instance, seed=None, **options):
    """Run a method, and assert that its allocation is feasible. Returns the answer and value."""
    answer = method(instance, Context(time_limit=60), **options)
    checked = score(instance, answer.allocation or [])
    assert checked.feasible, (seed, checked.violation)
    return answer, checked.value


def assert_optimal(method, instance, optimum, seed=None):
    """The method finds the optimum, with a valid bound within 1e-6. Returns the answer."""
    answer, value = answered(method, instance, seed)
    assert math.isclose(value, optimum, rel_tol=2e-6), (seed, method.name, value, optimum)
    assert optimum * (1 - 1e-7) <= answer.upper_bound <= value * (1 + 1e-6), (seed, method.name)
    return answer


def assert_certified(instance, certificate, reached, seed=None):
    """Both verifiers accept the certificate, and reject it if its target is lowered too far.

    `reached` is the value of some allocation, so no correct proof has a lower target.
    """
    for exact in (False, True):
        verdict = verify_certificate(instance, certificate, exact=exact)
        assert verdict.outcome == "proven", (seed, exact, verdict.reason)
        if reached == 0:
            continue
        for fraction in (1 - 1e-12, 0.999, 0.5, 0):
            lowered = {**certificate, "target": fraction * reached}
            assert verify_certificate(instance, lowered, exact=exact).outcome == "rejected", seed


def assert_methods_agree(seed):
    """`exhaustive` and `branch-price` find the enumerated optimum, if they take the instance."""
    instance = aimed_instance(seed)
    optimum = optimum_of(instance)
    if not exhaustive.obstacle(instance):
        assert_optimal(exhaustive, instance, optimum, seed)
    if not branch_price.obstacle(instance):
        answer = assert_optimal(branch_price, instance, optimum, seed)
        assert_certified(
            instance, answer.certificate, score(instance, answer.allocation).value, seed
        )


def assert_milp_agrees(seed):
    """`milp` finds the enumerated optimum."""
    instance = aimed_instance(seed)
    assert_optimal(milp, instance, optimum_of(instance), seed)


def assert_heuristics_are_sound(seed):
    """`greedy` and `dual` do not exceed the optimum, and the bound of `dual` is certified."""
    instance = aimed_instance(seed)
    optimum = optimum_of(instance)
    for method in (greedy, dual):
        if not method.obstacle(instance):
            answer, value = answered(method, instance, seed)
            assert value <= optimum * (1 + 1e-7), (seed, method.name)
            assert (answer.upper_bound or 0) >= optimum * (1 - 1e-7) or answer.upper_bound is None
            if answer.certificate:
                assert_certified(instance, answer.certificate, value, seed)


def assert_trees_agree_with_milp(seed):
    """`branch-price` finds the same optimum as `milp`, and certifies it.

    The instances have a sum as their objective. They are too large to enumerate, and large enough
    to need every kind of branch.
    """
    instance = changed(aimed_instance(seed, SUMS, max_users=6, max_rbs=16), contiguous=False)
    _, optimum = answered(milp, instance, seed)
    answer = assert_optimal(branch_price, instance, optimum, seed)
    assert verify_certificate(instance, answer.certificate).outcome == "proven", seed
    lowered = {**answer.certificate, "target": optimum * (1 - 1e-12)}
    assert optimum == 0 or verify_certificate(instance, lowered).outcome == "rejected", seed
