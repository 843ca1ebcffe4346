"""Checks the inequality Σ cₘ > Σ πⱼ at every leaf of a certificate.

Here πⱼ ≥ 0 is the leaf's price of RB j, and cₘ is the price of user m's cheapest bundle among those
that the branches above the leaf allow.

Suppose that an allocation reaches the target. Then it gives each user a bundle. These bundles obey
at least one side of every branch, so some leaf allows them all. They share no RB, so at that leaf
they cost at most Σ πⱼ together, and Σ cₘ ≤ Σ πⱼ. Hence, if the inequality holds at every leaf, no
allocation reaches the target. See docs/mathematics.md, "The dual, and what refutes a target" and
"Branching".
"""

import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from ...instance import Instance
from ..work import Work

# The search for one user's cheapest bundle. Its arguments are each RB's price (None if the RB is
# forbidden), the numbers of RBs that a bundle may have, and a price limit U. It returns cₘ, or None
# if every bundle costs more than U.
ExactPricer = Callable[[list[int | None], range, int], int | None]


class PathLimits(NamedTuple):
    """What the branches on the path from the root to a node allow."""

    forbidden: frozenset[tuple[int, int]]  # the pairs (user, RB) that no bundle may use
    counts: Mapping[int, range]  # for each user, the numbers of RBs that its bundle may have


def failed_leaf(
    instance: Instance,
    certificate: Mapping[str, Any],
    make_pricer: Callable[[Instance, int, Fraction, Work], ExactPricer],
    work: Work,
) -> tuple[str, ...] | None:
    """The sides that lead to a leaf with Σ cₘ ≤ Σ πⱼ, or None if the certificate is a proof.

    The certificate must be well formed. `make_pricer(instance, user, target, work)` gives the
    search for that user's cheapest bundle.
    """
    target = Fraction(float(certificate["target"]))
    pricers = [make_pricer(instance, user, target, work) for user in range(instance.users)]
    for sides, limits, prices in leaves(instance, certificate, work):
        if not refutes_target(as_integers(prices), limits, pricers):
            return sides
    return None


def refutes_target(prices: list[int], limits: PathLimits, pricers: list[ExactPricer]) -> bool:
    """Whether Σ cₘ > Σ πⱼ at one leaf. The users pay for their bundles out of Σ πⱼ, one by one."""
    supply_left = sum(prices)
    for user, pricer in enumerate(pricers):
        offered = [
            None if (user, rb) in limits.forbidden else price for rb, price in enumerate(prices)
        ]
        paid = pricer(offered, limits.counts[user], supply_left)
        if paid is None:
            return True  # the users so far already need more than Σ πⱼ
        supply_left -= paid
    return False


def as_integers(prices: list[float]) -> list[int]:
    """The prices times their common denominator. This scales both sides of the inequality."""
    fractions = [Fraction(float(price)) for price in prices]
    denominator = math.lcm(*(price.denominator for price in fractions))
    return [int(price * denominator) for price in fractions]


def leaves(
    instance: Instance, certificate: Mapping[str, Any], work: Work
) -> Iterator[tuple[tuple[str, ...], PathLimits, list[float]]]:
    """For each leaf: the sides that lead to it from the root, what they allow, and its prices."""
    any_count = range(1, instance.rbs + 1)
    at_root = PathLimits(frozenset(), dict.fromkeys(range(instance.users), any_count))
    pending: list[tuple[tuple[str, ...], PathLimits, Any]] = [((), at_root, certificate)]
    while pending:
        sides, limits, node = pending.pop()
        work.spend(len(sides) + len(limits.forbidden) + instance.users)
        if "prices" in node:
            yield sides, limits, node["prices"]
            continue
        if "rb" in node:
            children = split_on_rb(limits, int(node["user"]), int(node["rb"]), instance.users)
        else:
            children = split_on_count(limits, int(node["user"]), int(node["count"]))
        for side, child_limits in children.items():
            pending.append(((*sides, side), child_limits, node[side]))


def split_on_rb(limits: PathLimits, user: int, rb: int, users: int) -> dict[str, PathLimits]:
    """The two sides of a branch on an RB: the user does not take the RB, or no other user does."""
    of_other_users = {(other, rb) for other in range(users) if other != user}
    return {
        "forbidden": PathLimits(limits.forbidden | {(user, rb)}, limits.counts),
        "reserved": PathLimits(limits.forbidden | of_other_users, limits.counts),
    }


def split_on_count(limits: PathLimits, user: int, count: int) -> dict[str, PathLimits]:
    """The two sides of a branch on a count: the user has more than `count` RBs, or has no more."""
    allowed = limits.counts[user]
    more = range(max(allowed.start, count + 1), allowed.stop)
    at_most = range(allowed.start, min(allowed.stop, count + 1))
    return {
        "more": PathLimits(limits.forbidden, {**limits.counts, user: more}),
        "at_most": PathLimits(limits.forbidden, {**limits.counts, user: at_most}),
    }
