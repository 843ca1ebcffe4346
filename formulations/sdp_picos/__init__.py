"""The paper's relaxation in a second modelling language, and in other solvers."""

from functools import partial
from typing import Literal

from ...instances import Instance
from ..api import Answer, Context, formulation
from ..blocks.relaxation.algorithm import Accuracy, Samples, relax_and_round
from ..blocks.solvers import solver_stats


@formulation("sdp-picos", requires=("picos", "qics", "cvxopt"), supports=("min-rate", "rate-table"))
def sdp_picos(
    instance: Instance,
    context: Context,
    *,
    samples: Samples = 1000,
    accuracy: Accuracy = 1e-4,
    cone: Literal["blocks", "dense"] = "blocks",
    solver: Literal["qics", "cvxopt", "mosek"] = "qics",
) -> Answer:
    """The paper's relaxation in PICOS, with one semidefinite block per user."""
    from .model import PicosModel, compile_qics

    if solver == "qics":
        compile_qics()
    relax = partial(PicosModel, instance, context, cone, solver)
    return relax_and_round(instance, context, relax, samples, accuracy, stats=solver_stats(solver))
