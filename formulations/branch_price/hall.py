"""The proof that the optimum is 0: some users can use fewer RBs than they are."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from ...instances import Instance
from ...instances.inputs.values import Floats
from ...instances.rates import highest_rates


def hall_prices(instance: Instance) -> Floats:
    """1 for each RB that the users of a Hall violator can use, and 0 for the others.

    The violator is what alternating paths reach from the users that a largest matching leaves out.
    """
    usable = highest_rates(instance) > 0  # (M, J)
    holder = maximum_bipartite_matching(csr_array(usable), perm_type="row")  # (J,)
    wanted = np.zeros(instance.rbs, dtype=bool)
    users = np.setdiff1d(np.arange(instance.users), holder)
    while len(users) > 0:
        reached = usable[users].any(axis=0) & ~wanted
        wanted |= reached
        users = holder[reached]
    return wanted.astype(np.float64)
