"""Completes an assignment of RBs to users with the best powers or levels."""

import numpy as np
from numpy.typing import ArrayLike

from ....instances import InputError, Instance
from ....instances.allocation import AnyAllocation
from ....instances.inputs.values import Floats
from ....instances.objectives import is_min_ee
from ....instances.power import power_of, real_array
from ....instances.power.repair import Indices
from ..restating import as_max_min_ee, couples_users, restating_error, true_grants
from .continuous import best_powers
from .one_user import best_levels_within
from .owners import NOBODY, HeldRbs
from .together import Fitter


def water_fill(instance: Instance, owner: ArrayLike) -> Floats:
    """The best powers for the instance's objective, once each RB has an owner.

    The powers keep every budget, and meet the floors if that is possible. Under the default
    objective they give each user its best EE, and a user who cannot reach its floor comes as near
    as it can.

    With continuous power they are pⱼ = max(v − B·N₀/gⱼ, 0), for one water level v of each user.
    A weak RB may get no power. With contiguous RBs, a user has one power on its whole run.

    If the instance has power levels, the function chooses among them, so that one method serves
    both kinds of instance. That choice is optimal too, unless the levels are unevenly spaced and a
    budget or a floor is active. The function honours a rate table.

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
    """The result of `water_fill` as a list of grants. `owner` (J,) must be valid already."""
    if couples_users(instance):
        return Fitter(instance).fit(owner).allocation
    if not is_min_ee(instance):
        restated = as_max_min_ee(instance, widening=-restating_error(instance))
        return true_grants(instance, with_owners(restated, owner))
    held = HeldRbs(instance, owner)
    if instance.continuous:
        return held.grants(best_powers(instance, np.arange(instance.users), held.gains()))
    allocation = []
    for user, rbs in enumerate(held.lists()):
        allocation += best_levels_within(instance, user, rbs)
    return allocation


def _as_owners(instance: Instance, given: ArrayLike) -> Indices:
    expected = f"owner must give a user, or -1, for each of the {instance.rbs} RBs"
    values = real_array("owner", given, expected)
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
