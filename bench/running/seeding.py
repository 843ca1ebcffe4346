"""Makes a formulation repeatable even if it draws from a global generator, not `context.rng`.

The generators are those of `random`, NumPy, PyTorch and Numba. PyTorch and Numba are never imported
here: each is seeded if it is loaded, or as soon as the formulation loads it.
"""

import random
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ...formulations.blocks.guest.host import SharedChange
from ..plugins.import_hook import when_loaded


class _Generator(NamedTuple):
    seed: Callable[[int], object]
    get_state: Callable[[], Any]
    set_state: Callable[[Any], object]


def _of_random(module: Any) -> list[_Generator]:
    return [_Generator(module.seed, module.getstate, module.setstate)]


def _of_numpy(module: Any) -> list[_Generator]:
    get_state = partial(module.get_state, legacy=False)
    return [_Generator(lambda seed: module.seed(seed % 2**32), get_state, module.set_state)]


def _of_torch(torch: Any) -> list[_Generator]:
    """PyTorch's generator for the CPU, and those for the GPUs that are in use so far."""

    def generator(own: Any) -> _Generator:
        return _Generator(lambda seed: own.manual_seed(seed % 2**64), own.get_state, own.set_state)

    return list(map(generator, (torch.default_generator, *torch.cuda.default_generators)))


def _of_numba(helpers: Any) -> list[_Generator]:
    """Numba's own `random` and `numpy.random` generators, which no public function seeds."""

    def generator(address: Callable[[], int]) -> _Generator:
        """One generator. Its address is looked up at each use, since each thread has its own."""
        return _Generator(
            lambda seed: helpers.rnd_seed(address(), seed % 2**32),
            lambda: helpers.rnd_get_state(address()),
            lambda state: helpers.rnd_set_state(address(), state),
        )

    return [generator(helpers.rnd_get_py_state_ptr), generator(helpers.rnd_get_np_state_ptr)]


_LIBRARIES: dict[str, Callable[[Any], list[_Generator]]] = {
    random.__name__: _of_random,
    np.random.__name__: _of_numpy,
    "torch": _of_torch,
    "numba._helperlib": _of_numba,
}


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed every global generator. They keep the state that the block leaves them in."""
    with _for_each_generator(lambda generator: generator.seed(seed)):
        yield


@contextmanager
def _states_kept() -> Iterator[None]:
    with ExitStack() as undo:

        def save(generator: _Generator) -> None:
            undo.callback(generator.set_state, generator.get_state())

        with _for_each_generator(save):
            yield


# A block that restores the caller's generators when it ends. Put it around `seeded`.
GENERATORS_KEPT = SharedChange(_states_kept)


@contextmanager
def _for_each_generator(action: Callable[[_Generator], object]) -> Iterator[None]:
    """Act on the generators that exist now, and on those of a library that the block imports."""

    def visit(module: ModuleType) -> None:
        try:
            generators = _LIBRARIES[module.__name__](module)
        except AttributeError:  # a user's module of that name, or a library that has changed
            return
        for generator in generators:
            action(generator)

    with when_loaded(_LIBRARIES, visit):
        yield
