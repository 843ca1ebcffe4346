"""The method of Sokun, Bedeer, Gohary and Yanikomeroglu, as published.

`forms.py` states the SDP, and `blocks/relaxation.py` is Algorithm 1 around it.
"""

from functools import partial
from typing import Literal

from ...instances import Instance
from ..api import Answer, Context, formulation
from ..blocks.relaxation.algorithm import Accuracy, Samples, relax_and_round


@formulation("sdr", requires=("cvxpy", "clarabel", "scs"))
def sdr(
    instance: Instance,
    context: Context,
    *,
    samples: Samples = 1000,
    accuracy: Accuracy = 1e-4,
    form: Literal["dual", "primal"] = "dual",
    solver: Literal["clarabel", "scs", "mosek"] = "clarabel",
) -> Answer:
    """The paper's semidefinite relaxation with Gaussian randomization, in CVXPY."""
    from .forms import DualForm, PrimalForm

    build = partial({"dual": DualForm, "primal": PrimalForm}[form], instance, context, solver)
    return relax_and_round(instance, context, build, samples, accuracy)
