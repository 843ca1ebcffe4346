"""Loads or compiles the kernels for one kind of bundle, so that no later call has to."""

from functools import cache

import numpy as np

from ...instances import Instance
from ..api import Context
from ..blocks.compilation import announced
from .counting import Counter
from .hall import hall_prices
from .minimum import open_bracket
from .pricer import Pricer
from .relaxation import Relaxation


@cache
def warm_up(contiguous: bool = False) -> None:
    """An easy instance would skip most kernels and imports, so each is used here once."""
    instance = Instance(
        [[1e-12]],
        power_levels_w=[0.1],
        max_power_w=0.1,
        circuit_power_w=0.1,
        amplifier_efficiency=1,
        rb_bandwidth_hz=1e5,
        noise_psd_dbm_per_hz=-174,
        contiguous=contiguous,
    )
    bracket, prices = open_bracket(instance, lambda: None), np.ones(1)
    goal, bundles = bracket.goal(1.0), bracket.best.copy()
    with announced("branch-price"):
        pricer = Pricer(instance, Context())
        Counter(pricer, goal).bound(bracket)
        pricer.auction(goal, bundles, prices)
        relaxation = Relaxation(pricer, goal)
        relaxation.solve(goal)
        relaxation.separate(goal)
    hall_prices(instance)
