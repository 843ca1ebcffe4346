"""The method of Sokun, Bedeer, Gohary and Yanikomeroglu, as published.

`forms.py` states the SDP, and `blocks/relaxation/algorithm.py` is Algorithm 1 around it.
"""

from functools import partial
from typing import Any, Literal

from ...instances import Instance
from ..api import Answer, Context, formulation
from ..blocks.relaxation.algorithm import Accuracy, Samples, relax_and_round
from ..blocks.solvers import solver_stats


@formulation("sdr", requires=("cvxpy", "clarabel", "scs"), supports=("min-rate", "rate-table"))
def sdr(
    instance: Instance,
    context: Context,
    *,
    samples: Samples = 1000,
    accuracy: Accuracy = 1e-4,
    form: Literal["dual", "primal"] = "dual",
    solver: Literal["clarabel", "scs", "mosek", "sdpa"] = "clarabel",
) -> Answer:
    """The paper's semidefinite relaxation with Gaussian randomization, in CVXPY."""
    from .forms import DualForm, PrimalForm

    relax = partial({"dual": DualForm, "primal": PrimalForm}[form], instance, context, solver)
    return relax_and_round(instance, context, relax, samples, accuracy, stats=solver_stats(solver))


def variant(
    instance: Instance, context: Context, samples: int, accuracy: float, **changes: Any
) -> Answer:
    """`sdr` with its default form and solver, and `changes` as `relax_and_round` takes them."""
    from .forms import DualForm

    relax, stats = partial(DualForm, instance, context, "clarabel"), solver_stats("clarabel")
    return relax_and_round(instance, context, relax, samples, accuracy, stats=stats, **changes)
