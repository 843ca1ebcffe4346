"""The file that an external program writes. What it claims is left to the checker."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from ...instances import InputError
from ...instances.files import read_json
from ...instances.inputs.disk import read_bytes
from ...instances.inputs.errors import brief
from ..api import Answer

_NAMES = ("allocation", "upper_bound")


def read_answer(path: Path) -> Answer:
    """`allocation` and an optional `upper_bound`. JSON numbers from 0, and .mat from 1."""
    if not path.exists():
        raise InputError("was not written")
    content = _read_mat(path) if path.suffix == ".mat" else read_json(path)
    if not isinstance(content, dict) or "allocation" not in content:
        raise InputError(f"must hold something named 'allocation', not {brief(content)}")
    return Answer(content["allocation"], content.get("upper_bound"))


def _read_mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    data = read_bytes(path)
    try:
        variables = loadmat(io.BytesIO(data))
    except Exception:  # SciPy raises a different one for each kind of damage
        raise InputError("is not a .mat file of version 7 or older: use save -v7") from None
    if "allocation" not in variables:
        names = [name for name in variables if not name.startswith("__")]
        raise InputError(f"must hold a variable named 'allocation', not only {brief(names)}")
    rows, bound = (_numbers(name, variables.get(name, np.empty(0))) for name in _NAMES)
    if rows.size and rows.shape[1:] != (3,):
        shape = "×".join(map(str, rows.shape))
        raise InputError(f"must hold one row [user rb level] a grant, but allocation is {shape}")
    if (rows < 1).any():
        raise InputError(
            f"must number users, RBs and levels from 1, but allocation holds {rows.min():g}"
        )
    claimed = bound.squeeze().tolist() if bound.size else None
    return {"allocation": rows.reshape(-1, 3) - 1, "upper_bound": claimed}


def _numbers(name: str, value: Any) -> np.ndarray:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fiu":
        raise InputError(f"must hold {name} as a full matrix of real numbers")
    return value.astype(np.float64)
