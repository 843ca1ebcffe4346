"""The search over targets, which turns problem (10) into a series of problems (11)."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, get_args

from ....instances import Instance
from ...api import Context

Verdict = Literal["reachable", "refuted", "undecided"]

# Enough to halve E_max thirty decades down and then exhaust a float's digits. It ends a search
# whose solver never reaches a target.
_MAX_STEPS = 160


@dataclass(frozen=True)
class Bracket:
    """What a bisection found, in bit/J."""

    reachable: tuple[float, ...]  # rising; empty if the relaxation reached no target
    upper_bound: float  # E_max or the least refuted target
    timed_out: bool


def max_ee(instance: Instance) -> float:
    """The paper's E_max = minₘ bₘᵀ1 / P_C, which no allocation exceeds."""
    return float((instance.rate_bps.sum(axis=(1, 2)) / instance.circuit_power_w).min())


def bisect(
    instance: Instance, context: Context, decide: Callable[[float], Verdict], accuracy: float = 1e-4
) -> Bracket:
    """Halve [0, E_max] until its ends differ by at most `accuracy`, relative to the lower one.

    `decide(target)` says "reachable" if the relaxation has a solution, "refuted" if it is proven
    that no allocation reaches the target, and "undecided" otherwise. An undecided target is neither
    end of the bracket: the search goes on below and above it.
    The search ends early, as timed out, while there is still time for one more solve.
    """
    verdicts: dict[float, Verdict] = {0.0: "reachable", max_ee(instance): "refuted"}
    step_seconds, timed_out = 0.0, False
    while len(verdicts) < _MAX_STEPS and (target := _next_target(verdicts, accuracy)):
        if timed_out := context.time_left() <= 2 * step_seconds:
            break
        start = time.perf_counter()
        verdicts[target] = _checked(decide(target))
        step_seconds = time.perf_counter() - start
    return Bracket(
        reachable=tuple(_targets(verdicts, "reachable")[1:]),
        upper_bound=_targets(verdicts, "refuted")[0],
        timed_out=timed_out or context.time_left() == 0,
    )


def _next_target(verdicts: dict[float, Verdict], accuracy: float) -> float | None:
    bound = _targets(verdicts, "refuted")[0]
    low = max(_targets(verdicts, "reachable"), default=0.0)
    undecided = [target for target in _targets(verdicts, "undecided") if low < target < bound]
    gaps = [(low, undecided[0]), (undecided[-1], bound)] if undecided else [(low, bound)]
    for below, above in sorted(gaps, key=lambda gap: gap[0] - gap[1]):  # the wider one first
        if above - below > accuracy * below and below < (middle := (below + above) / 2) < above:
            return middle
    return None


def _targets(verdicts: dict[float, Verdict], wanted: Verdict) -> list[float]:
    return sorted(target for target, verdict in verdicts.items() if verdict == wanted)


def _checked(verdict: Verdict) -> Verdict:
    if verdict not in get_args(Verdict):
        raise ValueError(f"decide must return one of {get_args(Verdict)}, not {verdict!r}")
    return verdict
