"""Batches of candidate allocations, as boolean arrays x[t, m, j, l]."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ....instances import Grant, Instance, score
from ....instances.allocation import Allocation
from ....instances.instance import efficiency

Candidates = NDArray[np.bool_]  # (T, M, J, L)


def best_feasible(instance: Instance, candidates: ArrayLike) -> Allocation | None:
    """The feasible candidate of the highest minimum EE, the first among ties, or None.

    `candidates` holds zeros and ones, with shape (T, M, J, L) or (T, MJL).
    """
    x = np.asarray(candidates, dtype=bool).reshape(-1, *instance.rate_bps.shape)
    x = x[(x.sum(axis=(1, 3)) <= 1).all(axis=1)]  # (6b)
    transmit_w = np.einsum("tmjl,ml->tm", x, instance.power_levels_w)
    rate_bps = np.einsum("tmjl,mjl->tm", x, instance.rate_bps)
    min_ee = efficiency(instance, rate_bps, transmit_w).min(axis=1)  # (6a)
    within_budget = np.flatnonzero((transmit_w <= instance.budget_w).all(axis=1))  # (6c)
    ranking = within_budget[np.argsort(-min_ee[within_budget], kind="stable")]
    allocations = ([Grant(*map(int, triple)) for triple in np.argwhere(x[t])] for t in ranking)
    # The checker has the last word: it adds the levels up in another order.
    return next((each for each in allocations if score(instance, each).feasible), None)


def best_of(instance: Instance, allocations: Iterable[Allocation | None]) -> Allocation | None:
    """The feasible allocation of the highest minimum EE, the first among ties, or None."""
    scored = ((score(instance, each), each) for each in allocations if each is not None)
    feasible = ((result.min_ee, each) for result, each in scored if result.feasible)
    return max(feasible, key=lambda pair: pair[0], default=(0.0, None))[1]
