"""The parameters under which an instance is grouped with others into a scenario."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ...instances import Instance
from ...instances.inputs.units import dbm
from ...instances.instance import content_of
from ...instances.objectives import AIM_DEFAULTS, aim_parameters
from ...instances.rules import rule_parameters
from ...instances.scenarios.links import LINKS, MAX_GAP_DB, SHANNON, rate_table
from ...instances.scenarios.radio import LINK_DEFAULTS
from ..digest import digest

# Keys that `parameters_of` adds to an instance's parameters, each with what it holds.
RADIO = "radio"  # all the instance's numbers except its gains, each as a short text
AIM = "aim"  # the objective, weights and shared budget; left out if they are the paper's
HAND_BUILT = "hand_built"  # True if no generator or importer recorded the parameters
LOWEST_LEVELS = "lowest_levels"  # the index of each user's lowest power; left out if all are 0

_UNNAMED_TABLE = "table"  # the link's name if no known link gives the instance's rate table
_OF_RULES = ("min_rate_bps", "min_rate_per_user", "contiguous")
_MAX_LISTED = 4  # a list of more numbers than this is shown as a hash
_MAX_WEIGHTS_TEXT = 40  # weights whose text has more characters than this are shown as a hash


def parameters_of(instance: Instance) -> tuple[dict[str, Any], int | None]:
    """An instance's parameters, and the number of its draw.

    They are taken from `instance.meta`, which may hold anything, and may be out of date after an
    edit. So where the instance's own numbers give a parameter, those numbers are used.
    """
    recorded, draw = instance.meta.get("parameters"), instance.meta.get("draw")
    if not isinstance(recorded, dict):
        recorded, draw = {HAND_BUILT: True}, None
    parameters: dict[str, Any] = {
        key: value
        for key, value in recorded.items()
        if key not in (*_OF_RULES, *AIM_DEFAULTS, AIM, LOWEST_LEVELS) and _is_scalar(value)
    }
    budget, stated = dbm(float(instance.max_power_w.max())), parameters.get("max_power_dbm")
    if not isinstance(stated, int | float) or abs(stated - budget) > 1e-6:
        parameters["max_power_dbm"] = budget
    if not _has_its_link(instance, parameters):
        parameters = {key: parameters[key] for key in parameters if key not in LINK_DEFAULTS}
        if instance.rate_table_bps is not None:
            parameters["link"] = _UNNAMED_TABLE
    content = content_of(instance).items()
    numbers = ((key, np.asarray(values).tobytes()) for key, values in content if key != "gain")
    parameters |= {**rule_parameters(instance), RADIO: _radio(instance.users, *numbers)}
    if aim := aim_parameters(instance.objective, instance.weights, instance.total_power_w):
        if len(weights := str(aim.get("weights", ""))) > _MAX_WEIGHTS_TEXT:
            aim["weights"] = f"#{digest(weights)[:6]}"
        parameters[AIM] = aim
    if not instance.continuous and (lowest := instance.power_levels_w.argmin(axis=1)).any():
        parameters[LOWEST_LEVELS] = lowest.tolist()
    return parameters, draw if type(draw) is int and 0 <= draw < 2**53 else None


def _has_its_link(instance: Instance, parameters: dict[str, Any]) -> bool:
    """Whether the instance's rates are those of the recorded link, as far as one can tell."""
    link, gap_db = parameters.get("link", SHANNON), parameters.get("snr_gap_db", 0)
    if instance.rate_table_bps is None or link == SHANNON:
        return instance.rate_table_bps is None and link == SHANNON
    if link not in LINKS:
        return True  # a user's link cannot be evaluated here, so the record is trusted
    if isinstance(gap_db, str) or not 0 <= gap_db <= MAX_GAP_DB:
        return False
    expected_bps = rate_table(instance, LINKS[link], gap_db)
    return np.allclose(instance.rate_table_bps, expected_bps, rtol=1e-9, atol=0)


def _is_scalar(value: object) -> bool:
    return isinstance(value, str) or (isinstance(value, int | float) and abs(value) < math.inf)


@lru_cache(maxsize=64)
def _radio(users: int, *numbers: tuple[str, bytes]) -> dict[str, str]:
    """A short text for each array, with six digits. The users' order does not change the text."""
    texts = {}
    for key, data in numbers:
        values = np.frombuffer(data)
        rows = values.reshape(users if values.size >= users else 1, -1).tolist()
        each = sorted(",".join(f"{value:.6g}" for value in sorted(row)) for row in rows)
        text = each[0] if each[0] == each[-1] else ",".join(each)
        texts[key] = text if text.count(",") < _MAX_LISTED else f"#{digest(text)[:6]}"
    return texts
