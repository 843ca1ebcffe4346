"""The exact verifier for a sum, which computes in fractions and integers.

A *pair* is an RB with a level. The profit and the rate of each pair are rounded up to integers, and
its power is rounded down. This can only raise a user's largest profit, so rounding never helps a
certificate. Nothing is assumed about the rates. The inequality is stated in `__init__.py`.
"""

import heapq
import math
from collections import defaultdict, deque
from fractions import Fraction
from typing import NamedTuple

from ...instance import Instance
from ..exact import ONE, RIVALS, most_bought, staircases_of
from ..tree import Leaf, decisions_above
from ..work import Work
from .exact_water import largest_continuous_profit

# The units of work that each operation is charged, in rough proportion to its time.
_WORK_PER_BRANCH = 10
_WORK_PER_PAIR = 200
_WORK_PER_STATE = 20
_WORK_PER_SUCCESSOR = 60


class LeafLimits(NamedTuple):
    """What the budgets and the branches above a leaf allow one user."""

    rbs: list[int]  # the RBs that the user may hold
    counts: range  # the numbers of RBs that it may hold
    min_w: Fraction  # P_lo, the least power
    max_w: Fraction  # P_hi, the most power


class IntegerTotals(NamedTuple):
    """The profit, power and rate of one pair or of a set of pairs, each scaled to an integer."""

    profit: int  # in units in which the user's largest w·r is ONE
    power: int  # in units in which P_hi is ONE
    rate: int  # in units in which the floor is ONE


def failed_leaf(instance: Instance, target: float, leaves: list[Leaf], work: Work) -> Leaf | None:
    """The first leaf whose prices do not refute the target, or None if the proof is correct."""
    # The checker adds up to J + M floats, and each operation has a relative error of at most 2⁻⁵³.
    # Rates and budgets are multiplied by this factor, so that the verifier overlooks no allocation
    # that reaches the target in the checker's arithmetic.
    allowance = 1 + Fraction(instance.rbs + instance.users + 16, 2**50)
    fixed, per_watt = instance.denominator
    required = Fraction(target) * Fraction(fixed)  # E·D₀
    for leaf in leaves:
        watt_cost = Fraction(target) * Fraction(per_watt) + Fraction(leaf.watt_price)
        profits = _sum_of_profits(instance, leaf, watt_cost, allowance, work)
        if profits is None:
            continue  # some user has no bundle, so no allocation belongs to this leaf
        right_side = profits + _supply(instance, leaf, allowance)
        if right_side >= required and right_side > 0:
            return leaf
    return None


def _supply(instance: Instance, leaf: Leaf, allowance: Fraction) -> Fraction:
    """Σ π + μ·P_tot + Σ γ·H, the price of all resources together."""
    supply = sum(map(Fraction, leaf.prices), Fraction(0))
    if instance.total_power_w is not None:
        total_w = Fraction(instance.shared_budget_w) * allowance
        supply += Fraction(leaf.watt_price) * total_w
        for step_w, offset, price in leaf.cuts:
            right_side = math.floor(total_w / Fraction(step_w) + Fraction(offset) * instance.rbs)
            supply += Fraction(price) * right_side
    return supply


def _sum_of_profits(
    instance: Instance, leaf: Leaf, watt_cost: Fraction, allowance: Fraction, work: Work
) -> Fraction | None:
    """An upper bound on Σ (each user's largest profit), or None if some user has no bundle."""
    total = Fraction(0)
    for user in range(instance.users):
        limits = _limits_at(instance, leaf, user, allowance, work)
        if instance.continuous:
            prices = {rb: Fraction(leaf.prices[rb]) for rb in limits.rbs}
            profit = largest_continuous_profit(
                instance, user, prices, watt_cost, limits.counts, limits.max_w, allowance, work
            )
        else:
            profit = _largest_level_profit(instance, user, leaf, watt_cost, limits, allowance, work)
        if profit is None:
            return None
        total += profit
    return total


def _limits_at(
    instance: Instance, leaf: Leaf, user: int, allowance: Fraction, work: Work
) -> LeafLimits:
    """Collect one user's limits from its budgets and from the branches on the way to a leaf."""
    forbidden = set()
    min_count = 0
    max_count = instance.rbs
    min_w = Fraction(0)
    max_w = Fraction(min(instance.budget_w[user], instance.shared_budget_w)) * allowance
    for decision in decisions_above(leaf):
        work.step(_WORK_PER_BRANCH)
        if decision.user != user:
            if decision.side == "reserved":  # the RB is reserved for another user
                forbidden.add(decision.number)
        elif decision.side == "forbidden":
            forbidden.add(decision.number)
        elif decision.side == "at_most" and decision.is_on_power:
            max_w = min(max_w, Fraction(decision.number))
        elif decision.side == "more" and decision.is_on_power:
            min_w = max(min_w, Fraction(decision.number))
        elif decision.side == "at_most":
            max_count = min(max_count, decision.number)
        elif decision.side == "more":
            min_count = max(min_count, decision.number + 1)
    rbs = [rb for rb in range(instance.rbs) if rb not in forbidden]
    return LeafLimits(rbs, range(min_count, max_count + 1), min_w, max_w)


def _largest_level_profit(
    instance: Instance,
    user: int,
    leaf: Leaf,
    watt_cost: Fraction,
    limits: LeafLimits,
    allowance: Fraction,
    work: Work,
) -> Fraction | None:
    """With levels, the largest profit of a user's bundles, rounded up. None if it has no bundle."""
    work.spend(_WORK_PER_PAIR * instance.rbs * instance.levels)
    if limits.min_w > limits.max_w:
        return None
    weight = Fraction(instance.weights[user])
    floor = Fraction(instance.floor_bps[user])
    largest_weighted_rate = weight * Fraction(instance.rate_bps[user].max())
    profit_unit = (largest_weighted_rate or Fraction(1)) / ONE
    levels_w = [Fraction(watts) for watts in instance.power_levels_w[user]]
    costs = [_cost_of_level(leaf, watt_cost, watts) for watts in levels_w]

    pairs_by_rb = []
    for rb in limits.rbs:
        rates = (Fraction(rate) * allowance for rate in instance.rate_bps[user, rb])
        pairs = [
            IntegerTotals(
                profit=math.ceil((weight * rate - cost - Fraction(leaf.prices[rb])) / profit_unit),
                power=math.floor(ONE * watts / limits.max_w),
                rate=math.ceil(ONE * rate / floor) if floor > 0 else 0,
            )
            for rate, watts, cost in zip(rates, levels_w, costs, strict=True)
            if rate > 0 and watts <= limits.max_w
        ]
        if pairs:
            pairs_by_rb.append(pairs)

    min_power = 0
    if limits.min_w > 0:
        # Each pair's power was rounded down by less than 1, so `min_power` is lowered by 1 for each
        # RB.
        min_power = math.floor(ONE * limits.min_w / limits.max_w) - len(pairs_by_rb)
    # Without a floor, the empty set already has the rate that a bundle needs.
    empty_set = IntegerTotals(profit=0, power=0, rate=0 if floor > 0 else ONE)
    profit = _best_set(pairs_by_rb, empty_set, limits.counts, min_power, work)
    return None if profit is None else profit * profit_unit


def _cost_of_level(leaf: Leaf, watt_cost: Fraction, watts: Fraction) -> Fraction:
    """θ·p + Σ γ·⌊p/u + α⌋, the cost of transmitting at the power p on one RB."""
    cost = watt_cost * watts
    for step_w, offset, price in leaf.cuts:
        cost += Fraction(price) * math.floor(watts / Fraction(step_w) + Fraction(offset))
    return cost


def _best_set(
    pairs_by_rb: list[list[IntegerTotals]],
    empty_set: IntegerTotals,
    counts: range,
    min_power: int,
    work: Work,
) -> int | None:
    """The largest profit of a bundle, by A* search, or None if there is no bundle.

    A bundle takes at most one pair on each RB. Its rate is at least ONE, its power is between
    `min_power` and ONE, and its number of pairs is in `counts`.

    A *state* has decided the first few RBs: it has left each one, or taken it at some level. Its
    *bound* is its profit plus the most profit that the undecided RBs can add within its remaining
    power. The state with the highest bound is expanded first. If that state is a bundle whose
    profit equals its bound, then no other state can lead to a better bundle.
    """
    rbs = len(pairs_by_rb)
    # Any order of the RBs is correct. The search is shortest with the most profitable RBs first.
    pairs_by_rb.sort(key=lambda pairs: max(pair.profit for pair in pairs), reverse=True)
    # Entry k of each list bounds what the RBs from the k-th on can add, for any amount of power.
    profit_steps = staircases_of([[(p.power, p.profit) for p in ps] for ps in pairs_by_rb], work)
    rate_steps = staircases_of([[(p.power, p.rate) for p in ps] for ps in pairs_by_rb], work)

    # A heap of (−bound, −RBs decided, RBs taken, totals). Among equal bounds, the deepest is first.
    queue = [(-most_bought(profit_steps[0], ONE), 0, 0, empty_set)]
    # The latest expanded states, by the number of RBs decided and the count of RBs taken. Two
    # states can only be compared at the same count. But if the upper limit on the count cannot be
    # exceeded, then all counts from the lower limit up are equivalent.
    expanded: dict[tuple[int, int], deque[IntegerTotals]] = defaultdict(
        lambda: deque(maxlen=RIVALS)
    )
    can_exceed_count = counts.stop <= rbs
    while queue:
        minus_bound, minus_decided, count, totals = heapq.heappop(queue)
        decided = -minus_decided
        is_bundle = count in counts and totals.rate >= ONE and totals.power >= min_power
        if is_bundle and totals.profit >= -minus_bound:
            return totals.profit

        comparable = expanded[decided, count if can_exceed_count else min(count, counts.start)]
        work.step(_WORK_PER_STATE + len(comparable))
        if decided == rbs or any(_dominates(other, totals, min_power) for other in comparable):
            continue
        comparable.append(totals)

        successors = [(count, totals)]  # the next RB is left out
        if count + 1 < counts.stop:
            successors += [(count + 1, _with_pair(totals, pair)) for pair in pairs_by_rb[decided]]
        work.step(_WORK_PER_SUCCESSOR * len(successors))
        for new_count, new_totals in successors:
            power_left = ONE - new_totals.power
            if power_left < 0:
                continue
            if new_totals.rate + most_bought(rate_steps[decided + 1], power_left) < ONE:
                continue  # the floor is out of reach
            bound = new_totals.profit + most_bought(profit_steps[decided + 1], power_left)
            heapq.heappush(queue, (-bound, -(decided + 1), new_count, new_totals))
    return None


def _with_pair(totals: IntegerTotals, pair: IntegerTotals) -> IntegerTotals:
    """Add a pair to a set. The rate is clipped at the floor, since more rate is never needed."""
    rate = min(totals.rate + pair.rate, ONE)
    return IntegerTotals(totals.profit + pair.profit, totals.power + pair.power, rate)


def _dominates(first: IntegerTotals, second: IntegerTotals, min_power: int) -> bool:
    """Whether the set `first` is at least as good as `second`, however both are completed.

    Any (RB, level) pairs that complete `second` to a bundle then also complete `first`, with no
    less profit.

    Less power is an advantage only for a set that already has the least power allowed.
    """
    is_power_as_good = first.power == second.power or min_power <= first.power < second.power
    return first.profit >= second.profit and first.rate >= second.rate and is_power_as_good
