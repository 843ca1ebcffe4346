"""The master LP: one bundle for each user, in shares, with each RB used once."""

from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import NDArray

from ...instances.inputs.values import Floats
from .kernels.cell import NONE, Flags, Ints
from .market import Market
from .plans import OutOfTime, Undecided, Wishes

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,  # every coefficient is ±1
}
_DUAL, _PRIMAL = 1, 4  # HiGHS's simplex strategies: after bounds change, and after columns come
_IN_USE = 1e-7  # a share below this is the simplex method's rounding


@dataclass(frozen=True)
class Cover:
    """A solution of the master: its bundles, the largest share first, and its duals."""

    users: Ints
    values: Floats
    bundles: Ints  # (bundles, J) a level or NONE
    shares: Floats
    overuse: float  # in RBs
    rb_prices: Floats  # (J,)
    user_prices: Floats  # (M,) a bundle that is cheaper would improve the solution

    def heaviest(self) -> Wishes:
        """Each user's bundle of the largest share."""
        _, rows = np.unique(self.users, return_index=True)
        return Wishes(self.values[rows], self.bundles[rows].astype(np.int64))

    def by_user(self, weights: Floats) -> Floats:
        """(M, J) the total weight of a user's bundles that hold an RB."""
        totals = np.zeros((len(self.user_prices), len(self.rb_prices)))
        np.add.at(totals, self.users, weights[:, None] * (self.bundles != NONE))
        return totals

    def contest(self) -> Floats:
        """(M, J) the lesser of a user's share of an RB and the other users' share."""
        share = self.by_user(self.shares)
        return np.minimum(share, share.sum(axis=0) - share)


class Master:
    """The bundles of one target, for all nodes of its tree.

    Overusing an RB costs a high price, and leaving it unused earns a low one. This keeps the duals
    in a box, without which they jump between extremes and column generation crawls.
    """

    def __init__(self, market: Market) -> None:
        self.market = market
        self.user, self.value = np.empty(0, dtype=np.int64), np.empty(0)
        self.bundle = np.empty((0, market.rbs), dtype=np.int16)
        self._valid = np.empty(0, dtype=np.bool_)
        self._known: set[tuple[int, bytes]] = set()
        self._strategy = _PRIMAL
        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        ones = np.ones(market.users + market.rbs)  # a row for each user, then one for each RB
        self._highs.addRows(len(ones), ones, ones, 0, _indices(0), _indices(0), np.empty(0))
        self._first = 2 * market.rbs  # columns for overuse and disuse come before the bundles
        rows = np.tile(market.users + np.arange(market.rbs), 2)
        self._add_columns(np.arange(self._first), rows, np.repeat([-1.0, 1.0], market.rbs))

    def box(self, low: Floats, high: Floats) -> None:
        """Keep each RB's dual price between these."""
        self._highs.changeColsCost(self._first, _indices(self._first), np.concatenate([high, -low]))

    def restrict(self, allowed: Flags) -> None:
        """Admit only the bundles that keep to the allowed RBs."""
        self._valid = (allowed[self.user] | (self.bundle == NONE)).all(axis=1)
        count, upper = len(self._valid), np.where(self._valid, np.inf, 0)
        self._highs.changeColsBounds(count, self._first + _indices(count), np.zeros(count), upper)
        self._strategy = _DUAL

    def cheapest(self, prices: Floats) -> Floats:
        """(M,) the price of each user's cheapest admitted bundle; infinite if it has none."""
        least = np.full(self.market.users, np.inf)
        np.minimum.at(least, self.user[self._valid], (self.bundle[self._valid] != NONE) @ prices)
        return least

    def add(self, wishes: Wishes, wanted: Flags | bool = True) -> int:
        """Add the wanted users' bundles, and count those that were new."""
        taken = wishes.bundles != NONE
        offering = np.flatnonzero(wanted & (wishes.values > 0)).tolist()
        keys = {(user, taken[user].tobytes()) for user in offering}
        users = np.array(sorted(user for user, _ in keys - self._known), dtype=np.int64)
        self._known |= keys
        self.user = np.concatenate([self.user, users])
        self.value = np.concatenate([self.value, wishes.values[users]])
        self.bundle = np.concatenate([self.bundle, wishes.bundles[users].astype(np.int16)])
        self._valid = np.concatenate([self._valid, np.ones(len(users), dtype=np.bool_)])
        matrix = np.hstack([users[:, None] == np.arange(self.market.users), taken[users]])
        columns, rows = np.nonzero(matrix)
        self._add_columns(np.searchsorted(columns, np.arange(len(users))), rows, np.ones(len(rows)))
        return len(users)

    def solve(self) -> Cover:
        """Run the simplex method from the last basis."""
        self.market.phases.iterations += 1
        with self.market.phases.timing("solver"):
            if not self._run():
                self._highs.clearSolver()
                if not self._run():
                    raise Undecided
        solution, users = self._highs.getSolution(), self.market.users
        primal, duals = np.array(solution.col_value), np.array(solution.row_dual)
        shares = primal[self._first :]
        used = np.argsort(-shares, kind="stable")[: (shares > _IN_USE).sum()]
        bundles = self.user[used], self.value[used], self.bundle[used].astype(np.int64)
        overuse = float(primal[: self.market.rbs].sum())
        return Cover(*bundles, shares[used], overuse, np.maximum(0, -duals[users:]), duals[:users])

    def _run(self) -> bool:
        highs = self._highs
        # HiGHS counts its time limit over all runs of one model.
        highs.setOptionValue("time_limit", highs.getRunTime() + self.market.context.time_left())
        highs.setOptionValue("simplex_strategy", self._strategy)
        highs.run()
        self._strategy = _PRIMAL
        if highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
            raise OutOfTime
        return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal

    def _add_columns(self, starts: Ints, rows: Ints, coefficients: Floats) -> None:
        count, zeros = len(starts), np.zeros(len(starts))
        entries = starts.astype(np.int32), rows.astype(np.int32), coefficients
        self._highs.addCols(count, zeros, zeros, np.full(count, np.inf), len(rows), *entries)


def _indices(count: int) -> NDArray[np.int32]:
    return np.arange(count, dtype=np.int32)
