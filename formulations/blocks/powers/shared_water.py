"""The best continuous powers of all users together, under a sum or under a shared budget.

Everything here works on any number of assignments at once. A *watt price* λ is what one more watt
must add to Σ w·R. At that price, user m fills water until its slope is λ/w, but it spends no less
than its floor needs and no more than its own budget.
"""

from typing import NamedTuple

import numpy as np

from ....instances import Instance
from ....instances.inputs.values import Floats
from ....instances.objectives import objective_of
from .curves import Curves

_HALVINGS = 44  # of the range of a watt price or of a value, which leaves under 1e-10 of it
_MOST_STEPS = 60  # of Dinkelbach's method, which usually takes about five
_CLOSE = 1e-12


class Filling(NamedTuple):
    """The best powers of some assignments."""

    power_w: Floats  # (..., M, K)
    rate_bps: Floats  # (..., M)
    # (..., M) each user's R′(P). Where the floors are out of reach, P is what they would take.
    slope: Floats
    watt_price: Floats  # (...) under a sum; otherwise 0


def fill_together(instance: Instance, gain: Floats) -> Filling:
    """The best powers on RBs with these gains (..., M, K). NaN fills the row of a smaller set.

    Where the floors are out of reach, every user gets the same share of what its floor would take.
    """
    with np.errstate(all="ignore"):
        curves = Curves(instance, gain)
        clear = 8 * (instance.rbs + instance.users) * np.finfo(float).eps
        shared_w = instance.shared_budget_w * (1 - clear)
        floor_w = curves.least_power(instance.min_rate_bps * (1 + 2 * curves.clear))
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
    """Each user's power, and the watt price: the larger of the shared budget's and of E/ρ."""

    def powers_at(watt_price: Floats) -> Floats:
        return np.maximum(curves.power_at(watt_price[..., None] / instance.weights), floor_w)

    watt_price, total_w = np.zeros(floor_w.shape[:-1]), curves.most_w
    if (is_over := total_w.sum(axis=-1) > shared_w).any():
        # Below `low` all users spend their own budgets, and above `high` only their floors' needs.
        at_most, at_least = (curves.rate_and_slope(w)[1] for w in (total_w, floor_w))
        low = np.where(at_most > 0, instance.weights * at_most, np.inf).min(axis=-1) / 2
        high = (instance.weights * at_least).max(axis=-1) * 2
        for _ in range(_HALVINGS):
            middle = np.sqrt(low) * np.sqrt(high)
            is_too_low = powers_at(middle).sum(axis=-1) > shared_w
            low, high = np.where(is_too_low, middle, low), np.where(is_too_low, high, middle)
        # On faint RBs the last digit of the price still moves the power, so both ends are mixed.
        more_w, less_w = powers_at(low), powers_at(high)
        share = (shared_w - less_w.sum(axis=-1)) / (more_w - less_w).sum(axis=-1)
        mixed_w = less_w + np.nan_to_num(share).clip(0, 1)[..., None] * (more_w - less_w)
        total_w = np.where(is_over[..., None], mixed_w, total_w)
        watt_price = np.where(is_over, high, 0)

    per_watt, budget_price, budget_w = instance.denominator.per_watt, watt_price, total_w
    for _ in range(_MOST_STEPS if per_watt else 0):
        rate_bps = curves.rate_and_slope(total_w)[0]
        value = objective_of(instance).evaluate(instance, rate_bps, total_w)
        if (value * per_watt <= watt_price * (1 + _CLOSE)).all():
            break
        watt_price = np.maximum(value * per_watt, watt_price)
        total_w = np.where((watt_price > budget_price)[..., None], powers_at(watt_price), budget_w)
    return total_w, watt_price


def _for_the_worst(instance: Instance, curves: Curves, floor_w: Floats, shared_w: float) -> Floats:
    """Each user's least power for the highest value that all of them reach within the budget."""
    fixed, per_watt = instance.denominator
    best_w, low = floor_w, np.zeros(floor_w.shape[:-1])
    high = (curves.rate_and_slope(curves.most_w)[0] / fixed).min(axis=-1) * (1 + _CLOSE)
    for _ in range(_HALVINGS + _MOST_STEPS):
        value = ((low + high) / 2)[..., None]
        total_w = np.maximum(curves.least_power(value * fixed, value * per_watt), floor_w)
        # A floor can take a user past the peak of its EE, and below the value again.
        needed_bps = value * (fixed + per_watt * total_w) * (1 - _CLOSE)
        is_reached = (curves.rate_and_slope(total_w)[0] >= needed_bps).all(axis=-1)
        is_reached &= total_w.sum(axis=-1) <= shared_w
        best_w = np.where(is_reached[..., None], total_w, best_w)
        low, high = (
            np.where(is_reached, value[..., 0], low),
            np.where(is_reached, high, value[..., 0]),
        )
        if ((high <= low * (1 + _CLOSE)) | (floor_w.sum(axis=-1) > shared_w)).all():
            break
    return best_w
