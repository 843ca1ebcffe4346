"""Compiles kernels with Numba. Each gets a *twin*: a copy of the function that Numba compiles."""

import functools
import gc
import types
from collections.abc import Callable, Mapping
from typing import Any, cast

import llvmlite.binding as llvm
import numba
from numba.core import cgutils
from numba.core.compiler import Compiler
from numba.extending import lower_builtin, type_callable

from .cache import twin_of
from .compilers import LinkedOnly, OptimisedOnce
from .kernels import CALLABLE, Role

Function = Callable[..., Any]

# The garbage collector's threshold while compiling. Numba makes millions of objects, and at the
# default threshold collecting them takes a sixth of the time.
_OBJECTS_A_COLLECTION = 400_000
# Kernels release the GIL, so that a timer's thread can set a stop flag while a kernel runs.
_COMMON = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
_WHOLE = {**_COMMON, "pipeline_class": OptimisedOnce}
_LINKED = {**_COMMON, "pipeline_class": LinkedOnly, "no_cpython_wrapper": True}
# Reference counting for arrays (`_nrt`) would take as long as the kernels' own work. So it is on
# only in the functions that make arrays, which need it.
_OPTIONS: dict[Role, dict[str, Any]] = {
    "entry": {**_WHOLE, "_nrt": False},
    "shared": {**_WHOLE, "no_cpython_wrapper": True, "_nrt": False},
    "inner": {**_LINKED, "_nrt": False},
    "allocating": {**_LINKED, "_nrt": True},
}


def build(
    roles: Mapping[Function, Role], examples: Mapping[Function, tuple[Any, ...]], tag: str | None
) -> dict[Function, Function]:
    """Machine code for the `entry` kernels, compiled for the types of their example arguments.

    `tag` goes into the names of the cache's files. With None, no cache is used.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_A_COLLECTION, *thresholds[1:])
    try:
        return _build(roles, examples, tag, {})
    except Exception:  # a later Numba may not work with our compilers, or a cache may have vanished
        return _build(roles, examples, None, {"pipeline_class": Compiler})
    finally:
        gc.set_threshold(*thresholds)


def _build(
    roles: Mapping[Function, Role],
    examples: Mapping[Function, tuple[Any, ...]],
    tag: str | None,
    overrides: dict[str, Any],
) -> dict[Function, Function]:
    twins: dict[int, Any] = {}  # each function's twin, by the function's id
    namespaces = {id(function.__globals__): dict(function.__globals__) for function in roles}
    dispatchers = {}
    for function, role in roles.items():
        twin = twin_of(function, namespaces[id(function.__globals__)])
        twin.__qualname__ += f"_{tag}"
        cached = tag is not None and role in CALLABLE
        dispatcher = cast(Any, numba.njit)(twin, cache=cached, **_OPTIONS[role] | overrides)
        dispatchers[function] = dispatcher
        twins[id(function)] = _by_symbol(dispatcher) if role == "shared" else dispatcher
    # Kernels call each other by global names, so in each compiled copy's globals, the names of the
    # kernels must refer to their compiled copies (the twins).
    for namespace in namespaces.values():
        for name, value in namespace.items():
            if isinstance(value, types.FunctionType):
                namespace[name] = twins.get(id(getattr(value, "__wrapped__", value)), value)
    compiled = {}
    for function, role in roles.items():
        if role in CALLABLE:
            dispatcher = dispatchers[function]
            code = _compile(dispatcher, tuple(map(numba.typeof, examples[function])))
            if role == "shared":
                address = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)
                llvm.add_symbol(_symbol(dispatcher), address)
            else:
                compiled[function] = dispatcher
    return compiled


def _compile(dispatcher: Any, argument_types: tuple[Any, ...]) -> Any:
    """Compile a function, and return Numba's record of it, even if the cache cannot be written."""
    try:
        dispatcher.compile(argument_types)
    except OSError:  # as on a full disk
        if not dispatcher.overloads:
            raise
    dispatcher.disable_compile()  # so that no later call can compile inside a timed run
    return dispatcher.overloads[argument_types]


def _symbol(dispatcher: Any) -> str:
    return f"{dispatcher.py_func.__module__}.{dispatcher.py_func.__qualname__}"


def _by_symbol(dispatcher: Any) -> Function:
    """A stand-in through which kernels call a `shared` kernel by its linker symbol.

    The callers then need no copy of that kernel's code.
    """

    def stand_in() -> None:
        """Never called: Numba only uses this function as a key."""

    @type_callable(stand_in)
    def _type(_: Any) -> Function:
        @functools.wraps(dispatcher.py_func)
        def signature(*_: Any) -> Any:
            return dispatcher.nopython_signatures[0]

        return signature

    @lower_builtin(stand_in, numba.types.VarArg(numba.types.Any))
    def _lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention, shape = context.call_conv, (signature.return_type, signature.args)
        function_type = convention.get_function_type(*shape)
        callee = cgutils.get_or_insert_function(builder.module, function_type, _symbol(dispatcher))
        status, result = convention.call_function(builder, callee, *shape, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return stand_in
