"""When to compile: once interpreting is no longer the quicker way to an answer."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from ...api import Answer, Context
from .kernels import Kernels

# What a method does while its kernels are not in the cache.
#   "quickest": interpret for a while, and then compile.
#   "compile": compile first, as before a time that is stored.
#   "interpret": interpret for a while, and then raise NeedsCompiling.
Policy = Literal["quickest", "compile", "interpret"]
_policy: Policy = "quickest"


class NeedsCompiling(Exception):
    """The interpreted kernels were too slow, and the policy does not allow compiling."""


def set_policy(policy: Policy) -> None:
    """For all methods in this process."""
    global _policy
    _policy = policy


def solve_soonest(
    kernels: Kernels,
    exercise: Callable[[], object],
    solve: Callable[[Context], Answer],
    context: Context,
) -> Answer:
    """The answer that `solve` gives with compiled kernels. `exercise` is as for `Kernels.load`.

    An interpreted solve that does not finish is dropped, and the compiled one gets the whole time
    limit. `stats` then has the time before its start as `setup_seconds`, and otherwise says
    `interpreted`.
    """
    if kernels.compiled:
        return solve(context)
    start, time_limit = time.perf_counter(), context.time_left()
    if _policy != "compile" and not kernels.is_cached():
        patience = kernels.patience_seconds if kernels.can_compile() else np.inf
        began = time.perf_counter()
        answer = _interpret(solve, context, min(time_limit, patience), kernels.can_compile())
        kernels.patience_seconds -= time.perf_counter() - began
        if answer is not None:
            return _with_stats(answer, interpreted=True, setup_seconds=began - start)
        if _policy == "interpret":
            raise NeedsCompiling
    kernels.load(exercise)
    setup_seconds = time.perf_counter() - start
    answer = solve(_with_limit(context, time_limit, context.report))
    return _with_stats(answer, setup_seconds=setup_seconds)


def _interpret(
    solve: Callable[[Context], Answer], context: Context, seconds: float, must_finish: bool
) -> Answer | None:
    """The answer, or else None with the context as it was."""
    if seconds <= 0 and must_finish:
        return None
    reports, random_state = [], context.rng.bit_generator.state
    try:
        with np.errstate(all="ignore"):  # as in machine code
            answer = solve(_with_limit(context, seconds, reports.append))
    except ArithmeticError:  # Python's floats raise where machine code gives an infinity
        if not must_finish:
            raise
        answer = None
    if answer is None or (answer.timed_out and must_finish):
        context.rng.bit_generator.state = random_state
        return None
    for report in reports:
        context.report(report)
    return answer


def _with_limit(context: Context, seconds: float, on_report: Callable[[Answer], object]) -> Context:
    limit_bytes = context.memory_limit_bytes
    fresh = Context(time_limit=seconds, memory_limit_bytes=limit_bytes, on_report=on_report)
    fresh.rng = context.rng
    return fresh


def _with_stats(answer: Answer, **more: float) -> Answer:
    return replace(answer, stats={**(answer.stats or {}), **more})
