"""The best continuous powers of all users together, under a sum or under a shared budget.

Every function here takes any number of assignments at once. Under a sum, the *watt price* θ is the
least that one more watt must add to Σ w·R to be worth spending. At that price a user with the
weight w raises its power P until R′(P) = θ/w. But it spends at least what its floor needs, and at
most its own budget.
"""

from typing import NamedTuple

import numpy as np

from ....instances import Instance
from ....instances.inputs.values import Floats
from ....instances.objectives import objective_of
from .curves import Curves

_HALVINGS = 44  # bisection steps for the watt price, which leave a relative range under 1e-10
_MOST_STEPS = 60  # the iteration limit of Dinkelbach's method, which usually needs about five
_MOST_VALUE_HALVINGS = 104  # the bisection on a max-min value ends after this many steps at most
_CLOSE = 1e-12  # Dinkelbach's method and the max-min bisection end at this relative accuracy


class Filling(NamedTuple):
    """The best powers of some assignments."""

    power_w: Floats  # (..., M, K)
    rate_bps: Floats  # (..., M)
    # (..., M) each user's R′(P). If the floors are out of reach, P is the power that the user's
    # floor asks for, before it is scaled down to the shared budget.
    slope: Floats
    watt_price: Floats  # (...) θ under a sum, and 0 under a max-min objective


def fill_together(instance: Instance, gain: Floats) -> Filling:
    """The best powers on RBs with these gains (..., M, K), which are padded with NaN.

    If the floors need more than the shared budget, the powers that they need are all scaled down
    by the same factor.
    """
    with np.errstate(all="ignore"):
        curves = Curves(instance, gain)
        # This relative margin exceeds the rounding error of the sum of all users' powers.
        margin = 8 * (instance.rbs + instance.users) * np.finfo(float).eps
        shared_w = instance.shared_budget_w * (1 - margin)
        floor_w = curves.least_power(instance.min_rate_bps * (1 + 2 * curves.margin))
        floor_w = np.minimum(floor_w, curves.most_w)
        if objective_of(instance).is_sum:
            total_w, watt_price = _for_a_sum(instance, curves, floor_w, shared_w)
        else:
            total_w = _for_the_worst(instance, curves, floor_w, shared_w)
            watt_price = np.zeros(total_w.shape[:-1])
        is_served = curves.rate_and_slope(floor_w)[0] >= instance.floor_bps
        total_w = np.where(is_served.all(axis=-1, keepdims=True), total_w, floor_w)
        slope = curves.rate_and_slope(total_w)[1]
        total_w = total_w * np.fmin(shared_w / total_w.sum(axis=-1, keepdims=True), 1)
        return Filling(curves.spread(total_w), curves.rate_and_slope(total_w)[0], slope, watt_price)


def _for_a_sum(
    instance: Instance, curves: Curves, floor_w: Floats, shared_w: float
) -> tuple[Floats, Floats]:
    """Each user's total power under a sum, and the watt price θ.

    θ is the larger of two prices: the price at which the users just spend the shared budget, found
    by bisection; and under `global-ee` the price E/ρ, found by Dinkelbach's method.
    """

    def powers_at(watt_price: Floats) -> Floats:
        return np.maximum(curves.power_at(watt_price[..., None] / instance.weights), floor_w)

    watt_price = np.zeros(floor_w.shape[:-1])
    total_w = curves.most_w
    if (is_over := total_w.sum(axis=-1) > shared_w).any():
        # At the price `low` each user spends its whole budget, and at `high` what its floor needs.
        at_most = curves.rate_and_slope(total_w)[1]
        at_least = curves.rate_and_slope(floor_w)[1]
        low = np.where(at_most > 0, instance.weights * at_most, np.inf).min(axis=-1) / 2
        high = (instance.weights * at_least).max(axis=-1) * 2
        for _ in range(_HALVINGS):
            middle = np.sqrt(low) * np.sqrt(high)
            is_too_low = powers_at(middle).sum(axis=-1) > shared_w
            low, high = np.where(is_too_low, middle, low), np.where(is_too_low, high, middle)
        # On very weak RBs even the last digit of the price changes the power. So interpolate
        # between the powers at the prices `low` and `high`, to spend exactly the shared budget.
        more_w, less_w = powers_at(low), powers_at(high)
        fraction = (shared_w - less_w.sum(axis=-1)) / (more_w - less_w).sum(axis=-1)
        mixed_w = less_w + np.nan_to_num(fraction).clip(0, 1)[..., None] * (more_w - less_w)
        total_w = np.where(is_over[..., None], mixed_w, total_w)
        watt_price = np.where(is_over, high, 0)

    per_watt = instance.denominator.per_watt
    if not per_watt:
        return total_w, watt_price
    budget_price, budget_w = watt_price, total_w
    for _ in range(_MOST_STEPS):
        rate_bps = curves.rate_and_slope(total_w)[0]
        value = objective_of(instance).evaluate(instance, rate_bps, total_w)
        if (value * per_watt <= watt_price * (1 + _CLOSE)).all():
            break
        watt_price = np.maximum(value * per_watt, watt_price)
        total_w = np.where((watt_price > budget_price)[..., None], powers_at(watt_price), budget_w)
    return total_w, watt_price


def _for_the_worst(instance: Instance, curves: Curves, floor_w: Floats, shared_w: float) -> Floats:
    """Each user's total power under a max-min objective, by bisection on the value.

    At a value, each user takes the least power that reaches the value and its floor. The value is
    in reach if these powers fit the shared budget.
    """
    fixed, per_watt = instance.denominator
    best_w = floor_w
    low = np.zeros(floor_w.shape[:-1])
    high = (curves.rate_and_slope(curves.most_w)[0] / fixed).min(axis=-1) * (1 + _CLOSE)
    for _ in range(_MOST_VALUE_HALVINGS):
        value = ((low + high) / 2)[..., None]
        total_w = np.maximum(curves.least_power(value * fixed, value * per_watt), floor_w)
        # The power that a floor needs can lie past the peak of the EE, so test the value again.
        needed_bps = value * (fixed + per_watt * total_w) * (1 - _CLOSE)
        is_reached = (curves.rate_and_slope(total_w)[0] >= needed_bps).all(axis=-1)
        is_reached &= total_w.sum(axis=-1) <= shared_w
        best_w = np.where(is_reached[..., None], total_w, best_w)
        low = np.where(is_reached, value[..., 0], low)
        high = np.where(is_reached, high, value[..., 0])
        if ((high <= low * (1 + _CLOSE)) | (floor_w.sum(axis=-1) > shared_w)).all():
            break
    return best_w
