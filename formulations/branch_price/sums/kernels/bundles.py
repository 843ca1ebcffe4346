"""Computes the profit of one given set of RBs (*items*), and records the best bundle so far.

The profit of the best bundle is the lower bound with which pricing prunes.
"""

import math

import numpy as np

from .compiled import inner
from .task import BEST_POWER, BEST_PROFIT, BEST_RATE, NONE, SNR, Levels, ProfitTask, UserTerms


@inner
def keep_if_best(
    task: ProfitTask, terms: UserTerms, bundle: Levels, profit: float, rate: float, power: float
) -> None:
    """Record a bundle if it is the most profitable so far.

    The caller must have checked that the bundle meets the floor and the ranges of power and count.
    """
    if profit > task.found[BEST_PROFIT]:
        task.found[BEST_PROFIT] = profit
        task.found[BEST_RATE] = rate
        task.found[BEST_POWER] = power
        for item in range(terms.items):
            task.best[item] = bundle[item]


@inner
def is_within_limits(terms: UserTerms, rate_bps: float, power_w: float, count: int) -> bool:
    """Whether a set with this rate, power and count of RBs is a bundle."""
    is_power_allowed = terms.min_w <= power_w <= terms.max_w
    is_count_allowed = terms.min_count <= count <= terms.max_count
    return is_power_allowed and is_count_allowed and rate_bps >= terms.floor_bps


@inner
def try_levels(task: ProfitTask, terms: UserTerms, levels: Levels) -> None:
    """Record the set with these levels, if it is a bundle and the most profitable so far."""
    profit = rate_bps = power_w = 0.0
    count = 0
    for item in range(terms.items):
        if levels[item] != NONE:
            profit += task.profit[item, levels[item]]
            rate_bps += task.rate_bps[item, levels[item]]
            power_w += task.power_w[int(levels[item])]
            count += 1
    if is_within_limits(terms, rate_bps, power_w, count):
        keep_if_best(task, terms, levels, profit, rate_bps, power_w)


@inner
def try_water_filling(task: ProfitTask, terms: UserTerms, levels: Levels) -> tuple[float, float]:
    """Give a set its best continuous powers, and record it if it is the best bundle so far.

    Water-filling is described by `top_w`, the power on the set's best item, whose SNR is a₁. An
    item with the SNR a then gets max(top_w − (1/a − 1/a₁), 0) watts. The profit is concave in
    `top_w`, and largest where one more watt earns exactly its cost θ. That value of `top_w` is
    raised if the floor needs more power, and lowered if the budget allows less.

    Which items get power is not known beforehand. But for every k, the formula for "exactly the
    best k items get power" gives at most the set's true rate and true power, and for one k it is
    exact. So the `top_w` that meets the floor, or spends the budget, is the minimum over k.

    Returns the optimal multipliers ν and κ of the floor and the budget for this set. Both are 0 if
    the set is empty or cannot meet the floor.
    """
    best_snr = 0.0  # a₁
    paid = 0.0  # Σ πⱼ
    offset_sum_w = 0.0  # Σ (1/a − 1/a₁) over the best k items
    log_sum = 0.0  # Σ ln(a₁/a) over the best k items
    top_at_budget_w = np.inf  # the `top_w` at which the set spends P_hi
    top_at_floor_nats = np.inf  # the rate on the best item when the set's rate is F
    count = 0
    for item in range(terms.items):
        if levels[item] != NONE:
            snr = task.rate_bps[item, SNR]
            best_snr = max(best_snr, snr)
            count += 1
            paid += task.price[item]
            offset_sum_w += (1 - snr / best_snr) / snr
            log_sum += math.log(best_snr / snr)
            top_at_budget_w = min(top_at_budget_w, (terms.max_w + offset_sum_w) / count)
            floor_nats = terms.floor_bps / terms.nat_bps
            top_at_floor_nats = min(top_at_floor_nats, (floor_nats + log_sum) / count)
    if count == 0:
        if is_within_limits(terms, 0.0, 0.0, 0):
            keep_if_best(task, terms, levels, 0.0, 0.0, 0.0)
        return 0.0, 0.0
    if top_at_floor_nats > math.log1p(best_snr * top_at_budget_w):
        return 0.0, 0.0  # the floor needs more power than the budget allows

    top_at_cost_w = np.inf
    if terms.watt_cost > 0:
        top_at_cost_w = terms.weight * terms.nat_bps / terms.watt_cost - 1 / best_snr
    top_at_floor_w = math.expm1(top_at_floor_nats) / best_snr
    top_w = min(max(top_at_cost_w, top_at_floor_w), top_at_budget_w)

    nats = power_w = 0.0
    for item in range(terms.items):
        if levels[item] != NONE:
            snr = task.rate_bps[item, SNR]
            item_w = max(top_w - (1 - snr / best_snr) / snr, 0.0)
            nats += math.log1p(snr * item_w)
            power_w += item_w
    if terms.min_count <= count <= terms.max_count:
        rate_bps = terms.nat_bps * nats
        profit = terms.weight * rate_bps - terms.watt_cost * power_w - paid
        keep_if_best(task, terms, levels, profit, rate_bps, power_w)

    # At the optimum, (w + ν)·dR/dP = θ + κ, and at most one of ν and κ is positive.
    bps_per_watt = terms.nat_bps / (1 / best_snr + top_w)  # dR/dP
    floor_multiplier = 0.0
    if top_w > 0:
        floor_multiplier = max(terms.watt_cost / bps_per_watt - terms.weight, 0.0)
    budget_multiplier = max(terms.weight * bps_per_watt - terms.watt_cost, 0.0)
    return floor_multiplier, budget_multiplier
