"""The master LP: one bundle for each user, in shares, with no resource used too often."""

from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import NDArray

from ...instances.inputs.values import Floats
from .kernels.cell import NO_BUNDLE, NONE, Flags, Goal, Ints, Levels
from .pricer import Pricer
from .records import Bundles, OutOfTime, Undecided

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
    levels: Levels  # (bundles, R) a level or NONE
    shares: Floats
    overuse: float  # in RBs
    prices: Floats  # (R,)
    user_prices: Floats  # (M,) a bundle that is cheaper would improve the solution

    def heaviest(self) -> Bundles:
        """Each user's bundle of the largest share."""
        _, rows = np.unique(self.users, return_index=True)
        return Bundles(self.values[rows], self.levels[rows])

    def holdings(self) -> Floats:
        """(M, R) each user's share of each resource."""
        weights = (self.users == np.arange(len(self.user_prices))[:, None]) * self.shares
        return weights @ (self.levels != NONE)


class Master:
    """The bundles found so far, for all nodes of a tree.

    Overusing an RB costs a high price, and leaving it unused earns a low one. This keeps the duals
    in a box, without which they jump between extremes and column generation crawls.
    """

    def __init__(self, pricer: Pricer, goal: Goal) -> None:
        self.pricer, resources = pricer, len(goal.capacity)
        self.user, self.value = np.empty(0, dtype=np.int64), np.empty(0)
        self.levels = np.empty((0, resources), dtype=np.int16)
        self._holds = np.empty((0, resources))
        self._valid = np.empty(0, dtype=np.bool_)
        self._known: set[tuple[int, float, bytes]] = set()
        self._strategy = _PRIMAL
        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        sides = np.concatenate([np.ones(pricer.users), goal.capacity])  # users' rows come first
        self._highs.addRows(len(sides), sides, sides, 0, _indices(0), _indices(0), np.empty(0))
        self._first = 2 * resources  # columns for overuse and disuse come before the bundles
        rows = np.tile(pricer.users + np.arange(resources), 2)
        self._add_columns(np.arange(self._first), rows, np.repeat([-1.0, 1.0], resources))

    def box(self, low: Floats, high: Floats) -> None:
        """Keep each dual price between these."""
        self._highs.changeColsCost(self._first, _indices(self._first), np.concatenate([high, -low]))

    def restrict(self, goal: Goal) -> None:
        """Admit only the bundles that the goal admits."""
        user, sizes = self.user, self._holds[:, : self.pricer.rbs].sum(axis=1)
        self._valid = (goal.allowed[user] | (self.levels == NONE)).all(axis=1)
        self._valid &= self.value >= goal.targets[user]
        self._valid &= (goal.fewest[user] <= sizes) & (sizes <= goal.most[user])
        count, upper = len(self._valid), np.where(self._valid, np.inf, 0)
        self._highs.changeColsBounds(count, self._first + _indices(count), np.zeros(count), upper)
        self._strategy = _DUAL

    def cheapest(self, prices: Floats) -> Bundles:
        """Each user's cheapest admitted bundle."""
        users = self.pricer.users
        found = Bundles(np.full(users, NO_BUNDLE), np.full((users, len(prices)), NONE, np.int16))
        rows = np.flatnonzero(self._valid)
        rows = rows[np.argsort(-(self._holds @ prices)[rows])]  # the last assignment wins
        best = np.full(users, NONE)
        best[self.user[rows]] = rows
        rows = best[best != NONE]
        found.values[self.user[rows]], found.levels[self.user[rows]] = (
            self.value[rows],
            self.levels[rows],
        )
        return found

    def add(self, bundles: Bundles, wanted: Flags | bool = True) -> int:
        """Add the wanted users' bundles, and count those that were new."""
        holds = bundles.levels != NONE
        offering = np.flatnonzero(wanted & (bundles.values != NO_BUNDLE)).tolist()
        keys = {(user, bundles.values[user], holds[user].tobytes()) for user in offering}
        users = np.array(sorted(key[0] for key in keys - self._known), dtype=np.int64)
        self._known |= keys
        self.user = np.concatenate([self.user, users])
        self.value = np.concatenate([self.value, bundles.values[users]])
        self.levels = np.concatenate([self.levels, bundles.levels[users]])
        self._holds = np.concatenate([self._holds, holds[users]])
        self._valid = np.concatenate([self._valid, np.ones(len(users), dtype=np.bool_)])
        matrix = np.hstack([users[:, None] == np.arange(self.pricer.users), holds[users]])
        columns, rows = np.nonzero(matrix)
        self._add_columns(np.searchsorted(columns, np.arange(len(users))), rows, np.ones(len(rows)))
        return len(users)

    def solve(self) -> Cover:
        """Run the simplex method from the last basis."""
        self.pricer.phases.iterations += 1
        with self.pricer.phases.timing("solver"):
            if not self._run():
                self._highs.clearSolver()
                if not self._run():
                    raise Undecided
        solution, users = self._highs.getSolution(), self.pricer.users
        primal, duals = np.array(solution.col_value), np.array(solution.row_dual)
        shares = primal[self._first :]
        used = np.argsort(-shares, kind="stable")[: (shares > _IN_USE).sum()]
        bundles = self.user[used], self.value[used], self.levels[used]
        overuse = float(primal[: self._first // 2].sum())
        return Cover(*bundles, shares[used], overuse, np.maximum(0, -duals[users:]), duals[:users])

    def _run(self) -> bool:
        highs = self._highs
        # HiGHS counts its time limit over all runs of one model.
        highs.setOptionValue("time_limit", highs.getRunTime() + self.pricer.context.time_left())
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
