"""The search tree of branch and price, which decides whether some allocation reaches given targets.

Each node solves the master LP for its part of the goal. The node gives an allocation, or is refuted
by prices, or is split in two. If every leaf is refuted, the tree with the prices of its leaves
proves that no allocation reaches the targets. See docs/mathematics.md, "Branching".
"""

import heapq
import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from ....instances.inputs.values import Floats
from ..kernels.cell import Goal
from ..records import Bundles, Proof, Undecided
from .branching import ScoredSplit, Split, candidates, parts
from .relaxation import MasterRelaxation

# Splits are chosen by strong branching: a *trial* of a split solves the LPs of both parts roughly.
# The *gain* of a part is the fraction by which its LP's `unused_supply` is below the parent's. The
# gain of a split is the geometric mean of the gains of its two parts.
_MAX_TRIALS = 10  # the largest number of splits that get a trial at one node
_MAX_FRUITLESS_TRIALS = 4  # the trials end after this many in a row that bring no better gain
_TRIAL_ROUNDS = 12  # the limit on the rounds of column generation for each part in a trial
_GOOD_GAIN = 0.25  # a split with at least this gain is chosen without further trials
_UNTRIED_GAIN = 0.3  # the gain that is expected of a split before its first trial
# This is added to each part's gain, so that one part with a gain of 0 does not make the geometric
# mean 0.
_GAIN_OFFSET = 0.05
_REFUTING_GAIN = 1.5  # the gain of a part that is refuted in the trial
# If the parent's `unused_supply` is below this, a change in it is only noise, and a part that is
# not refuted has the gain 0.
_LEAST_UNUSED = 2e-6

# The LPs of all leaves together may take at most _POOL_BYTES bytes, and at most the fraction
# _POOL_FRACTION of the memory limit. When either limit is reached, a new node shares its parent's
# LP and solves a temporary copy.
_POOL_BYTES = 250e6
_POOL_FRACTION = 1 / 8
# The search gives up if the nodes, without their LPs, take more than this fraction of the memory
# limit.
_TREE_FRACTION = 1 / 2
_NODE_BYTES_PER_RESOURCE = 40  # the memory of a node for each resource, mostly for a proof's prices
_NODE_OVERHEAD_BYTES = 2000  # the memory of a node that does not depend on the instance's size


@dataclass
class Node:
    """One part of the root's goal."""

    goal: Goal
    relaxation: MasterRelaxation  # the LP from which the next solve of this node starts
    # For an inner node, the node's split. For a leaf, the prices that last refuted the leaf, if
    # any.
    proof: Proof = field(default_factory=dict)
    children: dict[str, "Node"] = field(default_factory=dict)

    def goal_at(self, targets: Floats) -> Goal:
        """The node's goal with new targets (M,).

        An infinite target is kept, because a split has set it to make the user take an exemption.
        """
        return self.goal._replace(targets=np.where(self.goal.targets < np.inf, targets, np.inf))


class Tree:
    """A search tree that is reused for a series of targets.

    A split is valid at any targets, so the splits are kept. Every leaf is either *open*, which
    means that it must still be solved, or refuted at the latest targets. A refutation also holds
    for higher targets. When a target falls, all refuted leaves become open again.

    The open leaf with the largest unused supply is solved first, since it is the most likely to
    contain an allocation. Among equal leaves the newest comes first.
    """

    def __init__(self, goal: Goal, relaxation: MasterRelaxation) -> None:
        self.leaves = 1
        self._pricer = relaxation.pricer
        self._root = Node(goal, relaxation)
        self._targets = goal.targets
        self._open: list[tuple[float, int, Node]] = []  # a heap; see `_add_open`
        self._refuted: list[Node] = []
        self._tie_breaker = itertools.count(step=-1)
        # For each `_history_key`, a moving average of the gains that such splits had in their
        # trials.
        self._past_gains: dict[object, float] = {}
        self._add_open(self._root, relaxation.unused_supply)

    def decide(self, targets: Floats, max_nodes: float = math.inf) -> Bundles | Proof | None:
        """An allocation that reaches the targets (M,), or a proof that no allocation does.

        Returns None if `max_nodes` nodes were solved without a result. A later call continues the
        same search.
        """
        pricer = self._pricer
        if (targets < self._targets).any():
            self._reopen_refuted_leaves()
        self._targets = targets
        node_limit = pricer.nodes + max_nodes
        while self._open:
            if pricer.nodes >= node_limit:
                return None
            pricer.nodes += 1
            node = self._first_open()
            goal = node.goal_at(targets)
            relaxation = node.relaxation.copy()
            result = relaxation.solve(goal) or relaxation.resolve_conflicts(goal)
            if self._has_room_for(relaxation):
                node.relaxation = relaxation
            if isinstance(result, Bundles):
                return result  # the node stays open, since it may hold a better allocation
            heapq.heappop(self._open)
            if result is None:
                self._branch(node, goal, relaxation)
            else:
                node.proof = result
                self._refuted.append(node)
        return self._proof()

    def resolve_conflicts(self, targets: Floats, rounds: int) -> Bundles | None:
        """Look for an allocation by conflict resolution, from the LP of the first open leaf."""
        node = self._first_open()
        return node.relaxation.resolve_conflicts(node.goal_at(targets), rounds)

    def _branch(self, node: Node, goal: Goal, relaxation: MasterRelaxation) -> None:
        """Give a leaf two children. `relaxation` is the leaf's LP, just solved for `goal`."""
        node.proof, node.children = self._best_split(goal, relaxation)
        self.leaves += 1
        for child in node.children.values():
            unused_supply = child.relaxation.unused_supply
            if not self._has_room_for(relaxation):
                child.relaxation = node.relaxation
            if child.proof:
                self._refuted.append(child)
            else:
                self._add_open(child, unused_supply)
        # An inner node is never solved again, so its own LP can be freed.
        node.relaxation = self._root.relaxation

        resource_bytes = _NODE_BYTES_PER_RESOURCE * len(goal.capacity)
        node_bytes = goal.allowed.nbytes + resource_bytes + _NODE_OVERHEAD_BYTES
        nodes = 2 * self.leaves
        if nodes * node_bytes > _TREE_FRACTION * self._pricer.context.memory_limit_bytes:
            raise Undecided

    def _best_split(
        self, goal: Goal, relaxation: MasterRelaxation
    ) -> tuple[Split, dict[str, Node]]:
        """The split with the best gain in a few trials, and the two nodes that its trial made."""
        ranked = candidates(self._pricer.instance, goal, relaxation)
        ranked.sort(key=lambda candidate: -self._expected_benefit(candidate))
        best_gain = -math.inf
        best_trial = 0
        best_split: Split = {}
        best_children: dict[str, Node] = {}
        for trial, (_, split) in enumerate(ranked[:_MAX_TRIALS]):
            gain, children = self._try_split(goal, relaxation, split)
            key = _history_key(split)
            self._past_gains[key] = (self._past_gains.get(key, gain) + gain) / 2
            if gain > best_gain:
                best_gain = gain
                best_trial = trial
                best_split = split
                best_children = children
            if best_gain >= _GOOD_GAIN or trial >= best_trial + _MAX_FRUITLESS_TRIALS:
                break
        return best_split, best_children

    def _expected_benefit(self, candidate: ScoredSplit) -> float:
        """A candidate's score, times the gain that similar splits had in earlier trials."""
        return candidate.score * self._past_gains.get(_history_key(candidate.split), _UNTRIED_GAIN)

    def _try_split(
        self, goal: Goal, relaxation: MasterRelaxation, split: Split
    ) -> tuple[float, dict[str, Node]]:
        """Solve the LPs of both parts roughly. Returns the split's gain, and the two new nodes."""
        children = {}
        gain = 1.0
        for key, part in parts(self._pricer.instance, goal, split).items():
            child = Node(part, relaxation.copy())
            result = child.relaxation.solve(part, _TRIAL_ROUNDS)
            is_refuted = isinstance(result, dict)
            if is_refuted:
                child.proof = result
            children[key] = child
            gain *= math.sqrt(_GAIN_OFFSET + _gain_of_part(relaxation, child))
        return gain, children

    def _has_room_for(self, relaxation: MasterRelaxation) -> bool:
        """Whether there is enough memory for every leaf to keep an LP of this size."""
        room_bytes = min(_POOL_BYTES, _POOL_FRACTION * self._pricer.context.memory_limit_bytes)
        return self.leaves * relaxation.nbytes < room_bytes

    def _add_open(self, node: Node, unused_supply: float) -> None:
        heapq.heappush(self._open, (-unused_supply, next(self._tie_breaker), node))

    def _first_open(self) -> Node:
        _, _, node = self._open[0]
        return node

    def _reopen_refuted_leaves(self) -> None:
        for node in self._refuted:
            self._add_open(node, node.relaxation.unused_supply)
        self._refuted = []

    def _proof(self) -> Proof:
        """A copy of the tree's splits and prices, as a proof that later calls do not change."""
        root_proof: Proof = {}
        stack = [(self._root, root_proof)]
        while stack:
            node, proof = stack.pop()
            proof.update(node.proof)
            for key, child in node.children.items():
                proof[key] = {}
                stack.append((child, proof[key]))
        return root_proof


def _history_key(split: Split) -> object:
    """A key that is equal for splits whose gains are expected to be similar.

    All splits on one RB share a key, whoever the user is. Any other split has a key of its own.
    """
    return split["rb"] if "rb" in split else tuple(split.values())


def _gain_of_part(parent: MasterRelaxation, child: Node) -> float:
    """The fraction of the parent's unused supply that the child has lost."""
    if child.proof:
        return _REFUTING_GAIN
    if parent.unused_supply < _LEAST_UNUSED:
        return 0.0
    return min(1.0, max(0.0, 1 - child.relaxation.unused_supply / parent.unused_supply))
