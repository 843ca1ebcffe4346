"""Branch and price: nodes are split until no leaf has a bound above the incumbent's target.

The open leaf with the highest bound is always worked on first. The tree, with the prices at its
leaves, is the certificate. See docs/mathematics.md, "Sums".
"""

import heapq
import itertools
import math
from dataclasses import dataclass, field

from ..records import Proof, Undecided
from .branching import (
    Split,
    SplitCandidate,
    heaviest_bundles,
    rounded_owners,
    sides_of,
    split_candidates,
)
from .column_generation import SumColumnGeneration
from .incumbent import SumIncumbent
from .pricer import SumDual, SumPricer, SumRestrictions

_ROUNDS = 60  # the most rounds of column generation in one full solve of a node
# A node whose LP gives no branch is solved again up to this many times. After that the search stops
# working on the node, but the answer's bound is still at least the node's bound.
_MOST_RETRIES = 8

# Strong branching tries a few branches before it chooses one. A child's *progress* is the fraction
# by which its `excess_bps` is below its parent's. A branch's *score* is the geometric mean of the
# progress of its two children.
_MOST_TRIALS = 4  # the most branches that are tried at one node
_TRIAL_ROUNDS = 12  # the most rounds of column generation for each child in a trial
_GOOD_SCORE = 0.5  # a branch with this score is chosen without further trials
_UNTRIED_SCORE = 0.3  # the score that is expected of a kind of branch that was never tried
_PRUNED_PROGRESS = 1.5  # a child that can be pruned counts as having this progress
_PROGRESS_OFFSET = 0.02  # added to each progress, so that one child cannot make the score 0

# An estimate of the memory that one node takes.
_BYTES_PER_USER_AND_RB = 3  # the allowed RBs, and the levels of the bundles
_BYTES_PER_USER_OR_RB = 80  # mostly the prices, as Python numbers in the certificate
_BYTES_PER_NODE = 4000  # the overhead of the node's Python objects
# The search gives up if the estimate for all nodes exceeds this fraction of the memory limit.
_MEMORY_FRACTION = 0.25


@dataclass
class SumNode:
    """A node of the tree, which stands for the allocations that obey its restrictions."""

    restrictions: SumRestrictions
    dual: SumDual  # the dual solution with the least upper bound for this node
    excess_bps: float = math.inf  # by how much the node's LP may still exceed the target
    # The branches that cut off the last solution of the node's LP.
    candidates: list[SplitCandidate] = field(default_factory=list)
    solved_at: float | None = None  # the incumbent's value at the last full solve of the node
    retries: int = 0  # how often the node was solved again at that value, because it gave no branch
    split: Split = field(default_factory=dict)  # the branch, after the node has been split
    children: dict[str, "SumNode"] = field(default_factory=dict)  # by the name of their side

    def keep_if_lower(self, dual: SumDual) -> None:
        """Take a dual solution that is valid for this node, if it lowers the node's bound."""
        if dual.bound < self.dual.bound:
            self.dual = dual


class SumTree:
    """The search tree.

    Invariant: every allocation obeys the restrictions of some leaf, and each leaf's dual solution
    is valid under the leaf's restrictions. So the highest bound of any leaf bounds the optimum.

    Attributes:
        root: The node without restrictions.
        nodes: The number of nodes that branching has made.
    """

    def __init__(self, pricer: SumPricer, incumbent: SumIncumbent, root_dual: SumDual) -> None:
        self._pricer = pricer
        self._incumbent = incumbent
        self.root = SumNode(pricer.unrestricted, root_dual)
        self.nodes = 0
        self._column_generation: SumColumnGeneration | None = None  # built when first needed
        # A heap of (−bound, tie breaker, leaf). Among equal bounds, the newest leaf comes first.
        self._tie_breakers = itertools.count(step=-1)
        self._open = [(0.0, next(self._tie_breakers), self.root)]
        self._mean_scores: dict[object, float] = {}  # a running mean for each kind of branch

    def highest_open_leaf(self) -> SumNode | None:
        """The open leaf with the highest bound, or None if no leaf is left to work on."""
        while self._open:
            _, _, leaf = self._open[0]
            if not self._incumbent.prunes(leaf.dual.bound):
                return leaf
            heapq.heappop(self._open)
        return None

    def advance(self, node: SumNode) -> None:
        """Do one step of work on the `highest_open_leaf`.

        The leaf is split if its LP was solved at the current target and gave a branch. Otherwise
        its LP is solved.
        """
        is_up_to_date = node.solved_at == self._incumbent.value
        if is_up_to_date and node.candidates:
            node.split, node.children = self._best_split(node)
            node.candidates = []
            self.nodes += 2
            open_leaves = list(node.children.values())
        else:
            node.retries = node.retries + 1 if is_up_to_date else 0
            node.solved_at = self._incumbent.value
            self._solve(node, _ROUNDS)
            open_leaves = [node] if node.retries < _MOST_RETRIES else []
        heapq.heappop(self._open)
        for leaf in open_leaves:
            heapq.heappush(self._open, (-leaf.dual.bound, next(self._tie_breakers), leaf))
        if self._estimated_bytes() > _MEMORY_FRACTION * self._pricer.context.memory_limit_bytes:
            raise Undecided

    def proof(self) -> tuple[float, Proof]:
        """The highest bound of any leaf, and the tree as a certificate without its target."""
        bound = 0.0
        root_proof: Proof = {}
        pending = [(self.root, root_proof)]
        while pending:
            node, proof = pending.pop()
            if node.children:
                proof.update(node.split)
                for side, child in node.children.items():
                    proof[side] = {}
                    pending.append((child, proof[side]))
            else:
                proof.update(self._pricer.leaf(node.dual))
                bound = max(bound, node.dual.bound)
        return bound, root_proof

    def _solve(self, node: SumNode, rounds: int) -> None:
        """Lower a node's bound by column generation, and round the LP's solution to allocations."""
        if self._column_generation is None:
            self._column_generation = SumColumnGeneration(self._pricer, self._incumbent)
        result = self._column_generation.solve(node.restrictions, node.dual, rounds, node.retries)
        node.dual = result.dual
        node.excess_bps = result.excess_bps
        node.candidates = []
        if result.lp is not None:
            self._incumbent.try_levels(heaviest_bundles(result.lp))
            self._incumbent.try_owners(rounded_owners(result.lp))
            node.candidates = split_candidates(self._pricer, result.lp)

    def _best_split(self, node: SumNode) -> tuple[Split, dict[str, SumNode]]:
        """Choose a branch by strong branching. Returns the branch and its two children."""
        best_score = -math.inf
        best_split: Split = {}
        best_children: dict[str, SumNode] = {}
        candidates = sorted(node.candidates, key=self._expected_score, reverse=True)
        for _, split in candidates[:_MOST_TRIALS]:
            score, children = self._try_split(node, split)
            kind = _kind_of(split)
            self._mean_scores[kind] = (self._mean_scores.get(kind, score) + score) / 2
            if score > best_score:
                best_score = score
                best_split = split
                best_children = children
            if best_score >= _GOOD_SCORE:
                break
        return best_split, best_children

    def _expected_score(self, candidate: SplitCandidate) -> float:
        """A guess at a branch's score, from the weight that it cuts off and its kind's scores."""
        mean_score = self._mean_scores.get(_kind_of(candidate.split), _UNTRIED_SCORE)
        return math.sqrt(candidate.weight) * mean_score

    def _try_split(self, node: SumNode, split: Split) -> tuple[float, dict[str, SumNode]]:
        """Solve both children of a branch for a few rounds. Returns the score and the children."""
        score = 1.0
        children = {}
        for side, restrictions in sides_of(self._pricer, node.restrictions, split).items():
            child = SumNode(restrictions, node.dual)  # a parent's bound also holds for its child
            self._solve(child, _TRIAL_ROUNDS)
            score *= math.sqrt(_PROGRESS_OFFSET + self._progress(node, child))
            children[side] = child
        return score, children

    def _progress(self, parent: SumNode, child: SumNode) -> float:
        """The fraction by which the child's `excess_bps` is below the parent's."""
        if self._incumbent.prunes(child.dual.bound):
            return _PRUNED_PROGRESS
        if not parent.excess_bps > 0:
            return 0.0
        return min(1.0, max(0.0, 1 - child.excess_bps / parent.excess_bps))

    def _estimated_bytes(self) -> int:
        """The memory that all nodes take."""
        users, rbs = self._pricer.instance.gain.shape
        array_bytes = _BYTES_PER_USER_AND_RB * users * rbs + _BYTES_PER_USER_OR_RB * (users + rbs)
        return self.nodes * (array_bytes + _BYTES_PER_NODE)


def _kind_of(split: Split) -> object:
    """A key that is equal for all branches on one RB, on one user's count, or on its power."""
    return split["rb"] if "rb" in split else (split["user"], "count" in split)
