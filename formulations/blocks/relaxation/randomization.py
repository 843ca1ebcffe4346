"""Gaussian randomization: Algorithm 1, lines 3 to 9.

Write Ω = [Y y; yᵀ 1]. A sample of N(0, Ω) is (y·z + w, z), where z is standard normal and w is an
independent sample of N(0, Y − yyᵀ). In this form, one sampler serves three kinds of solution: the
full matrix Ω, one block of Ω for each user, and just the vector y from an LP.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ....instances import Instance
from ....instances.allocation import Allocation
from ....instances.inputs.arrays import as_array
from ....instances.inputs.values import Floats
from ...api import Context, require_levels
from .candidates import Candidates, best_feasible, best_of

_BATCH_ENTRIES = 2**21  # normal numbers are drawn in batches of this many, which take 16 MB


def randomize(
    instance: Instance, context: Context, relaxed: ArrayLike, samples: int = 1000
) -> Allocation | None:
    """The paper's rounding: the best feasible of some quantised samples of N(0, Ω).

    Infeasible samples are not repaired. It honours floors and contiguous RBs, as `best_feasible`
    does, and stops sampling at the time limit.

    Args:
        instance: the problem.
        context: gives the random generator and the time limit.
        relaxed: Ω, of order MJL + 1; or Ω's blocks for each user, (M, JL + 1, JL + 1); or a
            fractional x, (M, J, L) or flat, which stands for Ω = ŷŷᵀ + Diag(1 − y², 0) with
            y = 2x − 1.
        samples: T, the number of samples.

    Returns:
        (user, rb, level) triples, or None if no sample is feasible.
    """
    require_levels(instance, "randomize")
    gaussian = Gaussian.of(instance, relaxed)
    normals = normal_batches(instance, context, samples)
    batches = (signs(about_zero(gaussian, normal)) for normal in normals)
    return best_of(instance, (best_feasible(instance, batch) for batch in batches))


@dataclass(frozen=True)
class Gaussian:
    """N(0, Ω), as y and the map that turns standard normal rows into rows w of N(0, Y − yyᵀ)."""

    y: Floats  # (MJL,)
    spread: Callable[[Floats], Floats]  # (T, MJL) to (T, MJL)
    shape: tuple[int, ...]  # (M, J, L)

    @staticmethod
    def of(instance: Instance, relaxed: ArrayLike) -> "Gaussian":
        """From a solution of the relaxation, in any form that `randomize` takes."""
        solution = as_array("relaxed", relaxed).astype(float, copy=False)
        shape, size = instance.rate_bps.shape, instance.rate_bps.size
        block_order = size // instance.users + 1
        if not np.isfinite(solution).all():
            raise ValueError("the relaxed solution must be finite")
        if solution.shape in (shape, (size,)):
            y = np.clip(2 * solution.ravel() - 1, -1, 1)
            return Gaussian(y, lambda normal: normal * np.sqrt(1 - y**2), shape)
        if solution.shape[-2:] == (size + 1, size + 1) and solution.size == (size + 1) ** 2:
            return _from_blocks(solution.reshape(1, size + 1, size + 1), shape)
        if solution.shape == (instance.users, block_order, block_order):
            return _from_blocks(solution, shape)
        raise ValueError(
            f"expected Ω of order {size + 1}, its {instance.users} blocks of order {block_order}, "
            f"or x of shape {shape}, not shape {solution.shape}"
        )


def normal_batches(instance: Instance, context: Context, samples: int) -> Iterator[Floats]:
    """`samples` rows of MJL + 1 standard normal numbers, in batches, until the time limit.

    With the same seed, a run with more samples begins with the samples of a run with fewer.
    """
    order = instance.rate_bps.size + 1
    batch = max(1, _BATCH_ENTRIES // order)
    for done in range(0, samples, batch):
        yield context.rng.standard_normal((min(batch, samples - done), order))
        if context.time_left() == 0:
            return


def about_zero(gaussian: Gaussian, normal: Floats) -> Floats:
    """(T, M, J, L) samples of N(0, Ω). A sample whose last entry z is negative is negated.

    That is because the last entry of ŷ = (y, 1), which a sample imitates, is positive.
    """
    z = normal[:, -1:]
    xi = gaussian.y * z + gaussian.spread(normal[:, :-1])
    return (xi * np.sign(z)).reshape(-1, *gaussian.shape)


def signs(xi: Floats) -> Candidates:
    """The paper's quantiser: x is 1 wherever the sample is positive."""
    return xi > 0


def _from_blocks(blocks: Floats, shape: tuple[int, ...]) -> Gaussian:
    """The Gaussian of Ω's blocks.

    The blocks' samples share the last entry z, and are independent given z.
    """
    y = blocks[:, :-1, -1] / np.sqrt(blocks[:, -1:, -1])
    roots = [
        _root(block[:-1, :-1] - np.outer(y_m, y_m)) for block, y_m in zip(blocks, y, strict=True)
    ]

    def spread(normal: Floats) -> Floats:
        parts = np.split(normal, len(roots), axis=1)
        return np.hstack([part @ root.T for part, root in zip(parts, roots, strict=True)])

    return Gaussian(y.ravel(), spread, shape)


def _root(covariance: Floats) -> Floats:
    """A matrix F with FFᵀ = covariance. The covariance may be singular or slightly indefinite."""
    try:
        return np.asarray(np.linalg.cholesky(covariance), dtype=float)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return vectors * np.sqrt(np.maximum(values, 0))
