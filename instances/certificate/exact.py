"""The exact verifier. It checks Σ cₘ > Σ πⱼ at each leaf of a certificate, in integer arithmetic.

πⱼ is the leaf's price of RB j, and cₘ is the price of user m's cheapest bundle. A *bundle* is a set
of (RB, level) pairs whose transmit power P and rate R satisfy

    P ≤ budget,    R ≥ floor,    R − E·P/ρ ≥ E·P_C.

E is the target times the user's weight, and R − E·P/ρ is the *surplus*. The third inequality
becomes R ≥ E under `max-min-rate`, and R > 0 for E = 0. Each inequality is scaled so that its right
side is the integer ONE. Rounding only lets more sets count as bundles. That can only lower cₘ, so
it never helps a false certificate. Nothing is assumed about the rates. See docs/mathematics.md,
"The dual, and what refutes a target".
"""

import heapq
import math
from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from ..instance import Instance
from .work import Work

ONE = 2**64  # the integer that stands for a whole budget, a whole floor, or E·P_C
RIVALS = 64  # a search state is tested for dominance against at most this many earlier states
NARROWEST_STEP = ONE // 4096  # the least width of a `Staircase` step, in scaled power


class LeftSides(NamedTuple):
    """What a pair, or a set of pairs, adds to the left sides of the three scaled inequalities."""

    power: int
    rate: int
    surplus: int


PairTable = list[list[LeftSides | None]]  # one user's pairs by [RB][level]; None for a useless pair
Staircase = list[tuple[int, int]]  # a rising step function: (power, value) at each step's start
Prices = list[int | None]  # each RB's price, or None if the user may not hold that RB
# Takes prices, the allowed counts of RBs and a price limit. Returns cₘ, or None if cₘ is above that
# limit.
ExactPricer = Callable[[Prices, range, int], int | None]
# The path to a node, the forbidden (user, RB) pairs, each user's allowed RB counts, and the node.
Place = tuple[tuple[str, ...], frozenset[tuple[int, int]], dict[int, range], Any]


def failed_leaf(
    instance: Instance,
    certificate: Mapping[str, Any],
    make_pricer: Callable[[Instance, int, Fraction, Work], ExactPricer],
    work: Work,
) -> tuple[str, ...] | None:
    """The path to a leaf with Σ cₘ ≤ Σ πⱼ, or None. The certificate must be well formed."""
    target = Fraction(float(certificate["target"]))
    pricers = [make_pricer(instance, user, target, work) for user in range(instance.users)]
    for sides, forbidden, counts, leaf in leaves(instance, certificate, work):
        fractions = [Fraction(float(price)) for price in leaf["prices"]]
        denominator = math.lcm(*(price.denominator for price in fractions))
        prices = [int(price * denominator) for price in fractions]
        supply_left = sum(prices)
        for user, pricer in enumerate(pricers):
            offered = [None if (user, rb) in forbidden else p for rb, p in enumerate(prices)]
            paid = pricer(offered, counts[user], supply_left)
            if paid is None:
                break  # the users so far already need more than Σ πⱼ, so the leaf is proven
            supply_left -= paid
        else:
            return sides
    return None


def leaves(instance: Instance, certificate: Mapping[str, Any], work: Work) -> Iterator[Place]:
    """Each leaf, with the restrictions that the branches above it put on the users' bundles."""
    any_count = dict.fromkeys(range(instance.users), range(1, instance.rbs + 1))
    pending: list[Place] = [((), frozenset(), any_count, certificate)]
    while pending:
        sides, forbidden, counts, node = pending.pop()
        work.spend(len(sides) + len(forbidden) + instance.users)
        if "prices" in node:
            yield sides, forbidden, counts, node
            continue
        user = int(node["user"])
        if "rb" in node:  # either this user does not hold the RB, or no other user does
            rb = int(node["rb"])
            others = {(other, rb) for other in range(instance.users) if other != user}
            for side, pairs in (("forbidden", {(user, rb)}), ("reserved", others)):
                pending.append(((*sides, side), forbidden | pairs, counts, node[side]))
        else:  # either this user holds more than `count` RBs, or at most that many
            allowed, first_above = counts[user], int(node["count"]) + 1
            more = range(max(allowed.start, first_above), allowed.stop)
            at_most = range(allowed.start, min(allowed.stop, first_above))
            for side, narrower in (("more", more), ("at_most", at_most)):
                pending.append(((*sides, side), forbidden, counts | {user: narrower}, node[side]))


def level_pricer(instance: Instance, user: int, target: Fraction, work: Work) -> ExactPricer:
    """The search for one user's cheapest bundle, for an instance with power levels."""
    table = pair_table(instance, user, target, work)
    cheapest = cheapest_run if instance.contiguous else cheapest_set
    return lambda prices, counts, price_limit: cheapest(table, prices, counts, price_limit, work)


def checker_allowance(instance: Instance) -> Fraction:
    """The factor by which rates are raised and powers lowered, to cover the checker's rounding."""
    return 1 + Fraction(instance.rbs + 16, 2**51)  # each of J additions can be off by 2⁻⁵³


def pair_table(instance: Instance, user: int, target: Fraction, work: Work) -> PairTable:
    """What each (RB, level) pair adds to one user's inequalities for power, rate and surplus."""
    work.spend(200 * instance.rbs * instance.levels)
    allowance = checker_allowance(instance)
    budget, floor = Fraction(instance.budget_w[user]), Fraction(instance.floor_bps[user])
    circuit_cost, watt_cost = (target * Fraction(term[user]) for term in instance.denominator)
    powers = [Fraction(watts) / allowance for watts in instance.power_levels_w[user]]

    def terms(gain: float, rate: Fraction, power: Fraction) -> LeftSides | None:
        surplus = rate - watt_cost * power
        gives_nothing = rate == 0 and (gain == 0 or instance.is_extended)
        if (gives_nothing or (floor == 0 and surplus < 0)) and not instance.contiguous:
            return None  # the pair is useless, as docs/certificates.md defines that
        return LeftSides(
            power=math.floor(ONE * power / budget),
            rate=math.ceil(ONE * rate / floor) if floor > 0 else ONE,
            surplus=math.ceil(ONE * surplus / circuit_cost) if target > 0 else ONE * (rate > 0),
        )

    return [
        [terms(gain, Fraction(r) * allowance, p) for r, p in zip(rates, powers, strict=True)]
        for gain, rates in zip(instance.gain[user], instance.rate_bps[user], strict=True)
    ]


def is_bundle(total: LeftSides) -> bool:
    """Whether a set with these totals keeps the budget, meets the floor and reaches the target."""
    return total.power <= ONE and total.rate >= ONE and total.surplus >= ONE


def plus(total: LeftSides, pair: LeftSides) -> LeftSides:
    """The totals of a set after a pair is added. The rate is clipped once it meets the floor."""
    rate = min(total.rate + pair.rate, ONE)
    return LeftSides(total.power + pair.power, rate, total.surplus + pair.surplus)


def cheapest_run(
    table: PairTable, prices: Prices, counts: range, price_limit: int, work: Work
) -> int | None:
    """The least price of a bundle of contiguous RBs. Every run is tried at every level."""
    bundle_prices = []
    for first in range(len(table)):
        paid = 0
        totals = [LeftSides(0, 0, 0)] * len(table[first])  # the run's totals at each level
        for last in range(first, len(table)):
            price = prices[last]
            if price is None or paid + price > price_limit:
                break
            work.step(10 * len(totals))
            paid += price
            totals = [plus(total, p) for total, p in zip(totals, table[last], strict=True) if p]
            if last - first + 1 in counts and any(map(is_bundle, totals)):
                bundle_prices.append(paid)
                break  # a longer run from the same first RB cannot be cheaper
    return min(bundle_prices, default=None)


def cheapest_set(
    table: PairTable, prices: Prices, counts: range, price_limit: int, work: Work
) -> int | None:
    """The least price of a bundle of any RBs, by Dijkstra's method.

    A *state* has decided the first few RBs: it has left each out, or taken it at some level. States
    leave the queue by ascending price, so the first state that is a bundle is the cheapest bundle.
    """
    work.spend(5 * len(table) * len(table[0]))
    offers = [
        (price, pairs)
        for price, row in zip(prices, table, strict=True)
        if price is not None and (pairs := [pair for pair in row if pair])
    ]
    offers.sort(key=lambda offer: max(pair.surplus for pair in offer[1]), reverse=True)  # for speed
    rates = staircases_of([[(p.power, p.rate) for p in pairs] for _, pairs in offers], work)
    surpluses = staircases_of([[(p.power, p.surplus) for p in pairs] for _, pairs in offers], work)

    def may_become_bundle(total: LeftSides, decided: int) -> bool:
        """False only if the undecided RBs cannot supply the missing rate or the missing surplus."""
        if (power_left := ONE - total.power) < 0:
            return False
        most_rate = total.rate + most_bought(rates[decided], power_left)
        most_surplus = total.surplus + most_bought(surpluses[decided], power_left)
        return most_rate >= ONE and most_surplus >= ONE

    # A state is (price, RBs decided, RBs taken, −surplus, totals). The fourth entry breaks ties.
    queue = [(0, 0, 0, 0, LeftSides(0, 0, 0))]
    expanded: dict[tuple[int, int], deque[LeftSides]] = defaultdict(lambda: deque(maxlen=RIVALS))
    while queue:
        paid, decided, count, _, total = heapq.heappop(queue)
        if count in counts and is_bundle(total):
            return paid
        # The rivals are states that left the queue earlier, so they cost no more. If one dominates
        # this state, any pairs that complete this state to a bundle also complete that rival.
        rivals = expanded[decided, count]
        work.step(20 + len(rivals))
        if decided == len(offers) or any(_dominates(rival, total) for rival in reversed(rivals)):
            continue
        rivals.append(total)
        price, pairs = offers[decided]
        successors = [(paid, count, total)]  # this successor leaves the next RB out
        if paid + price <= price_limit and count + 1 < counts.stop:
            successors += [(paid + price, count + 1, plus(total, pair)) for pair in pairs]
        work.step(60 * len(successors))
        for paid, count, total in successors:
            if may_become_bundle(total, decided + 1):
                heapq.heappush(queue, (paid, decided + 1, count, -total.surplus, total))
    return None


def _dominates(one: LeftSides, other: LeftSides) -> bool:
    return one.surplus >= other.surplus and one.power <= other.power and one.rate >= other.rate


def staircases_of(offers: list[list[tuple[int, int]]], work: Work) -> list[Staircase]:
    """Staircase k bounds from above the value that the RBs `offers[k:]` can give for each power.

    An offer lists (power, value) for each level of one RB, of which at most one can be taken.
    """
    staircases = [[(0, 0)]]
    for levels in reversed(offers):
        without_rb = staircases[-1]
        work.step(10 * len(levels) * len(without_rb))
        with_rb = [(p + q, v + w) for p, v in without_rb for q, w in levels if p + q <= ONE]
        steps = [(0, 0)]
        for power, value in sorted(without_rb + with_rb):
            if value > steps[-1][1]:
                if power <= steps[-1][0] + NARROWEST_STEP:
                    power = steps.pop()[0]  # raising the last step keeps the bound an upper bound
                steps.append((power, value))
        staircases.append(steps)
    return staircases[::-1]


def most_bought(steps: Staircase, power: int) -> int:
    """The value of a staircase at a power of 0 or more."""
    return steps[bisect_right(steps, (power, math.inf)) - 1][1]
