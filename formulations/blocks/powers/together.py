"""The best powers for an assignment under a sum or a shared budget, which couple the users."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....instances import Instance
from ....instances.allocation import AnyAllocation
from ....instances.inputs.values import Floats
from ....instances.power.repair import Indices
from .owners import HeldRbs
from .shared_levels import Menu, choose_together
from .shared_water import fill_together

# `Fitter` caches this many `Menu` objects per user. That saves work, because most users keep their
# RBs from one assignment to the next.
_MENUS_A_USER = 8
_ALL_SPENT = 1 - 1e-9  # a shared budget counts as spent if more than this fraction of it is used


class FittedPowers(NamedTuple):
    """The best powers or levels for one assignment."""

    allocation: AnyAllocation
    # Under a sum, the price θ at which these powers maximise Σ w·R − θ·P: what one more watt is
    # worth. It is ∞ if the floors need more than the shared budget.
    watt_price: float
    slope: Floats | None = None  # (M,) with continuous power, each user's R′(P) in bit/s per watt


class Fitter:
    """Finds the best powers for many assignments of one instance with a sum or a shared budget."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._menu = lru_cache(_MENUS_A_USER * instance.users)(self._new_menu)

    def fit(self, owner: Indices) -> FittedPowers:
        """The best allocation in which each RB is unused or held by its `owner` (J,)."""
        instance, held = self._instance, HeldRbs(self._instance, owner)
        if not instance.continuous:
            menus = [self._menu(user, tuple(rbs)) for user, rbs in enumerate(held.lists())]
            allocation, watt_price = choose_together(instance, menus)
            return FittedPowers(allocation, watt_price)
        filling = fill_together(instance, held.gains())
        watt_price = float(filling.watt_price)
        is_spent = filling.power_w.sum() > instance.shared_budget_w * _ALL_SPENT
        if is_spent and (filling.rate_bps < instance.floor_bps).any():
            watt_price = np.inf
        return FittedPowers(held.grants(filling.power_w), watt_price, filling.slope)

    def _new_menu(self, user: int, rbs: tuple[int, ...]) -> Menu:
        return Menu(self._instance, user, list(rbs))
