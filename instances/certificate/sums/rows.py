"""The pricing problems of many leaves at once: one row for each leaf and user.

Rates are worth the share δ = `sum_margin` more than they are, and every limit is that much wider.
Each term of a true bundle's profit, and of its bound, so has more room than rounding can take.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...inputs.values import Floats
from ...instance import Instance
from ..margins import sum_margin
from ..tree import Cut, Leaf, choices_at, turns_to
from ..work import Work

Indices = NDArray[np.intp]


class Rows(NamedTuple):
    """Each is (rows,), unless it says otherwise."""

    user: Indices
    prices: Floats  # (rows, J), infinite for an RB that the user may not take
    costs: Floats  # (rows, L) of each level; with continuous power (rows, 1), of a watt
    weight: Floats
    floor_bps: Floats
    least_w: Floats
    most_w: Floats
    fewest: Indices
    most: Indices

    def at(self, rows: Any) -> Self:
        """Some of them."""
        return self._make(values[rows] for values in self)


def rows_at(instance: Instance, leaves: list[Leaf], watt_cost: float, work: Work) -> Rows:
    """Those of some leaves, where the target charges `watt_cost` for a watt."""
    margin, shape = sum_margin(instance.rbs), (len(leaves), instance.users)
    choices = choices_at(instance, leaves, np.array([leaf.prices for leaf in leaves]), work)
    least_w, most_w = np.zeros(shape), np.empty(shape)
    most_w[:] = np.minimum(instance.budget_w, instance.shared_budget_w)
    for k, leaf in enumerate(leaves):
        for user, power_w, side, _, is_on_power in turns_to(leaf):
            if is_on_power and side == "at_most":
                most_w[k, user] = min(most_w[k, user], power_w)
            elif is_on_power:
                least_w[k, user] = max(least_w[k, user], power_w)
    floor_bps = instance.floor_bps[choices.user]
    return Rows(
        choices.user,
        choices.prices,
        np.concatenate([_costs(instance, leaf, watt_cost) for leaf in leaves]),
        instance.weights[choices.user] * (1 + margin),
        floor_bps * (1 - margin),
        least_w.ravel() * (1 - margin),
        most_w.ravel() * (1 + margin),
        np.maximum(choices.fewest, (floor_bps > 0) | (least_w.ravel() > 0)),
        choices.most,
    )


def supply_of(instance: Instance, leaf: Leaf) -> float:
    """A little more than Σ π + μ·total + Σ γ·room."""
    supply, wider = float(leaf.prices.sum()), 1 + sum_margin(instance.rbs)
    if instance.total_power_w is not None:
        total_w = np.float64(instance.shared_budget_w * wider)
        supply += leaf.watt_price * total_w
        for step_w, offset, price in leaf.cuts:
            supply += price * np.floor((total_w / step_w + offset * instance.rbs) * (1 + 1e-15))
    return supply * wider


def _costs(instance: Instance, leaf: Leaf, watt_cost: float) -> Floats:
    """(M, L) or (M, 1), as in `Rows`."""
    watt_price = watt_cost + leaf.watt_price
    if instance.continuous:
        return np.full((instance.users, 1), watt_price)
    power_w = instance.power_levels_w
    return sum((_cost_of_cut(power_w, cut) for cut in leaf.cuts), watt_price * power_w)


def _cost_of_cut(power_w: Floats, cut: Cut) -> Floats:
    """Where rounding leaves a size in doubt, it is the lower one."""
    return cut.price * np.floor((power_w / cut.step_w + cut.offset) * (1 - 1e-15))
