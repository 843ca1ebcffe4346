"""`branch-price`: column generation over bundles, with a certificate for every bound."""

from ...instances import Instance
from ..api import Answer, Context, formulation


@formulation("branch-price", requires=("highspy", "numba"), exact=True)
def branch_price(instance: Instance, context: Context) -> Answer:
    """The optimum by branch and price, with RB prices that prove it."""
    from .search import solve
    from .warm_up import warm_up

    warm_up()
    return solve(instance, context)
