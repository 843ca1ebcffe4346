"""The exact verifier's upper bound on one user's profit under a sum, with continuous power.

Rates are in nats here. W is the user's weight for one nat, θ is the watt cost, and aⱼ is the SNR of
one watt on RB j. For a power multiplier σ > 0, in nats per watt, the *net rate* nⱼ(σ) is the
largest value of ln(1 + aⱼ·p) − σ·p. Take any y with y ≥ W and y·σ ≥ θ. Every bundle then satisfies

    profit ≤ Σ (y·nⱼ(σ) − πⱼ) − (y − W)·F + (y·σ − θ)·P_hi,    summed over its RBs.

To see this, add the terms (y − W)·(R − F) and (y·σ − θ)·(P_hi − P) to the profit. Neither is
negative. For each set of RBs, one choice of (σ, y) makes the bound exact. We call that choice the
set's *own multipliers*.

The search keeps a list of multipliers, and bounds each set by the least bound that any of them
gives. It finds the set whose bound is highest, adds that set's own multipliers to the list, and
repeats. It ends when it finds a set for the second time, since that set's bound is exact. Every
logarithm is rounded up.
"""

import heapq
import math
from collections import defaultdict, deque
from decimal import Context, Decimal
from fractions import Fraction
from itertools import accumulate

from ...instance import Instance
from ..exact import ONE, RIVALS
from ..exact_continuous import DIGITS, LN_2, is_as_good, ln_above, net_above
from ..work import Work

# For a set that cannot meet the floor, the bound falls without limit as y grows. Multiplying y by
# this factor takes the bound below any number that matters.
_INFEASIBLE_FACTOR = 10**1000
_CONTEXT = Context(2 * DIGITS)

# The units of work that each operation is charged, in rough proportion to its time.
_WORK_PER_RB = 100
_WORK_PER_LOGARITHM = 1_000
_WORK_PER_STATE = 20

Bounds = tuple[int, ...]  # a bound, or one of its terms, at each pair (σ, y) tried so far


def largest_continuous_profit(
    instance: Instance,
    user: int,
    prices: dict[int, Fraction],
    watt_cost: Fraction,
    counts: range,
    max_w: Fraction,
    allowance: Fraction,
    work: Work,
) -> Fraction | None:
    """A tight upper bound on a user's profit, or None if no set has an allowed count of RBs.

    `prices` has the RBs that the user may hold. Rates are multiplied by `allowance`. If no set can
    meet the floor, the bound is a huge negative number.
    """
    work.spend(_WORK_PER_RB * instance.rbs)
    nat_bps = Fraction(instance.rb_bandwidth_hz) / LN_2 * allowance
    weight = Fraction(instance.weights[user]) * nat_bps  # W
    floor = Fraction(instance.floor_bps[user]) / nat_bps
    rbs = [  # the SNR and the price of each usable RB
        (Fraction(instance.gain[user, rb]) / Fraction(instance.noise_w), price)
        for rb, price in prices.items()
        if instance.gain[user, rb] > 0
    ]
    rbs.sort(reverse=True)
    may_be_empty = floor == 0 and 0 in counts
    profit_without_rbs = Fraction(0) if may_be_empty else None
    if not rbs:
        return profit_without_rbs

    best_snr = rbs[0][0]
    profit_unit = weight * min(best_snr * max_w, Fraction(1)) / ONE
    nonempty_counts = range(max(counts.start, 1), counts.stop)
    constants: Bounds = ()  # (y·σ − θ)·P_hi − (y − W)·F
    terms: list[Bounds] = [()] * len(rbs)  # for each RB, y·nⱼ(σ) − πⱼ
    chosen = tuple(range(len(rbs)))  # a set, as indices into `rbs`
    tried = set()
    while True:
        tried.add(chosen)
        work.spend(_WORK_PER_LOGARITHM * (len(rbs) + len(chosen)))
        snrs = [rbs[index][0] for index in chosen]
        sigma, y = _own_multipliers(snrs, weight, watt_cost, floor, max_w)
        constant = (y * sigma - watt_cost) * max_w - (y - weight) * floor
        constants += (math.ceil(constant / profit_unit),)
        for index, (snr, price) in enumerate(rbs):
            terms[index] += (math.ceil((y * net_above(snr, sigma) - price) / profit_unit),)

        found = _best_set(constants, terms, nonempty_counts, work)
        if found is None:
            return profit_without_rbs
        bound, chosen = found
        if may_be_empty and bound <= 0:
            return profit_without_rbs
        if chosen in tried:
            return bound * profit_unit


def _own_multipliers(
    snrs: list[Fraction], weight: Fraction, watt_cost: Fraction, floor: Fraction, max_w: Fraction
) -> tuple[Fraction, Fraction]:
    """The (σ, y) that makes the bound exact for a set with these SNRs, sorted from high to low.

    Water-filling at σ gives RB j the power max(1/σ − 1/aⱼ, 0). The best σ is θ/W, lowered if the
    floor needs more power, and raised if the budget allows less. For the floor and for the budget,
    σ is the largest of the values that result if exactly the best k RBs get power.

    The result need not be accurate, because any y ≥ W with y·σ ≥ θ gives a valid bound.
    """
    inverse_sums = accumulate(_rounded(1 / snr) for snr in snrs)
    at_budget = max(k / (max_w + total) for k, total in enumerate(inverse_sums, start=1))
    sigma = max(watt_cost / weight, at_budget)
    if floor > 0:
        highest_rate = sum(net_above(snr, at_budget) for snr in snrs) + at_budget * max_w
        if highest_rate < floor:
            return at_budget, _INFEASIBLE_FACTOR * max(weight, watt_cost / at_budget)
        log_sums = accumulate(ln_above(snrs[0] / snr) for snr in snrs)
        # The rate on the best RB when the set just meets the floor, which is ln(a₁/σ).
        top_nats = min((floor + total) / k for k, total in enumerate(log_sums, start=1))
        at_floor = snrs[0] / Fraction(_CONTEXT.exp(_as_decimal(top_nats)))
        sigma = max(min(sigma, at_floor), at_budget)
    return sigma, max(weight, watt_cost / sigma)


def _as_decimal(value: Fraction) -> Decimal:
    return _CONTEXT.divide(value.numerator, value.denominator)


def _rounded(value: Fraction) -> Fraction:
    """The value rounded to a decimal, so that sums of such values keep small denominators."""
    return Fraction(_as_decimal(value))


def _best_set(
    constants: Bounds, terms: list[Bounds], counts: range, work: Work
) -> tuple[int, tuple[int, ...]] | None:
    """The highest bound of any set whose size is in `counts`, and that set. None if there is none.

    A set's bound is the least entry of `constants` + Σ `terms` over its RBs. The method is the A*
    search of `_best_set` in exact.py. Here a state's bound assumes that each undecided RB adds all
    its positive terms, and a state dominates another if none of its sums is smaller.
    """
    rbs = len(terms)
    # Entry k is the most that the RBs from the k-th on can add to each sum.
    positive_terms = [tuple(max(term, 0) for term in rb_terms) for rb_terms in reversed(terms)]
    most_added = list(accumulate(positive_terms, _added, initial=(0,) * len(constants)))[::-1]

    # A heap of (−bound, −RBs decided, sums, RBs taken).
    queue: list[tuple[int, int, Bounds, tuple[int, ...]]] = [
        (-min(_added(constants, most_added[0])), 0, constants, ())
    ]
    expanded: dict[tuple[int, int], deque[Bounds]] = defaultdict(lambda: deque(maxlen=RIVALS))
    can_exceed_count = counts.stop <= rbs
    while queue:
        minus_bound, minus_decided, sums, chosen = heapq.heappop(queue)
        bound = -minus_bound
        decided = -minus_decided
        count = len(chosen)
        if count in counts and min(sums) >= bound:
            return bound, chosen

        comparable = expanded[decided, count if can_exceed_count else min(count, counts.start)]
        work.step((_WORK_PER_STATE + len(comparable)) * (2 + len(constants)))
        if decided == rbs or any(is_as_good(other, sums) for other in comparable):
            continue
        comparable.append(sums)

        successors = [(sums, chosen)]  # the next RB is left out
        if count + 1 < counts.stop:
            successors.append((_added(sums, terms[decided]), (*chosen, decided)))
        for new_sums, new_chosen in successors:
            new_bound = min(_added(new_sums, most_added[decided + 1]))
            heapq.heappush(queue, (-new_bound, -(decided + 1), new_sums, new_chosen))
    return None


def _added(first: Bounds, second: Bounds) -> Bounds:
    """The sum of two tuples, entry by entry."""
    return tuple(a + b for a, b in zip(first, second, strict=True))
