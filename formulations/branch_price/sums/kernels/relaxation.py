"""The first step of pricing: an upper bound on a user's profit, by Lagrangian relaxation.

Give the floor a multiplier ν ≥ 0. Give the range of power a multiplier κ, which prices the upper
limit if κ > 0 and the lower limit if κ < 0. An item's *reduced profit* v̄ⱼ is the largest value of
profit + ν·r − κ·p over its levels or powers. Every bundle meets the floor and the range of power,
so it satisfies

    profit ≤ Σ v̄ⱼ − ν·F + κ·(P_hi if κ > 0, otherwise P_lo),    summed over its items.

Among the sets of k_lo to k_hi items, the right side is largest for the *base set*, which takes the
items with the highest v̄ⱼ. That largest value V(ν, κ) is an upper bound on the profit, and is
convex. It is minimised by a line search over κ inside a line search over ν. V is a valid bound at
any multipliers, so only speed depends on the line searches. See docs/mathematics.md, "Sums".
"""

import math
from typing import NamedTuple

import numpy as np

from .bundles import is_within_limits, keep_if_best
from .compiled import inner
from .task import (
    BEST_PROFIT,
    BUDGET_MULTIPLIER,
    FLOOR_MULTIPLIER,
    LEAST_BOUND,
    LOG_SNR,
    NONE,
    SNR,
    ProfitTask,
    UserTerms,
)

_STEP_LIMIT = 40  # the most trials in one line search
# A line search ends when it could lower the upper bound V by at most _FRACTION_OF_GAP of the gap
# between V and the best profit, or by at most _FRACTION_OF_TOLERANCE of the tolerance δ.
_FRACTION_OF_GAP = 0.03
_FRACTION_OF_TOLERANCE = 0.25
# A line search first tries this multiple of its guess. The minimum is often near the guess, so the
# first two trials then lie on both sides of the minimum.
_BELOW_GUESS = 0.9
# While the bound V still falls, trial number s of a line search raises the Lagrange multiplier by
# the factor _GROWTH ** min(s², _MAX_EXPONENT).
_GROWTH = 1.25
_MAX_EXPONENT = 9
# Above this SNR, ln(1 + a·p) is computed as ln a + ln(water level), which is faster. At a lower
# SNR, that sum would lose too many digits.
_SNR_FOR_SUM_OF_LOGS = 0.01


class LinePoint(NamedTuple):
    """One point of a line search: V at one value of a multiplier."""

    multiplier: float
    bound: float  # V
    slope: float  # a subgradient of V with respect to the multiplier
    rate_bps: float  # the rate of the base set, or the mean rate of a mixture of base sets
    mean_count: float  # the count of the base set, or the mean count of a mixture of base sets


@inner
def evaluate(
    task: ProfitTask, terms: UserTerms, floor_multiplier: float, budget_multiplier: float
) -> tuple[float, float, float, float]:
    """Compute V(ν, κ). Returns V, and the rate, the power and the count of the base set.

    The base set is left in `task.base`. `task.found` is updated if V is the least bound so far, or
    if the base set is the best bundle so far.
    """
    if terms.is_continuous:
        _reduce_continuous_profits(task, terms, floor_multiplier, budget_multiplier)
    else:
        _reduce_level_profits(task, terms, floor_multiplier, budget_multiplier)
    count = _choose_base_set(task, terms)

    profit = rate_bps = power_w = 0.0
    for item in range(terms.items):
        level = int(task.base[item])
        if level == NONE:
            continue
        if terms.is_continuous:
            water_level_w = _water_level(terms, floor_multiplier, budget_multiplier)
            item_w = _item_power(task, terms, item, water_level_w)
            item_bps = terms.nat_bps * math.log1p(task.rate_bps[item, SNR] * item_w)
            profit += terms.weight * item_bps - terms.watt_cost * item_w - task.price[item]
            rate_bps += item_bps
            power_w += item_w
        else:
            profit += task.profit[item, level]
            rate_bps += task.rate_bps[item, level]
            power_w += task.power_w[level]
    if is_within_limits(terms, rate_bps, power_w, count):
        keep_if_best(task, terms, task.base, profit, rate_bps, power_w)

    limit_w = terms.max_w if budget_multiplier > 0 else terms.min_w
    floor_term = floor_multiplier * (rate_bps - terms.floor_bps)
    budget_term = budget_multiplier * (limit_w - power_w)
    bound = profit + floor_term + budget_term
    if bound < task.found[LEAST_BOUND]:
        task.found[LEAST_BOUND] = bound
        task.found[FLOOR_MULTIPLIER] = floor_multiplier
        task.found[BUDGET_MULTIPLIER] = budget_multiplier
    return bound, rate_bps, power_w, float(count)


@inner
def _reduce_level_profits(
    task: ProfitTask, terms: UserTerms, floor_multiplier: float, budget_multiplier: float
) -> None:
    """Set each item's reduced profit v̄ⱼ = maxₗ (vⱼₗ + ν·r − κ·p), and its best level."""
    for item in range(terms.items):
        highest = -np.inf
        best_level = 0
        for level in range(len(task.power_w)):
            reduced = task.profit[item, level] + floor_multiplier * task.rate_bps[item, level]
            reduced -= budget_multiplier * task.power_w[level]
            if reduced > highest:
                highest = reduced
                best_level = level
        task.reduced_profit[item] = highest
        task.best_level[item] = best_level


@inner
def _water_level(terms: UserTerms, floor_multiplier: float, budget_multiplier: float) -> float:
    """The water level (w + ν)·B / ((θ + κ)·ln 2) in watts, which is infinite if power is free."""
    watt_cost = terms.watt_cost + budget_multiplier
    if watt_cost > 0:
        return (terms.weight + floor_multiplier) * terms.nat_bps / watt_cost
    return np.inf


@inner
def _item_power(task: ProfitTask, terms: UserTerms, item: int, water_level_w: float) -> float:
    """The power that maximises an item's reduced profit: water level − 1/a, kept in [0, P_hi]."""
    return min(max(water_level_w - 1 / task.rate_bps[item, SNR], 0.0), terms.max_w)


@inner
def _reduce_continuous_profits(
    task: ProfitTask, terms: UserTerms, floor_multiplier: float, budget_multiplier: float
) -> None:
    """Set each reduced profit v̄ⱼ = max ((w + ν)·r(p) − (θ + κ)·p − πⱼ) over 0 ≤ p ≤ P_hi."""
    water_level_w = _water_level(terms, floor_multiplier, budget_multiplier)
    log_water_level = math.log(water_level_w)
    nat_value = (terms.weight + floor_multiplier) * terms.nat_bps
    for item in range(terms.items):
        item_w = _item_power(task, terms, item, water_level_w)
        snr = task.rate_bps[item, SNR] * item_w
        if snr > _SNR_FOR_SUM_OF_LOGS and item_w < terms.max_w:
            # Here 1 + a·p = a·(water level), and the logarithms of both factors are known.
            nats = task.rate_bps[item, LOG_SNR] + log_water_level
        else:
            nats = math.log1p(snr)
        cost = (terms.watt_cost + budget_multiplier) * item_w + task.price[item]
        task.reduced_profit[item] = nat_value * nats - cost
        task.best_level[item] = 0


@inner
def _choose_base_set(task: ProfitTask, terms: UserTerms) -> int:
    """Write the set of k_lo to k_hi items with the largest Σ v̄ⱼ to `task.base`. Returns its count.

    The set starts with the items whose v̄ⱼ is positive. If those are too few, the best other items
    are added. If they are too many, the worst are dropped.
    """
    count = 0
    for item in range(terms.items):
        if task.reduced_profit[item] > 0:
            task.base[item] = task.best_level[item]
            count += 1
        else:
            task.base[item] = NONE
    wanted = min(max(count, terms.min_count), terms.max_count)
    if count > 2 * wanted:  # adding items to the empty set then takes fewer steps than dropping
        for item in range(terms.items):
            task.base[item] = NONE
        count = 0
    while count < wanted:
        highest = -np.inf
        choice = 0
        for item in range(terms.items):
            if task.reduced_profit[item] > highest and task.base[item] == NONE:
                highest = task.reduced_profit[item]
                choice = item
        task.base[choice] = task.best_level[choice]
        count += 1
    while count > wanted:
        lowest = np.inf
        choice = 0
        for item in range(terms.items):
            if task.reduced_profit[item] < lowest and task.base[item] != NONE:
                lowest = task.reduced_profit[item]
                choice = item
        task.base[choice] = NONE
        count -= 1
    return count


@inner
def is_closed(task: ProfitTask, terms: UserTerms) -> bool:
    """Whether the lowest upper bound is within the tolerance δ of the best profit so far."""
    return task.found[LEAST_BOUND] <= task.found[BEST_PROFIT] + terms.tolerance


@inner
def minimise_bound(
    task: ProfitTask, terms: UserTerms, floor_guess: float, budget_guess: float
) -> float:
    """Minimise V over ν and κ, starting from positive guesses for ν and |κ|.

    The least bound and its multipliers are left in `task.found`. At the minimum, several base sets
    tie, and a mixture of them meets the floor and the limits on power. Returns the mean count of
    that mixture.
    """
    low = high = _minimise_over_budget_multiplier(task, terms, 0.0, budget_guess)
    if low.slope < 0:  # otherwise the minimum is at ν = 0
        for step in range(_STEP_LIMIT):
            floor_multiplier = _next_trial(task, terms, low, high, floor_guess, step)
            if floor_multiplier == 0:
                break
            if task.found[BUDGET_MULTIPLIER] != 0:
                budget_guess = abs(task.found[BUDGET_MULTIPLIER])
            point = _minimise_over_budget_multiplier(task, terms, floor_multiplier, budget_guess)
            if point.slope < 0:
                low = point
            else:
                high = point
    return _crossing_of_tangents(low, high).mean_count


@inner
def _minimise_over_budget_multiplier(
    task: ProfitTask, terms: UserTerms, floor_multiplier: float, guess: float
) -> LinePoint:
    """Minimise V over κ at a fixed ν. Returns the minimum as a point of the line search over ν.

    The search is over |κ|. The sign of κ is negative if the base set at κ = 0 has too little power.
    """
    bound, rate_bps, power_w, count = evaluate(task, terms, floor_multiplier, 0.0)
    if power_w >= terms.min_w:
        sign = 1.0
        limit_w = terms.max_w
    else:
        sign = -1.0
        limit_w = terms.min_w
    low = high = LinePoint(0.0, bound, sign * (limit_w - power_w), rate_bps, count)
    if low.slope < 0:  # otherwise the minimum is at κ = 0
        for step in range(_STEP_LIMIT):
            size = _next_trial(task, terms, low, high, guess, step)
            if size == 0:
                break
            bound, rate_bps, power_w, count = evaluate(task, terms, floor_multiplier, sign * size)
            point = LinePoint(size, bound, sign * (limit_w - power_w), rate_bps, count)
            if point.slope < 0:
                low = point
            else:
                high = point
    mixture = _crossing_of_tangents(low, high)
    floor_slope = mixture.rate_bps - terms.floor_bps
    return LinePoint(
        floor_multiplier, mixture.bound, floor_slope, mixture.rate_bps, mixture.mean_count
    )


@inner
def _next_trial(
    task: ProfitTask, terms: UserTerms, low: LinePoint, high: LinePoint, guess: float, step: int
) -> float:
    """The next multiplier that a line search tries, or 0 if the line search should end.

    V falls at the point `low`. The multiplier grows until V rises at some point `high`. From then
    on, the minimum lies between the two points, and the next trial is where their tangents cross.
    """
    if is_closed(task, terms):
        return 0.0
    if high.slope < 0:  # no point is known yet at which V rises
        if step == 0:
            return _BELOW_GUESS * guess
        return low.multiplier * _GROWTH ** min(step**2, _MAX_EXPONENT)

    # V is convex, so it is nowhere lower than at the crossing of the tangents.
    crossing = _crossing_of_tangents(low, high)
    possible_decrease = min(low.bound, high.bound) - crossing.bound
    gap = 0.0
    if task.found[BEST_PROFIT] > -np.inf:
        gap = task.found[LEAST_BOUND] - task.found[BEST_PROFIT]
    negligible = max(_FRACTION_OF_TOLERANCE * terms.tolerance, _FRACTION_OF_GAP * gap)
    is_between = low.multiplier < crossing.multiplier < high.multiplier
    if possible_decrease <= negligible or not is_between:
        return 0.0
    if step == 1:  # the first trial was too high, but the minimum is probably still near the guess
        return max(crossing.multiplier, _BELOW_GUESS * high.multiplier)
    return crossing.multiplier


@inner
def _crossing_of_tangents(low: LinePoint, high: LinePoint) -> LinePoint:
    """The point where the tangents to V at `low` and at `high` cross.

    Its rate and count are those of the mixture of the two base sets whose mean slope is 0. If the
    two points do not enclose the minimum, the result is `low`.
    """
    if not low.slope < 0 <= high.slope:
        return low
    low_fraction = high.slope / (high.slope - low.slope)
    width = high.multiplier - low.multiplier
    step = (low.bound - high.bound + high.slope * width) / (high.slope - low.slope)
    rate_bps = low_fraction * low.rate_bps + (1 - low_fraction) * high.rate_bps
    count = low_fraction * low.mean_count + (1 - low_fraction) * high.mean_count
    return LinePoint(low.multiplier + step, low.bound + low.slope * step, 0.0, rate_bps, count)
