"""Good levels for a set of RBs, without a search. The symbols are those of `powers.py`.

Levels rise in steps, the steepest first: the step that adds the most rate for a watt. The climb
ends when no step fits the budget, or when the floor is met and no step would raise the EE.
No bound rests on the result. It only proposes levels, and a slope at which to test the set.
"""

from ....instances.inputs.values import Floats
from .cell import NO_BUNDLE, NONE, ZERO, Ints, User
from .compiled import inner

_STEEPEST = 1e300  # a slope at which every RB stays at its lowest power
_SAME_SLOPE = 1 - 1e-12  # a step this near to the last one's slope ties with it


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
        total_bps, total_w = _skip_ahead(rate_bps, drawn_w, user, target, ranks, levels)
    binding, slot, best_slope = -1.0, ZERO, _STEEPEST
    while True:
        ee, short = total_bps / (user.circuit_w + total_w), total_bps < user.floor_bps
        if user.is_graded:
            step = _next_graded_step(rate_bps, drawn_w, user, ranks, raised, total_w)
        else:
            step = _any_step(rate_bps, drawn_w, user, ranks, levels, total_w, slot, best_slope)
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
    rate_bps: Floats,
    drawn_w: Floats,
    user: User,
    ranks: Ints,
    levels: Ints,
    total_w: float,
    last_slot: int,
    last_slope: float,
) -> tuple[int, int, float, float]:
    """The steepest step to any higher level that fits the budget: its slot, level and slope.

    The slot is NONE if no such step adds rate. Last comes the steepest slope of all steps. Tables
    have many ties, so it goes on from the last step, and takes the first that is as steep.
    """
    best_slot, best_level, best_slope, steepest = NONE, NONE, 0.0, 0.0
    for turn in range(len(ranks)):
        slot = last_slot + turn - (len(ranks) if last_slot + turn >= len(ranks) else 0)
        rank, held = ranks[slot], levels[slot]
        for level in range(held + 1, user.levels):
            more_bps = rate_bps[rank, level] - rate_bps[rank, held]
            more_w = drawn_w[level] - drawn_w[held]
            if more_w > 0 and more_bps > best_slope * more_w:
                steepest = max(steepest, more_bps / more_w)
                if total_w + more_w <= user.budget_w:
                    best_slot, best_level, best_slope = slot, level, more_bps / more_w
        if best_slope >= last_slope * _SAME_SLOPE:
            break
    return best_slot, best_level, best_slope, steepest


@inner
def _skip_ahead(
    rate_bps: Floats, drawn_w: Floats, user: User, target: float, ranks: Ints, levels: Ints
) -> tuple[float, float]:
    """Write a point of the climb that is shortly before its end. Returns that point's R and W.

    The levels of the best net rates at any slope are a point of the climb. The search keeps one
    point before the end and one after it, and tries the slope of the line between the two.
    """
    after_bps, after_w = _best_levels(rate_bps, drawn_w, user, ranks, 0.0, levels)
    before_bps, before_w = _best_levels(rate_bps, drawn_w, user, ranks, _STEEPEST, levels)
    slope, before_slope = target, _STEEPEST
    for _ in range(len(ranks)):  # by then, single steps would have been as quick
        total_bps, total_w = _best_levels(rate_bps, drawn_w, user, ranks, slope, levels)
        is_enough = total_bps >= max(user.floor_bps, slope * (user.circuit_w + total_w))
        if is_enough or total_w > user.budget_w:
            after_bps, after_w = total_bps, total_w
        else:
            before_bps, before_w, before_slope = total_bps, total_w, slope
        if after_w <= before_w:
            break
        tried, slope = slope, (after_bps - before_bps) / (after_w - before_w)
        if slope == tried:
            break
    return _best_levels(rate_bps, drawn_w, user, ranks, before_slope, levels)


@inner
def _best_levels(
    rate_bps: Floats, drawn_w: Floats, user: User, ranks: Ints, slope: float, levels: Ints
) -> tuple[float, float]:
    """Write each RB's lowest level of the largest r − σ·w. Returns their R and W."""
    total_bps, total_w = 0.0, len(ranks) * drawn_w[0]
    for slot in range(len(ranks)):
        rank, best = ranks[slot], 0
        for level in range(1, user.levels):
            more_bps = rate_bps[rank, level] - rate_bps[rank, best]
            if more_bps > slope * (drawn_w[level] - drawn_w[best]):
                best = level
        levels[slot] = best
        total_bps += rate_bps[rank, best]
        total_w += drawn_w[best] - drawn_w[0]
    return total_bps, total_w
