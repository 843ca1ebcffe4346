"""One run, before and after it happens."""

from dataclasses import dataclass, field
from typing import Any

from ...instances import Instance
from ..limits import Limits
from ..plugins.choice import Choice


@dataclass(frozen=True)
class Job:
    """What to run."""

    instance: Instance
    choice: Choice
    seed: int
    limits: Limits


@dataclass(frozen=True)
class Claim:
    """A formulation's answer as plain data. Nothing in it has been checked."""

    allocation: Any = None
    upper_bound: Any = None
    certificate: Any = None
    timed_out: bool = False
    stats: dict[str, Any] = field(default_factory=dict)
    malformed: str | None = None  # why the answer could not even be read


@dataclass(frozen=True)
class Outcome:
    """How a run went, as the worker's supervisor saw it."""

    termination: str  # completed, time_limit, memory_limit, error or skipped
    message: str | None = None
    claim: Claim = field(default_factory=Claim)
    solve_seconds: float | None = None
    cpu_seconds: float | None = None
    peak_memory_bytes: int | None = None
    log: str = ""
    killed: bool = False  # the worker did not survive


class Postponed(Exception):
    """The run could not take place for a reason that is not its own, so nothing is recorded."""
