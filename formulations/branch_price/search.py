"""The stages of the search: ever dearer methods, until the allocation and the bound meet."""

import math

import numpy as np

from .bracket import Bracket
from .counting import Counter
from .hall import hall_prices
from .kernels.cell import Goal
from .pricer import Pricer
from .records import Bundles, Proof, leaf
from .relaxation import Relaxation
from .tree import Tree

_ROUNDING = 1e-12  # a target this far below an EE is reached by the bundle that has it
_OPENING_PRICE = 1000.0
_MOST_AUCTIONS = 60
_MOST_FAILURES = 2  # a failed auction uses all its bids, and the LP is then the better buy
_FIRST_DROP = 0.05  # below a failed target, relative
_AUCTION_GAP = 3e-3  # in a narrower gap, small steps up are cheaper than bisection
_LP_GAP = 1e-4  # to which the LP's highest target is bisected, relative
_LP_TOLERANCE = 0.2  # of an RB. It can be coarse, since the tree's root corrects a wrong "yes"
_LEAST_STEP = 2e-5  # by which the tree's target lies below the bound, relative
_FIRST_NODES = 32  # after which the separation gets a turn; each wait is half as long again
_ROUNDS_A_NODE = 3  # of that separation
_SEPARATION_GAP = 1e-5


class Search:
    """Closes brackets on one set of resources, and keeps its prices from one to the next."""

    def __init__(self, pricer: Pricer, goal: Goal) -> None:
        self.pricer, self.counter = pricer, Counter(pricer, goal)
        self._goal, self._relaxation = goal, None

    def close(self, bracket: Bracket) -> None:
        """Find the optimum and its proof. Each stage runs only while a gap is left."""
        estimate = self.counter.bound(bracket)
        self._hold_auctions(bracket, estimate)
        self._serve_everyone(bracket)
        self._bisect_with_the_lp(bracket)
        self._branch_and_price(bracket)

    def decide(self, goal: Goal, start: Bundles) -> Bundles | Proof:
        """An allocation that reaches one goal, or the proof that none does."""
        result = (
            self.counter.refute(goal)
            or self.pricer.auction(goal, start, np.full(len(goal.capacity), _OPENING_PRICE))
            or self.relaxation.solve(goal)
            or Tree(goal, self.relaxation).decide(goal.targets)
        )
        assert result is not None
        return result

    @property
    def relaxation(self) -> Relaxation:
        """The root's LP, which most instances never need."""
        self._relaxation = self._relaxation or Relaxation(self.pricer, self._goal)
        return self._relaxation

    def _hold_auctions(self, bracket: Bracket, estimate: float) -> None:
        """Bisect, from the estimate down, for the highest target that an auction reaches."""
        target, ceiling, drop, failures = estimate * (1 - _ROUNDING), math.inf, _FIRST_DROP, 0
        prices = np.full(len(bracket.base.capacity), _OPENING_PRICE)
        for _ in range(_MOST_AUCTIONS):
            if not bracket.is_open or (failures >= _MOST_FAILURES and bracket.value > 0):
                return
            target, raised = max(target, bracket.next_target), prices.copy()
            if found := self.pricer.auction(bracket.goal(target), bracket.best, raised):
                bracket.record(target, found)
                prices = raised
            elif target == bracket.next_target:
                return
            else:
                ceiling, failures = target, failures + 1
            target = bracket.halfway(ceiling, _AUCTION_GAP)
            if failures and target < ceiling * (1 - drop):  # the optimum is seldom far below
                target, drop = ceiling * (1 - drop), 4 * drop

    def _serve_everyone(self, bracket: Bracket) -> None:
        """Leave 0 behind, or prove that it is the optimum: by Hall's theorem, if that is enough."""
        if bracket.value > 0 or not bracket.is_open:
            return
        target = bracket.next_target
        goal = bracket.goal(target)
        if len(goal.lower_targets) == 0:
            prices = hall_prices(self.pricer.instance)
            if self.pricer.evaluate(goal, prices, Bundles.none(goal)).refuted:
                bracket.record(target, leaf(prices))
                return
        bracket.record(target, self.decide(goal, bracket.best))

    def _bisect_with_the_lp(self, bracket: Bracket) -> None:
        """Lower the bound to about the highest target at which the LP is feasible."""
        feasible = 0.0
        while bracket.refuted > (low := max(feasible, bracket.next_target)) * (1 + _LP_GAP):
            # The first question is the one whose "no" ends the search.
            target = math.sqrt(low) * math.sqrt(bracket.refuted) if feasible else low
            result = self.relaxation.solve(bracket.goal(target), tolerance=_LP_TOLERANCE)
            if result is not None:
                bracket.record(target, result)
            if not isinstance(result, dict):
                feasible = target

    def _branch_and_price(self, bracket: Bracket) -> None:
        """Refute ever lower targets with one tree, until it meets an allocation.

        Splits that are chosen where a node is barely feasible keep the tree much smaller than
        those chosen at a target that is too low.
        """
        if not bracket.is_open:
            return
        tree = Tree(bracket.goal(bracket.refuted), self.relaxation)
        step, nodes = _LP_GAP, _FIRST_NODES
        while bracket.is_open:
            target, leaves = max(bracket.refuted * (1 - step), bracket.next_target), tree.leaves
            result = tree.decide(bracket.goal(target).targets, leaves + nodes)
            if result is None:
                self._bisect_with_separations(bracket, target, _ROUNDS_A_NODE * nodes)
                nodes = nodes * 3 // 2
            else:
                bracket.record(target, result)
            if isinstance(result, dict):
                step *= _pace(leaves, tree.leaves)
            elif tree.leaves > 1:  # the target was too low
                step = max((1 - max(target, bracket.value) / bracket.refuted) / 2, _LEAST_STEP)

    def _bisect_with_separations(self, bracket: Bracket, ceiling: float, rounds: int) -> None:
        """Look for better allocations while the tree is slow, in case time runs out."""
        while bracket.is_open:
            target = bracket.halfway(ceiling, _SEPARATION_GAP)
            if found := self.relaxation.separate(bracket.goal(target), rounds):
                bracket.record(target, found)
            elif target == bracket.next_target:
                return
            else:
                ceiling = target


def _pace(leaves_before: int, leaves_after: int) -> float:
    """What the step down to the next target is multiplied by: less if the tree grows fast."""
    if leaves_after == leaves_before:
        return 3.0
    return 1.5 if leaves_after < max(8, 2 * leaves_before) else 1.0
