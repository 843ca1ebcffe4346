"""Bisection over targets: it solves the paper's problem (10) by feasibility problems (11)."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, get_args

from ....instances import Instance
from ...api import Context, require_levels

Decision = Literal["reachable", "refuted", "undecided"]

# The bisection ends after this many steps, even if no target was reachable. They are enough to
# lower the target from the first upper bound E_max by a factor of 10^30, and then to find all
# digits of a float.
_MAX_STEPS = 160


@dataclass(frozen=True)
class Bisection:
    """What a bisection found.

    Attributes:
        reachable: the targets that the relaxation reached, rising, in bit/J. It may be empty.
        upper_bound: E_max or the least refuted target, in bit/J.
        timed_out: whether the time limit ended the search.
    """

    reachable: tuple[float, ...]
    upper_bound: float
    timed_out: bool


def max_ee(instance: Instance) -> float:
    """The paper's E_max = minₘ bₘᵀ1 / P_C, which no allocation exceeds."""
    return float((instance.rate_bps.sum(axis=(1, 2)) / instance.circuit_power_w).min())


def bisect(
    instance: Instance,
    context: Context,
    decide: Callable[[float], Decision],
    accuracy: float = 1e-4,
) -> Bisection:
    """Halve [0, E_max] until its ends differ by at most `accuracy`, relative to the lower one.

    An undecided target does not become an end of the interval: the search goes on below and above
    it. The search ends early, as timed out, while there is still time for one more solve. E_max is
    also a bound under floors and contiguous RBs, so the result honours each of these rules that
    `decide` honours.

    Args:
        instance: the problem.
        context: gives the time limit.
        decide: takes a target in bit/J. It says "reachable" if the relaxation has a solution,
            "refuted" if it is proven that no allocation reaches the target, and else "undecided".
        accuracy: κ, the width at which the search ends, as a fraction of the interval's lower end.

    Returns:
        The final interval, with its `reachable` targets, `upper_bound` and `timed_out`.
    """
    require_levels(instance, "bisect")
    decisions: dict[float, Decision] = {0.0: "reachable", max_ee(instance): "refuted"}
    step_seconds, timed_out = 0.0, False
    while len(decisions) < _MAX_STEPS and (target := _next_target(decisions, accuracy)):
        if timed_out := context.time_left() <= 2 * step_seconds:
            break
        start = time.perf_counter()
        decisions[target] = _checked(decide(target))
        step_seconds = time.perf_counter() - start
    return Bisection(
        reachable=tuple(_targets(decisions, "reachable")[1:]),
        upper_bound=_targets(decisions, "refuted")[0],
        timed_out=timed_out or context.time_left() == 0,
    )


def _next_target(decisions: dict[float, Decision], accuracy: float) -> float | None:
    """The next target to decide, or None when no interval is wider than `accuracy`.

    Undecided targets leave two intervals to halve: the one below them, and the one above them.
    """
    bound = _targets(decisions, "refuted")[0]
    low = max(_targets(decisions, "reachable"), default=0.0)
    undecided = [target for target in _targets(decisions, "undecided") if low < target < bound]
    gaps = [(low, undecided[0]), (undecided[-1], bound)] if undecided else [(low, bound)]
    for below, above in sorted(gaps, key=lambda gap: gap[0] - gap[1]):  # the wider one first
        if above - below > accuracy * below and below < (middle := (below + above) / 2) < above:
            return middle
    return None


def _targets(decisions: dict[float, Decision], wanted: Decision) -> list[float]:
    return sorted(target for target, decision in decisions.items() if decision == wanted)


def _checked(decision: Decision) -> Decision:
    if decision not in get_args(Decision):
        raise ValueError(f"decide must return one of {get_args(Decision)}, not {decision!r}")
    return decision
