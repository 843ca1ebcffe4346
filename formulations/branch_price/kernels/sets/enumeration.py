"""Two depth-first searches over the sets of k RBs that the Lagrangian bound could not exclude.

A node of either search has chosen `depth` RBs, and takes the others from `slot` onward in the
shortlist. The node is pruned if it cannot be completed to a bundle that costs less than the price
limit and is *closed*, which means that it holds each RB only together with the RBs that dominate
it. The rules are those of docs/mathematics.md, "Dominance rules".

The first search uses one pair of multipliers (σ, λ), and usually ends after a few nodes. A single
pair prunes poorly deep in the tree, so the second search tabulates the bound for many pairs.
"""

import numpy as np

from .....instances.inputs.values import Floats
from .. import scratch
from ..cell import NO_BUNDLE, Ints
from ..compiled import allocating, inner
from ..powers import highest_rate, net_rate, required_net_rate
from .problem import (
    LAST_SETS_MULTIPLIER,
    NO_MULTIPLIER,
    PRICE_LIMIT,
    QUICK_STATES,
    PricingProblem,
    dominates,
    insert_sorted,
    try_candidates,
)

# `_search_with_one_bound` gives up after this many nodes, plus 4·k for sets of k RBs.
_NODE_LIMIT = 2048
# `_search_with_tables` computes its bounds at these multiples of the rate multiplier λ that was
# best before any RB was chosen.
_SMALL_FACTORS = 0, 2e-4, 1e-3, 4e-3, 0.015, 0.05, 0.15, 0.3
_FACTORS_NEAR_1 = 0.5, 0.65, 0.8, 0.9, 0.95, 1, 1.05, 1.1, 1.25, 1.5, 2
_LARGE_FACTORS = 3, 5, 16, 100, 1e4
_RATE_FACTORS = np.array([*_SMALL_FACTORS, *_FACTORS_NEAR_1, *_LARGE_FACTORS])
_MOST_TABLES = 12  # `_search_with_tables` keeps tables of bounds for at most this many values of σ
_MOST_TABLE_ENTRIES = 24_000_000  # the most entries in all those tables together, which is 192 MB
# Each time this many sets have turned out not to be bundles, a table is added for the power
# multiplier σ that suits the last of them.
_FAILURES_FOR_A_TABLE = 8


@inner
def enumerate_sets(
    problem: PricingProblem,
    listed: int,
    count: int,
    required: float,
    power_multiplier: float,
    rate_multiplier: float,
) -> bool:
    """Search the sets of `count` RBs among the first `listed` candidates of the shortlist.

    The shortlist comes sorted by reduced price, and `required` is Nₖ(σ) in the unit of the net
    rates. Returns whether every set was tried or pruned.
    """
    if _search_with_one_bound(problem, listed, count, required, rate_multiplier):
        return True
    if problem.state_limit <= QUICK_STATES:
        return False
    return _search_with_tables(problem, listed, count, power_multiplier, rate_multiplier)


@inner
def _search_with_one_bound(
    problem: PricingProblem, listed: int, count: int, required: float, rate_multiplier: float
) -> bool:
    """Search in the order of the reduced prices. Returns False if the node limit ended it."""
    shortlist, prices, net_rates = problem.shortlist, problem.prices, problem.net_rates
    progress = problem.progress

    # For slot s of the shortlist, the first three arrays hold the sum of the reduced prices, the
    # lowest price and the highest net rate of the slots from s onward. `dominator_slots[s]` is the
    # nearest earlier slot whose RB dominates the RB in slot s.
    reduced_from = problem.floats[scratch.REDUCED_FROM_SLOT]
    lowest_price_from = problem.floats[scratch.LOWEST_PRICE_FROM_SLOT]
    highest_net_from = problem.floats[scratch.HIGHEST_NET_FROM_SLOT]
    dominator_slots = problem.ints[scratch.DOMINATOR_SLOTS]
    is_chosen = problem.ints[scratch.IS_CHOSEN]
    reduced_from[listed] = 0.0
    lowest_price_from[listed] = np.inf
    highest_net_from[listed] = -np.inf
    no_dominator = listed  # an extra slot that always counts as chosen
    is_chosen[no_dominator] = True
    for slot in range(listed - 1, -1, -1):
        candidate = shortlist[slot]
        reduced_from[slot] = reduced_from[slot + 1] + problem.reduced_prices[slot]
        lowest_price_from[slot] = min(lowest_price_from[slot + 1], prices[candidate])
        highest_net_from[slot] = max(highest_net_from[slot + 1], net_rates[candidate])
        is_chosen[slot] = False
        dominator_slots[slot] = no_dominator
        for earlier in range(slot - 1, -1, -1):
            if shortlist[earlier] < candidate and dominates(problem, shortlist[earlier], candidate):
                dominator_slots[slot] = earlier
                break

    # `chosen_slots[:depth]` are the node's RBs. `price_so_far[depth]` is their total price, and
    # `net_so_far[depth]` their total net rate.
    chosen_slots = problem.ints[scratch.CHOSEN_SLOTS]
    price_so_far = problem.floats[scratch.PRICE_SO_FAR]
    net_so_far = problem.floats[scratch.NET_RATE_SO_FAR]
    price_so_far[0] = 0.0
    net_so_far[0] = 0.0
    depth = 0
    slot = 0
    for _ in range(_NODE_LIMIT + 4 * count):
        missing_rbs = count - depth
        missing_net = required - net_so_far[depth]
        price_left = progress[PRICE_LIMIT] - price_so_far[depth]
        if (
            slot + missing_rbs > listed
            # Dominance rule 6: the next `missing_rbs` slots have the lowest reduced prices that are
            # left.
            or rate_multiplier * missing_net + reduced_from[slot] - reduced_from[slot + missing_rbs]
            >= price_left
            # Dominance rule 5: the net rate is too low, even if each missing RB has the highest net
            # rate that is left.
            or missing_rbs * highest_net_from[slot] < missing_net
            # Dominance rule 4: the price is too high, even if each missing RB has the lowest price
            # that is left.
            or missing_rbs * lowest_price_from[slot] >= price_left
        ):
            if depth == 0:
                return True
            if problem.stop[0]:
                return False
            depth -= 1  # go back, and continue without the RB that was chosen last
            slot = chosen_slots[depth]
            is_chosen[slot] = False
        # An RB is chosen only if the nearest earlier RB that dominates it is chosen too (dominance
        # rule 2).
        elif is_chosen[dominator_slots[slot]]:
            candidate = shortlist[slot]
            chosen_slots[depth] = slot
            if missing_rbs > 1:
                price_so_far[depth + 1] = price_so_far[depth] + prices[candidate]
                net_so_far[depth + 1] = net_so_far[depth] + net_rates[candidate]
                is_chosen[slot] = True
                depth += 1
            elif net_rates[candidate] >= missing_net and prices[candidate] < price_left:
                for member in range(count):
                    problem.trial_set[member] = shortlist[chosen_slots[member]]
                price = price_so_far[depth] + prices[candidate]
                try_candidates(problem, problem.trial_set[:count], price)
        slot += 1
    return False


@allocating
def _search_with_tables(
    problem: PricingProblem,
    listed: int,
    count: int,
    power_multiplier: float,
    rate_multiplier: float,
) -> bool:
    """Search in the order of the ranks, with the Lagrangian bound at many pairs (σ, λ).

    Every pair gives a valid bound, so a node is pruned if any one of them reaches the price limit
    (dominance rule 6). Sets that turn out not to be bundles suggest further values of σ. Each new σ
    gets a table of bounds, which replaces the oldest table if there is no room for more.

    Returns False if not even one table fits into memory, or if the time limit has passed.
    """
    shortlist, prices, progress = problem.shortlist[:listed], problem.prices, problem.progress
    for slot in range(listed):  # with equal keys, this sorts the shortlist by rank
        insert_sorted(shortlist, problem.reduced_prices, slot, shortlist[slot], 0.0)
    entries_a_table = (listed + 1) * (count + 1) * len(_RATE_FACTORS)
    most_tables = min(_MOST_TABLES, _MOST_TABLE_ENTRIES // entries_a_table)
    if most_tables == 0:
        return False
    # All multiples of λ = 0 would be 0, so a typical price is used as λ.
    if not rate_multiplier > 0:
        rate_multiplier = float(prices[shortlist[0]]) + 1

    # For each table, the four arrays hold: its bounds; its σ; each slot's net rate at that σ; and,
    # for each depth, the required net rate minus the net rates of the RBs chosen so far.
    tables = np.empty((most_tables, listed + 1, count + 1, len(_RATE_FACTORS)))
    power_multipliers = np.empty(most_tables)
    net_rates = np.empty((most_tables, listed))
    missing_net = np.empty((most_tables, count + 1))
    tables_made = 0
    new_multiplier = power_multiplier  # the next σ to get a table, or NO_MULTIPLIER
    failures = 0

    # `chosen_slots[:depth]` are the node's RBs, and `price_so_far[depth]` is their price.
    # `skipped_price[depth]` is the price of an earlier RB that the node has left out.
    chosen_slots = problem.ints[scratch.CHOSEN_SLOTS]
    price_so_far = problem.floats[scratch.PRICE_SO_FAR]
    skipped_price = problem.floats[scratch.SKIPPED_PRICE]
    price_so_far[0] = 0.0
    skipped_price[0] = np.inf
    depth = 0
    slot = 0
    while not problem.stop[0]:
        if new_multiplier >= 0:
            table = tables_made % most_tables
            tables_made += 1
            missing_net[table, 0] = _fill_table(
                problem, shortlist, new_multiplier, rate_multiplier, net_rates[table], tables[table]
            )
            for member in range(depth):
                gained = net_rates[table, chosen_slots[member]]
                missing_net[table, member + 1] = missing_net[table, member] - gained
            power_multipliers[table] = new_multiplier
            new_multiplier = NO_MULTIPLIER
        tables_in_use = min(tables_made, most_tables)

        missing_rbs = count - depth
        price_left = progress[PRICE_LIMIT] - price_so_far[depth]
        is_open = slot + missing_rbs <= listed and price_left > 0
        for table in range(tables_in_use):
            if not is_open:
                break
            # Dominance rule 6: the Lagrangian bound on the price of the RBs that are still missing.
            for factor in range(len(_RATE_FACTORS)):
                multiplier = rate_multiplier * _RATE_FACTORS[factor]
                least_reduced = tables[table, slot, missing_rbs, factor]
                is_open &= multiplier * missing_net[table, depth] + least_reduced < price_left

        if is_open and missing_rbs > 0:
            # Dominance rule 2: an earlier RB that was left out and costs no more may dominate this
            # RB. With ordered rates it always does.
            is_dominated = prices[shortlist[slot]] >= skipped_price[depth]
            if is_dominated and not problem.user.is_ordered:
                is_dominated = _lacks_a_dominator(problem, shortlist, chosen_slots[:depth], slot)
            if not is_dominated:
                chosen_slots[depth] = slot
                skipped_price[depth + 1] = skipped_price[depth]
                price_so_far[depth + 1] = price_so_far[depth] + prices[shortlist[slot]]
                for table in range(tables_in_use):
                    gained = net_rates[table, slot]
                    missing_net[table, depth + 1] = missing_net[table, depth] - gained
                depth += 1
            slot += 1
            continue

        if is_open:  # the set is complete, and no table rules it out
            for member in range(count):
                problem.trial_set[member] = shortlist[chosen_slots[member]]
            if try_candidates(problem, problem.trial_set[:count], price_so_far[depth]) == NO_BUNDLE:
                failures += 1
            if failures == _FAILURES_FOR_A_TABLE:
                failures = 0
                new_multiplier = progress[LAST_SETS_MULTIPLIER]
                for table in range(tables_in_use):
                    if power_multipliers[table] == new_multiplier:  # this σ has a table
                        new_multiplier = NO_MULTIPLIER
        if depth == 0:
            return True
        depth -= 1  # go back, and continue without the RB that was chosen last
        skipped_price[depth] = prices[shortlist[chosen_slots[depth]]]
        slot = chosen_slots[depth] + 1
    return False


@inner
def _lacks_a_dominator(
    problem: PricingProblem, shortlist: Ints, chosen_slots: Ints, slot: int
) -> bool:
    """Whether an RB that dominates the one in `slot` lies before it, and is not chosen."""
    member = len(chosen_slots) - 1
    for earlier in range(slot - 1, -1, -1):
        if member >= 0 and chosen_slots[member] == earlier:
            member -= 1
        elif dominates(problem, shortlist[earlier], shortlist[slot]):
            return True
    return False


@inner
def _fill_table(
    problem: PricingProblem,
    shortlist: Ints,
    power_multiplier: float,
    rate_multiplier: float,
    net_rates: Floats,
    table: Floats,
) -> float:
    """Compute the table of bounds for one σ, and each slot's net rate. Returns Nₖ(σ).

    The net rates and Nₖ(σ) are divided by the user's `highest_rate`.

    `table[slot, k, factor]` becomes the least sum of k reduced prices among `shortlist[slot:]`, at
    λ = rate_multiplier · _RATE_FACTORS[factor]. The recursion runs from the last slot back: the
    best k RBs either hold the RB in this slot and k − 1 later ones, or are k later ones.
    """
    rate_bps, drawn_w, user = problem.rate_bps, problem.drawn_w, problem.user
    unit_bps = highest_rate(rate_bps, user)
    count = table.shape[1] - 1
    for slot in range(len(shortlist), -1, -1):
        is_past_the_end = slot == len(shortlist)
        if not is_past_the_end:
            rank = int(problem.ranks[shortlist[slot]])
            net_rates[slot] = net_rate(rate_bps, drawn_w, user, rank, power_multiplier) / unit_bps
        for rbs in range(count + 1):
            for factor in range(len(_RATE_FACTORS)):
                least = 0.0 if rbs == 0 else np.inf
                if rbs > 0 and not is_past_the_end:
                    multiplier = rate_multiplier * _RATE_FACTORS[factor]
                    reduced_price = problem.prices[shortlist[slot]] - multiplier * net_rates[slot]
                    with_this_rb = reduced_price + table[slot + 1, rbs - 1, factor]
                    least = min(with_this_rb, table[slot + 1, rbs, factor])
                table[slot, rbs, factor] = least
    return required_net_rate(drawn_w, user, problem.target, count, power_multiplier) / unit_bps
