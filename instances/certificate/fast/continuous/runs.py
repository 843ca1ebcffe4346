"""The shortest bundles under contiguous RBs, where all RBs of a run have one continuous power."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....inputs.values import Floats
from ....rates import Flags
from ...work import Work
from ..demand import SIGMA_OFFSETS, Indices
from ..runs import RunPricing
from .demand import ContinuousDemand

# Newton's method for a run's best load stops after _NEWTON_STEPS steps, or once the relative step
# is below _NEWTON_TOLERANCE. An inaccurate load is safe: it can only leave open whether a run is a
# bundle.
_NEWTON_STEPS = 40
_NEWTON_TOLERANCE = 1e-12

# Two rows of a result: runs that may be bundles, and runs that surely are.
_MAYBE, _SURELY = range(2)


class ContinuousRunPricing(RunPricing):
    """Prices contiguous bundles with continuous power."""

    def __init__(self, demand: ContinuousDemand, work: Work) -> None:
        super().__init__(work)
        self._demand = demand

    def _shortest_runs(self, user: int, fewest: int) -> Indices:
        """Start a run at every RB, and lengthen all runs together until each surely is a bundle.

        A run is first tested for Σ nⱼ(σ) ≥ N(σ) at a few values of σ. That test is quick, and lets
        each RB have a power of its own. So a run that fails the test cannot be a bundle with a
        single power either.
        """
        demand = self._demand
        snr = demand.snr[user]
        rbs = len(snr)
        sigmas = demand.rate_per_load[user] + np.array(SIGMA_OFFSETS)
        users = np.full(len(sigmas), user)
        nets = demand.nets(users, sigmas, np.broadcast_to(snr, (1, len(sigmas), rbs)))
        required = demand.required_net(users, sigmas)[:, None]
        run_nets = np.zeros(nets.shape)  # (σ, J), by the run's first RB
        shortest = np.zeros((2, rbs), dtype=np.intp)
        for length in range(1, rbs + 1):
            starts = rbs - length + 1  # the number of runs of this length
            is_open = shortest[_SURELY, :starts] == 0
            if not is_open.any():
                break
            self._work.sweep(run_nets.size, 2)
            run_nets[:, :starts] += nets[:, length - 1 :]
            first = np.flatnonzero(is_open & (run_nets[:, :starts] >= required).all(axis=0))
            if length >= fewest and len(first) > 0:
                self._work.sweep(len(first) * length)
                passes = self._test_runs(user, sliding_window_view(snr, length)[first])
                known = shortest[:, first]
                shortest[:, first] = np.where(passes & (known == 0), length, known)
        return shortest

    def _test_runs(self, user: int, snr: Floats) -> Flags:
        """(2, T) whether each run of `snr` (T, n) may be a bundle, and whether it surely is one.

        A run surely is a bundle if it has the required rate at the load Q₀ that is tried. The run's
        rate R(Q) is concave, so for σ = R′(Q₀), the load Q₀ maximises R(Q) − σ·Q. The run is
        therefore not a bundle if R(Q₀) − σ·Q₀ < N(σ).
        """
        demand = self._demand
        scale = demand.scale[user]
        rb_load = self._best_rb_loads(user, snr)[:, None]
        rate = scale * np.log1p(snr * rb_load).sum(axis=1)
        load = snr.shape[1] * rb_load[:, 0]
        sigma = scale * (snr / (1 + snr * rb_load)).mean(axis=1)
        surely = rate >= demand.required_rate(user, load)
        maybe = rate - sigma * load >= demand.required_net(np.array([user]), sigma)
        return np.array([maybe | surely, surely])

    def _best_rb_loads(self, user: int, snr: Floats) -> Floats:
        """(T,) the load q on each RB at which a run has R′(Q) = e, within limits on Q.

        R(Q) is the run's rate at the total load Q, which is kept between `demand.corner` and 1.

        Newton's method solves 1/R′ = 1/e, and starts at the corner. The function 1/R′ rises and is
        concave in q, so the steps approach the solution from below.
        """
        demand = self._demand
        length = snr.shape[1]
        rb_load = np.full(len(snr), demand.corner[user] / length)
        for _ in range(_NEWTON_STEPS):
            self._work.sweep(snr.size, 6)
            derivatives = snr / (1 + snr * rb_load[:, None])  # of each ln(1 + xⱼ·q)
            mean = derivatives.mean(axis=1)  # R′ / κ
            relative_excess = demand.scale[user] * mean / demand.rate_per_load[user] - 1
            step = relative_excess * mean / (derivatives**2).mean(axis=1)
            previous = rb_load
            rb_load = np.minimum(previous + np.fmax(step, 0), 1 / length)
            if (rb_load <= previous * (1 + _NEWTON_TOLERANCE)).all():
                break
        return rb_load
