"""The search over targets: ever dearer methods, until the allocation and the bound meet."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...instances import Instance
from ..api import Answer, Context
from ..blocks.heuristics.matching import bottleneck_assignment
from .bargaining import Bargainer
from .bracket import STEP, Bracket
from .kernels.pricing import EXACT, QUICK
from .market import Market
from .plans import OutOfTime, Plan, Proof, Undecided, leaf
from .tree import Tree
from .zero import hall_prices

_ROUNDING = 1e-12  # a target this far below an EE is reached by the bundle that has it
_FIRST_MARGIN = 1e-4  # above the hoped value, which uneven levels can beat
_OPENING_PRICE = 1000.0
_MOST_AUCTIONS = 60
_AUCTION_GAP = 3e-3  # in a narrower gap, small steps up are cheaper than bisection
_BARGAIN_GAP = 3e-5
_MISSES_BEFORE_TREE = 3  # targets that bargaining has left unsettled
_MISSES_BEFORE_SQUEEZE = 5  # after which its prices no longer improve
_PROBE_NODES = 10  # for a target that need not be settled
_TIGHTENINGS = 7


def solve(instance: Instance, context: Context) -> Answer:
    """The optimum and its certificate, or at the time limit the best of each so far."""
    market = Market(instance, context)
    bracket = Bracket(market)
    try:
        with _stopping_on_time(market):
            hope = _count(market, bracket)
            if not market.is_flat:
                _hold_auctions(market, bracket, hope)
            _close_gap(market, bracket)
    except OutOfTime:
        return bracket.answer(timed_out=True)
    except Undecided:
        logging.getLogger("fairjoule").warning(
            "branch-price: pricing outgrew its memory, or HiGHS failed; the gap is left open"
        )
    return bracket.answer()


def _count(market: Market, bracket: Bracket) -> float:
    """The first allocation and bound. Returns the minimum EE if no RB were contested."""
    hope, plan = market.count_and_deal()
    if plan.value == 0:
        matching = bottleneck_assignment(market.instance)
        if matching is None:
            bracket.record(0.0, {"prices": hall_prices(market.instance)})
            return 0.0
        plan = market.plan(matching)
    bracket.record(plan.value, plan)
    hope, margin = max(hope, plan.value), STEP
    while not isinstance(proof := market.count(hope * (1 + margin), QUICK), dict):
        margin = max(4 * margin, _FIRST_MARGIN)
    bracket.record(hope * (1 + margin), proof)
    return hope


def _hold_auctions(market: Market, bracket: Bracket, hope: float) -> None:
    """Try for the hoped value, then bisect below it, until the least improvement fails."""
    target, ceiling = hope * (1 - _ROUNDING), math.inf
    prices = np.full(market.rbs, _OPENING_PRICE)
    for _ in range(_MOST_AUCTIONS):
        if not bracket.is_open:
            return
        target, raised = max(target, bracket.next_target), prices.copy()
        plan = market.auction(target, bracket.best, raised, bids=3 * market.users + 30)
        if plan.value >= target:
            bracket.record(target, plan)
            prices = raised
        elif target == bracket.next_target:
            return
        else:
            ceiling = target
        target = bracket.halfway(ceiling, _AUCTION_GAP)


def _close_gap(market: Market, bracket: Bracket) -> None:
    """Settle the least improvement; after each success, leap halfway to the bound."""
    bargainer = Bargainer(market)
    ceiling, misses, leap, probe_nodes = math.inf, 0, False, _PROBE_NODES
    while bracket.is_open:
        target = bracket.halfway(ceiling, _BARGAIN_GAP) if leap else bracket.next_target
        decisive = target == bracket.next_target
        if result := market.count(target, EXACT):
            bracket.record(target, result)
            leap = isinstance(result, Plan)
            continue
        attempt = bargainer.bargain if misses < _MISSES_BEFORE_SQUEEZE else bargainer.squeeze
        result = attempt(target)
        misses += result is None
        if result is None and misses >= _MISSES_BEFORE_TREE:
            result = _branch(bargainer, bracket, target, math.inf if decisive else probe_nodes)
            ceiling = target if result is None else ceiling  # too hard: most likely out of reach
        if result is not None:
            bracket.record(target, result)
        if ceiling < math.inf and (decisive or bracket.best.value >= ceiling):
            ceiling, probe_nodes = math.inf, 2 * probe_nodes
        leap = isinstance(result, Plan) or (result is None and misses != _MISSES_BEFORE_TREE - 1)
        _tighten(bargainer, bracket)


def _branch(
    bargainer: Bargainer, bracket: Bracket, target: float, max_nodes: float
) -> Plan | Proof | None:
    tree = Tree(bargainer.market, target)
    try:
        return tree.decide(bargainer.best_prices, bargainer.wishes, max_nodes)
    finally:
        bracket.nodes += tree.nodes


def _tighten(bargainer: Bargainer, bracket: Bracket) -> None:
    """Bisect for the lowest target that the best prices refute, if they lower the bound at all."""
    low, prices = bracket.next_target, bargainer.best_prices
    target = bracket.refuted - (bracket.refuted - low) / 32
    for attempt in range(_TIGHTENINGS if bracket.is_open else 0):
        if bargainer.appraise(target, prices).refuted:
            bracket.record(target, leaf(prices))
        elif attempt == 0:
            return
        else:
            low = target
        target = (low + bracket.refuted) / 2


@contextmanager
def _stopping_on_time(market: Market) -> Iterator[None]:
    """Raise the kernels' stop flag at the time limit."""
    seconds = min(market.context.time_left(), threading.TIMEOUT_MAX)
    timer = threading.Timer(seconds, market.cell.stop.fill, [True])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
