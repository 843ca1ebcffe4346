"""Says where a formulation's code is, and loads it."""

import importlib
import inspect
import pickle
import pkgutil
import sys
import traceback
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal, Self

from ... import formulations
from ...formulations.api import Formulation
from ...instances import InputError
from ...instances.inputs.user_code import import_file
from .options import Option, options_of

FORMULATIONS = Path(formulations.__file__).parent
# The names that a user's formulation may not have: the built-ins of the first release. A user may
# have chosen the name of a later built-in before it existed, and keeps that name. So never add to
# this list.
RESERVED = (
    *("branch-price", "exhaustive", "external", "greedy", "local-search", "milp"),
    *("sdp-picos", "sdr", "sdr-lp", "sdr-repair"),
)
EXTERNAL = "external"  # the only built-in whose answers come from a user's program
# This suffix distinguishes a built-in that is not in RESERVED from a user's formulation of the same
# name.
BUILT_IN = " (built-in)"


@dataclass(frozen=True)
class Source:
    """A built-in module, an installed `module:attribute`, a .py file, or a pickled function."""

    kind: Literal["builtin", "installed", "file", "object"]
    place: str
    payload: bytes = field(default=b"", repr=False)  # the pickled function
    search_path: tuple[str, ...] = ()  # where the pickled function's own imports are found
    arguments: tuple[str, ...] = ()  # the command line of the function's script

    @property
    def package(self) -> str:
        """The top-level package of an installed source, and otherwise ""."""
        return self.place.partition(":")[0].partition(".")[0] if self.kind == "installed" else ""


@dataclass(frozen=True)
class Description:
    """What the harness needs to know of a formulation, without its code.

    Attributes:
        name: Its name.
        summary: The first line of its docstring.
        requires: The packages that it needs.
        exact: Whether it promises the optimum.
        supports: The features that it declares, such as "min-rate".
        options: Its keyword-only parameters.
        file: Where it is defined.
        line: The line of that file at which its definition starts.
    """

    name: str
    summary: str
    requires: list[str]
    exact: bool
    supports: list[str]
    options: list[Option]
    file: str
    line: int

    @classmethod
    def of(cls, formulation: Formulation) -> Self:
        """Describe a loaded formulation."""
        code = getattr(inspect.unwrap(formulation.function), "__code__", None)
        return cls(
            formulation.name,
            formulation.description,
            list(formulation.requires),
            formulation.exact,
            list(formulation.supports),
            options_of(formulation.function),
            *((code.co_filename, code.co_firstlineno) if code else ("", 0)),
        )

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        """The inverse of `to_json`."""
        return cls(**{**data, "options": [Option(**option) for option in data["options"]]})

    def to_json(self) -> dict[str, Any]:
        """As plain data."""
        return asdict(self)

    @property
    def place(self) -> str:
        """The file and line, for messages."""
        return f"{self.file}, line {self.line}"


@cache
def builtins() -> dict[str, tuple[Source, Description]]:
    """The formulations in the modules of the formulations layer, by name."""
    found = {}
    for module in pkgutil.iter_modules([str(FORMULATIONS)], f"{formulations.__name__}."):
        source = Source("builtin", module.name)
        for formulation in _defined_in(importlib.import_module(module.name)):
            found[formulation.name] = (source, Description.of(formulation))
    return dict(sorted(found.items()))


def load(source: Source) -> list[Formulation]:
    """Run the source's code, and return the formulations that it defines."""
    if source.kind == "object":
        sys.path[:0] = source.search_path
        return [pickle.loads(source.payload)]
    if source.kind == "file":
        loaded = import_file(Path(source.place))
    else:
        loaded = pkgutil.resolve_name(source.place)
    found = [loaded] if isinstance(loaded, Formulation) else _defined_in(loaded)
    if not found:
        raise InputError(f'{source.place} defines no formulation: add @formulation("a-name")')
    return found


def explain(error: BaseException, preferred: str = "") -> str:
    """An exception on one line, with the file and line at which it was raised.

    If the traceback has frames under the folder `preferred`, the deepest of those is named.
    """
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: SyntaxError: {error.msg}"
    if isinstance(error, SystemExit):
        cause = f"called exit({error.code!r})"
    else:
        cause = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(":")
    harness = str(Path(__file__).parents[1])
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((harness, "<frozen"))
    ]
    own = [frame for frame in frames if preferred and frame.filename.startswith(preferred)]
    own = [frame for frame in own if "site-packages" not in frame.filename[len(preferred) :]]
    frame = (own or frames or [None])[-1]
    if frame is None:
        return str(error) if isinstance(error, InputError) else cause
    return f"{frame.filename}, line {frame.lineno}: {cause}"


def _defined_in(module: Any) -> list[Formulation]:
    """The formulations that a module defines, or else those that it imports from other plug-ins."""
    found = [value for value in vars(module).values() if isinstance(value, Formulation)]
    homes = {each: f"{getattr(each.function, '__module__', '')}." for each in found}
    own = [each for each, home in homes.items() if home.startswith(f"{module.__name__}.")]
    return own or [each for each, home in homes.items() if not home.startswith("fairjoule.")]
