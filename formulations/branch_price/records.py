"""What the stages of the search hand to one another."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...instances.inputs.values import Floats
from .kernels.cell import NO_BUNDLE, NONE, Goal, Levels

Proof = dict[str, Any]  # a node of a certificate, which shows that a goal is out of reach


class OutOfTime(Exception):
    """The time limit has passed."""


class Undecided(Exception):
    """Pricing or the tree would need more memory than it may use."""


def within_limits(work: Callable[[], object]) -> bool:
    """Do the work until it ends or meets a limit. Returns whether that was the time limit."""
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
    """A bundle for each user. Where they fit together they are an allocation."""

    values: Floats  # (M,) bit/J; NO_BUNDLE for none, and infinite with an exemption
    levels: Levels  # (M, R) a level, or NONE

    @classmethod
    def none(cls, goal: Goal) -> "Bundles":
        """No bundle for any user."""
        shape = goal.allowed.shape
        return cls(np.full(shape[0], NO_BUNDLE), np.full(shape, NONE, dtype=np.int16))

    def copy(self) -> "Bundles":
        """Ones that a kernel may change."""
        return Bundles(self.values.copy(), self.levels.copy())

    def reach(self, goal: Goal) -> bool:
        """Whether they fit together and meet every target."""
        demand = (self.levels != NONE).sum(axis=0)
        return bool((self.values >= goal.targets).all() and (demand <= goal.capacity).all())


class Evaluation(NamedTuple):
    """What some prices show about a goal."""

    refuted: bool
    costs: Floats  # (M,) the prices of the cheapest bundles found


def leaf(prices: Floats) -> Proof:
    """Whole prices as a leaf of a certificate."""
    return {"prices": prices.astype(np.int64).tolist()}
