"""From who holds which RB to the best allocation, where the users' powers depend on each other."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....instances import Instance
from ....instances.allocation import AnyAllocation
from ....instances.inputs.values import Floats
from ....instances.repair import Indices
from .owners import HeldRbs
from .shared_levels import Menu, choose_together
from .shared_water import fill_together

_MENUS_A_USER = 8  # that are remembered, since most users keep their RBs from one call to the next


class Fit(NamedTuple):
    """The best powers or levels for one assignment."""

    allocation: AnyAllocation
    # Under a sum, what one more watt would add to Σ w·R, at the least. It is ∞ where the floors
    # need more than the shared budget.
    watt_price: float
    slope: Floats | None = None  # (M,) with continuous power, the bit/s of each user's next watt


class Fitter:
    """Fits the powers of many assignments, for one instance with a sum or a shared budget."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._menu = lru_cache(_MENUS_A_USER * instance.users)(self._new_menu)

    def fit(self, owner: Indices) -> Fit:
        """The best allocation in which each RB is unused or held by its `owner` (J,)."""
        instance, held = self._instance, HeldRbs(self._instance, owner)
        if not instance.continuous:
            menus = [self._menu(user, tuple(rbs)) for user, rbs in enumerate(held.lists())]
            return Fit(*choose_together(instance, menus))
        filling = fill_together(instance, held.gains())
        watt_price = float(filling.watt_price)
        is_spent = filling.power_w.sum() > instance.shared_budget_w * (1 - 1e-9)
        if is_spent and (filling.rate_bps < instance.floor_bps).any():
            watt_price = np.inf
        return Fit(held.grants(filling.power_w), watt_price, filling.slope)

    def _new_menu(self, user: int, rbs: tuple[int, ...]) -> Menu:
        return Menu(self._instance, user, list(rbs))
