"""What the parts of the search hand to one another."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...instances.inputs.values import Floats
from .kernels.cell import NONE, Ints

Proof = dict[str, Any]  # a node of a certificate


class OutOfTime(Exception):
    """The time limit has passed."""


class Undecided(Exception):
    """Pricing would need more memory than it may use, or HiGHS has failed."""


@dataclass(frozen=True)
class Plan:
    """A feasible allocation, with what each user is sure of."""

    owner: Ints  # (J,) a user or NONE
    level: Ints  # (J,) counted from the lowest power
    values: Floats  # (M,) bit/J

    @property
    def value(self) -> float:
        """The minimum EE."""
        return float(self.values.min())

    def copy(self) -> "Plan":
        """One that a kernel may change."""
        return Plan(self.owner.copy(), self.level.copy(), self.values.copy())


@dataclass(frozen=True)
class Wishes:
    """A bundle for each user, which may overlap the others'. A value of 0 stands for none."""

    values: Floats  # (M,) bit/J
    bundles: Ints  # (M, J) a level or NONE

    def copy(self) -> "Wishes":
        """Ones that a kernel may change."""
        return Wishes(self.values.copy(), self.bundles.copy())

    def cost(self, prices: Floats, target: float) -> Floats:
        """(M,) each bundle's price; infinite where it does not reach the target."""
        return np.where(self.values >= target, (self.bundles != NONE) @ prices, np.inf)

    def as_plan(self, target: float) -> Plan | None:
        """The allocation, if the bundles are disjoint and all reach the target."""
        if self.values.min() < target or (self.bundles != NONE).sum(axis=0).max() > 1:
            return None
        level = self.bundles.max(axis=0)
        owner = np.where(level == NONE, NONE, self.bundles.argmax(axis=0))
        return Plan(owner, level, self.values.copy())


@dataclass(frozen=True)
class Appraisal:
    """How near some prices come to refuting a target."""

    refuted: bool
    excess: float  # Σ cₘ / Σ πⱼ − 1, by the cheapest bundles known
    found: Wishes  # those that are cheaper than the ones known before


def leaf(prices: Floats) -> Proof:
    """Whole prices as a leaf of a certificate."""
    return {"prices": prices.astype(np.int64).tolist()}
