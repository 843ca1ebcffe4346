"""The features that an instance may have beyond the paper's problem (6).

Each feature is one row of `FEATURES`. A formulation names the features that it knows with
`supports=`, and is skipped on an instance that has any other. `FEATURES` also gives the version of
the instance file that each feature needs. So neither a method nor an earlier release can misread an
instance.
"""

from collections.abc import Callable
from dataclasses import dataclass

from .instance import CONTINUOUS, RATE_TABLE, TABLE_KEY, Instance
from .objectives import OTHER_OBJECTIVES, SHARED_BUDGET, WEIGHTS, is_weighted
from .rules import RULES, Rule


@dataclass(frozen=True)
class Feature:
    """One way in which an instance can differ from the paper's problem (6)."""

    name: str  # the feature's name in `supports=`
    wording: str  # what messages call the feature
    spelling: str  # how an instance file states the feature, for messages
    version: int  # the first version of the instance file that has it
    is_in: Callable[[Instance], bool]


def _of_rule(rule: Rule) -> Feature:
    wording = f"the rule {rule.name!r}"
    return Feature(rule.name, wording, rule.key, 2, lambda instance: rule.name in instance.rules)


def _of_objective(name: str) -> Feature:
    wording, spelling = f"the objective {name!r}", f'"objective": "{name}"'
    return Feature(name, wording, spelling, 3, lambda instance: instance.objective == name)


FEATURES = {
    feature.name: feature
    for feature in (
        Feature(
            CONTINUOUS,
            "continuous power",
            f'"power_levels_w": "{CONTINUOUS}"',
            3,
            lambda instance: instance.continuous,
        ),
        Feature(
            RATE_TABLE,
            "a rate table",
            TABLE_KEY,
            3,
            lambda instance: instance.rate_table_bps is not None,
        ),
        *map(_of_rule, RULES.values()),
        *map(_of_objective, OTHER_OBJECTIVES),
        Feature(WEIGHTS, "weights", "weights", 3, is_weighted),
        Feature(
            SHARED_BUDGET,
            "a shared budget",
            "total_power_w",
            3,
            lambda instance: instance.total_power_w is not None,
        ),
    )
}


def features_of(instance: Instance) -> tuple[str, ...]:
    """The names of the features that an instance has."""
    return tuple(name for name, feature in FEATURES.items() if feature.is_in(instance))


def version_of(instance: Instance) -> int:
    """The earliest version of the instance file that can hold this instance."""
    return max((FEATURES[name].version for name in features_of(instance)), default=1)
