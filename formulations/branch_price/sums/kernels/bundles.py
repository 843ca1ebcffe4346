"""The true profit of one bundle, and keeping the best bundle so far."""

import math

import numpy as np

from .compiled import inner
from .task import NONE, POWER, PROFIT, RATE, Levels, Task, Terms


@inner
def keep(
    task: Task, terms: Terms, bundle: Levels, profit: float, rate: float, power: float
) -> None:
    """Make this the best bundle, if it is better. It must keep all limits."""
    if profit > task.found[PROFIT]:
        task.found[PROFIT] = profit
        task.found[RATE] = rate
        task.found[POWER] = power
        for item in range(terms.items):
            task.best[item] = bundle[item]


@inner
def is_within_limits(terms: Terms, rate_bps: float, power_w: float, count: int) -> bool:
    """Whether these are the totals of a bundle."""
    is_affordable = terms.least_w <= power_w <= terms.most_w
    return is_affordable and rate_bps >= terms.floor_bps and terms.fewest <= count <= terms.most


@inner
def try_levels(task: Task, terms: Terms, bundle: Levels) -> None:
    """Keep these levels, if they are a bundle and the best so far."""
    profit = rate_bps = power_w = 0.0
    count = 0
    for item in range(terms.items):
        if bundle[item] != NONE:
            profit += task.gain[item, bundle[item]]
            rate_bps += task.rate_bps[item, bundle[item]]
            power_w += task.power_w[int(bundle[item])]
            count += 1
    if is_within_limits(terms, rate_bps, power_w, count):
        keep(task, terms, bundle, profit, rate_bps, power_w)


@inner
def try_water(task: Task, terms: Terms, bundle: Levels) -> tuple[float, float]:
    """Fill water on these items, and keep them if they are the best bundle so far.

    The best water level is that at which a watt earns its price, raised to meet the floor or
    lowered to meet the budget. Returns the multipliers ν and κ of those two limits.

    The unknown is `top_w`, the power on the best item. Each other item gets `less_w` less. Whatever
    the best k items reach together at one level, the whole set reaches too.
    """
    best_snr = paid = less_sum_w = log_sum = 0.0
    at_budget_w = floor_nats = np.inf  # `floor_nats` is the rate on the best item, at the floor
    count = 0
    for item in range(terms.items):
        if bundle[item] != NONE:
            snr = task.rate_bps[item, 0]
            best_snr = max(best_snr, snr)
            count += 1
            paid += task.price[item]
            less_sum_w += (1 - snr / best_snr) / snr
            log_sum += math.log(best_snr / snr)
            at_budget_w = min(at_budget_w, (terms.most_w + less_sum_w) / count)
            floor_nats = min(floor_nats, (terms.floor_bps / terms.nat_bps + log_sum) / count)
    if count == 0 and is_within_limits(terms, 0.0, 0.0, 0):
        keep(task, terms, bundle, 0.0, 0.0, 0.0)
    if count == 0 or floor_nats > math.log1p(best_snr * at_budget_w):
        return 0.0, 0.0

    at_price_w = np.inf
    if terms.watt_price > 0:
        at_price_w = terms.weight * terms.nat_bps / terms.watt_price - 1 / best_snr
    top_w = min(max(at_price_w, math.expm1(floor_nats) / best_snr), at_budget_w)
    nats = power_w = 0.0
    for item in range(terms.items):
        if bundle[item] != NONE:
            snr = task.rate_bps[item, 0]
            own_w = max(top_w - (1 - snr / best_snr) / snr, 0.0)
            nats += math.log1p(snr * own_w)
            power_w += own_w
    if terms.fewest <= count <= terms.most:
        rate_bps = terms.nat_bps * nats
        profit = terms.weight * rate_bps - terms.watt_price * power_w - paid
        keep(task, terms, bundle, profit, rate_bps, power_w)
    slope = terms.nat_bps / (1 / best_snr + top_w)  # the bit/s of one more watt
    floor_price = max(terms.watt_price / slope - terms.weight, 0.0) if top_w > 0 else 0.0
    return floor_price, max(terms.weight * slope - terms.watt_price, 0.0)
