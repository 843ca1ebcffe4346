"""Branch and price: parts are split until prices bound each by the best allocation's value."""

import heapq
import itertools
import math
from dataclasses import dataclass, field

from ..records import Proof, Undecided
from .branching import Split, candidates, heaviest_bundles, rounded_owners, sides
from .incumbent import Incumbent
from .market import Market, Part, Quote
from .relaxation import Relaxation

_ROUNDS, _TRIAL_ROUNDS = 60, 12  # of column generation, for a part and for a split's trial
# Strong branching. A split's gain is the geometric mean, over its two parts, of the share of the
# LP's excess over the target that the part loses.
_MOST_TRIALS = 4
_GOOD_GAIN, _UNTRIED_GAIN = 0.5, 0.3
_LEAST_GAIN, _SETTLING_GAIN = 0.02, 1.5  # of one part
_MOST_RETRIES = 8  # of a part whose LP offers no split yet
_NODE_BYTES = 80  # for each RB, mostly for the prices of a proof


@dataclass
class Node:
    """A part, and the best that is known of it."""

    part: Part
    quote: Quote
    excess_bps: float = math.inf  # of its LP over the target
    offers: list[tuple[float, Split]] = field(default_factory=list)
    solved_at: float | None = None  # the incumbent's value, when its LP was last solved in full
    retries: int = 0
    split: Split = field(default_factory=dict)
    children: dict[str, "Node"] = field(default_factory=dict)


class Tree:
    """Its open leaves are taken by the highest bound.

    Invariant: the leaves' parts cover all allocations, and each leaf's quote holds for its part.
    """

    def __init__(self, market: Market, incumbent: Incumbent, first: Quote) -> None:
        self._market, self._incumbent = market, incumbent
        self.root, self.nodes = Node(market.everything, first), 0
        self._relaxation: Relaxation | None = None
        self._order = itertools.count(step=-1)
        self._open = [(0.0, next(self._order), self.root)]
        self._gains: dict[object, float] = {}  # a running mean for each kind of split

    def improve(self, node: Node, quote: Quote) -> None:
        """Keep a quote for a node's part, if its bound is lower."""
        if quote.bound < node.quote.bound:
            node.quote = quote

    def highest(self) -> Node | None:
        """The open leaf with the highest bound, or None once no search can lower any."""
        while self._open and self._incumbent.settles(self._open[0][-1].quote.bound):
            heapq.heappop(self._open)
        return self._open[0][-1] if self._open else None

    def advance(self, node: Node) -> None:
        """Solve the `highest` leaf's LP if the target has moved since it was, or else split it."""
        if node.solved_at != self._incumbent.value or not node.offers:
            node.retries = 0 if node.solved_at != self._incumbent.value else node.retries + 1
            node.solved_at = self._incumbent.value
            self._solve(node, _ROUNDS)
            leaves = [node] if node.retries < _MOST_RETRIES else []
        else:
            node.split, node.children = self._best_split(node)
            node.offers, leaves = [], list(node.children.values())
            self.nodes += 2
        heapq.heappop(self._open)
        for leaf in leaves:
            heapq.heappush(self._open, (-leaf.quote.bound, next(self._order), leaf))
        node_bytes = 3 * node.part.allowed.size + _NODE_BYTES * sum(node.part.allowed.shape) + 4000
        if 4 * self.nodes * node_bytes > self._market.context.memory_limit_bytes:
            raise Undecided

    def proof(self) -> tuple[float, Proof]:
        """The highest bound of any leaf, and the tree as a certificate without its target."""
        bound, whole = 0.0, {}
        pending: list[tuple[Node, Proof]] = [(self.root, whole)]
        while pending:
            node, proof = pending.pop()
            if node.children:
                proof.update(node.split, **{side: {} for side in node.children})
                pending += [(child, proof[side]) for side, child in node.children.items()]
            else:
                proof.update(self._market.leaf(node.quote))
                bound = max(bound, node.quote.bound)
        return bound, whole

    def _solve(self, node: Node, rounds: int) -> None:
        """Lower a node's bound by its LP, and try the allocations that the LP suggests."""
        market, incumbent = self._market, self._incumbent
        self._relaxation = self._relaxation or Relaxation(market, incumbent)
        relaxed = self._relaxation.solve(node.part, node.quote, rounds, node.retries)
        node.quote, node.excess_bps, node.offers = relaxed.quote, relaxed.excess_bps, []
        if relaxed.mix is not None:
            incumbent.try_levels(heaviest_bundles(relaxed.mix))
            incumbent.try_owners(rounded_owners(relaxed.mix))
            node.offers = candidates(market, relaxed.mix)

    def _best_split(self, node: Node) -> tuple[Split, dict[str, Node]]:
        """Try the likeliest splits on a few rounds of both parts' LPs, until one is good enough."""

        def promise(offer: tuple[float, Split]) -> float:
            return math.sqrt(offer[0]) * self._gains.get(_kind(offer[1]), _UNTRIED_GAIN)

        best_gain, best = -math.inf, ({}, {})
        for _, split in sorted(node.offers, key=promise, reverse=True)[:_MOST_TRIALS]:
            parts = sides(self._market, node.part, split)
            children, gain = {side: Node(part, node.quote) for side, part in parts.items()}, 1.0
            for child in children.values():
                self._solve(child, _TRIAL_ROUNDS)
                gain *= math.sqrt(_LEAST_GAIN + self._gain(node, child))
            self._gains[_kind(split)] = (self._gains.get(_kind(split), gain) + gain) / 2
            if gain > best_gain:
                best_gain, best = gain, (split, children)
            if best_gain >= _GOOD_GAIN:
                break
        return best

    def _gain(self, parent: Node, child: Node) -> float:
        if self._incumbent.settles(child.quote.bound):
            return _SETTLING_GAIN
        if not parent.excess_bps > 0:
            return 0.0
        return min(1.0, max(0.0, 1 - child.excess_bps / parent.excess_bps))


def _kind(split: Split) -> object:
    """What splits with like gains have in common."""
    return split["rb"] if "rb" in split else (split["user"], "count" in split)
