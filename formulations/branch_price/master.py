"""The master LP: cover as many users as possible with bundles, using each RB once."""

from dataclasses import dataclass

import highspy
import numpy as np

from ...instances.values import Floats
from .kernels.cell import NONE, Flags, Ints
from .market import Market, Plan

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": 4,  # primal: new columns leave the basis feasible
    "simplex_scale_strategy": 0,
}
_IN_USE = 1e-6  # a share below this is the simplex method's rounding


@dataclass(frozen=True)
class Cover:
    """A solution of the master with its duals."""

    covered: float  # how many users
    columns: Ints  # those in use, the largest share first
    shares: Floats
    rb_prices: Floats  # (J,) the dual of the count of RBs included
    user_prices: Floats  # (M,) a bundle that is cheaper would improve the solution


class Master:
    """One pool of bundles for all targets and nodes. A bundle serves every target up to its EE.

    The rows are the users, the RBs, and the count of all RBs in use. The last one stands in for
    the users that are left out: they need only some number of RBs, whichever these are.
    """

    def __init__(self, market: Market) -> None:
        self.market = market
        self.user = np.empty(0, dtype=np.int64)
        self.value = np.empty(0)
        self.bundle = np.empty((0, market.rbs), dtype=np.int16)  # a level or NONE
        self._known: dict[tuple[int, bytes], float] = {}
        self._count_row = market.users + market.rbs
        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        rows, nothing = self._count_row + 1, np.empty(0, dtype=np.int32)
        self._highs.addRows(
            rows, np.full(rows, -np.inf), np.ones(rows), 0, nothing, nothing, np.empty(0)
        )

    def restrict(self, target: float, allowed: Flags, spare_rbs: float) -> None:
        """Admit only the allowed bundles that reach the target, on at most `spare_rbs` RBs."""
        self._highs.changeRowBounds(self._count_row, -np.inf, spare_rbs)
        valid = (self.value >= target) & (allowed[self.user] | (self.bundle == NONE)).all(axis=1)
        count = len(valid)
        self._highs.changeColsBounds(
            count, np.arange(count, dtype=np.int32), np.zeros(count), np.where(valid, np.inf, 0)
        )

    def add(self, users: Ints, values: Floats, bundles: Ints) -> int:
        """Add the bundles that the pool lacks, and count them."""
        new = [
            row for row, user in enumerate(users) if self._is_new(user, values[row], bundles[row])
        ]
        if not new:
            return 0
        users, values, bundles = users[new], values[new], bundles[new]
        self.user = np.concatenate([self.user, users])
        self.value = np.concatenate([self.value, values])
        self.bundle = np.concatenate([self.bundle, bundles.astype(np.int16)])

        count = len(new)
        matrix = np.zeros((count, self._count_row + 1))
        matrix[np.arange(count), users] = 1
        matrix[:, self.market.users : -1] = bundles != NONE
        matrix[:, -1] = (bundles != NONE).sum(axis=1)
        column, row = np.nonzero(matrix)
        starts = np.searchsorted(column, np.arange(count))
        limits = np.zeros(count), np.full(count, np.inf)
        entries = starts.astype(np.int32), row.astype(np.int32), matrix[column, row]
        self._highs.addCols(count, np.full(count, -1.0), *limits, len(row), *entries)
        return count

    def add_plan(self, plan: Plan, users: Ints) -> None:
        """Add these users' bundles in a plan."""
        bundles = np.where(plan.owner == users[:, None], plan.level, NONE)
        self.add(users, plan.values[users], bundles)

    def solve(self) -> Cover:
        """Run the simplex method from the last basis."""
        market = self.market
        market.phases.iterations += 1
        with market.phases.timing("solver"):
            # HiGHS counts its time limit over all runs of one model.
            limit = self._highs.getRunTime() + market.context.time_left()
            self._highs.setOptionValue("time_limit", limit)
            self._highs.run()
        solution = self._highs.getSolution()
        shares = np.array(solution.col_value)
        duals = np.maximum(0, -np.array(solution.row_dual))
        columns = np.flatnonzero(shares > _IN_USE)
        columns = columns[np.argsort(-shares[columns], kind="stable")]
        rb_prices = duals[market.users : -1] + duals[-1]
        return Cover(shares.sum(), columns, shares[columns], rb_prices, 1 - duals[: market.users])

    def _is_new(self, user: int, value: float, bundle: Ints) -> bool:
        key = user, (bundle != NONE).tobytes()
        if value <= self._known.get(key, 0):
            return False
        self._known[key] = value
        return True
