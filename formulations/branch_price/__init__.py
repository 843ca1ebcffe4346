"""`branch-price`: column generation over bundles, with a certificate for every bound.

docs/mathematics.md states the method and defines its symbols. For a max-min objective, read:

    minimum.py    the steps from an instance to an answer
    search.py     the stages of the search, in their order
    bracket.py    the incumbent and the upper bound, which every stage tries to improve
    heuristics/   allocations that need no LP
    bounds/       upper bounds that need no LP
    master/       the master LP, and the search tree that branches on its solution
    pricer.py     pricing, on which every bound rests
    kernels/      the inner loops of the modules above, which Numba compiles

The objectives that are sums have a search of their own, in sums/.
"""

from typing import Annotated

from ...instances import Instance
from ...instances.features import FEATURES
from ...instances.objectives import MAX_MINS, SHARED_BUDGET, SUMS, objective_of
from ...instances.rules import CONTIGUOUS
from ...instances.tolerances import OPTIMALITY_TOLERANCE
from ..api import Answer, Context, Range, excluding, formulation
from ..blocks.restating import restating

Tolerance = Annotated[float, Range(at_least=OPTIMALITY_TOLERANCE, below=1)]


@excluding(SUMS, CONTIGUOUS, reason="branch-price takes no sum with contiguous RBs; use milp")
@excluding(
    MAX_MINS, SHARED_BUDGET, reason="branch-price takes a shared budget only with a sum; use milp"
)
@formulation("branch-price", requires=("numba", "highspy"), exact=True, supports=FEATURES)
@restating
def branch_price(
    instance: Instance, context: Context, *, tolerance: Tolerance = OPTIMALITY_TOLERANCE
) -> Answer:
    """The optimum by branch and price, with RB prices that prove it.

    It stops as soon as its bound is at most (1 + `tolerance`) times its value.
    """
    if objective_of(instance).is_sum:
        from .sums.warm_up import run as run_for_a_sum

        return run_for_a_sum(instance, context, tolerance)
    from .minimum import solve
    from .warm_up import run

    return run(lambda pricer: solve(pricer, tolerance), instance, context)
