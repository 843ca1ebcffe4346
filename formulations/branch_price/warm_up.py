"""Runs the kernels interpreted or compiled, and compiles them on a tiny instance."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...instances import Instance
from ..api import Answer, Context
from ..blocks.compilation.policy import solve_soonest
from .bounds.counting import CountingBound, hall_prices
from .cells import most_rbs
from .heuristics.trading import Trader
from .kernels.compiled import KERNELS
from .master.relaxation import MasterRelaxation
from .minimum import accepted, open_bracket
from .pricer import Pricer

# A kernel needs about as much time for continuous power as for this many power levels.
_LIKE_LEVELS = 8
# An interpreted kernel takes about 1 µs for each choice of a user, an RB and a level. An instance
# with more choices than this always uses the compiled kernels.
_MOST_INTERPRETED = 400_000


def run(search: Callable[[Pricer], Answer], instance: Instance, context: Context) -> Answer:
    """Run the search with interpreted or compiled kernels, whichever gives the answer sooner."""
    choices = instance.levels or _LIKE_LEVELS
    # The table of runs of RBs adds about as much work as three levels for each length that a run
    # can have.
    if instance.contiguous:
        choices += 3 * most_rbs(instance)
    is_small = instance.gain.size * choices <= _MOST_INTERPRETED
    solve = partial(accepted, search, instance)
    return solve_soonest(KERNELS, _exercise, solve, context, is_small=is_small)


def warm_up() -> None:
    """Load or compile the kernels now, so that no later call has to."""
    KERNELS.load(_exercise)


def _exercise() -> None:
    """Call every kernel once, so that Numba learns the types of its arguments.

    An ordinary solve of so small an instance would skip most kernels.
    """
    for contiguous, levels_w in ((False, [0.1]), (True, [0.1]), (False, "continuous")):
        instance = Instance(
            [[1e-12]],
            power_levels_w=levels_w,
            max_power_w=0.1,
            circuit_power_w=0.1,
            amplifier_efficiency=1,
            rb_bandwidth_hz=1e5,
            noise_psd_dbm_per_hz=-174,
            contiguous=contiguous,
        )
        bracket = open_bracket(instance, lambda: None)
        prices = np.ones(1)
        goal = bracket.goal(1.0)
        bundles = bracket.best.copy()
        pricer = Pricer(instance, Context())
        Trader(pricer, bracket).deal()
        CountingBound(pricer, goal).bound(open_bracket(instance, lambda: None))
        pricer.auction(goal, bundles, prices)
        relaxation = MasterRelaxation(pricer, goal)
        relaxation.solve(goal)
        relaxation.resolve_conflicts(goal)
        hall_prices(instance)
        pricer.triples(bundles.levels)
