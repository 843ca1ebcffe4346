"""`branch-price`: column generation over bundles, with a certificate for every bound."""

from typing import Annotated

from ...instances import Instance
from ...instances.checker import OPTIMALITY_TOLERANCE
from ..api import Answer, Context, Range, formulation

Tolerance = Annotated[float, Range(at_least=OPTIMALITY_TOLERANCE, below=1)]


@formulation(
    "branch-price",
    requires=("numba",),
    exact=True,
    supports=("min-rate", "contiguous", "continuous", "rate-table"),
)
def branch_price(
    instance: Instance, context: Context, *, tolerance: Tolerance = OPTIMALITY_TOLERANCE
) -> Answer:
    """The optimum by branch and price, with RB prices that prove it.

    It stops once its bound is at most (1 + `tolerance`) times its value.
    """
    from .minimum import solve
    from .warm_up import run

    return run(lambda pricer: solve(pricer, tolerance), instance, context)
