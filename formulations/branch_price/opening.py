"""The opening of a search: an allocation and a bound within a few percent, without an LP."""

import math

import numpy as np

from ...instances.inputs.values import Floats
from .bracket import Bracket
from .counting import Counter
from .kernels.cell import Goal
from .pricer import Pricer
from .trading import Trader

_OPENING_PRICE = 1000.0
_TRADING_EFFORT = 10
_ROUNDING = 1e-12  # a target this far below an EE is reached by the bundle that has it
_MOST_AUCTIONS = 60
_FIRST_DROP = 0.1  # below a failed target, relative
_AUCTION_GAP = 3e-3  # in a narrower gap, small steps up are cheaper than bisection


def open_search(counter: Counter, trader: Trader) -> None:
    """Count, and hold an auction for the counted bound. If that fails, deal and trade.

    If the pricer `deals_first`, the caller has dealt already.
    """
    pricer, bracket = trader.pricer, trader.bracket
    target = counter.bound(bracket) * (1 - _ROUNDING)
    if not bracket.is_open:
        return
    target = max(target, bracket.next_target)
    if found := pricer.auction(bracket.goal(target), bracket.best, opening_prices(bracket.base)):
        bracket.record(target, found)
    if not pricer.deals_first and bracket.is_open:
        trader.deal()
    if trader.has_model:
        trader.improve(_TRADING_EFFORT)
    elif found or target > bracket.next_target:
        _hold_auctions(pricer, bracket, math.inf if found else target)


def _hold_auctions(pricer: Pricer, bracket: Bracket, ceiling: float) -> None:
    """Raise the target until an auction fails, or lower it from the ceiling until one succeeds.

    A failed auction uses all its bids, so the LP is then the better buy.
    """
    drop, prices = _FIRST_DROP, opening_prices(bracket.base)
    for _ in range(_MOST_AUCTIONS):
        if not bracket.is_open or (ceiling < math.inf and bracket.value > 0):
            return
        target = bracket.halfway(ceiling, _AUCTION_GAP)
        if ceiling < math.inf and target < ceiling * (1 - drop):  # the optimum is seldom far below
            target, drop = ceiling * (1 - drop), 4 * drop
        raised = prices.copy()
        if found := pricer.auction(bracket.goal(target), bracket.best, raised):
            bracket.record(target, found)
            prices = raised
        elif target == bracket.next_target:
            return
        else:
            ceiling = target


def opening_prices(goal: Goal) -> Floats:
    """(R,) the prices at which a first auction starts."""
    return np.full(len(goal.capacity), _OPENING_PRICE)
