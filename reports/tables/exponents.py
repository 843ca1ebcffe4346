"""The fitted exponents of time in MJL."""

from collections.abc import Iterable, Mapping
from dataclasses import astuple

import pandas as pd

from .. import formats
from ..analysis import exponent
from ..analysis.cautions import on_times
from ..analysis.exponent import Fit
from .table import Column, Table, intervals, numbers, text


def exponents_table(runs: pd.DataFrame, fits: Mapping[str, Fit], name: str, title: str) -> Table:
    """A row for each fit of these classified runs."""
    found = [(label, *astuple(fit.exponent), fit.span) for label, fit in fits.items()]
    rows = pd.DataFrame(
        found, columns=["formulation", "exponent", "low", "high", "draws", "few_misses", "span"]
    )
    columns = [
        text("formulation", rows.formulation),
        numbers("exponent", rows.exponent, formats.exponent),
        intervals(rows.low, rows.high, rows.few_misses, formats.exponent),
        numbers("draws", rows.draws),
        text("fitted on", rows.span),
    ]
    notes = [*exponent.on_other_causes(runs), *on_times(runs)]
    return Table(name, title, f"{exponent.MEANING} {exponent.METHOD}", rows, columns, notes)


def exponent_column(heading: str, fits: Iterable[Fit]) -> Column:
    """Each exponent with its interval, in one cell."""
    fits = list(fits)
    return Column(heading, [fit.text for fit in fits], [fit.exponent.value for fit in fits])
