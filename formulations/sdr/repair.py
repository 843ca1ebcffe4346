"""`sdr-repair`: each of the paper's samples is read as requests for RBs, and made feasible."""

import itertools
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from ...instances import Instance, score
from ...instances.allocation import Allocation
from ...instances.inputs.values import Floats
from ..api import Answer, Context, formulation
from ..blocks.heuristics.fill import fill_greedily
from ..blocks.heuristics.matching import bottleneck_assignment, single_rb_efficiency
from ..blocks.phases import Phases
from ..blocks.powers.one_user import merit, with_best_levels
from ..blocks.relaxation.algorithm import Accuracy, Samples
from ..blocks.relaxation.candidates import Candidates, best_feasible, best_of
from .paper import variant

Requests = NDArray[np.bool_]  # (M, J): the sample gives the user the RB, at any level
Holdings = list[frozenset[int]]  # each user's RBs
Worth = Callable[[int, frozenset[int]], float]  # a user's `merit` on a set of RBs

_REMEMBERED_SETS = 50_000  # the size of the cache of users' merits on sets of RBs


@formulation(
    "sdr-repair", requires=("cvxpy", "clarabel", "scipy"), supports=("min-rate", "rate-table")
)
def sdr_repair(
    instance: Instance, context: Context, *, samples: Samples = 1000, accuracy: Accuracy = 1e-4
) -> Answer:
    """The paper's samples with their conflicts resolved and their levels chosen anew."""
    fallback = bottleneck_assignment(instance)
    if fallback is None:  # every allocation leaves some user at an EE of 0
        return Answer([], 0.0, stats=Phases().stats())
    if instance.rules:  # with only one RB, a user may miss its floor
        fallback = fill_greedily(instance, fallback, context)
    select = partial(best_repaired, context=context)
    return variant(instance, context, samples, accuracy, select=select, fallback=fallback)


def best_repaired(instance: Instance, batch: Candidates, context: Context) -> Allocation | None:
    """The best of a batch's repaired samples, and of those that were feasible as drawn."""

    @lru_cache(_REMEMBERED_SETS)
    def worth(user: int, rbs: frozenset[int]) -> float:
        grants = with_best_levels(instance, user, sorted(rbs))
        return score(instance, grants).ee_per_user[user] or merit(instance, user, grants)

    def allocation(holdings: Holdings) -> Allocation:
        grants = (with_best_levels(instance, m, sorted(rbs)) for m, rbs in enumerate(holdings))
        return list(itertools.chain(*grants))

    alone, _ = single_rb_efficiency(instance)
    distinct = np.unique(batch.any(axis=3), axis=0)
    in_time = itertools.takewhile(lambda _: context.time_left() > 0, distinct)
    repaired = (_repair(requests, alone, worth) for requests in in_time)
    winner = max(repaired, key=lambda held: sorted(map(worth, itertools.count(), held)), default=[])
    return best_of(instance, [allocation(winner), best_feasible(instance, batch)])


def _repair(requests: Requests, alone: Floats, worth: Worth) -> Holdings:
    """Give each user one RB. Then the worst user who can still gain takes more RBs.

    A user first tries the RBs that the sample gave it (`requests`). `alone` is each user's EE on
    each RB by itself, which ranks the RBs.
    """
    holdings = [frozenset([rb]) for rb in _one_each(requests, alone)]
    free = set(range(alone.shape[1])).difference(*holdings)
    ranking = np.argsort(-alone, kind="stable").tolist()
    # The merits of the users who are still picking.
    ee = {user: worth(user, rbs) for user, rbs in enumerate(holdings)}
    while ee and free:
        user = min(ee, key=ee.__getitem__)
        wanted = [rb for rb in ranking[user] if rb in free]
        requested = ([rb] for rb in wanted if requests[user, rb])
        # If the budget is active, several more RBs at low levels may help although one does not.
        best_free = (wanted[:count] for count in range(1, len(wanted) + 1))
        offers = map(holdings[user].union, itertools.chain(requested, best_free))
        if better := next((rbs for rbs in offers if worth(user, rbs) > ee[user]), None):
            holdings[user], ee[user] = better, worth(user, better)
            free -= better
        else:
            del ee[user]
    return holdings


def _one_each(requests: Requests, alone: Floats) -> list[int]:
    """One usable RB per user: the matching that meets the most of the sample's `requests`.

    Among such matchings, it has the largest product of EEs.
    """
    from scipy.optimize import linear_sum_assignment

    log_ee = np.log(alone, out=np.full_like(alone, -np.inf), where=alone > 0)
    request_bonus = len(alone) * np.ptp(log_ee[alone > 0]) + 1
    return linear_sum_assignment(log_ee + request_bonus * requests, maximize=True)[1].tolist()
