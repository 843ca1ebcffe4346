"""The LP over the bundles that pricing has found so far.

    maximise    Σ (w·R − E·per_watt·P)·y
    subject to  each user's weights y add up to 1,
                each RB, the shared budget and each cut are used no more than there is.

Its duals are the next prices. On their own they would jump about wildly while columns are few. So
the LP may also buy and sell each resource, at prices a little above and below those of a *centre*.
That keeps the duals in a box around the centre, and makes the LP feasible whatever its columns.
"""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np

from ....instances.inputs.values import Floats
from ..records import OutOfTime
from .kernels.pricing import Bundles
from .kernels.task import NONE, Ints, Levels
from .market import Market, Part, Prices

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1
_PIVOTS_A_ROW = 20  # in one solve. Where many RBs are alike, the simplex method can cycle
_COLUMNS_A_ROW = 8  # beyond this, the half that has gone unused for longest is dropped
USED = 1e-7  # a smaller weight is 0


class Columns(NamedTuple):
    """Bundles of any users."""

    user: Ints  # (N,)
    levels: Levels  # (N, J)
    rate_bps: Floats
    power_w: Floats
    held: Ints  # its count of RBs

    def at(self, rows: Any) -> "Columns":
        """Some of them."""
        return Columns._make(values[rows] for values in self)


class Mix(NamedTuple):
    """A solution of the LP."""

    columns: Columns  # those in use
    weights: Floats
    prices: Prices
    profits: Floats  # (M,) each user's, at those prices
    worth_bps: float  # the objective, less E·fixed
    trade: float  # the most that it buys or sells of any resource. At 0, the box is idle


class Failed(Exception):
    """The LP solver gave no optimum."""


class Master:
    """One LP serves the whole tree. The columns that a part does not allow are held at 0.

    Its rows are the J RBs, the shared budget and the cuts, and then the users. The budget and the
    cuts are scaled to J units each, and profits so that an RB is worth about 1.
    """

    def __init__(self, market: Market, unit_bps: float) -> None:
        instance = market.instance
        self._market, self._rb_bps = market, unit_bps / instance.rbs
        self._has_budget = market.shared_w < math.inf
        rooms = np.append([market.shared_w][: self._has_budget], market.rooms)
        self._units = np.append(np.ones(instance.rbs), rooms / instance.rbs)  # of each resource
        self._resources = resources = len(self._units)
        self._target, self._clock, self._is_primal_feasible = 0.0, 0, False
        none = market.no_bundles()
        self._columns = _columns_of(none, np.empty(0, np.int64))
        self._last_used = np.empty(0, np.int64)

        self._lp = lp = highspy.Highs()
        for name, value in _OPTIONS.items():
            lp.setOptionValue(name, value)
        lp.changeObjectiveSense(highspy.ObjSense.kMaximize)
        supply = np.append(np.ones(instance.rbs), np.full(len(rooms), float(instance.rbs)))
        upper = np.append(supply, np.ones(instance.users))
        lower = np.append(np.full(resources, -np.inf), np.ones(instance.users))
        no_entries = np.zeros(len(upper), np.int32), np.empty(0, np.int32), np.empty(0)
        lp.setOptionValue("simplex_iteration_limit", _PIVOTS_A_ROW * (len(upper) + 20))
        lp.addRows(len(upper), lower, upper, 0, *no_entries)
        trades = np.eye(resources, len(upper))
        self._add_columns(np.zeros(2 * resources), np.vstack([-trades, trades]))

    def enter(self, part: Part, target: float) -> None:
        """Allow only the part's bundles, and charge for power as this target E does."""
        if len(self._last_used) > _COLUMNS_A_ROW * (self._resources + len(part.allowed)):
            self._drop_unused()
        columns, limits = self._columns, part.limits
        user = columns.user
        is_allowed = ~((columns.levels != NONE) & ~part.allowed[user]).any(axis=1)
        is_allowed &= (limits.fewest[user] <= columns.held) & (columns.held <= limits.most[user])
        if not self._market.instance.continuous:
            is_allowed &= limits.least_w[user] <= columns.power_w
            is_allowed &= columns.power_w <= limits.most_w[user]
        places = self._places(np.arange(len(user)))
        upper = np.where(is_allowed, np.inf, 0)
        self._lp.changeColsBounds(len(user), places, np.zeros(len(user)), upper)
        self._is_primal_feasible = False
        if target != self._target:
            self._target = target
            self._lp.changeColsCost(len(user), places, self._costs(columns))

    def add(self, bundles: Bundles, users: Ints) -> None:
        """Make these users' bundles columns."""
        market, new = self._market, _columns_of(bundles, users)
        is_held = new.levels != NONE
        sizes = market.sizes[:, new.user[:, None], new.levels] * is_held  # (cuts, N, J)
        uses = [is_held, new.power_w[:, None][:, : self._has_budget], sizes.sum(axis=2).T]
        of_user = np.arange(market.instance.users) == new.user[:, None]
        self._add_columns(self._costs(new), np.hstack([np.hstack(uses) / self._units, of_user]))
        self._columns = Columns._make(map(np.concatenate, zip(self._columns, new, strict=True)))
        self._last_used = np.append(self._last_used, np.full(len(users), self._clock))

    def centre_on(self, centre: Prices, width: float) -> None:
        """Keep the duals within `width` of these prices, in units of an RB's worth."""
        budget_price = [max(centre.watt - self._watt_cost, 0)][: self._has_budget]
        duals = np.concatenate([centre.rbs, budget_price, centre.cuts]) * self._units / self._rb_bps
        costs = np.append(-(duals + width), np.maximum(duals - width, 0))
        self._lp.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        self._can_sell = duals > width

    def solve(self) -> Mix:
        """The optimum. Every user must have a column that is allowed."""
        lp, instance, resources = self._lp, self._market.instance, self._resources
        with self._market.phases.timing("solver"):
            if not self._run(_PRIMAL_SIMPLEX if self._is_primal_feasible else _DUAL_SIMPLEX):
                lp.clearSolver()
                if not self._run(_DUAL_SIMPLEX):
                    raise Failed
            solution = lp.getSolution()
        self._is_primal_feasible = True
        bought, sold, weights = np.split(np.array(solution.col_value), [resources, 2 * resources])
        duals = np.array(solution.row_dual) * self._rb_bps
        rbs, budget, cuts = np.split(
            duals[:resources].clip(min=0) / self._units,
            [instance.rbs, instance.rbs + self._has_budget],
        )
        used = np.flatnonzero(weights > USED)
        self._clock += 1
        self._last_used[used] = self._clock
        worth_bps = (
            lp.getObjectiveValue() * self._rb_bps - self._target * instance.denominator.fixed
        )
        return Mix(
            self._columns.at(used),
            weights[used],
            Prices(rbs, self._watt_cost + float(budget.sum()), cuts),
            duals[resources:],
            worth_bps,
            float(max(bought.max(), (sold * self._can_sell).max())),
        )

    def _run(self, strategy: int) -> bool:
        """Whether this simplex method reaches the optimum."""
        lp, seconds = self._lp, self._market.context.time_left()
        if seconds == 0:
            raise OutOfTime
        lp.setOptionValue("simplex_strategy", strategy)
        lp.setOptionValue("time_limit", lp.getRunTime() + seconds)  # its clock runs over all solves
        lp.run()
        return lp.getModelStatus() == highspy.HighsModelStatus.kOptimal

    @property
    def _watt_cost(self) -> float:
        return self._target * self._market.instance.denominator.per_watt

    def _costs(self, columns: Columns) -> Floats:
        earned_bps = self._market.instance.weights[columns.user] * columns.rate_bps
        return (earned_bps - self._watt_cost * columns.power_w) / self._rb_bps

    def _places(self, columns: Ints) -> np.ndarray:
        """The LP's numbers for these columns, which follow those that buy and sell."""
        return (columns + 2 * self._resources).astype(np.int32)

    def _add_columns(self, costs: Floats, entries: Floats) -> None:
        column, row = np.nonzero(entries)
        starts = np.searchsorted(column, np.arange(len(costs))).astype(np.int32)
        bounds = np.zeros(len(costs)), np.full(len(costs), np.inf)
        sparse = len(row), starts, row.astype(np.int32), entries[column, row]
        self._lp.addCols(len(costs), costs, *bounds, *sparse)

    def _drop_unused(self) -> None:
        is_old = self._last_used < np.median(self._last_used)
        self._lp.deleteCols(int(is_old.sum()), self._places(np.flatnonzero(is_old)))
        self._columns, self._last_used = self._columns.at(~is_old), self._last_used[~is_old]


def _columns_of(bundles: Bundles, users: Ints) -> Columns:
    levels = bundles.levels[users]
    count = (levels != NONE).sum(axis=1)
    return Columns(users, levels, bundles.rate_bps[users], bundles.power_w[users], count)
