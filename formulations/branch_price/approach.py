"""From the LP alone to a gap of 0.1%: lower the bound, and separate just below it."""

import math

from .bracket import Bracket
from .relaxation import Relaxation
from .trading import Trader

CLOSE = 1e-3  # the gap that the search wants before it works on the last digits
_LP_GAP = 1e-4  # to which the LP's highest target is found in the end, relative
_ROUNDS = 25  # of one solve
_OVERUSE = 0.3  # of an RB, at which the LP passes for feasible. The tree corrects a wrong "yes"
_LEAST_SHORTAGE = 1e-4  # a smaller one is not worth exact pricing
_ELASTICITY = 1.2  # about the share by which the users' demand falls with the target
_QUICK_ROUNDS = 4  # a refutation in so few rounds shows that the target was far too high
_GROWING, _SHRINKING = 1.7, 0.8  # of the step down, after a quick refutation and a slow one
_FEW_RBS = 6  # for each user. With fewer, the LP is seldom close to the optimum
_TRADING_EFFORT = 20


def approach(bracket: Bracket, relaxation: Relaxation, trader: Trader) -> None:
    """Alternate between the bound and the allocation, each time with more effort."""
    gap, pricer = max(bracket.tolerance, CLOSE), relaxation.pricer
    feasible = _descend(bracket, relaxation, gap / 2, 0.0)
    _separate(bracket, relaxation, gap, (10, 40))
    _descend(bracket, relaxation, _LP_GAP, feasible)
    if pricer.rbs >= _FEW_RBS * pricer.users:
        _separate(bracket, relaxation, gap, (40, 160))
        if bracket.gap > gap:
            trader.improve(_TRADING_EFFORT)


def _descend(bracket: Bracket, relaxation: Relaxation, precision: float, feasible: float) -> float:
    """Lower the bound to within `precision` of the highest target at which the LP is feasible.

    It comes from above, since prices that refute one target say how far to go for the next, and
    all columns stay valid. It bisects once it has gone too far. `feasible` is a target at which
    the LP is known to be feasible, or 0. Returns the highest such target.
    """
    step, unrefuted = precision, feasible
    while bracket.is_open and bracket.refuted > unrefuted * (1 + 1.01 * precision):
        middle = math.sqrt(unrefuted) * math.sqrt(bracket.refuted)
        target = max(bracket.refuted / (1 + step), middle, bracket.next_target)
        result = relaxation.solve(bracket.goal(target), _ROUNDS, _OVERUSE, _LEAST_SHORTAGE)
        if result is not None:
            bracket.record(target, result)
        if isinstance(result, dict):
            step *= _GROWING if relaxation.rounds <= _QUICK_ROUNDS else _SHRINKING
            step = max(step, precision, min(relaxation.shortage, 1) / _ELASTICITY)
        else:
            unrefuted = target
            feasible = target if relaxation.rounds < _ROUNDS else feasible
    return feasible


def _separate(
    bracket: Bracket, relaxation: Relaxation, gap: float, efforts: tuple[int, ...]
) -> None:
    """Try for the allocation that leaves this gap, with each of these numbers of rounds."""
    for rounds in efforts:
        if not bracket.is_open or bracket.gap <= gap:
            return
        target = bracket.within(gap)
        if found := relaxation.separate(bracket.goal(target), rounds):
            bracket.record(target, found)
