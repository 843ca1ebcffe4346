"""Upper bounds by counting: the users need more RBs than there are.

If every RB has the price 1, then cₘ is the smallest number of RBs with which user m reaches the
target. The prices refute the target if Σ cₘ > J. This *counting bound* ignores that several users
may want the same RB, so it is tight on a flat channel, where all RBs are equally good.

Hall's theorem gives a similar proof, with prices of 0 and 1, when the optimum is 0.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from ....instances import Instance
from ....instances.inputs.values import Floats
from ....instances.rates import highest_rates
from ....instances.tolerances import PROOF_STEP
from ..bracket import Bracket
from ..kernels.cell import NO_BUNDLE, NONE, Goal
from ..kernels.counting import raise_by_counting
from ..pricer import Pricer
from ..records import Bundles, Evaluation, Proof, leaf

# While the counting bound is estimated, each new bundle must raise its user's EE by this fraction.
_LEAST_GAIN = PROOF_STEP / 8
# The estimate of the counting bound can be too low if the levels are unevenly spaced. If the target
# just above the estimate is not refuted, the next target lies this fraction above the estimate.
_FIRST_MARGIN = 1e-4
_MARGIN_GROWTH = 4  # each further target lies this many times as far above the estimate
# `bound_roughly` first tries a target this fraction above the incumbent's value.
_ROUGH_MARGIN = 0.01
_ROUGH_MARGIN_GROWTH = 3  # each further target lies this many times as far above that value


class CountingBound:
    """Finds counting bounds.

    It keeps each user's bundle with the fewest RBs, and starts from that bundle at the next goal.
    """

    def __init__(self, pricer: Pricer, goal: Goal) -> None:
        self._pricer = pricer
        self._smallest = Bundles.none(goal)
        self._prices = np.ones(len(goal.capacity))

    def refute(self, goal: Goal) -> Proof | None:
        """A proof that the users together need more RBs than there are, or else None."""
        return leaf(self._prices) if self._evaluate(goal).refuted else None

    def bound(self, bracket: Bracket) -> float:
        """Estimate the highest target for which J RBs are enough, and refute one just above it.

        The proof is recorded in the bracket. Returns the estimate, which would be the optimum if
        no two users wanted the same RB.
        """
        goal = bracket.goal(bracket.next_target)
        start = self._evaluate(goal)
        if start.refuted:
            bracket.record(bracket.next_target, leaf(self._prices))
            return bracket.value
        estimate = self._estimate(bracket, goal, start.costs)
        # In `leximin`, every user in `bracket.rising` has chosen an exemption (see `Goal`), so the
        # estimate gives no bound.
        if estimate == np.inf:
            return bracket.next_target
        estimate = max(estimate, bracket.next_target)
        margin = PROOF_STEP
        while (target := estimate * (1 + margin)) <= bracket.refuted:
            if proof := self.refute(bracket.goal(target)):
                bracket.record(target, proof)
                break
            margin = max(_MARGIN_GROWTH * margin, _FIRST_MARGIN)
        return estimate

    def bound_roughly(self, bracket: Bracket) -> None:
        """Record a weaker counting bound, by trying a few targets above the incumbent.

        `bound` adds RBs one at a time, which with very many RBs may not finish in the time limit.
        """
        margin = _ROUGH_MARGIN
        while (target := bracket.next_target * (1 + margin)) < bracket.refuted:
            if proof := self.refute(bracket.goal(target)):
                bracket.record(target, proof)
            margin *= _ROUGH_MARGIN_GROWTH

    def _estimate(self, bracket: Bracket, goal: Goal, costs: Floats) -> float:
        """The lowest EE after the worst user has been given more RBs until none is left.

        `costs` (M,) holds the prices of the bundles with which the users start.
        """
        unspent_supply = float(self._prices @ goal.capacity - costs.sum())
        values = self._smallest.values.copy()
        scratch_bundle = np.empty(len(self._prices), np.int16)
        with self._pricer.kernel_call("solver"):
            return raise_by_counting(
                self._pricer.cell,
                goal,
                bracket.rising,
                self._prices,
                unspent_supply,
                _LEAST_GAIN,
                costs,
                values,
                scratch_bundle,
            )

    def _evaluate(self, goal: Goal) -> Evaluation:
        """Price all users, with the price 1 on every RB.

        In `leximin`, the exemptions (see `Goal`) need prices too. An exemption's price starts 1
        lower than in the previous call, and rises in steps of 1 while more users choose the
        exemption than its capacity allows. Any prices of 0 or more give a valid test, so this rule
        affects only how good the bound is.
        """
        rbs = self._pricer.rbs
        smallest = self._smallest
        exemption_prices = self._prices[rbs:]  # a view, so `self._prices` changes with it
        exemption_prices[:] = np.maximum(exemption_prices - 1, 0)
        while True:
            evaluation = self._pricer.evaluate(goal, self._prices, smallest)
            demand = (smallest.levels[:, rbs:] != NONE).sum(axis=0)
            is_overused = demand > goal.capacity[rbs:]
            # If an exemption already costs more than all J RBs, a higher price is of no use.
            if evaluation.refuted or not (is_overused & (exemption_prices <= rbs)).any():
                return evaluation
            exemption_prices[is_overused] += 1
            # The users who hold an exemption must choose again at its new price.
            smallest.values[smallest.values == np.inf] = NO_BUNDLE


def hall_prices(instance: Instance) -> Floats:
    """(J,) prices that refute every positive target, if not all users can have a usable RB.

    An RB is *usable* for a user if it gives that user a positive rate. By Hall's theorem, if no
    matching gives every user a usable RB, then some k users have fewer than k usable RBs between
    them. Those RBs get the price 1 and all others 0, so that Σ cₘ ≥ k > Σ πⱼ.

    The k users are those whom a maximum matching leaves out, and all users whom alternating paths
    reach from them.
    """
    usable = highest_rates(instance) > 0  # (M, J)
    matched_user = maximum_bipartite_matching(csr_array(usable), perm_type="row")  # (J,)
    is_reached = np.zeros(instance.rbs, dtype=bool)
    users = np.setdiff1d(np.arange(instance.users), matched_user)
    while len(users) > 0:
        newly_reached = usable[users].any(axis=0) & ~is_reached
        is_reached |= newly_reached
        users = matched_user[newly_reached]
    return is_reached.astype(np.float64)
