"""Pickling what a script or a notebook has defined."""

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
_LOCK, _REENTRANT_LOCK = type(threading.Lock()), type(threading.RLock())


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
    """Also takes what cloudpickle leaves to a lookup in the script, or refuses."""

    def reducer_override(self, obj: Any) -> Any:
        """A cache starts empty in the worker, and a lock starts open."""
        if type(obj) is _CACHED_FUNCTION and not is_importable(obj):
            return _cached, (obj.__wrapped__, obj.cache_parameters())
        if type(obj) in (_LOCK, _REENTRANT_LOCK):
            return _lock, (type(obj) is _REENTRANT_LOCK,)
        if type(obj) is WeakKeyDictionary:  # as in `functools.singledispatch`
            return WeakKeyDictionary, (dict(obj),)
        if type(obj) is CodeType:  # cloudpickle drops the file's name, which an error should give
            return marshal.loads, (marshal.dumps(obj),)
        return super().reducer_override(obj)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)


def _lock(is_reentrant: bool) -> object:
    return threading.RLock() if is_reentrant else threading.Lock()
