"""The paper's method without its matrices: the SDP's bound is the LP relaxation's."""

from functools import partial
from typing import Literal

from ...instances import Instance
from ..api import Answer, Context, formulation
from ..blocks.relaxation.algorithm import Accuracy, Samples, relax_and_round
from ..blocks.solvers import solver_stats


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
