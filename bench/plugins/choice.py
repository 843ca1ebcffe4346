"""A formulation with its options' values: all that a worker needs in order to run it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ..digest import digest
from .options import spell
from .source import BUILT_IN, EXTERNAL, RESERVED, Source

# The trusted methods, each with the values of its option `solver` for which it is trusted (None is
# the default). A trusted method's bound counts as proven without a certificate. `branch-price`
# always gives a certificate, so its bound is taken on trust only if the verifier cannot decide.
_TRUSTED = {"branch-price": (None,), "exhaustive": (None,), "milp": (None, "highs", "scip")}


@dataclass(frozen=True)
class Fingerprint:
    """The code that a formulation's results depend on, as `staleness.fingerprint` finds it.

    The hashes cover contents and never paths, so a project can be moved without making runs stale.

    Attributes:
        source: The hash of the formulation's own code, the scripts that it names, and `library`.
        whole: The hash of `source`, and of the scripts, programs and solvers that its options name.
        library: The hash of the part of fairjoule that it runs on.
        versions: The version of each package that it uses; None for one that is not installed.
        code_files: The hash of each of the user's code files, by path.
        data_files: The data files that the code or the options name. No hash here covers them,
            because only a run shows which of them are the formulation's own output.
        library_files: The files that the hash `library` covers, relative to the formulations layer.
    """

    source: str
    whole: str
    library: str = ""
    versions: Mapping[str, str | None] = field(default_factory=dict)
    code_files: Mapping[str, str] = field(default_factory=dict)
    data_files: tuple[str, ...] = ()
    library_files: tuple[str, ...] = ()


@dataclass(frozen=True)
class Choice:
    """A formulation with a value for each of its options. Each choice has its own label."""

    name: str
    label: str  # the name, with the options that differ from their defaults
    source: Source
    fingerprint: Fingerprint
    folder: str  # the working folder of its runs
    options: Mapping[str, Any] = field(default_factory=dict)  # only those not at their default
    exact: bool = False
    # If the formulation cannot run at all, this is the termination and the message of each run.
    obstacle: tuple[str, str] | None = None
    solver: str | None = None  # the value of the option `solver`, even if that is the default
    supports: tuple[str, ...] = ()  # the features that it declares
    numbers: Mapping[str, float] = field(default_factory=dict)  # all numeric options

    @property
    def trusted(self) -> bool:
        """Whether its bounds count as proven if a certificate is missing or undecided."""
        solvers = _TRUSTED.get(self.name, ())
        return (
            self.exact and self.source.kind == "builtin" and self.options.get("solver") in solvers
        )

    @property
    def tolerance(self) -> float | None:
        """The fraction by which the optimum may exceed the answer's value; None if not set.

        Only `branch-price` has such an option. A plug-in's option of this name may mean anything.
        """
        if self.source.kind != "builtin" or self.name != "branch-price":
            return None
        return self.options.get("tolerance")

    @property
    def is_ours(self) -> bool:
        """Whether fairjoule's own code gives the answers."""
        return self.source.kind == "builtin" and self.name != EXTERNAL

    def as_typed(self) -> str | None:
        """The text after `-f` that names this choice in the working folder.

        None if no such text exists: for a function, or if an option holds a list or a comma.
        """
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
        """The formulation's name in the store.

        A built-in that is not in RESERVED gets the suffix BUILT_IN, since a user's formulation may
        have the same name.
        """
        later = self.source.kind == "builtin" and self.name not in RESERVED
        return self.name + BUILT_IN if later else self.name

    @cached_property
    def stored_label(self) -> str:
        """The label with `stored_name` in place of the name. Tables usually hide the suffix."""
        head, colon, options = self.label.partition(":")
        return f"{self.stored_name}{colon}{options}" if head == self.name else self.label

    @cached_property
    def origin(self) -> str:
        """A hash of where its code is. It stays the same if an edit renames or breaks the code."""
        return digest(self.source.kind, self.source.place)

    @cached_property
    def identity(self) -> str:
        """The hash of its name, options, code and packages, which is part of each run's key."""
        code = self.fingerprint
        return digest(self.name, dict(self.options), code.whole, dict(code.versions))
