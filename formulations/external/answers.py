"""Reads the answer file of an external program. The checker judges its content later."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from ...instances import InputError, Instance
from ...instances.files import read_json
from ...instances.inputs.disk import read_bytes
from ...instances.inputs.errors import brief
from ..api import Answer

_FORMS = ("allocation", "power_w")
_EITHER = "'allocation' or 'power_w'"


def read_answer(path: Path, instance: Instance) -> Answer:
    """The `allocation` or `power_w` in the file, and any `upper_bound`.

    Users, RBs and levels are numbered from 0 in JSON, and from 1 in a .mat file.
    """
    if not path.exists():
        raise InputError("was not written")
    content = _read_mat(path, instance) if path.suffix == ".mat" else read_json(path)
    if not isinstance(content, dict) or not content.keys() & _FORMS:
        raise InputError(f"must hold something named {_EITHER}, not {brief(content)}")
    allocation, power_w = map(content.get, _FORMS)
    if allocation is not None and power_w is not None:
        raise InputError(f"must hold {_EITHER}, not both")
    return Answer(allocation, content.get("upper_bound"), power_w=_as_matrix(power_w, instance))


def _as_matrix(power_w: Any, instance: Instance) -> Any:
    """Restore a matrix of one row or column, which many languages write as a list or a number."""
    flat = [power_w] if isinstance(power_w, int | float) else power_w
    is_flat = isinstance(flat, list) and not any(isinstance(entry, list) for entry in flat)
    if is_flat and instance.users == 1:
        return [flat]
    return [[entry] for entry in flat] if is_flat and instance.rbs == 1 else power_w


def _read_mat(path: Path, instance: Instance) -> dict[str, Any]:
    from scipy.io import loadmat

    data = read_bytes(path)
    try:
        variables = loadmat(io.BytesIO(data))
    except Exception:  # SciPy raises a different exception for each kind of damage
        raise InputError("is not a .mat file of version 7 or older: use save -v7") from None
    content: dict[str, Any] = {n: _numbers(n, variables[n]) for n in _FORMS if n in variables}
    if not content:
        names = [name for name in variables if not name.startswith("__")]
        raise InputError(f"must hold a variable named {_EITHER}, not only {brief(names)}")
    if "allocation" in content:
        content["allocation"] = _from_0(content["allocation"], instance)
    bound = _numbers("upper_bound", variables.get("upper_bound", np.empty(0)))
    return content | {"upper_bound": bound.squeeze().tolist() if bound.size else None}


def _from_0(rows: np.ndarray, instance: Instance) -> np.ndarray:
    """Renumber rows [user rb level], or [user rb watts], from MATLAB's 1 to Python's 0."""
    last, numbered = ("watts", 2) if instance.continuous else ("level", 3)
    if rows.size and rows.shape[1:] != (3,):
        shape = "×".join(map(str, rows.shape))
        raise InputError(f"must hold one row [user rb {last}] a grant, but allocation is {shape}")
    rows = rows.reshape(-1, 3)
    if (rows[:, :numbered] < 1).any():
        things = "users and RBs" if instance.continuous else "users, RBs and levels"
        least = rows[:, :numbered].min()
        raise InputError(f"must number {things} from 1, but allocation holds {least:g}")
    rows[:, :numbered] -= 1
    return rows


def _numbers(name: str, value: Any) -> np.ndarray:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fiu":
        raise InputError(f"must hold {name} as a full matrix of real numbers")
    return value.astype(np.float64)
