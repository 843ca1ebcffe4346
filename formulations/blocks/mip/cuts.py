"""Cuts off solutions that a solver accepts within its tolerance, but that the checker rejects."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ....instances import Instance
from ....instances.allocation import Allocation
from ....instances.power import totals
from .rows import read_allocation
from .session import NO_LIMITS, Session, SolveLimits

# A solution is cut off only if it misses a budget or a floor by less than this fraction. A larger
# miss is a mistake in the model, and must not be hidden.
_SLIGHT = 1e-3


class NoGoodCut(NamedTuple):
    """Excludes a set of grants that narrowly missed a budget or floor, and equivalent sets.

    A grant's *kind* is its rate and its power. Two sets are equivalent if they have equally many
    grants of each kind.
    """

    user: int | None  # whose grants are excluded; None for all users, under a shared budget
    # True if a budget was exceeded. Then only the powers matter, and more RBs cannot help.
    overdraft: bool
    # The number of grants of each kind (rate, power). If a budget was exceeded, every rate is given
    # as 0.
    counts: Counter[tuple[float, float]]


class CheckedSolver:
    """Solves a model until the checker accepts the solution. Its cuts also go into later models."""

    def __init__(self, instance: Instance, session: Session, *, floors: bool = True) -> None:
        """With `floors`, the models have the instance's floors as rows."""
        self.instance, self.session = instance, session
        self._floor_bps = instance.floor_bps if floors else np.zeros(instance.users)
        self._cuts: list[NoGoodCut] = []
        # A cut excludes the same rates and powers in any order. If their sum missed a budget or
        # floor only by rounding, the checker might accept them in another order. This flag is then
        # set, because the solver's bounds are not valid after such a cut.
        self._may_cut_too_much = False

    def solve(
        self, model: Any, limits: SolveLimits = NO_LIMITS, *, above_ee: float = 0.0
    ) -> tuple[Allocation | None, float]:
        """The allocation, if one was found, and a bound on the objective: −∞ if infeasible.

        Under a max-min objective, grants that give a user a value of `above_ee` or slightly less
        are cut off too, in this model and in later ones.
        """
        new = self._cuts
        while True:
            with self.session.phases.timing("build"):
                for cut in new:
                    self._add(model, cut)
            solve = self.session.maximise(model, limits)
            bound = np.inf if self._may_cut_too_much else solve.bound
            if not solve.found:
                return None, bound
            allocation = read_allocation(model, self.instance)
            if not (new := self._faults(allocation, above_ee)):
                return allocation, bound
            self._cuts += new

    def _faults(self, allocation: Allocation, above_ee: float) -> list[NoGoodCut]:
        """The cuts for the limits that the allocation narrowly misses; empty if there are none."""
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
        # `ee` may differ from the checker's value by rounding, hence the allowance.
        short |= (ee <= above_ee * (1 + rounding)) & (ee > above_ee * (1 - _SLIGHT))
        cuts = [
            NoGoodCut(m, bool(over[m]), Counter()) for m in np.flatnonzero(over | short).tolist()
        ]
        if 1 < (spent := transmit_w.sum() / instance.shared_budget_w) < 1 + _SLIGHT:
            self._may_cut_too_much |= bool(spent <= 1 + rounding)
            cuts.append(NoGoodCut(None, True, Counter()))
        for cut in cuts:
            own = (grant for grant in allocation if cut.user in (None, grant.user))
            cut.counts.update(self._kind(cut, *grant) for grant in own)
        return cuts

    def _kind(self, cut: NoGoodCut, user: int, rb: int, level: int) -> tuple[float, float]:
        rate_bps = 0.0 if cut.overdraft else self.instance.rate_bps[user, rb, level]
        return float(rate_bps), float(self.instance.power_levels_w[user, level])

    def _add(self, model: Any, cut: NoGoodCut) -> None:
        """Add a cut that excludes one user's rejected bundle.

        Compared with that bundle, the user must hold a larger total number of grants, or fewer
        grants of one kind, as `NoGoodCut` defines that.

        Each of these alternatives has a binary *escape* variable, and at least one of the variables
        must be 1. If a budget was exceeded, holding more grants is not among the alternatives.
        """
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
            of_kind = sum(x for its_kind, x in own if its_kind == kind)
            rows.add(of_kind + (rbs - count + 1) * fewer <= rbs)
        if not cut.overdraft:
            escapes.append(more := switches.add())
            rows.add(sum(x for _, x in own) >= (cut.counts.total() + 1) * more)
        rows.add(sum(escapes) >= 1)
