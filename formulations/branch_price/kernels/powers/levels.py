"""Discrete power levels on a set of RBs: the net-rate test, and the exact choice of levels.

The symbols are those of this package's `__init__.py`. Choosing levels is a multiple-choice knapsack
problem, so a set can pass the net-rate test at every σ although it is not a bundle.
"""

import numpy as np

from .....instances.inputs.values import Floats
from ..cell import NO_BUNDLE, NONE, Flags, Ints, User
from ..compiled import allocating, inner
from .climbing import raise_levels

UNDECIDED = -2.0  # stands for the EE of a set if the search for its levels gave up
# The required net rate Nₖ(σ) is lowered by this fraction of the terms in its formula, so that
# rounding never makes a bundle fail the test Σ nⱼ(σ) ≥ Nₖ(σ).
ROUNDING = 1e-11
_NOISE = 1e-14  # rounding changes r − σ·q by less than this fraction of r
_SAME_RATE = 1e-15  # sums of rates that differ by at most this fraction count as equal

# The columns of a state of `_search_levels`: its Q, its R, and the row of the array `changes` that
# holds its last change of level.
_POWER, _RATE, _LAST_CHANGE = range(3)
# The columns of the array `changes`: the row of the previous change, the RB's slot, and the RB's
# new level.
_PREVIOUS_CHANGE, _SLOT, _LEVEL = range(3)


@inner
def net_rate_at_levels(
    rate_bps: Floats, drawn_w: Floats, user: User, rank: int, power_multiplier: float
) -> float:
    """nⱼ(σ): the largest r − σ·q over the levels of one RB.

    With concave rates, r − σ·q has one peak over the levels, so the scan ends at the first fall. A
    fall that rounding alone could have caused does not end the scan.
    """
    best = rate_bps[rank, 0] - power_multiplier * drawn_w[0]
    for level in range(1, user.levels):
        net = rate_bps[rank, level] - power_multiplier * drawn_w[level]
        if net < best - _NOISE * rate_bps[rank, level] and user.is_concave:
            break
        best = max(best, net)
    return best


@inner
def required_net_rate_at_levels(
    drawn_w: Floats, user: User, target: float, count: int, power_multiplier: float
) -> float:
    """Nₖ(σ): the least max(F, E·(P_C + Q)) − σ·Q over the powers Q that `count` RBs can draw.

    That function of Q is convex and piecewise linear. It falls up to the kink Q = F/E − P_C, where
    the target begins to ask for more rate than the floor does. So it is least at the kink or at the
    highest Q. With evenly spaced levels Q lies on a grid, and the two grid points beside the kink
    take the kink's place.
    """
    lowest_w = count * drawn_w[0]
    highest_w = min(user.budget_w, count * drawn_w[user.levels - 1])
    off_grid_w = count * user.off_step_w  # the most by which Q can miss a point of the grid
    kink_w = min(max(user.floor_bps / target - user.circuit_w, lowest_w), highest_w)
    below_kink_w = kink_w
    above_kink_w = kink_w
    if user.step_w > 0:
        steps = np.floor((highest_w - lowest_w + off_grid_w) / user.step_w + ROUNDING)
        highest_w = lowest_w + steps * user.step_w
        steps_to_kink = np.floor((kink_w - lowest_w) / user.step_w)
        below_kink_w = min(lowest_w + steps_to_kink * user.step_w, highest_w)
        above_kink_w = min(below_kink_w + user.step_w, highest_w)
    least_bps = np.inf
    for power_w in (below_kink_w, above_kink_w, highest_w):
        needed_bps = max(user.floor_bps, target * (user.circuit_w + power_w))
        least_bps = min(least_bps, needed_bps - power_multiplier * power_w)
    # The function changes by at most E + σ for each watt that Q lies off the grid.
    steepness = target + power_multiplier
    all_terms_bps = user.floor_bps + target * user.circuit_w + steepness * highest_w
    return least_bps - steepness * off_grid_w - ROUNDING * all_terms_bps


@inner
def choose_levels(
    rate_bps: Floats,
    drawn_w: Floats,
    user: User,
    target: float,
    ranks: Ints,
    state_limit: int,
    stop: Flags,
    raised_counts: Ints,
    levels: Ints,
) -> tuple[float, float]:
    """`choose_powers` for discrete levels, in three steps of rising cost.

    A greedy choice usually shows that the set is a bundle. If it does not, the net-rate test at the
    σ from the greedy choice usually shows that the set is not a bundle. Dynamic programming decides
    the rest.
    """
    ee, own_multiplier = raise_levels(rate_bps, drawn_w, user, target, ranks, raised_counts, levels)
    if ee >= target:
        return ee, own_multiplier
    margin_bps = -required_net_rate_at_levels(drawn_w, user, target, len(ranks), own_multiplier)
    for rank in ranks:
        margin_bps += net_rate_at_levels(rate_bps, drawn_w, user, rank, own_multiplier)
    if margin_bps < 0:  # the set fails the net-rate test (dominance rule 5)
        return NO_BUNDLE, own_multiplier
    ee = _search_levels(
        rate_bps,
        drawn_w,
        user,
        target,
        ranks,
        own_multiplier,
        margin_bps,
        state_limit,
        stop,
        levels,
    )
    return ee, own_multiplier


@allocating
def _search_levels(
    rate_bps: Floats,
    drawn_w: Floats,
    user: User,
    target: float,
    ranks: Ints,
    power_multiplier: float,
    margin_bps: float,
    state_limit: int,
    stop: Flags,
    levels: Ints,
) -> float:
    """Search for levels that reach the target, by dynamic programming (dominance rule 7).

    A level's *loss* is nⱼ(σ) − (r − σ·q). The set passes the net-rate test by `margin_bps`, so the
    losses of a bundle's levels add up to at most that margin.

    The search starts with every RB at a level without loss. It then lets one RB after the other
    change its level, beginning with the RB whose cheapest change loses least. A *state* is the
    totals (Q, R) of one choice of levels for all RBs. No state that is kept reaches the target, and
    none has both more power and less rate than another.

    Returns the EE of the first choice that reaches the target, whose levels are then in `levels`.
    Otherwise it returns NO_BUNDLE, or UNDECIDED at the state limit or the time limit.
    """
    losses = np.empty((len(ranks), user.levels))
    least_losses = np.empty(len(ranks))  # for each RB, the loss of its cheapest change of level
    # The states in which the present RB still has its first level.
    states = np.empty((state_limit, 3))
    merged = np.empty((state_limit, 3))  # the states with the levels of that RB tried so far
    merging = np.empty((state_limit, 3))  # the next version of `merged`
    changes = np.empty((4 * state_limit, 3), np.int32)

    states[0, _POWER] = 0.0
    states[0, _RATE] = 0.0
    states[0, _LAST_CHANGE] = NONE
    for slot in range(len(ranks)):
        rank = ranks[slot]
        best_net = net_rate_at_levels(rate_bps, drawn_w, user, rank, power_multiplier)
        levels[slot] = NONE
        least_losses[slot] = np.inf
        for level in range(user.levels):
            loss = best_net - (rate_bps[rank, level] - power_multiplier * drawn_w[level])
            losses[slot, level] = loss
            if levels[slot] == NONE and loss <= ROUNDING * margin_bps:
                levels[slot] = level
            else:
                least_losses[slot] = min(least_losses[slot], loss)
        states[0, _POWER] += drawn_w[levels[slot]]
        states[0, _RATE] += rate_bps[rank, levels[slot]]
    ee = _efficiency(user, states[0, _POWER], states[0, _RATE])
    if ee >= target:
        return ee

    required_net = states[0, _RATE] - power_multiplier * states[0, _POWER] - margin_bps
    state_count = 1
    change_count = 0
    while not stop[0]:
        slot = 0
        for other in range(len(ranks)):
            if least_losses[other] < least_losses[slot]:
                slot = other
        # Every change of level that is left loses more than `margin_bps`.
        if least_losses[slot] > margin_bps:
            return NO_BUNDLE
        # A state that keeps this RB's level must change a later RB, which loses at least as much.
        required_if_unchanged = required_net + least_losses[slot]
        least_losses[slot] = np.inf
        rank = ranks[slot]
        first_level = levels[slot]
        merged_count = 0
        for level in range(user.levels):
            if level != first_level and losses[slot, level] > margin_bps:
                continue
            more_w = drawn_w[level] - drawn_w[first_level]
            more_bps = rate_bps[rank, level] - rate_bps[rank, first_level]
            # Merge two lists by ascending power: `merged`, and `states` with the RB at this level.
            next_merged = 0
            next_state = 0
            kept = 0
            while next_merged < merged_count or next_state < state_count:
                if next_state == state_count or (
                    next_merged < merged_count
                    and merged[next_merged, _POWER] <= states[next_state, _POWER] + more_w
                ):
                    total_w = merged[next_merged, _POWER]
                    total_bps = merged[next_merged, _RATE]
                    last_change = merged[next_merged, _LAST_CHANGE]
                    is_new = False
                    next_merged += 1
                else:
                    total_w = states[next_state, _POWER] + more_w
                    total_bps = states[next_state, _RATE] + more_bps
                    last_change = states[next_state, _LAST_CHANGE]
                    is_new = level != first_level
                    next_state += 1
                net = total_bps - power_multiplier * total_w
                if net < (required_net if is_new else required_if_unchanged):
                    continue
                if kept > 0 and total_bps <= merging[kept - 1, _RATE] * (1 + _SAME_RATE):
                    continue  # the state before it has no more power and no less rate
                if kept == state_limit or change_count == len(changes):
                    return UNDECIDED
                if is_new:
                    changes[change_count, _PREVIOUS_CHANGE] = last_change
                    changes[change_count, _SLOT] = slot
                    changes[change_count, _LEVEL] = level
                    last_change = float(change_count)
                    change_count += 1
                    ee = _efficiency(user, total_w, total_bps)
                    if ee >= target:
                        change = change_count - 1
                        while change != NONE:  # apply the changes that led to this state
                            levels[changes[change, _SLOT]] = changes[change, _LEVEL]
                            change = changes[change, _PREVIOUS_CHANGE]
                        return ee
                merging[kept, _POWER] = total_w
                merging[kept, _RATE] = total_bps
                merging[kept, _LAST_CHANGE] = last_change
                kept += 1
            merged, merging = merging, merged
            merged_count = kept
        states, merged = merged, states
        state_count = merged_count
    return UNDECIDED


@inner
def _efficiency(user: User, total_w: float, total_bps: float) -> float:
    """The EE of these totals, or NO_BUNDLE if they break the budget or the floor."""
    if total_w > user.budget_w or total_bps < user.floor_bps:
        return NO_BUNDLE
    return total_bps / (user.circuit_w + total_w)
