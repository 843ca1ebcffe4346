"""Decides whether to interpret or compile the kernels, whichever gives an answer sooner."""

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
#   "compile": compile first. This is used where the run's time will be stored.
#   "interpret": interpret for a while, and then raise NeedsCompiling.
Policy = Literal["quickest", "compile", "interpret"]
_policy: Policy = "quickest"
_thread = threading.local()


class NeedsCompiling(Exception):
    """The interpreted kernels were too slow, and the policy does not allow compiling."""


def set_policy(policy: Policy) -> None:
    """Set the policy for all methods in this process."""
    global _policy
    _policy = policy


def setup_seconds() -> float:
    """The seconds of this thread that count toward no run's time, such as those for compiling."""
    return getattr(_thread, "setup_seconds", 0.0)


def count_as_setup(seconds: float) -> None:
    """Exclude the last `seconds` of this thread from the time of its run."""
    _thread.setup_seconds = setup_seconds() + seconds


def solve_soonest(
    kernels: Kernels,
    exercise: Callable[[], object],
    solve: Callable[[Context], Answer],
    context: Context,
    *,
    is_small: bool,
) -> Answer:
    """Run `solve`, with interpreted kernels if that is quicker. The answer is the same either way.

    An interpreted answer has `interpreted` in its `stats`. If an interpreted solve does not finish,
    it is dropped, and the compiled solve gets the whole time limit. Interpreting is tried only if
    `is_small`, because on a large instance a kernel would take seconds to notice a time limit.
    `exercise` is passed to `Kernels.load`.
    """
    if kernels.compiled:
        return solve(context)
    start = time.perf_counter()
    time_limit = context.time_left()
    if _policy != "compile" and not kernels.is_cached():
        began = time.perf_counter()
        answer = None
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
    """The interpreted answer, if it finishes in time. Otherwise None, with `context` unchanged."""
    reports = []
    random_state = context.rng.bit_generator.state
    deadline = time.perf_counter() + time_limit
    try:
        answer = _interpret(solve, context_like(context, min(time_limit, patience), reports.append))
    except ArithmeticError:  # Python raises an error where machine code gives an infinity
        answer = None
    if answer is None or answer.timed_out or time.perf_counter() > deadline:
        context.rng.bit_generator.state = random_state
        return None
    for report in reports:
        context.report(report)
    return answer


def _interpret(solve: Callable[[Context], Answer], context: Context) -> Answer:
    with np.errstate(all="ignore"):  # machine code gives no floating-point warnings either
        return solve(context)
