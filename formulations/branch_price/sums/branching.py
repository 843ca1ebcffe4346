"""What the tree takes from a fractional solution of the LP: branches, and rounded allocations.

There are three kinds of branch. Each has two sides, and every allocation is on at least one side.

    on an RB       `reserved`: no other user holds the RB    `forbidden`: the user does not hold it
    on a count     `at_most`: the user holds at most k RBs   `more`: it holds at least k + 1
    on a power     `at_most`: the user's power is at most x  `more`: its power is above x
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ....instances.inputs.values import Floats
from ....instances.power.repair import Indices
from ...blocks.powers.owners import NOBODY
from .kernels.task import NONE, Levels
from .master import USED, SumLpSolution
from .pricer import SumPricer, SumRestrictions

# A branch as a certificate writes it, without its two sides: "user", and one of "rb", "count" and
# "power_w".
Split = dict[str, Any]

# A branch is proposed only if each of its sides excludes columns whose weights in the LP add up to
# more than this.
_FRACTIONAL = 10 * USED
# A branch on power lies this fraction above the user's mean power. A bundle whose power equals the
# mean is then clearly on the side `at_most`.
_ASIDE = 1e-6


class SplitCandidate(NamedTuple):
    """A branch whose two sides both cut off the LP's solution."""

    # Each side excludes some of the LP's columns; this is the smaller of the two excluded weights.
    weight: float
    split: Split


def rounded_owners(lp: SumLpSolution) -> Indices:
    """(J,) for each RB, the user who holds the largest fraction of it in the LP, or NOBODY."""
    fractions = _held_fractions(lp)
    return np.where(fractions.any(axis=0), fractions.argmax(axis=0), NOBODY)


def heaviest_bundles(lp: SumLpSolution) -> Levels:
    """(M, J) the levels of each user's column with the largest weight."""
    by_user_and_weight = np.lexsort((-lp.weights, lp.columns.user))
    _, first_of_user = np.unique(lp.columns.user[by_user_and_weight], return_index=True)
    return lp.columns.levels[by_user_and_weight[first_of_user]]


def split_candidates(pricer: SumPricer, lp: SumLpSolution) -> list[SplitCandidate]:
    """The branches that cut off the LP's solution.

    If there is none, then no two users share an RB, and the LP's solution is no better than its
    `rounded_owners` with their best powers. Branches on power are needed only where a shared budget
    couples the users' levels. With continuous power, a mixture of a user's bundles is no better
    than their mean powers, because rates are concave.
    """
    candidates = list(_splits_on_rbs(lp))
    if candidates:
        mean_count = _sum_by_user(lp, lp.columns.rb_count)
        counts = np.floor(mean_count + _FRACTIONAL).astype(int)
        candidates += _splits_on_totals(lp, "count", lp.columns.rb_count, counts)
    if pricer.shared_w < math.inf and not pricer.instance.continuous:
        powers_w = _sum_by_user(lp, lp.columns.power_w) * (1 + _ASIDE)
        candidates += _splits_on_totals(lp, "power_w", lp.columns.power_w, powers_w)
    return candidates


def sides_of(
    pricer: SumPricer, parent: SumRestrictions, split: Split
) -> dict[str, SumRestrictions]:
    """The restrictions on the two sides of a branch, under their names in a certificate."""
    user = split["user"]
    if "count" in split:
        return {
            "at_most": parent.with_limit("max_count", user, split["count"]),
            "more": parent.with_limit("min_count", user, split["count"] + 1),
        }
    if "power_w" in split:
        # Both ranges are widened, so that they include every bundle that a verifier, with its
        # margin for rounding, puts on that side.
        return {
            "at_most": parent.with_limit("max_w", user, split["power_w"] * (1 + pricer.widening)),
            "more": parent.with_limit("min_w", user, split["power_w"] * (1 - pricer.widening)),
        }
    reserved = parent.allowed.copy()
    reserved[np.arange(len(reserved)) != user, split["rb"]] = False
    forbidden = parent.allowed.copy()
    forbidden[user, split["rb"]] = False
    return {
        "reserved": replace(parent, allowed=reserved),
        "forbidden": replace(parent, allowed=forbidden),
    }


def _held_fractions(lp: SumLpSolution) -> Floats:
    """(M, J) the fraction of each RB that each user holds in the LP."""
    fractions = np.zeros((len(lp.profits), lp.columns.levels.shape[1]))
    np.add.at(fractions, lp.columns.user, lp.weights[:, None] * (lp.columns.levels != NONE))
    return fractions


def _sum_by_user(lp: SumLpSolution, values: np.ndarray) -> np.ndarray:
    """(M,) Σ z·value over each user's columns. This is a mean, since the weights z add up to 1."""
    return np.bincount(lp.columns.user, lp.weights * values, len(lp.profits))


def _splits_on_rbs(lp: SumLpSolution) -> Iterator[SplitCandidate]:
    """For each RB that users share, a branch on the user who holds the largest fraction of it."""
    fractions = _held_fractions(lp)
    largest = fractions.max(axis=0)
    weight = np.minimum(largest, fractions.sum(axis=0) - largest)
    for rb in np.flatnonzero(weight > _FRACTIONAL).tolist():
        user = int(fractions[:, rb].argmax())
        yield SplitCandidate(float(weight[rb]), {"user": user, "rb": rb})


def _splits_on_totals(
    lp: SumLpSolution, key: str, totals: np.ndarray, thresholds: np.ndarray
) -> Iterator[SplitCandidate]:
    """For each user who has columns on both sides of its threshold, a branch at that threshold.

    `totals` has the count or the power of each column, as `key` says. `thresholds` is (M,).
    """
    is_more = totals > thresholds[lp.columns.user]
    weight = np.minimum(_sum_by_user(lp, is_more), _sum_by_user(lp, ~is_more))
    for user in np.flatnonzero(weight > _FRACTIONAL).tolist():
        yield SplitCandidate(float(weight[user]), {"user": user, key: thresholds[user].item()})
