"""One user's cheapest set of RBs, sought for one count k of RBs at a time.

This module discards single RBs and whole counts, by rules 1 to 5 of docs/mathematics.md,
"Dominance rules". It passes each count that is left to `lagrangian.py`.
"""

import numpy as np

from .....instances.inputs.values import Floats
from .. import scratch
from ..cell import NO_BUNDLE, NONE, ZERO, Cell, Flags, Ints, Levels
from ..compiled import inner
from ..powers import highest_rate, is_useful, most_affordable, net_rate, required_net_rate
from .halves import pair_halves
from .lagrangian import make_shortlist, search_count
from .problem import (
    BEST_EE,
    BEST_PRICE,
    LAST_SETS_MULTIPLIER,
    PRICE_LIMIT,
    QUICK_STATES,
    UNEXPLORED_BOUND,
    PricingProblem,
    new_problem,
    try_candidates,
    try_set,
)


@inner
def cheapest_set(
    cell: Cell,
    user: int,
    target: float,
    prices: Floats,
    allowed: Flags,
    fewest: int,
    most: int,
    cutoff: float,
    price_tolerance: float,
    state_limit: int,
    bundle: Levels,
) -> tuple[float, float, float]:
    """Search the sets of `fewest` to `most` RBs. The results are those of `pricing.cheapest_at`.

    At the end, one of four things holds for each set: it is not a bundle, it costs at least the
    price limit, another set dominates it, or the search gave up on it. So the smaller of the price
    limit and `progress[UNEXPLORED_BOUND]` is a lower bound on the price of every bundle.
    """
    problem = new_problem(cell, user, target, cutoff, price_tolerance, state_limit)
    if problem.user.levels == 0:  # not even the lowest level fits the budget
        return np.inf, np.inf, NO_BUNDLE
    ranking = cell.ranking[user]
    most = most_affordable(problem.drawn_w, problem.user, most)
    if problem.user.is_ordered:
        _search_ordered(problem, ranking, prices, allowed, fewest, most)
    else:
        _search_unordered(problem, ranking, prices, allowed, fewest, most)

    progress = problem.progress
    if progress[BEST_EE] > 0:
        for rb in range(len(ranking)):
            bundle[rb] = NONE
        for slot in range(len(ranking)):
            rank = cell.ints[scratch.BEST_RANKS, slot]
            if rank == NONE:
                break
            bundle[ranking[rank]] = cell.ints[scratch.BEST_LEVELS, slot]
    lower_bound = min(progress[PRICE_LIMIT], progress[UNEXPLORED_BOUND])
    return lower_bound, progress[BEST_PRICE], progress[BEST_EE]


@inner
def _search_ordered(
    problem: PricingProblem, ranking: Ints, prices: Floats, allowed: Flags, fewest: int, most: int
) -> None:
    """Search each count k at which the user's k best RBs may be a bundle.

    With ordered rates, those RBs have at least the rate of any other k RBs at the same levels. So
    if the k best RBs are not a bundle, then no set of k RBs is a bundle (dominance rule 3).
    """
    rate_bps, drawn_w, user = problem.rate_bps, problem.drawn_w, problem.user
    progress = problem.progress
    cheapest_sums = problem.floats[scratch.CHEAPEST_SUMS]
    top_ranks = problem.ints[scratch.TOP_RANKS]  # the ranks of the `count` best allowed RBs
    count = ZERO
    top_price = 0.0
    top_net_bps = 0.0
    power_multiplier = problem.target
    rate_multiplier = 0.0
    candidates = NONE  # the number of candidate RBs, or NONE until they are listed

    for rank in range(len(ranking)):
        if not allowed[ranking[rank]]:
            continue
        # If this RB cannot help the user to its target, no later RB can either (dominance rule 1).
        if count == most or problem.stop[0] or not _is_useful(problem, rank):
            break
        top_ranks[count] = rank
        count += 1
        top_price += float(prices[ranking[rank]])
        top_net_bps += net_rate(rate_bps, drawn_w, user, rank, power_multiplier)

        # Dominance rule 4: if the cheapest set of this count costs too much, so do all larger sets.
        is_listed = candidates != NONE
        if is_listed and (count > candidates or cheapest_sums[count] >= progress[PRICE_LIMIT]):
            break
        if count < fewest:
            continue
        # Every bundle has Σ nⱼ(σ) ≥ Nₖ(σ) (dominance rule 5). Testing that is faster than choosing
        # powers.
        if top_net_bps < required_net_rate(drawn_w, user, problem.target, count, power_multiplier):
            continue
        ee = try_set(problem, top_ranks[:count], top_price)
        if progress[LAST_SETS_MULTIPLIER] != power_multiplier:
            power_multiplier = progress[LAST_SETS_MULTIPLIER]
            top_net_bps = 0.0
            for top_rank in top_ranks[:count]:
                top_net_bps += net_rate(rate_bps, drawn_w, user, top_rank, power_multiplier)
        # Then no other set of `count` RBs is a bundle either (dominance rule 3).
        if ee == NO_BUNDLE:
            continue

        # The candidate RBs are listed only after a first bundle is known, because its price lowers
        # the price limit, which excludes many RBs.
        if not is_listed:
            candidates = _list_candidates(problem, ranking, prices, allowed, most)
            is_exact = problem.state_limit > QUICK_STATES
            if is_exact and pair_halves(problem, candidates, fewest, most):
                break
        # Dominance rule 4: stop if no set of `count` or more candidates costs less than the price
        # limit.
        if count > candidates or cheapest_sums[count] >= progress[PRICE_LIMIT]:
            break
        rate_multiplier = search_count(
            problem, candidates, count, power_multiplier, rate_multiplier
        )


@inner
def _search_unordered(
    problem: PricingProblem, ranking: Ints, prices: Floats, allowed: Flags, fewest: int, most: int
) -> None:
    """Search every count k. Without ordered rates, the best k RBs depend on the levels."""
    progress = problem.progress
    cheapest_sums = problem.floats[scratch.CHEAPEST_SUMS]
    power_multiplier = problem.target
    rate_multiplier = 0.0
    unit_bps = highest_rate(problem.rate_bps, problem.user)
    candidates = _list_candidates(problem, ranking, prices, allowed, most)
    for count in range(max(fewest, 1), min(most, candidates) + 1):
        # Dominance rule 4: if the `count` cheapest candidates cost too much, so do all larger sets.
        if problem.stop[0] or cheapest_sums[count] >= progress[PRICE_LIMIT]:
            break
        required_bps = required_net_rate(
            problem.drawn_w, problem.user, problem.target, count, power_multiplier
        )
        listed, top_price, _ = make_shortlist(
            problem, candidates, count, power_multiplier, unit_bps, required_bps / unit_bps
        )
        if listed < count:  # even the largest net rates are too small (dominance rule 5)
            continue
        # The RBs with the largest net rates may be a bundle. In any case, trying them gives a power
        # multiplier σ that suits sets of this size.
        try_candidates(problem, problem.shortlist[:count], top_price)
        power_multiplier = progress[LAST_SETS_MULTIPLIER]
        rate_multiplier = search_count(
            problem, candidates, count, power_multiplier, rate_multiplier
        )


@inner
def _is_useful(problem: PricingProblem, rank: int) -> bool:
    return is_useful(problem.rate_bps, problem.drawn_w, problem.user, problem.target, rank)


@inner
def _list_candidates(
    problem: PricingProblem, ranking: Ints, prices: Floats, allowed: Flags, most: int
) -> int:
    """List the *candidates*: the RBs that a cheap enough closed set can hold. Returns how many.

    A *closed* set holds an RB only together with all RBs that dominate it, and only such sets need
    to be searched (dominance rule 2). With ordered rates, an RB is dominated by every RB of an
    earlier rank that costs no more. So an RB is dropped if it and the RBs that dominate it together
    reach the price limit, or number more than `most`. Without ordered rates, an RB is dropped only
    if its own price reaches the limit, or if it cannot help the user to its target.

    Entry k of the row CHEAPEST_SUMS becomes the price of the k cheapest candidates.
    """
    is_ordered = problem.user.is_ordered
    price_limit = problem.progress[PRICE_LIMIT]
    cheapest_sums = problem.floats[scratch.CHEAPEST_SUMS]
    lowest_prices = cheapest_sums[1:]  # the `kept` lowest prices of the candidates, ascending
    kept = 0
    candidates = 0
    # An RB that costs `barred_price` or more is not listed. With ordered rates, `barred_price` is
    # the price of an earlier RB that was dropped. That RB dominates every later RB that costs at
    # least as much, so those must be dropped too.
    barred_price = np.inf if is_ordered else price_limit

    for rank in range(len(ranking)):
        price = prices[ranking[rank]]
        if price >= barred_price or not allowed[ranking[rank]]:
            continue
        if not _is_useful(problem, rank):  # the RB cannot help the user (dominance rule 1)
            if is_ordered:
                break
            continue
        no_more_expensive = 0  # how many earlier candidates cost no more than this RB
        price_with_those = price
        while no_more_expensive < kept and lowest_prices[no_more_expensive] <= price:
            price_with_those += lowest_prices[no_more_expensive]
            no_more_expensive += 1
        if is_ordered and (price_with_those >= price_limit or no_more_expensive == most):
            barred_price = price
            continue

        problem.ranks[candidates] = rank
        problem.prices[candidates] = price
        problem.dominator_counts[candidates] = no_more_expensive if is_ordered else 0
        candidates += 1
        kept = min(kept + 1, most)
        for slot in range(kept - 1, no_more_expensive, -1):
            lowest_prices[slot] = lowest_prices[slot - 1]
        if no_more_expensive < kept:
            lowest_prices[no_more_expensive] = price

    cheapest_sums[0] = 0.0
    for slot in range(kept):  # turn the sorted prices into their running sums
        cheapest_sums[slot + 1] += cheapest_sums[slot]
    return candidates
