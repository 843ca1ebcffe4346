"""A heuristic first allocation under contiguous RBs, for users who can afford long runs.

A *run* is a sequence of neighbouring RBs at one power. The runs are laid side by side, in the order
of the users' numbers, so only their lengths have to be chosen. No bound rests on the result.
"""

import math

import numpy as np

from ..cells import affordable_rbs
from ..kernels.cell import Goal, user_of
from ..kernels.watts import fill_bundles
from ..pricer import Pricer
from ..records import Bundles

# A run of more than this many RBs counts as long. With shorter runs, an auction is as fast as this
# module's heuristic, and finds better allocations.
_LONG = 32
_PRECISION = 2e-3  # the relative precision at which the bisection over targets ends
_MAX_TRIALS = 24  # the largest number of allocations that are tried
# With continuous power, the length of each user's run is divided by x ** _RESIZING_EXPONENT after
# each trial, where x is that user's EE divided by the highest EE of any user.
_RESIZING_EXPONENT = 1.5
_MIN_EE_RATIO = 0.5  # a ratio x below this value is replaced by this value


def lay_runs(pricer: Pricer, goal: Goal, guess: float) -> Bundles | None:
    """An allocation of runs that lie side by side, or None if runs are short or no trial succeeds.

    With levels, a bisection that starts at `guess` finds the highest target at which the runs fit.
    """
    if affordable_rbs(pricer.cell).max() <= _LONG:
        return None
    if pricer.instance.continuous:
        return _lay_with_continuous_power(pricer, goal)
    best = None
    target = guess
    reached = 0.0
    failed = math.inf
    for _ in range(_MAX_TRIALS):
        with pricer.kernel_call("round"):
            found = _lay_for_target(pricer, goal, target)
        if found:
            best = found
            reached = float(found.values.min())
        else:
            failed = target
        if failed <= reached * (1 + _PRECISION):
            break
        target = min(2 * reached, (reached + failed) / 2) if reached > 0 else failed / 2
    return best


def _lay_with_continuous_power(pricer: Pricer, goal: Goal) -> Bundles | None:
    """Start with runs of equal length, and then lengthen the runs of the users with a low EE."""
    cell = pricer.cell
    rbs = pricer.rbs
    if rbs <= _LONG * pricer.users:
        return None
    best = None
    lengths = np.ones(pricer.users)  # only the ratios of the lengths matter
    for _ in range(_MAX_TRIALS):
        ends = np.rint(lengths.cumsum() / lengths.sum() * rbs)
        owner = np.searchsorted(ends, np.arange(rbs), side="right")
        found = Bundles.none(goal)
        found.levels[owner, np.arange(rbs)] = 0  # with continuous power, level 0 marks a held RB
        with pricer.kernel_call("round"):
            fill_bundles(cell, cell.users, found.levels, found.values, np.empty(rbs))
        if not found.values.max() > 0:
            break
        if best is None or found.values.min() > best.values.min():
            best = found
        ee_ratios = (found.values / found.values.max()).clip(min=_MIN_EE_RATIO)
        lengths = lengths / ee_ratios**_RESIZING_EXPONENT
    return best


def _lay_for_target(pricer: Pricer, goal: Goal, target: float) -> Bundles | None:
    """Give each user in turn the shortest run from the first free RB that reaches the target.

    Returns None if some user has no such run.
    """
    cell = pricer.cell
    found = Bundles.none(goal)
    first_free = 0
    for user, longest in enumerate(affordable_rbs(cell).tolist()):
        terms = user_of(cell.users, user)
        drawn_w = cell.drawn_w[user]
        # In the next four arrays, row i describes the run of i + 1 RBs. The columns are the levels.
        rate_bps = cell.rate_bps[user, first_free : first_free + longest].cumsum(axis=0)
        length = np.arange(1, len(rate_bps) + 1)[:, None]
        is_allowed = (length <= terms.budget_w / drawn_w) & (rate_bps >= terms.floor_bps)
        ee = np.where(is_allowed, rate_bps / (terms.circuit_w + length * drawn_w), 0.0)
        reaching_rows = np.flatnonzero((ee >= target).any(axis=1))
        if len(reaching_rows) == 0:
            return None
        row = int(reaching_rows[0])
        end = first_free + row + 1
        found.values[user] = ee[row].max()
        found.levels[user, first_free:end] = ee[row].argmax()
        first_free = end
    return found
