"""Pickles the functions, classes and values that a script or a notebook has defined.

The names of this module, `_cached` and `_lock` appear in pickles that `walk` hashes. If this module
or one of those two functions is renamed, the runs of a function that uses a cache or a lock become
stale.
"""

import functools
import io
import marshal
import sys
import threading
from collections.abc import Callable
from types import CodeType
from typing import Any
from weakref import WeakKeyDictionary

import cloudpickle

_CACHED_FUNCTION = type(functools.cache(print))
_LOCK = type(threading.Lock())
_REENTRANT_LOCK = type(threading.RLock())


def dumps(value: Any) -> bytes:
    """The pickle of a value."""
    file = io.BytesIO()
    Pickler(file).dump(value)
    return file.getvalue()


def is_importable(definition: Any) -> bool:
    """Whether a worker can get a function or a class by its name, and so needs no copy of it."""
    home = getattr(definition, "__module__", None) or "__main__"
    found = sys.modules.get(home)
    for name in getattr(definition, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found is definition and home != "__main__"


class Pickler(cloudpickle.Pickler):
    """Also pickles objects that cloudpickle refuses, or would look up by name in the script."""

    def reducer_override(self, obj: Any) -> Any:
        """How to rebuild an object. A function's cache starts empty, and a lock starts open."""
        if type(obj) is _CACHED_FUNCTION and not is_importable(obj):
            return _cached, (obj.__wrapped__, obj.cache_parameters())
        if type(obj) in (_LOCK, _REENTRANT_LOCK):
            return _lock, (type(obj) is _REENTRANT_LOCK,)
        if type(obj) is WeakKeyDictionary:  # `functools.singledispatch` holds one
            return WeakKeyDictionary, (dict(obj),)
        # Cloudpickle would drop the name of the code's file, which error messages need.
        if type(obj) is CodeType:
            return marshal.loads, (marshal.dumps(obj),)
        return super().reducer_override(obj)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)


def _lock(is_reentrant: bool) -> object:
    return threading.RLock() if is_reentrant else threading.Lock()
