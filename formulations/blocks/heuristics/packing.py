"""Contiguous runs laid side by side, for bands too full for runs to grow where they start."""

import numpy as np

from ....instances import Grant, Instance, score
from ....instances.allocation import Allocation
from ....instances.instance import efficiency
from ...api import Context
from ..powers.one_user import ABOVE_FLOOR, INSIDE_BUDGET

_HALVINGS = 8  # of the range of targets; filling the free RBs afterwards does the rest


def packed_runs(instance: Instance, context: Context) -> Allocation | None:
    """The packing at the highest target that a short bisection reaches, or None if there is none.

    It gives every user a run that meets its floor.
    """
    best = _packed_at(instance, context, 0.0)
    if best is None:
        return None
    lengths = np.arange(1, instance.rbs + 1)[:, None, None]
    # No run beats the same number of the user's best RBs: (length, L, M).
    rate_bps = np.sort(instance.rate_bps, axis=1)[:, ::-1].cumsum(axis=1).transpose(1, 2, 0)
    high = (
        efficiency(instance, rate_bps, lengths * instance.power_levels_w.T).max(axis=(0, 1)).min()
    )
    for _ in range(_HALVINGS):
        target = (score(instance, best).min_ee + high) / 2
        if found := _packed_at(instance, context, target):
            best = found
        else:
            high = target
    return best


def _packed_at(instance: Instance, context: Context, target: float) -> Allocation | None:
    """From the low edge of the band up, place whichever run above the target ends first.

    Where several users' runs end at one RB, it goes to the user with the weakest channel.
    """
    by_strength = np.argsort(instance.rate_bps.sum(axis=(1, 2)), kind="stable")
    waiting = np.ones(instance.users, dtype=bool)
    allocation: Allocation = []
    first_free = 0
    for last in range(instance.rbs):
        if context.time_left() == 0:
            break
        # The runs that end at `last`, as (length − 1, L, M).
        backwards = instance.rate_bps[:, first_free : last + 1][:, ::-1]
        rate_bps = backwards.cumsum(axis=1).transpose(1, 2, 0)
        transmit_w = np.arange(1, len(rate_bps) + 1)[:, None, None] * instance.power_levels_w.T
        ee = efficiency(instance, rate_bps, transmit_w)
        ee *= rate_bps >= instance.floor_bps * ABOVE_FLOOR
        ee *= transmit_w <= instance.budget_w * INSIDE_BUDGET
        ready = by_strength[(waiting & (ee.max(axis=(0, 1)) > target))[by_strength]]
        if ready.size:
            user = int(ready[0])
            before, level = divmod(int(ee[..., user].argmax()), instance.levels)
            allocation += [Grant(user, rb, level) for rb in range(last - before, last + 1)]
            waiting[user], first_free = False, last + 1
            if not waiting.any():
                return allocation
    return None
