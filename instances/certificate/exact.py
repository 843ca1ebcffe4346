"""The exact verifier: the whole argument in whole numbers, short enough to read from top to bottom.

It takes the table `instance.rate_bps` as it is, and assumes nothing about it: rates need not rise
with the power or the gain. It shares no arithmetic with the fast verifier or with any solver.

A *bundle* is a set of (RB, level) pairs whose power P and rate R satisfy

    P ≤ budget,    R ≥ floor,    R − E·P/ρ ≥ E·P_C    (for the target E = 0: R > 0).

E is the target times the user's weight. Under `max-min-rate` the third inequality is R ≥ E.
Each pair adds a share to each of the three left sides. The shares are computed as fractions, and
rounded to whole numbers in the bundle's favour, so rounding never helps a certificate.
With continuous power, `continuous/exact.py` finds the cheapest bundles in place of `level_pricer`.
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

ONE = 2**64  # the whole of a budget, of a floor, or of E·P_C
RIVALS = 64  # the earlier states that a state is held against; fewer only make a search longer
NARROW = ONE // 4096  # no step of a staircase is narrower, which limits their number


class Shares(NamedTuple):
    """What a pair, or a set of pairs, contributes to the three inequalities."""

    power: int  # a bundle has at most ONE
    rate: int  # a bundle has at least ONE
    surplus: int  # a bundle has at least ONE


class Path(NamedTuple):
    """What the branches above a node allow."""

    forbidden: frozenset[tuple[int, int]]  # (user, RB)
    counts: Mapping[int, range]  # for each user, the numbers of RBs that it may hold


Table = list[list[Shares | None]]  # [RB][level] of one user, None for a useless pair
Staircase = list[tuple[int, int]]  # (power, the most of some share that it buys), both rising
# (prices, the counts allowed, a limit) -> the least price up to that limit of a user's bundle
Pricer = Callable[[list[int | None], range, int], int | None]


def failed_leaf(
    instance: Instance,
    certificate: Mapping[str, Any],
    pricer_of: Callable[[Instance, int, Fraction, Work], Pricer],
    work: Work,
) -> tuple[str, ...] | None:
    """The way to a leaf at which Σ cₘ > Σ πⱼ is false, if any. The certificate is well formed."""
    users, target = range(instance.users), Fraction(float(certificate["target"]))
    pricers = [pricer_of(instance, user, target, work) for user in users]
    for way, path, given in leaves(instance, certificate, work):
        fractions = [Fraction(float(price)) for price in given]
        denominator = math.lcm(*(price.denominator for price in fractions))
        prices = [int(price * denominator) for price in fractions]
        unspent = sum(prices)
        for user in users:
            offered = [None if (user, rb) in path.forbidden else p for rb, p in enumerate(prices)]
            paid = pricers[user](offered, path.counts[user], unspent)
            if paid is None:
                break  # the users so far already need more than all RBs cost
            unspent -= paid
        else:
            return way
    return None


def leaves(
    instance: Instance, certificate: Mapping[str, Any], work: Work
) -> Iterator[tuple[tuple[str, ...], Path, list[float]]]:
    """Each leaf's way from the root, what that way allows, and its prices."""
    users = range(instance.users)
    everything = Path(frozenset(), dict.fromkeys(users, range(1, instance.rbs + 1)))
    pending = [((), everything, certificate)]
    while pending:
        way, path, node = pending.pop()
        work.spend(len(way) + len(path.forbidden) + instance.users)
        if "prices" in node:
            yield way, path, node["prices"]
            continue
        user = int(node["user"])
        if "rb" in node:
            rb = int(node["rb"])
            others = {(other, rb) for other in users if other != user}
            sides = {
                "forbidden": Path(path.forbidden | {(user, rb)}, path.counts),
                "reserved": Path(path.forbidden | others, path.counts),
            }
        else:
            allowed, split = path.counts[user], int(node["count"]) + 1
            more = range(max(allowed.start, split), allowed.stop)
            at_most = range(allowed.start, min(allowed.stop, split))
            sides = {
                "more": Path(path.forbidden, {**path.counts, user: more}),
                "at_most": Path(path.forbidden, {**path.counts, user: at_most}),
            }
        pending += [((*way, side), narrower, node[side]) for side, narrower in sides.items()]


def level_pricer(instance: Instance, user: int, target: Fraction, work: Work) -> Pricer:
    """What finds one user's cheapest bundles at power levels."""
    table = pair_shares(instance, user, target, work)
    cheapest = cheapest_run if instance.contiguous else cheapest_set
    return lambda prices, counts, limit: cheapest(table, prices, counts, limit, work)


def pair_shares(instance: Instance, user: int, target: Fraction, work: Work) -> Table:
    """One user's shares on each RB at each level."""
    work.spend(200 * instance.rbs * instance.levels)
    # The checker adds up to J floats, and a float is off by at most 2⁻⁵³ after each operation.
    # With rates this much higher and powers this much lower, all that it accepts is a bundle.
    allowance = 1 + Fraction(instance.rbs + 16, 2**51)
    budget, floor = Fraction(instance.budget_w[user]), Fraction(instance.floor_bps[user])
    circuit_cost, cost_of_a_watt = (target * Fraction(term[user]) for term in instance.denominator)
    powers = [Fraction(watts) / allowance for watts in instance.power_levels_w[user]]

    def shares(gain: float, rate: Fraction, power: Fraction) -> Shares | None:
        surplus = rate - cost_of_a_watt * power
        is_dead = rate == 0 and (gain == 0 or instance.is_extended)
        if (is_dead or (floor == 0 and surplus < 0)) and not instance.contiguous:
            return None
        return Shares(
            math.floor(ONE * power / budget),
            math.ceil(ONE * rate / floor) if floor > 0 else ONE,
            math.ceil(ONE * surplus / circuit_cost) if target > 0 else ONE * (rate > 0),
        )

    return [
        [shares(gain, Fraction(r) * allowance, p) for r, p in zip(rates, powers, strict=True)]
        for gain, rates in zip(instance.gain[user], instance.rate_bps[user], strict=True)
    ]


def is_bundle(total: Shares) -> bool:
    """The three inequalities."""
    return total.power <= ONE and total.rate >= ONE and total.surplus >= ONE


def plus(total: Shares, pair: Shares) -> Shares:
    """A set with one more pair. Rate beyond the floor is of no further use."""
    rate = min(total.rate + pair.rate, ONE)
    return Shares(total.power + pair.power, rate, total.surplus + pair.surplus)


def cheapest_run(
    table: Table, prices: list[int | None], counts: range, limit: int, work: Work
) -> int | None:
    """The least price up to `limit` of a contiguous bundle, or None. It tries every run."""
    found = []
    for first in range(len(table)):
        paid, totals = 0, [Shares(0, 0, 0)] * len(table[first])  # one total for each level
        for rb in range(first, len(table)):
            price = prices[rb]
            if price is None or paid + price > limit:
                break
            work.step(10 * len(totals))
            paid += price
            totals = [plus(total, pair) for total, pair in zip(totals, table[rb]) if pair]  # noqa: B905
            if rb - first + 1 in counts and any(map(is_bundle, totals)):
                found.append(paid)
                break  # a longer run from here costs no less
    return min(found, default=None)


def cheapest_set(
    table: Table, prices: list[int | None], counts: range, limit: int, work: Work
) -> int | None:
    """The least price up to `limit` of a bundle of any RBs, or None, by Dijkstra's method.

    A state has decided the first few RBs: it has left each, or taken it at some level. States are
    taken from the cheapest up, so the first that is a bundle is the cheapest bundle.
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

    def may_become_bundle(total: Shares, decided: int) -> bool:
        """Whether it would, if the other offers gave their most rate and surplus at once."""
        if (power := ONE - total.power) < 0:
            return False
        best = (most_bought(steps[decided], power) for steps in (rates, surpluses))
        return is_bundle(plus(total, Shares(0, *best)))

    # (price, offers decided, RBs taken, −surplus, shares): of two alike, the better comes first
    queue = [(0, 0, 0, 0, Shares(0, 0, 0))]
    seen: dict[tuple[int, int], deque[Shares]] = defaultdict(lambda: deque(maxlen=RIVALS))
    while queue:
        paid, decided, count, _, total = heapq.heappop(queue)
        if count in counts and is_bundle(total):
            return paid
        # A state that was seen earlier costs no more. If it is as good in all three shares, then
        # whatever completes this state completes that one.
        rivals = seen[decided, count]
        work.step(20 + len(rivals))
        if decided == len(offers) or any(_is_as_good(rival, total) for rival in reversed(rivals)):
            continue
        rivals.append(total)
        price, pairs = offers[decided]
        successors = [(paid, count, total)]
        if paid + price <= limit and count + 1 < counts.stop:
            successors += [(paid + price, count + 1, plus(total, pair)) for pair in pairs]
        work.step(60 * len(successors))
        for paid, count, total in successors:
            if may_become_bundle(total, decided + 1):
                heapq.heappush(queue, (paid, decided + 1, count, -total.surplus, total))
    return None


def _is_as_good(one: Shares, other: Shares) -> bool:
    return one.surplus >= other.surplus and one.power <= other.power and one.rate >= other.rate


def staircases_of(offers: list[list[tuple[int, int]]], work: Work) -> list[Staircase]:
    """[k] for the offers from the k-th on. An offer is a (power, share) for each of its levels."""
    staircases = [[(0, 0)]]
    for offer in reversed(offers):
        work.step(10 * len(offer) * len(staircases[-1]))
        taken = [(a + c, b + d) for a, b in staircases[-1] for c, d in offer if a + c <= ONE]
        steps = [(0, 0)]
        for power, share in sorted(staircases[-1] + taken):
            if share > steps[-1][1]:
                if power <= steps[-1][0] + NARROW:
                    power = steps.pop()[0]  # this promises the share for too little, which is safe
                steps.append((power, share))
        staircases.append(steps)
    return staircases[::-1]


def most_bought(steps: Staircase, power: int) -> int:
    """The largest share that this much power buys. The power is 0 or more."""
    return steps[bisect_right(steps, (power, math.inf)) - 1][1]
