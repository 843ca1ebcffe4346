"""The shortest bundles among contiguous runs, each of which has one continuous power."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ...inputs.values import Floats
from ..demand import EXTRA_SLOPES, Indices
from ..runs import RunPricing
from ..work import Work
from .demand import WaterDemand

_MOST_STEPS = 40  # of Newton's method, which only decides how close the two verdicts are
_CLOSE = 1e-12


class WaterRunPricing(RunPricing):
    """For continuous power."""

    def __init__(self, demand: WaterDemand, work: Work) -> None:
        super().__init__(work)
        self._demand = demand

    def _measure(self, user: int, fewest: int) -> Indices:
        """Lengthen the runs from all RBs together, until each surely is a bundle."""
        demand, snr = self._demand, self._demand.snr[user]
        # A run that falls short even with a power of its own on each RB needs no closer look.
        slopes, users = demand.b[user] + np.array(EXTRA_SLOPES), np.full(len(EXTRA_SLOPES), user)
        nets = demand.nets(users, slopes, np.broadcast_to(snr, (1, len(users), len(snr))))
        needed, totals = demand.needed_net(users, slopes)[:, None], np.zeros(nets.shape)
        shortest = np.zeros((2, len(snr)), dtype=np.intp)
        for length in range(1, len(snr) + 1):
            starts = len(snr) - length + 1
            is_open = shortest[1, :starts] == 0
            if not is_open.any():
                break
            self._work.sweep(totals.size, 2)
            totals[:, :starts] += nets[:, length - 1 :]
            first = np.flatnonzero(is_open & (totals[:, :starts] >= needed).all(axis=0))
            if length >= fewest and len(first) > 0:
                self._work.sweep(len(first) * length)
                verdicts = self._judge(user, sliding_window_view(snr, length)[first])
                shortest[:, first] += length * (verdicts & (shortest[:, first] == 0))
        return shortest

    def _judge(self, user: int, snr: Floats) -> NDArray[np.bool_]:
        """(2, T) whether each run of `snr` (T, n) may be a bundle, and whether it surely is one.

        A run's rate is concave in its load, and so lies below its tangent at any load. So the
        run is no bundle if the net of that tangent is less than the needed net at its slope.
        """
        demand, length = self._demand, snr.shape[1]
        scale, each = demand.scale[user], self._best_loads(user, snr)[:, None]
        rate, load = scale * np.log1p(snr * each).sum(axis=1), length * each[:, 0]
        slope = scale * (snr / (1 + snr * each)).mean(axis=1)
        surely = rate >= demand.needed_rate(user, load)
        maybe = rate - slope * load >= demand.needed_net(np.array([user]), slope)
        return np.array([maybe | surely, surely])

    def _best_loads(self, user: int, snr: Floats) -> Floats:
        """(T,) the load of one RB at which a run's slope is b, or as near as its limits allow.

        The reciprocal of the slope is concave in the load, so Newton's method climbs to that load.
        """
        demand, length = self._demand, snr.shape[1]
        each = np.full(len(snr), demand.corner[user] / length)
        for _ in range(_MOST_STEPS):
            self._work.sweep(snr.size, 6)
            yields = snr / (1 + snr * each[:, None])
            mean = yields.mean(axis=1)
            step = (
                (demand.scale[user] * mean / demand.b[user] - 1) * mean / (yields**2).mean(axis=1)
            )
            before, each = each, np.minimum(each + np.fmax(step, 0), 1 / length)
            if (each <= before * (1 + _CLOSE)).all():
                break
        return each
