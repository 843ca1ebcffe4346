"""A formulation with its options settled: all that a worker needs in order to run it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..digest import digest
from .fingerprint import Fingerprint
from .source import Source


@dataclass(frozen=True)
class Choice:
    """One column of a comparison."""

    name: str
    label: str  # the name, with the options that differ from their defaults
    source: Source
    fingerprint: Fingerprint
    folder: str  # the working folder of its runs
    options: Mapping[str, Any] = field(default_factory=dict)  # those that differ from the defaults
    exact: bool = False
    # If it cannot run at all: the termination and the message of each of its runs.
    obstacle: tuple[str, str] | None = None

    @property
    def trusted(self) -> bool:
        """Whether its bounds count as proof without a certificate."""
        return self.exact and self.source.kind == "builtin"

    @cached_property
    def origin(self) -> str:
        """Where its code comes from, which an edit that renames or breaks it leaves unchanged."""
        return digest(self.source.kind, self.source.place)

    @cached_property
    def identity(self) -> str:
        """Its part of a run's key."""
        marks = self.fingerprint
        return digest(self.name, dict(self.options), marks.whole, dict(marks.versions))
