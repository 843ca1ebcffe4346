"""The powers on a given set of RBs, with one interface for levels and for continuous power.

See docs/mathematics.md, "The pricing problem". A set is given by `ranks`, the ascending ranks of
its RBs. Its powers give a rate R for a drawn power Q, and make it a bundle at the target E if

    Q ≤ Q_max   and   R ≥ max(F, E·(P_C + Q)).

For a *power multiplier* σ ≥ 0 in bit/J, RB j's *net rate* nⱼ(σ) is its largest r − σ·q over all
powers. The *required net rate* Nₖ(σ) is the least R − σ·Q that the two conditions allow on k RBs.
So every bundle of k RBs passes the *net-rate test*, in which no power appears:

    Σ nⱼ(σ) ≥ R − σ·Q ≥ Nₖ(σ).

A set's *own* multiplier is the σ at which it is most likely to fail this test. That is E, unless
the budget or the floor is active at the set's best powers.
"""

import math

from .....instances.inputs.values import Floats
from ..cell import NO_BUNDLE, Flags, Ints, User, is_continuous
from ..compiled import inner
from .climbing import raise_levels
from .levels import ROUNDING, choose_levels, net_rate_at_levels, required_net_rate_at_levels
from .water import continuous_net_rate, continuous_required_net_rate, fill_water


@inner
def net_rate(
    rate_bps: Floats, drawn_w: Floats, user: User, rank: int, power_multiplier: float
) -> float:
    """nⱼ(σ) in bit/s: the largest r − σ·q of the RB with this rank."""
    if is_continuous(user):
        return continuous_net_rate(rate_bps[rank, 0], user, power_multiplier)
    return net_rate_at_levels(rate_bps, drawn_w, user, rank, power_multiplier)


@inner
def required_net_rate(
    drawn_w: Floats, user: User, target: float, count: int, power_multiplier: float
) -> float:
    """Nₖ(σ) in bit/s: a lower bound on R − σ·Q for every bundle of `count` RBs."""
    if is_continuous(user):
        return continuous_required_net_rate(user, target, power_multiplier, ROUNDING)
    return required_net_rate_at_levels(drawn_w, user, target, count, power_multiplier)


@inner
def highest_rate(rate_bps: Floats, user: User) -> float:
    """The highest rate on the user's best RB, in bit/s. It serves only as a unit for net rates."""
    if is_continuous(user):
        return user.nat_bps * math.log1p(rate_bps[0, 0] * user.budget_w / user.nat_bps)
    highest_bps = rate_bps[0, user.levels - 1]
    if not user.is_concave:  # the rate may then fall as the power rises
        for level in range(rate_bps.shape[1]):
            highest_bps = max(highest_bps, rate_bps[0, level])
    return highest_bps


@inner
def most_affordable(drawn_w: Floats, user: User, most: int) -> int:
    """How many RBs the budget allows at the lowest level, but no more than `most`."""
    return most if is_continuous(user) else int(min(most, user.budget_w / drawn_w[0]))


@inner
def is_useful(rate_bps: Floats, drawn_w: Floats, user: User, target: float, rank: int) -> bool:
    """Whether the RB can help the user to its target at some power (dominance rule 1).

    Without a floor that needs r > E·q, for otherwise a bundle is still a bundle without this RB.
    With a floor any positive rate can help, since the floor may need an RB that lowers the EE.
    """
    least_bits_a_joule = 0.0 if user.floor_bps > 0 else target
    if is_continuous(user):
        return rate_bps[rank, 0] > least_bits_a_joule
    # With concave rates, the lowest level has the largest r / q.
    levels_to_check = 1 if user.is_concave else user.levels
    for level in range(levels_to_check):
        if rate_bps[rank, level] > least_bits_a_joule * drawn_w[level]:
            return True
    return False


@inner
def is_no_worse(rate_bps: Floats, user: User, earlier: int, later: int) -> bool:
    """Whether the RB of the earlier rank has at least the later RB's rate at every level."""
    if user.is_ordered:
        return True
    for level in range(user.levels):  # noqa: SIM110 - Numba cannot compile a generator
        if rate_bps[earlier, level] < rate_bps[later, level]:
            return False
    return True


@inner
def choose_powers(
    rate_bps: Floats,
    drawn_w: Floats,
    user: User,
    target: float,
    ranks: Ints,
    state_limit: int,
    stop: Flags,
    raised_counts: Ints,
    levels: Ints,
) -> tuple[float, float]:
    """Decide whether the set is a bundle. If so, write levels that make it one into `levels`.

    `raised_counts` (L,) is a working array.

    Returns:
        The EE of those levels; NO_BUNDLE if it is proven that no powers reach the target; or
            UNDECIDED if the search for levels met the state limit or the time limit.
        The power multiplier σ at which the set is most likely to fail the net-rate test.
    """
    if is_continuous(user):  # water-filling is exact, so no search is needed
        ee, own_multiplier, _ = good_powers(
            rate_bps, drawn_w, user, target, ranks, raised_counts, levels
        )
        return (ee if ee >= target else NO_BUNDLE), own_multiplier
    return choose_levels(
        rate_bps, drawn_w, user, target, ranks, state_limit, stop, raised_counts, levels
    )


@inner
def good_powers(
    rate_bps: Floats,
    drawn_w: Floats,
    user: User,
    target: float,
    ranks: Ints,
    raised_counts: Ints,
    levels: Ints,
) -> tuple[float, float, float]:
    """Write the set's best or nearly best levels into `levels`, without a search.

    `raised_counts` (L,) is a working array.

    Returns:
        The EE of those levels, or NO_BUNDLE if they miss the floor.
        The power multiplier σ at which the set is most likely to fail the net-rate test.
        The consumed power P_C + Q.
    """
    if is_continuous(user):
        ee, own_multiplier, total_w, _ = fill_water(rate_bps, user, target, ranks)
        for slot in range(len(ranks)):
            levels[slot] = 0
        return ee, own_multiplier, user.circuit_w + total_w
    ee, own_multiplier = raise_levels(rate_bps, drawn_w, user, target, ranks, raised_counts, levels)
    consumed_w = user.circuit_w
    for slot in range(len(ranks)):
        consumed_w += drawn_w[levels[slot]]
    return ee, own_multiplier, float(consumed_w)
