"""Splits runs by their objective, so that no mean and no figure mixes two objectives."""

from typing import NamedTuple

import pandas as pd

from ...instances.objectives import MAX_MIN_EE, OBJECTIVES, Objective

USUAL_QUANTITY = OBJECTIVES[MAX_MIN_EE].quantity


class Part(NamedTuple):
    """The classified runs that have one objective.

    Attributes:
        runs: Those runs.
        objective: Their objective, from `OBJECTIVES`.
        is_alone: Whether the report has no other objective.
    """

    runs: pd.DataFrame
    objective: Objective
    is_alone: bool

    def wording(self, *, short: bool = False) -> str:
        """What the values are, as in "weighted sum rate"."""
        return self.objective.wording(weighted=bool(self.runs.weighted.any()), short=short)

    def file_name(self, stem: str) -> str:
        """The name of a figure of these runs."""
        return stem if self.is_alone else name_among_others(stem, self.objective.name)

    def labelled(self, text: str) -> str:
        """A title or a name, with the objective added if the report has several objectives."""
        return text if self.is_alone else f"{text} ({self.objective.name})"


def name_among_others(stem: str, objective: str) -> str:
    """A figure's name in a report on several objectives."""
    return f"{stem}-for-{objective}"


def by_objective(runs: pd.DataFrame) -> list[Part]:
    """Classified runs, by objective. Without any runs there is one empty part."""
    present = [name for name in OBJECTIVES if (runs.objective == name).any()] or [MAX_MIN_EE]
    if len(present) == 1:
        return [Part(runs, OBJECTIVES[present[0]], is_alone=True)]
    return [Part(runs.loc[runs.objective == name], OBJECTIVES[name], False) for name in present]


def is_usual(runs: pd.DataFrame) -> bool:
    """Whether the value of each of these classified runs is simply its minimum EE."""
    return bool((runs.quantity == USUAL_QUANTITY).all())


def quantity_of(runs: pd.DataFrame) -> str:
    """The name of these runs' values, such as "sum rate", or "value" if the runs are mixed."""
    quantities = list(runs.quantity.unique()) or [USUAL_QUANTITY]
    return quantities[0] if len(quantities) == 1 else "value"


def unit_of(runs: pd.DataFrame) -> pd.Series:
    """The unit of each run's value."""
    return runs.objective.map({name: objective.unit for name, objective in OBJECTIVES.items()})
