"""The Lagrangian bound on the price of all bundles of k RBs: rule 6 of docs/mathematics.md.

A bundle S of k RBs passes the net-rate test Σ nⱼ(σ) ≥ Nₖ(σ). So for every rate multiplier λ ≥ 0,

    π(S) ≥ π(S) + λ·(Nₖ − Σ nⱼ) = λ·Nₖ + Σ π̄ⱼ,   with the reduced prices π̄ⱼ = πⱼ − λ·nⱼ.

The right side is least for the k smallest reduced prices, and that least value is the bound Λ(λ).
Every σ and λ give a valid bound, so the way in which they are chosen here affects only the speed.
Net rates are divided by `unit_bps` throughout, which keeps λ on the scale of a price.
"""

import numpy as np

from ..cell import NO_BUNDLE, ZERO
from ..compiled import inner
from ..powers import highest_rate, net_rate, required_net_rate
from .enumeration import enumerate_sets
from .problem import (
    LAST_SETS_MULTIPLIER,
    NET_RATES_MULTIPLIER,
    PRICE_LIMIT,
    UNEXPLORED_BOUND,
    PricingProblem,
    insert_sorted,
    try_candidates,
)

# A set can pass the net-rate test at the present σ, although it is not a bundle. The search then
# starts again with the σ that `choose_powers` suggests for that set. It does so at most this many
# times for each number k of RBs.
_MOST_RESTARTS = 3
# The search for λ ends as soon as even the best λ could close at most this fraction of the gap
# between the bound Λ(λ) and the price limit.
_SMALL_GAIN = 0.2
_NOT_COMPUTED = np.inf  # marks a net rate that has not been computed yet


@inner
def search_count(
    problem: PricingProblem,
    candidates: int,
    count: int,
    power_multiplier: float,
    first_rate_multiplier: float,
) -> float:
    """Search the sets of `count` candidates. Returns the last λ, as a start for the next count.

    It first maximises Λ(λ) by a cutting-plane method. Each set S gives a line
    π(S) + λ·(Nₖ − n(S)) that lies on or above Λ. The line rises if the set's net rate n(S) is below
    Nₖ, and the variables `short_price` and `short_net` describe the last such set. Otherwise the
    line does not rise, and the set is called *sufficient*. The next λ is where the last lines of
    the two kinds cross, and the set that attains Λ there replaces the last set of its kind.

    If the bound stays below the price limit, the sets that the bound cannot exclude are enumerated.
    """
    progress = problem.progress
    unit_bps = highest_rate(problem.rate_bps, problem.user)
    rate_multiplier = first_rate_multiplier
    listed = ZERO
    required = 0.0
    bound = 0.0
    for restarts in range(_MOST_RESTARTS + 1):
        required_bps = required_net_rate(
            problem.drawn_w, problem.user, problem.target, count, power_multiplier
        )
        required = required_bps / unit_bps
        listed, sufficient_price, sufficient_net = make_shortlist(
            problem, candidates, count, power_multiplier, unit_bps, required
        )
        if listed < count:  # no set of this count passes the net-rate test (dominance rule 5)
            return first_rate_multiplier
        short_price = 0.0
        short_net = -np.inf  # no set with a net rate below `required` is known yet
        # The height at which the lines of the two sets cross. Λ(λ) is at most this for every λ.
        highest_bound = np.inf
        must_restart = False
        while True:
            price, net = _select_lowest(problem, listed, count, 1.0, rate_multiplier)
            bound = price + rate_multiplier * (required - net)
            is_sufficient = net >= required
            if is_sufficient and price < progress[PRICE_LIMIT]:
                ee = try_candidates(problem, problem.shortlist[:count], price)
                must_restart = (
                    ee == NO_BUNDLE
                    and restarts < _MOST_RESTARTS
                    and progress[LAST_SETS_MULTIPLIER] != power_multiplier
                )
            if bound >= progress[PRICE_LIMIT]:  # no bundle of this count is cheap enough
                return rate_multiplier
            # If even the cheapest set has the required net rate, then Λ does not rise from λ = 0
            # on, and 0 is the best λ.
            if must_restart or (rate_multiplier == 0 and is_sufficient):
                break
            gap = min(progress[PRICE_LIMIT], 2 * highest_bound) - bound  # the limit may be infinite
            if highest_bound - bound <= _SMALL_GAIN * gap < np.inf:
                break

            if is_sufficient:
                sufficient_price = price
                sufficient_net = net
            else:
                short_price = price
                short_net = net
            crossing = 0.0  # if every set so far had the required net rate, λ = 0 is tried next
            if short_net > -np.inf:
                crossing = max(0.0, (sufficient_price - short_price) / (sufficient_net - short_net))
                highest_bound = short_price + crossing * (required - short_net)
            if crossing == rate_multiplier or highest_bound <= bound:
                break
            rate_multiplier = crossing
        if not must_restart:
            break
        power_multiplier = progress[LAST_SETS_MULTIPLIER]

    kept = _keep_promising(problem, listed, count, bound)
    if not enumerate_sets(problem, kept, count, required, power_multiplier, rate_multiplier):
        progress[UNEXPLORED_BOUND] = min(progress[UNEXPLORED_BOUND], bound)
    return rate_multiplier


@inner
def _keep_promising(problem: PricingProblem, listed: int, count: int, bound: float) -> int:
    """Drop RBs from the shortlist by their reduced prices, and sort the rest. Returns their number.

    The first `count` slots hold the set that attains `bound`. To include another RB j, it is
    cheapest to give up the last RB of that set. So every set with j has a bound of at least
    `bound` + π̄ⱼ − π̄_last. If that reaches the price limit, j can be dropped. This is reduced-cost
    fixing.
    """
    shortlist, reduced_prices = problem.shortlist, problem.reduced_prices
    too_high = reduced_prices[count - 1] + problem.progress[PRICE_LIMIT] - bound
    kept = ZERO
    for slot in range(listed):
        if slot < count or reduced_prices[slot] < too_high:
            insert_sorted(shortlist, reduced_prices, kept, shortlist[slot], reduced_prices[slot])
            kept += 1
    return kept


@inner
def make_shortlist(
    problem: PricingProblem,
    candidates: int,
    count: int,
    power_multiplier: float,
    unit_bps: float,
    required: float,
) -> tuple[int, float, float]:
    """Put the candidates that can be in a set of `count` RBs into the shortlist.

    This also computes their net rates at this σ. The `count` largest net rates come first.

    Returns:
        The length of the shortlist. It is less than `count` if no set passes the net-rate test.
        The price of the first `count` candidates.
        The sum of their net rates.
    """
    net_rates = problem.net_rates
    if problem.progress[NET_RATES_MULTIPLIER] != power_multiplier:
        problem.progress[NET_RATES_MULTIPLIER] = power_multiplier
        for candidate in range(candidates):
            net_rates[candidate] = _NOT_COMPUTED
    listed = 0
    top_price = 0.0
    top_net = 0.0
    top_net_but_last = np.inf
    for candidate in range(candidates):
        # Dominance rule 2: a set that holds this RB is searched only if it also holds all RBs that
        # dominate this RB. Together they would be more than `count` RBs.
        if problem.dominator_counts[candidate] >= count:
            continue
        net = net_rates[candidate]
        if net == _NOT_COMPUTED:
            rank = int(problem.ranks[candidate])
            net_bps = net_rate(
                problem.rate_bps, problem.drawn_w, problem.user, rank, power_multiplier
            )
            net = net_bps / unit_bps
            net_rates[candidate] = net
        if listed < count:
            top_net_but_last = top_net
            top_net += net
            top_price += problem.prices[candidate]
        # With ordered rates, net rates fall along the candidates. If this RB and the best count − 1
        # RBs together have less than the required net rate, then so does every set that holds this
        # RB or a later one (dominance rule 5).
        if listed >= count - 1 and top_net_but_last + net < required and problem.user.is_ordered:
            break
        problem.shortlist[listed] = candidate
        listed += 1
    if listed >= count and not problem.user.is_ordered:
        top_price, top_net = _select_lowest(problem, listed, count, 0.0, 1.0)
        return (listed if top_net >= required else 0), top_price, top_net
    return listed, top_price, top_net


@inner
def _select_lowest(
    problem: PricingProblem, listed: int, count: int, price_factor: float, rate_multiplier: float
) -> tuple[float, float]:
    """Move the `count` lowest values of price_factor·πⱼ − λ·nⱼ to the front of the shortlist.

    With a `price_factor` of 1 these are the lowest reduced prices, and with 0 the largest net
    rates. The highest of the selected values ends in slot count − 1, and a tie goes to the earlier
    rank. The method is Hoare's quickselect. Returns the price and the net rate of the selected set.
    """
    shortlist, keys = problem.shortlist, problem.reduced_prices
    for slot in range(listed):
        candidate = shortlist[slot]
        keys[slot] = (
            price_factor * problem.prices[candidate]
            - rate_multiplier * problem.net_rates[candidate]
        )
    low = 0
    high = listed - 1
    while low < high:
        pivot = shortlist[count - 1]
        pivot_key = keys[count - 1]
        left = low
        right = high
        while left <= right:
            while keys[left] < pivot_key or (keys[left] == pivot_key and shortlist[left] < pivot):
                left += 1
            while keys[right] > pivot_key or (
                keys[right] == pivot_key and shortlist[right] > pivot
            ):
                right -= 1
            if left <= right:
                shortlist[left], shortlist[right] = shortlist[right], shortlist[left]
                keys[left], keys[right] = keys[right], keys[left]
                left += 1
                right -= 1
        if right < count - 1:
            low = left
        if left > count - 1:
            high = right
    price = 0.0
    net = 0.0
    for slot in range(count):
        price += problem.prices[shortlist[slot]]
        net += problem.net_rates[shortlist[slot]]
    return float(price), float(net)
