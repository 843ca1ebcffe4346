"""The three ways to split a part: by a user's count of RBs, by an RB, and by a user's power."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ....instances.inputs.values import Floats
from ....instances.repair import Indices
from ...blocks.powers.owners import NOBODY
from .kernels.task import NONE, Levels
from .market import Market, Part
from .master import USED, Mix

Split = dict[str, Any]  # a branch of a certificate, without its two sides

_FRACTIONAL = 10 * USED
_ASIDE = 1e-6  # a split lies this share away from the mean power, which may be that of a bundle


def shares_of(mix: Mix) -> Floats:
    """(M, J) how much of each RB each user holds in the LP."""
    shares = np.zeros((len(mix.profits), mix.columns.levels.shape[1]))
    np.add.at(shares, mix.columns.user, mix.weights[:, None] * (mix.columns.levels != NONE))
    return shares


def rounded_owners(mix: Mix) -> Indices:
    """(J,) each RB goes to the user who holds most of it."""
    shares = shares_of(mix)
    return np.where(shares.any(axis=0), shares.argmax(axis=0), NOBODY)


def heaviest_bundles(mix: Mix) -> Levels:
    """(M, J) each user's bundle with the largest weight."""
    order = np.lexsort((-mix.weights, mix.columns.user))
    _, first = np.unique(mix.columns.user[order], return_index=True)
    return mix.columns.levels[order[first]]


def candidates(market: Market, mix: Mix) -> list[tuple[float, Split]]:
    """Splits that cut the LP's solution off, each with the weight of its lighter side.

    If there is none, the solution is no better than the best powers on its `rounded_owners`.
    """
    found = list(_by_rb(mix))
    is_power_coupled = market.shared_w < math.inf and not market.instance.continuous
    if found:
        found += _by_total(mix, "count", mix.columns.held)
    if is_power_coupled:
        found += _by_total(mix, "power_w", mix.columns.power_w)
    return found


def sides(market: Market, part: Part, split: Split) -> dict[str, Part]:
    """The two parts of a split, under their names in a certificate."""
    user = split["user"]
    if "count" in split:
        return {
            "at_most": part.with_limit("most", user, split["count"]),
            "more": part.with_limit("fewest", user, split["count"] + 1),
        }
    if "power_w" in split:
        return {
            "at_most": part.with_limit("most_w", user, split["power_w"] * (1 + market.widening)),
            "more": part.with_limit("least_w", user, split["power_w"] * (1 - market.widening)),
        }
    reserved, forbidden = part.allowed.copy(), part.allowed.copy()
    reserved[np.arange(len(reserved)) != user, split["rb"]] = False
    forbidden[user, split["rb"]] = False
    return {
        "reserved": replace(part, allowed=reserved),
        "forbidden": replace(part, allowed=forbidden),
    }


def _by_rb(mix: Mix) -> Iterator[tuple[float, Split]]:
    shares = shares_of(mix)
    largest = shares.max(axis=0)
    lighter = np.minimum(largest, shares.sum(axis=0) - largest)
    for rb in np.flatnonzero(lighter > _FRACTIONAL).tolist():
        yield float(lighter[rb]), {"user": int(shares[:, rb].argmax()), "rb": rb}


def _by_total(mix: Mix, key: str, totals: Any) -> Iterator[tuple[float, Split]]:
    """For each user whose bundles differ in their totals (N,), a split at the mean."""
    users = len(mix.profits)
    means = np.bincount(mix.columns.user, mix.weights * totals, users)
    places = np.floor(means + _FRACTIONAL).astype(int) if key == "count" else means * (1 + _ASIDE)
    is_more = totals > places[mix.columns.user]
    more = np.bincount(mix.columns.user, mix.weights * is_more, users)
    lighter = np.minimum(more, np.bincount(mix.columns.user, mix.weights * ~is_more, users))
    for user in np.flatnonzero(lighter > _FRACTIONAL).tolist():
        yield float(lighter[user]), {"user": user, key: places[user].item()}
