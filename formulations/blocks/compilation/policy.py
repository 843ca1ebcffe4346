"""When to compile: once interpreting is no longer the quicker way to an answer."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from ...api import Answer, Context, context_like
from ..guest.interrupts import interruptible
from .kernels import Kernels

# What a method does while its kernels are not in the cache.
#   "quickest": interpret for a while, and then compile.
#   "compile": compile first, as before a time that is stored.
#   "interpret": interpret for a while, and then raise NeedsCompiling.
Policy = Literal["quickest", "compile", "interpret"]
_policy: Policy = "quickest"
_thread = threading.local()


class NeedsCompiling(Exception):
    """The interpreted kernels were too slow, and the policy does not allow compiling."""


def set_policy(policy: Policy) -> None:
    """For all methods in this process."""
    global _policy
    _policy = policy


def setup_seconds() -> float:
    """All of this thread's time that belongs to no run, such as that of compiling."""
    return getattr(_thread, "setup_seconds", 0.0)


def count_as_setup(seconds: float) -> None:
    """Take time that this thread has just spent out of the time of its run."""
    _thread.setup_seconds = setup_seconds() + seconds


def solve_soonest(
    kernels: Kernels,
    exercise: Callable[[], object],
    solve: Callable[[Context], Answer],
    context: Context,
    *,
    is_small: bool,
) -> Answer:
    """The answer that `solve` gives with compiled kernels. `exercise` is as for `Kernels.load`.

    If it comes from the interpreted ones, its `stats` say `interpreted`. An interpreted solve that
    does not finish is dropped, and the compiled one gets the whole time limit. Unless the instance
    `is_small`, none is tried: an interpreted kernel would take seconds to notice a limit.
    """
    if kernels.compiled:
        return solve(context)
    start, time_limit = time.perf_counter(), context.time_left()
    if _policy != "compile" and not kernels.is_cached():
        began, answer = time.perf_counter(), None
        if not kernels.can_compile():
            answer = _interpret(solve, context_like(context, time_limit, context.report))
        elif is_small and kernels.patience_seconds > 0:
            answer = _attempt(solve, context, time_limit, kernels.patience_seconds)
            kernels.patience_seconds -= time.perf_counter() - began
        if answer is not None:
            count_as_setup(began - start)
            return replace(answer, stats={**(answer.stats or {}), "interpreted": True})
        if _policy == "interpret":
            raise NeedsCompiling
    interruptible(lambda: kernels.load(exercise))  # LLVM would swallow a KeyboardInterrupt
    count_as_setup(time.perf_counter() - start)
    return solve(context_like(context, time_limit, context.report))


def _attempt(
    solve: Callable[[Context], Answer], context: Context, time_limit: float, patience: float
) -> Answer | None:
    """The interpreted answer if it is complete in time, or else None with the context as it was."""
    reports, random_state = [], context.rng.bit_generator.state
    deadline = time.perf_counter() + time_limit
    try:
        answer = _interpret(solve, context_like(context, min(time_limit, patience), reports.append))
    except ArithmeticError:  # Python's floats raise where machine code gives an infinity
        answer = None
    if answer is None or answer.timed_out or time.perf_counter() > deadline:
        context.rng.bit_generator.state = random_state
        return None
    for report in reports:
        context.report(report)
    return answer


def _interpret(solve: Callable[[Context], Answer], context: Context) -> Answer:
    with np.errstate(all="ignore"):  # as in machine code
        return solve(context)
