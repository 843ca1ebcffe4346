"""The fast verifier's pricing problems for many leaves at once, with one *row* per leaf and user.

Each row asks for the largest profit of a set of RBs whose rate R, power P and count k satisfy

    R ≥ F,    P_lo ≤ P ≤ P_hi,    k_lo ≤ k ≤ k_hi.

The weights and the supply are raised by the fraction `sum_margin`, and every limit on rate or power
is widened by that fraction. The margin is larger than the rounding error of a sum of J terms. So a
bundle that the checker accepts is also a bundle here, and its computed profit is not too low.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...inputs.values import Floats
from ...instance import Instance
from ...tolerances import sum_margin
from ..tree import Leaf, choices_at, decisions_above
from ..work import Work

Indices = NDArray[np.intp]

# In a cut Σ ⌊p/u + α⌋ ≤ H, each p/u + α is lowered and H is raised by this fraction, before they
# are rounded down to integers. So rounding errors can never make the cut too strict.
_CUT_ROUNDING = 1e-15


class ProfitRows(NamedTuple):
    """The pricing problems, one *row* for each leaf and user. Arrays are (rows,) by default."""

    user: Indices
    prices: Floats  # (rows, J), infinite for an RB that the user may not take
    power_costs: Floats  # (rows, L) the cost of each level; with continuous power (rows, 1), θ
    weight: Floats  # w, the user's weight
    floor_bps: Floats  # F, the user's floor
    min_w: Floats  # P_lo, the least power of a bundle
    max_w: Floats  # P_hi, the most power of a bundle
    min_count: Indices  # k_lo, the fewest RBs of a bundle
    max_count: Indices  # k_hi, the most RBs of a bundle

    def at(self, selection: Any) -> Self:
        """A copy of the rows that an array of indices, or a mask, selects."""
        return self._make(values[selection] for values in self)


def rows_at(
    instance: Instance, leaves: list[Leaf], target_watt_cost: float, work: Work
) -> ProfitRows:
    """The rows of these leaves, ordered by leaf and then by user. `target_watt_cost` is E·d."""
    margin = sum_margin(instance.rbs)
    choices = choices_at(instance, leaves, np.array([leaf.prices for leaf in leaves]), work)
    min_w, max_w = _power_ranges(instance, leaves)
    floor_bps = instance.floor_bps[choices.user]
    needs_an_rb = (floor_bps > 0) | (min_w > 0)
    power_costs = [_power_costs(instance, leaf, target_watt_cost) for leaf in leaves]
    return ProfitRows(
        user=choices.user,
        prices=choices.prices,
        power_costs=np.concatenate(power_costs),
        weight=instance.weights[choices.user] * (1 + margin),
        floor_bps=floor_bps * (1 - margin),
        min_w=min_w * (1 - margin),
        max_w=max_w * (1 + margin),
        min_count=np.maximum(choices.fewest, np.where(needs_an_rb, 1, 0)),
        max_count=choices.most,
    )


def supply_of(instance: Instance, leaf: Leaf) -> float:
    """An upper bound on Σ π + μ·P_tot + Σ γ·H, the price of all resources together."""
    widening = 1 + sum_margin(instance.rbs)
    supply = float(leaf.prices.sum())
    if instance.total_power_w is not None:
        total_w = np.float64(instance.shared_budget_w * widening)
        supply += leaf.watt_price * total_w
        for step_w, offset, price in leaf.cuts:
            right_side = np.floor((total_w / step_w + offset * instance.rbs) * (1 + _CUT_ROUNDING))
            supply += price * right_side
    return supply * widening


def _power_ranges(instance: Instance, leaves: list[Leaf]) -> tuple[Floats, Floats]:
    """(rows,) P_lo and P_hi, from the budgets and from the branches on power above each leaf."""
    shape = (len(leaves), instance.users)
    min_w = np.zeros(shape)
    max_w = np.full(shape, np.minimum(instance.budget_w, instance.shared_budget_w))
    for index, leaf in enumerate(leaves):
        for decision in decisions_above(leaf):
            if decision.is_on_power and decision.side == "at_most":
                max_w[index, decision.user] = min(max_w[index, decision.user], decision.number)
            elif decision.is_on_power:
                min_w[index, decision.user] = max(min_w[index, decision.user], decision.number)
    return min_w.ravel(), max_w.ravel()


def _power_costs(instance: Instance, leaf: Leaf, target_watt_cost: float) -> Floats:
    """(M, L) the cost θ·p + Σ γ·⌊p/u + α⌋ of each level. With continuous power, (M, 1) θ.

    Where rounding errors leave ⌊p/u + α⌋ in doubt, the lower integer is taken, which raises
    profits.
    """
    watt_cost = target_watt_cost + leaf.watt_price
    if instance.continuous:
        return np.full((instance.users, 1), watt_cost)
    power_w = instance.power_levels_w
    costs = watt_cost * power_w
    for step_w, offset, price in leaf.cuts:
        costs += price * np.floor((power_w / step_w + offset) * (1 - _CUT_ROUNDING))
    return costs
