"""Grouping runs into scenarios: instances that differ only in their draw."""

import json
from collections.abc import Collection
from typing import Any

from ...instances.scenarios.scenario import DEFAULT_PARAMETERS

_ALWAYS_SHOWN = ("channel", "max_power_dbm")


def describe_scenarios(
    rows: list[dict[str, Any]], reserved: Collection[str]
) -> tuple[list[str], dict[str, int]]:
    """Give each row its `scenario` and its generator's parameters.

    Returns the parameters that deserve a column, which are those that are not always the default,
    and each scenario's place in a table.
    """
    parsed = {text: _usable(json.loads(text), reserved) for text in {r["parameters"] for r in rows}}
    unusual = {
        key
        for values in parsed.values()
        for key, value in values.items()
        if key not in _ALWAYS_SHOWN and value != DEFAULT_PARAMETERS.get(key)
    }
    columns = [
        key for key in dict.fromkeys([*DEFAULT_PARAMETERS, *sorted(unusual)]) if key in unusual
    ]
    shown = {
        text: {key: values[key] for key in (*_ALWAYS_SHOWN, *columns) if key in values}
        for text, values in parsed.items()
    }
    words = {text: _words(values) for text, values in shown.items()}
    order = {}
    for row in rows:
        text, size = row["parameters"], (row["users"], row["rbs"], row["levels"])
        row.update(shown[text], scenario="{}x{}x{}".format(*size) + words[text])
        if row["scenario"] not in order:
            values = [(isinstance(value, str), value) for value in shown[text].values()]
            order[row["scenario"]] = (row["mjl"], size, values)
    return columns, {name: place for place, name in enumerate(sorted(order, key=order.__getitem__))}


def _usable(values: dict[str, Any], reserved: Collection[str]) -> dict[str, Any]:
    """A user's own `meta` may hold anything, but must not replace a measured column."""
    if isinstance(values.get("max_power_dbm"), str):
        del values["max_power_dbm"]
    return {
        key: value
        for key, value in values.items()
        if key in _ALWAYS_SHOWN or (key not in reserved and key in DEFAULT_PARAMETERS)
    }


def _words(values: dict[str, Any]) -> str:
    words, implied = "", ["rb_bandwidth_hz"] if values.get("carrier") else []
    for key, value in values.items():
        text = f"{value:.10g}" if isinstance(value, float) else str(value)
        if key == "channel":
            words += f" {text}"
        elif key == "max_power_dbm":
            words += f" {value:.6g}dBm"
        elif value != DEFAULT_PARAMETERS[key] and key not in implied:
            words += f" {key}={text}"
    return words
