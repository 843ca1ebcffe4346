"""The data of one pricing problem, and the test of one set of RBs.

An RB is indexed in three ways here. Its *rank* is its position among all of the user's RBs, from
the best to the worst. The RBs that `counts.py` keeps are the *candidates*, and are numbered in the
order of their ranks. A *slot* is a position in a list of candidates, such as the shortlist.
"""

from typing import NamedTuple

import numpy as np

from .....instances.inputs.values import Floats
from .. import scratch
from ..cell import NO_BUNDLE, NONE, Cell, Flags, Ints, User, user_of
from ..compiled import inner
from ..powers import choose_powers, is_no_worse
from ..powers.levels import UNDECIDED

# With a state limit of at most this, pricing skips its slower searches, so it may miss the cheapest
# bundle.
QUICK_STATES = 128
NO_MULTIPLIER = -1.0  # stands for a missing power multiplier σ; a real σ is never negative

# The entries of `PricingProblem.progress`.
PRICE_LIMIT = 0  # U: only a bundle that costs less than this is still wanted
BEST_PRICE = 1  # the price of the cheapest bundle so far, or infinity
BEST_EE = 2  # the EE of that bundle, or NO_BUNDLE
UNEXPLORED_BOUND = 3  # a lower bound on the price of all sets on which the search gave up
# The power multiplier σ that `choose_powers` suggested for the set that was tried last.
LAST_SETS_MULTIPLIER = 4
NET_RATES_MULTIPLIER = 5  # the power multiplier at which `net_rates` were computed


class PricingProblem(NamedTuple):
    """One user's search for its cheapest bundle, at one target and one vector of prices.

    Attributes:
        rate_bps: (J, L) the user's rates, by rank.
        drawn_w: (L,) the user's levels.
        user: The user's other data.
        target: E, in bit/J.
        price_tolerance: δ.
        state_limit: How many states the search for one set's levels may hold.
        stop: (1,) the flag that is set at the time limit.
        ranks: Each candidate's rank.
        prices: Each candidate's price πⱼ.
        dominator_counts: For each candidate, how many other candidates are known to dominate it.
        net_rates: Each candidate's net rate nⱼ(σ), divided by the user's `highest_rate`.
        shortlist: The candidates that can be in a set of the count that is being searched.
        reduced_prices: The reduced price π̄ⱼ of the candidate in each slot of the shortlist.
        trial_set: Room for the members of a set that is to be tried.
        progress: The numbers that change during the search. The constants above name them.
        ints: `Cell.ints`, for the other working arrays.
        floats: `Cell.floats`, for the other working arrays.
    """

    rate_bps: Floats
    drawn_w: Floats
    user: User
    target: float
    price_tolerance: float
    state_limit: int
    stop: Flags
    ranks: Ints
    prices: Floats
    dominator_counts: Ints
    net_rates: Floats
    shortlist: Ints
    reduced_prices: Floats
    trial_set: Ints
    progress: Floats
    ints: Ints
    floats: Floats


@inner
def new_problem(
    cell: Cell, user: int, target: float, cutoff: float, price_tolerance: float, state_limit: int
) -> PricingProblem:
    """A problem with no candidates yet, whose arrays are rows of the cell's working arrays."""
    progress = cell.floats[scratch.PROGRESS]
    progress[PRICE_LIMIT] = cutoff - price_tolerance
    progress[BEST_PRICE] = np.inf
    progress[BEST_EE] = NO_BUNDLE
    progress[UNEXPLORED_BOUND] = np.inf
    progress[NET_RATES_MULTIPLIER] = NO_MULTIPLIER
    return PricingProblem(
        rate_bps=cell.rate_bps[user],
        drawn_w=cell.drawn_w[user],
        user=user_of(cell.users, user),
        target=target,
        price_tolerance=price_tolerance,
        state_limit=state_limit,
        stop=cell.stop,
        ranks=cell.ints[scratch.CANDIDATE_RANKS],
        prices=cell.floats[scratch.CANDIDATE_PRICES],
        dominator_counts=cell.ints[scratch.DOMINATOR_COUNTS],
        net_rates=cell.floats[scratch.NET_RATES],
        shortlist=cell.ints[scratch.SHORTLIST],
        reduced_prices=cell.floats[scratch.REDUCED_PRICES],
        trial_set=cell.ints[scratch.TRIAL_SET],
        progress=progress,
        ints=cell.ints,
        floats=cell.floats,
    )


@inner
def dominates(problem: PricingProblem, earlier: int, later: int) -> bool:
    """Whether the earlier candidate costs no more than the later one, and has no less rate.

    A bundle can then exchange the later RB for the earlier one, and is still a bundle. This is
    dominance rule 2.
    """
    if problem.prices[earlier] > problem.prices[later]:
        return False
    return is_no_worse(problem.rate_bps, problem.user, problem.ranks[earlier], problem.ranks[later])


@inner
def try_set(problem: PricingProblem, ranks: Ints, price: float) -> float:
    """Choose powers for the RBs with these ascending ranks, which together cost `price`.

    If they are a bundle below the price limit, it becomes the best bundle, and the limit falls.
    Returns the EE, or NO_BUNDLE, or UNDECIDED if the search for levels gave up.
    """
    progress = problem.progress
    levels = problem.ints[scratch.SET_LEVELS]
    ee, own_multiplier = choose_powers(
        problem.rate_bps,
        problem.drawn_w,
        problem.user,
        problem.target,
        ranks,
        problem.state_limit,
        problem.stop,
        problem.ints[scratch.RAISED_COUNTS],
        levels,
    )
    progress[LAST_SETS_MULTIPLIER] = own_multiplier
    if ee > 0 and price < progress[PRICE_LIMIT]:
        progress[PRICE_LIMIT] = price - problem.price_tolerance
        progress[BEST_PRICE] = price
        progress[BEST_EE] = ee
        for slot in range(len(ranks)):
            problem.ints[scratch.BEST_RANKS, slot] = ranks[slot]
            problem.ints[scratch.BEST_LEVELS, slot] = levels[slot]
        problem.ints[scratch.BEST_RANKS, len(ranks)] = NONE  # marks the end of the set
    return ee


@inner
def try_candidates(problem: PricingProblem, candidates: Ints, price: float) -> float:
    """Call `try_set` for candidates that come in any order.

    `candidates` may be a part of `problem.trial_set`, which this function overwrites.

    If the search for the set's levels gives up, the set could still be a bundle. So the lower bound
    that pricing returns must not exceed the set's price.
    """
    is_member = problem.ints[scratch.IS_MEMBER]
    for slot in range(len(candidates)):
        is_member[candidates[slot]] = 1
    candidate = 0
    for slot in range(len(candidates)):  # read the members back in ascending order
        while not is_member[candidate]:
            candidate += 1
        problem.trial_set[slot] = problem.ranks[candidate]
        is_member[candidate] = 0
    ee = try_set(problem, problem.trial_set[: len(candidates)], price)
    if ee == UNDECIDED:
        problem.progress[UNEXPLORED_BOUND] = min(problem.progress[UNEXPLORED_BOUND], price)
    return ee


@inner
def insert_sorted(candidates: Ints, keys: Floats, length: int, candidate: int, key: float) -> None:
    """Insert a candidate among the first `length`, which are sorted by key and then by rank."""
    slot = length
    while slot > 0 and (
        keys[slot - 1] > key or (keys[slot - 1] == key and candidates[slot - 1] > candidate)
    ):
        candidates[slot] = candidates[slot - 1]
        keys[slot] = keys[slot - 1]
        slot -= 1
    candidates[slot] = candidate
    keys[slot] = key
