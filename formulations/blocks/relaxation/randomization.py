"""Gaussian randomization: Algorithm 1, lines 3 to 9.

A sample of N(0, Ω) with Ω = [Y y; yᵀ 1] is (y·z + w, z), for a standard normal z and an
independent w of N(0, Y − yyᵀ). One sampler therefore serves a whole Ω, one block of it for each
user, and the bare y of an LP.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ....instances import Instance
from ....instances.allocation import Allocation
from ....instances.inputs.values import Floats
from ...api import Context
from .candidates import Candidates, best_feasible, best_of

_BATCH_ENTRIES = 2**21  # 16 MB of normal numbers at a time, whatever T is


@dataclass(frozen=True)
class Gaussian:
    """N(0, Ω), as y and the map that turns standard normal rows into rows of N(0, Y − yyᵀ)."""

    y: Floats  # (MJL,)
    colour: Callable[[Floats], Floats]  # (T, MJL) to (T, MJL)


def randomize(
    instance: Instance, context: Context, relaxed: ArrayLike, samples: int = 1000
) -> Allocation | None:
    """The best feasible of `samples` quantised samples of N(0, Ω), or None. Nothing is repaired.

    `relaxed` is Ω, of order MJL + 1; or Ω's blocks for each user, (M, JL + 1, JL + 1); or a
    fractional x, (M, J, L) or flat, which stands for Ω = ŷŷᵀ + Diag(1 − y², 0) with y = 2x − 1.
    Sampling stops at the time limit.
    """
    batches = sample_batches(instance, context, relaxed, samples)
    return best_of(instance, (best_feasible(instance, batch) for batch in batches))  # lines 6 to 9


def sample_batches(
    instance: Instance, context: Context, relaxed: ArrayLike, samples: int
) -> Iterator[Candidates]:
    """Algorithm 1, lines 3 to 5. With one seed, fewer samples are the first ones of more."""
    gaussian = _gaussian(instance, np.asarray(relaxed, dtype=float))
    order = gaussian.y.size + 1
    batch = max(1, _BATCH_ENTRIES // order)
    for done in range(0, samples, batch):
        normal = context.rng.standard_normal((min(batch, samples - done), order))
        z = normal[:, -1:]
        xi = gaussian.y * z + gaussian.colour(normal[:, :-1])  # line 4
        yield (xi * z > 0).reshape(-1, *instance.rate_bps.shape)  # line 5, so that ŷ ends in +1
        if context.time_left() == 0:
            return


def _gaussian(instance: Instance, relaxed: Floats) -> Gaussian:
    size = instance.rate_bps.size
    block_order = size // instance.users + 1
    if not np.isfinite(relaxed).all():
        raise ValueError("the relaxed solution must be finite")
    if relaxed.shape in (instance.rate_bps.shape, (size,)):
        y = np.clip(2 * relaxed.ravel() - 1, -1, 1)
        return Gaussian(y, lambda normal: normal * np.sqrt(1 - y**2))
    if relaxed.shape[-2:] == (size + 1, size + 1) and relaxed.size == (size + 1) ** 2:
        return _from_blocks(relaxed.reshape(1, size + 1, size + 1))
    if relaxed.shape == (instance.users, block_order, block_order):
        return _from_blocks(relaxed)
    raise ValueError(
        f"expected Ω of order {size + 1}, its {instance.users} blocks of order {block_order}, "
        f"or x of shape {instance.rate_bps.shape}, not shape {relaxed.shape}"
    )


def _from_blocks(blocks: Floats) -> Gaussian:
    """Blocks that share their last entry z, and are independent given z."""
    y = blocks[:, :-1, -1] / np.sqrt(blocks[:, -1:, -1])
    roots = [
        _root(block[:-1, :-1] - np.outer(y_m, y_m)) for block, y_m in zip(blocks, y, strict=True)
    ]

    def colour(normal: Floats) -> Floats:
        parts = np.split(normal, len(roots), axis=1)
        return np.hstack([part @ root.T for part, root in zip(parts, roots, strict=True)])

    return Gaussian(y.ravel(), colour)


def _root(covariance: Floats) -> Floats:
    """F with FFᵀ = covariance, which may be singular, or indefinite within a solver's tolerance."""
    try:
        return np.asarray(np.linalg.cholesky(covariance), dtype=float)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return vectors * np.sqrt(np.maximum(values, 0))
