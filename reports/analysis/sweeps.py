"""Which parameters a set of runs sweeps, and how to lay out a figure against one of them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...instances.instance import CONTINUOUS
from ...instances.scenarios.scenario import DEFAULT_PARAMETERS, OPTIONAL_PARAMETERS

SIZE = "dimensions"  # the column that joins users, RBs and levels, as in "3x4x2"
SIZES = ("users", "rbs", "levels")
_KEYS = (*SIZES, *(DEFAULT_PARAMETERS | OPTIONAL_PARAMETERS), "variant")
# The columns with the hash of a user's function, each with the column of that function's name.
_CODES = {"channel_code": "channel", "link_code": "link"}
# The parameters that a figure can have on its x axis. The keys that are left out serve only to
# distinguish users' functions, hand-built instances and objectives.
PARAMETERS = tuple(key for key in _KEYS if key not in (*_CODES, "variant", "objective"))
# Panels beyond these limits on a figure's panels and scenarios are left out. A larger figure would
# be hard to read and slow to draw.
_MOST_PANELS = 18
_MOST_SCENARIOS = 300
POINTS_OF_A_CURVE = 3  # the fewest points that make a curve; two show no shape


@dataclass(frozen=True)
class Sweep:
    """The scenarios of a figure against one parameter.

    Attributes:
        parameter: The column on the x axis.
        scenarios: The parameters of each scenario that is drawn, indexed by its name, in the
            order of the panels. Each is one point of one panel.
        panelled: The other parameters that have a panel for each value.
        coupled: The other parameters that change together with `parameter`, as the RBs do with the
            users in a list of sizes.
        alone: How many scenarios are left out because they are the only point of their panel, or
            have no position of their own on the axis.
        surplus: How many panels are left out because there is no room.
    """

    parameter: str
    scenarios: pd.DataFrame
    panelled: list[str]
    coupled: list[str]
    alone: int
    surplus: int


def scenarios_of(runs: pd.DataFrame) -> pd.DataFrame:
    """The parameters that differ between the runs' scenarios, in a row for each scenario."""
    table = with_named_levels(runs.drop_duplicates("scenario")).set_index("scenario")
    return table.loc[:, _varying(table)]


def _with_size(scenarios: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """A table of the runs' scenarios, with the column `SIZE` in place of M, J and L."""
    size = runs.drop_duplicates("scenario").set_index("scenario")[SIZE]
    return scenarios.drop(columns=list(SIZES), errors="ignore").assign(**{SIZE: size})


def with_named_levels(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs, with the word "continuous" in the column `levels` where the power is continuous."""
    if not runs.levels.isna().any():
        return runs
    counts = runs.levels.fillna(0).astype(int).astype(object)
    return runs.assign(levels=counts.mask(runs.levels.isna(), CONTINUOUS))


def swept_parameters(runs: pd.DataFrame) -> list[str]:
    """The parameters that vary, and so get a figure with that parameter on its x axis.

    If some of M, J and L always change together, only the first of them gets a figure.
    """
    table = scenarios_of(runs)
    swept: list[str] = []
    for key in filter(table.__contains__, PARAMETERS):
        in_step = (_follows(table, key, other) and _follows(table, other, key) for other in swept)
        if len(table[key].dropna().unique()) > 1 and not (key in SIZES and any(in_step)):
            swept.append(key)
    return swept


def is_ladder(runs: pd.DataFrame) -> bool:
    """Whether the sizes are a ladder: a list such as 3x4x2, 4x8x2 and 4x8x4.

    A ladder is not a sweep of M, J or L. Either no dimension shrinks from one size to the next, or
    no three sizes differ in only one dimension.
    """
    swept = [key for key in swept_parameters(runs) if key in SIZES]
    sizes = runs.loc[:, list(SIZES)].astype(float).fillna(np.inf).drop_duplicates()
    is_product = len(sizes) == math.prod(sizes[key].nunique() for key in swept)
    if len(swept) < 2 or is_product:
        return False
    ordered = sizes.sort_values(list(SIZES)).to_numpy()
    only_grows = bool((ordered[1:] >= ordered[:-1]).all())
    longest = max(sizes.value_counts([o for o in swept if o != key]).max() for key in swept)
    return only_grows or longest < POINTS_OF_A_CURVE


def axes_of(runs: pd.DataFrame) -> list[str]:
    """The parameters for the x axes of these runs' figures. A ladder of sizes is one axis, `SIZE`.

    The parameter with the most values comes first. In a tie, M, J, L and `SIZE` come last.
    """
    swept = swept_parameters(runs)
    if is_ladder(runs):
        swept = [SIZE, *(key for key in swept if key not in SIZES)]
    scenarios = with_named_levels(runs.drop_duplicates("scenario"))
    return sorted(swept, key=lambda key: (-scenarios[key].nunique(), key in (SIZE, *SIZES)))


def sweep_of(runs: pd.DataFrame, parameter: str) -> Sweep:
    """Arrange the scenarios along `parameter`, so that each point shows exactly one scenario."""
    every = scenarios_of(runs)
    if parameter == SIZE:
        every = _with_size(every, runs)
    if parameter not in every:
        return Sweep(parameter, every.iloc[:0].assign(**{parameter: []}), [], [], len(every), 0)
    table = every.dropna(subset=parameter)
    others = [key for key in _varying(table) if key != parameter]
    coupled = [key for key in others if _is_coupled(table, key, parameter)]
    panelled = [key for key in others if key not in coupled]
    # Hand-built instances can differ in ways that no column shows.
    table = table.loc[~table.duplicated([*panelled, parameter], keep=False)]
    panel = _numbered(table, panelled)
    panel = panel.loc[panel.duplicated(keep=False)].sort_values(kind="stable")
    sizes = panel.value_counts().sort_index()
    fitting = min(_MOST_PANELS, max(1, int((sizes.cumsum() <= _MOST_SCENARIOS).sum())))
    shown = table.loc[panel.index[panel.isin(sizes.index[:fitting])]]
    surplus = max(0, len(sizes) - fitting)
    return Sweep(parameter, shown, panelled, coupled, len(every) - len(panel), surplus)


def _varying(table: pd.DataFrame) -> list[str]:
    """The parameters that differ between rows.

    The hash of a user's function is included only if one name of a function has several hashes.
    """
    keys = [key for key in _KEYS if key in table and len(table[key].unique()) > 1]
    has_both = {"max_power_dbm", "total_power_dbm"} <= set(keys)
    if has_both and (table.max_power_dbm == table.total_power_dbm).all():
        keys.remove("max_power_dbm")  # each user's budget equals the shared budget
    named = [code for code, name in _CODES.items() if {code, name} <= set(keys)]
    return [key for key in keys if key not in named or not _follows(table, key, _CODES[key])]


def _follows(table: pd.DataFrame, key: str, leader: str) -> bool:
    """Whether each value of `leader` comes with a single value of `key`."""
    return not table.drop_duplicates([leader, key]).duplicated(leader).any()


def _is_coupled(table: pd.DataFrame, key: str, parameter: str) -> bool:
    """Whether `key` changes together with `parameter`, and so cannot have panels of its own.

    That is so if `parameter` determines `key`, and some panel would have only one point.
    """
    points = table.groupby(key, dropna=False, sort=False)[parameter].nunique()
    return _follows(table, key, parameter) and bool((points < 2).any())


def _numbered(table: pd.DataFrame, keys: Iterable[str]) -> pd.Series:
    """For each row, the position of its combination of values among all combinations.

    Numeric values are put in ascending order, and other values in the order of first appearance.
    """
    codes = [pd.factorize(table[key], sort=is_numeric(table.loc[:, key]))[0] for key in keys]
    return table.groupby(codes or [np.zeros(len(table))]).ngroup()


def is_numeric(values: pd.Series) -> bool:
    """Whether a parameter's values are numbers, and not names or true and false."""
    kinds = ("integer", "floating", "mixed-integer-float")
    return pd.api.types.infer_dtype(values) in kinds
