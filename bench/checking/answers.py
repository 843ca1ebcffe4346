"""The answer object that `solve --json` prints, and rechecking a saved one without a solver."""

from dataclasses import dataclass
from typing import Any

from ...formulations import Answer
from ...instances import Grant, Instance, score
from ...instances.files import read_json
from ...instances.inputs.disk import StrPath
from ...instances.inputs.errors import InputError, brief, located
from ...instances.inputs.values import number
from .claims import claim_of
from .job import Claim, Job
from .judge import CheckedRun, certified, meets, verdict

# A saved value may differ from the recomputed one by rounding, here or on another processor.
_VALUE_TOLERANCE = 1e-9


def answer_document(job: Job, run: CheckedRun) -> dict[str, Any]:
    """The answer as strict JSON. Every value in it is the checker's, not the formulation's."""
    claim, skipped = run.outcome.claim, run.min_ee is None
    status, message = run.verdict()
    return {
        "instance": job.instance.name,
        "formulation": job.choice.label,
        "status": status,
        "termination": run.outcome.termination,
        "message": message,
        "min_ee": run.min_ee,
        "upper_bound": claim.upper_bound,
        "allocation": claim.allocation and [Grant(*each)._asdict() for each in claim.allocation],
        "ee_per_user": None if skipped else list(run.score.ee_per_user),
        "jain_ee": run.score.jain_ee,
        "jain_rate": run.score.jain_rate,
        "solve_seconds": run.outcome.solve_seconds,
        "certificate": claim.certificate,
        "stats": claim.stats,
    }


def read_answer(path: StrPath) -> tuple[Claim, dict[str, Any]]:
    """What a saved answer claims, and the whole of its object."""
    with located(path):
        saved = read_json(path)
        if not isinstance(saved, dict) or "allocation" not in saved:
            raise InputError(
                "is not an answer: it needs the key 'allocation', as solve --json writes"
            )
        for key in ("min_ee", "upper_bound", "jain_ee", "jain_rate"):
            if saved.get(key) is not None:
                number(key, saved[key])
        answer = Answer(
            saved["allocation"], saved.get("upper_bound"), certificate=saved.get("certificate")
        )
        return claim_of(answer), saved


@dataclass(frozen=True)
class Verification:
    """What a saved answer is worth, one finding a line, and whether all that it says stands."""

    lines: list[str]
    passed: bool


def verify(instance: Instance, path: StrPath) -> Verification:
    """Rescore the allocation, compare it with what the file says, and check its certificate."""
    claim, saved = read_answer(path)
    checked = score(instance, claim.allocation or [])
    violation, value = claim.malformed or checked.violation, checked.min_ee
    found = claim.allocation is not None
    status, message = verdict(found, bool(violation), value, claim.upper_bound, value, violation)
    proven, flaw, _ = certified(instance, claim)

    faults = [message] if status in ("invalid", "none") else []
    recomputed = {
        key: getattr(checked, key) for key in ("min_ee", "jain_ee", "jain_rate", "ee_per_user")
    }
    faults += [
        f"the file says {key} is {brief(saved[key])}, but it is {brief(actual)}"
        for key, actual in recomputed.items()
        if saved.get(key) is not None and not faults and not _agree(saved[key], actual)
    ]
    if saved.get("status") == "optimal" and status == "feasible" and proven is None:
        faults.append("the file says optimal, but has no bound within 1e-6 of its value")
    faults += [flaw] if flaw else []

    lines = [f"allocation:  feasible, min EE {value:.10g} bit/J"] if found and not violation else []
    if proven is not None:
        lines.append(f"certificate: proven, no allocation is worth more than {proven:.10g} bit/J")
    elif claim.certificate is None:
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


def _agree(stated: Any, actual: Any) -> bool:
    if isinstance(actual, tuple):
        return (
            isinstance(stated, list)
            and len(stated) == len(actual)
            and all(map(_agree, stated, actual))
        )
    if actual is None or not isinstance(stated, int | float):
        return False
    return abs(stated - actual) <= _VALUE_TOLERANCE * actual
