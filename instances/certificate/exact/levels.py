"""Finds the price cₘ of a user's cheapest bundle with power levels, exactly.

A *bundle* is a set of (RB, level) pairs whose total transmit power P and total rate R satisfy

    P ≤ budget,    R ≥ F,    R − E·P/ρ ≥ E·P_C.

F is the user's floor, and E is the target times the user's weight. The left side of the third
inequality is the *surplus*. Under `max-min-rate`, power costs nothing and that inequality is R ≥ E.
For the target 0 it is R > 0.

Each inequality is scaled so that its right side is the integer ONE. Each pair adds a term to each
left side. The terms are computed as fractions, and rounded to integers in the bundle's favour.

The rates are read from `instance.rate_bps`. They need not rise with the power or with the gain.
"""

import heapq
import math
from collections import defaultdict, deque
from fractions import Fraction
from typing import NamedTuple

from ...instance import Instance
from ..work import Work
from .common import ONE, RIVALS, checker_allowance, most_bought, staircases_of
from .inequality import ExactPricer


class LeftSides(NamedTuple):
    """What a pair, or a set of pairs, adds to the left sides of the three scaled inequalities."""

    power: int  # a bundle has at most ONE
    rate: int  # a bundle has at least ONE
    surplus: int  # a bundle has at least ONE


EMPTY_SET = LeftSides(0, 0, 0)
# One user's pairs, indexed by [RB][level]. A useless pair, which no bundle may hold, is None.
PairTable = list[list[LeftSides | None]]


def is_bundle(total: LeftSides) -> bool:
    """Whether a set with these totals meets the three inequalities."""
    return total.power <= ONE and total.rate >= ONE and total.surplus >= ONE


def plus(total: LeftSides, pair: LeftSides) -> LeftSides:
    """The totals of a set after a pair is added. The rate is clipped once it meets the floor."""
    rate = min(total.rate + pair.rate, ONE)
    return LeftSides(total.power + pair.power, rate, total.surplus + pair.surplus)


def level_pricer(instance: Instance, user: int, target: Fraction, work: Work) -> ExactPricer:
    """The search for one user's cheapest bundle, which is called once for each leaf."""
    table = pair_table(instance, user, target, work)
    cheapest = cheapest_run if instance.contiguous else cheapest_set
    return lambda prices, counts, price_limit: cheapest(table, prices, counts, price_limit, work)


def pair_table(instance: Instance, user: int, target: Fraction, work: Work) -> PairTable:
    """What each pair of one user adds to the three inequalities."""
    work.spend(200 * instance.rbs * instance.levels)
    allowance = checker_allowance(instance)
    budget = Fraction(instance.budget_w[user])
    floor = Fraction(instance.floor_bps[user])
    circuit_cost = target * Fraction(instance.denominator.fixed[user])  # E·P_C
    watt_cost = target * Fraction(instance.denominator.per_watt[user])  # E/ρ
    powers = [Fraction(watts) / allowance for watts in instance.power_levels_w[user]]

    def terms_of(gain: float, rate: Fraction, power: Fraction) -> LeftSides | None:
        surplus = rate - watt_cost * power
        # These two kinds of pair are useless, as docs/certificates.md, "Useless pairs", defines.
        gives_nothing = rate == 0 and (gain == 0 or instance.is_extended)
        only_harms = floor == 0 and surplus < 0
        if (gives_nothing or only_harms) and not instance.contiguous:
            return None
        # Without a floor, any one pair meets the second inequality.
        scaled_rate = math.ceil(ONE * rate / floor) if floor > 0 else ONE
        if target > 0:
            scaled_surplus = math.ceil(ONE * surplus / circuit_cost)
        else:
            scaled_surplus = ONE if rate > 0 else 0
        return LeftSides(math.floor(ONE * power / budget), scaled_rate, scaled_surplus)

    table = []
    for gain, rates_bps in zip(instance.gain[user], instance.rate_bps[user], strict=True):
        rates = [Fraction(rate_bps) * allowance for rate_bps in rates_bps]
        table.append([terms_of(gain, r, p) for r, p in zip(rates, powers, strict=True)])
    return table


def cheapest_run(
    table: PairTable, prices: list[int | None], counts: range, price_limit: int, work: Work
) -> int | None:
    """The least price of a bundle of contiguous RBs, or None if it is above `price_limit`.

    Such a bundle is a run of RBs, all at one level. Every run is tried at every level.
    """
    bundle_prices = []
    for first in range(len(table)):
        paid = 0
        totals = [EMPTY_SET] * len(table[first])  # of the run from `first` to `last`, at each level
        for last in range(first, len(table)):
            price = prices[last]
            if price is None or paid + price > price_limit:
                break
            work.step(10 * len(totals))
            paid += price
            pairs = [pair for pair in table[last] if pair is not None]  # no pair is useless here
            totals = [plus(total, pair) for total, pair in zip(totals, pairs, strict=True)]
            length = last - first + 1
            if length in counts and any(map(is_bundle, totals)):
                bundle_prices.append(paid)
                break  # a longer run from the same first RB cannot be cheaper
    return min(bundle_prices, default=None)


def cheapest_set(
    table: PairTable, prices: list[int | None], counts: range, price_limit: int, work: Work
) -> int | None:
    """The least price of a bundle of any RBs, or None if it is above `price_limit`.

    This is Dijkstra's method. A *state* has decided the first few RBs: it has left each of them
    out, or taken it at some level. States leave the queue in the order of their prices, and no RB
    has a negative price. So the first state that is a bundle is the cheapest bundle.
    """
    work.spend(5 * len(table) * len(table[0]))
    offers = offers_of(table, prices)
    rate_bounds = staircases_of([[(p.power, p.rate) for p in pairs] for _, pairs in offers], work)
    surplus_bounds = staircases_of(
        [[(p.power, p.surplus) for p in pairs] for _, pairs in offers], work
    )

    def may_become_bundle(total: LeftSides, decided: int) -> bool:
        """False only if the undecided RBs cannot supply the missing rate or the missing surplus."""
        power_left = ONE - total.power
        if power_left < 0:
            return False
        most_rate = total.rate + most_bought(rate_bounds[decided], power_left)
        most_surplus = total.surplus + most_bought(surplus_bounds[decided], power_left)
        return most_rate >= ONE and most_surplus >= ONE

    # A state is (price, RBs decided, RBs taken, −surplus, totals). The fourth entry breaks ties:
    # the state with more surplus leaves the queue first, and may then dominate the other state.
    queue = [(0, 0, 0, 0, EMPTY_SET)]
    # For each (RBs decided, RBs taken), the totals of the latest states that were expanded.
    expanded: dict[tuple[int, int], deque[LeftSides]] = defaultdict(lambda: deque(maxlen=RIVALS))
    while queue:
        paid, decided, count, _, total = heapq.heappop(queue)
        if count in counts and is_bundle(total):
            return paid
        rivals = expanded[decided, count]
        work.step(20 + len(rivals))
        if decided == len(offers):
            continue
        # A rival left the queue earlier, so it costs no more. If it dominates this state, then any
        # pairs that complete this state to a bundle also complete the rival.
        if any(dominates(rival, total) for rival in reversed(rivals)):
            continue
        rivals.append(total)

        price, pairs = offers[decided]
        successors = [(paid, count, total)]  # the next RB is left out
        if paid + price <= price_limit and count + 1 < counts.stop:
            successors += [(paid + price, count + 1, plus(total, pair)) for pair in pairs]
        work.step(60 * len(successors))
        for new_paid, new_count, new_total in successors:
            if may_become_bundle(new_total, decided + 1):
                state = (new_paid, decided + 1, new_count, -new_total.surplus, new_total)
                heapq.heappush(queue, state)
    return None


def offers_of(table: PairTable, prices: list[int | None]) -> list[tuple[int, list[LeftSides]]]:
    """The price and the useful pairs of each RB that the user may take.

    The RBs with the most surplus come first. This order affects only the speed of the search.
    """
    offers = []
    for price, row in zip(prices, table, strict=True):
        pairs = [pair for pair in row if pair is not None]
        if price is not None and pairs:
            offers.append((price, pairs))
    offers.sort(key=lambda offer: max(pair.surplus for pair in offer[1]), reverse=True)
    return offers


def dominates(rival: LeftSides, total: LeftSides) -> bool:
    """Whether `rival` is at least as good as `total` in all three inequalities."""
    return (
        rival.surplus >= total.surplus and rival.power <= total.power and rival.rate >= total.rate
    )
