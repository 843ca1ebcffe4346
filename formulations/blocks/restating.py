"""Restates a max-min objective with weights, or `max-min-rate`, as the paper's max-min EE.

Under each of these objectives a user's value is R / (fixed + per_watt·P). Let s = ρ·per_watt.
Multiply the user's levels and budget by s, divide its gains by s, and make `fixed` its circuit
power. Its rates do not change, and its EE becomes that value. So a method for max-min EE needs no
code of its own for weights.

Under `max-min-rate`, per_watt is 0, and s = 0 would give no valid instance. So per_watt is set to a
tiny number: a user's whole budget then adds the fraction NEARLY_FREE_POWER to `fixed`. That error
is far below the allowance for rounding in any bound.

A shared budget limits the sum of the unscaled powers, so it cannot be restated in this way.
See docs/mathematics.md, "Weights and max-min rate".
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
from ...instances.tolerances import NEARLY_FREE_POWER
from ..api import Answer, Context, context_like

Options = ParamSpec("Options")
Method = Callable[Concatenate[Instance, Context, Options], Answer]

# The features that a method gains from the decorator `restating`.
RESTATED = (*(name for name in MAX_MINS if name != MAX_MIN_EE), WEIGHTS)


def restating(method: Method[Options]) -> Method[Options]:
    """Let a method for max-min EE accept weights and `max-min-rate` too.

    An instance with a sum or a shared budget is passed to the method unchanged.
    """

    @functools.wraps(method)
    def solve(
        instance: Instance, context: Context, *args: Options.args, **options: Options.kwargs
    ) -> Answer:
        if is_min_ee(instance) or couples_users(instance):
            return method(instance, context, *args, **options)

        def within(widening: float, report: Callable[[Answer], object]) -> Answer:
            def pass_on(answer: Answer) -> None:
                report(_true_answer(instance, answer))

            inner = context_like(context, context.time_left(), pass_on)
            restated = as_max_min_ee(instance, widening=widening)
            return _true_answer(instance, method(restated, inner, *args, **options))

        # Restating causes rounding errors. So the budgets and floors are relaxed slightly, which
        # keeps every bound valid. In rare cases the allocation then breaks a budget or floor of the
        # original instance, and a second solve with slightly tightened limits replaces it.
        widening = restating_error(instance)
        answer = within(widening, context.report)
        if not _breaks_true_limit(instance, answer, widening):
            return answer
        return with_allocation_of(answer, within(-widening, lambda _: None))

    return solve


def with_allocation_of(wide: Answer, narrow: Answer) -> Answer:
    """The bound of `wide`, solved with relaxed limits, with the allocation of `narrow`.

    `narrow` was solved with tightened limits, so its allocation keeps the true limits.
    """
    stats = {key: value for key, value in (wide.stats or {}).items() if key != "proven_users"}
    timed_out = wide.timed_out or narrow.timed_out
    return replace(wide, allocation=narrow.allocation, timed_out=timed_out, stats=stats)


def couples_users(instance: Instance) -> bool:
    """Whether a user's best powers on its assigned RBs depend on the other users' powers."""
    return objective_of(instance).is_sum or instance.total_power_w is not None


def restating_error(instance: Instance) -> float:
    """An upper bound on the relative rounding error that restating adds to a rate or a power."""
    return 8 * instance.rbs * float(np.finfo(float).eps)


def as_max_min_ee(instance: Instance, widening: float = 0.0) -> Instance:
    """The restated instance, with its budgets and floors relaxed by the fraction `widening`."""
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
    """Convert grants for `as_max_min_ee(instance)` back. Only continuous powers need scaling."""
    if not instance.continuous:
        return restated
    scale = _scales(instance).tolist()
    return [PowerGrant(user, rb, power_w / scale[user]) for user, rb, power_w in restated]


def _scales(instance: Instance) -> Floats:
    """(M,) the factor s = ρ·per_watt on each user's powers."""
    fixed, per_watt = instance.denominator
    if not per_watt.any():
        per_watt = NEARLY_FREE_POWER * fixed / most_power_w(instance)
    return per_watt * instance.amplifier_efficiency


def _true_answer(instance: Instance, answer: Answer) -> Answer:
    """Convert an answer for the restated instance to an answer for the original instance.

    Restating changes no value, so the answer's bound and certificate stay valid.
    """
    restated: Any = answer.allocation
    return replace(answer, allocation=restated and true_grants(instance, restated))


def _breaks_true_limit(instance: Instance, answer: Answer, widening: float) -> bool:
    """Whether the allocation breaks an original budget, or meets only a relaxed floor."""
    checked = score(instance, answer.allocation or [])
    rate_bps, floor_bps = np.array(checked.rate_per_user), instance.floor_bps
    is_just_short = (floor_bps * (1 - 2 * widening) <= rate_bps) & (rate_bps < floor_bps)
    return not checked.feasible or bool(is_just_short.any())
