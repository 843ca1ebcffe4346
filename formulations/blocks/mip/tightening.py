"""Coefficient tightening: the same integer solutions, from rows that a solver can scale."""

import math
from typing import Any

from .rows import LEAST_COEFFICIENT

LARGE_COEFFICIENT = 1e3


def tighten(model: Any) -> float:
    """Rewrite each inequality that has an extreme coefficient. Returns the largest that is left.

    In Σ a·x ≥ b, a whole number x ≥ 0 needs no larger a than one with which x = 1 meets the row
    whatever the other variables are.
    """
    import pyomo.environ as pyo
    from pyomo.repn import generate_standard_repn

    largest = 0.0
    for row in list(model.component_data_objects(pyo.Constraint, active=True)):
        linear: Any = generate_standard_repn(row.body, quadratic=False)
        sizes = [abs(a) for a in linear.linear_coefs]
        extreme = any(not LEAST_COEFFICIENT <= size <= LARGE_COEFFICIENT for size in sizes)
        if extreme and linear.is_linear() and row.has_lb() != row.has_ub():
            sign, side = (1, row.lb) if row.has_lb() else (-1, row.ub)
            need = sign * (side - linear.constant)
            terms = [(sign * a, x) for a, x in zip(linear.linear_coefs, linear.linear_vars)]  # noqa: B905
            enough = max(need - sum(_least(a, x) for a, x in terms), 1)
            terms = [(_tightened(a, x, enough), x) for a, x in terms]
            row.set_value(sum(a * x for a, x in terms) >= need)
            sizes = [abs(a) for a, _ in terms]
        largest = max([largest, *sizes])
    return largest


def _least(a: float, x: Any) -> float:
    end = x.lb if a > 0 else x.ub
    return -math.inf if end is None else a * end


def _tightened(a: float, x: Any, enough: float) -> float:
    if a > 0 and x.is_integer() and x.lb == 0:
        return max(min(a, enough), LEAST_COEFFICIENT)
    return a
