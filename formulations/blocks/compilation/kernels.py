"""The kernels of one method, each as a Python function and, once compiled, as machine code."""

import functools
import logging
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar, cast

if TYPE_CHECKING:
    from .cache import Cache

Function = TypeVar("Function", bound=Callable[..., Any])
Role = Literal["entry", "shared", "inner", "allocating"]
CALLABLE = ("entry", "shared")  # functions with these roles get machine code of their own


class Kernels:
    """The set of a method's kernels. Its decorators mark the functions to compile.

    A kernel must give the same result to the last bit, whether it is interpreted or compiled.

    Attributes:
        name: The method's name, for messages.
        roles: For each kernel, the name of the decorator that marked it, in the order in which the
            kernels are defined.
        compiled: The machine code of each kernel that Python calls (an *entry*). While this is
            empty, all kernels are interpreted.
        patience_seconds: How much more time this process may spend on interpreting the kernels.
    """

    def __init__(self, name: str, folder: Path, patience_seconds: float) -> None:
        """Start an empty set of kernels, whose source files lie in `folder`.

        Every constant that a kernel uses must also be defined in `folder`, except the tolerances.
        The cache of machine code would not notice a change of a constant elsewhere.
        """
        self.name = name
        self._folder = folder
        self.patience_seconds = patience_seconds
        self.roles: dict[Callable[..., Any], Role] = {}
        self.compiled: dict[Callable[..., Any], Callable[..., Any]] = {}
        self._examples: dict[Callable[..., Any], tuple[Any, ...]] | None = None
        self._loading = threading.Lock()

    def entry(self, function: Function) -> Function:
        """Mark a function that makes no array, and that only Python calls, with fixed types."""
        return self._mark(function, "entry")

    def shared(self, function: Function) -> Function:
        """Mark a large function that several `entry` kernels call, always with the same types.

        It is compiled once, whereas an `inner` function is compiled again into each `entry` kernel
        that uses it.
        """
        return self._mark(function, "shared")

    def inner(self, function: Function) -> Function:
        """Mark a function that only kernels call, and that makes no array."""
        self.roles[function] = "inner"
        return function

    def allocating(self, function: Function) -> Function:
        """Mark a function that only kernels call, and that makes arrays of its own."""
        self.roles[function] = "allocating"
        return function

    def is_cached(self) -> bool:
        """Whether `load` would need no compilation."""
        return self.can_compile() and self._cache.is_complete()

    def can_compile(self) -> bool:
        """False if the user has turned Numba off, as for a debugger or for coverage."""
        from numba.core import config

        return not cast(Any, config).DISABLE_JIT

    def load(self, exercise: Callable[[], object]) -> None:
        """Switch to machine code: from the cache, from another process, or by compiling.

        `exercise` must call every kernel that is marked `entry` or `shared`. It runs twice: before
        compiling, to show the types of the arguments; and afterwards, so that the slow first call
        of the machine code does not fall into a timed run.
        """
        from .machine_code import build

        if not self.can_compile():
            raise RuntimeError(f"{self.name} cannot be timed while NUMBA_DISABLE_JIT is set")
        with self._loading:
            if self.compiled:
                return
            self._examples = examples = {}
            try:
                exercise()
            finally:
                self._examples = None
            with self._cache.opened(self._say_waiting) as tag:
                if not self._cache.is_complete():
                    self._say("compiling its kernels, which can take half a minute, once")
                self.compiled = build(self.roles, examples, tag)
            exercise()

    def _mark(self, function: Function, role: Role) -> Function:
        self.roles[function] = role

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            if (examples := self._examples) is not None:
                examples.setdefault(function, arguments)
            return self.compiled.get(function, function)(*arguments)

        return cast(Function, call)

    @functools.cached_property
    def _cache(self) -> "Cache":
        from .cache import Cache

        saved = [function for function, role in self.roles.items() if role in CALLABLE]
        return Cache(self._folder, saved)

    def _say_waiting(self) -> None:
        self._say("waiting for its kernels, which another process is building")

    def _say(self, message: str) -> None:
        logging.getLogger("fairjoule").warning("%s: %s", self.name, message)
