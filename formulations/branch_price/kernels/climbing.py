"""Good levels for a set of RBs, without a search. The symbols are those of `powers.py`.

Levels rise in steps, the steepest first: the step that adds the most rate for a watt. The climb
ends when no step fits the budget, or when the floor is met and no step would raise the EE.
No bound rests on the result. It only proposes levels, and a slope at which to test the set.
"""

from ....instances.inputs.values import Floats
from .cell import NO_BUNDLE, NONE, Ints, User
from .compiled import inner

_MOST_ROUNDS = 30  # of the search for a starting point, which usually takes two
_ABOVE = 1 + 1e-9  # a slope this far above another breaks the ties at that one


@inner
def raise_levels(
    rate_bps: Floats,
    drawn_w: Floats,
    user: User,
    target: float,
    ranks: Ints,
    raised: Ints,
    levels: Ints,
) -> tuple[float, float]:
    """Write the levels at the end of the climb into `levels`; `raised` (L,) is scratch space.

    Returns their EE, or NO_BUNDLE if they miss the floor; and the slope at which the budget or the
    floor became active, or else the target. With graded rates no levels are better, unless they
    are unevenly spaced and a limit is active. With other rates, unless a limit is active.
    """
    if user.is_graded:
        total_bps, total_w = 0.0, len(ranks) * drawn_w[0]
        for slot in range(len(ranks)):
            total_bps += rate_bps[ranks[slot], 0]
            levels[slot] = 0
        raised[0] = 0
    else:
        total_bps, total_w = _start_high(rate_bps, drawn_w, user, target, ranks, levels)
    binding = -1.0
    while True:
        ee, short = total_bps / (user.circuit_w + total_w), total_bps < user.floor_bps
        if user.is_graded:
            step = _next_graded_step(rate_bps, drawn_w, user, ranks, raised, total_w)
        else:
            step = _any_step(rate_bps, drawn_w, user, ranks, levels, total_w)
        slot, level, best_slope, steepest = step
        if binding < 0 and steepest > best_slope and (short or steepest > ee):
            binding = steepest if short else max(steepest, target)
        if slot == NONE or not (short or best_slope > ee):
            if short:
                return NO_BUNDLE, max(binding, 0.0)
            return ee, target if binding < 0 else binding
        total_bps += rate_bps[ranks[slot], level] - rate_bps[ranks[slot], levels[slot]]
        total_w += drawn_w[level] - drawn_w[levels[slot]]
        levels[slot] = level
        if user.is_graded:
            raised[level - 1] = slot + 1
            if slot == 0:
                raised[level] = 0
        if binding < 0 and best_slope < ee and total_bps >= user.floor_bps:
            binding = min(best_slope, target)


@inner
def _next_graded_step(
    rate_bps: Floats, drawn_w: Floats, user: User, ranks: Ints, raised: Ints, total_w: float
) -> tuple[int, int, float, float]:
    """As `_any_step`. From each level, only the best RB there can have the steepest step.

    Invariant: the first `raised[level]` RBs are above `level`.
    """
    best_slot, best_level, best_slope, steepest, ahead = NONE, NONE, 0.0, 0.0, len(ranks)
    for level in range(user.levels - 1):
        if raised[level] < ahead:
            rank, more_w = ranks[raised[level]], drawn_w[level + 1] - drawn_w[level]
            slope = (rate_bps[rank, level + 1] - rate_bps[rank, level]) / more_w
            steepest = max(steepest, slope)
            if slope > best_slope and total_w + more_w <= user.budget_w:
                best_slot, best_level, best_slope = raised[level], level + 1, slope
        ahead = raised[level]
        if ahead == 0:
            break
    return int(best_slot), best_level, best_slope, steepest


@inner
def _any_step(
    rate_bps: Floats, drawn_w: Floats, user: User, ranks: Ints, levels: Ints, total_w: float
) -> tuple[int, int, float, float]:
    """The steepest step to any higher level that fits the budget: its slot, level and slope.

    The slot is NONE if no such step adds rate. Last comes the steepest slope of all steps.
    """
    best_slot, best_level, best_slope, steepest = NONE, NONE, 0.0, 0.0
    for slot in range(len(ranks)):
        rank, held = ranks[slot], levels[slot]
        for level in range(held + 1, user.levels):
            more_bps = rate_bps[rank, level] - rate_bps[rank, held]
            more_w = drawn_w[level] - drawn_w[held]
            if more_w > 0 and more_bps > best_slope * more_w:
                steepest = max(steepest, more_bps / more_w)
                if total_w + more_w <= user.budget_w:
                    best_slot, best_level, best_slope = slot, level, more_bps / more_w
    return best_slot, best_level, best_slope, steepest


@inner
def _start_high(
    rate_bps: Floats, drawn_w: Floats, user: User, target: float, ranks: Ints, levels: Ints
) -> tuple[float, float]:
    """Write a point that the climb would pass, near its end. Returns that point's R and W.

    Each RB's level of the best net rate is such a point, at any slope that is at least the EE and
    keeps the budget. The slope rises from the target, as in Dinkelbach's method, until it is one.
    """
    lowest_bps, lowest_w = 0.0, len(ranks) * drawn_w[0]
    for rank in ranks:
        lowest_bps += rate_bps[rank, 0]
    slope = target
    for _ in range(_MOST_ROUNDS):
        more_bps = more_w = 0.0
        for slot in range(len(ranks)):
            rank, best = ranks[slot], 0
            for level in range(1, user.levels):
                gained_bps = rate_bps[rank, level] - rate_bps[rank, best]
                if gained_bps > slope * (drawn_w[level] - drawn_w[best]):
                    best = level
            levels[slot] = best
            more_bps += rate_bps[rank, best] - rate_bps[rank, 0]
            more_w += drawn_w[best] - drawn_w[0]
        total_bps, total_w = lowest_bps + more_bps, lowest_w + more_w
        ee = total_bps / (user.circuit_w + total_w)
        if more_w > 0 and total_w > user.budget_w:
            slope = more_bps / more_w * _ABOVE  # the mean slope of the steps taken
        elif more_w > 0 and ee > slope:
            slope = ee * _ABOVE
        else:
            return total_bps, total_w
    for slot in range(len(ranks)):
        levels[slot] = 0
    return lowest_bps, lowest_w
