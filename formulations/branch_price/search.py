"""The search for the max-min EE: a series of stages, from the cheapest to the most expensive.

Each stage tries to improve the incumbent or the upper bound in a `Bracket`, and the search ends
when the two meet. The stages differ in how they choose targets and prices, but every upper bound is
proven in the same way: pricing shows that Σ cₘ > Σ πⱼ. So the constants in this module affect the
time that a search takes, and never the validity of its bound.

See docs/mathematics.md, "The dual, and what refutes a target".
"""

import math

from ...instances.inputs.values import Floats
from ...instances.tolerances import PROOF_STEP
from .bounds.counting import CountingBound, hall_prices
from .bounds.time_sharing import ROUNDS, TimeSharing, share_time
from .bracket import Bracket, just_above
from .heuristics.auctions import hold_auctions, opening_prices
from .heuristics.trading import Trader
from .kernels.cell import Goal
from .master.approach import CLOSE, approach
from .master.diving import dive
from .master.relaxation import MasterRelaxation
from .master.tree import Tree
from .pricer import Pricer
from .records import Bundles, Proof, leaf

# The opening: the first stage, in `Search._open`.
# With at least this many RBs per user, the time-sharing bound is computed before the counting
# bound.
_VERY_MANY_RBS = 200
_VERY_LONG_RUNS = 64  # replaces _VERY_MANY_RBS if the RBs must be contiguous
# The first auction's target lies this fraction below the optimum that the counting bound estimates.
# That estimate is the EE of some bundle, and rounding could otherwise make this bundle miss the
# target.
_ROUNDING = 1e-12
_OPENING_TRADING_WORK = 10  # the `work_factor` for `Trader.improve` in the first stage

# Time sharing.
_FEW_RBS = 12  # with at most this many RBs in total, the LP is fast, and time sharing is skipped
# Unless `Pricer.has_many_rbs` holds, the time-sharing stage runs only if the relative gap is above
# this. Such a gap shows that it matters which RBs a user gets, and not only how many.
_WIDE_GAP = 0.04
# If `Pricer.has_many_rbs` holds, time sharing is solved this many times. Each time, its linear
# model is fitted to the latest incumbent.
_FITS = 3
# Time sharing gives prices, and estimates the lowest target that they refute. Pricing tests them at
# a target that is this fraction above the estimate.
_ESTIMATE_MARGIN = 5e-5
# An instance with at least this many RBs per user is *fine-grained*. More accurate prices and some
# trading then usually bring the gap down to 0.1% without the LP.
_FINE_GRAINED = 64
# Time sharing updates its multipliers this many times if the instance has at least _FINE_GRAINED
# RBs per user.
_FINE_ROUNDS = 40
_FINE_TRADES = 2  # the most calls of `Trader.improve` after time sharing, in such an instance
_FINE_TRADING_WORK = 300  # the `work_factor` of each of those calls

# Partitioning.
# The `work_factor` for `Trader.improve` in `Search._partition`. It is often enough to find the best
# division of the RBs.
_PARTITION_TRADING_WORK = 2000

# Branch and price.
_FIRST_STEP = 1e-4  # the tree's first target lies this fraction below the upper bound
_LEAST_STEP = 2e-5  # the smallest fraction by which the tree's target lies below the upper bound
# After a refutation, the distance from the upper bound down to the next target grows. It is
# multiplied by the first factor if the tree has gained no leaf. It is multiplied by the second if
# the number of leaves has less than doubled, or is below _SMALL_TREE.
_STEP_GROWTH_IF_SAME_TREE = 3.0
_STEP_GROWTH_IF_SLOW_TREE = 1.5
_SMALL_TREE = 8  # a tree with fewer leaves than this counts as small
# When the tree search has used up an allowance of nodes, it pauses and the heuristics run. The
# allowance then grows by half. It starts at _FIRST_NODES, or at _FIRST_NODES_IF_CLOSE if the
# relative gap is at most CLOSE.
_FIRST_NODES = 2
_FIRST_NODES_IF_CLOSE = 32
# How much work each heuristic may do while the tree pauses, for each node of the tree's allowance.
_TRADING_WORK_PER_NODE = 20
_DIVE_SOLVES_PER_NODE = 4
_CONFLICT_ROUNDS_PER_NODE = 120
_CONFLICT_ROUNDS_PER_NODE_IF_CLOSE = 3
# While the tree pauses, conflict resolution tries at most this many targets if the relative gap is
# above CLOSE.
_TARGETS_PER_PAUSE = 2
_BISECTION_GAP = 1e-5  # the relative precision of the bisection in `_resolve_conflicts_finely`


class Search:
    """Runs the stages on a bracket, until the bracket's bounds meet.

    `leximin` uses one `Search` for several brackets with the same resources. The prices and columns
    that were found for one bracket are then the starting point for the next.
    """

    def __init__(self, pricer: Pricer, goal: Goal) -> None:
        self.pricer = pricer
        self._counting = CountingBound(pricer, goal)
        self._goal = goal
        self._relaxation: MasterRelaxation | None = None
        self._are_proportional = False  # whether all users value the RBs in the same proportions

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
        """An allocation that reaches one given goal, or a proof that no allocation does.

        Four methods are tried, the cheapest first. The auction begins at the allocation `start`.
        """
        result = (
            self._counting.refute(goal)
            or self.pricer.auction(goal, start, opening_prices(goal))
            or self.relaxation.solve(goal)
            or Tree(goal, self.relaxation).decide(goal.targets)
        )
        assert result is not None  # a tree without a node limit always decides
        return result

    @property
    def relaxation(self) -> MasterRelaxation:
        """The master LP at the root. It is built on first use, since most instances need no LP."""
        if self._relaxation is None:
            self._relaxation = MasterRelaxation(self.pricer, self._goal)
        return self._relaxation

    def _open(self, bracket: Bracket, trader: Trader) -> None:
        """The opening: find an allocation and a bound, usually a few percent apart, without an LP.

        The counting bound needs one call of pricing for each RB that it gives to a user. With very
        many RBs that is slow, so a rough counting bound and time sharing come first.
        """
        pricer = self.pricer
        if pricer.deals_first:
            trader.deal()
        very_many = _VERY_LONG_RUNS if pricer.cell.contiguous else _VERY_MANY_RBS
        if pricer.rbs >= very_many * pricer.users and bracket.value > 0:
            self._counting.bound_roughly(bracket)
            self._share_time(bracket, trader)
            if not self._counting.refute(bracket.goal(bracket.refuted)):
                return  # the counting bound is no better than the current upper bound
        self._count_and_allocate(bracket, trader)

    def _count_and_allocate(self, bracket: Bracket, trader: Trader) -> None:
        """Find the counting bound, and look for an allocation that reaches it.

        One auction with that bound as its target often ends the search. Otherwise the heuristics of
        `Trader` run. Where trading does not apply, auctions at other targets follow.
        """
        pricer = self.pricer
        target = self._counting.bound(bracket) * (1 - _ROUNDING)
        if not bracket.is_open:
            return
        target = max(target, bracket.next_target)
        found = pricer.auction(bracket.goal(target), bracket.best, opening_prices(bracket.base))
        if found:
            bracket.record(target, found)
        if not pricer.deals_first and bracket.is_open:
            trader.deal()
        if trader.has_model:
            trader.improve(_OPENING_TRADING_WORK)
        elif found:
            hold_auctions(pricer, bracket, failed_target=math.inf)
        elif target > bracket.next_target:
            hold_auctions(pricer, bracket, failed_target=target)

    def _serve_everyone(self, bracket: Bracket) -> None:
        """If the incumbent's value is 0, find a positive value or prove that the optimum is 0.

        The prices from Hall's theorem are tried first. They ignore floors and contiguous RBs, so
        under those rules the proof can need the search tree.
        """
        if bracket.value > 0 or not bracket.is_open:
            return
        target = bracket.next_target
        has_exemptions = len(bracket.base.lower_targets) > 0
        if not has_exemptions and self._refute(bracket, target, hall_prices(self.pricer.instance)):
            return
        bracket.record(target, self.decide(bracket.goal(target), bracket.best))

    def _share_time(self, bracket: Bracket, trader: Trader) -> None:
        """Try the prices of time sharing for a better bound, and start the LP from those prices."""
        pricer = self.pricer
        if not (bracket.is_open and trader.has_model and pricer.rbs > _FEW_RBS):
            return
        if not (pricer.has_many_rbs or bracket.gap > _WIDE_GAP):
            return
        is_fine_grained = pricer.rbs >= _FINE_GRAINED * pricer.users
        fits = _FITS if pricer.has_many_rbs else 1
        rounds = _FINE_ROUNDS if is_fine_grained else ROUNDS
        sharing = None
        for _ in range(fits):
            sharing = share_time(trader.model(bracket.next_target), rounds)
            if sharing is not None:
                trader.try_assignment(sharing.owner)
        if sharing is None:
            return

        self._are_proportional = sharing.are_proportional
        self.relaxation.prices = sharing.prices.copy()
        target = sharing.target * (1 + _ESTIMATE_MARGIN)
        if bracket.value < target < bracket.refuted:
            self._refute(bracket, target, sharing.prices, precision=_ESTIMATE_MARGIN / 2)
        if is_fine_grained:
            for _ in range(_FINE_TRADES):
                if bracket.gap > max(bracket.tolerance, CLOSE):
                    trader.improve(_FINE_TRADING_WORK)

    def _partition(self, bracket: Bracket, trader: Trader) -> None:
        """Handle users who value the RBs in the same proportions, as in number partitioning.

        Time sharing then prices each RB in proportion to its value, so a user's cheapest bundle is
        the one that exceeds the target by the least. If even these bundles cost more than the
        supply, the target is refuted. Otherwise the users take such bundles one after the other.
        For two users that always succeeds, since the RBs that the first user leaves are enough for
        the second.

        The master LP does this job badly, because it would have to find these prices exactly.
        """
        while self._are_proportional and bracket.is_open and trader.has_model:
            sharing = share_time(trader.model(bracket.next_target))
            if sharing is None:
                return
            trader.improve(_PARTITION_TRADING_WORK, sharing.target)
            if not bracket.is_open or self._refute(bracket, bracket.next_target, sharing.prices):
                return
            if not self._serve_in_turn(bracket, sharing):
                return

    def _serve_in_turn(self, bracket: Bracket, sharing: TimeSharing) -> bool:
        """Let each user in turn take its cheapest bundle. Returns whether the incumbent improved.

        The first target is that of a perfect partition, in which every user reaches the target
        exactly and no RB is left over. If there are many ways to divide the RBs, such a partition
        is likely to exist.
        """
        targets = [bracket.next_target]
        perfect_target = sharing.target * (1 - PROOF_STEP)
        if perfect_target > bracket.next_target:
            targets.insert(0, perfect_target)
        for target in targets:
            if found := self.pricer.serve_in_turn(bracket.goal(target), sharing.prices):
                bracket.record(target, found)
                return True
        return False

    def _branch_and_price(self, bracket: Bracket, trader: Trader) -> None:
        """Refute lower and lower targets with one search tree, until the bound meets the incumbent.

        The targets fall in small steps, so that each split is chosen where its node's LP is barely
        feasible. Splits that are chosen at a target far below that point give a much larger tree.
        """
        if not bracket.is_open:
            return
        tree = Tree(bracket.goal(bracket.refuted), self.relaxation)
        step = _FIRST_STEP  # the relative distance from the upper bound to the next target
        nodes = _FIRST_NODES if bracket.gap > CLOSE else _FIRST_NODES_IF_CLOSE
        while bracket.is_open:
            target = max(bracket.refuted * (1 - step), bracket.next_target)
            leaves_before = tree.leaves
            value_before = bracket.value
            # At a lower target, every leaf must be solved again. So the node limit is the number of
            # leaves plus the allowance `nodes` for new work.
            result = tree.decide(bracket.goal(target).targets, leaves_before + nodes)
            if result is None:
                self._run_heuristics(bracket, trader, tree, target, nodes)
                nodes = nodes * 3 // 2
            else:
                bracket.record(target, result)
            if bracket.value > value_before:
                self._partition(bracket, trader)

            is_refuted = isinstance(result, dict)
            if is_refuted:
                step *= _step_growth(leaves_before, tree.leaves)
            elif tree.leaves > 1:  # the target was too low, so go halfway back to the upper bound
                distance = 1 - max(target, bracket.value) / bracket.refuted
                step = max(distance / 2, _LEAST_STEP)

    def _run_heuristics(
        self, bracket: Bracket, trader: Trader, tree: Tree, tree_target: float, nodes: int
    ) -> None:
        """Look for a better incumbent while the tree pauses, in case the tree does not finish.

        Each heuristic gets work in proportion to `nodes`, the number of new nodes that the tree was
        allowed before this pause.
        """
        trader.improve(_TRADING_WORK_PER_NODE * nodes)
        if self._are_proportional and bracket.is_open:
            self._dive(bracket, self.pricer.users + _DIVE_SOLVES_PER_NODE * nodes)
        if bracket.is_open and bracket.gap > CLOSE:
            _resolve_conflicts_roughly(bracket, tree, _CONFLICT_ROUNDS_PER_NODE * nodes)
        else:
            rounds = _CONFLICT_ROUNDS_PER_NODE_IF_CLOSE * nodes
            _resolve_conflicts_finely(bracket, tree, tree_target, rounds)

    def _dive(self, bracket: Bracket, max_solves: int) -> None:
        """Dive for an allocation that halves the gap."""
        target = bracket.target_for_gap(max(bracket.tolerance, bracket.gap / 2))
        if found := dive(self.relaxation, bracket.goal(target), max_solves):
            bracket.record(target, found)

    def _refute(
        self, bracket: Bracket, target: float, prices: Floats, precision: float = 0.0
    ) -> bool:
        """Whether integer prices refute a target. If they do, the bracket records the proof.

        `precision` is passed to `Pricer.evaluate`, which explains it.
        """
        goal = bracket.goal(target)
        is_refuted = self.pricer.evaluate(goal, prices, Bundles.none(goal), precision).refuted
        if is_refuted:
            bracket.record(target, leaf(prices))
        return is_refuted


def _resolve_conflicts_roughly(bracket: Bracket, tree: Tree, rounds: int) -> None:
    """Run conflict resolution at a target that would bring the relative gap down to CLOSE.

    If that fails, try a target nearer to the incumbent's value.
    """
    target = bracket.target_for_gap(max(bracket.tolerance, CLOSE))
    for _ in range(_TARGETS_PER_PAUSE):
        if found := tree.resolve_conflicts(bracket.goal(target).targets, rounds):
            bracket.record(target, found)
            return
        target = just_above(math.sqrt(target) * math.sqrt(bracket.value))


def _resolve_conflicts_finely(bracket: Bracket, tree: Tree, ceiling: float, rounds: int) -> None:
    """Bisect for the highest target below `ceiling` at which conflict resolution succeeds."""
    while bracket.is_open:
        target = bracket.bisection_target(ceiling, _BISECTION_GAP)
        if found := tree.resolve_conflicts(bracket.goal(target).targets, rounds):
            bracket.record(target, found)
        elif target == bracket.next_target:
            return
        else:
            ceiling = target


def _step_growth(leaves_before: int, leaves_after: int) -> float:
    """The factor by which the distance from the upper bound to the next target grows.

    It is 1 if the tree is growing fast.
    """
    if leaves_after == leaves_before:
        return _STEP_GROWTH_IF_SAME_TREE
    if leaves_after < max(_SMALL_TREE, 2 * leaves_before):
        return _STEP_GROWTH_IF_SLOW_TREE
    return 1.0
