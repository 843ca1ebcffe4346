"""Contiguous runs of RBs: the table of their rates, and a heuristic that lays them side by side.

The heuristic is for a crowded band, where a run that starts as one RB has no free neighbours to
grow into. See docs/mathematics.md, "Contiguous RBs".
"""

from collections.abc import Iterator

import numpy as np

from ....instances import Grant, Instance, score
from ....instances.allocation import Allocation
from ....instances.inputs.values import Floats
from ....instances.instance import efficiency
from ....instances.tolerances import ABOVE_FLOOR, INSIDE_BUDGET
from ...api import Context

_HALVINGS = 8  # bisection steps on the target; few suffice, since `fill_greedily` follows


def rates_of_runs(rate_bps: Floats) -> Iterator[tuple[int, Floats]]:
    """For each length from 1 to J: the length, and the total rate of every run of that length.

    `rate_bps` is (..., J, L). The totals are (..., J − length + 1, L), by first RB and level. They
    are added up from the first RB on, so that they equal the checker's totals to the last bit.

    `branch-price` has the same table as a Numba kernel. `exhaustive` adds up its own runs, because
    it is the independent check of the other methods.
    """
    *users, rbs, levels = rate_bps.shape
    total_bps = np.zeros((*users, rbs + 1, levels))
    for length in range(1, rbs + 1):
        total_bps = total_bps[..., :-1, :] + rate_bps[..., length - 1 :, :]
        yield length, total_bps


def packed_runs(instance: Instance, context: Context) -> Allocation | None:
    """An allocation that gives every user a run that meets its floor, or None if none is found.

    A short bisection looks for the highest target at which `_packed_at` succeeds.
    """
    best = _packed_at(instance, context, 0.0)
    if best is None:
        return None
    lengths = np.arange(1, instance.rbs + 1)[:, None, None]
    # A run of k RBs has no more rate than the user's k best RBs, (k, L, M). That bounds the target.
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
    """Give every user a run whose EE exceeds the target, or return None.

    Going up from RB 0, it always places the run that ends first. If the runs of several users end
    at the same RB, the user with the weakest channel is served. Each step needs only the runs that
    end at one RB, so it adds them up backwards and does not use `rates_of_runs`.
    """
    by_strength = np.argsort(instance.rate_bps.sum(axis=(1, 2)), kind="stable")
    waiting = np.ones(instance.users, dtype=bool)
    allocation: Allocation = []
    first_free = 0
    for last in range(instance.rbs):
        if context.time_left() == 0:
            break
        # The rates of the runs of free RBs that end at `last`, indexed by (length − 1, L, M).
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
