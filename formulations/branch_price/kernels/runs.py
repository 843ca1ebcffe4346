"""Pricing for contiguous RBs with discrete levels. See docs/mathematics.md, "Contiguous RBs"."""

import numpy as np

from ....instances.inputs.values import Floats
from . import scratch
from .cell import NO_BUNDLE, NONE, ZERO, Cell, Flags, Levels, User, user_of
from .compiled import inner, kernel

# The rows of the working array of `tabulate_runs`: each RB's rate at one level, and the rate of the
# run that starts at each RB.
_RB_RATES, _RUN_RATES = range(2)


@kernel
def tabulate_runs(
    rate_bps: Floats, drawn_w: Floats, users: Floats, best_ee: Floats, working: Floats
) -> None:
    """Fill the table `Cell.best_ee`, which must be all 0 at first. `working` has the shape (2, J).

    A run's rates are added in the same order as in `_extend_run`, so both functions give exactly
    the same sums.
    """
    _, longest, rbs = best_ee.shape
    for user in range(len(users)):
        user_data = user_of(users, user)
        for level in range(user_data.levels):
            for rb in range(rbs):
                working[_RB_RATES, rb] = rate_bps[user, rb, level]
                working[_RUN_RATES, rb] = 0.0
            longest_affordable = int(min(longest, user_data.budget_w / drawn_w[user, level]))
            for extra in range(longest_affordable):  # the number of a run's RBs after its first
                consumed_w = user_data.circuit_w + (extra + 1) * drawn_w[user, level]
                best_by_start = best_ee[user, extra]
                run_bps = working[_RUN_RATES]
                last_rb_bps = working[_RB_RATES, extra:]
                for first in range(len(last_rb_bps)):
                    run_bps[first] += last_rb_bps[first]
                    # This loop is written without branches, so that the compiler can vectorise it.
                    meets_floor = run_bps[first] >= user_data.floor_bps
                    ee = run_bps[first] / consumed_w * meets_floor
                    best_by_start[first] = ee if ee > best_by_start[first] else best_by_start[first]
        for extra in range(1, longest):  # each entry becomes the best EE of runs up to its length
            for first in range(rbs):
                shorter_ee = best_ee[user, extra - 1, first]
                best_ee[user, extra, first] = max(best_ee[user, extra, first], shorter_ee)


@inner
def cheapest_run(
    cell: Cell,
    user: int,
    target: float,
    prices: Floats,
    allowed: Flags,
    cutoff: float,
    price_tolerance: float,
    bundle: Levels,
) -> tuple[float, float, float]:
    """Search all runs. The results are those of `pricing.cheapest_at`, and the search is exact.

    Prices are not negative, so from each first RB only the shortest run that reaches the target can
    be the cheapest. Among those runs, a tie in price goes to the better EE. The search tree
    never branches on the length of a run, so the number of RBs is not restricted.
    """
    best_ee = cell.best_ee[user]
    user_data = user_of(cell.users, user)
    rate_bps, drawn_w = cell.rate_bps[user], cell.drawn_w[user]
    run_bps = cell.floats[scratch.RUN_RATES]
    longest, rbs = best_ee.shape
    is_tabulated = longest > 0
    if not is_tabulated:
        longest = int(min(rbs, user_data.budget_w / drawn_w[0]))

    best_first = NONE
    best_length = ZERO
    best_price = cutoff - price_tolerance
    ee_of_best = np.inf  # so that a run that costs exactly the price limit does not win the tie
    for first in range(rbs):
        if is_tabulated:
            if best_ee[longest - 1, first] < target:  # no run from this RB reaches the target
                continue
        elif cell.stop[0]:
            break
        price = 0.0
        for extra in range(min(longest, rbs - first)):
            price += prices[first + extra]
            if price > best_price or not allowed[first + extra]:
                break
            if is_tabulated:
                ee = best_ee[extra, first]
            else:
                ee, _ = _extend_run(rate_bps, drawn_w, user_data, first, extra + 1, run_bps)
            if ee >= target:
                if price < best_price or ee > ee_of_best:
                    best_first = first
                    best_length = extra + 1
                    best_price = price
                    ee_of_best = ee
                break
    if best_first == NONE:
        return best_price, np.inf, NO_BUNDLE

    level = NONE  # `best_ee` holds no levels, so the chosen run's best level is computed again
    for extra in range(best_length):
        _, level = _extend_run(rate_bps, drawn_w, user_data, best_first, extra + 1, run_bps)
    for rb in range(rbs):
        bundle[rb] = level if best_first <= rb < best_first + best_length else NONE
    return best_price, best_price, ee_of_best


@inner
def _extend_run(
    rate_bps: Floats, drawn_w: Floats, user: User, first: int, length: int, run_bps: Floats
) -> tuple[float, int]:
    """Add the rates of a run's last RB to `run_bps` (L,), the run's rate so far at each level.

    Returns the extended run's best EE and the level that gives it. The EE is 0 if no level meets
    both the budget and the floor.
    """
    best_ee = 0.0
    best_level = 0
    for level in range(user.levels):
        if length > user.budget_w / drawn_w[level]:
            break
        earlier_bps = run_bps[level] if length > 1 else 0.0
        total_bps = rate_bps[first + length - 1, level] + earlier_bps
        run_bps[level] = total_bps
        ee = total_bps / (user.circuit_w + length * drawn_w[level])
        if total_bps >= user.floor_bps and ee > best_ee:
            best_ee = ee
            best_level = level
    return best_ee, best_level
