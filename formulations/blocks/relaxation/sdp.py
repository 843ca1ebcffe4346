"""The data of the paper's feasibility problem (11), for any solver or file format.

With x = vec(x[m, j, l]), ŷ = (2x − 1, 1) and Ω in place of ŷŷᵀ, the problem at a target E is

    find Ω ⪰ 0  with  diag(Ω) = 1  and  Tr(Kᵢ·Ω) ≤ 0  for each of J + 2M rows i:

There is one row for each RB (9b), one for each budget (9c), and one for each user's EE (11b). An
instance with floors has M more rows, one for each user's rate. The rows of the EEs and the floors
are the users' *demands*. Right-hand sides are part of Kᵢ, since the last entry of Ω is 1.

The numbers of equations are the paper's. Importing this module imports SciPy.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ....instances import Instance
from ....instances.inputs.values import Floats

Sparse = Any  # a SciPy sparse array; SciPy's type stubs are too vague to be of use

# The floors that a solver sees are lowered by this fraction, so that the feasible set has an
# interior even if a floor can only just be met. Bounds and samples are still checked against the
# true floors.
_FLOOR_MARGIN = 1e-5


@dataclass(frozen=True)
class ScaledRows:
    """The constraints (fixed + E·per_target)·(x, 1) ≤ 0, each scaled to coefficients near 1."""

    fixed: sparse.csr_array  # (rows, MJL + 1)
    per_target: sparse.csr_array  # (rows, MJL + 1)
    # (rows,) has a 1 for each row of an EE (11b) or a floor. These rows get the slack t.
    is_demand: Floats
    # Each is (rows,). At the target E, each row here equals the matching row in `refutes` times the
    # factor (scale + E·scale_per_target).
    scale: Floats
    scale_per_target: Floats

    def at(self, target: float) -> sparse.csr_array:
        """(rows, MJL + 1) the coefficients of (x, 1) at a target in bit/J."""
        return self.fixed + target * self.per_target

    def unscaled(self, multipliers: Floats, target: float) -> Floats:
        """Multipliers of these rows, as the multipliers that `refutes` takes."""
        return multipliers * (self.scale + target * self.scale_per_target)


def constraint_rows(instance: Instance, floor_margin: float = _FLOOR_MARGIN) -> ScaledRows:
    """The rows (7b), (7c), E·(gᵀx / ρ + P_C) − bᵀx ≤ 0 and, with floors, floor − bᵀx ≤ 0.

    As in the paper, b holds a user's rates and g its transmit powers. The row of a user's EE is
    divided by the user's highest rate on one RB. The row of its floor is divided by that rate or by
    the floor, whichever is larger. The floors are lowered by the fraction `floor_margin`.
    """
    users, rbs = instance.users, instance.rbs
    user, rb, level = np.indices(instance.rate_bps.shape).reshape(3, -1)
    power_w = instance.power_levels_w[user, level]
    best_bps = instance.rate_bps.max(axis=(1, 2))
    unit_bps = np.where(best_bps > 0, best_bps, 1.0)

    def band(row: np.ndarray, coefficients: Floats, constants: Floats) -> sparse.csr_array:
        """A block of rows, in which variable i has `coefficients[i]` in the row `row[i]`."""
        body = sparse.coo_array((coefficients, (row, np.arange(row.size))))
        return sparse.csr_array(sparse.hstack([body, sparse.coo_array(constants[:, None])]))

    idle = instance.circuit_power_w / unit_bps
    a = band(rb, np.ones(rb.size), -np.ones(rbs))
    budget = band(user, power_w / instance.budget_w[user], -np.ones(users))
    b = band(user, instance.rate_bps.ravel() / unit_bps[user], np.zeros(users))
    g = band(user, power_w / instance.amplifier_efficiency / unit_bps[user], idle)
    packing = np.zeros(rbs + users)  # a zero for each row of an RB or a budget
    fixed = [a, budget, -b]
    is_demand = [packing, np.ones(users)]
    scale = [packing + 1, 0 * idle]
    if (has_floor := instance.floor_bps > 0).any():
        # A user without a floor gets the row −1 ≤ 0. The row 0 ≤ 0 would leave no interior.
        unit_bps = np.maximum(unit_bps, instance.floor_bps)
        floor = instance.floor_bps / unit_bps
        rate = np.where(has_floor[user], instance.rate_bps.ravel() / unit_bps[user], 0)
        fixed.append(band(user, -rate, np.where(has_floor, floor * (1 - floor_margin), -1)))
        is_demand.append(has_floor.astype(float))
        scale.append(floor)
    floor_rows = users if has_floor.any() else 0
    before, after = (sparse.csr_array((count, rb.size + 1)) for count in (packing.size, floor_rows))
    return ScaledRows(
        fixed=sparse.csr_array(sparse.vstack(fixed)),
        per_target=sparse.csr_array(sparse.vstack([before, g, after])),
        is_demand=np.concatenate(is_demand),
        scale=np.concatenate(scale),
        scale_per_target=np.r_[packing, idle, np.zeros(floor_rows)],
    )


def in_signs(rows: Sparse) -> Sparse:
    """Equation (8): coefficients of (x, 1) as coefficients k̂ of ŷ, through x = (y + 1) / 2."""
    half = rows[:, :-1] / 2
    constants = half.sum(axis=1)[:, None] + rows[:, -1:].toarray()
    return sparse.csr_array(sparse.hstack([half, sparse.coo_array(constants)]))


def lifted(k: Sparse) -> sparse.csc_array:
    """Equation (9): column i is vec(Kᵢ), the symmetric part of f̂·k̂ᵢᵀ. Tr(Kᵢ·ŷŷᵀ) = k̂ᵢᵀŷ."""
    count, order = k.shape
    entries = k.tocoo()
    row, column = entries.row.astype(np.int64), entries.col.astype(np.int64)
    in_last_row, in_last_column = column * order + order - 1, (order - 1) * order + column
    places = np.r_[in_last_row, in_last_column]
    return sparse.csc_array(
        (np.tile(entries.data / 2, 2), (places, np.tile(row, 2))), shape=(order**2, count)
    )


def diagonal(order: int) -> sparse.csc_array:
    """The map from ν to vec(Diag(ν))."""
    index = np.arange(order)
    return sparse.csc_array((np.ones(order), (index * (order + 1), index)), shape=(order**2, order))


def constraint_matrices(instance: Instance, target: float) -> list[sparse.coo_array]:
    """The symmetric Kᵢ of (11) at a target in bit/J, each of order MJL + 1."""
    k = in_signs(constraint_rows(instance, floor_margin=0).at(target))
    count, order = k.shape
    columns = lifted(k)
    return [sparse.coo_array(columns[:, [i]].reshape((order, order))) for i in range(count)]
