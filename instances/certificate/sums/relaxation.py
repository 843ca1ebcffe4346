"""Bounds on the users' profits, by Lagrange multipliers for each one's floor and power.

Give the floor a multiplier ν ≥ 0 and the power a multiplier κ. An RB's *net gain* is the most that
one of its levels, or powers, makes of its profit + ν·r − κ·p. Every bundle then has

    profit ≤ (the sum of its RBs' net gains) − ν·floor + κ·(most_w if κ > 0, or else least_w),

and the right side is largest for the RBs with the highest net gains. This holds for any
multipliers, so only speed depends on the search for good ones.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...inputs.values import Floats
from ...instance import Instance
from ..margins import sum_margin
from ..work import OutOfWork, Work
from .rows import Indices, Rows

_MOST_STEPS = 30
_FIRST_TRIAL, _GROWTH = 0.3, 4.0  # of a multiplier's usual size
_CLOSE = 1e-10  # a line search ends this near to its least, as a share of the bound's terms


class Options(NamedTuple):
    """What each RB gives at each level: (rows, J, L). With continuous power, L is 1."""

    net: Floats  # −∞ for a pair that no bundle holds
    rate_bps: Floats
    power_w: Floats


class Point(NamedTuple):
    """Each row's bound at some multipliers, and the totals of the set that gives it."""

    bound: Floats
    floor_price: Floats
    power_price: Floats
    rate_bps: Floats
    power_w: Floats
    mean_count: Floats
    size: Floats  # of the bound's terms

    def at(self, rows: Any) -> "Point":
        """Some of the rows."""
        return Point._make(values[rows] for values in self)

    def put(self, rows: Any, other: "Point") -> None:
        """Overwrite some of the rows."""
        for values, new in zip(self, other, strict=True):
            values[rows] = new


class Relaxation:
    """The bounds of some rows.

    Attributes:
        least: Each row's least bound so far, with its multipliers.
        best: (rows,) the highest profit of any bundle met, or −∞.
    """

    def __init__(self, instance: Instance, rows: Rows, best: Floats, work: Work) -> None:
        self.instance, self.rows, self.best, self._work = instance, rows, best.copy(), work
        self._all = np.arange(len(rows.user))
        self.least = Point._make(np.full((len(Point._fields), len(rows.user)), np.inf))

    def minimise(self) -> Floats:
        """Search for the multipliers. Returns the mean counts of the sets that they tie."""
        rows = self.rows

        def over_floor(some: Indices, floor_price: Floats) -> tuple[Point, Floats]:
            mix = self._over_power(some, floor_price)
            return mix, mix.rate_bps - rows.floor_bps[some]

        start = over_floor(self._all, np.zeros(len(self._all)))
        return self._line_search(self._all, over_floor, start, rows.weight).mean_count

    def options(self, some: Indices, floor_price: Floats, power_price: Floats) -> Options:
        """Those of some rows at these multipliers."""
        instance, rows = self.instance, self.rows.at(some)
        self._work.sweep(rows.prices.size * (instance.levels or 2), 6)
        worth, most_w = (rows.weight + floor_price)[:, None, None], rows.most_w[:, None, None]
        if instance.continuous:
            costs = rows.costs[:, None] + power_price[:, None, None]
            snr, nat_bps = snrs_of(instance, rows.user)[..., None], nat_bps_of(instance)
            slope = costs / (worth * nat_bps)
            power_w = np.where(snr > slope, np.minimum((1 - slope / snr) / slope, most_w), 0)
            rate_bps, costs = nat_bps * np.log1p(snr * power_w), costs * power_w
            is_usable = snr > 0
        else:
            rate_bps = instance.rate_bps[rows.user]
            power_w = instance.power_levels_w[rows.user, None]
            costs = rows.costs[:, None] + power_price[:, None, None] * power_w
            is_usable = (rate_bps > 0) & (power_w <= most_w)
        net = np.where(is_usable, worth * rate_bps - costs - rows.prices[..., None], -np.inf)
        if not (net < np.inf).all():
            raise OutOfWork
        return Options(net, rate_bps, np.broadcast_to(power_w, net.shape))

    def _evaluate(self, some: Indices, floor_price: Floats, power_price: Floats) -> Point:
        rows, options = self.rows.at(some), self.options(some, floor_price, power_price)
        level = options.net.argmax(axis=2)[..., None]
        net, rate_bps, power_w = (np.take_along_axis(each, level, 2)[..., 0] for each in options)
        is_taken = best_rbs(net, rows)
        net, rate_bps, power_w, paid = (
            np.where(is_taken, each, 0).sum(axis=1)
            for each in (net, rate_bps, power_w, rows.prices)
        )
        count, limit_w = is_taken.sum(axis=1), np.where(power_price > 0, rows.most_w, rows.least_w)
        earned = (rows.weight + floor_price) * rate_bps
        of_limits = floor_price * rows.floor_bps + abs(power_price) * (limit_w + power_w)
        size = np.where(net > -np.inf, earned + abs(earned - net) + paid + of_limits, 0)
        bound = net - floor_price * rows.floor_bps + power_price * limit_w
        bound += sum_margin(self.instance.rbs) * size  # for the rounding of this set's own terms
        if not (bound < np.inf).all():
            raise OutOfWork

        is_bundle = (rate_bps >= rows.floor_bps) & (power_w >= rows.least_w)
        is_bundle &= power_w <= rows.most_w
        profit = np.where(is_bundle, net - floor_price * rate_bps + power_price * power_w, -np.inf)
        self.best[some] = np.maximum(self.best[some], profit)
        point = Point(bound, floor_price, power_price, rate_bps, power_w, count * 1.0, size)
        is_lower = bound < self.least.bound[some]
        self.least.put(some[is_lower], point.at(is_lower))
        return point

    def _over_power(self, some: Indices, floor_price: Floats) -> Point:
        """The least bounds over κ, which is negative where a set has too little power."""
        rows, start = self.rows.at(some), self._evaluate(some, floor_price, np.zeros(len(some)))
        sign = np.where(start.power_w < rows.least_w, -1.0, 1.0)
        limit_w = np.where(sign > 0, rows.most_w, rows.least_w)

        def at(places: Indices, multiplier: Floats) -> tuple[Point, Floats]:
            point = self._evaluate(some[places], floor_price[places], sign[places] * multiplier)
            return point, sign[places] * (limit_w[places] - point.power_w)

        rate_bps = np.maximum(start.rate_bps, rows.floor_bps)
        usual = (rows.weight + floor_price) * rate_bps / np.maximum(start.power_w, limit_w)
        return self._line_search(some, at, (start, sign * (limit_w - start.power_w)), usual)

    def _line_search(
        self,
        some: Indices,
        at: Callable[[Indices, Floats], tuple[Point, Floats]],
        start: tuple[Point, Floats],
        usual: Floats,
    ) -> Point:
        """The least of convex functions of a multiplier from 0 up, as a mix of two points.

        `at` gives the points and the slopes at some places of `some`. Once a function is known to
        fall at one point and to rise at another, the next trial is where their tangents cross.
        """
        everywhere = np.arange(len(some))
        low, high, mix = (start[0].at(everywhere) for _ in range(3))
        low_at, high_at, trial = np.zeros(len(some)), np.zeros(len(some)), _FIRST_TRIAL * usual
        low_slope, high_slope = start[1].copy(), np.full(len(some), -1.0)
        places = np.flatnonzero(low_slope < 0)
        for _ in range(_MOST_STEPS):
            places = places[self.least.bound[some[places]] > self.best[some[places]]]
            if not len(places):
                break
            point, slope = at(places, trial[places])
            falls, rises = places[slope < 0], places[slope >= 0]
            low.put(falls, point.at(slope < 0))
            high.put(rises, point.at(slope >= 0))
            low_at[falls], low_slope[falls] = trial[falls], slope[slope < 0]
            high_at[rises], high_slope[rises] = trial[rises], slope[slope >= 0]

            is_bracketed = high_slope >= 0
            share = np.where(is_bracketed, high_slope / (high_slope - low_slope), 1)  # of `low`
            mix = Point._make(
                np.where(share < 1, share * a + (1 - share) * b, a)
                for a, b in zip(low, high, strict=True)
            )
            step = (low.bound - high.bound + high_slope * (high_at - low_at)) / (
                high_slope - low_slope
            )
            mix.bound[is_bracketed] = (low.bound + low_slope * step)[is_bracketed]
            trial = np.where(is_bracketed, low_at + step, _GROWTH * low_at)
            is_open = (np.minimum(low.bound, high.bound) - mix.bound > _CLOSE * mix.size) & (
                low_at < trial
            )
            places = places[(~is_bracketed | (is_open & (trial < high_at)))[places]]
        return mix


def best_rbs(net: Floats, rows: Rows) -> NDArray[np.bool_]:
    """(rows, J) the RBs whose net gain is positive, or as near to that many as the limits allow."""
    is_taken = net > 0
    count = is_taken.sum(axis=1)
    if len(limited := np.flatnonzero((count < rows.fewest) | (count > rows.most))):
        wanted = count[limited].clip(rows.fewest[limited], rows.most[limited])
        rank = np.argsort(np.argsort(-net[limited], axis=1), axis=1)
        is_taken[limited] = rank < wanted[:, None]
    return is_taken


def snrs_of(instance: Instance, user: Indices) -> Floats:
    """(rows, J) the SNR of one watt."""
    return instance.gain[user] / instance.noise_w


def nat_bps_of(instance: Instance) -> float:
    """The bit/s of one nat on an RB."""
    return instance.rb_bandwidth_hz / np.log(2)
