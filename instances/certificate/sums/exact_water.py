"""The exact verifier's largest profit with continuous power.

Rates are in nats here, and aⱼ is the SNR of one watt on RB j. For a *slope* σ > 0, let netⱼ(σ) be
the largest ln(1 + aⱼ·p) − σ·p. Let a nat be worth w, and a watt cost λ. For any v ≥ w with v·σ ≥ λ,
every bundle then has

    profit ≤ Σ (v·netⱼ(σ) − πⱼ) − (v − w)·floor + (v·σ − λ)·budget,

which adds (v − w)·(R − floor) and (v·σ − λ)·(budget − P) to it. For each set, one pair (σ, v)
makes this exact. The search finds the set that the pairs so far bound least well, adds that set's
own pair, and ends when a set comes up again. Every logarithm is rounded up.
"""

import heapq
import math
from collections import defaultdict, deque
from decimal import Context, Decimal
from fractions import Fraction
from itertools import accumulate

from ...instance import Instance
from ..continuous.exact import DIGITS, LN_2, is_as_good, ln_above, net_above
from ..exact import ONE, RIVALS
from ..work import Work

ANY_PRICE = 10**1000  # times w: a v that sinks any set which cannot meet the floor
_CONTEXT = Context(2 * DIGITS)

Bounds = tuple[int, ...]  # one for each pair (σ, v)


def most_profit_of_water(
    instance: Instance,
    user: int,
    prices: dict[int, Fraction],
    watt_price: Fraction,
    counts: range,
    budget: Fraction,
    allowance: Fraction,
    work: Work,
) -> Fraction | None:
    """A tight bound on the profit of a user who may buy these RBs, or None if it has no bundle."""
    work.spend(100 * instance.rbs)
    nat_bps = Fraction(instance.rb_bandwidth_hz) / LN_2 * allowance
    worth = Fraction(instance.weights[user]) * nat_bps
    floor = Fraction(instance.floor_bps[user]) / nat_bps
    offers = [
        (Fraction(instance.gain[user, rb]) / Fraction(instance.noise_w), price)
        for rb, price in prices.items()
        if instance.gain[user, rb] > 0
    ]
    offers.sort(reverse=True)
    of_nothing = [Fraction(0)] if floor == 0 and 0 in counts else []
    if not offers:
        return max(of_nothing, default=None)

    money = worth * min(offers[0][0] * budget, Fraction(1)) / ONE
    counts = range(max(counts.start, 1), counts.stop)
    constants: Bounds = ()
    terms: list[Bounds] = [()] * len(offers)
    chosen, tried = tuple(range(len(offers))), set()
    while True:
        tried.add(chosen)
        work.spend(1_000 * (len(offers) + len(chosen)))
        slope, v = _own_pair([offers[k][0] for k in chosen], worth, watt_price, floor, budget)
        constant = (v * slope - watt_price) * budget - (v - worth) * floor
        constants += (math.ceil(constant / money),)
        terms = [
            (*old, math.ceil((v * net_above(snr, slope) - price) / money))
            for old, (snr, price) in zip(terms, offers, strict=True)
        ]
        if (found := _best_set(constants, terms, counts, work)) is None:
            return max(of_nothing, default=None)
        bound, chosen = found
        if chosen in tried or (of_nothing and bound <= 0):
            return max([bound * money, *of_nothing])


def _own_pair(
    snrs: list[Fraction], worth: Fraction, watt_price: Fraction, floor: Fraction, budget: Fraction
) -> tuple[Fraction, Fraction]:
    """(σ, v) of a set, whose SNRs fall. Any pair with v ≥ w and v·σ ≥ λ gives a valid bound.

    Water-filling to the level 1/σ gives RB j the power 1/σ − 1/aⱼ. The own slope is λ/w, unless
    that would miss the floor or spend more than the budget.
    """
    depths = enumerate(accumulate(_shortened(1 / snr) for snr in snrs), start=1)
    at_budget = max(count / (budget + total) for count, total in depths)
    slope = max(watt_price / worth, at_budget)
    if floor > 0:
        if sum(net_above(snr, at_budget) for snr in snrs) + at_budget * budget < floor:
            return at_budget, ANY_PRICE * max(worth, watt_price / at_budget)
        logs = enumerate(accumulate(ln_above(snrs[0] / snr) for snr in snrs), start=1)
        best_nats = min((floor + total) / count for count, total in logs)  # on the best RB
        at_floor = snrs[0] / Fraction(_CONTEXT.exp(_as_decimal(best_nats)))
        slope = max(min(slope, at_floor), at_budget)
    return slope, max(worth, watt_price / slope)


def _as_decimal(value: Fraction) -> Decimal:
    return _CONTEXT.divide(value.numerator, value.denominator)


def _shortened(value: Fraction) -> Fraction:
    """Nearly the same, with a denominator that does not grow in a sum."""
    return Fraction(_as_decimal(value))


def _best_set(
    constants: Bounds, terms: list[Bounds], counts: range, work: Work
) -> tuple[int, tuple[int, ...]] | None:
    """The set of offers whose least bound is highest, with that bound, as in `exact._best_set`."""
    gains = [tuple(max(term, 0) for term in offer) for offer in reversed(terms)]
    onward = list(accumulate(gains, _plus, initial=(0,) * len(constants)))[::-1]
    queue: list[tuple[int, int, Bounds, tuple[int, ...]]] = [
        (-min(_plus(constants, onward[0])), 0, constants, ())
    ]
    seen: dict[tuple[int, int], deque[Bounds]] = defaultdict(lambda: deque(maxlen=RIVALS))
    while queue:
        promise, decided, total, chosen = heapq.heappop(queue)
        promise, decided = -promise, -decided
        if len(chosen) in counts and min(total) >= promise:
            return promise, chosen
        is_limited = counts.stop <= len(terms)
        rivals = seen[decided, len(chosen) if is_limited else min(len(chosen), counts.start)]
        work.step((20 + len(rivals)) * (2 + len(constants)))
        if decided == len(terms) or any(is_as_good(rival, total) for rival in rivals):
            continue
        rivals.append(total)
        successors = [(total, chosen)]
        if len(chosen) + 1 < counts.stop:
            successors.append((_plus(total, terms[decided]), (*chosen, decided)))
        for total, chosen in successors:
            promise = min(_plus(total, onward[decided + 1]))
            heapq.heappush(queue, (-promise, -decided - 1, total, chosen))
    return None


def _plus(one: Bounds, other: Bounds) -> Bounds:
    return tuple(a + b for a, b in zip(one, other, strict=True))
