"""Loads or compiles every kernel, so that no later call has to."""

from functools import cache

import numpy as np

from ...instances import Instance
from ..api import Context
from ..blocks.compilation import announced
from ..blocks.heuristics.matching import bottleneck_assignment
from .kernels.pricing import QUICK
from .market import Market
from .master import Master


@cache
def warm_up() -> None:
    """An easy instance would skip most kernels and imports, so each is used here once."""
    instance = Instance(
        [[1e-12]],
        power_levels_w=[0.1],
        max_power_w=0.1,
        circuit_power_w=0.1,
        amplifier_efficiency=1,
        rb_bandwidth_hz=1e5,
        noise_psd_dbm_per_hz=-174,
    )
    market, prices = Market(instance, Context()), np.ones(1)
    wishes = market.no_wishes()
    with announced("branch-price"):
        hope, plan = market.count_and_deal()
        market.count(hope, QUICK)
        market.auction(hope, plan, prices, bids=1)
        market.haggle(hope / 2, market.everything, prices, wishes, np.ones(1), 1.0)
    bottleneck_assignment(instance)
    master = Master(market)
    master.add(wishes)
    master.solve()
