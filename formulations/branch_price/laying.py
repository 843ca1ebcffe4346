"""A first allocation of long contiguous runs, laid side by side in the order of the users."""

import math

import numpy as np

from .cells import affordable_rbs
from .kernels.cell import Goal, user_of
from .kernels.watts import fill_bundles
from .pricer import Pricer
from .records import Bundles

_LONG = 32  # RBs; with shorter runs, an auction is as quick and does better
_PRECISION = 2e-3  # of the highest target, relative
_MOST_TRIALS = 24
_RESIZING = 1.5  # a run grows by this power of the share by which its user's EE falls short


def lay_runs(pricer: Pricer, goal: Goal, guess: float) -> Bundles | None:
    """The runs at the highest target that a bisection from `guess` reaches, if they can be long."""
    if affordable_rbs(pricer.cell).max() <= _LONG:
        return None
    if pricer.instance.continuous:
        return _lay_filled_runs(pricer, goal)
    best, target, low, high = None, guess, 0.0, math.inf
    for _ in range(_MOST_TRIALS):
        with pricer.kernel_call("round"):
            found = _laid_at(pricer, goal, target)
        if found:
            best, low = found, float(found.values.min())
        else:
            high = target
        if high <= low * (1 + _PRECISION):
            break
        target = min(2 * low, (low + high) / 2) if low > 0 else high / 2
    return best


def _lay_filled_runs(pricer: Pricer, goal: Goal) -> Bundles | None:
    """With continuous power: equal runs at first, and then longer ones for the users worse off."""
    users, rbs = pricer.users, pricer.rbs
    if rbs <= _LONG * users:
        return None
    best, lengths = None, np.ones(users)
    for _ in range(_MOST_TRIALS):
        ends = np.rint(lengths.cumsum() / lengths.sum() * rbs)
        found = Bundles.none(goal)
        found.levels[np.searchsorted(ends, np.arange(rbs), side="right"), np.arange(rbs)] = 0
        with pricer.kernel_call("round"):
            fill_bundles(pricer.cell, pricer.cell.users, found.levels, found.values, np.empty(rbs))
        if not found.values.max() > 0:
            break
        if best is None or found.values.min() > best.values.min():
            best = found
        shares = (found.values / found.values.max()).clip(min=0.5)
        lengths = lengths / shares**_RESIZING
    return best


def _laid_at(pricer: Pricer, goal: Goal, target: float) -> Bundles | None:
    """Each user takes the shortest run from the first free RB that reaches the target."""
    cell, found, first = pricer.cell, Bundles.none(goal), 0
    for user, longest in enumerate(affordable_rbs(cell).tolist()):
        terms, drawn_w = user_of(cell.users, user), cell.drawn_w[user]
        rate_bps = cell.rate_bps[user, first : first + longest].cumsum(axis=0)  # (length − 1, L)
        length = np.arange(1, len(rate_bps) + 1)[:, None]
        is_allowed = (length <= terms.budget_w / drawn_w) & (rate_bps >= terms.floor_bps)
        ee = np.where(is_allowed, rate_bps / (terms.circuit_w + length * drawn_w), 0.0)
        reaching = np.flatnonzero((ee >= target).any(axis=1))
        if len(reaching) == 0:
            return None
        extra = int(reaching[0])
        found.values[user] = ee[extra].max()
        found.levels[user, first : first + extra + 1] = ee[extra].argmax()
        first += extra + 1
    return found
