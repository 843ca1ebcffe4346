"""The baselines that papers compare with. They ignore fairness, and claim no bound."""

from .max_global_ee import max_global_ee
from .max_sum_rate import max_sum_rate
from .round_robin import round_robin

__all__ = ["max_global_ee", "max_sum_rate", "round_robin"]
