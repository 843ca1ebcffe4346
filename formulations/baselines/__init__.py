"""The baselines that papers compare with. They ignore fairness, and claim no bound."""

from .round_robin import round_robin
from .totals import max_global_ee, max_sum_rate

__all__ = ["max_global_ee", "max_sum_rate", "round_robin"]
