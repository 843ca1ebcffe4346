"""Which options of a method the runs sweep, so that a figure can have one as its x axis."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from ..formats import one_line
from .outcomes import untagged

Numbers = Mapping[str, Mapping[str, float]]  # by label, then by option
# The prefix of an option's column. It keeps the option apart from a parameter of the same name.
OPTION = "option_"
_IN_A_LABEL = re.compile(r"[:,](\w+)=([^,]*)")


@dataclass(frozen=True)
class OptionSweep:
    """Labels that differ from each other only in the value of one numeric option.

    Attributes:
        option: The option's name.
        places: For each label, the name of its curve and its value of the option.
    """

    option: str
    places: Mapping[str, tuple[str, float]]

    @property
    def values(self) -> list[float]:
        """The option's values, rising."""
        return sorted({value for _, value in self.places.values()})

    @property
    def column(self) -> str:
        """The name of the column for the option's values."""
        return OPTION + self.option

    def placed(self, runs: pd.DataFrame) -> pd.DataFrame:
        """The runs with the option's column and a `curve`.

        Both are NaN for runs outside the sweep.
        """
        curves = {label: curve for label, (curve, _) in self.places.items()}
        values = {label: value for label, (_, value) in self.places.items()}
        labels = runs.formulation
        return runs.assign(curve=labels.map(curves), **{self.column: labels.map(values)})


def option_sweeps(labels: Iterable[str], recorded: Numbers) -> list[OptionSweep]:
    """The option sweeps among these labels. The sweep with the most values comes first.

    Args:
        labels: The formulations, as in "sdr:samples=10".
        recorded: `Results.numeric_options`. It also has the defaults, which a label leaves out.
    """
    curves: dict[str, dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    for label in labels:
        for option, value in (recorded.get(label) or _numbers_in(label)).items():
            if math.isfinite(value):
                curves[option][_without(label, option)][label] = value
    sweeps = []
    for option, named in curves.items():
        places = {
            label: (curve, value)
            for curve, values in named.items()
            if 1 < len(values) == len(set(values.values()))
            for label, value in values.items()
        }
        if places:
            sweeps.append(OptionSweep(option, places))
    return sorted(sweeps, key=lambda sweep: -len(sweep.values))


def on_defaults(sweeps: Iterable[OptionSweep], names: Mapping[str, str]) -> list[str]:
    """A sentence for each label that does not show its value of the option, which is the default.

    `names` maps the labels that are shown to the names under which they are shown.
    """
    return [
        one_line(f"{names[label]} has {sweep.option} = {value:g}.")
        for sweep in sweeps
        for label, (curve, value) in sweep.places.items()
        if label == curve and label in names
    ]


def _numbers_in(label: str) -> dict[str, float]:
    """The numeric options that a label shows. An older folder has no other record of them."""
    numbers = {}
    for option, text in _IN_A_LABEL.findall(untagged(label)):
        with suppress(ValueError):
            numbers[option] = float(text)
    return numbers


def _without(label: str, option: str) -> str:
    """The label without one option: "sdr:samples=10,solver=scs" gives "sdr:solver=scs".

    A folder's name at the end of the label is kept.
    """
    name, _, options = label.partition(":")
    options, tag = untagged(options), options.removeprefix(untagged(options))
    kept = ",".join(each for each in options.split(",") if each.partition("=")[0] != option)
    return f"{name}{':' if kept else ''}{kept}{tag}"
