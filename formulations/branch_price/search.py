"""The stages of the search: ever dearer methods, until the allocation and the bound meet."""

import math

from .approach import CLOSE, approach
from .bracket import STEP, Bracket, just_above
from .counting import Counter
from .diving import dive
from .hall import hall_prices
from .kernels.cell import Goal
from .opening import open_search, opening_prices
from .pricer import Pricer
from .records import Bundles, Proof, leaf
from .relaxation import Relaxation
from .time_sharing import ROUNDS, share_time
from .trading import Trader
from .tree import Tree

_VERY_MANY_RBS, _VERY_LONG_RUNS = 200, 64  # RBs for each user
# With so many RBs for each user, closer prices and some trading usually leave a gap of 0.1%.
_FINE_GRAINED, _FINE_ROUNDS, _FINE_TRADES, _FINE_EFFORT = 64, 40, 2, 300
_FITS = 3  # of the model, each to the last assignment of time sharing, if users have many RBs
_WIDE_GAP = 0.04  # counting has left this much, so the number of RBs is not all that matters
_FEW_RBS = 12  # with so few, the LP needs no better start
_ESTIMATE_MARGIN = 5e-5  # above the target that time sharing should refute
_EFFORT_IF_ALIKE = 2000  # of trading, which then often finds the optimum
_FIRST_STEP, _LEAST_STEP = 1e-4, 2e-5  # by which the tree's target lies below the bound, relative
# The nodes after which the heuristics get a turn. Each wait is half as long again.
_FIRST_NODES, _FIRST_NODES_IF_CLOSE = 2, 32
_EFFORT_A_NODE = 20  # of trading, in that turn
_ROUNDS_A_NODE, _ROUNDS_A_NODE_IF_CLOSE = 120, 3  # of each separation, in that turn
_SOLVES_A_NODE = 4  # of a dive, in that turn
_MOST_RETREATS = 2
_SEPARATION_GAP = 1e-5


class Search:
    """Closes brackets on one set of resources, and keeps its prices from one to the next."""

    def __init__(self, pricer: Pricer, goal: Goal) -> None:
        self.pricer, self.counter = pricer, Counter(pricer, goal)
        self._goal, self._relaxation = goal, None
        self._are_alike = False  # whether all users value the RBs in the same proportions

    def close(self, bracket: Bracket) -> None:
        """Find the optimum and its proof. Each stage runs only while a gap is left."""
        trader = Trader(self.pricer, bracket)
        self._open(bracket, trader)
        self._serve_everyone(bracket)
        self._share_time(bracket, trader)
        self._partition(bracket, trader)
        if bracket.is_open:
            approach(bracket, self.relaxation, trader)
        self._branch_and_price(bracket, trader)

    def decide(self, goal: Goal, start: Bundles) -> Bundles | Proof:
        """An allocation that reaches one goal, or the proof that none does."""
        result = (
            self.counter.refute(goal)
            or self.pricer.auction(goal, start, opening_prices(goal))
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

    def _open(self, bracket: Bracket, trader: Trader) -> None:
        """Counting takes a step for each RB that it adds, so with many RBs it does not go first."""
        pricer = self.pricer
        if pricer.deals_first:
            trader.deal()
        very_many = _VERY_LONG_RUNS if pricer.cell.contiguous else _VERY_MANY_RBS
        if pricer.rbs >= very_many * pricer.users and bracket.value > 0:
            self.counter.bound_roughly(bracket)
            self._share_time(bracket, trader)
            if not self.counter.refute(bracket.goal(bracket.refuted)):
                return  # counting cannot beat that bound
        open_search(self.counter, trader)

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

    def _share_time(self, bracket: Bracket, trader: Trader) -> None:
        """Where counting is weak, bound by the prices of time sharing, and start the LP there."""
        pricer, sharing = self.pricer, None
        if not (bracket.is_open and trader.has_model and pricer.rbs > _FEW_RBS):
            return
        is_fine = pricer.rbs >= _FINE_GRAINED * pricer.users
        for _ in range(_FITS if pricer.has_many_rbs else int(bracket.gap > _WIDE_GAP)):
            model = trader.model(bracket.next_target)
            if sharing := share_time(model, _FINE_ROUNDS if is_fine else ROUNDS):
                trader.try_assignment(sharing.owner)
        if sharing is None:
            return
        self._are_alike, self.relaxation.prices = sharing.are_alike, sharing.prices.copy()
        target = sharing.target * (1 + _ESTIMATE_MARGIN)
        if bracket.value < target < bracket.refuted:
            goal = bracket.goal(target)
            none, precision = Bundles.none(goal), _ESTIMATE_MARGIN / 2
            if pricer.evaluate(goal, sharing.prices, none, precision).refuted:
                bracket.record(target, leaf(sharing.prices))
        for _ in range(_FINE_TRADES if is_fine else 0):
            if bracket.gap > max(bracket.tolerance, CLOSE):
                trader.improve(_FINE_EFFORT)

    def _partition(self, bracket: Bracket, trader: Trader) -> None:
        """Solve the number partitioning problem of users who value the RBs alike.

        At prices in proportion to the values, the cheapest bundle is the one that wastes least.
        If that is more than a user's share of the supply, the target is refuted. Otherwise the
        users take such bundles one after the other, which for two users cannot fail. The LP would
        have to find these prices to their last digits.
        """
        while self._are_alike and bracket.is_open and trader.has_model:
            if not (sharing := share_time(trader.model(bracket.next_target))):
                return
            trader.improve(_EFFORT_IF_ALIKE, sharing.target)
            target = bracket.next_target
            goal, prices = bracket.goal(target), sharing.prices
            if not bracket.is_open:
                return
            if self.pricer.evaluate(goal, prices, Bundles.none(goal)).refuted:
                bracket.record(target, leaf(prices))
                return
            # A perfect partition is the most likely, if there are many ways to divide the RBs.
            for aim in sorted({max(sharing.target * (1 - STEP), target), target}, reverse=True):
                if found := self.pricer.serve_in_turn(bracket.goal(aim), prices):
                    bracket.record(aim, found)
                    break
            else:
                return

    def _branch_and_price(self, bracket: Bracket, trader: Trader) -> None:
        """Refute ever lower targets with one tree, until it meets an allocation.

        Splits that are chosen where a node is barely feasible keep the tree much smaller than
        those chosen at a target that is too low.
        """
        if not bracket.is_open:
            return
        tree, step = Tree(bracket.goal(bracket.refuted), self.relaxation), _FIRST_STEP
        nodes = _FIRST_NODES if bracket.gap > CLOSE else _FIRST_NODES_IF_CLOSE
        while bracket.is_open:
            target, leaves = max(bracket.refuted * (1 - step), bracket.next_target), tree.leaves
            value, result = bracket.value, tree.decide(bracket.goal(target).targets, leaves + nodes)
            if result is None:
                trader.improve(_EFFORT_A_NODE * nodes)
                self._dive(bracket, nodes)
                self._separate(bracket, tree, target, nodes)
                nodes = nodes * 3 // 2
            else:
                bracket.record(target, result)
            if bracket.value > value:
                self._partition(bracket, trader)
            if isinstance(result, dict):
                step *= _pace(leaves, tree.leaves)
            elif tree.leaves > 1:  # the target was too low
                step = max((1 - max(target, bracket.value) / bracket.refuted) / 2, _LEAST_STEP)

    def _dive(self, bracket: Bracket, nodes: int) -> None:
        """If users are alike, try for an allocation that halves the gap."""
        if self._are_alike and bracket.is_open:
            target = bracket.within(max(bracket.tolerance, bracket.gap / 2))
            solves = self.pricer.users + _SOLVES_A_NODE * nodes
            if found := dive(self.relaxation, bracket.goal(target), solves):
                bracket.record(target, found)

    def _separate(self, bracket: Bracket, tree: Tree, ceiling: float, nodes: int) -> None:
        """Look for better allocations while the tree is slow, in case time runs out."""
        if bracket.is_open and bracket.gap > CLOSE:
            target = bracket.within(max(bracket.tolerance, CLOSE))
            for _ in range(_MOST_RETREATS):
                if found := tree.separate(bracket.goal(target).targets, _ROUNDS_A_NODE * nodes):
                    bracket.record(target, found)
                    return
                target = just_above(math.sqrt(target) * math.sqrt(bracket.value))
            return
        while bracket.is_open:
            target = bracket.halfway(ceiling, _SEPARATION_GAP)
            rounds = _ROUNDS_A_NODE_IF_CLOSE * nodes
            if found := tree.separate(bracket.goal(target).targets, rounds):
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
