"""Solutions that pass a solver's tolerance of 1e-7 but not the checker's are cut off."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ....instances import Instance
from ....instances.allocation import Allocation
from ....instances.power import totals
from .rows import read_allocation
from .session import TO_THE_END, Effort, Session

_SLIGHT = 1e-3  # a row that is missed by more, relative, is a mistake in the model


class Cut(NamedTuple):
    """A user's bundle of RBs that is of no use, and with it all that fail for the same reason."""

    user: int | None  # None for all users together, who overdraw the shared budget
    # An overdraft depends on the levels alone, and more RBs do not mend it.
    overdraft: bool
    counts: Counter[tuple[float, float]]  # of RBs, by (rate, power); in an overdraft the rate is 0


class CheckedSolver:
    """Solves a run's models until the checker accepts the solution, and keeps the cuts it took."""

    def __init__(self, instance: Instance, session: Session, *, floors: bool = True) -> None:
        """With `floors`, the models have the instance's floors as rows."""
        self.instance, self.session = instance, session
        self._floor_bps = instance.floor_bps if floors else np.zeros(instance.users)
        self._cuts: list[Cut] = []
        # A cut rules out the same terms in any order. After a miss by the last bit of a sum, the
        # checker may accept one of those orders, and so no bound of the solver's holds any more.
        self._may_cut_too_much = False

    def solve(
        self, model: Any, effort: Effort = TO_THE_END, *, above_ee: float = 0.0
    ) -> tuple[Allocation | None, float]:
        """The allocation, if one was found, and a bound on the objective: −∞ if infeasible.

        Bundles worth just `above_ee` or slightly less under a max-min objective are cut off too,
        now and later.
        """
        new = self._cuts
        while True:
            with self.session.phases.timing("build"):
                for cut in new:
                    self._add(model, cut)
            solve = self.session.maximise(model, effort)
            bound = np.inf if self._may_cut_too_much else solve.bound
            if not solve.found:
                return None, bound
            allocation = read_allocation(model, self.instance)
            if not (new := self._faults(allocation, above_ee)):
                return allocation, bound
            self._cuts += new

    def _faults(self, allocation: Allocation, above_ee: float) -> list[Cut]:
        instance = self.instance
        rate_bps, transmit_w = totals(instance, allocation)
        fixed, per_watt = instance.denominator
        ee = rate_bps / (fixed + per_watt * transmit_w)
        over = (transmit_w > instance.budget_w) & (transmit_w < instance.budget_w * (1 + _SLIGHT))
        short = (rate_bps < self._floor_bps) & (rate_bps > self._floor_bps * (1 - _SLIGHT))
        rounding = instance.rbs * np.finfo(float).eps
        just_over = over & (transmit_w <= instance.budget_w * (1 + rounding))
        just_short = short & (rate_bps >= self._floor_bps * (1 - rounding))
        self._may_cut_too_much |= bool((just_over | just_short).any())
        # This adds the consumed power up in another way than the checker does.
        short |= (ee <= above_ee * (1 + rounding)) & (ee > above_ee * (1 - _SLIGHT))
        cuts = [Cut(m, bool(over[m]), Counter()) for m in np.flatnonzero(over | short).tolist()]
        if 1 < (spent := transmit_w.sum() / instance.shared_budget_w) < 1 + _SLIGHT:
            self._may_cut_too_much |= bool(spent <= 1 + rounding)
            cuts.append(Cut(None, True, Counter()))
        for cut in cuts:
            own = (grant for grant in allocation if cut.user in (None, grant.user))
            cut.counts.update(self._kind(cut, *grant) for grant in own)
        return cuts

    def _kind(self, cut: Cut, user: int, rb: int, level: int) -> tuple[float, float]:
        rate_bps = 0.0 if cut.overdraft else self.instance.rate_bps[user, rb, level]
        return float(rate_bps), float(self.instance.power_levels_w[user, level])

    def _add(self, model: Any, cut: Cut) -> None:
        """The user must hold fewer RBs of one of the cut's kinds, or more RBs if that can help."""
        import pyomo.environ as pyo

        if model.component("fairjoule_cuts") is None:
            model.fairjoule_cuts = pyo.ConstraintList()
            model.fairjoule_escapes = pyo.VarList(domain=pyo.Binary)
        rows: Any = model.fairjoule_cuts
        switches: Any = model.fairjoule_escapes
        rbs = self.instance.rbs
        own = [
            (self._kind(cut, *key), x) for key, x in model.x.items() if cut.user in (None, key[0])
        ]
        escapes = []
        for kind, count in cut.counts.items():
            escapes.append(fewer := switches.add())
            rows.add(sum(x for each, x in own if each == kind) + (rbs - count + 1) * fewer <= rbs)
        if not cut.overdraft:
            escapes.append(more := switches.add())
            rows.add(sum(x for _, x in own) >= (cut.counts.total() + 1) * more)
        rows.add(sum(escapes) >= 1)
