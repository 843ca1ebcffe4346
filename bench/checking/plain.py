"""Turns an Answer into plain data that JSON can hold, whatever a formulation has put into it."""

import json
import math
from collections.abc import Mapping
from functools import partial
from numbers import Real
from typing import Any

from ...formulations import Answer
from ...instances import Instance
from ...instances.allocation import AnyAllocation
from ...instances.files import plain
from ...instances.inputs.arrays import as_scalar
from ...instances.inputs.errors import InputError, brief
from ...instances.power import allocation_of, as_watts, grants_of

_MAX_STATS_CHARACTERS = 2**16


def to_plain(answer: object, instance: Instance) -> dict[str, Any]:
    """An answer's fields as JSON. A part that cannot be read is left out, and `malformed` says why.

    A matrix of watts becomes (user, RB, level or watts) triples, so that later code needs to handle
    only that form.
    """
    if not isinstance(answer, Answer):
        raise InputError(f"a formulation must hand back an Answer, not {brief(answer)}")
    parts: dict[str, Any] = {}
    flaws = []
    given, read_grants = answer.allocation, grants_of
    if answer.power_w is not None:
        given, read_grants = answer.power_w, _grants_in_watts
    for key, value, read in (
        ("allocation", given, partial(read_grants, instance)),
        ("upper_bound", answer.upper_bound, _bound),
        ("certificate", answer.certificate, _certificate),
    ):
        try:
            parts[key] = None if value is None else read(value)
        except InputError as error:
            flaws.append(str(error))
    return parts | {
        "timed_out": bool(answer.timed_out),
        "stats": _stats(answer),
        "malformed": "; ".join(flaws) or None,
    }


def from_plain(data: Mapping[str, Any]) -> tuple[Answer, str | None]:
    """The answer that `to_plain` wrote, and why it is malformed. `{}` is no answer at all."""
    answer = Answer(
        data.get("allocation"),
        data.get("upper_bound"),
        certificate=data.get("certificate"),
        timed_out=data.get("timed_out", False),
        stats=data.get("stats") or {},
    )
    return answer, data.get("malformed")


def _grants_in_watts(instance: Instance, power_w: Any) -> AnyAllocation:
    return allocation_of(instance, as_watts(power_w, instance.gain.shape))


def _bound(value: Any) -> float | None:
    value = as_scalar("upper_bound", value)
    if isinstance(value, bool) or not isinstance(value, Real) or not -math.inf < float(value):
        raise InputError(f"upper_bound must be a number or None, not {brief(value)}")
    return float(value) if math.isfinite(value) else None  # +∞ is a valid but useless bound


def _certificate(value: Any) -> Any:
    try:
        return json.loads(json.dumps(value, default=plain, allow_nan=False))
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"the certificate must be JSON with finite numbers: {error}") from None


def _stats(answer: Answer) -> dict[str, Any]:
    """The answer's stats. A value that strict JSON cannot hold is dropped without an error."""
    if not isinstance(answer.stats, Mapping):
        return {}
    kept = {}
    for key, value in answer.stats.items():
        # A finite float skips the conversion to JSON, which would count toward the run's time.
        if type(value) is float and math.isfinite(value):
            kept[str(key)] = value
            continue
        try:
            text = json.dumps(value, default=plain, allow_nan=False)
        except (TypeError, ValueError, RecursionError):
            continue
        if len(text) <= _MAX_STATS_CHARACTERS:
            kept[str(key)] = json.loads(text)
    return kept
