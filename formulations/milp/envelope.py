"""Continuous power under a sum or a shared budget, by outer approximation.

The model has one binary x[m, j] for each user and RB, and a rate R and a power P for each user.
For a slope σ, let netⱼ(σ) be the largest r − σ·p on RB j. Then R − σ·P ≤ Σⱼ netⱼ(σ)·xⱼ is a
*tangent*, and all tangents together are exact. All else is linear in R and P.

The model starts with few tangents. Each assignment that a solver finds gets its best powers, and
the tangents at those powers are added. With them, the model no longer overrates that assignment.
"""

from typing import Any

import numpy as np

from ...instances import Instance, score
from ...instances.allocation import AnyAllocation
from ...instances.instance import most_power_w
from ...instances.rates import highest_rates
from ...instances.repair import Indices
from ..blocks.dinkelbach.step import Subproblem
from ..blocks.mip.rows import LEAST_COEFFICIENT, rounded_up
from ..blocks.mip.session import TO_THE_END, Effort, Session
from ..blocks.powers.continuous import best_response
from ..blocks.powers.together import Fitter
from .outer import read_owners
from .sums import Step
from .tangents import ROUNDING, SAME_SLOPE, add_assignment

_RUNG = 3.0  # the first tangents are at powers on an RB that differ by this factor
_STEEPEST = 1e7  # a tangent with a larger coefficient of P would only harm the solver


class Envelope:
    """Makes and solves a run's models, and carries the tangents from one to the next.

    A model's R is in units of the user's highest rate on one RB, and its P in units of the most
    that the user can spend.
    """

    def __init__(self, instance: Instance, session: Session) -> None:
        self._instance, self._session, self._fitter = instance, session, Fitter(instance)
        self._nat_bps, self._most_w = instance.rb_bandwidth_hz / np.log(2), most_power_w(instance)
        self._snr = instance.gain / instance.noise_w
        best_bps = highest_rates(instance).max(axis=1)
        self._unit_bps = np.where(best_bps > 0, best_bps, 1.0)
        rungs = _RUNG ** -np.arange(2 + np.log(instance.rbs) / np.log(_RUNG))
        best_snr = self._snr.max(axis=1, keepdims=True)
        slopes = self._nat_bps * best_snr / (1 + best_snr * self._most_w[:, None] * rungs)
        self._slopes: list[list[float]] = [[] for _ in slopes]
        for user, own in enumerate(slopes.tolist()):
            for slope in (0.0, *own):
                self._note_slope(user, slope)
        self._seen: list[Indices] = []  # assignments, none of which beats the caller's best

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
        model.par = -np.inf  # every solution of the model reaches the target
        fixed, per_watt = self._instance.denominator
        for user, need in enumerate(model.need):
            # R ≥ E·(fixed·need + per_watt·P), in units of E·fixed unless that is far below R's.
            unit_bps = max(step.target * fixed[user], self._unit_bps[user] * 1e-6)
            earned = float(self._unit_bps[user] / unit_bps) * model.rate[user]
            cost = float(step.target * per_watt[user] * self._most_w[user] / unit_bps)
            share = float(step.target * fixed[user] / unit_bps)
            model.rows.add(earned - cost * model.power[user] >= share * need)
            model.rows.add(sum(model.own[user].values()) + model.nothing >= 1)
        return model

    def solve(
        self, model: Any, effort: Effort = TO_THE_END, *, above_ee: float = 0.0
    ) -> tuple[AnyAllocation | None, float]:
        """The best allocation that was met, and a bound on the objective of all other assignments.

        It returns once an allocation reaches the target or none can, so `above_ee` is not needed.
        """
        best, best_value, bound = None, 0.0, np.inf
        while bound >= model.par:
            solve = self._session.maximise(model, effort)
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
        """An assignment's best allocation. Its tangents go into `model` and into all later ones."""
        with self._session.phases.timing("round"):
            fit = self._fitter.fit(owner)
        assert fit.slope is not None
        # A user without RBs would spend until its slope is the watt price over its weight.
        usual = np.nan_to_num(fit.watt_price, posinf=0) / self._instance.weights
        with self._session.phases.timing("build"):
            for user, slopes in enumerate(zip(fit.slope.tolist(), usual.tolist(), strict=True)):
                for slope in slopes:
                    if self._note_slope(user, slope) and model is not None:
                        self._add_tangent(model, user, slope)
            if model is not None:
                self._seen.append(owner)
                self._rule_out(model, owner)
        return fit.allocation

    def _with_rows(self, model: Any) -> Any:
        """Add the variables, and all rows but those of the objective."""
        import pyomo.environ as pyo

        instance, users = self._instance, range(self._instance.users)
        # No rate is above J units, and a solver would take a far higher floor for infinite.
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
        """Some user must hold an RB that it did not hold here, since fewer RBs are never better.

        No solver's tolerance can pass this row, so no assignment is met twice.
        """
        others = (x for (user, rb), x in model.x.items() if owner[rb] != user)
        model.rows.add(sum(others) + model.nothing >= 1)
