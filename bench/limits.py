"""The limits of one run: its time, its memory and its threads."""

import re
from dataclasses import dataclass, replace
from typing import Self

from ..formulations.api import DEFAULT_MEMORY_LIMIT_BYTES
from ..instances.inputs.errors import InputError, brief
from ..instances.inputs.values import positive

_MEMORY = re.compile(r"(\d{1,15}\.?\d*|\.\d+)\s*([kmgt])(i?)b?", re.IGNORECASE)
# A longer time limit is lowered to this (30 years), since a limit near the largest float overflows
# in some solvers.
_MAX_SECONDS = 1e9
_MAX_BYTES = 2**60


@dataclass(frozen=True)
class Limits:
    """Wall time, resident memory of the worker with its children, and threads."""

    seconds: float = 60.0
    memory_bytes: int = DEFAULT_MEMORY_LIMIT_BYTES
    threads: int = 1
    # After the time limit, a formulation has this long to return its answer before it is killed.
    grace_seconds: float = 0.5

    def overridden(self, time_limit: object = None, memory_limit: object = None) -> Self:
        """These limits, with the user's time limit and memory limit in their place where given."""
        limits = self if time_limit is None else replace(self, seconds=seconds(time_limit))
        if memory_limit is None:
            return limits
        return replace(limits, memory_bytes=memory_bytes(memory_limit))


def seconds(value: object) -> float:
    """A user's time limit, validated and capped."""
    return min(positive("the time limit in seconds", value), _MAX_SECONDS)


def memory_bytes(value: object) -> int:
    """A memory limit such as `2GB` (powers of 1000) or `512MiB` (powers of 1024)."""
    match = _MEMORY.fullmatch(str(value).strip())
    if not match or float(match[1]) == 0:
        raise InputError(
            f"the memory limit must be a size with a unit, like 2GB or 512MiB, not {brief(value)}"
        )
    unit = (1024 if match[3] else 1000) ** ("kmgt".index(match[2].lower()) + 1)
    return min(round(float(match[1]) * unit), _MAX_BYTES)
