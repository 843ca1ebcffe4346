"""The exact verifier's search for the price cₘ of a user's cheapest bundle, with continuous power.

Scaling: rates are in nats per second and hertz, and the power multiplier σ is per transmitted watt.
Let aⱼ be the SNR of one watt on RB j. A set of RBs is a *bundle* if there are powers pⱼ ≥ 0 whose
sum P and rate R = Σ ln(1 + aⱼ·pⱼ) satisfy

    P ≤ budget,    R ≥ need(P) = max(F, E·(P_C + P/ρ)).

F is the user's floor, and E is the target times the user's weight. Under `max-min-rate`,
need(P) = max(F, E).

For any σ > 0, the *net rate* nⱼ(σ) of RB j is the maximum of ln(1 + aⱼ·p) − σ·p over p ≥ 0. The
*required net rate* N(σ) is the minimum of need(P) − σ·P over 0 ≤ P ≤ budget. Every bundle has

    Σ nⱼ(σ) ≥ R − σ·P ≥ N(σ).

A set is ruled out only by a σ at which it fails this test. Every nⱼ is rounded up and every N is
rounded down, so no bundle is ever ruled out. See docs/mathematics.md, "Continuous power".
"""

import heapq
import math
from collections import defaultdict, deque
from decimal import ROUND_CEILING, Context, Decimal
from fractions import Fraction
from itertools import accumulate

from ..instance import Instance
from .exact import ONE, RIVALS, checker_allowance
from .work import Work

DIGITS = 40  # the decimal digits of LN_2. Other logarithms are computed with twice as many
LN_2 = Fraction(Context(DIGITS).next_minus(Context(DIGITS).ln(Decimal(2))))  # just below ln 2

# These four constants control the bisection in `good_power`. They affect how tight a bound is, but
# not its validity.
_BISECTION_STEPS = 64
_LEAST_LOG_POWER = -100.0  # the bisection starts at e⁻¹⁰⁰ times the largest power
_JUST_BELOW = 1 - 1e-14  # the bisection seeks the power at which σ is this multiple of E/ρ
_LARGEST_FLOAT = Fraction(10**300)  # fractions are clipped here, so that floats can hold them

# The net rates of an RB or a set, at each power multiplier σ found so far. Each is scaled so that
# the required net rate N(σ) becomes the integer ONE.
NetRates = tuple[int, ...]


class ExactContinuousPricer:
    """The search for one user's cheapest bundle. It keeps its values of σ from leaf to leaf."""

    def __init__(self, instance: Instance, user: int, target: Fraction, work: Work) -> None:
        work.spend(100 * instance.rbs)
        self.work = work
        self.is_contiguous = instance.contiguous
        self.snr = [Fraction(gain) / Fraction(instance.noise_w) for gain in instance.gain[user]]
        # The budget is raised and need(P) is lowered, to cover the checker's rounding.
        allowance = checker_allowance(instance)
        nats_per_bit = LN_2 / Fraction(instance.rb_bandwidth_hz) / allowance**2
        self.budget = Fraction(instance.budget_w[user]) * allowance
        self.floor = Fraction(instance.floor_bps[user]) * nats_per_bit
        fixed, per_watt = instance.denominator
        self.circuit_cost = target * nats_per_bit * Fraction(fixed[user])  # E·P_C
        self.watt_cost = target * nats_per_bit * Fraction(per_watt[user])  # E/ρ
        # The required rate need(P) is constant up to some power P, which is called the *corner*.
        corner = self.budget
        if self.watt_cost > 0:
            corner = (self.floor - self.circuit_cost) / self.watt_cost
        self.corner = min(max(corner, Fraction(0)), self.budget)
        self.nets: list[NetRates] = [()] * instance.rbs
        self.run_passes: dict[tuple[int, int], bool] = {}  # results of `may_be_bundle`

    def __call__(self, prices: list[int | None], counts: range, price_limit: int) -> int | None:
        """The least price of a bundle, or None if it is above `price_limit`.

        The cheapest set with Σ nⱼ(σ) ≥ N(σ) at every σ found so far gives a lower bound on cₘ. If a
        new σ rules that set out, the search is repeated.
        """
        if self.is_contiguous:
            return self.cheapest_run(prices, counts, price_limit)
        # An RB is useless if it has no signal. Without a floor it is also useless if aⱼ ≤ E/ρ,
        # since then even its first watt lowers the surplus.
        useless_snr = 0 if self.floor > 0 else self.watt_cost
        offers = [
            (rb, price)
            for rb, price in enumerate(prices)
            if price is not None and self.snr[rb] > useless_snr
        ]
        offers.sort(key=lambda offer: self.snr[offer[0]], reverse=True)
        while found := self.cheapest_set(offers, counts, price_limit):
            paid, rbs = found
            if not self.rule_out(rbs):
                return paid
        return None

    def required_net(self, sigma: Fraction) -> Fraction:
        """The required net rate N(σ): the minimum of need(P) − σ·P over 0 ≤ P ≤ budget.

        That function falls up to P = `self.corner`, and is linear from there to the budget. So its
        minimum is at one of these two powers.
        """
        return min(
            max(self.floor, self.circuit_cost + self.watt_cost * power) - sigma * power
            for power in (self.corner, self.budget)
        )

    def rule_out(self, rbs: tuple[int, ...]) -> bool:
        """Test Σ nⱼ(σ) ≥ N(σ) at the σ that is hardest for a set of RBs.

        If the set fails the test, keep that σ for later searches and return True.

        That σ belongs to the powers that maximise R − need(P). These are water-filling powers,
        pⱼ = max(0, 1/σ − 1/aⱼ), with σ = E/ρ unless P is then above the budget or below the corner.
        """
        self.work.spend(100 * len(rbs) ** 2 + 1_000 * len(self.snr))
        inverse_sums = list(accumulate(sorted(1 / self.snr[rb] for rb in rbs)))

        def sigma_at(power: Fraction) -> Fraction:
            """The σ at which water-filling spends this power. The k best RBs share the power."""
            return max(k / (power + total) for k, total in enumerate(inverse_sums, start=1))

        sigma = min(max(self.watt_cost, sigma_at(self.budget)), sigma_at(self.corner))
        required = self.required_net(sigma)
        if required <= 0:
            return False

        def scaled_net(snr: Fraction) -> int:
            return min(math.ceil(ONE * net_above(snr, sigma) / required), ONE)

        if sum(scaled_net(self.snr[rb]) for rb in rbs) >= ONE:
            return False
        self.nets = [(*old, scaled_net(snr)) for old, snr in zip(self.nets, self.snr, strict=True)]
        return True

    def cheapest_set(
        self, offers: list[tuple[int, int]], counts: range, price_limit: int
    ) -> tuple[int, tuple[int, ...]] | None:
        """The price and the RBs of the cheapest set with Σ nⱼ(σ) ≥ N(σ) at every σ so far, or None.

        `offers` lists (RB, price). This is Dijkstra's method, which `exact.cheapest_set` explains.
        """
        zeros = (0,) * len(self.nets[0])
        nets = [self.nets[rb] for rb, _ in offers]
        nets_from = list(accumulate(reversed(nets), _plus, initial=zeros))[::-1]  # [k] Σ nets[k:]
        # A state is (price, RBs decided, a tie-breaker, total net rates, the RBs taken).
        queue: list[tuple[int, int, int, NetRates, tuple[int, ...]]] = [(0, 0, 0, zeros, ())]
        expanded: dict[tuple[int, int], deque[NetRates]] = defaultdict(lambda: deque(maxlen=RIVALS))
        while queue:
            paid, decided, _, total, rbs = heapq.heappop(queue)
            if len(rbs) in counts and _passes(total):
                return paid, rbs
            rivals = expanded[decided, len(rbs)]
            self.work.step((20 + len(rivals)) * (2 + len(zeros)))
            if decided == len(offers):
                continue
            if any(is_as_good(rival, total) for rival in reversed(rivals)):
                continue  # a state that costs no more has at least these net rates
            rivals.append(total)

            rb, price = offers[decided]
            successors = [(paid, total, rbs)]  # the next RB is left out
            if paid + price <= price_limit and len(rbs) + 1 < counts.stop:
                successors.append((paid + price, _plus(total, nets[decided]), (*rbs, rb)))
            for new_paid, new_total, new_rbs in successors:
                # A state is dropped if its net rates are too low even with all the undecided RBs.
                if _passes(_plus(new_total, nets_from[decided + 1])):
                    state = (new_paid, decided + 1, -sum(new_total), new_total, new_rbs)
                    heapq.heappush(queue, state)
        return None

    def cheapest_run(self, prices: list[int | None], counts: range, price_limit: int) -> int | None:
        """The least price of a run that may be a bundle, or None if it is above `price_limit`."""
        cheapest = None
        for first in range(len(prices)):
            paid = 0
            for end in range(first + 1, len(prices) + 1):
                self.work.step(10)
                price = prices[end - 1]
                if price is None or paid + price > price_limit:
                    break
                paid += price
                if end - first not in counts:
                    continue
                if (first, end) not in self.run_passes:
                    self.run_passes[first, end] = self.may_be_bundle(self.snr[first:end])
                if self.run_passes[first, end]:
                    cheapest = paid
                    price_limit = paid - 1  # from here on, only cheaper runs are of interest
                    break  # a longer run from the same first RB cannot be cheaper
        return cheapest

    def may_be_bundle(self, run: list[Fraction]) -> bool:
        """False only if a run with these SNRs aⱼ is not a bundle. All its RBs have the same power.

        The run's rate R(P) is concave. Take any power P₀, and let σ = R′(P₀). Then P₀ maximises
        R(P) − σ·P, so a bundle must have R(P₀) − σ·P₀ ≥ N(σ).
        """
        self.work.spend(2_000 + 300 * len(run) + 10 * len(run) ** 2)
        rb_power = self.good_power(run)
        sigma = sum(snr / (1 + snr * rb_power) for snr in run) / Fraction(len(run))
        rate = ln_above(Fraction(math.prod(1 + snr * rb_power for snr in run)))
        has_signal = any(snr > 0 for snr in run)
        return has_signal and rate - sigma * rb_power * len(run) >= self.required_net(sigma)

    def good_power(self, run: list[Fraction]) -> Fraction:
        """A power for each RB of a run, at which the test of `may_be_bundle` is nearly exact.

        At this power R′(P) is just below E/ρ, unless P would be above the budget or below the
        corner. The bisection uses floats, which is safe because the test is valid at any power.
        """
        least = self.corner / len(run)
        most = self.budget / len(run)
        # The variable is x = power / most, and the derivatives are taken with respect to x.
        wanted_derivative = _as_float(self.watt_cost * most) * len(run) * _JUST_BELOW
        snrs = [_as_float(snr * most) for snr in run]
        log_low = _LEAST_LOG_POWER
        log_high = 0.0
        for _ in range(_BISECTION_STEPS):
            log_middle = (log_low + log_high) / 2
            derivative = sum(snr / (1 + snr * math.exp(log_middle)) for snr in snrs)
            if derivative > wanted_derivative:
                log_low = log_middle
            else:
                log_high = log_middle
        return max(most * Fraction(math.exp(log_high)), least)


def _as_float(value: Fraction) -> float:
    return float(min(value, _LARGEST_FLOAT))


def _plus(first: NetRates, second: NetRates) -> NetRates:
    """The sums of the net rates at each σ. They are clipped at ONE, which is enough to pass."""
    return tuple(min(a + b, ONE) for a, b in zip(first, second, strict=True))


def _passes(total: NetRates) -> bool:
    """Whether Σ nⱼ(σ) ≥ N(σ) at every σ so far."""
    return all(net >= ONE for net in total)


def ln_above(x: Fraction) -> Fraction:
    """A number just above ln x, for x ≥ 1.

    Very near 1, this is x − 1. Elsewhere x is rounded up, and `decimal` rounds the logarithm
    correctly, so the next larger decimal number is an upper bound.
    """
    if x - 1 < Fraction(1, 10 ** (DIGITS // 2)):
        return x - 1
    context = Context(2 * DIGITS, rounding=ROUND_CEILING)
    rounded_up = context.divide(x.numerator, x.denominator)
    return Fraction(context.next_plus(context.ln(rounded_up)))


def net_above(snr: Fraction, sigma: Fraction) -> Fraction:
    """A number just above an RB's net rate in nats: the maximum of ln(1 + a·p) − σ·p over p ≥ 0.

    Here a is `snr`, the SNR of one watt, and σ > 0. If a > σ, the maximum is at p = 1/σ − 1/a, and
    equals ln(a/σ) − 1 + σ/a. Otherwise it is at p = 0.
    """
    if snr <= sigma:
        return Fraction(0)
    return ln_above(snr / sigma) - 1 + sigma / snr


def is_as_good(first: tuple[int, ...], second: tuple[int, ...]) -> bool:
    """Whether each entry of `first` is at least the corresponding entry of `second`."""
    return all(a >= b for a, b in zip(first, second, strict=True))
