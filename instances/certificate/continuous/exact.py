"""The exact verifier's cheapest bundles with continuous power, in fractions and whole numbers.

Rates are in nats here. With aⱼ the SNR of one watt on RB j, a set of RBs is a *bundle* if some
powers pⱼ, of sum P and rate R = Σ ln(1 + aⱼ·pⱼ), satisfy

    P ≤ budget,    R ≥ need(P) = max(floor, E·(P_C + P/ρ)).

E is the target times the user's weight. Under `max-min-rate`, need(P) = max(floor, E).

For a *slope* σ > 0, let netⱼ(σ) be the largest ln(1 + aⱼ·p) − σ·p. Every bundle then has

    Σ netⱼ(σ) ≥ R − σ·P ≥ the least need(P) − σ·P for P up to the budget.

A set is ruled out only by a slope at which this fails. Every logarithm is rounded up, and every
need down. That can only add bundles, so rounding never helps a certificate.
"""

import heapq
import math
from collections import defaultdict, deque
from decimal import ROUND_CEILING, Context, Decimal
from fractions import Fraction
from itertools import accumulate

from ...instance import Instance
from ..exact import ONE, RIVALS
from ..work import Work

DIGITS = 40  # of a logarithm
LN_2 = Fraction(Context(DIGITS).next_minus(Context(DIGITS).ln(Decimal(2))))  # just below ln 2
HALVINGS = 64  # of the range of a run's power. They decide only how close its bound is

Shares = tuple[int, ...]  # a net at each slope, in units of which a bundle has at least ONE


def ln_above(x: Fraction) -> Fraction:
    """A number just above ln x, for x ≥ 1. Decimal's logarithm is rounded correctly."""
    if x - 1 < Fraction(1, 10 ** (DIGITS // 2)):
        return x - 1
    context = Context(2 * DIGITS, rounding=ROUND_CEILING)
    return Fraction(context.next_plus(context.ln(context.divide(x.numerator, x.denominator))))


def net_above(snr: Fraction, slope: Fraction) -> Fraction:
    """A number just above netⱼ(σ), for an RB with this SNR of one watt."""
    return ln_above(snr / slope) - 1 + slope / snr if snr > slope else Fraction(0)


class WaterPricer:
    """Finds one user's cheapest bundles at one target. It keeps its slopes from leaf to leaf."""

    def __init__(self, instance: Instance, user: int, target: Fraction, work: Work) -> None:
        work.spend(100 * instance.rbs)
        # The checker adds up to J floats, and a float is off by at most 2⁻⁵³ after each operation.
        # With needs this much lower and a budget this much higher, all that it accepts is a bundle.
        allowance = 1 + Fraction(instance.rbs + 16, 2**51)
        nats_of_a_bit = LN_2 / Fraction(instance.rb_bandwidth_hz) / allowance**2
        self.snr = [Fraction(gain) / Fraction(instance.noise_w) for gain in instance.gain[user]]
        self.budget = Fraction(instance.budget_w[user]) * allowance
        self.floor = Fraction(instance.floor_bps[user]) * nats_of_a_bit
        fixed, per_watt = instance.denominator
        self.circuit_cost = target * nats_of_a_bit * Fraction(fixed[user])
        self.cost_of_a_watt = target * nats_of_a_bit * Fraction(per_watt[user])
        # Up to this power, the floor asks for more than the target does.
        corner = self.budget
        if self.cost_of_a_watt > 0:
            corner = (self.floor - self.circuit_cost) / self.cost_of_a_watt
        self.corner = min(max(corner, Fraction(0)), self.budget)
        self.is_contiguous, self.work = instance.contiguous, work
        self.shares: list[Shares] = [()] * instance.rbs
        self.is_run_a_bundle: dict[tuple[int, int], bool] = {}

    def __call__(self, prices: list[int | None], counts: range, limit: int) -> int | None:
        """The least price up to `limit` of a bundle, or None."""
        if self.is_contiguous:
            return self.cheapest_run(prices, counts, limit)
        useless = 0 if self.floor > 0 else self.cost_of_a_watt  # no watt on such an RB pays
        offers = [
            (rb, p) for rb, p in enumerate(prices) if p is not None and self.snr[rb] > useless
        ]
        offers.sort(key=lambda offer: self.snr[offer[0]], reverse=True)
        while found := self.cheapest_set(offers, counts, limit):
            paid, rbs = found
            if not self.rule_out(rbs):
                return paid
        return None

    def least_net(self, slope: Fraction) -> Fraction:
        """The least need(P) − σ·P. It is convex in P, and falls up to the corner."""
        return min(
            max(self.floor, self.circuit_cost + self.cost_of_a_watt * power) - slope * power
            for power in (self.corner, self.budget)
        )

    def rule_out(self, rbs: tuple[int, ...]) -> bool:
        """Add the set's own slope to `shares`, if the set fails there. Returns whether it does.

        Water-filling to the level 1/σ gives RB j the power 1/σ − 1/aⱼ. The own slope is E/ρ,
        unless that would spend more than the budget, or less than the corner.
        """
        self.work.spend(100 * len(rbs) ** 2 + 1_000 * len(self.snr))
        depths = list(enumerate(accumulate(sorted(1 / self.snr[rb] for rb in rbs)), start=1))

        def slope_at(power: Fraction) -> Fraction:
            return max(count / (power + total) for count, total in depths)

        slope = min(max(self.cost_of_a_watt, slope_at(self.budget)), slope_at(self.corner))
        if (needed := self.least_net(slope)) <= 0:
            return False

        def share(snr: Fraction) -> int:
            return min(math.ceil(ONE * net_above(snr, slope) / needed), ONE)

        if sum(share(self.snr[rb]) for rb in rbs) >= ONE:
            return False
        self.shares = [(*old, share(snr)) for old, snr in zip(self.shares, self.snr, strict=True)]
        return True

    def cheapest_set(
        self, offers: list[tuple[int, int]], counts: range, limit: int
    ) -> tuple[int, tuple[int, ...]] | None:
        """The price and the RBs of the cheapest set that no slope so far rules out, or None.

        This is Dijkstra's method, as in `exact.cheapest_set`. `offers` are (RB, price).
        """
        nothing = (0,) * len(self.shares[0])
        shares = [self.shares[rb] for rb, _ in offers]
        onward = list(accumulate(reversed(shares), _plus, initial=nothing))[::-1]
        queue: list[tuple[int, int, int, Shares, tuple[int, ...]]] = [(0, 0, 0, nothing, ())]
        seen: dict[tuple[int, int], deque[Shares]] = defaultdict(lambda: deque(maxlen=RIVALS))
        while queue:
            paid, decided, _, total, rbs = heapq.heappop(queue)
            if len(rbs) in counts and _is_enough(total):
                return paid, rbs
            rivals = seen[decided, len(rbs)]
            self.work.step((20 + len(rivals)) * (2 + len(nothing)))
            if decided == len(offers) or any(is_as_good(r, total) for r in reversed(rivals)):
                continue
            rivals.append(total)
            rb, price = offers[decided]
            successors = [(paid, total, rbs)]
            if paid + price <= limit and len(rbs) + 1 < counts.stop:
                successors.append((paid + price, _plus(total, shares[decided]), (*rbs, rb)))
            for paid, total, rbs in successors:
                if _is_enough(_plus(total, onward[decided + 1])):
                    heapq.heappush(queue, (paid, decided + 1, -sum(total), total, rbs))
        return None

    def cheapest_run(self, prices: list[int | None], counts: range, limit: int) -> int | None:
        """The least price up to `limit` of a contiguous bundle, or None. It tries every run."""
        found = None
        for first in range(len(prices)):
            paid = 0
            for end in range(first + 1, len(prices) + 1):
                self.work.step(10)
                price = prices[end - 1]
                if price is None or paid + price > (limit if found is None else found - 1):
                    break
                paid += price
                if end - first not in counts:
                    continue
                if (first, end) not in self.is_run_a_bundle:
                    self.is_run_a_bundle[first, end] = self.may_be_bundle(self.snr[first:end])
                if self.is_run_a_bundle[first, end]:
                    found = paid
                    break  # a longer run from here costs no less
        return found

    def may_be_bundle(self, run: list[Fraction]) -> bool:
        """Whether a run may be a bundle, with one power on all of its RBs.

        Its rate R is concave in P, so R − σ·P is largest where the derivative of R is σ. Any
        power thus gives a slope, and the run's exact net at that slope.
        """
        self.work.spend(2_000 + 300 * len(run) + 10 * len(run) ** 2)
        each = self.good_power(run)
        slope = sum(snr / (1 + snr * each) for snr in run) / Fraction(len(run))
        rate = ln_above(Fraction(math.prod(1 + snr * each for snr in run)))
        return any(run) and rate - slope * each * len(run) >= self.least_net(slope)

    def good_power(self, run: list[Fraction]) -> Fraction:
        """The power on each RB at which the slope is just below E/ρ, within the limits.

        It is found in floating point, since any power gives a valid bound.
        """
        least, most = self.corner / len(run), self.budget / len(run)
        wanted = _as_float(self.cost_of_a_watt * most) * len(run) * (1 - 1e-14)
        snrs = [_as_float(snr * most) for snr in run]
        low, high = -100.0, 0.0  # logarithms of the power, as a share of the most
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            if sum(snr / (1 + snr * math.exp(middle)) for snr in snrs) > wanted:
                low = middle
            else:
                high = middle
        return max(most * Fraction(math.exp(high)), least)


def _as_float(value: Fraction) -> float:
    return float(min(value, Fraction(10**300)))


def _plus(one: Shares, other: Shares) -> Shares:
    """Net beyond the need is of no further use."""
    return tuple(min(a + b, ONE) for a, b in zip(one, other, strict=True))


def _is_enough(total: Shares) -> bool:
    return all(share >= ONE for share in total)


def is_as_good(one: Shares, other: Shares) -> bool:
    """Whether the first is no less in any entry."""
    return all(a >= b for a, b in zip(one, other, strict=True))
