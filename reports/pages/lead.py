"""The start of a report: a sentence on its runs, and the choice of its first figures."""

from collections.abc import Sequence

import pandas as pd

from ...instances.tolerances import OPTIMALITY_TOLERANCE
from .. import formats
from ..analysis.objectives import by_objective, is_usual
from ..analysis.options import OptionSweep
from ..analysis.sweeps import POINTS_OF_A_CURVE, SIZE, SIZES, axes_of
from ..figures.sweeps import chart_name, value_stem
from ..formats import plural

_WITHOUT_A_SWEEP = ("gap-time", "user-ee-cdf", "profile", "convergence")


def lead_of(runs: pd.DataFrame) -> str:
    """A sentence with the numbers of runs, formulations and instances, and with the sizes."""
    sentences = [
        f"{plural(len(runs), 'run')} of {plural(runs.formulation.nunique(), 'formulation')} on "
        f"{plural(runs.instance_id.nunique(), 'instance')}{_sizes(runs)}."
    ]
    if not is_usual(runs):
        wordings = [part.wording() for part in by_objective(runs)]
        sentences.append(f"They maximise the {formats.listed(wordings)}.")
    return " ".join(sentences)


def on_gaps(runs: pd.DataFrame) -> str:
    """What a gap of these classified runs is, for a reader who has never seen a report."""
    value = "its worst user's energy efficiency (EE)" if is_usual(runs) else "its value"
    return f"A method's gap is how far {value} falls short of the optimum, the reference."


def _sizes(runs: pd.DataFrame) -> str:
    sizes = [formats.size(size) for size in runs[SIZE].unique()]
    if not sizes:
        return ""
    span = f" of {sizes[0]}" if len(sizes) == 1 else f", {sizes[0]} to {sizes[-1]}"
    if runs.continuous.all():
        return f"{span} (users×RBs) with continuous power"
    if runs.continuous.any():  # these sizes have no order
        return ", some with continuous power"
    return f"{span} (users×RBs×levels)"


def leading_names(runs: pd.DataFrame, options: Sequence[OptionSweep]) -> list[str]:
    """The names of the most useful figures for runs of one objective, the best first.

    If the x axis is a size, the figure of the time comes first. For any other x axis, the figure of
    the objective's value comes first.
    """
    has_gaps = bool((runs.gap > OPTIMALITY_TOLERANCE).any())
    value = value_stem(runs)
    curves = [each.column for each in options if len(each.values) >= POINTS_OF_A_CURVE]
    names = []
    for column in [*curves, *axes_of(runs)]:
        if column not in (SIZE, *SIZES):
            stems = [value, "gap" if has_gaps else "jain", "time"]
            names += [chart_name(stem, column) for stem in stems]
            continue
        # Runs with continuous power have no MJL, and so no place in the figure "runtime".
        names.append(chart_name("time", column) if runs.continuous.any() else "runtime")
        names += [chart_name(stem, column) for stem in ("gap" if has_gaps else value, "jain")]
    return list(dict.fromkeys([*names, *_WITHOUT_A_SWEEP]))
