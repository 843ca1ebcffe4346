"""An instance as a .mat file."""

import io

import numpy as np

from ...instances import Instance
from ...instances.instance import CONTENT, TABLE_KEY
from ...instances.rules import RULES

MAT_HEADER = b"MATLAB 5.0 MAT-file, an instance written by fairjoule"
_HEADER_BYTES = 116  # a .mat file starts with this many bytes of free text
_EMPTY = np.zeros((0, 0))


def mat_bytes(instance: Instance) -> bytes:
    """The instance as a .mat file of version 5, with a row for each user.

    All numbers are doubles, because MATLAB rounds the results of arithmetic with integers.
    """
    from scipy.io import savemat

    rules = (rule.key for rule in RULES.values())
    derived = "floor_bps", "users", "rbs", "levels", "noise_w", "budget_w", "continuous"
    values = {name: getattr(instance, name) for name in (*CONTENT, *rules, *derived)}
    values[TABLE_KEY] = instance.rate_table_bps
    values |= {"weights": instance.weights, "total_power_w": instance.total_power_w}
    # What the instance lacks, such as levels or a shared budget, is MATLAB's empty matrix.
    variables = {name: _EMPTY if value is None else value * 1.0 for name, value in values.items()}
    file = io.BytesIO()
    savemat(
        file, variables | {"name": instance.name, "objective": instance.objective}, oned_as="column"
    )
    return MAT_HEADER.ljust(_HEADER_BYTES) + file.getvalue()[_HEADER_BYTES:]
