"""The untimed first call, which takes imports and compilation out of the timed runs."""

from dataclasses import replace
from functools import cache

from ...instances import Instance, Scenario
from ...instances.features import features_of
from ...instances.instance import CONTINUOUS, RATE_TABLE
from ...instances.objectives import OBJECTIVES, SHARED_BUDGET, WEIGHTS
from ...instances.rules import CONTIGUOUS, MIN_RATE
from ..checking.job import Job
from ..limits import Limits
from .watchdog import LOADING

# In its warm-up, a plug-in is given this short time limit, because an anytime method uses all the
# time that it gets. The plug-in is killed only much later, because it cannot stop while it
# compiles.
_TOLD_SECONDS = 1.0
_KILL_SECONDS = (5.0, 60.0)  # a warm-up is killed at the run's time limit, clamped to this range
# The limits of a built-in's warm-up, which let even a slow machine compile.
_COMPILING = replace(LOADING, seconds=300.0)
NEEDS_COMPILING = "it is too slow without compiling"


def warm_up_limits(job: Job) -> Limits:
    """The limits of the warm-up before this job. They leave time to compile."""
    if job.choice.is_ours:
        return _COMPILING
    least, most = _KILL_SECONDS
    if "numba" in job.choice.fingerprint.versions:  # the plug-in's kernels compile in each worker
        least = most
    told = min(job.limits.seconds, _TOLD_SECONDS)
    grace = min(max(job.limits.seconds, least), most) - told
    return replace(job.limits, seconds=told, grace_seconds=grace)


def warm_up_instance(like: Instance) -> Instance:
    """An instance of 2 users and 3 RBs with the same features, as each feature has its own code."""
    return _tiny(features_of(like))


@cache
def _tiny(features: tuple[str, ...]) -> Instance:
    plain = Scenario(users=2, rbs=3, levels=2).draw()
    # User m meets this floor on RB m at the top level. With a floor that cannot be met, a method
    # would return before it had called all of its code.
    floors = 0.99 * plain.rate_bps[[0, 1], [0, 1], -1]
    changes = {
        MIN_RATE: {"min_rate_bps": floors},
        CONTIGUOUS: {"contiguous": True},
        CONTINUOUS: {"power_levels_w": CONTINUOUS},
        RATE_TABLE: {"rate_table_bps": plain.rate_bps},
        **{name: {"objective": name} for name in OBJECTIVES},
        WEIGHTS: {"weights": [1, 2]},
        SHARED_BUDGET: {"total_power_w": 1.1 * plain.max_power_w[0]},
    }
    arguments = {key: value for name in features for key, value in changes[name].items()}
    return replace(plain, **arguments)
