"""The exact verifier for a sum, in fractions and whole numbers.

Money is counted in units of 1/ONE of the largest weighted rate. Each pair's gain and rate are
rounded up and its power down, which can only raise a profit: rounding never helps a certificate.
"""

import heapq
import math
from collections import defaultdict, deque
from fractions import Fraction
from typing import NamedTuple

from ...instance import Instance
from ..exact import ONE, RIVALS, most_bought, staircases_of
from ..tree import Leaf, turns_to
from ..work import Work
from .exact_water import most_profit_of_water


class Terms(NamedTuple):
    """What the branches above a leaf allow one user."""

    rbs: list[int]
    counts: range
    least_w: Fraction
    most_w: Fraction


class Totals(NamedTuple):
    """Of a pair of an RB and a level, or of a set of pairs."""

    gain: int
    power: int  # the user's whole budget is ONE
    rate: int  # its floor is ONE


def failed_leaf(instance: Instance, target: float, leaves: list[Leaf], work: Work) -> Leaf | None:
    """A leaf at which the inequality is false, if there is one."""
    # The checker adds up to J + M floats, and a float is off by at most 2⁻⁵³ after each operation.
    # With rates and budgets this much higher, all that it accepts at the target counts here.
    allowance = 1 + Fraction(instance.rbs + instance.users + 16, 2**50)
    fixed, per_watt = (Fraction(target) * Fraction(term) for term in instance.denominator)
    for leaf in leaves:
        watt_price = per_watt + Fraction(leaf.watt_price)
        total = sum(map(Fraction, leaf.prices)) + _worth_of_the_budget(instance, leaf, allowance)
        for user in range(instance.users):
            terms = _terms(instance, leaf, user, allowance, work)
            if instance.continuous:
                offers = {rb: Fraction(leaf.prices[rb]) for rb in terms.rbs}
                limits = terms.counts, terms.most_w, allowance
                profit = most_profit_of_water(instance, user, offers, watt_price, *limits, work)
            else:
                profit = _most_profit(instance, user, leaf, watt_price, terms, allowance, work)
            if profit is None:
                break  # this user has no bundle, so there is no allocation
            total += profit
        else:
            if total >= fixed and total > 0:
                return leaf
    return None


def _worth_of_the_budget(instance: Instance, leaf: Leaf, allowance: Fraction) -> Fraction:
    """μ·total + Σ γ·room."""
    if instance.total_power_w is None:
        return Fraction(0)
    total_w = Fraction(instance.shared_budget_w) * allowance
    return Fraction(leaf.watt_price) * total_w + sum(
        Fraction(price) * math.floor(total_w / Fraction(step_w) + Fraction(offset) * instance.rbs)
        for step_w, offset, price in leaf.cuts
    )


def _terms(instance: Instance, leaf: Leaf, user: int, allowance: Fraction, work: Work) -> Terms:
    forbidden, fewest, most, least_w = set(), 0, instance.rbs, Fraction(0)
    most_w = Fraction(min(instance.budget_w[user], instance.shared_budget_w)) * allowance
    for turn in turns_to(leaf):
        work.step(10)
        if turn.side in ("reserved", "forbidden"):
            if (turn.side == "forbidden") == (turn.user == user):
                forbidden.add(turn.number)
        elif turn.user != user:
            continue
        elif turn.is_on_power and turn.side == "at_most":
            most_w = min(most_w, Fraction(turn.number))
        elif turn.is_on_power:
            least_w = max(least_w, Fraction(turn.number))
        elif turn.side == "at_most":
            most = min(most, turn.number)
        else:
            fewest = max(fewest, turn.number + 1)
    rbs = [rb for rb in range(instance.rbs) if rb not in forbidden]
    return Terms(rbs, range(fewest, most + 1), least_w, most_w)


def _most_profit(
    instance: Instance,
    user: int,
    leaf: Leaf,
    watt_price: Fraction,
    terms: Terms,
    allowance: Fraction,
    work: Work,
) -> Fraction | None:
    """The largest profit of a user's bundles at power levels, or None if it has none."""
    work.spend(200 * instance.rbs * instance.levels)
    weight, floor = Fraction(instance.weights[user]), Fraction(instance.floor_bps[user])
    money = (weight * Fraction(instance.rate_bps[user].max()) or Fraction(1)) / ONE
    levels_w = [Fraction(watts) for watts in instance.power_levels_w[user]]
    costs = [
        watt_price * watts
        + sum(
            Fraction(price) * math.floor(watts / Fraction(u) + Fraction(offset))
            for u, offset, price in leaf.cuts
        )
        for watts in levels_w
    ]
    offers = []
    for rb in terms.rbs:
        rates = (Fraction(rate) * allowance for rate in instance.rate_bps[user, rb])
        pairs = [
            Totals(
                math.ceil((weight * rate - cost - Fraction(leaf.prices[rb])) / money),
                math.floor(ONE * watts / terms.most_w),
                math.ceil(ONE * rate / floor) if floor > 0 else 0,
            )
            for rate, watts, cost in zip(rates, levels_w, costs, strict=True)
            if rate > 0 and watts <= terms.most_w
        ]
        offers += [pairs] if pairs else []
    if terms.least_w > terms.most_w:
        return None
    # Each pair's power was rounded down by less than 1.
    least = math.floor(ONE * terms.least_w / terms.most_w) - len(offers) if terms.least_w else 0
    nothing = Totals(0, 0, 0 if floor > 0 else ONE)
    gain = _best_set(offers, nothing, terms.counts, least, work)
    return None if gain is None else gain * money


def _best_set(
    offers: list[list[Totals]], nothing: Totals, counts: range, least: int, work: Work
) -> int | None:
    """The most gain of a set with a rate of ONE and a power from `least` to ONE, by A* search.

    A state has decided the first few offers: it has left each, or taken it at some level. Its
    *promise* is its gain, plus the most that the other offers give for its remaining power. States
    are taken by the highest promise, so the first bundle that keeps its promise is the best.
    """
    offers.sort(key=lambda pairs: max(pair.gain for pair in pairs), reverse=True)  # for speed
    gains = staircases_of([[(p.power, p.gain) for p in pairs] for pairs in offers], work)
    rates = staircases_of([[(p.power, p.rate) for p in pairs] for pairs in offers], work)
    # (−promise, −offers decided, RBs taken, totals): of two alike, the further one comes first
    queue = [(-most_bought(gains[0], ONE), 0, 0, nothing)]
    seen: dict[tuple[int, int], deque[Totals]] = defaultdict(lambda: deque(maxlen=RIVALS))
    while queue:
        promise, decided, count, total = heapq.heappop(queue)
        promise, decided = -promise, -decided
        is_bundle = count in counts and total.rate >= ONE and total.power >= least
        if is_bundle and total.gain >= promise:
            return total.gain
        # Counts differ only while a limit on them can still matter.
        rivals = seen[decided, count if counts.stop <= len(offers) else min(count, counts.start)]
        work.step(20 + len(rivals))
        if decided == len(offers) or any(_is_as_good(rival, total, least) for rival in rivals):
            continue
        rivals.append(total)
        successors = [(count, total)]
        if count + 1 < counts.stop:
            successors += [(count + 1, _plus(total, pair)) for pair in offers[decided]]
        work.step(60 * len(successors))
        for count, total in successors:
            left = ONE - total.power
            if left >= 0 and total.rate + most_bought(rates[decided + 1], left) >= ONE:
                promise = total.gain + most_bought(gains[decided + 1], left)
                heapq.heappush(queue, (-promise, -decided - 1, count, total))
    return None


def _plus(total: Totals, pair: Totals) -> Totals:
    """Rate beyond the floor is of no further use, since the gain has counted it."""
    rate = min(total.rate + pair.rate, ONE)
    return Totals(total.gain + pair.gain, total.power + pair.power, rate)


def _is_as_good(one: Totals, other: Totals, least: int) -> bool:
    """Whether what completes `other` completes `one`. Less power is better only from `least`."""
    has_the_power = one.power == other.power or least <= one.power < other.power
    return one.gain >= other.gain and one.rate >= other.rate and has_the_power
