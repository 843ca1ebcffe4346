"""Branch and price: an allocation that reaches some targets, or a tree of refuting prices."""

import heapq
import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from ...instances.inputs.values import Floats
from .branching import Split, candidates, parts
from .kernels.cell import Goal
from .records import Bundles, Proof, Undecided
from .relaxation import Relaxation

# Strong branching. A split's gain is the geometric mean, over its two parts, of the share of the
# LP's spare supply that the part takes away.
_MOST_TRIALS = 10
_PATIENCE = 4  # trials in a row that bring no better gain
_TRIAL_ROUNDS = 12
_GOOD_GAIN = 0.25  # ends the trials
_UNTRIED_GAIN = 0.3
_LEAST_GAIN, _REFUTING_GAIN = 0.05, 1.5  # of one part
_LEAST_SPARE = 2e-6  # below this, differences are noise
_POOL_BYTES = 250e6  # beyond this, new nodes share their parent's columns and work on a copy
_NODE_BYTES = 40  # for each resource, mostly for the prices of a proof


@dataclass
class Node:
    """A part of the goal. `proof` is a split whose `children` are nodes, or the last refutation."""

    goal: Goal
    relaxation: Relaxation
    proof: Proof = field(default_factory=dict)
    children: dict[str, "Node"] = field(default_factory=dict)

    def goal_at(self, targets: Floats) -> Goal:
        """An infinite target stays: it is a branch's way of making a user take an exemption."""
        return self.goal._replace(targets=np.where(self.goal.targets < np.inf, targets, np.inf))


class Tree:
    """One tree for many targets. Its open nodes are taken by the most supply to spare.

    Invariant: every leaf is open, or refuted at the last targets. A refutation also holds for
    higher ones, and for lower ones the leaves are opened again, with their prices and columns.
    """

    def __init__(self, goal: Goal, relaxation: Relaxation) -> None:
        self.pricer, self.leaves = relaxation.pricer, 1
        self._root, self._targets = Node(goal, relaxation), goal.targets
        self._open: list[tuple[float, int, Node]] = []
        self._refuted = [self._root]
        self._order = itertools.count(step=-1)
        self._gains: dict[object, float] = {}  # a running mean for each RB and each user's count
        self._reopen()

    def decide(self, targets: Floats, max_nodes: float = math.inf) -> Bundles | Proof | None:
        """Go on with these targets (M,). Returns None if the nodes run out first."""
        if (targets < self._targets).any():
            self._reopen()
        self._targets, last = targets, self.pricer.nodes + max_nodes
        while self._open:
            if self.pricer.nodes >= last:
                return None
            self.pricer.nodes += 1
            node = self._open[0][-1]
            goal = node.goal_at(targets)
            relaxation = node.relaxation.copy()
            result = relaxation.solve(goal) or relaxation.separate(goal)
            if self._has_room_for(relaxation):
                node.relaxation = relaxation
            if isinstance(result, Bundles):
                return result
            heapq.heappop(self._open)
            if result is None:
                self._branch(node, goal, relaxation)
            else:
                node.proof = result
                self._refuted.append(node)
        return self._proof()

    def separate(self, targets: Floats, rounds: int) -> Bundles | None:
        """Look for an allocation from the LP of the most promising open node."""
        node = self._open[0][-1]
        return node.relaxation.separate(node.goal_at(targets), rounds)

    def _branch(self, node: Node, goal: Goal, relaxation: Relaxation) -> None:
        node.proof, node.children = self._best_split(goal, relaxation)
        self.leaves += 1
        for child in node.children.values():
            spare = child.relaxation.spare
            if not self._has_room_for(relaxation):
                child.relaxation = node.relaxation
            if child.proof:
                self._refuted.append(child)
            else:
                heapq.heappush(self._open, (-spare, next(self._order), child))
        node.relaxation = self._root.relaxation  # so that its own can be freed
        node_bytes = goal.allowed.nbytes + _NODE_BYTES * len(goal.capacity) + 2000
        if 4 * self.leaves * node_bytes > self.pricer.context.memory_limit_bytes:
            raise Undecided

    def _best_split(self, goal: Goal, relaxation: Relaxation) -> tuple[Split, dict[str, Node]]:
        """Try the likeliest splits on a few rounds of both parts' LPs, until one is good enough."""
        offers = candidates(self.pricer.instance, goal, relaxation)
        offers.sort(key=lambda offer: -offer[0] * self._gains.get(_kind(offer[1]), _UNTRIED_GAIN))
        best_gain, best, best_turn = -math.inf, ({}, {}), 0
        for turn, (_, split) in enumerate(offers[:_MOST_TRIALS]):
            children, gain = {}, 1.0
            for key, part in parts(self.pricer.instance, goal, split).items():
                children[key] = child = Node(part, relaxation.copy())
                if isinstance(result := child.relaxation.solve(part, _TRIAL_ROUNDS), dict):
                    child.proof = result
                gain *= math.sqrt(_LEAST_GAIN + _gain(relaxation, child))
            self._gains[_kind(split)] = (self._gains.get(_kind(split), gain) + gain) / 2
            if gain > best_gain:
                best_gain, best, best_turn = gain, (split, children), turn
            if best_gain >= _GOOD_GAIN or turn >= best_turn + _PATIENCE:
                break
        return best

    def _has_room_for(self, relaxation: Relaxation) -> bool:
        room = min(_POOL_BYTES, self.pricer.context.memory_limit_bytes / 8)
        return self.leaves * relaxation.nbytes < room

    def _reopen(self) -> None:
        for node in self._refuted:
            heapq.heappush(self._open, (-node.relaxation.spare, next(self._order), node))
        self._refuted = []

    def _proof(self) -> Proof:
        """A copy of the tree, which later targets will not change."""
        whole: Proof = {}
        pending = [(self._root, whole)]
        while pending:
            node, proof = pending.pop()
            proof.update(node.proof, **{key: {} for key in node.children})
            pending += [(child, proof[key]) for key, child in node.children.items()]
        return whole


def _kind(split: Split) -> object:
    """What splits with like gains have in common."""
    return split.get("rb", tuple(split.values()))


def _gain(parent: Relaxation, child: Node) -> float:
    if child.proof:
        return _REFUTING_GAIN
    if parent.spare < _LEAST_SPARE:
        return 0.0
    return min(1.0, max(0.0, 1 - child.relaxation.spare / parent.spare))
