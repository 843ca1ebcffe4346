"""The search over targets: ever dearer methods, until the allocation and the bound meet."""

import math

import numpy as np

from .bracket import Bracket
from .counting import Counter
from .hall import hall_prices
from .kernels.cell import Goal
from .pricer import Pricer
from .records import Bundles, Proof, leaf
from .subgradient import Subgradient
from .tree import Tree

_ROUNDING = 1e-12  # a target this far below an EE is reached by the bundle that has it
_OPENING_PRICE = 1000.0
_MOST_AUCTIONS = 60
_AUCTION_GAP = 3e-3  # in a narrower gap, small steps up are cheaper than bisection
_SUBGRADIENT_GAP = 3e-5
_MISSES_BEFORE_TREE = 3
_MISSES_BEFORE_SQUEEZE = 5
_PROBE_NODES = 10
_TIGHTENINGS = 7
LOG = None


class Search:
    def __init__(self, pricer: Pricer, goal: Goal) -> None:
        self.pricer = pricer
        self.counter, self.subgradient = Counter(pricer, goal), Subgradient(pricer, goal)

    def close(self, bracket: Bracket) -> None:
        estimate = self.counter.bound(bracket)
        self._hold_auctions(bracket, estimate)
        if bracket.value == 0 and bracket.is_open and not len(bracket.base.lower_targets):
            prices, goal = hall_prices(self.pricer.instance), bracket.goal(bracket.next_target)
            if self.pricer.evaluate(goal, prices, Bundles.none(goal)).refuted:
                bracket.record(bracket.next_target, leaf(prices))
        self._close_gap(bracket)

    def decide(self, goal: Goal, start: Bundles) -> Bundles | Proof:
        """An allocation that reaches a goal, or the proof that none does."""
        sub = self.subgradient
        result = (
            self.counter.refute(goal)
            or self.pricer.auction(goal, start, np.full(len(goal.capacity), _OPENING_PRICE))
            or sub.decide(goal)
            or Tree(self.pricer, goal, sub.best_prices, sub.bundles).decide(goal.targets, math.inf)
        )
        assert result is not None
        return result

    def _hold_auctions(self, bracket: Bracket, estimate: float) -> None:
        target, ceiling = estimate * (1 - _ROUNDING), math.inf
        prices = np.full(len(bracket.base.capacity), _OPENING_PRICE)
        for _ in range(_MOST_AUCTIONS):
            if not bracket.is_open:
                return
            target, raised = max(target, bracket.next_target), prices.copy()
            if found := self.pricer.auction(bracket.goal(target), bracket.best, raised):
                bracket.record(target, found)
                prices = raised
            elif target == bracket.next_target:
                return
            else:
                ceiling = target
            target = bracket.halfway(ceiling, _AUCTION_GAP)

    def _close_gap(self, bracket: Bracket) -> None:
        sub = self.subgradient
        ceiling, misses, leap, probe_nodes = math.inf, 0, False, _PROBE_NODES
        tree = None
        while bracket.is_open:
            target = bracket.halfway(ceiling, _SUBGRADIENT_GAP) if leap else bracket.next_target
            decisive, goal = target == bracket.next_target, bracket.goal(target)
            if result := self.counter.refute(goal):
                bracket.record(target, result)
                leap = False
                continue
            attempt = sub.decide if misses < _MISSES_BEFORE_SQUEEZE else sub.separate
            result = attempt(goal)
            if LOG:
                LOG("sub", target, result, bracket)
            misses += result is None
            if result is None and misses >= _MISSES_BEFORE_TREE:
                new = Tree(self.pricer, goal, sub.best_prices, sub.bundles)
                if decisive:
                    tree = tree or new
                result = (
                    tree.decide(goal.targets, math.inf)
                    if decisive
                    else new.decide(goal.targets, probe_nodes)
                )
                if LOG:
                    LOG(f"tree {self.pricer.nodes}", target, result, bracket)
                ceiling = target if result is None else ceiling
            if result is not None:
                bracket.record(target, result)
            if ceiling < math.inf and (decisive or bracket.value >= ceiling):
                ceiling, probe_nodes = math.inf, 2 * probe_nodes
            leap = isinstance(result, Bundles) or (
                result is None and misses != _MISSES_BEFORE_TREE - 1
            )
            self._tighten(bracket)

    def _tighten(self, bracket: Bracket) -> None:
        low = bracket.next_target
        target = bracket.refuted - (bracket.refuted - low) / 32
        for attempt in range(_TIGHTENINGS if bracket.is_open else 0):
            if self.subgradient.refutes(bracket.goal(target)):
                bracket.record(target, leaf(self.subgradient.best_prices))
            elif attempt == 0:
                return
            else:
                low = target
            target = (low + bracket.refuted) / 2
