"""Branch and price at one target: an allocation that reaches it, or a tree of refuting prices."""

from typing import NamedTuple

import numpy as np

from ...instances.inputs.values import Floats
from .bargaining import squeeze
from .columns import Relaxation
from .kernels.cell import NONE, Flags
from .market import Market
from .master import Cover, Master
from .plans import Plan, Proof, Wishes, leaf

_SEED_ROUNDS = 20  # of small subgradient steps, whose bundles are the first columns
_SEED_STEP = 0.003
_SQUEEZE_ROUNDS = 25
_LEAST_SAVING = 0.01  # so that shares and prices decide where all counts are whole


class Open(NamedTuple):
    """A node that is neither reached nor refuted: two users share an RB in its cover."""

    cover: Cover
    prices: Floats


class Tree:
    """A depth-first search that shares one master among its nodes."""

    def __init__(self, market: Market, target: float) -> None:
        self.market, self.target, self.master = market, target, Master(market)
        self.nodes = 0

    def decide(self, prices: Floats, wishes: Wishes, max_nodes: float) -> Plan | Proof | None:
        """Start from good prices and bundles. None if the nodes run out."""
        if plan := self._seed(prices.copy(), wishes.copy()):
            return plan
        root: Proof = {}
        pending = [(root, self.market.everything, prices)]
        while pending:
            if self.nodes >= max_nodes:
                return None
            self.nodes += 1
            proof, allowed, prices = pending.pop()
            node = self._relax(allowed, prices)
            if isinstance(node, Open) and proof is root:
                node = self._dive(node) or node
            if isinstance(node, Plan):
                return node
            if isinstance(node, Open):
                user, rb = _branching_pair(node)
                proof.update(user=user, rb=rb, reserved={}, forbidden={})
                pending.append((proof["forbidden"], _forbid(allowed, user, rb), node.prices))
                pending.append((proof["reserved"], _reserve(allowed, user, rb), node.prices))
            else:
                proof.update(node)
        return root

    def _seed(self, prices: Floats, wishes: Wishes) -> Plan | None:
        market, step = self.market, np.full(1, _SEED_STEP)
        for _ in range(_SEED_ROUNDS):
            result = market.haggle(self.target, market.everything, prices, wishes, step, 0.0)
            if isinstance(result, Plan):
                return result
            self.master.add(wishes, wishes.values >= self.target)
        return None

    def _relax(self, allowed: Flags, prices: Floats) -> Plan | Proof | Open:
        relaxation = Relaxation(self.master, self.target, allowed, prices)
        cover, prices = relaxation.solve(), relaxation.prices
        if cover is None:
            return leaf(prices)
        wishes = cover.heaviest()
        return (
            wishes.as_plan(self.target)
            or squeeze(self.market, self.target, allowed, prices, wishes, _SQUEEZE_ROUNDS)
            or Open(cover, prices)
        )

    def _dive(self, node: Plan | Proof | Open) -> Plan | None:
        """Reserve the heaviest contested bundle for its user, price again, and repeat."""
        allowed = self.market.everything
        while isinstance(node, Open):
            taken = node.cover.bundles != NONE
            heaviest = np.argmax((taken & node.cover.contest().any(axis=0)).any(axis=1))
            allowed = _reserve(allowed, node.cover.users[heaviest], taken[heaviest])
            node = self._relax(allowed, node.prices)
        return node if isinstance(node, Plan) else None


def _branching_pair(node: Open) -> tuple[int, int]:
    """A user and an RB that it shares: a dear one, which lets some user do with fewer RBs.

    The LP is weakest where it gives a user a fractional count of RBs.
    """
    cover, taken = node.cover, node.cover.bundles != NONE
    sizes = taken.sum(axis=1)
    shorter = np.bincount(cover.users, cover.shares * sizes)[cover.users] - sizes
    saving = cover.by_user(cover.shares * shorter).clip(0).sum(axis=0)  # (J,) in RBs
    merit = cover.contest() * (saving + _LEAST_SAVING) * node.prices
    return divmod(int(np.argmax(merit)), len(node.prices))


def _forbid(allowed: Flags, user: int, rb: int) -> Flags:
    child = allowed.copy()
    child[user, rb] = False
    return child


def _reserve(allowed: Flags, user: int, rbs: int | Flags) -> Flags:
    """The user need not take these RBs, but nobody else may."""
    child = allowed.copy()
    child[:, rbs] = False
    child[user] = allowed[user]
    return child
