"""The parameters that name the groups of rows in a paper's table, and those that all rows share."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ....instances.inputs.errors import unknown
from ... import formats
from ...analysis.sweeps import PARAMETERS, SIZE, SIZES, scenarios_of, with_named_levels
from ...parameter_words import in_full, parameter_heading, value_texts
from ..table import Column, text

_SCENARIO, _OBJECTIVE = "scenario", "objective"
_SHORT_HEADINGS = {"rbs": "RBs J", "levels": "levels L", "max_power_dbm": "max. power (dBm)"}


def group_keys(runs: pd.DataFrame, by: Sequence[str] | None, options: Sequence[str]) -> list[str]:
    """The columns that name a group: those in `by`, or else all parameters that vary.

    `by` may also name one of the `options`, which are the columns of the swept options.
    """
    if by is None:
        return _varying(runs)
    known = {"size": SIZE} | {
        key: key for key in (_SCENARIO, _OBJECTIVE, *PARAMETERS) if key in runs
    }
    known |= {column: column for column in options}
    for name in by:
        if name not in known:
            raise unknown("parameter", name, known)
    keys = list(dict.fromkeys(known[name] for name in by))
    # No mean may mix two objectives.
    is_mixed = runs.objective.nunique() > 1 and not {_SCENARIO, _OBJECTIVE} & set(keys)
    return [_OBJECTIVE, *keys] if is_mixed else keys


def _varying(runs: pd.DataFrame) -> list[str]:
    scenarios = scenarios_of(runs)
    keys = list(map(str, scenarios.columns))
    if len(scenarios) > 1 and (not keys or scenarios.duplicated().any()):
        return [_SCENARIO]  # hand-built instances can differ in ways that no column shows
    if sum(key in SIZES for key in keys) > 1:
        return [SIZE, *(key for key in keys if key not in SIZES)]
    return keys


def group_columns(rows: pd.DataFrame, keys: Sequence[str]) -> list[Column]:
    """A column for each key, with its unit in the heading."""
    columns = []
    for key in keys:
        texts = value_texts(key, rows.loc[:, key].dropna())
        heading = _SHORT_HEADINGS.get(key) or parameter_heading(key)
        column = text(heading, (texts.get(value, formats.MISSING) for value in rows[key]))
        columns.append(replace(column, names_groups=True))
    return columns


def on_shared(runs: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """Sentences on the parameters that all rows share, and on those that vary within a row."""
    if _SCENARIO in keys:
        return []
    scenarios = with_named_levels(runs).drop_duplicates([_SCENARIO, *keys]).assign(everywhere=0)
    sizes = [] if SIZE in keys else SIZES if set(keys) & set(SIZES) else [SIZE]
    others = [key for key in PARAMETERS if key not in SIZES and key in scenarios]
    group_count = len(scenarios.drop_duplicates(["everywhere", *keys]))
    shared, pooled = [], []
    for key in (key for key in (*sizes, *others) if key not in keys):
        values = scenarios.loc[:, key]
        if len(scenarios.drop_duplicates(["everywhere", *keys, key])) > group_count:
            pooled.append(in_full(key, values.dropna()))
        elif values.nunique(dropna=False) == 1 and values.notna().all() and values.iloc[0] != "":
            shared.append(in_full(key, values))
    sentences = [f"All rows: {', '.join(shared)}."] if shared else []
    sentences += [f"Each row pools: {'; '.join(pooled)}."] if pooled else []
    return list(map(formats.one_line, sentences))
