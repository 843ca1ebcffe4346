"""From who holds which RB to a whole allocation."""

import numpy as np
from numpy.typing import ArrayLike

from ....instances import InputError, Instance
from ....instances.allocation import AnyAllocation
from ....instances.inputs.values import Floats
from ....instances.power import columns_of, power_grants, power_of, real_array
from ....instances.repair import Indices
from .continuous import best_powers
from .one_user import best_levels_within

NOBODY = -1  # the owner of a free RB


def water_fill(instance: Instance, owner: ArrayLike) -> Floats:
    """The powers that give each user its best EE on its own RBs, within its budget and its floor.

    With continuous power these are pⱼ = max(v − B·N₀/gⱼ, 0), for one water level v of each user.
    A weak RB may get no power. A user who cannot reach its floor comes as near as its budget lets
    it. With contiguous RBs, a user has one power on its whole run.

    With levels it chooses among those, so that one method serves both kinds of instance. That
    choice is the best one too, unless the levels are unevenly spaced and a limit binds. It honours
    a rate table.

    Args:
        instance: The problem.
        owner: (J,) the user who holds each RB, numbered from 0, or −1 for nobody.

    Returns:
        (M, J) watts, for `Answer(power_w=...)` or `score(instance, power_w=...)`.

    Raises:
        InputError: `owner` is not such an array, or breaks a run that must be contiguous.
    """
    return power_of(instance, with_owners(instance, _as_owners(instance, owner)))


def with_owners(instance: Instance, owner: Indices) -> AnyAllocation:
    """`water_fill` as grants, for an `owner` (J,) that is known to be valid."""
    rb = np.argsort(owner, kind="stable")[(owner == NOBODY).sum() :]
    user, counts = owner[rb], np.bincount(owner[rb], minlength=instance.users)
    if not instance.continuous:
        held = enumerate(np.split(rb, counts.cumsum()[:-1]))
        return [grant for m, rbs in held for grant in best_levels_within(instance, m, rbs.tolist())]
    place = np.arange(len(rb)) - (counts.cumsum() - counts)[user]  # among its user's RBs
    gain = np.full((instance.users, counts.max()), np.nan)
    gain[user, place] = instance.gain[user, rb]
    power_w = best_powers(instance, np.arange(instance.users), gain)[user, place]
    return power_grants(user[power_w > 0], rb[power_w > 0], power_w[power_w > 0])


def owners_of(instance: Instance, allocation: AnyAllocation) -> Indices:
    """(J,) the user who holds each RB in a feasible allocation, or NOBODY."""
    user, rb, _ = columns_of(instance, allocation)
    owner = np.full(instance.rbs, NOBODY)
    owner[rb] = user
    return owner


def _as_owners(instance: Instance, given: ArrayLike) -> Indices:
    expected = f"owner must give a user, or -1, for each of the {instance.rbs} RBs"
    values = real_array(given, expected)
    if values.shape != (instance.rbs,):
        raise InputError(f"{expected}, but has the shape {values.shape}")
    for rb in np.flatnonzero(~np.isin(values, np.arange(NOBODY, instance.users))):
        raise InputError(
            f"owner[{rb}] is {values[rb]:g}, but users run from 0 to {instance.users - 1}, "
            "and -1 stands for nobody"
        )
    owner = values.astype(np.intp)
    if instance.contiguous:
        starts = owner[(np.diff(owner, prepend=NOBODY) != 0) & (owner != NOBODY)]
        for user in np.flatnonzero(np.bincount(starts) > 1):
            raise InputError(f"owner breaks the run of user {user}, whose RBs must be contiguous")
    return owner
