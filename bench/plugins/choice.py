"""A formulation with its options settled: all that a worker needs in order to run it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ..digest import digest
from .fingerprint import Fingerprint
from .options import spell
from .source import BUILT_IN, EXTERNAL, RESERVED, Source

# The only methods whose bounds count where no certificate decides the matter, and with which
# solvers. For branch-price, which gives one with every bound, that means an undecided certificate.
_TRUSTED = {"branch-price": (None,), "exhaustive": (None,), "milp": (None, "highs", "scip")}


@dataclass(frozen=True)
class Choice:
    """One column of a comparison: a formulation with a value for each of its options."""

    name: str
    label: str  # the name, with the options that differ from their defaults
    source: Source
    fingerprint: Fingerprint
    folder: str  # the working folder of its runs
    options: Mapping[str, Any] = field(default_factory=dict)  # those that differ from the defaults
    exact: bool = False
    # If it cannot run at all: the termination and the message of each of its runs.
    obstacle: tuple[str, str] | None = None
    solver: str | None = None  # the value of its option `solver`, also if that is the default
    supports: tuple[str, ...] = ()  # the features that it declares
    numbers: Mapping[str, float] = field(default_factory=dict)  # its numeric options, defaults too

    @property
    def trusted(self) -> bool:
        """Whether its bounds count as proof where no certificate decides the matter."""
        solvers = _TRUSTED.get(self.name, ())
        return (
            self.exact and self.source.kind == "builtin" and self.options.get("solver") in solvers
        )

    @property
    def tolerance(self) -> float | None:
        """The share by which the optimum may exceed its value, if it was told to stop early.

        Only `branch-price` can be. An option of this name means nothing to us in a plug-in.
        """
        if self.source.kind != "builtin" or self.name != "branch-price":
            return None
        return self.options.get("tolerance")

    @property
    def is_ours(self) -> bool:
        """Whether fairjoule's own code gives the answers."""
        return self.source.kind == "builtin" and self.name != EXTERNAL

    def as_typed(self) -> str | None:
        """What to give `-f` in the working folder; None for a function, a list or a comma."""
        options = [f"{key}={spell(value)}" for key, value in self.options.items()]
        has_list = any(isinstance(value, list | dict) for value in self.options.values())
        if self.source.kind == "object" or has_list or "," in "".join(options):
            return None
        if self.source.kind != "file":
            return f"{self.name}:{','.join(options)}".removesuffix(":")
        path = Path(self.source.place)
        path = path.relative_to(self.folder) if path.is_relative_to(self.folder) else path
        member = [] if set(self.name) & set(",=") else [self.name]
        return f"{path}:{','.join(member + options)}".removesuffix(":")

    @cached_property
    def stored_name(self) -> str:
        """Its name in the store, where a later built-in is marked, lest a user's have that name."""
        later = self.source.kind == "builtin" and self.name not in RESERVED
        return self.name + BUILT_IN if later else self.name

    @cached_property
    def stored_label(self) -> str:
        """Its label in the store. The tables drop the mark unless they need it."""
        head, colon, options = self.label.partition(":")
        return f"{self.stored_name}{colon}{options}" if head == self.name else self.label

    @cached_property
    def origin(self) -> str:
        """Where its code comes from, which an edit that renames or breaks it leaves unchanged."""
        return digest(self.source.kind, self.source.place)

    @cached_property
    def identity(self) -> str:
        """Its part of a run's key."""
        marks = self.fingerprint
        return digest(self.name, dict(self.options), marks.whole, dict(marks.versions))
