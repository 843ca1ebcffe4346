"""The paper's samples, each read as the users' claims on RBs and made feasible."""

import itertools
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from ..instances import Instance, score
from ..instances.allocation import Allocation
from ..instances.inputs.values import Floats
from .api import Answer, Context, formulation
from .blocks.heuristics.fill import with_best_levels
from .blocks.heuristics.matching import bottleneck_assignment, single_rb_efficiency
from .blocks.phases import Phases
from .blocks.relaxation.algorithm import Accuracy, Samples, relax_and_round
from .blocks.relaxation.candidates import best_feasible, best_of
from .blocks.relaxation.randomization import sample_batches

Claims = NDArray[np.bool_]  # (M, J): the sample gives the user the RB, at any level
Holdings = list[frozenset[int]]  # each user's RBs
Worth = Callable[[int, frozenset[int]], float]  # a user's EE on a set of RBs

_REMEMBERED_SETS = 50_000


@formulation("sdr-repair", requires=("cvxpy", "clarabel", "scipy"))
def sdr_repair(
    instance: Instance, context: Context, *, samples: Samples = 1000, accuracy: Accuracy = 1e-4
) -> Answer:
    """The paper's samples with their conflicts resolved and their levels chosen anew."""
    from .sdr.forms import DualForm

    fallback = bottleneck_assignment(instance)
    if fallback is None:  # some user starves in every allocation
        return Answer([], 0.0, stats=Phases().stats())
    build = partial(DualForm, instance, context, "clarabel")
    return relax_and_round(instance, context, build, samples, accuracy, _best_repaired, fallback)


def _best_repaired(
    instance: Instance, context: Context, relaxed: Floats, samples: int
) -> Allocation | None:
    """The best of the repaired samples, and of those that were feasible as drawn."""

    @lru_cache(_REMEMBERED_SETS)
    def worth(user: int, rbs: frozenset[int]) -> float:
        return score(instance, with_best_levels(instance, user, sorted(rbs))).ee_per_user[user]

    def allocation(holdings: Holdings) -> Allocation:
        grants = (with_best_levels(instance, m, sorted(rbs)) for m, rbs in enumerate(holdings))
        return list(itertools.chain(*grants))

    alone, _ = single_rb_efficiency(instance)
    best = None
    for batch in sample_batches(instance, context, relaxed, samples):
        distinct = np.unique(batch.any(axis=3), axis=0)
        in_time = itertools.takewhile(lambda _: context.time_left() > 0, distinct)
        repaired = (_repair(claims, alone, worth) for claims in in_time)
        winner = max(
            repaired, key=lambda held: sorted(map(worth, itertools.count(), held)), default=[]
        )
        best = best_of(instance, [best, allocation(winner), best_feasible(instance, batch)])
    return best


def _repair(claims: Claims, alone: Floats, worth: Worth) -> Holdings:
    """One RB each; then the worst user who can gain takes more, from its claims if it can.

    `alone` is each user's EE on each RB by itself, which ranks the RBs.
    """
    holdings = [frozenset([rb]) for rb in _one_each(claims, alone)]
    free = set(range(alone.shape[1])).difference(*holdings)
    ranking = np.argsort(-alone, kind="stable").tolist()
    ee = {user: worth(user, rbs) for user, rbs in enumerate(holdings)}  # of users still picking
    while ee and free:
        user = min(ee, key=ee.__getitem__)
        wanted = [rb for rb in ranking[user] if rb in free]
        claimed = ([rb] for rb in wanted if claims[user, rb])
        # Where the budget binds, several RBs at low levels may pay although one more does not.
        best_free = (wanted[:count] for count in range(1, len(wanted) + 1))
        offers = map(holdings[user].union, itertools.chain(claimed, best_free))
        if better := next((rbs for rbs in offers if worth(user, rbs) > ee[user]), None):
            holdings[user], ee[user] = better, worth(user, better)
            free -= better
        else:
            del ee[user]
    return holdings


def _one_each(claims: Claims, alone: Floats) -> list[int]:
    """A usable RB for each user: as many claimed ones as possible, then the best product of EEs."""
    from scipy.optimize import linear_sum_assignment

    merit = np.log(alone, out=np.full_like(alone, -np.inf), where=alone > 0)
    claim_bonus = len(alone) * np.ptp(merit[alone > 0]) + 1
    return linear_sum_assignment(merit + claim_bonus * claims, maximize=True)[1].tolist()
