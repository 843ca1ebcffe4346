"""Three variants of the paper's Algorithm 1, each of which changes one of its lines.

`sdr-lp` changes line 1: it solves the LP relaxation, which has the same bound as the SDP.
`sdr-mean` changes line 4: its samples have the mean y, the relaxation's solution, instead of the
mean 0. `sdr-argmax` changes line 5: its quantiser never gives an RB twice.
"""

from functools import partial
from typing import Literal

import numpy as np

from ...instances import Instance
from ...instances.inputs.values import Floats
from ..api import Answer, Context, formulation
from ..blocks.relaxation.algorithm import Accuracy, Samples, relax_and_round
from ..blocks.relaxation.candidates import Candidates
from ..blocks.relaxation.randomization import Gaussian
from ..blocks.solvers import solver_stats
from .paper import variant


@formulation(
    "sdr-lp", requires=("highspy", "clarabel", "scipy"), supports=("min-rate", "rate-table")
)
def sdr_lp(
    instance: Instance,
    context: Context,
    *,
    samples: Samples = 1000,
    accuracy: Accuracy = 1e-4,
    solution: Literal["interior", "vertex"] = "interior",
) -> Answer:
    """The paper's bound from an LP, and its randomization in O(MJL) a sample."""
    from .lp_model import LpModel

    relax = partial(LpModel, instance, context, solution)
    return relax_and_round(instance, context, relax, samples, accuracy, stats=solver_stats("highs"))


@formulation("sdr-mean", requires=("cvxpy", "clarabel"), supports=("min-rate", "rate-table"))
def sdr_mean(
    instance: Instance, context: Context, *, samples: Samples = 1000, accuracy: Accuracy = 1e-4
) -> Answer:
    """The paper's relaxation, with samples of mean y and covariance Y − yyᵀ."""
    return variant(instance, context, samples, accuracy, sample=about_mean)


def about_mean(gaussian: Gaussian, normal: Floats) -> Floats:
    """(T, M, J, L) samples of N(y, Y − yyᵀ), from standard normal rows of MJL + 1."""
    return (gaussian.y + gaussian.spread(normal[:, :-1])).reshape(-1, *gaussian.shape)


@formulation("sdr-argmax", requires=("cvxpy", "clarabel"), supports=("min-rate", "rate-table"))
def sdr_argmax(
    instance: Instance, context: Context, *, samples: Samples = 1000, accuracy: Accuracy = 1e-4
) -> Answer:
    """The paper's samples, with each RB given to its largest positive entry."""
    return variant(instance, context, samples, accuracy, quantise=largest_positive)


def largest_positive(xi: Floats) -> Candidates:
    """(T, M, J, L) a 1 at each RB's largest entry, the first among ties, if that is positive."""
    count, users, rbs, levels = xi.shape
    by_rb = xi.swapaxes(1, 2).reshape(count, rbs, users * levels)
    largest = np.arange(users * levels) == by_rb.argmax(axis=2, keepdims=True)
    return (largest & (by_rb > 0)).reshape(count, rbs, users, levels).swapaxes(1, 2)
