"""Loads or compiles every kernel, so that no later call has to."""

from functools import cache

from numba.core import event

from ...instances import Instance
from ..api import Context
from ..blocks.matching import bottleneck_assignment
from ..blocks.phases import Phases
from .compiled import Announcer
from .market import Market
from .master import Master


@cache
def warm_up() -> None:
    """An easy instance would skip most of the kernels, so each is called here once."""
    instance = Instance(
        [[1e-12]],
        power_levels_w=[0.1],
        max_power_w=0.1,
        circuit_power_w=0.1,
        amplifier_efficiency=1,
        rb_bandwidth_hz=1e5,
        noise_psd_dbm_per_hz=-174,
    )
    market = Market(instance, Context(), Phases())
    with event.install_listener("numba:compile", Announcer()):
        target, plan = market.count_and_deal()
        market.fewest_rbs(target)
        market.auction(target, plan, bids=1)
    bottleneck_assignment(instance)
    Master(market).solve()
