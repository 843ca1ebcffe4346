"""The restricted master LP, whose columns are the bundles that pricing has found so far.

    maximise    Σ (w·R − E·d·P)·z
    subject to  each user's column weights z add up to 1,
                the use of each *resource* is at most its supply.

The resources are the RBs, the shared budget and the cuts. The dual variables of their rows are the
next prices. While the LP has few columns, those duals would jump about wildly. So the LP may also
buy each resource at a little more than a given *centre* price, and sell it at a little less. This
keeps the duals in a box around the centre (the boxstep method), and makes the LP feasible for any
columns. No upper bound rests on the LP's accuracy. See docs/mathematics.md, "Sums".
"""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np

from ....instances.inputs.values import Floats
from ..records import OutOfTime
from .kernels.pricing import PricedBundles
from .kernels.task import NONE, Ints, Levels
from .pricer import SumPricer, SumPrices, SumRestrictions

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
# Two values of the option `simplex_strategy` of HiGHS.
_PRIMAL_SIMPLEX = 4
_DUAL_SIMPLEX = 1
# The simplex method can cycle where many RBs are nearly identical. So one solve is stopped after
# _PIVOTS_PER_ROW·rows + _EXTRA_PIVOTS pivots.
_PIVOTS_PER_ROW = 20
_EXTRA_PIVOTS = 400
# If the LP has more than this many columns per row, then the half of its columns that have been
# unused for longest are deleted.
_COLUMNS_PER_ROW = 8
USED = 1e-7  # a variable of the LP counts as 0 unless its value is above this


class SumColumns(NamedTuple):
    """N columns of the master LP. Each is a bundle of some user."""

    user: Ints  # (N,)
    levels: Levels  # (N, J) the level on each RB, or NONE
    rate_bps: Floats  # (N,)
    power_w: Floats  # (N,)
    rb_count: Ints  # (N,)

    def at(self, selection: Any) -> "SumColumns":
        """The columns that an array of indices, or a mask, selects."""
        return SumColumns._make(values[selection] for values in self)


class SumLpSolution(NamedTuple):
    """An optimal solution of the restricted master LP."""

    columns: SumColumns  # the columns whose weight is positive
    weights: Floats  # z, the weight of each of those columns
    prices: SumPrices  # from the duals of the resources' rows
    profits: Floats  # (M,) the duals of the users' rows: the best profit among each user's columns
    excess_bps: float  # the LP's objective minus E·D₀, which is positive if the LP exceeds E
    is_box_active: bool  # whether the LP buys or sells a resource, so that the box limits a dual


class LpFailed(Exception):
    """The LP solver did not reach an optimum."""


class SumMaster:
    """One LP serves the whole tree. The columns that a node does not allow are fixed at 0.

    The rows are the J RBs, the shared budget if there is one, the cuts, and the M users. The
    variables are those that buy each resource, those that sell each resource, and the columns.

    The rows of the budget and the cuts are scaled to a supply of J. The objective is scaled so that
    the mean price of an RB is about 1.
    """

    def __init__(self, pricer: SumPricer, scale_bps: float) -> None:
        """`scale_bps` is the typical size of Σ w·R."""
        instance = pricer.instance
        self._pricer = pricer
        self._cost_unit_bps = scale_bps / instance.rbs
        self._has_budget = pricer.shared_w < math.inf
        budget_w = [pricer.shared_w] if self._has_budget else []
        power_supplies = np.append(budget_w, pricer.cut_right_sides)
        # For each resource, the amount that counts as 1 in its row.
        self._row_units = np.append(np.ones(instance.rbs), power_supplies / instance.rbs)
        self._resources = len(self._row_units)

        self._target = 0.0
        self._is_primal_feasible = False  # whether the solver's last basis is still feasible
        self._solves = 0
        self._columns = _columns_of(pricer.empty_bundles(), np.empty(0, np.int64))
        self._last_used = np.empty(0, np.int64)  # for each column, the last solve that used it

        self._lp = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._lp.setOptionValue(name, value)
        self._lp.changeObjectiveSense(highspy.ObjSense.kMaximize)
        rows = self._resources + instance.users
        self._lp.setOptionValue("simplex_iteration_limit", _PIVOTS_PER_ROW * rows + _EXTRA_PIVOTS)
        self._add_empty_rows()
        selling = np.eye(self._resources, rows)
        self._add_variables(np.zeros(2 * self._resources), np.vstack([-selling, selling]))

    def restrict(self, restrictions: SumRestrictions, target: float) -> None:
        """Allow only the columns that obey these restrictions, and set the target E."""
        rows = self._resources + self._pricer.instance.users
        if len(self._last_used) > _COLUMNS_PER_ROW * rows:
            self._delete_unused_columns()
        count = len(self._last_used)
        variables = self._variables_of(np.arange(count))
        upper = np.where(self._obey(restrictions), np.inf, 0)
        self._lp.changeColsBounds(count, variables, np.zeros(count), upper)
        self._is_primal_feasible = False
        if target != self._target:
            self._target = target
            self._lp.changeColsCost(count, variables, self._costs(self._columns))

    def add(self, bundles: PricedBundles, users: Ints) -> None:
        """Add the bundles of these users as columns."""
        pricer = self._pricer
        new = _columns_of(bundles, users)
        is_held = new.levels != NONE
        cut_terms = pricer.cut_coefficients[:, new.user[:, None], new.levels]  # (cuts, N, J)
        cut_use = (cut_terms * is_held).sum(axis=2).T
        if self._has_budget:
            use = np.hstack([is_held, new.power_w[:, None], cut_use])
        else:
            use = np.hstack([is_held, cut_use])
        is_of_user = np.arange(pricer.instance.users) == new.user[:, None]
        self._add_variables(self._costs(new), np.hstack([use / self._row_units, is_of_user]))
        self._columns = SumColumns._make(map(np.concatenate, zip(self._columns, new, strict=True)))
        self._last_used = np.append(self._last_used, np.full(len(users), self._solves))

    def set_box(self, centre: SumPrices, width: float) -> None:
        """Keep each dual within `width` of its centre price, in the LP's scaled units."""
        budget_price = max(centre.watt_cost - self._target_watt_cost, 0)  # μ = θ − E·d
        budget_prices = [budget_price] if self._has_budget else []
        prices = np.concatenate([centre.rbs, budget_prices, centre.cuts])
        duals = prices * self._row_units / self._cost_unit_bps
        buying_costs = -(duals + width)
        selling_costs = np.maximum(duals - width, 0)
        costs = np.append(buying_costs, selling_costs)
        self._lp.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        # A sale at the price 0 only fills a row's slack, and does not show that the box limits the
        # row's dual.
        self._has_selling_price = duals > width

    def solve(self) -> SumLpSolution:
        """Solve the LP, after `set_box`. Every user must have a column that is allowed."""
        instance = self._pricer.instance
        resources = self._resources
        with self._pricer.phases.timing("solver"):
            if not self._run(_PRIMAL_SIMPLEX if self._is_primal_feasible else _DUAL_SIMPLEX):
                self._lp.clearSolver()  # try once more, without the old basis
                if not self._run(_DUAL_SIMPLEX):
                    raise LpFailed
            solution = self._lp.getSolution()
        self._is_primal_feasible = True

        bought, sold, weights = np.split(np.array(solution.col_value), [resources, 2 * resources])
        largest_trade = max(bought.max(), (sold * self._has_selling_price).max())
        used = np.flatnonzero(weights > USED)
        self._solves += 1
        self._last_used[used] = self._solves

        duals = np.array(solution.row_dual) * self._cost_unit_bps
        objective_bps = self._lp.getObjectiveValue() * self._cost_unit_bps
        return SumLpSolution(
            columns=self._columns.at(used),
            weights=weights[used],
            prices=self._prices_of(duals[:resources]),
            profits=duals[resources:],
            excess_bps=objective_bps - self._target * instance.denominator.fixed,
            is_box_active=bool(largest_trade > USED),
        )

    def _run(self, strategy: int) -> bool:
        """Run one variant of the simplex method. Returns whether it reached the optimum."""
        seconds = self._pricer.context.time_left()
        if seconds == 0:
            raise OutOfTime
        self._lp.setOptionValue("simplex_strategy", strategy)
        # HiGHS compares its time limit with the total time of all its solves.
        self._lp.setOptionValue("time_limit", self._lp.getRunTime() + seconds)
        self._lp.run()
        return self._lp.getModelStatus() == highspy.HighsModelStatus.kOptimal

    @property
    def _target_watt_cost(self) -> float:
        """E·d, which is what the LP's objective charges for one watt."""
        return self._target * self._pricer.instance.denominator.per_watt

    def _costs(self, columns: SumColumns) -> Floats:
        """The scaled objective coefficients w·R − E·d·P of some columns."""
        weighted_bps = self._pricer.instance.weights[columns.user] * columns.rate_bps
        return (weighted_bps - self._target_watt_cost * columns.power_w) / self._cost_unit_bps

    def _prices_of(self, resource_duals_bps: Floats) -> SumPrices:
        """The prices π, θ = E·d + μ and γ, from the duals of the resources' scaled rows."""
        prices = resource_duals_bps.clip(min=0) / self._row_units
        rbs = self._pricer.instance.rbs
        if self._has_budget:
            watt_cost = self._target_watt_cost + float(prices[rbs])
            return SumPrices(prices[:rbs], watt_cost, prices[rbs + 1 :])
        return SumPrices(prices[:rbs], self._target_watt_cost, prices[rbs:])

    def _obey(self, restrictions: SumRestrictions) -> np.ndarray:
        """For each column, whether it obeys the restrictions."""
        columns = self._columns
        ranges = restrictions.ranges
        user = columns.user
        holds_forbidden_rb = ((columns.levels != NONE) & ~restrictions.allowed[user]).any(axis=1)
        obeys = ~holds_forbidden_rb
        obeys &= ranges.min_count[user] <= columns.rb_count
        obeys &= columns.rb_count <= ranges.max_count[user]
        if not self._pricer.instance.continuous:  # the tree branches on power only with levels
            obeys &= ranges.min_w[user] <= columns.power_w
            obeys &= columns.power_w <= ranges.max_w[user]
        return obeys

    def _variables_of(self, columns: Ints) -> np.ndarray:
        """The LP's indices of these columns, which come after the variables that buy and sell."""
        return (columns + 2 * self._resources).astype(np.int32)

    def _add_empty_rows(self) -> None:
        """Add the rows "use ≤ supply" of the resources, and the rows "Σ z = 1" of the users."""
        instance = self._pricer.instance
        supply = np.full(self._resources, float(instance.rbs))
        supply[: instance.rbs] = 1
        upper = np.append(supply, np.ones(instance.users))
        lower = np.append(np.full(self._resources, -np.inf), np.ones(instance.users))
        starts = np.zeros(len(upper), np.int32)
        self._lp.addRows(len(upper), lower, upper, 0, starts, np.empty(0, np.int32), np.empty(0))

    def _add_variables(self, costs: Floats, entries: Floats) -> None:
        """Add N variables ≥ 0, with `costs` (N,) and the coefficients `entries` (N, rows)."""
        count = len(costs)
        variable, row = np.nonzero(entries)
        starts = np.searchsorted(variable, np.arange(count)).astype(np.int32)
        lower = np.zeros(count)
        upper = np.full(count, np.inf)
        values = entries[variable, row]
        self._lp.addCols(count, costs, lower, upper, len(row), starts, row.astype(np.int32), values)

    def _delete_unused_columns(self) -> None:
        """Delete the half of the columns that has been unused for longest."""
        is_old = self._last_used < np.median(self._last_used)
        self._lp.deleteCols(int(is_old.sum()), self._variables_of(np.flatnonzero(is_old)))
        self._columns = self._columns.at(~is_old)
        self._last_used = self._last_used[~is_old]


def _columns_of(bundles: PricedBundles, users: Ints) -> SumColumns:
    """The bundles of these users, as columns."""
    levels = bundles.levels[users]
    rb_count = (levels != NONE).sum(axis=1)
    return SumColumns(users, levels, bundles.rate_bps[users], bundles.power_w[users], rb_count)
