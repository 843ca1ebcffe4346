"""Rates and net rates for users who may transmit at any power, in the units of `../demand.py`."""

import numpy as np

from ....inputs.values import Floats
from ....instance import Instance
from ....rates import Flags
from ....tolerances import ENOUGH, TARGET_MARGIN
from ...work import OutOfWork
from ..demand import LEAST_NORMAL, Demand, Indices

# The verifier gives up unless its numbers are within this factor of 1. Products of a few such
# numbers neither overflow nor lose digits.
_ORDINARY = 1e100
# If any positive rate is enough for a user, each of its RBs with a signal is given this SNR.
_AMPLE_SNR = 1e9


class ContinuousDemand(Demand):
    """What bundles need with continuous power. At a load q, an RB gives the rate r = κ·ln(1 + x·q).

    x is the RB's SNR at a load of 1, which is the whole budget. The method `offers` returns x.

    Attributes:
        snr: (M, J) x, with the RBs in the order of their frequencies.
        scale: (M,) κ, which is B / ln 2 in the user's unit of rate.
    """

    def __init__(self, instance: Instance, target: float) -> None:
        super().__init__(instance, target, _most_useful_w(instance, target))
        self.levels = 1
        self.most_rbs = np.full(instance.users, instance.rbs)
        has_unit = self._has_unit
        nat_bps = instance.rb_bandwidth_hz / np.log(2)
        self.scale = np.where(has_unit, nat_bps / self._full_ee / self._full_w, 1)
        snr = instance.gain / instance.noise_w * self._budget_w[:, None]
        self.snr = np.where(has_unit[:, None], snr, _AMPLE_SNR * (instance.gain > 0))
        numbers = np.concatenate([self.scale, self.snr[instance.gain > 0], self._budget_w])
        is_ordinary = ((numbers > 1 / _ORDINARY) & (numbers < _ORDINARY)).all()
        if not (is_ordinary and self._full_ee[has_unit].min(initial=1) > LEAST_NORMAL):
            raise OutOfWork

    def offers(self, user: Indices, rb_count: int | None = None) -> Floats:
        """(1, T, n) the SNR x of each user's best RBs, or −∞ for a useless RB.

        An RB's r/q is highest as q goes to 0, where it is κ·x. The RB is useless unless that
        exceeds `least_efficiency`.
        """
        user_column = user[:, None]
        snr = self.snr[user_column, self.order[user, :rb_count]]
        is_useful = self.scale[user_column] * snr > self.least_efficiency[user_column]
        return np.where(is_useful, snr, -np.inf)[None]

    def nets(self, user: Indices, sigma: Floats, offers: Floats) -> Floats:
        """(T, n) nⱼ(σ), the maximum of r − σ·q over the loads q."""
        return self.nets_and_loads(user, sigma, offers)[0]

    def nets_and_loads(self, user: Indices, sigma: Floats, offers: Floats) -> tuple[Floats, Floats]:
        """(T, n) nⱼ(σ), and (T, n) the load that attains it: q = max(0, κ/σ − 1/x).

        That load is clipped, because no RB needs a load above 1 or a rate above ENOUGH.
        """
        snr = offers[0]
        scale = self.scale[user, None]
        sigma = sigma[:, None]
        most_load = np.minimum(np.expm1(ENOUGH / scale) / snr, 1)
        unclipped_load = (scale * snr - sigma) / sigma / snr
        load = np.where(scale * snr > sigma, np.minimum(unclipped_load, most_load), 0)
        net = scale * np.log1p(snr * load) - sigma * load
        return np.where(snr > -np.inf, net, -np.inf), load

    def water_fill(self, user: Indices, snr: Floats) -> tuple[Flags, Floats]:
        """(T,) whether each set is a bundle, and (T,) the σ of the set's best water-filling.

        `snr` (T, n) is 0 for the RBs outside the set.

        Water-filling gives RB j the load max(0, κ/σ − 1/xⱼ). The rate minus the required rate is
        highest at σ = e, unless the set's load is then above 1 or below `self.corner`. The code
        solves for the load on the set's best RB, and not for σ, because that load stays accurate
        even if κ/σ is close to 1/xⱼ.
        """
        scale = self.scale[user]
        e = self.rate_per_load[user]
        best_snr = snr.max(axis=1)
        # Each RB gets 1/xⱼ − 1/x_best less load than the best RB.
        deficit = (1 - snr / best_snr[:, None]) / snr
        deficit_sums = np.sort(deficit).cumsum(axis=1)
        counts = np.arange(1, snr.shape[1] + 1)
        # If the set's load is Q, the best RB has the minimum over k of (Q + k least deficits) / k.
        at_corner = ((self.corner[user, None] + deficit_sums) / counts).min(axis=1)
        at_budget = ((1 + deficit_sums) / counts).min(axis=1)
        at_e = (scale * best_snr - e) / e / best_snr
        load_on_best = np.clip(at_e, at_corner, at_budget)

        load = np.maximum(load_on_best[:, None] - deficit, 0)
        rate = scale * np.log1p(snr * load).sum(axis=1)
        is_bundle = rate >= self.required_rate(user, load.sum(axis=1))
        return is_bundle, scale / (1 / best_snr + load_on_best)


def _most_useful_w(instance: Instance, target: float) -> Floats:
    """(M,) a transmit power that no bundle needs to exceed, however large the budget is.

    Let E be the target times the user's weight. After an RB has received B·ρ / (E·ln 2) watts, a
    further watt adds less rate than the E/ρ that it costs. Beyond J times that power, a user spends
    more only to meet its floor F. And beyond F·ρ/E watts, the target requires more rate than the
    floor does. If power costs nothing, only the budget limits the power.
    """
    per_watt = instance.denominator.per_watt
    if target == 0 or not per_watt.all():
        return instance.budget_w
    lowered_target = np.float64(target) * (1 - 2 * TARGET_MARGIN)
    all_rbs_bps = instance.rbs * instance.rb_bandwidth_hz / np.log(2)
    return np.maximum(all_rbs_bps, instance.floor_bps) / lowered_target / per_watt
