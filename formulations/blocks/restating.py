"""Any max-min objective with weights, restated as the paper's max-min EE.

A user's value is R / (fixed + per_watt·P). Multiply its powers and its budget by s = ρ·per_watt,
divide its gains by s, and make `fixed` its circuit power. Its rates stay as they are, and its EE is
then that value. So a method for max-min EE needs no code of its own for weights.

Under `max-min-rate` per_watt is 0, which no instance can state. A user's whole budget then costs
the share _NEARLY_FREE of `fixed`, which is far less than any bound allows for rounding.

A shared budget adds up the true powers, so it cannot be restated like this.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Concatenate, ParamSpec

import numpy as np

from ...instances import Instance, score
from ...instances.allocation import AnyAllocation, PowerGrant
from ...instances.inputs.values import Floats
from ...instances.instance import most_power_w
from ...instances.objectives import MAX_MIN_EE, MAX_MINS, WEIGHTS, is_min_ee, objective_of
from ..api import Answer, Context, context_like

Options = ParamSpec("Options")
Method = Callable[Concatenate[Instance, Context, Options], Answer]

RESTATED = (*(name for name in MAX_MINS if name != MAX_MIN_EE), WEIGHTS)  # the features
_NEARLY_FREE = 1e-11


def restating(method: Method[Options]) -> Method[Options]:
    """Let a method for max-min EE take weights and `max-min-rate` too.

    An instance with a sum or with a shared budget reaches the method as it is.
    """

    @functools.wraps(method)
    def solve(
        instance: Instance, context: Context, *args: Options.args, **options: Options.kwargs
    ) -> Answer:
        if is_min_ee(instance) or couples_users(instance):
            return method(instance, context, *args, **options)

        def within(share: float, report: Callable[[Answer], object]) -> Answer:
            def pass_on(answer: Answer) -> None:
                report(_true_answer(instance, answer))

            inner = context_like(context, context.time_left(), pass_on)
            restated = as_max_min_ee(instance, widening=share)
            return _true_answer(instance, method(restated, inner, *args, **options))

        # With slightly wider limits, every bound holds for the instance. In the rare case that
        # the allocation needs that room, one is sought again within slightly narrower limits.
        share = rounding_share(instance)
        answer = within(share, context.report)
        if not _needs_the_room(instance, answer, share):
            return answer
        return with_allocation_of(answer, within(-share, lambda _: None))

    return solve


def with_allocation_of(wide: Answer, narrow: Answer) -> Answer:
    """The bound from a search within wider limits, and the allocation from one within narrower."""
    stats = {key: value for key, value in (wide.stats or {}).items() if key != "proven_users"}
    timed_out = wide.timed_out or narrow.timed_out
    return replace(wide, allocation=narrow.allocation, timed_out=timed_out, stats=stats)


def couples_users(instance: Instance) -> bool:
    """Whether a user's best powers depend on the others', even once the RBs are dealt out."""
    return objective_of(instance).is_sum or instance.total_power_w is not None


def rounding_share(instance: Instance) -> float:
    """More than the share by which restating can move a user's rate or power."""
    return 8 * instance.rbs * float(np.finfo(float).eps)


def as_max_min_ee(instance: Instance, widening: float = 0.0) -> Instance:
    """The restated instance, with budgets and floors that are wider by the share `widening`."""
    scale = _scales(instance)
    return replace(
        instance,
        gain=instance.gain / scale[:, None],
        power_levels_w=None if instance.continuous else instance.power_levels_w * scale[:, None],
        max_power_w=instance.max_power_w * scale * (1 + widening),
        min_rate_bps=instance.min_rate_bps * (1 - widening),
        circuit_power_w=instance.denominator.fixed,
        objective=MAX_MIN_EE,
        weights=None,
        total_power_w=None,
    )


def true_grants(instance: Instance, restated: AnyAllocation) -> AnyAllocation:
    """The instance's grants, from those of `as_max_min_ee`. Levels keep their numbers."""
    if not instance.continuous:
        return restated
    scale = _scales(instance).tolist()
    return [PowerGrant(user, rb, power_w / scale[user]) for user, rb, power_w in restated]


def _scales(instance: Instance) -> Floats:
    """(M,) s."""
    fixed, per_watt = instance.denominator
    if not per_watt.any():
        per_watt = _NEARLY_FREE * fixed / most_power_w(instance)
    return per_watt * instance.amplifier_efficiency


def _true_answer(instance: Instance, answer: Answer) -> Answer:
    """Bounds and certificates hold as they are."""
    restated: Any = answer.allocation
    return replace(answer, allocation=restated and true_grants(instance, restated))


def _needs_the_room(instance: Instance, answer: Answer, share: float) -> bool:
    """Whether the checker finds a budget broken, or a floor missed by no more than `share`."""
    checked = score(instance, answer.allocation or [])
    rate_bps, floor_bps = np.array(checked.rate_per_user), instance.floor_bps
    is_just_short = (floor_bps * (1 - 2 * share) <= rate_bps) & (rate_bps < floor_bps)
    return not checked.feasible or bool(is_just_short.any())
