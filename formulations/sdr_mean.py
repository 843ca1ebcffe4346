"""Another reading of Algorithm 1's line 4: samples about the relaxation's own y."""

from ..instances import Instance
from ..instances.inputs.values import Floats
from .api import Answer, Context, formulation
from .blocks.relaxation.algorithm import Accuracy, Samples
from .blocks.relaxation.randomization import Gaussian
from .sdr import variant


@formulation("sdr-mean", requires=("cvxpy", "clarabel"), supports=("min-rate", "rate-table"))
def sdr_mean(
    instance: Instance, context: Context, *, samples: Samples = 1000, accuracy: Accuracy = 1e-4
) -> Answer:
    """The paper's relaxation, with samples of mean y and covariance Y − yyᵀ."""
    return variant(instance, context, samples, accuracy, sample=about_mean)


def about_mean(gaussian: Gaussian, normal: Floats) -> Floats:
    """(T, M, J, L) samples of N(y, Y − yyᵀ), from standard normal rows of MJL + 1."""
    return (gaussian.y + gaussian.spread(normal[:, :-1])).reshape(-1, *gaussian.shape)
