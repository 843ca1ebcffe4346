"""Small instances with every objective, an enumeration of their optima, and what must hold on them.

The enumeration shares no code with the product. At levels it tries every allocation. With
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

# Each optimum is right to 2e-6, and `confirmed_by` names the independent methods that agreed on it.
OBJECTIVES = ROOT / "tests" / "data" / "objectives"
_ROWS = list(csv.DictReader((OBJECTIVES / "expected.csv").read_text().splitlines()))
OPTIMUM = {row["name"]: float(row["optimum"]) for row in _ROWS}

MAX_MINS, SUMS = ("max-min-ee", "max-min-rate"), ("global-ee", "sum-rate")
NOISE_W = RADIO["rb_bandwidth_hz"] * 10**-20.4
NAT_BPS = RADIO["rb_bandwidth_hz"] / math.log(2)


def known(name):
    return load_instance(OBJECTIVES / f"{name}.json")


def aimed_instance(seed, objectives=(*MAX_MINS, *SUMS, *SUMS), max_users=3, max_rbs=5):
    """Levels, tables or any power; with ties and dead RBs; and limits that often bind."""
    rng = np.random.default_rng([seed, 230])
    kind = rng.choice(["levels", "levels", "table", "continuous"])
    if kind == "table":
        plain = changed(any_table.table_instance(seed, max_users, max_rbs), contiguous=False)
    else:
        plain = _with_shannon_rates(rng, kind == "continuous", max_users, max_rbs)
    users, spread = plain.users, rng.choice([0, 0.3, 0.3, 2])
    most_w = plain.max_power_w.sum()
    total_w = rng.choice([rng.uniform(0.05, 0.7) * most_w, 0.1, 0.2])
    return changed(
        plain,
        objective=str(rng.choice(objectives)),
        weights=10 ** rng.uniform(-spread, spread, users),
        total_power_w=float(total_w) if rng.random() < 0.6 else None,
        contiguous=bool(rng.random() < 0.1 and not plain.continuous),
    )


def _with_shannon_rates(rng, is_continuous, max_users, max_rbs):
    users = rng.integers(1, max_users + 1)
    rbs, levels = rng.integers(max(1, users - 1), max_rbs + 1), rng.integers(1, 4)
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
    """(...) from (..., M) each user's totals, by the four formulas."""
    consumed_w = instance.circuit_power_w + power_w / instance.amplifier_efficiency
    return {
        "max-min-ee": (rate_bps / (instance.weights * consumed_w)).min(axis=-1),
        "max-min-rate": (rate_bps / instance.weights).min(axis=-1),
        "global-ee": (instance.weights * rate_bps).sum(axis=-1) / consumed_w.sum(axis=-1),
        "sum-rate": (instance.weights * rate_bps).sum(axis=-1),
    }[instance.objective]


def optimum_of(instance):
    return _with_any_power(instance) if instance.continuous else _at_levels(instance)


def _at_levels(instance):
    users, rbs, levels = instance.users, instance.rbs, instance.levels
    table = instance.rate_table_bps
    if table is None:
        snr = instance.gain[:, :, None] * instance.power_levels_w[:, None] / NOISE_W
        table = NAT_BPS * np.log1p(snr)
    picks = np.indices([users * levels + 1] * rbs, dtype=np.int8).reshape(rbs, -1).T
    owner, level = np.divmod(picks, levels)  # the last pick has no user
    rate_bps, power_w = np.zeros((2, len(picks), users))
    is_valid = np.ones(len(picks), dtype=bool)
    for user in range(users):
        is_own = owner == user
        rate_bps[:, user] = (table[user, np.arange(rbs), level] * is_own).sum(axis=1)
        power_w[:, user] = (instance.power_levels_w[user, level] * is_own).sum(axis=1)
        if instance.contiguous:
            changes = np.diff((level + 1) * is_own, prepend=0, append=0)
            is_valid &= (changes != 0).sum(axis=1) <= 2
    is_valid &= (power_w <= instance.max_power_w * (1 + 1e-9)).all(axis=1)
    is_valid &= (rate_bps >= instance.min_rate_bps * (1 - 1e-9)).all(axis=1)
    is_valid &= power_w.sum(axis=1) <= (instance.total_power_w or np.inf) * (1 + 1e-9)
    return float((value_of(instance, rate_bps, power_w) * is_valid).max())


def _least(is_enough, low, high):
    """Arrays of the least numbers between two positive ones that are enough, or the upper."""
    for _ in range(60):
        middle = np.sqrt(low * high)
        enough = is_enough(middle)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high


class _Water:
    """Every assignment at once. A user's powers follow from `top_w`, that on its best RB."""

    def __init__(self, instance):
        owners = np.array(list(itertools.product(range(instance.users), repeat=instance.rbs)))
        is_own = owners[:, None] == np.arange(instance.users)[:, None]
        self.snr = instance.gain / NOISE_W * is_own  # (assignments, M, J)
        self.depth = np.nan_to_num(1 / self.snr.max(axis=2), posinf=0)
        self.less_w = np.where(self.snr > 0, 1 / self.snr - self.depth[..., None], np.inf)
        self.tiny, self.huge = np.full((2, *self.depth.shape), [[[1e-30]], [[1e6]]])
        self.at_budget = _least(
            lambda top: self.power(top) > instance.max_power_w, self.tiny, self.huge
        )
        self.at_floor = self.top_for(instance.min_rate_bps) * (instance.min_rate_bps > 0)
        self.shared_w = instance.total_power_w or np.inf

    def power(self, top_w):
        return (top_w[..., None] - self.less_w).clip(min=0).sum(axis=2)

    def rate(self, top_w):
        power_w = (top_w[..., None] - self.less_w).clip(min=0)
        return NAT_BPS * np.log1p(self.snr * power_w).sum(axis=2)

    def top_for(self, rate_bps):
        return _least(lambda top: self.rate(top) >= rate_bps, self.tiny, self.huge)

    def fits(self, top_w):
        is_within = (top_w <= self.at_budget).all(axis=1) & (top_w < self.huge).all(axis=1)
        return is_within & (self.power(top_w).sum(axis=1) <= self.shared_w)


def _with_any_power(instance):
    with np.errstate(all="ignore"):
        water = _Water(instance)
        best = _best_sums if instance.objective in SUMS else _best_minima
        return float((best(instance, water) * water.fits(water.at_floor)).max())


def _best_sums(instance, water):
    """One price of a watt sets all water levels, and the value is unimodal in it."""

    def tops(level):
        wanted_w = instance.weights * level[:, None] - water.depth
        return np.maximum(np.minimum(wanted_w, water.at_budget), water.at_floor)

    def value(level):
        return value_of(instance, water.rate(tops(level)), water.power(tops(level)))

    def is_too_high(level):
        is_over = water.power(tops(level)).sum(axis=1) > water.shared_w
        if instance.objective == "sum-rate":
            return is_over
        return is_over | (NAT_BPS / level < value(level) / instance.amplifier_efficiency)

    return value(_least(is_too_high, water.tiny[:, 0], water.huge[:, 0] ** 3))


def _best_minima(instance, water):
    """A target is reached if the least powers that reach it fit."""
    if instance.objective == "max-min-rate":
        peak_w = water.at_budget
    else:  # where a user's EE starts to fall

        def is_past_peak(top):
            consumed_w = instance.circuit_power_w * instance.amplifier_efficiency + water.power(top)
            return NAT_BPS / (top + water.depth) < water.rate(top) / consumed_w

        peak_w = np.minimum(_least(is_past_peak, water.tiny, water.huge), water.at_budget)
    peak_w = np.maximum(peak_w, water.at_floor)

    def own_values(top):
        consumed_w = instance.circuit_power_w + water.power(top) / instance.amplifier_efficiency
        per = consumed_w if instance.objective == "max-min-ee" else 1
        return water.rate(top) / per / instance.weights

    def is_over(target):
        top = _least(lambda top: own_values(top) >= target[:, None], water.tiny, peak_w)
        return water.power(np.maximum(top, water.at_floor)).sum(axis=1) > water.shared_w

    highest = own_values(peak_w).min(axis=1)
    return _least(is_over, highest * 1e-12, highest) if water.shared_w < np.inf else highest


def answered(method, instance, seed=None, **options):
    """An answer, and the checker's value of its allocation, which must be feasible."""
    answer = method(instance, Context(time_limit=60), **options)
    checked = score(instance, answer.allocation or [])
    assert checked.feasible, (seed, checked.violation)
    return answer, checked.value


def assert_optimal(method, instance, optimum, seed=None):
    answer, value = answered(method, instance, seed)
    assert math.isclose(value, optimum, rel_tol=2e-6), (seed, method.name, value, optimum)
    assert optimum * (1 - 1e-7) <= answer.upper_bound <= value * (1 + 1e-6), (seed, method.name)
    return answer


def assert_certified(instance, certificate, reached, seed=None):
    """Both verifiers accept the certificate, and reject it at any target that is reached."""
    for exact in (False, True):
        verdict = verify_certificate(instance, certificate, exact=exact)
        assert verdict.outcome == "proven", (seed, exact, verdict.reason)
        for share in (1 - 1e-12, 0.999, 0.5, 0) if reached > 0 else ():
            lowered = {**certificate, "target": share * reached}
            assert verify_certificate(instance, lowered, exact=exact).outcome == "rejected", seed


def assert_methods_agree(seed):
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
    instance = aimed_instance(seed)
    assert_optimal(milp, instance, optimum_of(instance), seed)


def assert_heuristics_are_sound(seed):
    """They stay below the optimum, and the bound of `dual` is certified."""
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
    """On sums that are too large to enumerate, and large enough to need every kind of branch."""
    instance = changed(aimed_instance(seed, SUMS, max_users=6, max_rbs=16), contiguous=False)
    _, optimum = answered(milp, instance, seed)
    answer = assert_optimal(branch_price, instance, optimum, seed)
    assert verify_certificate(instance, answer.certificate).outcome == "proven", seed
    lowered = {**answer.certificate, "target": optimum * (1 - 1e-12)}
    assert optimum == 0 or verify_certificate(instance, lowered).outcome == "rejected", seed
