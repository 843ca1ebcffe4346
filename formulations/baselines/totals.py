"""The baselines that maximise a total over all users."""

from . import max_global_ee, max_sum_rate

__all__ = ["max_global_ee", "max_sum_rate"]
