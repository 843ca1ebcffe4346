"""From the LP alone to a gap of 0.1%: lower the bound, and separate just below it."""

import math

from .bracket import Bracket
from .relaxation import Relaxation
from .trading import Trader

CLOSE = 1e-3  # the gap that the search wants before it works on the last digits
_LP_GAP = 1e-4  # to which the LP's highest target is found in the end, relative
_ROUNDS = 25  # of one solve
_LEAST_SHORTAGE = 1e-4  # a smaller one is not worth exact pricing
_ELASTICITY = 1.2  # about the share by which the users' demand falls with the target
_QUICK_ROUNDS = 4  # a refutation in so few rounds shows that the target was far too high
_GROWING, _SHRINKING = 1.7, 0.8  # of the step down, after a quick refutation and a slow one
_FIRST_EFFORTS, _LATER_EFFORTS = (10, 40), (40, 160, 640)  # the rounds of each separation
_TRADING_EFFORT = 20
_FEW_RBS = 6  # for each user. With fewer, the LP is seldom close to the optimum
# The share of an RB by which a feasible LP may overuse it. The tree corrects a wrong "yes".
_OVERUSE, _HASTY_OVERUSE = 0.3, 0.8


def approach(bracket: Bracket, relaxation: Relaxation, trader: Trader) -> None:
    """Alternate between the bound and the allocation, each time with more effort."""
    pricer = relaxation.pricer
    steps = _Approach(bracket, relaxation)
    steps.descend(steps.gap / 2, is_hasty=pricer.has_many_rbs)
    steps.separate(_FIRST_EFFORTS)
    steps.descend(_LP_GAP, is_hasty=False)
    if pricer.rbs >= _FEW_RBS * pricer.users:
        steps.separate(_LATER_EFFORTS)
        if bracket.gap > steps.gap:
            trader.improve(_TRADING_EFFORT)


class _Approach:
    def __init__(self, bracket: Bracket, relaxation: Relaxation) -> None:
        self.bracket, self.relaxation = bracket, relaxation
        self.gap = max(bracket.tolerance, CLOSE)
        self._feasible = 0.0  # the highest target at which the LP has converged

    def descend(self, precision: float, *, is_hasty: bool) -> None:
        """Lower the bound to within `precision` of the highest target at which the LP is feasible.

        It comes from above, since prices that refute one target say how far to go for the next,
        and all columns stay valid. It bisects once it has gone too far. In haste, it separates
        wherever the LP is feasible, and ends as soon as the gap is small enough.
        """
        bracket, relaxation = self.bracket, self.relaxation
        step, unrefuted = precision, self._feasible
        overuse = _HASTY_OVERUSE if is_hasty else _OVERUSE
        while bracket.is_open and bracket.refuted > unrefuted * (1 + 1.01 * precision):
            if is_hasty and bracket.gap <= self.gap:
                return
            enough = bracket.value * (1 + 0.99 * self.gap) if is_hasty else 0.0
            middle = math.sqrt(unrefuted) * math.sqrt(bracket.refuted)
            target = max(bracket.refuted / (1 + step), middle, enough, bracket.next_target)
            result = relaxation.solve(bracket.goal(target), _ROUNDS, overuse, _LEAST_SHORTAGE)
            if result is not None:
                bracket.record(target, result)
            if isinstance(result, dict):
                step *= _GROWING if relaxation.rounds <= _QUICK_ROUNDS else _SHRINKING
                step = min(step, self.gap) if is_hasty else step
                step = max(step, precision, min(relaxation.shortage, 1) / _ELASTICITY)
                continue
            unrefuted = target
            if relaxation.rounds < _ROUNDS:
                self._feasible = target
            if is_hasty and target > bracket.value * (1 + self.gap / 2):
                self._separate_at(target / (1 + self.gap / 3), _FIRST_EFFORTS[0])

    def separate(self, efforts: tuple[int, ...]) -> None:
        """Try for an allocation that leaves the wanted gap, with more and more rounds."""
        for rounds in efforts:
            if self.bracket.is_open and self.bracket.gap > self.gap:
                self._separate_at(self.bracket.within(self.gap), rounds)

    def _separate_at(self, target: float, rounds: int) -> None:
        if found := self.relaxation.separate(self.bracket.goal(target), rounds):
            self.bracket.record(target, found)
