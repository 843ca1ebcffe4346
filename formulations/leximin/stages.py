"""One stage for each entry of the sorted EEs, each a search of `branch-price`."""

import time
from dataclasses import replace

import numpy as np

from ...instances import score
from ...instances.instance import ee_ceilings
from ..api import Answer
from ..branch_price.bracket import Bracket
from ..branch_price.branching import interchangeable
from ..branch_price.minimum import answer, on_time, open_bracket
from ..branch_price.pricer import Pricer
from ..branch_price.records import Bundles
from ..branch_price.search import Search
from .forcing import forced_by_proof
from .promise import TIE, Entry, first_flaw
from .remainder import Remainder

_FIRST_MARGIN = 2 * TIE  # by which a known entry's target lies below its value
_MOST_MARGIN = 2e-7  # what the tolerance of 1e-6 leaves over
_REPORT_SECONDS = 0.1


class Leximin:
    """The stages of one run. Invariant: `remainders[k]` is the problem after `entries[:k]`."""

    def __init__(self, pricer: Pricer) -> None:
        self.instance, self.pricer = pricer.instance, pricer
        self.minimum = self.bracket = open_bracket(self.instance, self._report)
        base, rising, empty = self.minimum.base, self.minimum.rising, self.minimum.best
        self.remainders = [Remainder(base, rising, empty, empty.levels)]
        self.entries: list[Entry] = []
        self.search = Search(self.pricer, base)
        self._margins: dict[int, float] = {}  # of the entries that have to be asked again
        self._reported = -np.inf

    def solve(self) -> Answer:
        """The leximin optimum, or at the time limit the best allocation so far."""
        return self._answer(on_time(self.pricer, self._run_stages))

    def _run_stages(self) -> None:
        ceiling = float(ee_ceilings(self.instance).max())
        while True:
            self.search.close(self.bracket)  # the next entry: the best minimum of those left
            self._place_entry()
            if len(self.entries) == self.instance.users:
                flaw = first_flaw(self.entries, self._sorted_ee())
                if flaw is None or not self._go_back(flaw[0]):
                    return
            left = self.remainders[-1]
            if len(left.goal.capacity) != len(self.bracket.base.capacity):
                self.search = Search(self.pricer, left.goal)
            self.bracket = Bracket(left.goal, left.rising, left.best, ceiling, self._report)

    def _place_entry(self) -> None:
        """Record the closed bracket's entry, and decide who has to stay there."""
        bracket, place = self.bracket, len(self.entries)
        left = replace(self.remainders[-1], best=bracket.best)
        target = bracket.value * (1 - self._margins.get(place, _FIRST_MARGIN))
        self.entries.append(Entry(bracket.refuted, target, is_one_users=False))
        if place + 1 == self.instance.users:
            return
        values = np.where(left.rising, left.best.values, np.inf)
        worst = np.argsort(values, kind="stable")[: (values < bracket.refuted).sum()].tolist()
        if place not in self._margins and not left.has_exemption(target):
            for user in worst:
                if forced := self._force(left, user, target):
                    self.entries[-1] = Entry(bracket.refuted, target, is_one_users=True)
                    self.remainders.append(forced)
                    return
        self.remainders.append(left.with_exemption(worst[0], target))

    def _force(self, left: Remainder, user: int, target: float) -> Remainder | None:
        """The remainder with the entry as this user's, if no allocation lets it get further.

        Of identical users it is enough that they cannot all get further: which one stays is
        then only a matter of numbering.
        """
        bracket = self.bracket
        goal = bracket.goal(target)
        alike = interchangeable(self.instance, goal, user) & left.rising
        if alike.sum() == 1:
            stays, needs_rbs = forced_by_proof(self.pricer, bracket, goal, user)
            if stays:
                return left.without(user) if needs_rbs else left.with_target(user, target)
        further = goal._replace(targets=np.where(alike, bracket.refuted, goal.targets))
        if isinstance(self.search.decide(further, left.best), Bundles):
            return None
        return left.with_target(user, target)

    def _go_back(self, place: int) -> bool:
        """Ask again from this entry on, with a lower target that any user may take."""
        self._margins[place] = 2 * self._margins.get(place, _FIRST_MARGIN)
        if self._margins[place] > _MOST_MARGIN:
            return False
        del self.entries[place:], self.remainders[place + 1 :]
        if place == 0:
            self.remainders[0] = replace(self.remainders[0], best=self.minimum.best)
        return True

    def _current(self) -> Remainder:
        return replace(self.remainders[-1], best=self.bracket.best)

    def _sorted_ee(self) -> np.ndarray:
        triples = self.pricer.triples(self._current().levels)
        return np.sort(score(self.instance, triples).ee_per_user)

    def _answer(self, timed_out: bool = False) -> Answer:
        flaw = first_flaw(self.entries, self._sorted_ee()) if self.entries else None
        proven = len(self.entries) if flaw is None else flaw[1]
        return answer(
            self.pricer, self.minimum, self._current().levels, timed_out, proven_users=proven
        )

    def _report(self) -> None:
        """Every step toward the minimum, and later ones now and then."""
        if not self.entries or time.perf_counter() > self._reported + _REPORT_SECONDS:
            self._reported = time.perf_counter()
            self.pricer.context.report(self._answer())
