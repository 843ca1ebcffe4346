"""A series of auctions at different targets: a heuristic for an allocation near the optimum.

The search uses this series where the trading heuristic does not apply (see `Trader.has_model`). One
auction is described in `kernels/auction.py`.
"""

import math

import numpy as np

from ....instances.inputs.values import Floats
from ..bracket import Bracket
from ..kernels.cell import Goal
from ..pricer import Pricer

_OPENING_PRICE = 1000.0  # the price of every resource at the start of a first auction
_MAX_AUCTIONS = 60  # the largest number of auctions in one series
# After an auction has failed, the next target is lower by at most this fraction. A small drop comes
# first, because the optimum is seldom far below the failed target.
_FIRST_DROP = 0.1
_DROP_GROWTH = 4  # each further drop of the target may be this many times as large
# If the relative gap is below this, each target lies just above the incumbent's value. Such
# steps take less time than bisection, in which many auctions would fail.
_AUCTION_GAP = 3e-3


def hold_auctions(pricer: Pricer, bracket: Bracket, failed_target: float) -> None:
    """Raise the target until an auction fails, or lower it until an auction succeeds.

    `failed_target` is a target at which an auction has already failed, or infinity. The series
    ends as soon as an auction has failed and the incumbent's value is positive. A failed auction
    uses up all its bids, so from that point the master LP makes better use of the time.
    """
    drop = _FIRST_DROP
    prices = opening_prices(bracket.base)
    for _ in range(_MAX_AUCTIONS):
        has_failed = failed_target < math.inf
        if not bracket.is_open or (has_failed and bracket.value > 0):
            return
        target = bracket.bisection_target(failed_target, _AUCTION_GAP)
        if has_failed and target < failed_target * (1 - drop):
            target = failed_target * (1 - drop)
            drop *= _DROP_GROWTH
        # An auction raises the prices in place. They are kept only if it succeeds.
        raised_prices = prices.copy()
        if found := pricer.auction(bracket.goal(target), bracket.best, raised_prices):
            bracket.record(target, found)
            prices = raised_prices
        elif target == bracket.next_target:
            return
        else:
            failed_target = target


def opening_prices(goal: Goal) -> Floats:
    """(R,) the prices at which a first auction starts."""
    return np.full(len(goal.capacity), _OPENING_PRICE)
