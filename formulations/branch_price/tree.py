"""Branch and price at one target: an allocation that reaches it, or a tree of refuting prices."""

from typing import Any

import numpy as np

from ...instances.values import Floats
from .columns import UNIT, Node, generate_columns
from .kernels.cell import NONE, Flags
from .market import Market, Outcome, Plan
from .master import Cover, Master

Proof = dict[str, Any]  # a node of a certificate
import os

DEBUG = os.environ.get("BPD")


class Undecided(Exception):
    """Pricing needs more memory than it may use."""


class Decider:
    """Keeps the bundles and the tight users from one target to the next."""

    def __init__(self, market: Market) -> None:
        self.market, self.master = market, Master(market)
        self.is_tight = np.zeros(market.users, dtype=np.bool_)
        self.nodes = 0

    def decide(
        self, target: float, needs: Floats, failed: Outcome, max_nodes: float
    ) -> Plan | Proof | None:
        """Depth first. `failed` is an auction that missed this target; it shows who is tight."""
        self.target, self.needs = target, needs
        self._promote(failed)
        self.master.add_plan(failed.plan, np.flatnonzero(self.is_tight))
        self.prices = failed.prices * (UNIT / failed.prices.sum())
        root: Proof = {}
        pending = [(root, self.market.everything)]
        while pending:
            if max_nodes <= 0:
                return None
            max_nodes -= 1
            proof, allowed = pending.pop()
            self.nodes += 1
            result = self._relax(allowed)
            if isinstance(result, Cover) and proof is root:
                result = self._dive(result) or result
            if isinstance(result, Plan):
                return result
            if isinstance(result, Cover):
                user, rb = self._most_contested(result)
                proof.update(user=user, rb=rb, reserved={}, forbidden={})
                forbidden = allowed.copy()
                forbidden[user, rb] = False
                pending.append((proof["forbidden"], forbidden))
                pending.append((proof["reserved"], _reserve(allowed, user, rb)))
            else:
                proof["prices"] = result.astype(np.int64).tolist()
        return root

    def _relax(self, allowed: Flags) -> Plan | Cover | Floats:
        """A plan, refuting prices, or a cover in which two users share an RB."""
        while True:
            tight = np.flatnonzero(self.is_tight)
            node = Node(self.target, allowed, tight, self.needs[~self.is_tight].sum())
            it = self.market.phases.iterations
            cover = generate_columns(self.master, node, self.prices)
            if DEBUG:
                print(
                    "   node",
                    self.nodes,
                    "tight",
                    len(tight),
                    "its",
                    self.market.phases.iterations - it,
                    "cols",
                    len(self.master.user),
                    "cover" if isinstance(cover, Cover) else "refuted",
                    self.market.phases.seconds,
                )
            if not isinstance(cover, Cover):
                return cover
            outcome = self._complete(cover)
            if outcome.plan.value >= self.target:
                return outcome.plan
            contested = self._contest(cover).any()
            if not self._promote(outcome, insist=not contested):
                if not contested:
                    raise Undecided
                return cover

    def _complete(self, cover: Cover) -> Outcome:
        """Keep the heaviest bundles that are disjoint, and let the other users bid."""
        master, plan = self.master, self.market.empty_plan()
        for column in cover.columns:
            user, rbs = master.user[column], master.bundle[column] != NONE
            if plan.values[user] == 0 and (plan.owner[rbs] == NONE).all():
                plan.owner[rbs], plan.level[rbs] = user, master.bundle[column, rbs]
                plan.values[user] = master.value[column]
        prices = np.ceil(1000 * (0.1 + self.prices / self.prices.mean()))
        return self.market.auction(self.target, plan, 2 * self.market.users + 10, prices)

    def _dive(self, cover: Cover) -> Plan | None:
        """Reserve the heaviest contested bundle for its user, price again, and repeat."""
        allowed, master = self.market.everything, self.master
        while True:
            contested = self._contest(cover).any(axis=0)
            taken = master.bundle[cover.columns] != NONE
            heaviest = np.argmax((taken & contested).any(axis=1))
            allowed = _reserve(allowed, master.user[cover.columns[heaviest]], taken[heaviest])
            result = self._relax(allowed)
            if not isinstance(result, Cover):
                return result if isinstance(result, Plan) else None
            cover = result

    def _promote(self, outcome: Outcome, insist: bool = True) -> bool:
        """Move the users that lost most often into the master. Says whether there were any."""
        trouble = outcome.evictions + 0.5 * (outcome.plan.values < self.target)
        rivals = trouble[~self.is_tight] if insist and not self.is_tight.any() else trouble
        chosen = ~self.is_tight & (trouble >= max(2, 0.4 * rivals.max()))
        if insist and not chosen.any() and not self.is_tight.all():
            chosen = ~self.is_tight & (trouble >= trouble[~self.is_tight].max())
        self.is_tight |= chosen
        return bool(chosen.any())

    def _contest(self, cover: Cover) -> Floats:
        """(M, J) the lesser of a user's share of an RB and the other users' share."""
        share = np.zeros(self.market.everything.shape)
        taken = self.master.bundle[cover.columns] != NONE
        np.add.at(share, self.master.user[cover.columns], cover.shares[:, None] * taken)
        return np.minimum(share, share.sum(axis=0) - share)

    def _most_contested(self, cover: Cover) -> tuple[int, int]:
        user, rb = divmod(int(np.argmax(self._contest(cover) * self.prices)), self.market.rbs)
        return user, rb


def _reserve(allowed: Flags, user: int, rbs: int | Flags) -> Flags:
    reserved = allowed.copy()
    reserved[:, rbs] = False
    reserved[user] = allowed[user]
    return reserved
