"""`branch-price`: column generation over bundles, with a certificate for every bound."""

from ...instances import Instance
from ..api import Answer, Context, formulation


@formulation("branch-price", requires=("numba",), exact=True, supports=("min-rate", "contiguous"))
def branch_price(instance: Instance, context: Context) -> Answer:
    """The optimum by branch and price, with RB prices that prove it."""
    from .minimum import accepted, solve
    from .warm_up import warm_up

    warm_up(instance.contiguous)
    return accepted(solve, instance, context)
