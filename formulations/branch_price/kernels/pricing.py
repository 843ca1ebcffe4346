"""Pricing: the cheapest bundle that takes a user to its target."""

from typing import cast

import numpy as np

from ....instances.inputs.values import Floats
from .cell import NO_BUNDLE, NONE, Cell, Flags, Goal, Ints, Levels, is_continuous, user_of
from .compiled import inner, kernel, shared
from .filled_runs import cheapest_filled_run
from .knapsack import cheapest_set
from .runs import cheapest_run

# Efforts: the states that a search for levels may hold, each of 120 bytes. They are NumPy's
# integers, since Numba would compile anew for each literal.
QUICK, EXACT = cast(int, np.int64(128)), cast(int, np.int64(2**21))
LEAST_SAVING = 0.999  # prices are whole, so a cheaper bundle saves at least 1
PROOF_MARGIN = 1e-8  # by which Σ cₘ must exceed Σ πⱼ: ten times what the verifier demands


@inner
def cheapest_at(
    cell: Cell,
    user: int,
    target: float,
    prices: Floats,
    allowed: Flags,
    fewest: int,
    most: int,
    cutoff: float,
    slack: float,
    effort: int,
    bundle: Levels,
) -> tuple[float, float, float]:
    """Write the RBs that reach a positive target for less than `cutoff − slack` into `bundle`.

    Returns a lower bound on the price of all bundles, and this one's price and EE; if there is
    none, `bundle` stays as it is. The bound is within `slack` of that price, or of `cutoff`,
    unless the effort runs out.
    """
    if cell.contiguous and is_continuous(user_of(cell.users, user)):
        return cheapest_filled_run(cell, user, target, prices, allowed, cutoff, slack, bundle)
    if cell.contiguous:
        return cheapest_run(cell, user, target, prices, allowed, cutoff, slack, bundle)
    return cheapest_set(
        cell, user, target, prices, allowed, fewest, most, cutoff, slack, effort, bundle
    )


@shared
def cheapest_bundle(
    cell: Cell,
    goal: Goal,
    user: int,
    prices: Floats,
    cutoff: float,
    slack: float,
    effort: int,
    bundle: Levels,
) -> tuple[float, float, float]:
    """`cheapest_at` the user's own target, or a lower one plus the price of its exemption.

    The EE of a bundle with an exemption is given as infinite: it suits any target of its user.
    """
    rbs, allowed = len(prices) - len(goal.lower_targets), goal.allowed[user]
    bound, price, ee = cutoff, np.inf, NO_BUNDLE
    for exemption in range(rbs - 1, len(prices)):  # the first turn is the one without
        exempt = exemption >= rbs
        target = goal.lower_targets[exemption - rbs] if exempt else goal.targets[user]
        fee = prices[exemption] if exempt else 0.0
        if target == np.inf or (exempt and not allowed[exemption]) or fee >= cutoff - slack:
            continue
        if target > 0:
            least, paid, reached = cheapest_at(
                cell,
                user,
                target,
                prices,
                allowed,
                goal.fewest[user],
                goal.most[user],
                cutoff - fee,
                slack,
                effort,
                bundle,
            )
        elif goal.fewest[user] == 0:
            least, paid, reached = 0.0, 0.0, 0.0
            for rb in range(rbs):
                bundle[rb] = NONE
        else:
            continue
        bound = min(bound, least + fee)
        if reached >= 0:
            cutoff = price = paid + fee
            ee = np.inf if exempt else reached
            for kind in range(rbs, len(prices)):
                bundle[kind] = 0 if kind == exemption else NONE
    return (0.0 if cell.stop[0] else min(bound, cutoff - slack)), price, ee


@inner
def slack_for(excess: float, users: int) -> float:
    """By how much each user's price may be uncertain, if their sum exceeds the supply by `excess`.

    The last digits of a cheapest price can take far longer than a refutation needs.
    """
    return max(LEAST_SAVING, np.floor(excess / (2 * users))) if excess < np.inf else LEAST_SAVING


@kernel
def price_users(
    cell: Cell,
    goal: Goal,
    users: Ints,
    prices: Floats,
    slack: float,
    effort: int,
    bounds: Floats,
    costs: Floats,
    values: Floats,
    bundles: Levels,
) -> None:
    """Replace each user's bundle by its cheapest, and write its price and a bound on that.

    `bundles` (M, R) and `values` (M,) are the levels and EEs of bundles, which may miss the goal.
    """
    for user in users:
        cutoff = price_if_valid(goal, user, prices, float(values[user]), bundles[user])
        bounds[user], price, ee = cheapest_bundle(
            cell, goal, user, prices, cutoff, slack, effort, bundles[user]
        )
        costs[user] = min(price, cutoff)
        if price < cutoff or cutoff == np.inf:
            values[user] = ee


@inner
def price_if_valid(goal: Goal, user: int, prices: Floats, value: float, bundle: Levels) -> float:
    """A bundle's price, or infinity if the goal does not admit it."""
    if value < goal.targets[user]:
        return np.inf
    rbs, price, count = len(prices) - len(goal.lower_targets), 0.0, 0
    for resource in range(len(prices)):
        if bundle[resource] != NONE:
            price += prices[resource] if goal.allowed[user, resource] else np.inf
            count += resource < rbs
    return price if goal.fewest[user] <= count <= goal.most[user] else np.inf
