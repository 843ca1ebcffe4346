"""A greedy choice of levels for a set of RBs, in the symbols of this package's `__init__.py`.

All RBs start at their lowest level. A *step* raises one RB's level, and its *slope* is the rate
that it adds for each watt. The climb takes the steepest step that fits the budget, again and again.
It ends when no step fits, or when the floor is met and no step would raise the EE.

No bound rests on this heuristic. It only proposes levels, and a power multiplier at which to test
the set.
"""

from .....instances.inputs.values import Floats
from ..cell import NO_BUNDLE, NONE, ZERO, Ints, User
from ..compiled import inner

_STEEPEST = 1e300  # steeper than any step
# A step counts as equally steep as the previous step if it has at least this fraction of that
# step's slope.
_SAME_SLOPE = 1 - 1e-12
# The value of `active_multiplier` while neither the budget nor the floor is active.
_NO_LIMIT_ACTIVE = -1.0


@inner
def raise_levels(
    rate_bps: Floats,
    drawn_w: Floats,
    user: User,
    target: float,
    ranks: Ints,
    raised_counts: Ints,
    levels: Ints,
) -> tuple[float, float]:
    """Raise the levels greedily, and write them into `levels`.

    `raised_counts` (L,) is a working array.

    The levels have the best EE if neither the budget nor the floor is active. With graded rates and
    evenly spaced levels they have the best EE in any case.

    Returns:
        Their EE, or NO_BUNDLE if they miss the floor.
        The power multiplier σ at which to test the set. It is the slope of the step at which the
            budget or the floor became active, or the target if neither did.
    """
    if user.is_graded:
        total_bps = 0.0
        total_w = len(ranks) * drawn_w[0]
        for slot in range(len(ranks)):
            total_bps += rate_bps[ranks[slot], 0]
            levels[slot] = 0
        raised_counts[0] = 0
    else:
        total_bps, total_w = _skip_ahead(rate_bps, drawn_w, user, target, ranks, levels)
    active_multiplier = _NO_LIMIT_ACTIVE
    slot = ZERO
    slope = _STEEPEST
    while True:
        ee = total_bps / (user.circuit_w + total_w)
        misses_floor = total_bps < user.floor_bps
        if user.is_graded:
            step = _next_graded_step(rate_bps, drawn_w, user, ranks, raised_counts, total_w)
        else:
            step = _next_step(rate_bps, drawn_w, user, ranks, levels, total_w, slot, slope)
        slot, level, slope, steepest_slope = step

        # The budget becomes active when it forbids a step that would help to meet the floor or
        # would raise the EE. A step raises the EE exactly if its slope is above the EE.
        is_steepest_wanted = misses_floor or steepest_slope > ee
        if active_multiplier < 0 and steepest_slope > slope and is_steepest_wanted:
            active_multiplier = steepest_slope if misses_floor else max(steepest_slope, target)
        if slot == NONE or not (misses_floor or slope > ee):
            if misses_floor:
                return NO_BUNDLE, max(active_multiplier, 0.0)
            return ee, target if active_multiplier < 0 else active_multiplier

        total_bps += rate_bps[ranks[slot], level] - rate_bps[ranks[slot], levels[slot]]
        total_w += drawn_w[level] - drawn_w[levels[slot]]
        levels[slot] = level
        if user.is_graded:
            raised_counts[level - 1] = slot + 1
            if slot == 0:  # the best RB is the first to reach a level
                raised_counts[level] = 0
        # The floor is active if the step that met it has lowered the EE.
        if active_multiplier < 0 and slope < ee and total_bps >= user.floor_bps:
            active_multiplier = min(slope, target)


@inner
def _next_graded_step(
    rate_bps: Floats, drawn_w: Floats, user: User, ranks: Ints, raised_counts: Ints, total_w: float
) -> tuple[int, int, float, float]:
    """The result of `_next_step`, found more quickly for graded rates.

    Among the RBs at one level, the best RB has the steepest step. So the RBs rise in the order of
    their ranks, the first `raised_counts[level]` RBs are those above `level`, and only one RB at
    each level needs to be looked at.
    """
    best_slot = NONE
    best_level = NONE
    best_slope = 0.0
    steepest_slope = 0.0
    at_or_above = len(ranks)  # how many RBs are at this level or a higher one
    for level in range(user.levels - 1):
        slot = raised_counts[level]
        if slot < at_or_above:
            more_w = drawn_w[level + 1] - drawn_w[level]
            slope = (rate_bps[ranks[slot], level + 1] - rate_bps[ranks[slot], level]) / more_w
            steepest_slope = max(steepest_slope, slope)
            if slope > best_slope and total_w + more_w <= user.budget_w:
                best_slot = slot
                best_level = level + 1
                best_slope = slope
        at_or_above = slot
        if at_or_above == 0:
            break
    return int(best_slot), best_level, best_slope, steepest_slope


@inner
def _next_step(
    rate_bps: Floats,
    drawn_w: Floats,
    user: User,
    ranks: Ints,
    levels: Ints,
    total_w: float,
    last_slot: int,
    last_slope: float,
) -> tuple[int, int, float, float]:
    """Find the steepest step, to any higher level, that fits the budget.

    Rate tables have many equal slopes. So the scan begins at the RB of the last step, and ends at
    the first step that is as steep as the last one.

    Returns:
        The slot of the step's RB, or NONE if no step that fits adds any rate.
        The step's new level.
        The step's slope.
        The steepest slope seen, whether or not its step fits the budget.
    """
    best_slot = NONE
    best_level = NONE
    best_slope = 0.0
    steepest_slope = 0.0
    for offset in range(len(ranks)):
        slot = last_slot + offset
        if slot >= len(ranks):
            slot -= len(ranks)
        rank = ranks[slot]
        present_level = levels[slot]
        for level in range(present_level + 1, user.levels):
            more_bps = rate_bps[rank, level] - rate_bps[rank, present_level]
            more_w = drawn_w[level] - drawn_w[present_level]
            if more_w > 0 and more_bps > best_slope * more_w:
                steepest_slope = max(steepest_slope, more_bps / more_w)
                if total_w + more_w <= user.budget_w:
                    best_slot = slot
                    best_level = level
                    best_slope = more_bps / more_w
        if best_slope >= last_slope * _SAME_SLOPE:
            break
    return best_slot, best_level, best_slope, steepest_slope


@inner
def _skip_ahead(
    rate_bps: Floats, drawn_w: Floats, user: User, target: float, ranks: Ints, levels: Ints
) -> tuple[float, float]:
    """Write the levels that the greedy steps of `raise_levels` would reach near their end.

    Returns the total rate R and the total power Q of those levels.

    For any σ, the levels with the best net rates are those after all steps that are steeper than σ.
    The search keeps the totals (Q, R) of two such choices of levels, one before the last greedy
    step and one beyond it. Its next σ is the slope of the line between the two points.
    """
    after_bps, after_w = _best_levels(rate_bps, drawn_w, user, ranks, 0.0, levels)
    before_bps, before_w = _best_levels(rate_bps, drawn_w, user, ranks, _STEEPEST, levels)
    before_multiplier = _STEEPEST
    multiplier = target
    for _ in range(len(ranks)):  # more rounds than this would be no faster than single steps
        total_bps, total_w = _best_levels(rate_bps, drawn_w, user, ranks, multiplier, levels)
        wants_no_more = total_bps >= max(user.floor_bps, multiplier * (user.circuit_w + total_w))
        if wants_no_more or total_w > user.budget_w:
            after_bps = total_bps
            after_w = total_w
        else:
            before_bps = total_bps
            before_w = total_w
            before_multiplier = multiplier
        if after_w <= before_w:
            break
        next_multiplier = (after_bps - before_bps) / (after_w - before_w)
        if next_multiplier == multiplier:
            break
        multiplier = next_multiplier
    return _best_levels(rate_bps, drawn_w, user, ranks, before_multiplier, levels)


@inner
def _best_levels(
    rate_bps: Floats,
    drawn_w: Floats,
    user: User,
    ranks: Ints,
    power_multiplier: float,
    levels: Ints,
) -> tuple[float, float]:
    """Give each RB the lowest level at which r − σ·q is largest. Returns the totals R and Q."""
    total_bps = 0.0
    total_w = len(ranks) * drawn_w[0]
    for slot in range(len(ranks)):
        rank = ranks[slot]
        best = 0
        for level in range(1, user.levels):
            more_bps = rate_bps[rank, level] - rate_bps[rank, best]
            if more_bps > power_multiplier * (drawn_w[level] - drawn_w[best]):
                best = level
        levels[slot] = best
        total_bps += rate_bps[rank, best]
        total_w += drawn_w[best] - drawn_w[0]
    return total_bps, total_w
