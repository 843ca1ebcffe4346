"""Batches of candidate allocations, as boolean arrays x[t, m, j, l]."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ....instances import Grant, Instance, score
from ....instances.allocation import Allocation
from ....instances.inputs.arrays import as_array
from ....instances.instance import efficiency
from ...api import require_levels

Candidates = NDArray[np.bool_]  # (T, M, J, L)

_INTEGRALITY = 1e-6  # an entry within this distance of 0 or 1 counts as that integer


def best_feasible(instance: Instance, candidates: ArrayLike) -> Allocation | None:
    """The feasible candidate of the highest minimum EE, and the first among ties.

    It honours floors and contiguous RBs: a user below its floor counts as 0, and a candidate that
    breaks a required run of RBs is not feasible.

    Args:
        instance: the problem.
        candidates: (T, M, J, L) or (T, MJL), each entry within 1e-6 of 0 or 1.

    Returns:
        (user, rb, level) triples, or None if no candidate is feasible.

    Raises:
        ValueError: for any other entry or shape.
    """
    require_levels(instance, "best_feasible")
    x = _as_candidates(instance, candidates)
    x = x[(x.sum(axis=(1, 3)) <= 1).all(axis=1)]  # (6b)
    transmit_w = np.einsum("tmjl,ml->tm", x, instance.power_levels_w)
    rate_bps = np.einsum("tmjl,mjl->tm", x, instance.rate_bps)
    ee = np.where(rate_bps < instance.floor_bps, 0.0, efficiency(instance, rate_bps, transmit_w))
    min_ee = ee.min(axis=1)  # (6a)
    within_budget = np.flatnonzero((transmit_w <= instance.budget_w).all(axis=1))  # (6c)
    ranking = within_budget[np.argsort(-min_ee[within_budget], kind="stable")]
    allocations = ([Grant(*map(int, triple)) for triple in np.argwhere(x[t])] for t in ranking)
    # The checker has the last word on feasibility: it adds up the powers in another order, and it
    # also checks contiguity.
    return next((grants for grants in allocations if score(instance, grants).feasible), None)


def best_of(instance: Instance, allocations: Iterable[Allocation | None]) -> Allocation | None:
    """The feasible allocation of the highest minimum EE, the first among ties, or None."""
    scored = ((score(instance, grants), grants) for grants in allocations if grants is not None)
    feasible = ((result.min_ee, grants) for result, grants in scored if result.feasible)
    return max(feasible, key=lambda pair: pair[0], default=(0.0, None))[1]


def _as_candidates(instance: Instance, candidates: ArrayLike) -> Candidates:
    given = as_array("candidates", candidates)
    shape, size = instance.rate_bps.shape, instance.rate_bps.size
    # The trailing axes must be M, J and L, some of which may be merged in that order.
    splits = (shape, (shape[0], size // shape[0]), (size // shape[2], shape[2]))
    fits = any(given.shape[-len(split) :] == split for split in (*splits, (size,)))
    if given.size and not fits and not (given.ndim == 1 and given.size % size == 0):
        raise ValueError(
            f"expected candidates of shape (T, {', '.join(map(str, shape))}) or (T, {size}), "
            f"not {given.shape}"
        )
    if given.dtype != bool:
        given = given.astype(float)
        binary = (abs(given) <= _INTEGRALITY) | (abs(given - 1) <= _INTEGRALITY)
        if not binary.all():
            place = tuple(np.argwhere(~binary)[0].tolist())
            raise ValueError(
                f"candidates{list(place)} is {given[place]:.9g}, but must be within 1e-6 of 0 or "
                "1; round scores first, or give a fractional x to randomize"
            )
        given = given > 0.5
    return given.reshape(-1, *shape)
