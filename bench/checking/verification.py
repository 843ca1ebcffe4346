"""Rechecking a saved answer without a solver."""

from dataclasses import dataclass
from typing import Any

from ...instances import Instance, score
from ...instances.inputs.disk import StrPath
from ...instances.inputs.errors import brief
from ...instances.objectives import objective_of, wording_of
from .answer_file import SCORES, read_answer
from .checked import status_of
from .gap import meets
from .proof import proof_of

# A saved value may differ from the recomputed one by rounding, here or on another processor.
_VALUE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Verification:
    """What a saved answer is worth, one finding a line, and whether all that it says stands."""

    lines: list[str]
    passed: bool


def verify(instance: Instance, path: StrPath, *, exact: bool = False) -> Verification:
    """Rescore the allocation, compare it with what the file says, and check its certificate."""
    outcome, saved = read_answer(path, instance)
    answer = outcome.answer
    checked = score(instance, answer.allocation or [])
    violation, value = outcome.malformed or checked.violation, checked.value
    found, unit = answer.allocation is not None, objective_of(instance).unit
    status, message = status_of(
        found, bool(violation), value, answer.upper_bound, value, violation, unit=unit
    )
    proof = proof_of(instance, answer, exact=exact)
    proven = proof.bound

    faults = [message] if status in ("invalid", "none") else []
    if saved.get("objective", instance.objective) != instance.objective:
        stated = brief(saved["objective"])
        faults.append(f"the file says objective is {stated}, but it is {instance.objective!r}")
    recomputed = {key: getattr(checked, key) for key in (*SCORES, "ee_per_user")}
    faults += [
        f"the file says {key} is {brief(saved[key])}, but it is {brief(actual)}"
        for key, actual in recomputed.items()
        if saved.get(key) is not None and not faults and not agrees(saved[key], actual)
    ]
    if saved.get("status") == "optimal" and status == "feasible" and proven is None:
        faults.append("the file says optimal, but has no bound within 1e-6 of its value")
    faults += [proof.flaw] if proof.flaw else []

    worth = f"{wording_of(instance, short=True)} {value:.10g} {unit}"
    lines = [f"allocation:  feasible, {worth}"] if found and not violation else []
    if proven is not None:
        lines.append(f"certificate: proven, no allocation is worth more than {proven:.10g} {unit}")
    elif answer.certificate is None:
        lines.append("certificate: none, so no bound on the optimum was checked")
    lines += [f"fault:       {fault}" for fault in faults]
    if faults:
        lines.append("verdict:     not verified")
    else:
        optimal = proven is not None and meets(value, proven)
        lines.append(
            f"verdict:     {'optimal, proven' if optimal else 'feasible, optimality not proven'}"
        )
    return Verification(lines, not faults)


def agrees(stated: Any, actual: Any) -> bool:
    """Whether a saved number, or a list of them, is the checker's but for rounding."""
    if isinstance(actual, tuple):
        return (
            isinstance(stated, list)
            and len(stated) == len(actual)
            and all(map(agrees, stated, actual))
        )
    if actual is None or not isinstance(stated, int | float):
        return stated is None and actual is None
    return abs(stated - actual) <= _VALUE_TOLERANCE * actual
