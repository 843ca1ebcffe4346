"""An upper bound on a user's profit, by Lagrange multipliers for its floor and its power.

Give the floor a multiplier ν ≥ 0 and the power a multiplier κ. An item's *net gain* is the most
that one of its levels makes of gain + ν·r − κ·p. Every bundle then has

    profit ≤ (the sum of its items' net gains) − ν·floor + κ·(most_w if κ > 0, or else least_w),

and the right side is largest for the items with the highest net gains. That bound is convex in
(ν, κ). A line search over κ runs inside a line search over ν, and only speed depends on either.
"""

import math
from typing import NamedTuple

import numpy as np

from .bundles import is_within_limits, keep
from .compiled import inner
from .task import BOUND, FLOOR_PRICE, NONE, POWER_PRICE, PROFIT, Task, Terms

_MOST_STEPS = 40
_CLOSE = 0.03  # a line search ends this near to its least, as a share of the gap to the best profit
_JUST_BELOW, _FIRST_GROWTH = 0.9, 1.25  # the first trials lie on both sides of the hint
_WELL_ABOVE_NOISE = 0.01  # an SNR from which ln a + ln v has enough digits


class Point(NamedTuple):
    """The bound at one value of a multiplier, with the totals of the bundle that gives it."""

    multiplier: float
    bound: float
    slope: float  # of the bound, as the multiplier grows
    rate_bps: float
    mean_count: float


@inner
def evaluate(
    task: Task, terms: Terms, floor_price: float, power_price: float
) -> tuple[float, float, float, float]:
    """The bound at (ν, κ), and the rate, the power and the count of the bundle `task.taken`."""
    if terms.nat_bps > 0:
        _net_gains_of_water(task, terms, floor_price, power_price)
    else:
        _net_gains_of_levels(task, terms, floor_price, power_price)
    count = _take_the_best(task, terms)
    profit = rate_bps = power_w = 0.0
    for item in range(terms.items):
        level = int(task.taken[item])
        if level != NONE and terms.nat_bps > 0:
            own_w = _watts(task, terms, item, _water_level(terms, floor_price, power_price))
            own_bps = terms.nat_bps * math.log1p(task.rate_bps[item, 0] * own_w)
            profit += terms.weight * own_bps - terms.watt_price * own_w - task.price[item]
            rate_bps += own_bps
            power_w += own_w
        elif level != NONE:
            profit += task.gain[item, level]
            rate_bps += task.rate_bps[item, level]
            power_w += task.power_w[level]
    if is_within_limits(terms, rate_bps, power_w, count):
        keep(task, terms, task.taken, profit, rate_bps, power_w)
    spare_w = (terms.most_w if power_price > 0 else terms.least_w) - power_w
    bound = profit + floor_price * (rate_bps - terms.floor_bps) + power_price * spare_w
    if bound < task.found[BOUND]:
        task.found[BOUND] = bound
        task.found[FLOOR_PRICE] = floor_price
        task.found[POWER_PRICE] = power_price
    return bound, rate_bps, power_w, float(count)


@inner
def _net_gains_of_levels(task: Task, terms: Terms, floor_price: float, power_price: float) -> None:
    for item in range(terms.items):
        best, best_level = -np.inf, 0
        for level in range(len(task.power_w)):
            net = task.gain[item, level] + floor_price * task.rate_bps[item, level]
            net -= power_price * task.power_w[level]
            if net > best:
                best, best_level = net, level
        task.net[item] = best
        task.level[item] = best_level


@inner
def _water_level(terms: Terms, floor_price: float, power_price: float) -> float:
    watt_price = terms.watt_price + power_price
    return (terms.weight + floor_price) * terms.nat_bps / watt_price if watt_price > 0 else np.inf


@inner
def _watts(task: Task, terms: Terms, item: int, level_w: float) -> float:
    return min(max(level_w - 1 / task.rate_bps[item, 0], 0.0), terms.most_w)


@inner
def _net_gains_of_water(task: Task, terms: Terms, floor_price: float, power_price: float) -> None:
    level_w = _water_level(terms, floor_price, power_price)
    log_level, nat_worth = math.log(level_w), (terms.weight + floor_price) * terms.nat_bps
    for item in range(terms.items):
        own_w = _watts(task, terms, item, level_w)
        snr = task.rate_bps[item, 0] * own_w
        if snr > _WELL_ABOVE_NOISE and own_w < terms.most_w:  # this spares a logarithm
            nats = task.rate_bps[item, 1] + log_level
        else:
            nats = math.log1p(snr)
        cost = (terms.watt_price + power_price) * own_w + task.price[item]
        task.net[item] = nat_worth * nats - cost
        task.level[item] = 0


@inner
def _take_the_best(task: Task, terms: Terms) -> int:
    """Take the items whose net gain is positive, or as near to that many as the limits allow."""
    count = 0
    for item in range(terms.items):
        task.taken[item] = task.level[item] if task.net[item] > 0 else NONE
        count += task.net[item] > 0
    wanted = min(max(count, terms.fewest), terms.most)
    if count > 2 * wanted:  # it is quicker to start from none
        for item in range(terms.items):
            task.taken[item] = NONE
        count = 0
    while count != wanted:
        sign = 1.0 if count < wanted else -1.0  # the best item is added, or the worst is dropped
        best, choice = -np.inf, 0
        for item in range(terms.items):
            if sign * task.net[item] > best and (task.taken[item] == NONE) == (count < wanted):
                best, choice = sign * task.net[item], item
        task.taken[choice] = task.level[choice] if count < wanted else NONE
        count += int(sign)
    return count


@inner
def is_closed(task: Task, terms: Terms) -> bool:
    """Whether the bound shows that no bundle is much better than the best so far."""
    return task.found[BOUND] <= task.found[PROFIT] + terms.slack


@inner
def relax(task: Task, terms: Terms, floor_hint: float, power_hint: float) -> float:
    """Lower the bound, starting near these positive values of ν and of |κ|.

    Returns the mean count of the mix of bundles that gives the least bound.
    """
    low = high = _over_power(task, terms, 0.0, power_hint)
    for step in range(_MOST_STEPS if low.slope < 0 else 0):
        multiplier = _next_trial(task, terms, low, high, floor_hint, step)
        if multiplier == 0:
            break
        if task.found[POWER_PRICE] != 0:
            power_hint = abs(task.found[POWER_PRICE])
        point = _over_power(task, terms, multiplier, power_hint)
        low, high = (point, high) if point.slope < 0 else (low, point)
    return _mixed(low, high).mean_count


@inner
def _over_power(task: Task, terms: Terms, floor_price: float, hint: float) -> Point:
    """The least bound over κ, as a point of the line search over ν."""
    bound, rate_bps, power_w, count = evaluate(task, terms, floor_price, 0.0)
    sign, limit_w = (1.0, terms.most_w) if power_w >= terms.least_w else (-1.0, terms.least_w)
    low = high = Point(0.0, bound, sign * (limit_w - power_w), rate_bps, count)
    for step in range(_MOST_STEPS if low.slope < 0 else 0):
        multiplier = _next_trial(task, terms, low, high, hint, step)
        if multiplier == 0:
            break
        bound, rate_bps, power_w, count = evaluate(task, terms, floor_price, sign * multiplier)
        point = Point(multiplier, bound, sign * (limit_w - power_w), rate_bps, count)
        low, high = (point, high) if point.slope < 0 else (low, point)
    mix = _mixed(low, high)
    return Point(
        floor_price, mix.bound, mix.rate_bps - terms.floor_bps, mix.rate_bps, mix.mean_count
    )


@inner
def _next_trial(task: Task, terms: Terms, low: Point, high: Point, hint: float, step: int) -> float:
    """The next multiplier of a line search, or 0 to end it.

    The bound falls at `low`. Once it rises at `high`, the next trial is where their tangents cross.
    """
    if is_closed(task, terms):
        return 0.0
    if high.slope < 0:
        return (
            _JUST_BELOW * hint if step == 0 else low.multiplier * _FIRST_GROWTH ** min(step**2, 9)
        )
    least, best = _mixed(low, high), min(low.bound, high.bound)
    gap = task.found[BOUND] - task.found[PROFIT]
    enough = max(terms.slack / 4, _CLOSE * gap if task.found[PROFIT] > -np.inf else 0.0)
    if best - least.bound <= enough or not low.multiplier < least.multiplier < high.multiplier:
        return 0.0
    return max(least.multiplier, _JUST_BELOW * high.multiplier) if step == 1 else least.multiplier


@inner
def _mixed(low: Point, high: Point) -> Point:
    """Where two tangents cross, with the totals of the mix of their bundles that has no slope."""
    if not low.slope < 0 <= high.slope:
        return low
    share = high.slope / (high.slope - low.slope)  # of `low`
    width = high.multiplier - low.multiplier
    step = (low.bound - high.bound + high.slope * width) / (high.slope - low.slope)
    rate_bps = share * low.rate_bps + (1 - share) * high.rate_bps
    count = share * low.mean_count + (1 - share) * high.mean_count
    return Point(low.multiplier + step, low.bound + low.slope * step, 0.0, rate_bps, count)
