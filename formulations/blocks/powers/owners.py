"""An assignment: the user who holds each RB, with no powers yet."""

import numpy as np

from ....instances import Instance
from ....instances.allocation import AnyAllocation, PowerAllocation
from ....instances.inputs.values import Floats
from ....instances.power import columns_of, power_grants
from ....instances.power.repair import Indices

NOBODY = -1  # the owner of a free RB


class HeldRbs:
    """The RBs of an assignment `owner` (J,), grouped by user.

    In the shapes below, K is the largest number of RBs that one user holds, and at least 1.
    """

    def __init__(self, instance: Instance, owner: Indices) -> None:
        self._instance = instance
        self._rb = np.argsort(owner, kind="stable")[(owner == NOBODY).sum() :]
        self._user = owner[self._rb]
        self._counts = np.bincount(self._user, minlength=instance.users)
        first = self._counts.cumsum() - self._counts
        # The position of each RB among the RBs of its owner.
        self._place = np.arange(len(self._rb)) - first[self._user]

    def lists(self) -> list[list[int]]:
        """The numbers of each user's RBs, in rising order."""
        return [rbs.tolist() for rbs in np.split(self._rb, self._counts.cumsum()[:-1])]

    def gains(self) -> Floats:
        """(M, K) the gains of each user's RBs, padded with NaN."""
        gain = np.full((self._instance.users, max(self._counts.max(), 1)), np.nan)
        gain[self._user, self._place] = self._instance.gain[self._user, self._rb]
        return gain

    def grants(self, power_w: Floats) -> PowerAllocation:
        """The grants for the positive entries of `power_w` (M, K), laid out like `gains()`."""
        held_w = power_w[self._user, self._place]
        has_power = held_w > 0
        return power_grants(self._user[has_power], self._rb[has_power], held_w[has_power])


def owners_of(instance: Instance, allocation: AnyAllocation) -> Indices:
    """(J,) the user who holds each RB in a feasible allocation, or NOBODY."""
    user, rb, _ = columns_of(instance, allocation)
    owner = np.full(instance.rbs, NOBODY)
    owner[rb] = user
    return owner
