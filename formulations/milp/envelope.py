"""Continuous power under a sum or a shared budget, by outer approximation.

The model has one binary x[m, j] for each user and RB, and a rate R and a transmit power P for each
user. For a slope s in bit/s per watt, let nⱼ(s) be the largest r − s·p on RB j. The row

    R − s·P ≤ Σⱼ nⱼ(s)·xⱼ

is a *tangent* to the user's rate curve R(P), and the tangents of all slopes describe that curve
exactly. The objective, the floors and the budgets are linear in R and P.

The model starts with a few tangents. For each assignment that the solver finds, the best powers are
computed and the tangents at those powers are added. The model is then exact for that assignment.
"""

from typing import Any

import numpy as np

from ...instances import Instance, score
from ...instances.allocation import AnyAllocation
from ...instances.instance import most_power_w
from ...instances.power.repair import Indices
from ...instances.rates import highest_rates
from ..blocks.dinkelbach.step import Subproblem
from ..blocks.mip.rows import LEAST_COEFFICIENT, rounded_up
from ..blocks.mip.session import NO_LIMITS, Session, SolveLimits
from ..blocks.powers.continuous import best_response
from ..blocks.powers.together import Fitter
from .sums import Step
from .tangents import ROUNDING, SAME_SLOPE, add_assignment, read_owners

# A user's initial tangents touch its rate curve at powers per RB that differ by this factor.
_POWER_RATIO = 3.0
_STEEPEST = 1e7  # a tangent whose coefficient of P exceeds this is left out, as badly scaled
# A user's target row is scaled by dividing it by a rate. That rate is at least this fraction of the
# user's highest rate on one RB.
_LEAST_ROW_UNIT = 1e-6


class Envelope:
    """Makes and solves a run's models, and carries the tangents from one to the next.

    A model's R is in units of the user's highest rate on one RB, and its P in units of the most
    that the user can spend.
    """

    def __init__(self, instance: Instance, session: Session) -> None:
        self._instance, self._session = instance, session
        self._fitter = Fitter(instance)
        self._nat_bps = instance.rb_bandwidth_hz / np.log(2)
        self._most_w = most_power_w(instance)
        self._snr = instance.gain / instance.noise_w
        best_bps = highest_rates(instance).max(axis=1)
        self._unit_bps = np.where(best_bps > 0, best_bps, 1.0)
        # Fractions of the budget on a user's best RB, from 1 down to less than 1/J.
        fractions = _POWER_RATIO ** -np.arange(2 + np.log(instance.rbs) / np.log(_POWER_RATIO))
        best_snr = self._snr.max(axis=1, keepdims=True)
        slopes = self._nat_bps * best_snr / (1 + best_snr * self._most_w[:, None] * fractions)
        self._slopes: list[list[float]] = [[] for _ in slopes]
        for user, own in enumerate(slopes.tolist()):
            for slope in (0.0, *own):
                self._note_slope(user, slope)
        # The assignments that were evaluated already. Not one of them is better than the caller's
        # incumbent.
        self._seen: list[Indices] = []

    def model_of_sum(self, step: Step) -> Any:
        """The model of a step for a sum."""
        model = self._with_rows(step.empty_model())
        per_bit, per_watt = step.coefficients()
        gains, costs = (per_bit * self._unit_bps).tolist(), (per_watt * self._most_w).tolist()
        terms = (gains[m] * model.rate[m] - costs[m] * model.power[m] for m in range(len(gains)))
        step.set_objective(model, sum(terms))
        return model

    def model_of_worst(self, step: Subproblem) -> Any:
        """The model of a step for a max-min objective."""
        model = self._with_rows(step.empty_model())
        model.par = -np.inf  # `solve` ends at a bound below `par`, so here it never ends early
        fixed, per_watt = self._instance.denominator
        for user, need in enumerate(model.need):
            # The row R ≥ E·(fixed·need + per_watt·P), divided by `unit_bps` to scale it.
            unit_bps = max(step.target * fixed[user], self._unit_bps[user] * _LEAST_ROW_UNIT)
            earned = float(self._unit_bps[user] / unit_bps) * model.rate[user]
            cost = float(step.target * per_watt[user] * self._most_w[user] / unit_bps)
            fixed_cost = float(step.target * fixed[user] / unit_bps)
            model.rows.add(earned - cost * model.power[user] >= fixed_cost * need)
            model.rows.add(sum(model.own[user].values()) + model.nothing >= 1)
        return model

    def solve(
        self, model: Any, limits: SolveLimits = NO_LIMITS, *, above_ee: float = 0.0
    ) -> tuple[AnyAllocation | None, float]:
        """The best allocation found, and a bound on all assignments not yet evaluated.

        It solves and adds tangents until an allocation reaches the target or none can. So it has
        no use for `above_ee`.
        """
        best, best_value = None, 0.0
        bound = np.inf
        while bound >= model.par:
            solve = self._session.maximise(model, limits)
            bound = min(bound, solve.bound)
            if not solve.found:
                break
            allocation = self.learn(read_owners(model, self._instance), model)
            if (value := score(self._instance, allocation).value) > best_value:
                best, best_value = allocation, value
            if value > model.target * (1 - ROUNDING):
                break
        return best, bound

    def learn(self, owner: Indices, model: Any = None) -> AnyAllocation:
        """The best allocation on an assignment. Its tangents go into `model` and later models."""
        with self._session.phases.timing("round"):
            fit = self._fitter.fit(owner)
        assert fit.slope is not None
        # Also add the slope θ/w, at which a user transmits if none of its own limits is active.
        free_slope = np.nan_to_num(fit.watt_price, posinf=0) / self._instance.weights
        with self._session.phases.timing("build"):
            pairs = zip(fit.slope.tolist(), free_slope.tolist(), strict=True)
            for user, slopes in enumerate(pairs):
                for slope in slopes:
                    if self._note_slope(user, slope) and model is not None:
                        self._add_tangent(model, user, slope)
            if model is not None:
                self._seen.append(owner)
                self._rule_out(model, owner)
        return fit.allocation

    def _with_rows(self, model: Any) -> Any:
        """Add the variables, and all rows that do not depend on the objective."""
        import pyomo.environ as pyo

        instance, users = self._instance, range(self._instance.users)
        # The unit of a rate is the user's highest rate on one RB. No rate exceeds J units, so
        # capping a floor at 2·J units changes nothing. A solver would read a far higher floor as
        # infinite.
        least = np.minimum(
            instance.floor_bps / self._unit_bps * (1 - ROUNDING), 2 * instance.rbs
        ).tolist()
        model.rate = pyo.Var(users, bounds=lambda _, user: (least[user], None))
        model.power = pyo.Var(users, bounds=(0, 1))
        add_assignment(model, instance.gain > 0)
        if instance.total_power_w is not None:
            shares = (self._most_w / instance.shared_budget_w).tolist()
            model.rows.add(sum(shares[user] * model.power[user] for user in users) <= 1)
        for user, slopes in enumerate(self._slopes):
            for slope in slopes:
                self._add_tangent(model, user, slope)
        for owner in self._seen:
            self._rule_out(model, owner)
        return model

    def _note_slope(self, user: int, slope: float) -> bool:
        """Keep a slope, unless its tangent would add nothing. Returns whether it was kept."""
        is_known = any(abs(slope - other) <= SAME_SLOPE * slope for other in self._slopes[user])
        if is_known or slope * self._most_w[user] > _STEEPEST * self._unit_bps[user]:
            return False
        self._slopes[user].append(slope)
        return True

    def _add_tangent(self, model: Any, user: int, slope: float) -> None:
        most_w, unit_bps = self._most_w[user], self._unit_bps[user]
        net_nats, _ = best_response(self._snr[user], slope / self._nat_bps, most_w)
        nets = rounded_up(net_nats * self._nat_bps / unit_bps).tolist()
        earned = sum(nets[rb] * x for rb, x in model.own[user].items() if nets[rb] > 0)
        steepness = max(float(slope * most_w / unit_bps), LEAST_COEFFICIENT) if slope else 0.0
        model.rows.add(model.rate[user] - steepness * model.power[user] - earned <= 0)

    def _rule_out(self, model: Any, owner: Indices) -> None:
        """Exclude the evaluated assignment `owner`: some user must get an RB that it lacks there.

        Fewer RBs are never better, so no better assignment is lost. The row has only integer
        coefficients, so a solver's tolerance cannot let the same assignment through again.
        """
        others = (x for (user, rb), x in model.x.items() if owner[rb] != user)
        model.rows.add(sum(others) + model.nothing >= 1)
