"""Lagrangian lower bounds on the price of a bundle of exactly k RBs.

Take any power multiplier σ ≥ 0 and any *rate multiplier* λ ≥ 0. The *reduced price* of RB j is
π̄ⱼ = πⱼ − λ·nⱼ(σ). A bundle has Σ nⱼ(σ) ≥ Nₖ(σ), so its price is

    Σ πⱼ = λ·Σ nⱼ(σ) + Σ π̄ⱼ ≥ λ·Nₖ(σ) + the sum of the k least reduced prices.

The bound is valid for every σ and λ. The search for good multipliers affects only the speed.

A huge λ magnifies the rounding error of the net rates. But it also magnifies the margin by which
Nₖ(σ) is lowered, and that margin is larger than the error. In the code, λ is `lam`.
See docs/mathematics.md, "The pricing problem" and rule 6.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...inputs.values import Floats
from ...tolerances import PRICE_TIE
from ..work import Work
from .demand import Demand, Indices

HUGE_LAMBDA = 1e9  # the largest λ that is chosen. Prices and net rates are about 1
_NEWTON_STEPS = 12  # the search for λ ends after this many steps, and keeps its last λ
_BISECTION_STEPS = 16  # for a bundle of k RBs, the search for σ takes this many steps plus log₂ k
_ALTERNATIONS = 2  # how often `good_multipliers` chooses σ and then λ
_PRICE, _NET = range(2)  # the rows of an array that holds the totals of sets


@dataclass(frozen=True)
class Knapsacks:
    """T *knapsacks*. Each asks for one user's cheapest bundle of exactly k out of n RBs."""

    user: Indices  # (T,)
    count: Indices  # (T,) k
    prices: Floats  # (T, n), infinite for an RB that the user may not take
    offers: Floats  # (L, T, n), as `Demand.offers` gives them


class MultiplierPair(NamedTuple):
    """The two Lagrange multipliers of each of T knapsacks."""

    sigma: Floats  # (T,) the power multiplier σ
    lam: Floats  # (T,) the rate multiplier λ


def reduced_prices(prices: Floats, net: Floats, lam: Floats) -> Floats:
    """(T, n) π̄ⱼ = πⱼ − λ·nⱼ. It is infinite for a useless RB, whose net rate is −∞."""
    return np.where(net > -np.inf, prices - lam[:, None] * net, np.inf)


def bounds_by_count(prices: Floats, net: Floats, required: Floats, lam: Floats) -> Floats:
    """(T, n) the Lagrangian lower bound on the price of a bundle of k RBs, for k = 1 to n.

    `prices` and `net` are (T, n). `required` is N(σ) and `lam` is λ, both (T,).
    """
    reduced = reduced_prices(prices, net, lam)
    return ((lam * required)[:, None] + np.sort(reduced).cumsum(axis=1)) * (1 + PRICE_TIE)


def completion_table(reduced: Floats, constant: Floats, most: int, work: Work) -> Floats:
    """A table from which a search bounds a partial bundle, for several pairs of multipliers.

    `reduced` (pairs, T, n) holds π̄ⱼ, and `constant` (pairs, T) holds λ·Nₖ(σ). Entry
    [j, pair, knapsack, i] of the result is that constant plus the sum of the i least reduced prices
    among the RBs from j on, for i up to `most`. A partial bundle that must still take i of these
    RBs cannot be completed for less than

        its price − λ·(its net rate) + that entry.
    """
    pairs, knapsacks, rbs = reduced.shape
    work.sweep(pairs * knapsacks * (rbs + 1) * (most + 1), 2)
    table = np.full((rbs + 1, pairs, knapsacks, most + 1), np.inf)
    table[..., 0] = constant
    for rb in reversed(range(rbs)):
        later = table[rb + 1]
        with_rb = later[..., :-1] + reduced[:, :, rb, None]
        np.minimum(later[..., 1:], with_rb, out=table[rb, ..., 1:])
    return table


def good_multipliers(demand: Demand, sacks: Knapsacks) -> MultiplierPair:
    """Multipliers σ and λ that give a high Lagrangian lower bound for each knapsack.

    σ is first fitted to the k best RBs. The choice of λ then suggests a cheaper set of RBs, and
    both multipliers are chosen again for that set.
    """
    rows = np.arange(len(sacks.user))[:, None]
    chosen = np.arange(sacks.count.max())[None]
    sigma = lam = np.zeros(len(rows))
    for _ in range(_ALTERNATIONS):
        sigma = best_sigma(demand, sacks.user, sacks.count, sacks.offers[:, rows, chosen])
        net = np.where(sacks.prices < np.inf, demand.nets(sacks.user, sigma, sacks.offers), 0)
        required = demand.required_net_of_count(sacks.user, sigma, sacks.count)
        lam, chosen = best_lambda(sacks.prices, net, required, sacks.count)
    return MultiplierPair(sigma, lam)


def best_sigma(demand: Demand, user: Indices, count: Indices, offers: Floats) -> Floats:
    """(T,) approximately the σ that minimises Σ nⱼ(σ) − N(σ) for the first `count` RBs.

    That function is convex. Its derivative is `best_load` minus the load of the RBs at σ, so the
    minimum is found by bisection on the sign of this difference.
    """
    is_counted = np.arange(count.max()) < count[:, None]

    def is_too_low(sigma: Floats) -> NDArray[np.bool_]:
        _, loads = demand.nets_and_loads(user, sigma, offers)
        return (loads * is_counted).sum(axis=1) > demand.best_load(user, sigma)

    # The minimum is at σ = e, unless the budget or the floor is active.
    e = demand.rate_per_load[user]
    is_at_e = is_too_low(e) & ~is_too_low(np.nextafter(e, np.inf))
    if is_at_e.all():
        return e
    u = np.full(len(user), 0.5)  # as u runs from 0 to 1, σ = u / (1 − u) runs from 0 to ∞
    for step in range(_BISECTION_STEPS + int(np.log2(count.max()))):
        u += np.where(is_too_low(u / (1 - u)), 1, -1) / 2 ** (step + 2)
    return np.where(is_at_e, e, u / (1 - u))


def best_lambda(
    prices: Floats, net: Floats, required: Floats, count: Indices
) -> tuple[Floats, Indices]:
    """(T,) a λ that gives a high bound, and (T, k) a cheap set of RBs that may reach Nₖ(σ).

    Each set of k RBs defines the line Σ πⱼ + λ·(Nₖ − Σ nⱼ), and the bound is the minimum of these
    lines. Newton's method for its peak keeps two sets: a set `ample` with Σ nⱼ ≥ Nₖ, whose line
    falls, and a set `short` with too little net rate, Σ nⱼ < Nₖ, whose line rises. It tries the λ
    at which the two lines cross. The k least reduced prices at that λ form a new set, which
    replaces one of the two sets.
    """
    is_counted = np.arange(count.max()) < count[:, None]

    def least_by(rows: Indices, keys: Floats) -> tuple[Indices, Floats]:
        """The k RBs with the least keys, and (2, rows) their total price and net rate."""
        rbs = np.argsort(keys)[:, : count.max()]
        terms = prices[rows[:, None], rbs], net[rows[:, None], rbs]
        return rbs, np.where(is_counted[rows], terms, 0).sum(axis=2)

    # The method starts from the k highest net rates and from the k lowest prices.
    rows = np.arange(len(count))
    chosen, ample = least_by(rows, np.where(prices < np.inf, -net, np.inf))
    cheapest_rbs, short = least_by(rows, prices)
    is_easy = short[_NET] >= required  # the k cheapest RBs reach Nₖ(σ), so λ = 0 is best
    is_infeasible = ~(ample[_NET] >= required) | (ample[_PRICE] == np.inf)
    chosen[is_easy] = cheapest_rbs[is_easy]
    lam = np.where(is_infeasible, HUGE_LAMBDA, 0)
    rows = rows[~is_easy & ~is_infeasible]
    for _ in range(_NEWTON_STEPS):
        if len(rows) == 0:
            break
        extra_price, extra_net = ample[:, rows] - short[:, rows]
        lam[rows] = (extra_price / extra_net).clip(0, HUGE_LAMBDA)
        rbs, totals = least_by(rows, prices[rows] - lam[rows, None] * net[rows])
        # The search ends unless the new set's net rate is strictly between `short` and `ample`.
        is_between = (short[_NET, rows] < totals[_NET]) & (totals[_NET] < ample[_NET, rows])
        is_ample = is_between & (totals[_NET] >= required[rows])
        chosen[rows[is_ample]] = rbs[is_ample]
        ample[:, rows[is_ample]] = totals[:, is_ample]
        short[:, rows[~is_ample]] = totals[:, ~is_ample]
        rows = rows[is_between]
    return lam, chosen
