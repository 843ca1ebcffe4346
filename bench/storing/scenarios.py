"""Grouping runs into scenarios: instances that differ only in their draw."""

import json
import math
from collections import defaultdict
from collections.abc import Collection
from functools import lru_cache
from typing import Any

from ...instances.inputs.units import rate_text
from ...instances.instance import Size, size_text
from ...instances.objectives import AIM_DEFAULTS, MAX_MIN_EE
from ...instances.scenarios.scenario import DEFAULT_PARAMETERS, OPTIONAL_PARAMETERS
from ..planning.parameters import AIM, HAND_BUILT, RADIO

_ALWAYS_SHOWN = ("channel", "max_power_dbm", "objective")
_DEFAULTS = DEFAULT_PARAMETERS | OPTIONAL_PARAMETERS
_Kind = tuple[Size, str]  # a size, and parameters as JSON


def describe_scenarios(
    rows: list[dict[str, Any]], reserved: Collection[str]
) -> tuple[list[str], dict[str, int]]:
    """Give each row its `scenario` and its instance's parameters.

    Returns the parameters that get a column, because they are not always at their default, and each
    scenario's position in a table.
    """
    kinds = [((row["users"], row["rbs"], row["levels"] or 0), row["parameters"]) for row in rows]
    stored = {kind: json.loads(kind[1]) for kind in dict.fromkeys(kinds)}
    parsed = {kind: _usable(values, reserved) for kind, values in stored.items()}
    unusual = {
        key
        for values in parsed.values()
        for key, value in values.items()
        if key not in _ALWAYS_SHOWN and value != _DEFAULTS[key]
    }
    columns = [key for key in _DEFAULTS if key in unusual]
    shown = {
        kind: {key: values[key] for key in (*_ALWAYS_SHOWN, *columns) if key in values}
        for kind, values in parsed.items()
    }
    # A hand-built instance is named by its size alone. Its budget is added only if the hand-built
    # instances have different budgets.
    hand_built = {kind for kind, values in stored.items() if values.get(HAND_BUILT)}
    one_budget = len({f"{shown[kind]['max_power_dbm']:.6g}" for kind in hand_built}) == 1
    names = {
        kind: size_text(kind[0]) + _words(values, one_budget and kind in hand_built)
        for kind, values in shown.items()
    }
    variants = _variants(names, {kind: values.get(RADIO) for kind, values in stored.items()})
    order = {}
    for kind, values in shown.items():
        name = f"{names[kind]} {variants.get(kind, '')}".rstrip()
        ranks = [(isinstance(value, str), value) for value in values.values()]
        # Continuous power is like infinitely many levels, so its scenarios are sorted last.
        mjl = math.prod(kind[0]) or math.inf
        order.setdefault(name, (mjl, kind[0], ranks, name))
        values.update(scenario=name, variant=variants.get(kind, ""))
    for row, kind in zip(rows, kinds, strict=True):
        row.update(shown[kind])
    places = {name: place for place, name in enumerate(sorted(order, key=order.__getitem__))}
    return [*columns, "variant"] if variants else columns, places


@lru_cache(maxsize=256)
def objective_in(parameters: str) -> str:
    """The objective's name in an instance's stored parameters."""
    return _aim_in(json.loads(parameters)).get("objective", MAX_MIN_EE)


def _aim_in(values: dict[str, Any]) -> dict[str, Any]:
    return values[AIM] if isinstance(values.get(AIM), dict) else {}


def _variants(names: dict[_Kind, str], radios: dict[_Kind, Any]) -> dict[_Kind, str]:
    """For scenarios that would share a name, the powers or bandwidths in which they differ.

    Rows from the first release have no record of those numbers, and keep the plain name.
    """
    groups = defaultdict(list)
    for kind, name in names.items():
        if radios[kind]:
            groups[name].append(kind)
    variants = {}
    for kinds in groups.values():
        keys = [key for key in radios[kinds[0]] if len({radios[one][key] for one in kinds}) > 1]
        for kind in kinds if keys else ():
            variants[kind] = " ".join(f"{key}={radios[kind][key]}" for key in keys)
    return variants


def _usable(values: dict[str, Any], reserved: Collection[str]) -> dict[str, Any]:
    """The known parameters.

    A user's `meta` may hold any key, but must not replace a measured column.
    """
    if isinstance(values.get("max_power_dbm"), str):
        del values["max_power_dbm"]
    usable = {
        key: value
        for key, value in values.items()
        if key in _ALWAYS_SHOWN or (key not in reserved and key in _DEFAULTS)
    }
    return OPTIONAL_PARAMETERS | usable | AIM_DEFAULTS | _aim_in(values)


def _words(values: dict[str, Any], without_budget: bool) -> str:
    """The part of a scenario's name that follows its size, as in " rayleigh 23dBm contiguous"."""
    words, implied = "", ["rb_bandwidth_hz"] if values.get("carrier") else []
    implied += ["min_rate_bps"] if values.get("min_rate_per_user") else []
    without_budget |= values.get("max_power_dbm") == values.get("total_power_dbm", "")
    for key, value in values.items():
        text = f"{value:.10g}" if isinstance(value, float) else str(value)
        if key == "channel":
            words += f" {text}"
        elif key == "max_power_dbm":
            words += "" if without_budget else f" {value:.6g}dBm"
        elif value == _DEFAULTS[key] or key in implied:
            continue
        elif key in ("min_rate_bps", "min_rate_per_user"):
            words += f" min_rate={value if isinstance(value, str) else rate_text(value)}"
        elif key == "objective":
            words += f" {value}"
        elif key == "total_power_dbm":
            words += f" total_power={value:.6g}dBm"
        elif value is True:
            words += f" {key}"
        else:
            words += f" {key}={text}"
    return words
