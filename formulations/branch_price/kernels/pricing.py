"""Pricing: find cₘ, the price of the cheapest bundle that takes user m to its target.

See docs/mathematics.md, "The pricing problem". Under a max-min objective, every refutation adds up
the lower bounds on cₘ that this module returns. The search itself is in `sets/`, or for contiguous
RBs in `runs.py` and `filled_runs.py`.

Three arguments control a search.

- `cutoff` is the price of a bundle that the caller already has, or infinity.
- `price_tolerance` is δ. A bundle is wanted only if it saves more than δ, so the *price limit* U
  starts at cutoff − δ, and falls to π(b) − δ with each bundle b that is found.
- `state_limit` is QUICK or EXACT, and says how long a search over sets may go on.
"""

from typing import cast

import numpy as np

from ....instances.inputs.values import Floats
from .cell import NO_BUNDLE, NONE, Cell, Flags, Goal, Ints, Levels, is_continuous, user_of
from .compiled import inner, kernel, shared
from .filled_runs import cheapest_filled_run
from .runs import cheapest_run
from .sets.counts import cheapest_set
from .sets.problem import QUICK_STATES

# The two state limits: how many states, of 120 bytes each, the search for a set's levels may hold.
# With QUICK, pricing also skips its slower searches over sets of RBs. Both are NumPy's integers,
# since Numba would compile a kernel again for each Python literal.
QUICK = cast(int, np.int64(QUICK_STATES))
EXACT = cast(int, np.int64(2**21))
# Prices are integers, so a cheaper bundle saves at least 1. A δ just below 1 therefore loses
# nothing.
LEAST_SAVING = 0.999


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
    price_tolerance: float,
    state_limit: int,
    bundle: Levels,
) -> tuple[float, float, float]:
    """Search for the cheapest bundle at one positive target, and write its levels into `bundle`.

    Returns:
        A lower bound on the price of every bundle. Without contiguous RBs it is the final price
            limit U, or less if the search gave up on some sets. With contiguous RBs it is the price
            of the cheapest run, if a run is found.
        The price of the bundle found, or infinity if none costs less than cutoff − δ. In that case
            `bundle` stays as it was.
        The EE of the bundle found, or NO_BUNDLE.
    """
    if cell.contiguous and is_continuous(user_of(cell.users, user)):
        return cheapest_filled_run(
            cell, user, target, prices, allowed, cutoff, price_tolerance, bundle
        )
    if cell.contiguous:
        return cheapest_run(cell, user, target, prices, allowed, cutoff, price_tolerance, bundle)
    return cheapest_set(
        cell,
        user,
        target,
        prices,
        allowed,
        fewest,
        most,
        cutoff,
        price_tolerance,
        state_limit,
        bundle,
    )


@shared
def cheapest_bundle(
    cell: Cell,
    goal: Goal,
    user: int,
    prices: Floats,
    cutoff: float,
    price_tolerance: float,
    state_limit: int,
    bundle: Levels,
) -> tuple[float, float, float]:
    """Search for the user's cheapest way to meet the goal. The results are those of `cheapest_at`.

    The user may reach its own target or, in `leximin`, buy an exemption and reach that exemption's
    lower target. A bundle with an exemption is valid however high the user's own target is, so its
    EE is returned as infinity. If the time limit stopped the search, the lower bound is 0.
    """
    rbs = len(prices) - len(goal.lower_targets)
    allowed = goal.allowed[user]
    lower_bound = cutoff
    price = np.inf
    ee = NO_BUNDLE
    no_exemption = rbs - 1  # the resources from `rbs` on are exemptions
    for exemption in range(no_exemption, len(prices)):
        is_exempt = exemption != no_exemption
        target = goal.lower_targets[exemption - rbs] if is_exempt else goal.targets[user]
        fee = prices[exemption] if is_exempt else 0.0
        is_forbidden = target == np.inf or (is_exempt and not allowed[exemption])
        if is_forbidden or fee >= cutoff - price_tolerance:
            continue
        if target > 0:
            rbs_bound, rbs_price, rbs_ee = cheapest_at(
                cell,
                user,
                target,
                prices,
                allowed,
                goal.fewest[user],
                goal.most[user],
                cutoff - fee,
                price_tolerance,
                state_limit,
                bundle,
            )
        elif goal.fewest[user] == 0:  # even a user without RBs, and in outage, has an EE of 0
            rbs_bound = rbs_price = rbs_ee = 0.0
            for rb in range(rbs):
                bundle[rb] = NONE
        else:
            continue
        lower_bound = min(lower_bound, rbs_bound + fee)
        if rbs_ee != NO_BUNDLE:
            price = rbs_price + fee
            cutoff = price
            ee = np.inf if is_exempt else rbs_ee
            for resource in range(rbs, len(prices)):
                bundle[resource] = 0 if resource == exemption else NONE
    if cell.stop[0]:
        return 0.0, price, ee
    return min(lower_bound, cutoff - price_tolerance), price, ee


@inner
def price_tolerance_for(excess: float, users: int) -> float:
    """A price tolerance δ that still allows a refutation, if Σ cₘ − Σ πⱼ is about `excess`.

    With δ = excess / (2·M), the users' lower bounds together lose at most half of the excess. That
    saves time, since an exact cₘ can take far longer to find than an approximate one.
    """
    if not excess < np.inf:
        return LEAST_SAVING
    return max(LEAST_SAVING, np.floor(excess / (2 * users)))


@kernel
def price_users(
    cell: Cell,
    goal: Goal,
    users: Ints,
    prices: Floats,
    price_tolerance: float,
    state_limit: int,
    lower_bounds: Floats,
    costs: Floats,
    values: Floats,
    bundles: Levels,
) -> None:
    """Replace the bundle of each of the `users` by its cheapest bundle.

    `bundles` (M, R) and `values` (M,) hold the levels and the EE of each user's bundle. The bundles
    that are passed in need not meet the goal. `costs` (M,) receives the new bundles' prices, and
    `lower_bounds` (M,) a lower bound on each cₘ.
    """
    for user in users:
        cutoff = price_if_valid(goal, user, prices, float(values[user]), bundles[user])
        lower_bound, price, ee = cheapest_bundle(
            cell, goal, user, prices, cutoff, price_tolerance, state_limit, bundles[user]
        )
        lower_bounds[user] = lower_bound
        costs[user] = min(price, cutoff)
        if price < cutoff or cutoff == np.inf:
            values[user] = ee


@inner
def price_if_valid(goal: Goal, user: int, prices: Floats, value: float, bundle: Levels) -> float:
    """The price of a bundle whose EE is `value`, or infinity if it does not meet the goal."""
    if value < goal.targets[user]:
        return np.inf
    rbs = len(prices) - len(goal.lower_targets)
    price = 0.0
    count = 0
    for resource in range(len(prices)):
        if bundle[resource] != NONE:
            price += prices[resource] if goal.allowed[user, resource] else np.inf
            if resource < rbs:
                count += 1
    return price if goal.fewest[user] <= count <= goal.most[user] else np.inf
