"""Branch and price: an allocation that reaches a goal, or a tree of refuting prices."""

from typing import NamedTuple

import numpy as np

from ...instances.inputs.values import Floats
from .branching import choose_split, parts, reserve
from .columns import Relaxation
from .kernels.cell import NONE, Goal
from .master import Cover, Master
from .pricer import Pricer
from .records import Bundles, Proof, leaf
from .subgradient import separate

_SEED_ROUNDS = 20  # of small subgradient steps, whose bundles are the first columns
_SEED_STEP = 0.003
_SEPARATION_ROUNDS = 25


class Open(NamedTuple):
    """A node that is neither reached nor refuted: two users share an RB in its cover."""

    cover: Cover
    prices: Floats


class Tree:
    """A depth-first search that shares one master among its nodes.

    A refuted node stays refuted when targets rise, so after each allocation it can go on.
    """

    def __init__(self, pricer: Pricer, goal: Goal, prices: Floats, bundles: Bundles) -> None:
        self.pricer, self.master = pricer, Master(pricer, goal)
        self._root: Proof = {}
        self._pending = [(self._root, goal, prices)]
        self._seed = bundles

    def decide(self, targets: Floats, max_nodes: float) -> Bundles | Proof | None:
        """Go on with these targets, none lower than before. None if the nodes run out."""
        last = self.pricer.nodes + max_nodes
        while self._pending:
            if self.pricer.nodes >= last:
                return None
            self.pricer.nodes += 1
            proof, goal, prices = self._pending[-1]
            goal = goal._replace(targets=np.maximum(goal.targets, targets))
            if proof is self._root:
                self._sow(goal, prices.copy(), self._seed.copy())
            node = self._relax(goal, prices)
            if isinstance(node, Open) and proof is self._root:
                node = self._dive(goal, node) or node
            if isinstance(node, Bundles):
                return node
            self._pending.pop()
            if isinstance(node, Open):
                split, in_order = choose_split(
                    self.pricer.instance, goal, node.cover.holdings(), node.prices
                )
                children = parts(self.pricer.instance, goal, split)
                proof.update(split, **{key: {} for key in children})
                keys = list(children)[::-1] if in_order else list(children)
                self._pending += [(proof[key], children[key], node.prices) for key in keys]
            else:
                proof.update(node)
        return self._root

    def _sow(self, goal: Goal, prices: Floats, bundles: Bundles) -> None:
        for _ in range(_SEED_ROUNDS):
            self.pricer.take_steps(goal, prices, bundles, np.full(1, _SEED_STEP), 0.0)
            self.master.add(bundles)

    def _relax(self, goal: Goal, prices: Floats) -> Bundles | Proof | Open:
        relaxation = Relaxation(self.master, goal, prices)
        cover, prices = relaxation.solve(), relaxation.prices
        if cover is None:
            return leaf(prices)
        bundles = cover.heaviest()
        if bundles.reach(goal):
            return bundles
        return separate(self.pricer, goal, prices, bundles, _SEPARATION_ROUNDS) or Open(
            cover, prices
        )

    def _dive(self, goal: Goal, node: Bundles | Proof | Open) -> Bundles | None:
        """Reserve the heaviest contested bundle for its user, price again, and repeat."""
        rbs = self.pricer.rbs
        while isinstance(node, Open):
            holds = node.cover.levels[:, :rbs] != NONE
            contested = (node.cover.holdings()[:, :rbs] > 0).sum(axis=0) > 1
            if not contested.any():
                return None
            heaviest = np.argmax((holds & contested).any(axis=1))
            goal = reserve(goal, node.cover.users[heaviest], np.flatnonzero(holds[heaviest]))
            node = self._relax(goal, node.prices)
        return node if isinstance(node, Bundles) else None
