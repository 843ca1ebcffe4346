"""The records that the stages of a search pass to each other, and the errors that end a search."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...instances.inputs.values import Floats
from .kernels.cell import NO_BUNDLE, NONE, Goal, Levels

# A proof that no allocation reaches a goal. It is a node of a certificate: either a leaf with
# prices, or a branch with a proof for each of its two sides. See docs/certificates.md, "Format".
Proof = dict[str, Any]


class OutOfTime(Exception):
    """The time limit has passed."""


class Undecided(Exception):
    """Pricing or the search tree would need more memory than is allowed."""


def within_limits(work: Callable[[], object]) -> bool:
    """Call `work`, which may run out of time or memory. Returns whether it ran out of time."""
    try:
        work()
    except OutOfTime:
        return True
    except Undecided:
        logging.getLogger("fairjoule").warning(
            "branch-price: the search outgrew its memory; the gap is left open"
        )
    return False


@dataclass(frozen=True)
class Bundles:
    """One bundle for each user. If they overuse no resource, they form an allocation."""

    # (M,) each user's EE in bit/J. It is NO_BUNDLE for a user without a bundle. It is infinite for
    # a user who holds an exemption of `leximin` (see `Goal`), since that user counts as reaching
    # any target.
    values: Floats
    levels: Levels  # (M, R) each user's level on each resource, or NONE where it holds nothing

    @classmethod
    def none(cls, goal: Goal) -> "Bundles":
        """The record in which no user has a bundle."""
        users, resources = goal.allowed.shape
        return cls(np.full(users, NO_BUNDLE), np.full((users, resources), NONE, dtype=np.int16))

    def copy(self) -> "Bundles":
        """A copy with its own arrays, which a kernel may overwrite."""
        return Bundles(self.values.copy(), self.levels.copy())


class Evaluation(NamedTuple):
    """The result of pricing all users at one set of prices."""

    refuted: bool  # whether the prices refute the goal
    costs: Floats  # (M,) the price of the cheapest bundle that was found for each user


def leaf(prices: Floats) -> Proof:
    """The proof that consists of these integer prices alone, with no branch."""
    return {"prices": prices.astype(np.int64).tolist()}
