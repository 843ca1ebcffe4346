"""Dealing and trading: fast heuristics that give the search good allocations without any pricing.

*Dealing* starts with all RBs free, and lets the worst user pick an RB again and again. *Trading*
improves an allocation by moving or exchanging RBs between two users. Both judge an assignment by
the linear model that `kernels/trading.py` describes. No bound rests on either.
"""

import math
from typing import NamedTuple

import numpy as np

from ....instances.inputs.values import Floats
from ..bracket import Bracket
from ..cells import affordable_rbs, trial_powers
from ..kernels.cell import NONE, Ints
from ..kernels.trading import TradingState, deal_and_trade, fit_model
from ..pricer import Pricer
from ..records import Bundles
from .laying import lay_runs

# The most times that `Trader.deal` assigns all RBs. Each time, the linear model is fitted to the
# previous assignment.
_MAX_DEALS = 4
# `Trader.deal` ends as soon as an assignment's lowest EE is within this fraction of the target for
# which the linear model was fitted.
_NEAR = 0.1


class LinearModel(NamedTuple):
    """The model in which user m reaches `target` if its RBs' net rates add up to `required[m]`."""

    target: float  # bit/J
    net_rates: Floats  # (M, J) nⱼ(σ), divided by the user's E·(P_C + Q)
    required: Floats  # (M,) Nₖ(σ), also divided by the user's E·(P_C + Q)


class Trader:
    """Finds allocations by dealing and trading, and records the better ones in a bracket.

    The linear model does not cover contiguous RBs. With those, `deal` lays long runs side by side
    instead, and `improve` does nothing. Neither method does anything in the later stages of
    `leximin`, because the model does not cover fixed targets or exemptions either.
    """

    def __init__(self, pricer: Pricer, bracket: Bracket) -> None:
        self._pricer = pricer
        self._bracket = bracket
        has_exemptions = len(bracket.base.lower_targets) > 0
        self._is_plain_max_min = bool(bracket.rising.all()) and not has_exemptions

    @property
    def has_model(self) -> bool:
        """Whether the linear model applies, and there is an incumbent to fit the model to."""
        is_contiguous = self._pricer.cell.contiguous
        return self._is_plain_max_min and not is_contiguous and self._bracket.value > 0

    def deal(self) -> None:
        """Find a first allocation, starting with all RBs free."""
        if not self._is_plain_max_min:
            return
        target = self._guess_optimum()
        if not target > 0:
            return
        if self._pricer.cell.contiguous:
            self._record_if_better(lay_runs(self._pricer, self._bracket.base, target))
            return
        all_free = np.full(self._pricer.rbs, NONE)
        best, model = self._fit(all_free, target)
        for _ in range(_MAX_DEALS):
            owner = self._deal_and_trade(model, all_free.copy(), work_limit=0)
            found, _ = self._fit(owner, model.target)
            best = max(best, found, key=_min_ee)
            value = _min_ee(found)
            if not value > 0 or abs(value / model.target - 1) < _NEAR:
                break
            _, model = self._fit(owner, value)
        self._record_if_better(best)

    def improve(self, work_factor: int, target: float = math.inf) -> None:
        """Trade from the incumbent toward `target`, or toward the upper bound if that is lower.

        Trading stops after it has examined about `work_factor`·M·J RBs, counting repeats.
        """
        if self.has_model and self._bracket.is_open:
            model = self.model(min(target, self._bracket.refuted))
            work_limit = work_factor * model.net_rates.size
            owner = self._deal_and_trade(model, self._incumbent_owner(), work_limit)
            found, _ = self._fit(owner, model.target)
            self._record_if_better(found)

    def try_assignment(self, owner: Ints) -> None:
        """Choose levels for the assignment `owner` (J,), and record the allocation if it is better.

        The assignment is skipped if it gives some user more RBs than its budget allows.
        """
        counts = np.bincount(owner[owner != NONE], minlength=self._pricer.users)
        if (counts <= affordable_rbs(self._pricer.cell)).all():
            found, _ = self._fit(owner, self._bracket.value)
            self._record_if_better(found)

    def model(self, target: float) -> LinearModel:
        """The linear model for this target, fitted to the incumbent."""
        _, model = self._fit(self._incumbent_owner(), target)
        return model

    def _guess_optimum(self) -> float:
        """A rough guess at the optimum: the lowest EE if each user had J/M RBs.

        A user whose budget allows fewer RBs gets as many as it can afford.

        A user with k RBs is assumed to have the rates of its (k/2)-th best RB on all of them.
        Under contiguous RBs there is no ranking, and RB number k/2 is used.
        """
        pricer = self._pricer
        count = np.minimum(affordable_rbs(pricer.cell), pricer.rbs // pricer.users)[:, None]
        typical_rank = count[:, 0] // 2
        rate_bps, drawn_w = trial_powers(pricer.instance, pricer.cell, typical_rank, count)
        circuit_w = pricer.instance.circuit_power_w[:, None]
        ee = count * rate_bps / (circuit_w + count * drawn_w)  # for each user and trial power
        return float(ee.max(axis=1).min())

    def _incumbent_owner(self) -> Ints:
        """(J,) the user who holds each RB in the incumbent, or NONE."""
        users, rbs = np.nonzero(self._bracket.best.levels != NONE)
        owner = np.full(self._pricer.rbs, NONE)
        owner[rbs] = users
        return owner

    def _deal_and_trade(self, model: LinearModel, owner: Ints, work_limit: int) -> Ints:
        """(J,) the best assignment that is found from `owner` (J,), which is overwritten."""
        cell = self._pricer.cell
        users = self._pricer.users
        held_rbs = np.flatnonzero(owner != NONE)
        holders = owner[held_rbs]
        surplus = np.bincount(holders, model.net_rates[holders, held_rbs], users) - model.required
        room = affordable_rbs(cell) - np.bincount(holders, minlength=users)
        # If the rates are ordered, `cell.ranking` already lists each user's RBs by falling net
        # rate.
        ranking = cell.ranking
        if not self._pricer.is_ordered:
            ranking = np.argsort(-model.net_rates, kind="stable").astype(np.int64, copy=False)
        state = TradingState(model.net_rates, ranking, owner, surplus, room)
        priorities = np.ones(users)
        tabu_until = np.zeros(len(owner), np.int64)
        next_rank = np.zeros(users, np.int64)
        best = owner.copy()
        with self._pricer.kernel_call("round"):
            deal_and_trade(state, work_limit, cell.stop, priorities, tabu_until, next_rank, best)
        return best

    def _fit(self, owner: Ints, target: float) -> tuple[Bundles, LinearModel]:
        """The assignment `owner` (J,) with good levels, and the linear model fitted to it."""
        pricer = self._pricer
        found = Bundles.none(self._bracket.base)
        net_rates = np.empty(found.levels.shape)
        required = np.empty(pricer.users)
        with pricer.kernel_call("round"):
            fit_model(pricer.cell, target, owner, found.values, found.levels, net_rates, required)
        return found, LinearModel(target, net_rates, required)

    def _record_if_better(self, found: Bundles | None) -> None:
        if found is not None and _min_ee(found) > self._bracket.value:
            self._bracket.record(_min_ee(found), found)


def _min_ee(allocation: Bundles) -> float:
    return float(allocation.values.min())
