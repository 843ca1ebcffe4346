"""The first prices: each RB costs what it is worth to the user who values it most."""

import numpy as np

from ....instances import Instance
from ....instances.inputs.values import Floats
from ....instances.instance import most_power_w
from ...blocks.powers.continuous import best_response


def highest_bids(instance: Instance, watt_price: float) -> Floats:
    """(J,) the most that any user makes of w·r − λ·p on each RB.

    They are the best prices if no user's own floor or budget matters.
    """
    weights, most_w = instance.weights[:, None], most_power_w(instance)[:, None]
    if instance.continuous:
        nat_worth = weights * instance.rb_bandwidth_hz / np.log(2)
        snr = instance.gain / instance.noise_w
        return (nat_worth * best_response(snr, watt_price / nat_worth, most_w)[0]).max(axis=0)
    power_w = instance.power_levels_w
    costs = np.where(power_w <= most_w, watt_price * power_w, np.inf)
    return (weights[:, :, None] * instance.rate_bps - costs[:, None]).max(axis=(0, 2), initial=0)
