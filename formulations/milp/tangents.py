"""Problem (6) with continuous power at one target E, as a MILP of tangents to the rates.

The model has one binary x[m, j] for each user and RB, and no powers. For a slope σ in bit/J, let
netⱼ(σ) be the largest r − σ·w that RB j can give, where w = p/ρ. A user's rate R and drawn power W
then obey the tangent R − σ·W ≤ Σⱼ netⱼ(σ)·xⱼ. Its target, floor and budget set a least value for
the left side, so each slope gives one row in x alone. All slopes together are exact.
"""

from typing import Any, NamedTuple

import numpy as np

from ...instances import Instance
from ...instances.repair import Indices
from ..blocks.dinkelbach.step import Subproblem
from ..blocks.mip.rows import rounded_up
from ..blocks.powers.continuous import best_powers, best_response, ee_of_sets

ROUNDING = 1e-10  # the share by which a row's need is lowered, and by which an EE may fall short
SAME_SLOPE = 1e-5  # relative: a tangent this near to another adds nothing that a solver can see


class Failure(NamedTuple):
    """A set of RBs that missed some target. It rules itself out at every target above its EE."""

    rbs: Indices
    ee: float  # bit/J
    slope: float  # bit/J, of its water level


class Tangents:
    """Makes a run's models, and carries the failed sets from one target to the next."""

    def __init__(self, instance: Instance, *, aids: bool) -> None:
        """With `aids`, a model also says how many RBs each user needs at least."""
        self._instance, self._aids = instance, aids
        self._failures: list[list[Failure]] = [[] for _ in range(instance.users)]
        self._best_first = np.argsort(-instance.gain, kind="stable")
        self._nat_bps = instance.rb_bandwidth_hz / np.log(2)

    def model_of(self, step: Subproblem) -> Any:
        """The step's model, with the rows of all that has failed so far."""
        instance, model = self._instance, step.empty_model()
        first_yield = (
            instance.gain / instance.noise_w * self._nat_bps * instance.amplifier_efficiency
        )
        # Without a floor, an RB whose first watt yields less than the target is of no use.
        is_useful = first_yield > np.where(instance.floor_bps > 0, 0, step.target)[:, None]
        add_assignment(model, is_useful)
        model.step, model.slopes = step, [[] for _ in range(instance.users)]
        fewest = self._fewest_rbs(step.target) if self._aids else np.ones(instance.users, int)
        for user, count in enumerate(fewest.tolist()):
            model.rows.add(sum(model.own[user].values()) + model.nothing >= count)
            self.add_tangent(model, user, step.target)
            if self._aids and (slope := self._binding_slope(user, self._best_first[user, :count])):
                self.add_tangent(model, user, slope)
            for failure in self._failures[user]:
                self._rule_out(model, user, failure)
        return model

    def add_failure(self, model: Any, user: int, rbs: Indices, ee: float) -> None:
        """Rule out a user's RBs, which reach only this EE, in this model and in later ones."""
        failure = Failure(rbs, ee, self._binding_slope(user, rbs))
        self._failures[user].append(failure)
        self._rule_out(model, user, failure)

    def _rule_out(self, model: Any, user: int, failure: Failure) -> None:
        """Add a failed set's tangent. Its user must also hold some other RB.

        That second row cannot be passed within a solver's tolerance, so no set is met twice.
        """
        if failure.slope:
            self.add_tangent(model, user, failure.slope)
        if failure.ee < model.step.target * (1 - ROUNDING):
            others = model.own[user].keys() - failure.rbs.tolist()
            model.rows.add(sum(model.own[user][rb] for rb in sorted(others)) + model.nothing >= 1)

    def add_tangent(self, model: Any, user: int, slope: float) -> None:
        """Add Σ net(σ)·x ≥ fixed + growth·t, in units of its right side at t = 0."""
        instance, step = self._instance, model.step
        if any(abs(slope - other) <= SAME_SLOPE * slope for other in model.slopes[user]):
            return
        model.slopes[user].append(slope)
        fixed_bps, growth_bps = _least_net(instance, step, user, slope)
        if not fixed_bps > 0:
            return
        cost_nats = slope / self._nat_bps / instance.amplifier_efficiency
        snr = instance.gain[user] / instance.noise_w
        net_bps = self._nat_bps * best_response(snr, cost_nats, instance.budget_w[user])[0]
        enough_bps = fixed_bps + growth_bps * step.reach  # no RB is worth more
        shares = rounded_up(np.minimum(net_bps, enough_bps) / fixed_bps).tolist()
        earned = sum(shares[rb] * x for rb, x in model.own[user].items() if shares[rb] > 0)
        model.rows.add(earned + model.nothing >= 1 + float(growth_bps / fixed_bps) * model.t)

    def _binding_slope(self, user: int, rbs: Indices) -> float:
        """The slope of the best water level on these RBs, if a limit sets that level; or else 0."""
        instance, gain = self._instance, self._instance.gain[user, rbs]
        (power_w,) = best_powers(instance, np.array([user]), gain[None])
        if not power_w.any():
            return 0.0
        rate_bps = self._nat_bps * np.log1p(gain / instance.noise_w * power_w).sum()
        at_budget = power_w.sum() > instance.budget_w[user] * (1 - ROUNDING)
        if not (at_budget or rate_bps < instance.floor_bps[user] * (1 + ROUNDING)):
            return 0.0
        level_w = power_w.max() + instance.noise_w / gain.max()
        return float(self._nat_bps * instance.amplifier_efficiency / level_w)

    def _fewest_rbs(self, target: float) -> Indices:
        """(M,) how many RBs each user would need if it had the pick of them, or J + 1."""
        instance = self._instance
        users, ranked = np.arange(instance.users), -np.sort(-instance.gain)
        too_few, enough = np.zeros(instance.users, int), np.full(instance.users, instance.rbs + 1)
        while (enough - too_few > 1).any():
            count = (too_few + enough + 1) // 2
            held = np.where(np.arange(instance.rbs) < count[:, None], ranked, np.nan)
            ee = ee_of_sets(instance, ranked, best_powers(instance, users, held))
            reaches = (ee >= target * (1 - ROUNDING)) | (count == enough)
            too_few, enough = np.where(reaches, too_few, count), np.where(reaches, count, enough)
        return enough


def add_assignment(model: Any, is_useful: np.ndarray) -> None:
    """Add a binary x[m, j] for the useful (M, J) pairs, and the `rows` that give each RB once.

    `model.own[m]` maps RBs to user m's variables.
    """
    import pyomo.environ as pyo

    users, rbs = is_useful.shape
    model.x = pyo.Var(list(map(tuple, np.argwhere(is_useful).tolist())), domain=pyo.Binary)
    model.own = [{} for _ in range(users)]
    on_rb: list[list[Any]] = [[] for _ in range(rbs)]
    for (user, rb), x in model.x.items():
        model.own[user][rb] = x
        on_rb[rb].append(x)
    nothing: Any = pyo.Var(bounds=(0, 0))  # Pyomo refuses a row without a variable
    rows: Any = pyo.ConstraintList()
    model.nothing, model.rows = nothing, rows
    for choices in filter(None, on_rb):
        rows.add(sum(choices) <= 1)  # (2)


def _least_net(
    instance: Instance, step: Subproblem, user: int, slope: float
) -> tuple[float, float]:
    """What R − σ·W is at least, in bit/s: at t = 0, and more for each unit of t.

    It adds up multiples of R ≥ E·(P_C·(1 + weight·t) + W), of R ≥ floor, and of W ≤ budget.
    """
    target, floor_bps = step.target, instance.floor_bps[user]
    circuit_w, weight = instance.circuit_power_w[user], step.weight[user]
    budget_w = instance.budget_w[user] / instance.amplifier_efficiency
    if floor_bps >= target * (circuit_w + budget_w):  # the floor asks for more at every power
        return floor_bps * (1 - ROUNDING) - slope * budget_w, 0.0
    of_target = min(slope, target) if floor_bps > target * circuit_w else target
    needed_bps = of_target * circuit_w + (1 - of_target / target) * floor_bps
    spent_bps = max(slope - target, 0) * budget_w
    return needed_bps * (1 - ROUNDING) - spent_bps, of_target * circuit_w * weight
