"""`milp` for max-min EE with continuous power: problem (6) at a target E, by outer approximation.

The model has one binary x[m, j] for each user and RB, and no variables for the powers. For a power
multiplier σ in bit/J, the net rate nⱼ(σ) is the largest r − σ·q that RB j can give. So a user's
rate R and drawn power Q obey R − σ·Q ≤ Σⱼ nⱼ(σ)·xⱼ. The target, the floor and the budget force the
left side to be at least the required net rate N(σ). This gives a row in x alone, called a
*tangent*:

    Σⱼ nⱼ(σ)·xⱼ ≥ N(σ).

The tangents of all σ together are exact, but the model starts with only a few. If a user's RBs in a
solution miss the target at their best powers, the tangent at their water level is added, and the
model is solved again. See docs/mathematics.md, "Continuous power".
"""

from typing import Any, NamedTuple

import numpy as np

from ...instances import Instance, score
from ...instances.allocation import AnyAllocation
from ...instances.power.repair import Indices
from ..blocks.dinkelbach.step import Subproblem
from ..blocks.mip.rows import rounded_up
from ..blocks.mip.session import NO_LIMITS, Session, SolveLimits
from ..blocks.powers.assigned import with_owners
from ..blocks.powers.continuous import best_powers, best_response, ee_of_sets
from ..blocks.powers.owners import NOBODY

# The allowance for rounding: a row's right side is lowered by this fraction, and an EE within this
# fraction below the target counts as reaching it.
ROUNDING = 1e-10
SAME_SLOPE = 1e-5  # two tangents whose slopes differ by less than this fraction count as one


class FailedSet(NamedTuple):
    """A set of RBs on which a user missed a target. It is excluded at every target above `ee`."""

    rbs: Indices
    ee: float  # the user's best EE on these RBs, in bit/J
    # The power multiplier σ of the best powers on these RBs, in bit/J. It is 0 if neither the
    # budget nor the floor is active at those powers.
    multiplier: float


class Tangents:
    """Makes a run's models, and carries the failed sets from one target to the next."""

    def __init__(self, instance: Instance, *, aids: bool) -> None:
        """With `aids`, a model also has the least number of RBs that each user needs."""
        self._instance, self._aids = instance, aids
        self._failures: list[list[FailedSet]] = [[] for _ in range(instance.users)]
        self._best_first = np.argsort(-instance.gain, kind="stable")
        self._nat_bps = instance.rb_bandwidth_hz / np.log(2)

    def model_of(self, step: Subproblem) -> Any:
        """The step's model, with the rows that exclude all sets that have failed so far."""
        instance, model = self._instance, step.empty_model()
        first_yield = (
            instance.gain / instance.noise_w * self._nat_bps * instance.amplifier_efficiency
        )
        # `first_yield` is an RB's rate per drawn watt at zero power. Without a floor, an RB is of
        # no use if that is below the target.
        is_useful = first_yield > np.where(instance.floor_bps > 0, 0, step.target)[:, None]
        add_assignment(model, is_useful)
        model.step, model.multipliers = step, [[] for _ in range(instance.users)]
        fewest = self._fewest_rbs(step.target) if self._aids else np.ones(instance.users, int)
        for user, count in enumerate(fewest.tolist()):
            model.rows.add(sum(model.own[user].values()) + model.nothing >= count)
            self.add_tangent(model, user, step.target)
            if self._aids and (
                multiplier := self._active_multiplier(user, self._best_first[user, :count])
            ):
                self.add_tangent(model, user, multiplier)
            for failure in self._failures[user]:
                self._rule_out(model, user, failure)
        return model

    def add_failure(self, model: Any, user: int, rbs: Indices, ee: float) -> None:
        """Exclude a set of RBs on which a user reaches only `ee`, in this model and later ones."""
        failure = FailedSet(rbs, ee, self._active_multiplier(user, rbs))
        self._failures[user].append(failure)
        self._rule_out(model, user, failure)

    def _rule_out(self, model: Any, user: int, failure: FailedSet) -> None:
        """Add a failed set's tangent, and a row that its user must hold some RB outside the set.

        That row has only integer coefficients, so a solver's tolerance cannot let the same set
        through again.
        """
        if failure.multiplier:
            self.add_tangent(model, user, failure.multiplier)
        if failure.ee < model.step.target * (1 - ROUNDING):
            others = model.own[user].keys() - failure.rbs.tolist()
            model.rows.add(sum(model.own[user][rb] for rb in sorted(others)) + model.nothing >= 1)

    def add_tangent(self, model: Any, user: int, multiplier: float) -> None:
        """Add Σ nⱼ(σ)·xⱼ ≥ fixed + growth·t, divided by `fixed`. See `_required_net`."""
        instance, step = self._instance, model.step
        if any(
            abs(multiplier - other) <= SAME_SLOPE * multiplier for other in model.multipliers[user]
        ):
            return
        model.multipliers[user].append(multiplier)
        fixed_bps, growth_bps = _required_net(instance, step, user, multiplier)
        if not fixed_bps > 0:
            return
        cost_nats = multiplier / self._nat_bps / instance.amplifier_efficiency
        snr = instance.gain[user] / instance.noise_w
        net_bps = self._nat_bps * best_response(snr, cost_nats, instance.budget_w[user])[0]
        # An RB with this net rate meets the row at every t.
        enough_bps = fixed_bps + growth_bps * step.reach
        terms = rounded_up(np.minimum(net_bps, enough_bps) / fixed_bps).tolist()
        earned = sum(terms[rb] * x for rb, x in model.own[user].items() if terms[rb] > 0)
        model.rows.add(earned + model.nothing >= 1 + float(growth_bps / fixed_bps) * model.t)

    def _active_multiplier(self, user: int, rbs: Indices) -> float:
        """The σ of the best water level on these RBs; 0 if neither budget nor floor is active."""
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
        """(M,) how many of its best RBs each user needs to reach the target; J + 1 if all fail."""
        instance = self._instance
        users = np.arange(instance.users)
        ranked = -np.sort(-instance.gain)
        too_few, enough = np.zeros(instance.users, int), np.full(instance.users, instance.rbs + 1)
        while (enough - too_few > 1).any():
            count = (too_few + enough + 1) // 2
            held = np.where(np.arange(instance.rbs) < count[:, None], ranked, np.nan)
            ee = ee_of_sets(instance, ranked, best_powers(instance, users, held))
            reaches = (ee >= target * (1 - ROUNDING)) | (count == enough)
            too_few, enough = np.where(reaches, too_few, count), np.where(reaches, count, enough)
        return enough


class OuterApproximation:
    """Solves a model of `Tangents`, and adds tangents until water-filling confirms the solution."""

    def __init__(self, instance: Instance, session: Session, tangents: Tangents) -> None:
        self._instance, self._session, self._tangents = instance, session, tangents

    def solve(
        self, model: Any, limits: SolveLimits = NO_LIMITS, *, above_ee: float = 0.0
    ) -> tuple[AnyAllocation | None, float]:
        """The best allocation found, and a bound on the objective (−∞ for an infeasible model).

        It returns once a solution reaches the target or none is left, so it ignores `above_ee`.
        """
        instance, session = self._instance, self._session
        best, best_ee = None, 0.0
        bound = np.inf
        while True:
            solve = session.maximise(model, limits)
            bound = min(bound, solve.bound)
            if not solve.found:
                return best, bound
            with session.phases.timing("round"):
                owner = read_owners(model, instance)
                allocation = with_owners(instance, owner)
                ee = np.array(score(instance, allocation).ee_per_user)
            if ee.min() > best_ee:
                best, best_ee = allocation, ee.min()
            short = np.flatnonzero(ee < model.target * (1 - ROUNDING)).tolist()
            if not short:
                return best, bound
            with session.phases.timing("build"):
                for user in short:
                    self._tangents.add_failure(model, user, np.flatnonzero(owner == user), ee[user])


def read_owners(model: Any, instance: Instance) -> Indices:
    """(J,) the owners in the solution of a model with one x[m, j] for each user and RB."""
    owner = np.full(instance.rbs, NOBODY)
    for (user, rb), x in model.x.items():
        if (x.value or 0) > 0.5:
            owner[rb] = user
    return owner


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
        rows.add(sum(choices) <= 1)  # the paper's constraint (2)


def _required_net(
    instance: Instance, step: Subproblem, user: int, multiplier: float
) -> tuple[float, float]:
    """The required net rate N(σ) as fixed + growth·t: returns (fixed, growth), both in bit/s.

    N(σ) is a lower bound on R − σ·Q. It is a nonnegative combination of the three inequalities
    R ≥ E·(P_C·(1 + weight·t) + Q), R ≥ floor and Q ≤ Q_max.
    """
    target, floor_bps = step.target, instance.floor_bps[user]
    circuit_w, weight = instance.circuit_power_w[user], step.weight[user]
    budget_w = instance.budget_w[user] / instance.amplifier_efficiency
    if floor_bps >= target * (circuit_w + budget_w):  # meeting the floor implies the target
        return floor_bps * (1 - ROUNDING) - multiplier * budget_w, 0.0
    of_target = min(multiplier, target) if floor_bps > target * circuit_w else target
    needed_bps = of_target * circuit_w + (1 - of_target / target) * floor_bps
    spent_bps = max(multiplier - target, 0) * budget_w
    return needed_bps * (1 - ROUNDING) - spent_bps, of_target * circuit_w * weight
