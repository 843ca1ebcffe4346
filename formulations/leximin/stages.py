"""The main loop of `leximin`: one stage for each entry of the sorted EEs.

A stage maximises the minimum EE of the users who are left, by a search of `branch-price`. Its
result then restricts the later stages (see `remainder.py`). After the last stage, `promise.py`
checks that the stages prove every entry. If they do not, they are repeated from the first entry
whose target causes the failure.
"""

import time
from dataclasses import replace

import numpy as np

from ...instances import score
from ...instances.inputs.values import Floats
from ...instances.instance import ee_ceilings
from ...instances.tolerances import LEXIMIN_FIRST_MARGIN, LEXIMIN_MOST_MARGIN
from ..api import Answer
from ..branch_price.bracket import Bracket
from ..branch_price.master.branching import interchangeable
from ..branch_price.minimum import as_answer, open_bracket, run_with_timer
from ..branch_price.pricer import Pricer
from ..branch_price.records import Bundles
from ..branch_price.search import Search
from .bottleneck import check_bottleneck
from .promise import StageResult, first_flaw
from .remainder import Remainder

# After the first stage, progress is reported to the harness at most once in this many seconds.
_REPORT_SECONDS = 0.1


class Leximin:
    """One run of `leximin`."""

    def __init__(self, pricer: Pricer) -> None:
        self._pricer = pricer
        self._instance = pricer.instance
        # The first stage maximises the minimum EE of all users, so its bound is that of the answer.
        first = open_bracket(self._instance, self._report)
        self._first_bracket = first
        self._bracket = first  # the bracket of the current stage
        self._search = Search(pricer, first.base)
        self._results: list[StageResult] = []  # one for each finished stage
        # `_remainders[k]` is the problem that is left after the first k stages.
        self._remainders = [Remainder(first.base, first.rising, first.best, first.best.levels)]
        # A stage's target lies a fraction, the *margin*, below the stage's value. This holds the
        # larger margin of each entry at which the stages had to start again.
        self._wider_margins: dict[int, float] = {}
        self._last_report_time = -np.inf

    def solve(self) -> Answer:
        """The leximin optimum, or at the time limit the best allocation so far."""
        timed_out = run_with_timer(self._pricer, self._run_stages)
        return self._answer(timed_out)

    def _run_stages(self) -> None:
        ceiling = float(ee_ceilings(self._instance).max())
        while True:
            self._search.close(self._bracket)
            self._finish_stage()
            if len(self._results) == self._instance.users:
                flaw = first_flaw(self._results, self._sorted_ee())
                if flaw is None or not self._go_back_to(flaw.entry):
                    return
            rest = self._remainders[-1]
            # A `Search` has one price for each resource, and a kind of exemption is a resource.
            if len(rest.goal.capacity) != len(self._bracket.base.capacity):
                self._search = Search(self._pricer, rest.goal)
            self._bracket = Bracket(rest.goal, rest.rising, rest.best, ceiling, self._report)

    def _finish_stage(self) -> None:
        """Record the result of the current stage, and set up the problem of the next stage."""
        bracket = self._bracket
        entry = len(self._results)
        current = self._current()
        target = bracket.value * (1 - self._wider_margins.get(entry, LEXIMIN_FIRST_MARGIN))
        # The result is stored at once, so that it counts even if time runs out in the tests below.
        self._results.append(StageResult(bracket.refuted, target, has_bottleneck=False))
        if entry + 1 == self._instance.users:
            return

        # A user can be a bottleneck only if it has no fixed target yet, and its EE in the incumbent
        # is below the upper bound.
        values = np.where(current.rising, current.best.values, np.inf)
        below_bound = (values < bracket.refuted).sum()
        worst_users = np.argsort(values, kind="stable")[:below_bound].tolist()
        # No bottleneck user is sought if this entry's margin had to be doubled, or if its target
        # equals that of the newest exemption. The target then becomes an exemption.
        if entry not in self._wider_margins and not current.has_exemption(target):
            for user in worst_users:
                if rest := self._remainder_if_bottleneck(current, user, target):
                    self._results[-1] = StageResult(bracket.refuted, target, has_bottleneck=True)
                    self._remainders.append(rest)
                    return
        self._remainders.append(current.with_exemption(worst_users[0], target))

    def _remainder_if_bottleneck(
        self, current: Remainder, user: int, target: float
    ) -> Remainder | None:
        """The next stage's problem if the user is a bottleneck, and otherwise None.

        The user is a bottleneck if it cannot reach the stage's upper bound while the other rising
        users reach `target`. The prices in the stage's proof often show this. If not, a new search
        decides.

        For a group of identical users it is enough that they cannot all reach the bound. Some user
        of the group then stays below the bound, and by symmetry this user can be that one.
        """
        bracket = self._bracket
        goal = bracket.goal(target)
        identical = interchangeable(self._instance, goal, user) & current.rising
        if identical.sum() == 1:
            proven = check_bottleneck(self._pricer, bracket, goal, user)
            if proven.needs_its_rbs:
                return current.without(user)
            if proven.is_bottleneck:
                return current.with_target(user, target)
        at_the_bound = goal._replace(targets=np.where(identical, bracket.refuted, goal.targets))
        if isinstance(self._search.decide(at_the_bound, current.best), Bundles):
            return None
        return current.with_target(user, target)

    def _go_back_to(self, entry: int) -> bool:
        """Discard the stages from this entry on, so that they are repeated with a lower target.

        The *margin*, the fraction by which the entry's target lies below its value, is doubled.
        Returns False, and discards nothing, if the margin would exceed LEXIMIN_MOST_MARGIN.
        """
        self._wider_margins[entry] = 2 * self._wider_margins.get(entry, LEXIMIN_FIRST_MARGIN)
        if self._wider_margins[entry] > LEXIMIN_MOST_MARGIN:
            return False
        del self._results[entry:]
        del self._remainders[entry + 1 :]
        if entry == 0:  # start from the first stage's optimum, and not from the empty allocation
            self._remainders[0] = replace(self._remainders[0], best=self._first_bracket.best)
        return True

    def _current(self) -> Remainder:
        """The problem of the current stage, with that stage's incumbent."""
        return replace(self._remainders[-1], best=self._bracket.best)

    def _sorted_ee(self) -> Floats:
        """(M,) the EEs of the current allocation as the checker finds them, from the lowest up."""
        allocation = self._pricer.triples(self._current().levels)
        return np.sort(score(self._instance, allocation).ee_per_user)

    def _answer(self, timed_out: bool = False) -> Answer:
        """The current allocation, with the first stage's bound and the number of proven entries."""
        flaw = first_flaw(self._results, self._sorted_ee()) if self._results else None
        proven = len(self._results) if flaw is None else flaw.proven_entries
        levels = self._current().levels
        return as_answer(self._pricer, self._first_bracket, levels, timed_out, proven_users=proven)

    def _report(self) -> None:
        """Report all progress in the first stage, and later progress only from time to time."""
        is_due = time.perf_counter() > self._last_report_time + _REPORT_SECONDS
        if not self._results or is_due:
            self._last_report_time = time.perf_counter()
            self._pricer.context.report(self._answer())
