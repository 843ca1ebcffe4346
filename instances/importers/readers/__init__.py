"""Readers of file formats."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ...inputs.disk import StrPath
from ...inputs.errors import located
from ..reading import Reading
from ..sources import _variables
from ..variables import select


def read_array(path: StrPath, name: str | None = None, *, prefer: str | None = None) -> np.ndarray:
    """One array of a file: `name`, or else `prefer` if it is there, or else the only matrix."""
    with located(path), ExitStack() as stack:
        variables = _variables(Path(path), Reading(), stack)
        return select(variables, name or (prefer if prefer in variables else None)).values
