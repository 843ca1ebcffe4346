"""Good allocations at once, from the linear model of `kernels/trading.py`."""

import math
from typing import NamedTuple

import numpy as np

from ...instances.inputs.values import Floats
from .bracket import Bracket
from .cells import affordable_rbs, trial_powers
from .kernels.cell import NONE, Ints
from .kernels.trading import Market, appraise, trade
from .laying import lay_runs
from .pricer import Pricer
from .records import Bundles

_MOST_DEALS = 4
_NEAR = 0.1  # a model whose target is within this share of the value needs no second deal


class Model(NamedTuple):
    """User m reaches `target` with RBs whose `nets` (M, J) add up to its entry of `needs` (M,)."""

    target: float
    nets: Floats
    needs: Floats


class Trader:
    """Gives a bracket allocations, without pricing.

    The model knows neither contiguous RBs, nor the targets and exemptions of `leximin`'s later
    stages. Where it does not apply, `improve` does nothing, and `deal` only lays long runs.
    """

    def __init__(self, pricer: Pricer, bracket: Bracket) -> None:
        self.pricer, self.bracket = pricer, bracket
        self._is_minimum = bool(bracket.rising.all()) and len(bracket.base.lower_targets) == 0

    @property
    def has_model(self) -> bool:
        """Whether the model applies, and there is an allocation to fit it to."""
        return self._is_minimum and not self.pricer.cell.contiguous and self.bracket.value > 0

    def deal(self) -> None:
        """Start from nothing: the worst user picks."""
        if not self._is_minimum or not (target := self._guess()) > 0:
            return
        if self.pricer.cell.contiguous:
            self._offer(lay_runs(self.pricer, self.bracket.base, target))
            return
        nobody = np.full(self.pricer.rbs, NONE)
        best, model = self._appraise(nobody, target)
        for _ in range(_MOST_DEALS):
            owner = self._trade(model, nobody.copy(), 0)
            found, _ = self._appraise(owner, model.target)
            best, value = max(best, found, key=_value), _value(found)
            if not value > 0 or abs(value / model.target - 1) < _NEAR:
                break
            _, model = self._appraise(owner, value)
        self._offer(best)

    def improve(self, effort: int, target: float = math.inf) -> None:
        """Trade from the best allocation toward a target or the bound, for `effort`·M·J work."""
        if self.has_model and self.bracket.is_open:
            model = self.model(min(target, self.bracket.refuted))
            owner = self._trade(model, self._owner(), effort * model.nets.size)
            self._offer(self._appraise(owner, model.target)[0])

    def try_assignment(self, owner: Ints) -> None:
        """Choose levels for RBs that others have assigned (J,), if the budgets allow that many."""
        counts = np.bincount(owner[owner != NONE], minlength=self.pricer.users)
        if (counts <= affordable_rbs(self.pricer.cell)).all():
            self._offer(self._appraise(owner, self.bracket.value)[0])

    def model(self, target: float) -> Model:
        """The model near the best allocation."""
        return self._appraise(self._owner(), target)[1]

    def _guess(self) -> float:
        """The least EE if each user had an equal number of RBs, all like the median of its best."""
        pricer, cell = self.pricer, self.pricer.cell
        count = np.minimum(affordable_rbs(cell), pricer.rbs // pricer.users)[:, None]
        rate_bps, drawn_w = trial_powers(pricer.instance, cell, count[:, 0] // 2, count)
        circuit_w = pricer.instance.circuit_power_w[:, None]
        return float((count * rate_bps / (circuit_w + count * drawn_w)).max(axis=1).min())

    def _owner(self) -> Ints:
        users, rbs = np.nonzero(self.bracket.best.levels != NONE)
        owner = np.full(self.pricer.rbs, NONE)
        owner[rbs] = users
        return owner

    def _trade(self, model: Model, owner: Ints, work: int) -> Ints:
        """The best assignment (J,) that trading from `owner` meets. `owner` is overwritten."""
        cell, users = self.pricer.cell, self.pricer.users
        rbs = np.flatnonzero(owner != NONE)
        holders = owner[rbs]
        surplus = np.bincount(holders, model.nets[holders, rbs], users) - model.needs
        room = affordable_rbs(cell) - np.bincount(holders, minlength=users)
        ranking = cell.ranking
        if not self.pricer.is_ordered:
            ranking = np.argsort(-model.nets, kind="stable").astype(np.int64, copy=False)
        market, best = Market(model.nets, ranking, owner, surplus, room), owner.copy()
        counters = np.zeros((2, max(users, len(owner))), np.int64)
        with self.pricer.kernel_call("round"):
            trade(market, work, cell.stop, np.ones(users), counters, best)
        return best

    def _appraise(self, owner: Ints, target: float) -> tuple[Bundles, Model]:
        found = Bundles.none(self.bracket.base)
        nets, needs = np.empty(found.levels.shape), np.empty(self.pricer.users)
        with self.pricer.kernel_call("round"):
            appraise(self.pricer.cell, target, owner, found.values, found.levels, nets, needs)
        return found, Model(target, nets, needs)

    def _offer(self, found: Bundles | None) -> None:
        if found is not None and _value(found) > self.bracket.value:
            self.bracket.record(_value(found), found)


def _value(allocation: Bundles) -> float:
    return float(allocation.values.min())
