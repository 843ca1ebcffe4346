"""The best checked allocation and the best proven bound, as MILP solves improve them."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ....instances import Instance, score
from ....instances.allocation import AnyAllocation
from ....instances.objectives import objective_of
from ....instances.power import totals
from ....instances.rates import highest_rates, sum_ceiling
from ....instances.tolerances import BOUND_TOLERANCE, MILP_TOLERANCE, OPTIMALITY_TOLERANCE
from ...api import Answer
from ..heuristics.fill import fill_greedily
from ..mip.cuts import CheckedSolver
from ..mip.rows import affordable
from ..mip.session import NO_LIMITS, Session, SolveLimits
from ..powers.continuous import best_powers, ee_of_sets
from ..relaxation.bisection import max_ee
from ..restating import as_max_min_ee, couples_users
from .step import Subproblem

# The weight of the gain t in a user's row is capped at this. The step is valid with any weights,
# but larger weights would scale its rows badly.
_LARGEST_WEIGHT = 100.0
# `_least_positive_ee` assumes that the floors leave at least this fraction of a shared budget.
_SMALL_PART = 1e-6
# No positive optimum lies below twice `DinkelbachSearch.least_target`. So a bound below this
# multiple of that target proves an optimum of 0.
_PROVES_ZERO = 1.5


class StepSolver(Protocol):
    """Solves a step's model until the checker accepts the solution. See `CheckedSolver.solve`."""

    def solve(
        self, model: Any, limits: SolveLimits = NO_LIMITS, *, above_ee: float = 0.0
    ) -> tuple[AnyAllocation | None, float]: ...


class Incumbent:
    """The best allocation and the best upper bound of a run that uses a MILP solver.

    Every search of `milp` and `dinkelbach` keeps them here. `branch-price` has records of its own,
    because each of its bounds comes with a certificate and it has no solver session.

    Invariant: `value` is the checker's score of `best`, and value ≤ optimum ≤ `bound`.
    """

    def __init__(self, instance: Instance, session: Session, *, fill: bool) -> None:
        """With `fill`, each offered allocation is first improved by `fill_greedily`."""
        self.instance, self.session, self._fill = instance, session, fill
        self.best: AnyAllocation | None = None
        self.value = 0.0
        self.bound = _first_bound(instance)
        self.stats: dict[str, Any] = {}  # added to the session's stats in the answer

    def is_open(self, tolerance: float = OPTIMALITY_TOLERANCE) -> bool:
        """Whether to go on: time is left, and the relative gap exceeds `tolerance`.

        A `tolerance` below OPTIMALITY_TOLERANCE counts as OPTIMALITY_TOLERANCE.
        """
        margin = max(tolerance, OPTIMALITY_TOLERANCE)
        return self.bound > self.value * (1 + margin) and self.session.seconds() > 0

    def answer(self) -> Answer:
        """The answer that the run would give if it ended at this moment."""
        proven = self.bound <= self.value * (1 + OPTIMALITY_TOLERANCE)
        return Answer(
            self.best,
            max(self.bound, self.value),  # a tight bound can be below the value by rounding
            timed_out=not proven and self.session.seconds() == 0,
            stats=self.session.stats() | self.stats,
        )

    def offer(self, allocation: AnyAllocation) -> None:
        """Keep and report an allocation if it is the best so far."""
        with self.session.phases.timing("round"):
            checked = score(self.instance, allocation)
            if not checked.feasible:
                raise RuntimeError(f"the model's solution is infeasible: {checked.violation}")
            if self._fill and allocation:
                allocation = fill_greedily(self.instance, allocation, self.session.context)
                checked = score(self.instance, allocation)
        if checked.value > self.bound * (1 + BOUND_TOLERANCE):
            unit = objective_of(self.instance).unit
            raise RuntimeError(
                f"an allocation of {checked.value:.9g} {unit} exceeds the bound of "
                f"{self.bound:.9g}: the model or the solver has ruled out a feasible allocation"
            )
        if self.best is None or checked.value > self.value:
            self.best, self.value = allocation, checked.value
            self.session.context.report(self.answer())

    def tighten_bound(self, bound: float) -> None:
        """Keep and report a proven upper bound if it is the least so far."""
        if bound < self.bound:
            self.bound = bound
            if self.best is not None:
                self.session.context.report(self.answer())


class DinkelbachSearch(Incumbent):
    """An incumbent that Dinkelbach's steps improve."""

    def __init__(
        self,
        instance: Instance,
        session: Session,
        model_of: Callable[[Subproblem], Any],
        *,
        fill: bool,
        solver: StepSolver | None = None,
    ) -> None:
        """`model_of` builds the Pyomo model of a step.

        The default `solver` suits models with the variables x[m, j, l]. Other models need their
        own.
        """
        super().__init__(instance, session, fill=fill)
        self._model_of = model_of
        self._solver = solver or CheckedSolver(instance, session)
        self.least_target = _least_positive_ee(instance)

    def step(self, target: float, reach: float = 0.0, limits: SolveLimits = NO_LIMITS) -> None:
        """Solve one `Subproblem`. It may give a better allocation, a tighter bound, or neither."""
        fixed, per_watt = self.instance.denominator
        drawn_w = totals(self.instance, self.best or [])[1] * per_watt
        weight = np.minimum(1 + drawn_w / fixed, _LARGEST_WEIGHT)  # Dₘ / P_C
        step = Subproblem(target, reach, weight)
        with self.session.phases.timing("build"):
            model = self._model_of(step)
        # A solver with a coarse tolerance could return the incumbent in every step, as if it
        # reached the target. Passing `above_ee` excludes solutions that are no better than the
        # incumbent.
        coarse = self.session.solver.integrality > MILP_TOLERANCE
        found, most_t = self._solver.solve(model, limits, above_ee=self.value if coarse else 0.0)
        bound = step.implied_bound(most_t)
        is_zero = found is None and bound < _PROVES_ZERO * self.least_target
        self.tighten_bound(0.0 if is_zero else bound)
        if found is not None:
            self.offer(found)


def _first_bound(instance: Instance) -> float:
    """An upper bound that needs no solver. With continuous power, it gives each user all RBs."""
    if objective_of(instance).is_sum:
        return sum_ceiling(instance)
    if couples_users(instance):
        return _first_bound(as_max_min_ee(instance)) * (1 + BOUND_TOLERANCE)
    if not instance.continuous:
        return max_ee(instance)
    power_w = best_powers(instance, np.arange(instance.users), instance.gain)
    return float(ee_of_sets(instance, instance.gain, power_w).min()) * (1 + BOUND_TOLERANCE)


def _least_positive_ee(instance: Instance) -> float:
    """Half of a lower bound on any positive optimum. Refuting it proves that the optimum is 0."""
    if instance.continuous:  # a user can spend its budget on any one of its RBs
        rate_bps = highest_rates(instance)
        # Under a shared budget, the floors may leave only a little power for each user.
        if instance.total_power_w is not None:
            rate_bps = rate_bps * _SMALL_PART / instance.users
    else:
        rate_bps = (instance.rate_bps * affordable(instance)).reshape(instance.users, -1)
    least_bps = np.maximum(
        rate_bps.min(axis=1, where=rate_bps > 0, initial=np.inf), instance.floor_bps
    )
    fixed, per_watt = instance.denominator
    most_w = fixed + per_watt * instance.budget_w
    return max(float((least_bps / most_w).min()) / 2, np.finfo(float).smallest_subnormal)
