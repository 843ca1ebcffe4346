"""Column generation at the root: bring the gap down to 0.1% with the master LP, without branching.

Two steps alternate. The *descent* lowers the upper bound toward the highest target at which the LP
is feasible. Conflict resolution then looks for an allocation just below that bound.
"""

import math

from ..bracket import Bracket
from ..heuristics.trading import Trader
from .relaxation import MasterRelaxation

CLOSE = 1e-3  # the search tries to reach this relative gap first, and only then a smaller one
# The highest target at which the LP is feasible is finally found to this relative precision.
_LP_GAP = 1e-4
_MAX_ROUNDS = 25  # the limit on the rounds of column generation at one target
# Quick pricing is followed by exact pricing only if the bundles that it has found cost more than
# the supply Σ πⱼ by this fraction.
_LEAST_SHORTAGE = 1e-4
_ELASTICITY = 1.2  # if the target falls by 1%, Σ cₘ is expected to fall by this many percent
# A refutation is *quick* if it takes at most this many rounds of column generation. The target was
# then far too high.
_QUICK_ROUNDS = 4
_STEP_GROWTH = 1.7  # after a quick refutation, the next step down is this many times as long
_STEP_SHRINKING = 0.8  # after any other refutation, it is this many times as long
# `descend` multiplies its precision by the first factor, and the wanted gap by the second. A
# rounding error in a comparison then cannot cause one more solve of the LP.
_SLIGHTLY_MORE = 1.01
_SLIGHTLY_LESS = 0.99
# The number of rounds in each attempt at conflict resolution, after the first and after the second
# call of `descend`.
_FIRST_ATTEMPTS = (10, 40)
_LATER_ATTEMPTS = (40, 160, 640)
_TRADING_WORK = 20  # the `work_factor` for `Trader.improve` at the end of `approach`
# With fewer RBs per user than this, the LP's bound is seldom close to the optimum, so the later
# attempts to find an allocation near that bound are skipped.
_FEW_RBS = 6
# The LP counts as feasible if no RB's demand exceeds 1 by this much. If the LP is in fact
# infeasible, the bound stays higher than it could be, and the search tree lowers it later.
_OVERUSE = 0.3
_HASTY_OVERUSE = 0.8  # replaces _OVERUSE if `descend` is called with `is_hasty`


def approach(bracket: Bracket, relaxation: MasterRelaxation, trader: Trader) -> None:
    """Improve the upper bound and the incumbent in turn, first roughly and then with more work."""
    pricer = relaxation.pricer
    root = _RootSearch(bracket, relaxation)
    root.descend(root.wanted_gap / 2, is_hasty=pricer.has_many_rbs)
    root.find_allocation(_FIRST_ATTEMPTS)
    root.descend(_LP_GAP, is_hasty=False)
    if pricer.rbs >= _FEW_RBS * pricer.users:
        root.find_allocation(_LATER_ATTEMPTS)
        if bracket.gap > root.wanted_gap:
            trader.improve(_TRADING_WORK)


class _RootSearch:
    """The two steps of `approach`, and the data that they keep from one call to the next."""

    def __init__(self, bracket: Bracket, relaxation: MasterRelaxation) -> None:
        self.wanted_gap = max(bracket.tolerance, CLOSE)
        self._bracket = bracket
        self._relaxation = relaxation
        self._feasible_target = 0.0  # the highest target at which the LP has seemed feasible

    def descend(self, precision: float, *, is_hasty: bool) -> None:
        """Lower the upper bound to the LP's highest feasible target, up to a relative `precision`.

        The targets fall from above, for two reasons. The amount by which Σ cₘ exceeds the supply at
        a refuted target suggests how far to step down, and a bundle that reaches one target also
        reaches every lower target. After the first target that is not refuted, the descent goes on
        by bisection.

        A *hasty* descent is for users with many RBs, whose pricing is expensive. It looks for an
        allocation whenever a target is not refuted, and ends as soon as the wanted gap is reached.
        """
        bracket = self._bracket
        relaxation = self._relaxation
        step = precision  # the relative distance from the upper bound to the next target
        unrefuted = self._feasible_target  # the highest target that the LP has failed to refute
        overuse = _HASTY_OVERUSE if is_hasty else _OVERUSE
        while bracket.is_open and bracket.refuted > unrefuted * (1 + _SLIGHTLY_MORE * precision):
            if is_hasty and bracket.gap <= self.wanted_gap:
                return
            midpoint = math.sqrt(unrefuted) * math.sqrt(bracket.refuted)
            target = max(bracket.refuted / (1 + step), midpoint, bracket.next_target)
            if is_hasty:  # a bound at this target would already give the wanted gap
                target = max(target, bracket.value * (1 + _SLIGHTLY_LESS * self.wanted_gap))

            result = relaxation.solve(bracket.goal(target), _MAX_ROUNDS, overuse, _LEAST_SHORTAGE)
            if result is not None:
                bracket.record(target, result)
            is_refuted = isinstance(result, dict)
            if is_refuted:
                step = self._next_step(step, precision, is_hasty=is_hasty)
                continue
            unrefuted = target
            if relaxation.rounds < _MAX_ROUNDS:
                self._feasible_target = target
            if is_hasty and target > bracket.value * (1 + self.wanted_gap / 2):
                # An allocation is easier to find a little below a target at which the LP is barely
                # feasible.
                self._resolve_conflicts(target / (1 + self.wanted_gap / 3), _FIRST_ATTEMPTS[0])

    def find_allocation(self, attempts: tuple[int, ...]) -> None:
        """Look for an allocation within the wanted gap of the bound, by conflict resolution.

        `attempts` holds the number of rounds of each attempt.
        """
        bracket = self._bracket
        for rounds in attempts:
            if bracket.is_open and bracket.gap > self.wanted_gap:
                self._resolve_conflicts(bracket.target_for_gap(self.wanted_gap), rounds)

    def _next_step(self, step: float, precision: float, *, is_hasty: bool) -> float:
        """The relative step down to the next target, after the LP has refuted a target."""
        was_quick = self._relaxation.rounds <= _QUICK_ROUNDS
        step *= _STEP_GROWTH if was_quick else _STEP_SHRINKING
        if is_hasty:
            step = min(step, self.wanted_gap)
        step_that_ends_shortage = min(self._relaxation.shortage, 1) / _ELASTICITY
        return max(step, precision, step_that_ends_shortage)

    def _resolve_conflicts(self, target: float, rounds: int) -> None:
        if found := self._relaxation.resolve_conflicts(self._bracket.goal(target), rounds):
            self._bracket.record(target, found)
