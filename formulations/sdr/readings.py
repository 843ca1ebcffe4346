"""Two other readings of the paper's Algorithm 1.

`sdr-mean` changes line 4: it draws samples about the relaxation's own y. `sdr-argmax` changes
line 5: its quantiser never gives an RB twice.
"""

import numpy as np

from ...instances import Instance
from ...instances.inputs.values import Floats
from ..api import Answer, Context, formulation
from ..blocks.relaxation.algorithm import Accuracy, Samples
from ..blocks.relaxation.candidates import Candidates
from ..blocks.relaxation.randomization import Gaussian
from .paper import variant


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
