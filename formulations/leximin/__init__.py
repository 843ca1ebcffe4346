"""`leximin`: the worst user as well off as possible, then the second worst, and so on."""

from ...instances import Instance
from ..api import Answer, Context, formulation


@formulation(
    "leximin",
    requires=("numba",),
    exact=True,
    supports=("min-rate", "contiguous", "continuous", "rate-table"),
)
def leximin(instance: Instance, context: Context) -> Answer:
    """The fairest optimum: its sorted EEs are lexicographically largest."""
    from ..branch_price.warm_up import run
    from .stages import Leximin

    return run(lambda pricer: Leximin(pricer).solve(), instance, context)
